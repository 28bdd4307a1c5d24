"""The people's costs to places, a block of people at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.reach.hubs import Scope
from cpsp.features.reach.ranking import NO_RANK, Ranker
from cpsp.graph.cost import SHIFT
from cpsp.routing.ends import Ends
from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.runtime.parallel import blocks, ordered_map
from cpsp.runtime.progress import progress

R = TypeVar("R")


@dataclass(frozen=True)
class Trips:
    people: Ends
    #: Its places are the candidates.
    scope: Scope
    #: Whether a trip within the scope's bound costs nothing.
    is_cover: bool

    @property
    def candidates(self) -> int:
        return len(self.scope.places.locations)

    def of(self, people: Int64s) -> "Trips":
        return replace(self, people=self.people.take(people))

    def to(self, places: Ends) -> "Trips":
        if self.people.directions is not None:
            places = places.with_directions()
        return replace(self, scope=replace(self.scope, places=places))

    def among(self, candidates: Int64s) -> "Trips":
        return self.to(self.scope.places.take(candidates))

    def within(self, bound: int) -> "Trips":
        return replace(self, scope=replace(self.scope, bound=min(bound, self.scope.bound)))

    def ranked(self, k: int, digest: Callable[[slice, Int32s, Floats], R]) -> Iterator[R]:
        """What `digest` makes of some people's k nearest places, and of their costs or inf."""
        ranker, count = Ranker(self.scope, k), len(self.people.locations)

        def work(part: slice) -> tuple[R, int]:
            numbers, costs, unknown = ranker(self.people.take(part))
            if unknown.any():
                raise CpspError(
                    "the index was pruned, and lacks some of these trips; use one with a backup"
                )
            width = max(int((numbers != NO_RANK).any(axis=0).sum()), 1)
            numbers, costs = numbers[:, : width + 1], costs[:, : width + 1]
            found = np.where(numbers == NO_RANK, np.inf, 0.0 if self.is_cover else costs >> SHIFT)
            return digest(part, numbers, found), len(found)

        with progress("measuring trips", count, "point") as advance:
            for result, done in ordered_map(work, blocks(count, ranker.batch), self.scope.threads):
                yield result
                advance(done)

    def nearest(self) -> tuple[Int32s, Floats]:
        """By person: the nearest place or NO_RANK, and its cost."""
        count = len(self.people.locations)
        numbers, costs = np.full(count, NO_RANK, np.int32), np.full(count, np.inf)
        if self.candidates:
            for part, number, cost in self.ranked(1, lambda *found: found):
                numbers[part], costs[part] = number[:, 0], cost[:, 0]
        return numbers, costs
