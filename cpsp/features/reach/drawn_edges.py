"""The edges that an isochrone is drawn on: a network's roads, or its arcs as straight lines."""

import math
from abc import ABC, abstractmethod

import numpy as np

from cpsp.graph.cost import SHIFT
from cpsp.graph.locations import NOWHERE, Connectors
from cpsp.graph.network import Network
from cpsp.roads.geometry import EARTH_METRES
from cpsp.roads.roads import Outlines
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats, Int32s, Int64s, bounds_of

_CLOSED = -1
_METRES_A_DEGREE = EARTH_METRES * math.pi / 180
_ROAD_VERGE_METRES = 100.0


class DrawnEdges(ABC):
    """Edge e has the directed edges 2e, forwards, and 2e + 1, backwards."""

    #: Whether coordinates are degrees.
    geographic: bool

    @abstractmethod
    def edges_in(self, low: Floats, high: Floats) -> Int64s:
        """At least those that touch the box between two corners, in ascending order."""

    @abstractmethod
    def lines(self, edges: Int64s) -> Outlines: ...

    @abstractmethod
    def edge_connectors(self, directed: Int64s, leaving: bool) -> Connectors:
        """The nodes after each one's end, or else before its start. A closed one has none."""

    @abstractmethod
    def xy_of_nodes(self, nodes: Int32s) -> Floats: ...

    @abstractmethod
    def verge(self, given: float | None) -> float:
        """In the unit of y, from metres. On a plane with no roads, it is given in that unit."""

    def inside(self, location: int) -> tuple[int, float] | None:
        """The edge that a location lies inside, and after how many of its segments."""
        return None


def drawn_edges_of(router: LocationRouter) -> DrawnEdges:
    return RoadEdges(router) if router.network.has_roads else ArcEdges(router.network)


def xy_of(router: LocationRouter, locations: Int64s) -> Floats:
    """With nan for NOWHERE."""
    if router.network.has_roads:
        return router.roads.points(locations).xy
    points = router.network.require_geometry("a map").points
    return np.where((locations == NOWHERE)[:, None], np.nan, points[locations])


class RoadEdges(DrawnEdges):
    """It has no ferries, since the water that they cross is not reached."""

    def __init__(self, router: LocationRouter) -> None:
        self._router, self._roads = router, router.roads
        self.geographic = self._roads.frame.geographic

    def edges_in(self, low: Floats, high: Floats) -> Int64s:
        return self._roads.edges_in(low, high)

    def lines(self, edges: Int64s) -> Outlines:
        return self._roads.outlines(edges)

    def edge_connectors(self, directed: Int64s, leaving: bool) -> Connectors:
        return self._roads.edge_connectors(directed, leaving)

    def xy_of_nodes(self, nodes: Int32s) -> Floats:
        return xy_of(self._router, self._router.network.junction_of[nodes].astype(np.int64))

    def verge(self, given: float | None) -> float:
        unit = _METRES_A_DEGREE if self.geographic else self._roads.frame.metres
        return (given or _ROAD_VERGE_METRES) / unit

    def inside(self, location: int) -> tuple[int, float] | None:
        (edge,), (segments,), _ = self._roads.points(np.array([location]))
        return None if edge < 0 else (int(edge), float(segments))


class ArcEdges(DrawnEdges):
    """An edge joins two nodes that have an arc either way."""

    def __init__(self, network: Network) -> None:
        graph, (self._xy, self.geographic) = network.graph, network.require_geometry("an isochrone")
        tail, head = graph.tails().astype(np.int64), graph.head
        keys = np.minimum(tail, head) * graph.node_count + np.maximum(tail, head)
        pairs, edge = np.unique(keys, return_inverse=True)
        #: Both by directed edge.
        self._tail = np.column_stack(np.divmod(pairs, graph.node_count)).ravel()
        self._weight = np.full(len(self._tail), _CLOSED)
        self._weight[2 * edge + (tail > head)] = graph.cost >> SHIFT
        ends = self._xy[self._tail[::2]], self._xy[self._tail[1::2]]
        self._low, self._high = np.minimum(*ends).T.copy(), np.maximum(*ends).T.copy()

    def edges_in(self, low: Floats, high: Floats) -> Int64s:
        meets = (self._low <= high[:, None]) & (self._high >= low[:, None])
        return np.flatnonzero(meets.all(axis=0))

    def lines(self, edges: Int64s) -> Outlines:
        weights = np.zeros((2, 2 * len(edges)), np.int64)
        weights[:, 1::2] = self._weight.reshape(-1, 2)[edges].T.clip(0)
        xy = self._xy[self._tail.reshape(-1, 2)[edges].ravel()]
        return Outlines(2 * np.arange(len(edges) + 1), xy, weights[0], weights[1], None)

    def edge_connectors(self, directed: Int64s, leaving: bool) -> Connectors:
        is_open = self._weight[directed] != _CLOSED
        nodes = self._tail[directed[is_open] ^ leaving]
        return Connectors(bounds_of(is_open), nodes, np.zeros_like(nodes))

    def xy_of_nodes(self, nodes: Int32s) -> Floats:
        return self._xy[nodes]

    def verge(self, given: float | None) -> float:
        if given is not None:
            return given / _METRES_A_DEGREE if self.geographic else given
        lengths = np.hypot(*(self._high - self._low))
        return float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
