"""The boosted DCA of Aragón Artacho, Campoy and Vuong, for linear constraints.

After a step of Algorithm A from x to y, go on from y along d = y − x to the lowest point of f that
the constraints allow. Since f is quadratic, that line search is exact.
"""

import numpy as np

from dcexp.dc.checks import Array
from dcexp.qp import rays
from dcexp.qp.dca import descend
from dcexp.qp.problem import QuadraticProgram
from dcexp.qp.result import QPResult, Settings
from dcexp.qp.splitting import split


def boosted(problem: QuadraticProgram, x0: Array, settings: Settings) -> QPResult:
    def extend(y: Array, d: Array) -> Array:
        # What the slack lets through, the next projection takes back.
        slack = 1e-9 * max(problem.unit, np.abs(y).max())
        return y + rays.line_search(problem, y, d, rays.reach(problem, y, d, slack)) * d

    return descend(split(problem, settings.rho, proximal=False), x0, settings, extend)
