"""Kernels that Numba compiles on their first call, and a stopwatch that stands still meanwhile."""
