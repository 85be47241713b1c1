"""A DCA variant as a plug-in: Algorithm B with a push along the last move."""

from types import SimpleNamespace

import numpy as np

from dcexp import solve_qp


def solve(problem, x0, seed, rho, tol, max_steps, inertia=0.3):
    x = previous = x0
    for step in range(1, max_steps + 1):
        pushed = x + inertia * (x - previous)
        result = solve_qp(problem, "proximal", rho, pushed, max_steps=1)
        if result.status.failed:
            return result
        x, previous = result.x, x
        if np.linalg.norm(x - pushed) <= tol:
            return SimpleNamespace(x=x, steps=step, status="converged")
    return SimpleNamespace(x=x, steps=max_steps, status="step_limit")
