"""Hubs for the trips that pass no node: along one edge, at one junction, or at one point.

The places' distinct locations on an edge are numbered 2, 4, 6 and so on along it, and whatever lies
between them gets an odd number. In the binary tree of those numbers, the lowest common ancestor of
a source and a place lies between the two. So each has its ancestors for hubs, a logarithm of the
places on its edge. Points at the same coordinates share one more hub, at no cost. Where ends have
directions, each directed edge has a tree of its own.
"""

import numpy as np

from cpsp.features.reach.cost_lists import CostLists, lists_of_entries
from cpsp.graph.locations import NOWHERE
from cpsp.routing.ends import Ends, Spots
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Int64s


class DirectHubs:
    def __init__(self, router: LocationRouter, places: Ends, spots: Spots, first_hub: int) -> None:
        self._router, self._first_hub = router, first_hub
        self._has_directions = places.directions is not None
        spots = spots.take(spots.location != NOWHERE)
        self._marks, firsts = np.unique(self._marks_of(spots), return_index=True)
        self._locations = spots.location[firsts]
        self._keys, self._first, self._count = np.unique(
            spots.key[firsts], return_index=True, return_counts=True
        )
        given = places.filled()[2][spots.owner]
        self._given = np.unique(given[~np.isnan(given)])
        self._points = np.unique(self._points_of(places, spots)[1])
        self.count = len(self._locations) + len(self._points)

    def of(self, ends: Ends, spots: Spots, leaving: bool) -> CostLists:
        spot, hub = self._ancestors(spots)
        owner, trip = spots.owner[spot], (spots.location[spot], self._locations[hub])
        cost = self._costs(spots.key[spot], *(trip if leaving else trip[::-1]))
        if ends.off_road is not None:
            cost += ends.off_road[owner]
        if ends.given is not None and len(self._given):
            same, points = self._points_of(ends, spots)
            known, point = _found(self._points, points)
            at = np.searchsorted(owner, same[known])
            owner, cost = np.insert(owner, at, same[known]), np.insert(cost, at, 0)
            hub = np.insert(hub, at, len(self._locations) + point)
        return lists_of_entries(len(ends.locations), owner, self._first_hub + hub, cost)

    def _costs(self, keys: Int64s, sources: Int64s, targets: Int64s) -> Int64s:
        if not self._has_directions:
            return self._router.roads.direct(sources, targets)
        from cpsp.routing.states import costs_towards

        return costs_towards(self._router.turns.edges, keys, sources, targets)

    def _points_of(self, ends: Ends, spots: Spots) -> tuple[Int64s, Int64s]:
        """For the spots with a place's coordinates and mark: the owners, and a number for both."""
        spot, given = _found(self._given, ends.filled()[2][spots.owner])
        marked, mark = _found(self._marks, self._marks_of(spots.take(spot)))
        return spots.owner[spot[marked]], given[marked] * len(self._marks) + mark

    def _ancestors(self, spots: Spots) -> tuple[Int64s, Int64s]:
        """Pairs of an index into these spots and one into the places', in ascending order."""
        owner, edge = _found(self._keys, spots.key)
        first, count = self._first[edge, None], self._count[edge, None]
        if (most := int(count.max(initial=0))) < 2:
            return owner, first[:, 0]
        number, crowded = np.full_like(first, 2), np.flatnonzero(count > 1)
        marks = self._marks_of(spots.take(owner[crowded]))
        after = np.searchsorted(self._marks, marks, "right")
        number[crowded, 0] = 2 * (after - first[crowded, 0]) + (self._marks[after - 1] != marks)
        level = np.arange(1, most.bit_length() + 1)
        ancestor = (number >> level | 1) << level
        row, column = np.nonzero((1 << level >= number & -number) & (ancestor <= 2 * count))
        return owner[row], first[row, 0] + ancestor[row, column] // 2 - 1

    def _marks_of(self, spots: Spots) -> Array:
        """Complex numbers, which sort by edge and then along it."""
        return spots.key + 1j * self._router.roads.points(spots.location).segments


def _found(known: Array, wanted: Array) -> tuple[Int64s, Int64s]:
    """Which of the wanted values are among the sorted known ones, and where."""
    at = np.searchsorted(known, wanted)
    which = np.flatnonzero(known.take(at, mode="clip") == wanted) if len(known) else at[:0]
    return which, at[which]
