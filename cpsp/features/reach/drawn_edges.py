"""The edges that an isochrone is drawn on: a network's roads, or its arcs as straight lines."""

import math
from abc import ABC, abstractmethod

import numpy as np

from cpsp.graph.cost import INFINITE, SHIFT
from cpsp.graph.frame import X, Y
from cpsp.graph.locations import NOWHERE
from cpsp.graph.network import Network
from cpsp.roads.geometry import EARTH_METRES
from cpsp.roads.outlines import NOT_ALLOWED, Entries, Outlines
from cpsp.roads.routes import EdgePoints
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats, Int32s, Int64s

_CLOSED = -1
_METRES_A_DEGREE = EARTH_METRES * math.pi / 180
_ROAD_VERGE_METRES = 100.0


class DrawnEdges(ABC):
    """Edge e has the directed edges 2e, forwards, and 2e + 1, backwards."""

    #: Whether coordinates are degrees.
    geographic: bool

    @abstractmethod
    def edges_near(self, xy: Floats, margin: Floats, known: Int64s) -> Int64s:
        """As `Roads.edges_near`."""

    @abstractmethod
    def lines(self, edges: Int64s) -> Outlines: ...

    @abstractmethod
    def entries(self, edges: Int64s, cost: Int64s, reverse: bool) -> Entries:
        """Given a search's cost of every node."""

    @abstractmethod
    def xy_of_nodes(self, nodes: Int32s) -> Floats: ...

    @abstractmethod
    def verge(self, given: float | None) -> float:
        """In the unit of y, from metres. On a plane with no roads, it is given in that unit."""

    @abstractmethod
    def points(self, locations: Int64s) -> EdgePoints: ...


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
        self._network, self._roads = router.network, router.roads
        self.geographic = self._roads.frame.geographic

    def edges_near(self, xy: Floats, margin: Floats, known: Int64s) -> Int64s:
        return self._roads.edges_near(xy, margin, known)

    def lines(self, edges: Int64s) -> Outlines:
        return self._roads.outlines(edges)

    def entries(self, edges: Int64s, cost: Int64s, reverse: bool) -> Entries:
        return self._roads.entries(edges, cost, reverse)

    def xy_of_nodes(self, nodes: Int32s) -> Floats:
        return self._roads.junction_xy(self._network.junction_of.take(nodes))

    def verge(self, given: float | None) -> float:
        unit = _METRES_A_DEGREE if self.geographic else self._roads.frame.metres
        return (given or _ROAD_VERGE_METRES) / unit

    def points(self, locations: Int64s) -> EdgePoints:
        return self._roads.points(locations)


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

    def edges_near(self, xy: Floats, margin: Floats, known: Int64s) -> Int64s:
        low, high = xy.min(0, initial=np.inf) - margin, xy.max(0, initial=-np.inf) + margin
        if self.geographic and max(-low[X], high[X]) > 180:
            low[X], high[X] = -np.inf, np.inf
        meets = ((self._low <= high[:, None]) & (self._high >= low[:, None])).all(axis=0)
        meets[known] = False
        x, y = self._low[:, edges := np.flatnonzero(meets)]
        return edges[np.lexsort((x, y // (4 * margin[Y])))]

    def lines(self, edges: Int64s) -> Outlines:
        weights = np.zeros((2 * len(edges), 2), np.int32)
        weights[1::2] = self._weight.reshape(-1, 2)[edges].clip(0)
        xy = self._xy[self._tail.reshape(-1, 2)[edges].ravel()].astype(np.float64)
        return Outlines(2 * np.arange(len(edges) + 1), xy, weights, np.empty((0, 2), bool))

    def entries(self, edges: Int64s, cost: Int64s, reverse: bool) -> Entries:
        directed = 2 * edges[:, None] + (0, 1)
        is_open, node = self._weight[directed] != _CLOSED, self._tail[directed ^ reverse]
        return Entries(
            np.where(is_open, cost[node], INFINITE),
            np.where(is_open, node, NOT_ALLOWED).astype(np.int32),
        )

    def xy_of_nodes(self, nodes: Int32s) -> Floats:
        return self._xy[nodes]

    def points(self, locations: Int64s) -> EdgePoints:
        count = len(locations)
        return EdgePoints(np.full(count, -1), np.zeros(count), self._xy[locations].astype(float))

    def verge(self, given: float | None) -> float:
        if given is not None:
            return given / _METRES_A_DEGREE if self.geographic else given
        lengths = np.hypot(*(self._high - self._low))
        return float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
