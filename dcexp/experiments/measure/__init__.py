"""Carrying out one task inside a worker: call the algorithm, time it, and check what comes back."""
