"""The edges that an isochrone is drawn on: a network's roads, or its arcs as straight lines."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Floats, Int64s, bounds_of
from cpsp.graph.cost import SHIFT
from cpsp.graph.network import Network
from cpsp.graph.places import NOWHERE, Gates
from cpsp.roads import box_tree, layout, legs
from cpsp.roads.geometry import UNITS_A_DEGREE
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
    junctions = trips.network.require_geometry("a map").points[: trips.network.junction_count]
    xy = np.where((ends == NOWHERE)[:, None], np.nan, junctions[ends.clip(0, len(junctions) - 1)])
    for row in np.flatnonzero(ends >= len(junctions)).tolist():
        line = trips.roads.route(int(ends[row]), None, int(ends[row])).line
        assert line is not None
        xy[row] = line[0]
    return xy


def ranges(starts: Int64s, counts: Int64s) -> Int64s:
    """`range(start, start + count)` for each of them, end to end."""
    return np.arange(counts.sum()) + np.repeat(starts - bounds_of(counts)[:-1], counts)


class RoadAtlas(Atlas):
    """It has no ferries, since the water that they cross is not reached."""

    def __init__(self, trips: Trips) -> None:
        self._edges, self._tree = trips.roads._edges, trips.roads._tree
        self._by_time = self._edges.by_time

    def edges_in(self, low: Floats, high: Floats) -> Int64s:
        (west, south), (east, north) = low * UNITS_A_DEGREE, high * UNITS_A_DEGREE
        found = np.zeros(1, np.int64)
        for first in box_tree._level_starts(len(self._tree.segments))[-2::-1]:
            left, bottom, right, top = self._tree.boxes[first + found].transpose(1, 0, 2)
            meets = (left <= east) & (right >= west) & (bottom <= north) & (top >= south)
            parent, child = np.nonzero(meets & (left <= right))
            found = found[parent] * meets.shape[1] + child
        edges = self._edges.points[self._tree.segments[found], layout.EDGE]
        return np.unique(edges).astype(np.int64)

    def lines(self, edges: Int64s) -> Lines:
        starts = self._edges.first_point[edges]
        counts = self._edges.first_point[edges + 1] - starts
        points = self._edges.points[ranges(starts, counts)].astype(np.int64)
        columns = (layout.FORWARD, layout.BACKWARD) if self._by_time else (layout.LENGTH,) * 2
        xy = points[:, [layout.X, layout.Y]] / UNITS_A_DEGREE
        return Lines(bounds_of(counts), xy, *points[:, columns].T)

    def dart_gates(self, darts: Int64s, leaving: bool) -> Gates:
        edges = self._edges
        if leaving:
            counts = edges.exit_node[darts] >= 0
            nodes = edges.exit_node[darts[counts]]
        else:
            counts = edges.first_entry[darts + 1] - edges.first_entry[darts]
            nodes = edges.entry_node[ranges(edges.first_entry[darts], counts)]
        return Gates(bounds_of(counts), nodes.astype(np.int64), np.zeros(len(nodes), np.int64))

    def spot(self, end: int) -> tuple[int, float] | None:
        edge, point, offset = legs.spot_of(self._edges, end)
        if edge == legs.NO_EDGE:
            return None
        here, there = self._edges.points[point : point + 2, layout.LENGTH].tolist()
        return edge, point - self._edges.first_point[edge] + offset / max(there - here, 1)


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
