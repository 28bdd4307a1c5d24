"""As much of the matrix as the choice depends on, and as memory allows.

A person's list is cut short, and the last cost on it becomes their cap. That understates their
cost, so a bound stays a bound. If the lists are still too long, only a *core* of the candidates is
listed. Then a bound needs the savings of all the others too, which are summed as they stream by.
"""

import math

import numpy as np

from cpsp.features.sites.problem import Lists, Problem, add_savings, joined
from cpsp.features.sites.trips import Trips
from cpsp.runtime.arrays import Bools, Floats, Int32s, Int64s
from cpsp.runtime.memory import require_memory

#: Each takes 16 bytes.
_MOST_ENTRIES = 56_000_000
#: A list has at first the candidates among which so many open places are to be expected.
_PLACES_LISTED = 4
_SHORTEST_LIST = 64
#: A list that was too short grows by this factor.
_GROWTH = 3
#: So many people are measured to all candidates, to foresee the lists' size.
_SAMPLE = 256
#: To leave anybody with no site costs more than the longest trips of so many people.
_MOST_OUTWEIGHED = 1e5


class Shortlists:
    def __init__(
        self, trips: Trips, weight: Floats, otherwise: Floats, count: int, existing: int, seed: int
    ) -> None:
        """`otherwise` is each person's cost with no new site, or inf. `count` may be a guess."""
        self._trips, self._weight, self._count = trips, weight, count
        self._random = np.random.default_rng(seed)
        sample = self._random.permutation(len(weight))[:_SAMPLE]
        self._useful, farthest = self._sampled(sample, otherwise[sample])
        farthest = max(farthest, otherwise[np.isfinite(otherwise)].max(initial=1))
        #: The cost of reaching no site.
        self.penalty = 1.0
        if not trips.is_cover:
            self.penalty += farthest * math.ceil(min(weight.sum() / weight.min(), _MOST_OUTWEIGHED))
        self._otherwise = np.minimum(otherwise, self.penalty)
        depth = max(_PLACES_LISTED / (count + existing), _SHORTEST_LIST / trips.candidates)
        #: By person: the share of the core that their list may hold.
        self._depth = np.full(len(weight), 1.0 if trips.is_cover else min(depth, 1.0))
        #: The candidates, the most deserving first.
        self._queue = self._random.permutation(trips.candidates)

    def costs(self, sites: Int64s) -> Floats:
        """The true ones."""
        return np.minimum(self._trips.among(sites).nearest()[1], self._otherwise)

    def problem(self) -> tuple[Problem, Int64s, Int64s]:
        """With the numbers that its people and its candidates have here."""
        core, people = self._core(), np.argsort(self._depth, kind="stable")
        parts = [part for depth in np.unique(self._depth) for part in self._listed(core, depth)]
        rows, cap = joined([one for one, _ in parts]), np.concatenate([one for _, one in parts])
        del parts
        threads = self._trips.scope.threads
        return Problem(rows, cap, self._weight[people], len(core), threads), people, core

    def deepen(self, people: Int64s) -> None:
        self._depth[people] = np.minimum(_GROWTH * self._depth[people], 1)

    def savings(self, paid: Floats) -> Floats:
        """As `Problem.savings`, for all candidates and with no list cut short."""

        def digest(part: slice, numbers: Int32s, costs: Floats) -> Floats:
            saved, rows = np.zeros(count), _lists(numbers, costs, costs < paid[part, None])
            add_savings(rows, self._weight[part], paid[part], 0, len(costs), saved)
            return saved

        count = self._trips.candidates
        trips = self._trips if self._trips.is_cover else self._trips.within(int(paid.max()))
        return sum(trips.ranked(count, digest), np.zeros(count))

    def prefer(self, sites: Int64s, savings: Floats | None = None) -> None:
        """The next core has these sites, and then in turn candidates that save most and others."""
        rest = self._queue
        if savings is not None:
            best = np.argsort(-savings, kind="stable")
            rest = np.column_stack([best, self._random.permutation(best)]).ravel()
        queue = np.r_[sites, rest]
        self._queue = queue[np.sort(np.unique(queue, return_index=True)[1])]

    def _sampled(self, people: Int64s, otherwise: Floats) -> tuple[Int64s, float]:
        """How many candidates would help each, and the longest trip of all."""

        def digest(part: slice, _: Int32s, costs: Floats) -> tuple[Int64s, float]:
            useful = (costs < otherwise[part, None]).sum(axis=1)
            return useful, costs[np.isfinite(costs)].max(initial=0)

        found = list(self._trips.of(people).ranked(self._trips.candidates, digest))
        return np.concatenate([one for one, _ in found]), max(one for _, one in found)

    def _core(self) -> Int64s:
        everybody = self._trips.candidates
        entries = sum(
            people * np.minimum(self._useful, depth * everybody).mean()
            for depth, people in zip(*np.unique(self._depth, return_counts=True), strict=True)
        )
        size = max(int(everybody * _MOST_ENTRIES / max(entries, 1)), 2 * self._count)
        if size >= everybody:
            return np.arange(everybody)
        require_memory(16 * entries * size / everybody, "the choice", "merge neighbouring people")
        core = np.sort(self._queue[:size])
        # Whoever can be served must be so by the core.
        lost = np.flatnonzero(self.costs(core) == self.penalty)
        return np.union1d(core, self._trips.of(lost).nearest()[0])

    def _listed(self, core: Int64s, depth: float) -> list[tuple[Lists, Floats]]:
        people = np.flatnonzero(self._depth == depth)

        def digest(part: slice, numbers: Int32s, costs: Floats) -> tuple[Lists, Floats]:
            # Even if the list has all candidates, the last is a cap, since some site is open.
            cap = np.minimum(self._otherwise[people[part]], costs[:, -1])
            return _lists(numbers, costs, costs < cap[:, None]), cap

        return list(self._trips.of(people).among(core).ranked(math.ceil(depth * len(core)), digest))


def _lists(numbers: Int32s, costs: Floats, kept: Bools) -> Lists:
    first = np.cumsum(np.r_[0, kept.sum(axis=1)])
    return Lists(first, numbers[kept], costs[kept].astype(np.int32))
