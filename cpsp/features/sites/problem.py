"""The one problem behind all three: open p sites so that the people's weighted cost is least.

A person pays for the nearest open site on their list, or else their *cap*. In covering, a site
within the cut-off costs 0 and the cap is 1, so the total is the people who are left out.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import ordered_map

#: Sums are formed by stretches of so many entries, whatever the number of threads.
_ENTRIES_A_PART = 1 << 21
#: More than the rounding of a sum of floats, as a share of its terms.
ROUNDING = 1e-11


class Lists(NamedTuple):
    """List i has the entries from `first[i]` to before `first[i + 1]`."""

    first: Int64s
    item: Int32s
    cost: Int32s


def joined(parts: Sequence[Lists]) -> Lists:
    lengths = np.concatenate([[0], *(np.diff(part.first) for part in parts)])
    items = np.concatenate([part.item for part in parts])
    return Lists(np.cumsum(lengths), items, np.concatenate([part.cost for part in parts]))


def weighted_sum(weight: Floats, values: Floats) -> float:
    """Not by BLAS, whose rounding depends on its threads."""
    return float(np.einsum("i,i", weight, values))


class Problem:
    def __init__(
        self, rows: Lists, cap: Floats, weight: Floats, candidates: int, threads: int | None
    ) -> None:
        """`rows` has each person's candidates that cost less than the cap, nearest first."""
        self.rows, self.cap, self.weight, self.candidates = rows, cap, weight, candidates
        self.entries = len(rows.item)
        starts = np.searchsorted(rows.first, range(_ENTRIES_A_PART, self.entries, _ENTRIES_A_PART))
        self._parts = list(zip([0, *starts.tolist()], [*starts.tolist(), len(cap)], strict=True))
        #: One for a small problem, on which threads would only wait for each other.
        self.threads = threads if len(self._parts) > 1 else 1
        #: By candidate: the people who list it.
        self.columns = Lists(
            np.zeros(candidates + 1, np.int64), np.empty_like(rows.item), np.empty_like(rows.cost)
        )
        _transpose(rows, self.columns)

    @cached_property
    def is_whole(self) -> bool:
        """Whether every total is a whole number."""
        return bool((self.weight == np.rint(self.weight)).all())

    @cached_property
    def is_cover(self) -> bool:
        return bool(self.cap.max() == 1)

    def total(self, costs: Floats) -> float:
        return weighted_sum(self.weight, costs)

    def column(self, candidate: int) -> tuple[Int32s, Int32s]:
        """Its people, and their costs."""
        part = slice(*self.columns.first[candidate : candidate + 2])
        return self.columns.item[part], self.columns.cost[part]

    def savings(self, paid: Floats) -> tuple[Floats, int]:
        """What each candidate would save people who pay so much now; and the entries read."""

        def work(part: tuple[int, int]) -> tuple[Floats, int]:
            saved = np.zeros(self.candidates)
            return saved, add_savings(self.rows, self.weight, paid, *part, saved)

        parts = ordered_map(work, self._parts, self.threads)
        saved, read = next(parts)
        for more, more_read in parts:
            saved, read = saved + more, read + more_read
        return saved, read


@kernel
def add_savings(
    rows: Lists, weight: Floats, paid: Floats, start: int, stop: int, saved: Floats
) -> int:
    read = 0
    for person in range(start, stop):
        at, end = np.uint64(rows.first[person]), np.uint64(rows.first[person + 1])
        own, limit = weight[person], paid[person]
        while at < end and rows.cost[at] < limit:
            saved[np.uint32(rows.item[at])] += own * (limit - rows.cost[at])
            at += np.uint64(1)
        read += np.int64(at) - rows.first[person]
    return read


@kernel
def _transpose(rows: Lists, columns: Lists) -> None:
    """A counting sort, during which `first[j + 1]` is where column j goes on."""
    first, start = columns.first, 0
    for candidate in rows.item:
        first[candidate + 1] += 1
    for candidate in range(1, len(first)):
        first[candidate], start = start, start + first[candidate]
    for person in range(len(rows.first) - 1):
        for at in range(rows.first[person], rows.first[person + 1]):
            to = first[rows.item[at] + 1]
            columns.item[to], columns.cost[to] = person, rows.cost[at]
            first[rows.item[at] + 1] = to + 1
