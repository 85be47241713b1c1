"""Quadratic programs: the problem, its files, the algorithms and the certificate."""
