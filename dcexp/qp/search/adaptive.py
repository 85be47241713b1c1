"""DC descent with an adaptive ρ, for problems of any size.

A step of Algorithm A projects x − ∇f(x)/ρ, and the projection's factorisation serves every ρ.
So ρ can follow the curvature along the last move, far below λₙ, as long as an exact line search
keeps f falling.
"""

import numpy as np
import scipy.sparse as sp

from dcexp.dc.checks import Array
from dcexp.dc.clock import Clock
from dcexp.dc.outcome import Halt
from dcexp.qp import rays
from dcexp.qp.kkt import first_order
from dcexp.qp.problem import QuadraticProgram
from dcexp.qp.search.polish import ACCURATE, polish
from dcexp.qp.steps import Minimiser, minimiser

_LONGEST = 100  # times the step of Algorithm A
_POLISH_EVERY = 4


class Descent:
    def __init__(self, problem: QuadraticProgram, backend: str, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self._safe_rho = float(problem.magnitudes[0].sum(axis=1).max()) or 1.0
        self._nearest: Minimiser = lambda c: np.clip(-c, problem.lb, problem.ub)
        if problem.m:
            self._nearest = minimiser(
                problem, sp.eye_array(problem.n, format="csr"), backend, clock
            )
        self.steps = 0

    def project(self, v: Array) -> Array:
        self.steps += 1
        return self._nearest(-v)

    def run(self, x: Array, max_steps: int) -> Array:
        """Descend from the feasible x to a KKT point, or as far as the limits allow."""
        problem, rho = self._problem, self._safe_rho / 4
        for step in range(1, max_steps + 1):
            try:
                d = self.project(x - problem.gradient(x) / rho) - x
            except Halt:  # of the subproblem; x is still good
                break
            size = max(problem.unit, np.abs(x).max())
            longest = 1.0 if np.abs(d).max() < 1e-6 * size else max(1.0, rays.reach(problem, x, d))
            length = rays.line_search(problem, x, d, longest)
            x = x + length * d
            if length == 0 or step % _POLISH_EVERY == 0 or np.abs(d).max() < 1e-9 * size:
                x, state = polish(problem, x, first_order(problem, x))
                if length == 0 or state.error <= ACCURATE:
                    break
            if self._clock.expired:
                break
            rho = max(d @ (problem.Q @ d) / (d @ d), self._safe_rho / _LONGEST)
        return x
