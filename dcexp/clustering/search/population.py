"""Several walks, and walks from their crossings: solutions tend to be good in different regions."""

import math
from dataclasses import dataclass, field

import numpy as np

from dcexp.clustering.points import Points
from dcexp.clustering.search.walk import Walk, prepared
from dcexp.clustering.seeding import seeded
from dcexp.dc import draws
from dcexp.dc.checks import Array
from dcexp.dc.clock import Clock


@dataclass
class Population:
    points: Points
    k: int
    stream: draws.Stream
    clock: Clock
    members: list[Walk] = field(default_factory=list)  # the best first
    records: list[Array] = field(default_factory=list)  # the centres of each best so far
    swaps: int = 0
    agreeing: int = 0  # the walks that ended on the best solution so far

    def __post_init__(self) -> None:
        self._data = prepared(self.points)

    def evolve(self, init: Array | None, size: int, swaps: float, per_walk: int) -> Array:
        """Try `swaps` swaps, in walks that start afresh until there are `size`, and then from
        crossings. Return the best centres.

        With a limit on the swaps, it is enough that all those fresh walks but one agree.
        """
        born = 0
        while not self.members or (self.swaps < swaps and not self._done()):
            if born < size or len(self.members) < 2 or born % (4 * size) == 0:
                start = seeded(self.points, self.k, self.stream, None if born else init)
            else:
                start = self._crossing()
            count = int(min(per_walk, swaps - self.swaps))
            self._admit(Walk(self._data, start).swap(count, self.stream, self.clock), size)
            born += 1
            if born <= size and self.agreeing >= size - 1 and swaps < math.inf:
                break
        return self.members[0].centers

    def _done(self) -> bool:
        return self.clock.expired or self.k == 1 or self.members[0].sse == 0

    def _admit(self, walk: Walk, size: int) -> None:
        self.swaps += walk.swaps
        same = [math.isclose(walk.sse, other.sse, rel_tol=1e-9) for other in self.members]
        if any(same):
            self.agreeing += same[0]
        else:
            self.members = sorted([*self.members, walk], key=lambda member: member.sse)[:size]
            if self.members[0] is walk:
                self.records.append(walk.centers)
                self.agreeing = 1

    def _crossing(self) -> Array:
        """One parent's centres near a random place, and the other's away from it."""
        parents = [member.centers for member in self.members]
        near, far = (parents.pop(self._below(len(parents))) for _ in range(2))
        place, count = near[self._below(self.k)], 1 + self._below(self.k - 1)
        near, far = (
            x[np.argsort(((x - place) ** 2).sum(axis=1), kind="stable")] for x in (near, far)
        )
        return np.vstack([near[:count], far[count:]])

    def _below(self, count: int) -> int:
        return draws.below(self.stream, count)
