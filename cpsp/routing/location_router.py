"""Costs and routes between locations, by way of their connectors."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.graph.connector_pairs import NO_CONNECTOR, best_pairs
from cpsp.graph.connector_rows import Rows
from cpsp.graph.cost import INFINITE, UNKNOWN, is_finite
from cpsp.graph.locations import NOWHERE, Connectors, Course
from cpsp.graph.paths import Paths
from cpsp.roads.connectors import Joined, remove_bias, to_join, without_bias
from cpsp.roads.layout import OFFSET_BITS
from cpsp.roads.roads import Roads
from cpsp.roads.routes import Routes
from cpsp.roads.ways import DirectedLinks
from cpsp.routing.ends import Ends, add_off_road
from cpsp.routing.node_router import NodeRouter
from cpsp.runtime.arrays import Int64s, bounds_of
from cpsp.runtime.parallel import PerThread

if TYPE_CHECKING:
    from cpsp.routing.approaches import Turns

_ENTRIES_A_TRIP, _SORTED_TRIPS = 4, 1024


class LocationRouter:
    """A trip from or to NOWHERE costs UNKNOWN."""

    def __init__(self, artifact: Artifact, search: str | None = None) -> None:
        self.network = artifact.network
        #: It answers between the nodes of the graph.
        self.nodes = NodeRouter(artifact, search)
        self._one_trip = PerThread(lambda: to_join(np.array([0]), np.array([0]), _ENTRIES_A_TRIP))
        self._expanded = self.network.node_count > self.network.junction_count

    @cached_property
    def roads(self) -> Roads:
        if not self.network.has_roads:
            raise CpspError(
                f"{self.network.group.file} has no roads to snap coordinates to; give node ids, "
                "import it with --coordinates, or make the graph with `cpsp import-osm`"
            )
        return Roads(self.network)

    @cached_property
    def links(self) -> DirectedLinks:
        return DirectedLinks(self.network, self.roads if self.network.has_roads else None)

    @cached_property
    def turns(self) -> "Turns":
        """Only trips whose ends have directions need them."""
        from cpsp.routing.approaches import Turns

        return Turns(self.network, self.roads)

    @cached_property
    def fingerprint(self) -> str:
        return self.network.group.fingerprint()

    def connectors(self, locations: Int64s, leaving: bool) -> Connectors:
        """The nodes by which trips leave these locations, or reach them."""
        if self.network.has_roads:
            return self.roads.connectors(locations, leaving)
        junctions = locations[locations != NOWHERE]
        nodes = junctions if leaving else self._arrivals(junctions)
        return Connectors(bounds_of(locations != NOWHERE), nodes, np.zeros_like(nodes))

    def costs(self, sources: Int64s, targets: Int64s, second: bool) -> Int64s:
        if self.network.has_roads and (
            max(sources.max(initial=0), targets.max(initial=0)) >= self.network.junction_count
        ):
            order = self._by_region(sources)
            sources, targets = np.array([sources[order], targets[order]], np.int64)
            trips = self._lowered(to_join(sources, targets, _ENTRIES_A_TRIP), second)
            remove_bias(trips.costs, trips.bias, second)
            costs = np.empty_like(trips.costs)
            costs[order] = trips.costs
            return costs
        if len(sources) and min(sources.min(), targets.min()) == NOWHERE:
            costs = np.full(len(sources), UNKNOWN, np.int64)
            known = np.minimum(sources, targets) != NOWHERE
            costs[known] = self.costs(sources[known], targets[known], second)
            return costs
        costs = self.nodes.costs(sources, self._arrivals(targets), second)
        if self._expanded:
            costs[sources == targets] = 0
        return costs

    def cost(self, source: int, target: int, second: bool) -> int:
        """`costs` for one trip. It makes no arrays, which would take longest."""
        if source == NOWHERE or target == NOWHERE:
            return UNKNOWN
        if source >= self.network.junction_count or target >= self.network.junction_count:
            trip = self._one_trip.get()
            trip.sources[0], trip.targets[0] = source, target
            trip = self._lowered(trip, second)
            return without_bias(trip.costs.item(), trip.bias.item(), second)
        if source == target:
            return 0
        arrival = self.network.arrival.item(target) if self._expanded else target
        return self.nodes.cost(source, arrival, second)

    def rows_to(self, targets: Int64s, second: bool) -> Rows:
        """Prepare to answer many sources for the same targets."""
        if self.network.has_roads:
            by_graph = self._rows_on_roads(targets, second)
        else:
            by_graph = self.nodes.rows_to(self._arrivals(targets.clip(0)), second)
        lost = np.flatnonzero(targets == NOWHERE)

        def rows(sources: Int64s) -> Int64s:
            costs = by_graph(sources.clip(0))  # Junction 0 stands in for NOWHERE.
            costs[sources == NOWHERE], costs[:, lost] = UNKNOWN, UNKNOWN
            return costs

        return rows

    def rows_between(self, targets: Ends, second: bool) -> Callable[[Ends], Int64s]:
        """`rows_to`, with the ends' directions, and the ways between the points and their roads.

        Sources may have `directions` only if the targets have.
        """
        if targets.directions is not None:
            from cpsp.routing.sides import rows_with_directions

            rows_to = partial(self.nodes.rows_to_locations, second=second)
            faced = rows_with_directions(self.turns, rows_to, targets)
            return lambda sources: add_off_road(faced(sources), sources, targets)
        plain = self.rows_to(targets.locations, second)

        def rows(sources: Ends) -> Int64s:
            assert sources.directions is None, "the targets were prepared without directions"
            return add_off_road(plain(sources.locations), sources, targets)

        return rows

    def paths(self, sources: Int64s, targets: Int64s) -> tuple[Int64s, Paths]:
        """Each trip's cost, and its nodes from connector to connector. A direct one has none."""
        exits, entries = self.connectors(sources, True), self.connectors(targets, False)
        direct = np.where(sources == targets, 0, INFINITE)
        if self.network.has_roads:
            direct = self.roads.direct(sources, targets)
        direct[np.minimum(sources, targets) == NOWHERE] = UNKNOWN
        costs, *best = best_pairs(partial(self.nodes.costs, second=True), exits, entries, direct)
        by_graph = best[0] != NO_CONNECTOR
        first, nodes = self.nodes.paths(*(one[by_graph] for one in best))
        return costs, Paths(first[bounds_of(by_graph)], nodes)

    def routes(self, sources: Int64s, targets: Int64s) -> tuple[Int64s, Routes]:
        """On roads: each trip's cost, and its route. One with no way leads from NOWHERE."""
        costs, paths = self.paths(sources, targets)
        sources, targets = np.where(is_finite(costs), [sources, targets], NOWHERE)
        return costs, self.roads.follow(sources, paths, targets)

    def courses(
        self, sources: Int64s, targets: Int64s, with_lines: bool = True
    ) -> tuple[Int64s, list[Course | None]]:
        """Each trip's cost, and the points that it passes; None where the cost is not finite."""
        if self.network.has_roads:
            costs, routes = self.routes(sources, targets)
            courses = self.roads.courses(routes, with_lines)
        else:
            costs, paths = self.paths(sources, targets)
            courses = self._courses_over_nodes(sources, paths)
        found = zip(courses, is_finite(costs).tolist(), strict=True)
        return costs, [course if finite else None for course, finite in found]

    def edge_keys(self, locations: Int64s) -> Int64s:
        """Equal for the locations inside one edge, and else each one's own."""
        edges = self.roads.edges_of(locations)
        return np.where(edges >= 0, edges, -2 - locations)

    def _by_region(self, locations: Int64s) -> Int64s | slice:
        """An order in which trips from one region follow each other, and so share their portals."""
        if len(locations) < _SORTED_TRIPS:
            return slice(None)
        edges = locations >> OFFSET_BITS
        shift = max(int(edges.max()).bit_length() - 8, 0)
        return np.argsort((edges >> shift).astype(np.uint8), kind="stable")

    def _lowered(self, trips: Joined, second: bool) -> Joined:
        """With their costs, bias included."""
        while not self.roads.join(trips, self.nodes.one_end):
            room = 2 * len(trips.entries.node) // len(trips.sources)
            trips = to_join(trips.sources, trips.targets, room)
        self.nodes.lower_costs(trips.exits, trips.entries, trips.costs, second)
        return trips

    def _courses_over_nodes(self, sources: Int64s, paths: Paths) -> list[Course]:
        """A path without nodes stays at its source."""
        counts, geometry = np.diff(paths.first), self.network.geometry
        stays = np.flatnonzero(counts == 0)
        numbers = np.insert(paths.node.astype(np.int64), paths.first[stays], sources[stays])
        if self._expanded:
            numbers = self.network.junction_of[numbers].astype(np.int64)
        points = None if geometry is None else geometry.points[numbers]
        return [
            Course(numbers[start:end], None if points is None else points[start:end])
            for start, end in pairwise(bounds_of(counts.clip(1)).tolist())
        ]

    def _arrivals(self, junctions: Int64s) -> Int64s:
        return self.network.arrival[junctions].astype(np.int64) if self._expanded else junctions

    def _rows_on_roads(self, targets: Int64s, second: bool) -> Rows:
        by_graph = self.nodes.rows_to_locations(self.connectors(targets, False), second)
        same_edge = self._same_edge_finder(targets)

        def rows(sources: Int64s) -> Int64s:
            costs, (row, column) = by_graph(self.connectors(sources, True)), same_edge(sources)
            direct = self.roads.direct(sources[row], targets[column])
            # UNKNOWN wins, except that a trip of no cost needs no word from the graph.
            costs[row, column] = np.minimum(direct, costs[row, column]) * (direct > 0)
            return costs

        return rows

    def _same_edge_finder(self, targets: Int64s) -> Callable[[Int64s], tuple[Int64s, Int64s]]:
        """From sources to the (row, column) of each target on a source's edge or junction."""
        by_key = np.flatnonzero(targets != NOWHERE)
        by_key = by_key[np.argsort(self.edge_keys(targets[by_key]))]
        keys = self.edge_keys(targets[by_key])

        def find(sources: Int64s) -> tuple[Int64s, Int64s]:
            own = self.edge_keys(sources)
            first = np.searchsorted(keys, own)
            end = np.where(sources == NOWHERE, first, np.searchsorted(keys, own, side="right"))
            row = np.repeat(np.arange(len(sources)), end - first)
            return row, by_key[np.arange(len(row)) + (end - np.cumsum(end - first))[row]]

        return find
