"""The edges that an isochrone is drawn on: a network's roads, or its arcs as straight lines."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Floats, Int64s, bounds_of
from cpsp.graph.cost import SHIFT
from cpsp.graph.network import Network
from cpsp.graph.places import NOWHERE, Gates
from cpsp.routing.trips import Trips

_CLOSED = -1


class Lines(NamedTuple):
    """Line i has the points `first[i]` to `first[i + 1]`."""

    first: Int64s
    xy: Floats
    #: The weight of the stretch from a line's start to each point, forwards and backwards.
    forward: Int64s
    backward: Int64s


class Atlas(ABC):
    """Edge e has the darts 2e, forwards, and 2e + 1, backwards."""

    @abstractmethod
    def edges_in(self, low: Floats, high: Floats) -> Int64s:
        """At least those that touch the box between two corners, in ascending order."""

    @abstractmethod
    def lines(self, edges: Int64s) -> Lines: ...

    @abstractmethod
    def dart_gates(self, darts: Int64s, leaving: bool) -> Gates:
        """The nodes after each dart's end, or else before its start. A closed one has none."""

    def spot(self, end: int) -> tuple[int, float] | None:
        """The edge that a trip's end lies inside, and after how many of its segments."""
        return None


def atlas_of(trips: Trips) -> Atlas:
    return RoadAtlas(trips) if trips.network.has_roads else ArcAtlas(trips.network)


def xy_of(trips: Trips, ends: Int64s) -> Floats:
    """Where trips' ends lie; nan for NOWHERE."""
    if trips.network.has_roads:
        return trips.roads.positions(ends).xy
    points = trips.network.require_geometry("a map").points
    return np.where((ends == NOWHERE)[:, None], np.nan, points[ends])


def ranges(starts: Int64s, counts: Int64s) -> Int64s:
    """`range(start, start + count)` for each of them, end to end."""
    return np.arange(counts.sum()) + np.repeat(starts - bounds_of(counts)[:-1], counts)


class RoadAtlas(Atlas):
    """It has no ferries, since the water that they cross is not reached."""

    def __init__(self, trips: Trips) -> None:
        self._roads = trips.roads

    def edges_in(self, low: Floats, high: Floats) -> Int64s:
        return self._roads.edges_in(low, high)

    def lines(self, edges: Int64s) -> Lines:
        outlines = self._roads.outlines(edges)
        return Lines(outlines.first, outlines.xy, outlines.forward, outlines.backward)

    def dart_gates(self, darts: Int64s, leaving: bool) -> Gates:
        return self._roads.dart_gates(darts, leaving)

    def spot(self, end: int) -> tuple[int, float] | None:
        (edge,), (segments,), _ = self._roads.positions(np.array([end]))
        return None if edge < 0 else (int(edge), float(segments))


class ArcAtlas(Atlas):
    """An edge joins two nodes that have an arc either way."""

    def __init__(self, network: Network) -> None:
        graph, self._xy = network.graph, network.require_geometry("an isochrone").points
        tail, head = graph.tails().astype(np.int64), graph.head
        keys = np.minimum(tail, head) * graph.node_count + np.maximum(tail, head)
        pairs, edge = np.unique(keys, return_inverse=True)
        #: Both by dart.
        self._tail = np.column_stack(np.divmod(pairs, graph.node_count)).ravel()
        self._weight = np.full(len(self._tail), _CLOSED)
        self._weight[2 * edge + (tail > head)] = graph.cost >> SHIFT
        ends = self._xy[self._tail[::2]], self._xy[self._tail[1::2]]
        self._low, self._high = np.minimum(*ends).T.copy(), np.maximum(*ends).T.copy()

    def edges_in(self, low: Floats, high: Floats) -> Int64s:
        meets = (self._low <= high[:, None]) & (self._high >= low[:, None])
        return np.flatnonzero(meets.all(axis=0))

    def lines(self, edges: Int64s) -> Lines:
        weights = np.zeros((2, 2 * len(edges)), np.int64)
        weights[:, 1::2] = self._weight.reshape(-1, 2)[edges].T.clip(0)
        xy = self._xy[self._tail.reshape(-1, 2)[edges].ravel()]
        return Lines(2 * np.arange(len(edges) + 1), xy, *weights)

    def dart_gates(self, darts: Int64s, leaving: bool) -> Gates:
        is_open = self._weight[darts] != _CLOSED
        nodes = self._tail[darts[is_open] ^ leaving]
        return Gates(bounds_of(is_open), nodes, np.zeros_like(nodes))

    def usual_length(self) -> float:
        """The median of the edges that have a length, in the units of the coordinates."""
        lengths = np.hypot(*(self._high - self._low))
        return float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
