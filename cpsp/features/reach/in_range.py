"""Every place within the bound of each source, at a cost that grows with those alone."""

import numpy as np

from cpsp.features.reach.hub_choice import NoHubs, hubs_for
from cpsp.features.reach.hubs import Entries, Scope
from cpsp.features.reach.tiles import HubRows, Tally, hub_rows, new_tally, tally_places
from cpsp.graph.cost import SHIFT, UNKNOWN, pack
from cpsp.graph.locations import NOWHERE
from cpsp.routing.ends import Ends
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread

#: Some cells of a matrix: their rows, their columns and their costs.
Cells = tuple[Int64s, Int64s, Int64s]
_CELLS_A_CALL = 1 << 17


def in_range(cells: Cells, sources: Ends, scope: Scope) -> Cells:
    """Those within the bound, and those that may be, as a pruned index does not know them."""
    row, column, costs = cells
    kept = np.flatnonzero(costs >> SHIFT <= scope.bound)
    ends = np.minimum(sources.locations[row[kept]], scope.places.locations[column[kept]])
    kept = kept[(costs[kept] != UNKNOWN) | (ends != NOWHERE)]
    return row[kept], column[kept], costs[kept]


class InRange:
    """Set up once for the places, and then called with a block of sources, by any thread."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self._hubs = scope, hubs_for(scope)
        self.batch = self._hubs.batch
        if isinstance(self._hubs, NoHubs):
            self._whole = scope.router.rows_between(scope.places, scope.second)
        else:
            self._rows, self._tally = hub_rows(self._hubs), PerThread(lambda: new_tally(self._hubs))

    def __call__(self, sources: Ends) -> Cells:
        """In the order of the whole matrix."""
        if isinstance(self._hubs, NoHubs):
            costs = self._whole(sources)
            row, column = np.indices(costs.shape).reshape(2, -1)
            return in_range((row, column, costs.ravel()), sources, self._scope)
        entries, order = self._hubs.of_sources(sources)[0], self._hubs.order
        parts, done, tally = [np.empty((3, 0), np.int64)], 0, self._tally.get()
        while done < len(sources.locations):
            cells = np.empty((3, len(order) + _CELLS_A_CALL), np.int64)
            done, count = _list(entries, done, self._rows, self._scope.bound, tally, cells)
            parts.append(cells[:, :count])
        row, lane, costs = np.concatenate(parts, axis=1)
        by_column = np.argsort(row << SHIFT | order[lane])
        return row, order[lane[by_column]], costs[by_column]


@kernel
def _list(
    entries: Entries, source: int, rows: HubRows, bound: int, tally: Tally, cells: Int64s
) -> tuple[int, int]:
    """Until `cells` is nearly full. It gives the next source, and the number of cells."""
    at = 0
    while source < len(entries[0].first) - 1 and at < _CELLS_A_CALL:
        for i in range(tally_places(entries, source, rows, bound, tally)):
            lane = np.uint64(tally.lane[i])
            second = tally.seconds.flat[lane] if len(tally.seconds) else np.uint32(0)
            cells[0, at], cells[1, at], cells[2, at] = source, lane, pack(tally.weight[i], second)
            at += 1
        source += 1
    return source, at
