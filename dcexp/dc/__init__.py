"""The DC iteration, and what all solvers share: statuses, traces, the clock and checks."""
