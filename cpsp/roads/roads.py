"""The roads of a network, as trips use them."""

import contextlib
from collections.abc import Iterator

import numpy as np

from cpsp.arrays import Bools, Floats, Int32s, Int64s
from cpsp.graph.network import Network
from cpsp.graph.places import NOWHERE, Gates, Route, Snapped
from cpsp.roads import box_tree, legs, routes
from cpsp.roads.layout import load_edges
from cpsp.roads.snap_rule import SnapRule


class Roads:
    def __init__(self, network: Network) -> None:
        self._network, self._group = network, network.group.child("roads")
        self._edges = load_edges(
            self._group,
            network.ids.count - network.junction_count,
            network.junction_count,
            network.node_count,
            network.metric.name == "duration_s",
        )
        self._tree = box_tree.load_tree(self._group)

    def snap(self, lats: Floats, lons: Floats, rule: SnapRule) -> Snapped:
        """Each point by itself. What the rule avoids serves where nothing else is in reach."""
        least = min(rule.min_component, -(-self._group.attr("largest_component") // 4))
        snapped = self._snap(lats, lons, rule.max_metres, least, rule.all_roads)
        for component in (least, 0):
            if len(left := np.flatnonzero(snapped.places == NOWHERE)):
                found = self._snap(lats[left], lons[left], rule.max_metres, component, True)
                snapped.places[left], snapped.metres[left] = found
        return snapped

    def looks_swapped(self, lats: Floats, lons: Floats, rule: SnapRule) -> Bools:
        """Which points lie by a road once latitude and longitude change places."""
        reach = max(rule.max_metres, SnapRule.max_metres)
        here, swapped = (self._snap(*axes, reach, 0, True) for axes in ((lats, lons), (lons, lats)))
        return (here.places == NOWHERE) & (swapped.places != NOWHERE)

    def exits(self, places: Int64s) -> Gates:
        with self._checking():
            return legs.gates_of(self._edges, places, True, self._network.arrival)

    def entries(self, places: Int64s) -> Gates:
        with self._checking():
            return legs.gates_of(self._edges, places, False, self._network.arrival)

    def direct(self, sources: Int64s, targets: Int64s) -> Int64s:
        """The cost of each trip that passes no junction; INFINITE for the others."""
        costs = np.empty(len(sources), np.int64)
        with self._checking():
            legs.direct_costs(self._edges, sources, targets, costs)
        return costs

    def edges_of(self, places: Int64s) -> Int64s:
        """The edge that each place lies inside, or -1."""
        found = np.empty(len(places), np.int64)
        with self._checking():
            legs.find_edges(self._edges, places, found)
        return found

    def route(self, source: int, path: Int32s | None, target: int) -> Route:
        """`path` leads from a gate of the source to one of the target; a direct trip has none."""
        edges = self._edges
        with self._checking():
            start, end = legs.spot_of(edges, source), legs.spot_of(edges, target)
            if source == target and start.edge == legs.NO_EDGE:
                return Route(
                    np.array([source]), self._network.require_geometry("a road").points[[source]]
                )
            if path is None:
                points = routes.points_between(start, end)
            else:
                arc_dart = self._group.values("arc_dart", np.int32, self._network.arc_count)
                parts = (
                    routes.leg_points(edges, start, int(path[0]), True),
                    routes.points_along(edges, self._network.graph, arc_dart, path),
                    routes.leg_points(edges, end, int(path[-1]), False),
                )
                points = np.concatenate(parts)
            route = routes.route_of(edges, start, points, end)
        known = (route.numbers >= 0) & (route.numbers < self._network.ids.count)
        self._group.require(known.all(), "points names a node that does not exist")
        return route

    def check(self) -> None:
        """For `cpsp verify`: use every id, and the spatial index around a sample of points."""
        places = np.arange(self._network.ids.count)
        self.exits(places)
        self.entries(places)
        lons, lats = self._network.require_geometry("a road").points[::16].T.copy()
        self.snap(lats, lons, SnapRule())

    def _snap(
        self, lats: Floats, lons: Floats, metres: float, component: int, all_roads: bool
    ) -> Snapped:
        wanted = box_tree.Wanted(float(metres), component, all_roads, self._network.ids.count)
        with self._checking():
            return box_tree.snap(self._tree, self._edges.points, lats, lons, wanted)

    @contextlib.contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except IndexError:
            self._group.require(False, " holds a value out of range")
