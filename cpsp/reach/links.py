"""Links: lists of items with their costs, such as each source's hubs or each hub's places."""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Int32s, Int64s, bounds_of
from cpsp.graph.cost import SHIFT


class Links(NamedTuple):
    """Owner i has the links `first[i]` to `first[i + 1]`. An item may occur twice in a list."""

    first: Int64s
    item: Int32s
    cost: Int64s

    def owners(self) -> Int64s:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def within(self, bound: int) -> "Links":
        """Those of a weight up to `bound`, and none that is UNKNOWN."""
        kept = np.flatnonzero((self.cost >= 0) & (self.cost >> SHIFT <= bound))
        return Links(np.searchsorted(kept, self.first), self.item[kept], self.cost[kept])

    def have_unknown(self) -> Bools:
        """By owner."""
        return np.diff(np.searchsorted(np.flatnonzero(self.cost < 0), self.first)) > 0


def links_of(count: int, owner: Array, item: Array, cost: Array) -> Links:
    """The lists of `count` owners, from links that are sorted by owner."""
    first = bounds_of(np.bincount(owner, minlength=count))
    return Links(first, item.astype(np.int32), cost.astype(np.int64))


def no_links(count: int) -> Links:
    return Links(np.zeros(count + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64))
