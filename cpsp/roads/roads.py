"""The roads of a network, as trips use them."""

import contextlib
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, repeat

import numpy as np

from cpsp.graph.frame import Frame
from cpsp.graph.graph import Graph
from cpsp.graph.locations import Connectors, Course
from cpsp.graph.network import Network
from cpsp.graph.paths import Paths
from cpsp.roads import box_tree, connectors, partial_edges, routes, surroundings
from cpsp.roads.layout import load_edges
from cpsp.roads.outlines import Entries, Outlines, fill_entries, outlines_of
from cpsp.roads.snap_rule import SnapRule
from cpsp.roads.snapper import Snapper
from cpsp.runtime.arrays import Bytes, Floats, Int32s, Int64s, bounds_of
from cpsp.runtime.jit import Unchecked
from cpsp.runtime.parallel import PerThread

#: Stands in where no trip passes a junction, so that the graph is not read.
_NO_GRAPH = Graph(np.zeros(1, np.int32), np.empty(0, np.int32), np.empty(0, np.int64))


class Roads:
    def __init__(self, network: Network) -> None:
        self._network, self._group = network, network.group.child("roads")
        self._edges = load_edges(self._group, network.junction_count, network.node_count)
        self._tree = box_tree.load_tree(self._group)
        self.frame = Frame(**self._group.attr("frame"))
        self.snapper = Snapper(network, self._tree, self._edges, self.frame)
        self._scratch = PerThread(partial(surroundings.new_scratch, len(self._edges.measures.kind)))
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

    def shares(self, found: routes.Routes) -> Floats:
        """The part that a route covers of each of its directed edges, by length."""
        shares = np.ones(len(found.directed))
        with self._checking():
            routes.fill_shares(self._edges, found, shares)
        return shares

    def courses(self, found: routes.Routes, with_lines: bool = True) -> list[Course]:
        with self._checking():
            first, numbers = routes.numbers_passed(self._edges, found)
        lines = self._lines(found, first, numbers) if with_lines else repeat(None)
        if len(self._edges.shapes.xy) > self._network.ids.count:
            named = numbers < self._network.ids.count
            first, numbers = bounds_of(named)[first], numbers[named]
        return list(map(Course, [numbers[a:b] for a, b in pairwise(first.tolist())], lines))

    def _lines(self, found: routes.Routes, first: Int64s, numbers: Int64s) -> list[Floats]:
        """A location between two points adds its own to the line."""
        start, stop = self.points(found.sources), self.points(found.targets)
        before, after = start.segments % 1 > 0, stop.segments % 1 > 0
        first_point, xy = bounds_of(np.diff(first) + before + after), self._edges.shapes.xy
        line = np.empty((first_point[-1], 2))
        with self._checking():
            routes.fill_lines(xy, self.frame, first, numbers, first_point[:-1] + before, line)
        line[first_point[:-1][before]] = start.xy[before]
        line[first_point[1:][after] - 1] = stop.xy[after]
        return [line[a:b] for a, b in pairwise(first_point.tolist())]

    def junction_xy(self, junctions: Int32s) -> Floats:
        xy = np.empty((len(junctions), 2))
        whole, numbers = np.array([0, len(xy)]), junctions.astype(np.int64)
        with self._checking():
            routes.fill_lines(self._edges.shapes.xy, self.frame, whole, numbers, whole[:1], xy)
        return xy

    def edges_near(self, xy: Floats, margin: Floats, known: Int64s) -> Int64s:
        """At least those within a margin along x and y of any point, but no ferry and none `known`.

        Neighbours mostly follow each other.
        """
        if not len(xy):
            return known[:0]
        scratch = self._scratch.get()
        with self._checking():
            count = surroundings.find_edges_near(self._tree, self.frame, xy, margin, known, scratch)
        return scratch.found[:count].copy()

    def outlines(self, edges: Int64s) -> Outlines:
        with self._checking():
            return outlines_of(self._edges, self.frame, np.asarray(edges, np.int64))

    def entries(self, edges: Int64s, cost: Int64s, reverse: bool) -> Entries:
        """Given a search's cost of every node."""
        found = Entries(np.empty((len(edges), 2), np.int64), np.empty((len(edges), 2), np.int32))
        with self._checking():
            fill_entries(self._edges, edges, cost, reverse, found)
        return found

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
