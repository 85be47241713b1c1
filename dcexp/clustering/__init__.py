"""Minimum sum-of-squares clustering: k-means, the incremental algorithms, and a search."""
