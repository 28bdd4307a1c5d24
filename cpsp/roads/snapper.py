"""Coordinates to locations, by the rules of `SnapRule`, with the cost of the way to the road."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.graph.frame import Frame
from cpsp.graph.locations import NOWHERE, Snapped
from cpsp.graph.network import Network
from cpsp.roads import nearest_segment
from cpsp.roads.box_tree import BoxTree
from cpsp.roads.layout import Edges
from cpsp.roads.link_snapping import LinkSnapper
from cpsp.roads.snap_rule import FREE, ISLAND_METRES, JUNCTION_METRES, SnapRule
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.jit import Unchecked
from cpsp.runtime.parallel import PerThread
from cpsp.runtime.quantities import METRES


class _Scratch(NamedTuple):
    """A thread's own, with room for one point and its answer."""

    searches: nearest_segment.Searches
    lats: Floats
    lons: Floats
    found: Snapped
    doubtful: Int64s


class Snapper:
    """Coordinates are latitudes and longitudes, or on a plane y and x."""

    def __init__(self, network: Network, tree: BoxTree, edges: Edges, frame: Frame) -> None:
        self._network, self._edges, self._snappable = network, edges, (tree, edges, frame)
        self._links = None if network.has_second else LinkSnapper(network, edges, frame)
        self._scratch, self._wanted = PerThread(_new_scratch), lru_cache(8)(self._wanted_by)
        self._snap_all = Unchecked(nearest_segment.snap_all)

    def snap(self, lats: Floats, lons: Floats, rule: SnapRule) -> Snapped:
        """Each point by itself."""
        lats, lons = np.ascontiguousarray(lats, np.float64), np.ascontiguousarray(lons, np.float64)
        if lats.shape != (len(lons),) or lons.ndim != 1:
            raise ValueError("the latitudes and the longitudes must be flat and of one length")
        try:
            found, doubtful = self._search(lats, lons, rule)
            if len(doubtful) and rule.min_component:
                self._consider_islands(found, doubtful, lats[doubtful], lons[doubtful], rule)
            if self._links:
                found.off_road[:] = self.off_road(found.edges, found.metres, rule)
        except IndexError:
            raise self._network.group.child("roads").out_of_range() from None
        return found

    def snap_one(self, lat: float, lon: float, rule: SnapRule) -> tuple[int, float, int, int]:
        """What `snap` gives for one point. Mostly it makes no arrays, which would take longest."""
        searches, lats, lons, found, doubtful = self._scratch.get()
        lats[0], lons[0] = lat, lon
        try:
            is_open = self._links or self._snap_all.call(
                *self._snappable, self._wanted(rule), searches, lats, lons, found, doubtful
            )
        except IndexError:
            raise self._network.group.child("roads").out_of_range() from None
        locations, metres, off_road, edges = self.snap(lats, lons, rule) if is_open else found
        return locations.item(), metres.item(), off_road.item(), edges.item()

    def off_road(self, edges: Int64s, metres: Floats, rule: SnapRule) -> Int64s:
        """The cost of so many metres between each point and its edge."""
        if self._links and rule.speed is None:
            costs = self._links.off_road(edges, metres)
        else:
            wanted, metres = self._wanted(rule), np.fmax(metres, 0)
            rates = wanted.off_road_length, wanted.off_road_duration
            length, duration = np.rint(np.outer(rates, metres).clip(max=NO_WEIGHT)).astype(np.int64)
            costs = length * self._edges.length_rate + duration * self._edges.duration_rate
        if self._links and costs.max(initial=0) >> SHIFT >= NO_WEIGHT // 2:
            raise off_road_overflow()
        return costs

    def suits(self, edges: Int64s, rule: SnapRule) -> Bools:
        """Which edges are neither avoided nor in a small component."""
        wanted = self._wanted(rule)
        standing = wanted.size_and_avoided[edges]
        return (standing >> 1 >= wanted.least_component) & (rule.all_roads | (standing & 1 == 0))

    def looks_swapped(self, lats: Floats, lons: Floats, rule: SnapRule) -> Bools:
        """Which points lie by a road once latitude and longitude are swapped."""
        any_road = SnapRule(max(rule.max_metres, SnapRule.max_metres), 0, True, FREE)
        here, swapped = self.snap(lats, lons, any_road), self.snap(lons, lats, any_road)
        return (here.locations == NOWHERE) & (swapped.locations != NOWHERE)

    def _search(self, lats: Floats, lons: Floats, rule: SnapRule) -> tuple[Snapped, Int64s]:
        found, doubtful = _room_for(len(lats)), np.empty(len(lats), np.int64)
        searches = self._scratch.get().searches
        count = self._snap_all.call(
            *self._snappable, self._wanted(rule), searches, lats, lons, found, doubtful
        )
        if self._links:
            self._links.settle(found)
        return found, doubtful[:count]

    def _consider_islands(
        self, found: Snapped, which: Int64s, lats: Floats, lons: Floats, rule: SnapRule
    ) -> None:
        """A point goes to a small component that is much nearer.

        It also stays on the junction of a road that is in no component, such as a zone's connector.
        """
        near, _ = self._search(lats, lons, replace(rule, min_component=0))
        gain = found.metres[which] - near.metres
        sizes = self._wanted(rule).size_and_avoided[near.edges] >> 1
        at_junction = (near.locations < self._network.junction_count) & (
            near.metres <= JUNCTION_METRES
        )
        moves = (gain > ISLAND_METRES) | (gain > 0) & at_junction & (sizes == 0)
        for own, other in zip(found, near, strict=True):
            own[which[moves]] = other[moves]

    def _wanted_by(self, rule: SnapRule) -> nearest_segment.Wanted:
        network = self._network
        if self._links and rule.speed not in (None, FREE) and network.source.get("unit") != METRES:
            raise UsageError(
                f"a snapping speed needs durations or metres, and the weights of "
                f"{network.group.file} have no known unit; leave it out, or say free"
            )
        speed = rule.speed or network.source.get("off_road_speed", FREE)
        return nearest_segment.wanted_of(network, self._edges, rule, speed)


def off_road_overflow() -> CpspError:
    return CpspError(
        "with the way to the road, a trip's weight overflows; import the network with fewer "
        "--decimals, or lower --max-snap"
    )


def _room_for(count: int) -> Snapped:
    locations, off_road, edges = np.empty((3, count), np.int64)
    return Snapped(locations, np.empty(count), off_road, edges)


def _new_scratch() -> _Scratch:
    doubtful = np.empty(1, np.int64)
    return _Scratch(
        nearest_segment.new_searches(), np.empty(1), np.empty(1), _room_for(1), doubtful
    )
