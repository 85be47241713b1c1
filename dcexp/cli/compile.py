"""`dcexp compile`.

numba compiles a kernel for the types that it is called with. So the command solves one problem of
each kind, and a test sees to it that these reach every kernel.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import click

from dcexp.cli.common import say
from dcexp.errors import DcexpError, DcexpWarning

Examples = Iterator[Callable[[], object]]


@click.command("compile")
def command() -> None:
    """Compile every kernel now, so that no later call waits for the compiler.

    It takes a minute or two. The code is for this processor, and is kept beside the package, or in
    the folder that NUMBA_CACHE_DIR names.

    \b
    Example:
      NUMBA_CACHE_DIR=/var/cache/dcexp dcexp compile
    """
    from dcexp.base.numba import jit, tiers

    if jit.DISABLED:
        raise DcexpError("NUMBA_DISABLE_JIT is set, so nothing can be compiled")
    examples = {"quadratic programs": [*_programs()], "clustering": [*_clusterings()]}
    if not all(kernel.can_cache for kernel in jit.declared):
        raise DcexpError("no folder for compiled code is writable; name one in NUMBA_CACHE_DIR")
    with tiers.compiled(), warnings.catch_warnings(action="ignore", category=DcexpWarning):
        for name, calls in examples.items():
            say(f"Compiling for {name} …")
            for call in calls:
                call()
    click.echo(f"All {len(jit.declared)} kernels are compiled.")


def _programs() -> Examples:
    from dcexp import QuadraticProgram, algorithms, solve_qp
    from dcexp.qp.families import generate

    for family in [("signed", 8), ("dense_box", 30), ("tight_simplex", 30), ("sparse_rows", 800)]:
        problem, x0 = generate(*family)
        for algorithm in algorithms.OPTIONS["qp"]:
            if algorithm != "global" or problem.n <= 30:
                yield partial(solve_qp, problem, algorithm, x0=x0, max_steps=20)
    problem, _ = generate("dense_box", 30)
    for ub in (1, 2):
        yield partial(solve_qp, problem.replace(lb=0, ub=ub, integrality=True), max_steps=20)
    pairs = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    assignment = QuadraticProgram(problem.Q[:4, :4], [0] * 4, pairs, 1, 1, 0, 1, integrality=True)
    yield partial(solve_qp, assignment, max_steps=5)
    yield partial(solve_qp, generate("max_cut", 60)[0], "global", max_steps=1)


def _clusterings() -> Examples:
    import numpy as np
    import scipy.sparse as sp

    from dcexp import algorithms, cluster, cluster_exactly
    from dcexp.clustering.estimator import DCKMeans

    noise = np.random.default_rng(0).normal(size=(13_000, 40))
    for algorithm in algorithms.OPTIONS["clustering"]:
        yield partial(cluster, noise[:40, :2], 5, algorithm, max_steps=5)
    yield partial(cluster, noise[:40], 5, "dc4", time_limit=1e-9)  # which leaves sizes unsolved
    yield partial(cluster_exactly, noise[:6], 2)
    yield partial(cluster, noise[:40, 0], 3, "global")  # on a line
    yield partial(cluster, noise[:50, :8], 5, "global", max_steps=1)  # with cuts of every length
    yield partial(cluster, noise[:800, :2], 5, "global", gap=0.3)  # in groups
    for dense in (noise, noise.astype(np.float32)):
        repeated = dense.reshape(-1, 4).round()  # many rows, as the pixels of a picture are
        for points in (dense, repeated, sp.csr_array(dense.clip(0))):
            for algorithm in ("search", "kmeans", "lloyd", "elkan"):
                model = DCKMeans(40, algorithm=algorithm, init="random", n_init=1, max_iter=3)
                yield partial(model.set_params(random_state=0).fit_transform, points)
