"""The workers' side of a sweep, whatever houses them, and the `protocol` between the two sides."""
