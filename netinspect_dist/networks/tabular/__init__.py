"""Rows of cells from any format, and what a cell or a column of them means."""
