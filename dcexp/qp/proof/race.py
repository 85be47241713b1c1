"""A tree for each kind of node, grown by turns until one closes the gap.

Which will do so first cannot be told in advance: a weak bound with cheap nodes may overtake a
strong one. So each tree gets work in inverse proportion to the square of its gap. Work is counted
in operations, so that a proof does not depend on the machine's speed.
"""

import math
from collections.abc import Callable, Sequence

from dcexp.base.cores import blas_threads
from dcexp.checker.qp.structure import most_pending
from dcexp.proof.tree import Tree, TreeResult
from dcexp.qp.proof.incumbent import Incumbent
from dcexp.qp.proof.linear_nodes import LinearNodes
from dcexp.qp.proof.nodes import SemidefiniteNodes
from dcexp.qp.result import Settings

TIME_IS_UP = "the time limit was reached"

_TURN = 1.25  # a turn ends when its tree's work has grown by this factor
_HANDICAP = 3  # of the dear nodes: with no better bound than the cheap ones, they seldom win
_WIDEST_RATIO = 4  # of two gaps that counts, so that the tree that is behind is never starved
# Orders of the semidefinite relaxation. Below the first, threads only wait for each other. From the
# second on, few nodes are solved, and the threads are better spent inside the linear algebra.
_THREADS_ON_NODES = range(50, 500)

Nodes = LinearNodes | SemidefiniteNodes


class Race:
    """`nodes` counts those of all trees. `obstacle` names the last limit that stopped one."""

    def __init__(
        self,
        kinds: Sequence[Nodes],
        incumbent: Incumbent,
        settings: Settings,
        watch: Callable[[float, int], None],
    ) -> None:
        self.obstacle = ""
        self._incumbent = incumbent
        self._settings = settings
        self._trees = {
            kind: Tree(
                kind.root,
                kind.solve,
                lambda: incumbent.cutoff,
                kind.clock,
                lambda bound, _: watch(bound, self.nodes),
                most_pending(incumbent.problem),
            )
            for kind in kinds
        }
        self._running = list(kinds)

    @property
    def nodes(self) -> int:
        return sum(tree.nodes for tree in self._trees.values())

    @property
    def is_over(self) -> bool:
        return not self._running

    def turn(self, best_bound: float) -> TreeResult:
        kind = min(self._running, key=lambda kind: self._charge(kind, best_bound))
        tree = self._trees[kind]
        most_nodes = (self._settings.max_steps or math.inf) - self.nodes + tree.nodes
        most_work = _TURN * tree.work + 1 if len(self._running) > 1 else math.inf
        on_nodes, in_algebra = self._threads(kind)
        with blas_threads(in_algebra):
            found = tree.grow(on_nodes, most_nodes, most_work)

        if tree.nodes == most_nodes:
            self.obstacle = "the limit on nodes was reached"
            self._running.clear()
        elif found.is_full or tree.is_finished or tree.clock.expired:
            self._running.remove(kind)
            if found.is_full or tree.is_cut_off:
                self.obstacle = "the proof reached its largest size"
            elif tree.clock.expired:
                self.obstacle = TIME_IS_UP
        return found

    def _charge(self, kind: Nodes, best_bound: float) -> float:
        """A tree that has not begun is charged for its root, and is taken to have the best gap."""
        tree = self._trees[kind]
        cutoff = self._incumbent.cutoff
        if not tree.nodes:
            return kind.root_work
        work = (tree.work + 1) * (_HANDICAP if isinstance(kind, SemidefiniteNodes) else 1)
        if not math.isfinite(cutoff - best_bound):
            return work
        ratio = min((cutoff - tree.lowest_open) / (cutoff - best_bound), _WIDEST_RATIO)
        return work * ratio * ratio

    def _threads(self, kind: Nodes) -> tuple[int, int]:
        """Those that solve nodes, and those inside the linear algebra."""
        threads = self._settings.threads
        if isinstance(kind, LinearNodes) or kind.order in _THREADS_ON_NODES:
            return threads, 1
        return 1, threads if kind.order >= _THREADS_ON_NODES.stop else 1
