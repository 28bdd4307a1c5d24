"""Lists of *entries*, which are items with costs: each source's hubs, or each hub's places."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import SHIFT
from cpsp.runtime.arrays import Array, Int32s, Int64s, bounds_of


class CostLists(NamedTuple):
    """Owner i has the entries `first[i]` to `first[i + 1]`. An item may occur twice in a list."""

    first: Int64s
    item: Int32s
    cost: Int64s

    def within(self, bound: int) -> "CostLists":
        """Those of a weight up to `bound`."""
        kept = np.flatnonzero(self.cost >> SHIFT <= bound)
        return CostLists(np.searchsorted(kept, self.first), self.item[kept], self.cost[kept])


def lists_of_entries(count: int, owner: Array, item: Array, cost: Array) -> CostLists:
    """The lists of `count` owners, from entries that are sorted by owner."""
    first = bounds_of(np.bincount(owner, minlength=count))
    return CostLists(first, item.astype(np.int32), cost.astype(np.int64))


def empty_lists(count: int) -> CostLists:
    return CostLists(np.zeros(count + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64))
