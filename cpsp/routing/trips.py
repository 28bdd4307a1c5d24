"""Costs and routes between places. On a road network, a trip tries each pair of gates."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cpsp.arrays import Int64s
from cpsp.artifact import Artifact
from cpsp.errors import CpspError
from cpsp.gates.pairs import cheaper, gate_pairs, take_cheapest
from cpsp.gates.rows import Rows
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.places import NOWHERE, Route
from cpsp.roads.roads import Roads
from cpsp.routing.router import Router


class Trips:
    """A trip from or to NOWHERE costs UNKNOWN."""

    def __init__(self, artifact: Artifact, search: str | None = None) -> None:
        self.network = artifact.network
        self.router = Router(artifact, search)

    @cached_property
    def roads(self) -> Roads:
        if not self.network.has_roads:
            raise CpspError(
                f"{self.network.group.file} has no roads to snap coordinates to; give node ids, "
                "or make the graph with `cpsp import-osm`"
            )
        return Roads(self.network)

    def costs(self, sources: Int64s, targets: Int64s, second: bool) -> Int64s:
        if len(sources) and min(sources.min(), targets.min()) == NOWHERE:
            costs = np.full(len(sources), UNKNOWN, np.int64)
            placed = np.minimum(sources, targets) != NOWHERE
            costs[placed] = self.costs(sources[placed], targets[placed], second)
            return costs
        if not self.network.has_roads:
            return self.router.costs(sources, targets, second)
        if max(sources.max(initial=0), targets.max(initial=0)) < self.network.junction_count:
            arrivals = self.network.arrival[targets].astype(np.int64)
            costs = self.router.costs(sources, arrivals, second)
            costs[sources == targets] = 0
            return costs
        exits, entries = self.roads.exits(sources), self.roads.entries(targets)
        costs = self.roads.direct(sources, targets)
        between = self.router.costs(*gate_pairs(exits, entries), second)
        take_cheapest(exits, entries, between, costs)
        return costs

    def rows_to(self, targets: Int64s, second: bool) -> Rows:
        """Prepare to answer many sources for the same targets."""
        if not self.network.has_roads:
            return self._rows_to_nodes(targets, second)
        by_graph = self.router.rows_to_places(self.roads.entries(targets), second)
        same_edge = self._same_edge_finder(targets)

        def rows(sources: Int64s) -> Int64s:
            costs, (row, column) = by_graph(self.roads.exits(sources)), same_edge(sources)
            direct = self.roads.direct(sources[row], targets[column])
            costs[row, column] = cheaper(direct, costs[row, column])
            return costs

        return rows

    def route(self, source: int, target: int) -> Route:
        """The way of a trip whose cost is finite."""
        if not self.network.has_roads:
            path, geometry = self.router.path(source, target), self.network.geometry
            return Route(path.astype(np.int64), geometry and geometry.points[path])
        sources, targets = np.array([source], np.int64), np.array([target], np.int64)
        exits, entries = self.roads.exits(sources), self.roads.entries(targets)
        tails, heads = gate_pairs(exits, entries)
        between = self.router.costs(tails, heads, True)
        costs = between + np.add.outer(exits.cost, entries.cost).ravel()
        costs[between == UNKNOWN] = INFINITE
        if self.roads.direct(sources, targets)[0] <= costs.min(initial=INFINITE):
            return self.roads.route(source, None, target)
        best = costs.argmin()
        return self.roads.route(
            source, self.router.path(int(tails[best]), int(heads[best])), target
        )

    def _rows_to_nodes(self, targets: Int64s, second: bool) -> Rows:
        """Node 0 stands in for NOWHERE."""
        node_rows, lost = self.router.rows_to(targets.clip(0), second), np.flatnonzero(targets < 0)

        def rows(sources: Int64s) -> Int64s:
            costs = node_rows(sources.clip(0))
            costs[sources == NOWHERE], costs[:, lost] = UNKNOWN, UNKNOWN
            return costs

        return rows

    def _same_edge_finder(self, targets: Int64s) -> Callable[[Int64s], tuple[Int64s, Int64s]]:
        """A function from sources to the (row, column) of each target on a source's edge."""
        edges = self.roads.edges_of(targets)
        by_edge = np.flatnonzero(edges >= 0)
        by_edge = by_edge[np.argsort(edges[by_edge])]
        edges = edges[by_edge]

        def find(sources: Int64s) -> tuple[Int64s, Int64s]:
            own = self.roads.edges_of(sources)
            first, end = np.searchsorted(edges, own), np.searchsorted(edges, own, side="right")
            row = np.repeat(np.arange(len(sources)), end - first)
            return row, by_edge[np.arange(len(row)) + (end - np.cumsum(end - first))[row]]

        return find
