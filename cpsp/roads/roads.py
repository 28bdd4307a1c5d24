"""The roads of a network, as trips use them."""

import contextlib
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import SHIFT
from cpsp.graph.frame import Frame
from cpsp.graph.graph import Graph
from cpsp.graph.locations import Connectors, Course
from cpsp.graph.network import Network
from cpsp.graph.paths import Paths
from cpsp.roads import box_tree, connectors, partial_edges, routes
from cpsp.roads.layout import DURATION, LENGTH, load_edges, ranges, segment_count
from cpsp.roads.measuring import figures_along
from cpsp.roads.node_based import numbers_along
from cpsp.roads.snap_rule import SnapRule
from cpsp.roads.snapper import Snapper
from cpsp.runtime.arrays import Bytes, Floats, Int32s, Int64s, bounds_of
from cpsp.runtime.jit import Unchecked

#: Stands in where no trip passes a junction, so that the graph is not read.
_NO_GRAPH = Graph(np.zeros(1, np.int32), np.empty(0, np.int32), np.empty(0, np.int64))


class Outlines(NamedTuple):
    """Edge i of some has the points `first[i]` to `first[i + 1]`."""

    first: Int64s
    xy: Floats
    #: The weight of the stretch from the edge's start to each point, on each direction.
    forward: Int64s
    backward: Int64s
    #: By point and direction: how many segments of that stretch are closed. None if none is
    #: anywhere.
    closures: Int32s | None


class Roads:
    def __init__(self, network: Network) -> None:
        self._network, self._group = network, network.group.child("roads")
        self._edges = load_edges(self._group, network.junction_count, network.node_count)
        self._tree = box_tree.load_tree(self._group)
        self.frame = Frame(**self._group.attr("frame"))
        self.snapper = Snapper(network, self._tree, self._edges, self.frame)
        self._join = Unchecked(connectors.join_trips)

    def join(self, trips: connectors.Joined, one_end: Bytes) -> bool:
        """Give some trips their connectors and direct costs. False if the entries lack room."""
        try:
            return self._join.call(self._edges, self._network.arrival, one_end, trips)
        except IndexError:
            raise self._group.out_of_range() from None

    def connectors(self, locations: Int64s, leaving: bool) -> Connectors:
        with self._checking():
            return connectors.connectors_of(self._edges, locations, leaving, self._network.arrival)

    def direct(self, sources: Int64s, targets: Int64s) -> Int64s:
        """The cost of each trip that passes no junction; INFINITE for the others."""
        costs = np.empty(len(sources), np.int64)
        with self._checking():
            partial_edges.direct_costs(self._edges, sources, targets, costs)
        return costs

    def edges_of(self, locations: Int64s) -> Int64s:
        """The edge that each location lies inside, or -1."""
        found = np.empty(len(locations), np.int64)
        with self._checking():
            partial_edges.find_edges(self._edges, locations, found)
        return found

    def points(self, locations: Int64s) -> routes.EdgePoints:
        """Their `xy` are coordinates."""
        with self._checking():
            found = routes.edge_points(self._edges, locations)
        return found._replace(xy=self.frame.coordinates(found.xy))

    def follow(self, sources: Int64s, paths: Paths, targets: Int64s) -> routes.Routes:
        """The routes of these paths through the graph."""
        graph, arc_dart = _NO_GRAPH, _NO_GRAPH.head
        if len(paths.node):
            graph, arc_dart = self._network.graph, self._network.arc_dart
        with self._checking():
            return routes.routes_along(self._edges, graph, arc_dart, sources, paths, targets)

    def step_costs(self, found: routes.Routes) -> Int64s:
        """Of the part that a route covers of each of its directed edges, without the turns."""
        costs = np.empty(len(found.directed), np.int64)
        with self._checking():
            routes.fill_step_costs(self._edges, found, costs)
        return costs

    def courses(self, found: routes.Routes) -> list[Course]:
        network, xy = self._network, self._edges.shapes.xy
        with self._checking():
            first, numbers = routes.numbers_passed(self._edges, found)
        # A location between two points adds its own to the line.
        start, stop = self.points(found.sources), self.points(found.targets)
        before, after = start.segments % 1 > 0, stop.segments % 1 > 0
        first_point = bounds_of(np.diff(first) + before + after)
        line = np.empty((first_point[-1], 2))
        with self._checking():
            routes.fill_lines(xy, self.frame, first, numbers, first_point[:-1] + before, line)
        line[first_point[:-1][before]] = start.xy[before]
        line[first_point[1:][after] - 1] = stop.xy[after]
        if len(xy) > network.ids.count:
            named = numbers < network.ids.count
            first, numbers = bounds_of(named)[first], numbers[named]
        ids, rows = pairwise(first.tolist()), pairwise(first_point.tolist())
        return [Course(numbers[a:b], line[c:d]) for (a, b), (c, d) in zip(ids, rows, strict=True)]

    def edges_in(self, low: Floats, high: Floats) -> Int64s:
        """At least the edges that touch the box between two (x, y), in order; but no ferry."""
        origin = np.array([self.frame.x, self.frame.y])
        with self._checking():
            return box_tree.edges_in(
                self._tree, *((one - origin) * self.frame.scale for one in (low, high))
            )

    def outlines(self, edges: Int64s) -> Outlines:
        shapes, measures = self._edges.shapes, self._edges.measures
        with self._checking():
            start, end = shapes.first_segment[edges], shapes.first_segment[edges + 1]
            if not (
                (edges >= 0) & (start >= 0) & (start < end) & (end <= segment_count(shapes))
            ).all():
                raise IndexError
            (first, numbers), counts = numbers_along(shapes, edges), end - start + 1
            segments = ranges(start, counts)
            figures = figures_along(
                measures, shapes.first_segment, np.repeat(edges, counts), segments
            )
            xy, closures = self.frame.coordinates(shapes.xy[numbers]), None
        if len(measures.closures):
            closures = measures.closures[segments - 1]
            closures[first[:-1]] = 0
        columns = [DURATION, DURATION + 1] if self._edges.duration_rate >> SHIFT else [LENGTH] * 2
        forward, backward = figures[:, columns].T.astype(np.int64)
        return Outlines(first, xy, forward, backward, closures)

    def edge_connectors(self, directed: Int64s, leaving: bool) -> Connectors:
        """The nodes after each one's end; or else before its start, with their turns' costs.

        One that is not allowed has none. Turning round on the directed edge's own edge is left out.
        """
        directed, first = np.asarray(directed, np.int64), np.zeros(len(directed) + 1, np.int64)
        with self._checking():
            for _ in range(2):  # The first round counts them.
                found = Connectors(first, *np.empty((2, first[-1]), np.int64))
                connectors.fill_edge_connectors(self._edges, directed, leaving, found)
        return found

    def check(self) -> None:
        """For `cpsp verify`: use every id, and the spatial index around a sample of points."""
        locations = np.arange(self._network.ids.count)
        self.connectors(locations, True)
        self.connectors(locations, False)
        lons, lats = self.frame.coordinates(self._edges.shapes.xy[::16]).T
        self.snapper.snap(lats, lons, SnapRule())

    @contextlib.contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except IndexError:
            raise self._group.out_of_range() from None
