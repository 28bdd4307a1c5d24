"""Hubs for the trips that pass no node: along one edge, at one junction, or at one point.

The places' distinct locations on an edge are numbered 2, 4, 6 and so on along it, and whatever lies
between them gets an odd number. In the binary tree of those numbers, the lowest common ancestor of
a source and a place lies between the two. So each has its ancestors for hubs, a logarithm of the
places on its edge. Points at the same coordinates share one more hub, at no cost.
"""

import numpy as np

from cpsp.features.reach.cost_lists import CostLists, lists_of_entries
from cpsp.graph.locations import NOWHERE
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Int64s


class DirectHubs:
    def __init__(self, router: LocationRouter, places: Ends, first_hub: int) -> None:
        self._router, self._first_hub = router, first_hub
        located = places.locations != NOWHERE
        locations = places.locations[located]
        self._marks, firsts = np.unique(self._marks_of(locations), return_index=True)
        self._locations = locations[firsts]
        self._keys, self._first, self._count = np.unique(
            router.edge_keys(self._locations), return_index=True, return_counts=True
        )
        given = np.empty(0, complex) if places.given is None else places.given[located]
        self._given = np.unique(given[~np.isnan(given)])
        self.count = len(self._locations) + len(self._given)

    def of(self, ends: Ends, leaving: bool) -> CostLists:
        owner, hub = self._ancestors(ends.locations)
        trip = ends.locations[owner], self._locations[hub]
        cost = self._router.roads.direct(*(trip if leaving else trip[::-1]))
        if ends.off_road is not None:
            cost += ends.off_road[owner]
        if ends.given is not None and len(self._given):
            same, point = _found(self._given, np.where(ends.locations < 0, np.nan, ends.given))
            at = np.searchsorted(owner, same)
            owner, cost = np.insert(owner, at, same), np.insert(cost, at, 0)
            hub = np.insert(hub, at, len(self._locations) + point)
        return lists_of_entries(len(ends.locations), owner, self._first_hub + hub, cost)

    def _ancestors(self, locations: Int64s) -> tuple[Int64s, Int64s]:
        """Pairs of an index into these locations and one into the places', in ascending order."""
        owner, edge = _found(self._keys, self._router.edge_keys(locations))
        first, count = self._first[edge, None], self._count[edge, None]
        if (most := int(count.max(initial=0))) < 2:
            return owner, first[:, 0]
        number, crowded = np.full_like(first, 2), np.flatnonzero(count > 1)
        marks = self._marks_of(locations[owner[crowded]])
        after = np.searchsorted(self._marks, marks, "right")
        number[crowded, 0] = 2 * (after - first[crowded, 0]) + (self._marks[after - 1] != marks)
        level = np.arange(1, most.bit_length() + 1)
        ancestor = (number >> level | 1) << level
        row, column = np.nonzero((1 << level >= number & -number) & (ancestor <= 2 * count))
        return owner[row], first[row, 0] + ancestor[row, column] // 2 - 1

    def _marks_of(self, locations: Int64s) -> Array:
        """Complex numbers, which sort by edge and then along it."""
        return (
            self._router.edge_keys(locations) + 1j * self._router.roads.points(locations).segments
        )


def _found(known: Array, wanted: Array) -> tuple[Int64s, Int64s]:
    """Which of the wanted values are among the sorted known ones, and where."""
    at = np.searchsorted(known, wanted)
    which = np.flatnonzero(known.take(at, mode="clip") == wanted) if len(known) else at[:0]
    return which, at[which]
