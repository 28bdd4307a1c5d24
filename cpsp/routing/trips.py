"""Costs and routes between spots, by way of their gates."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from cpsp.arrays import Int32s, Int64s, bounds_of
from cpsp.artifact import Artifact
from cpsp.errors import CpspError
from cpsp.gates.pairs import best_pairs, cheaper
from cpsp.gates.rows import Rows
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.spots import NOWHERE, Gates, Route
from cpsp.roads.roads import Roads
from cpsp.routing.router import Router


class Trips:
    """A trip from or to NOWHERE costs UNKNOWN."""

    def __init__(self, artifact: Artifact, search: str | None = None) -> None:
        self.network = artifact.network
        self.router = Router(artifact, search)
        self._has_copies = self.network.node_count > self.network.junction_count

    @cached_property
    def roads(self) -> Roads:
        if not self.network.has_roads:
            raise CpspError(
                f"{self.network.group.file} has no roads to snap coordinates to; give node ids, "
                "import it with --coordinates, or make the graph with `cpsp import-osm`"
            )
        return Roads(self.network)

    def gates(self, spots: Int64s, leaving: bool) -> Gates:
        """The nodes by which trips leave these spots, or reach them."""
        if self.network.has_roads:
            return self.roads.exits(spots) if leaving else self.roads.entries(spots)
        junctions = spots[spots != NOWHERE]
        nodes = junctions if leaving else self._arrivals(junctions)
        return Gates(bounds_of(spots != NOWHERE), nodes, np.zeros_like(nodes))

    def costs(self, sources: Int64s, targets: Int64s, second: bool) -> Int64s:
        if len(sources) and min(sources.min(), targets.min()) == NOWHERE:
            costs = np.full(len(sources), UNKNOWN, np.int64)
            known = np.minimum(sources, targets) != NOWHERE
            costs[known] = self.costs(sources[known], targets[known], second)
            return costs
        if self.network.has_roads and (
            max(sources.max(initial=0), targets.max(initial=0)) >= self.network.junction_count
        ):
            exits, entries = self.roads.exits(sources), self.roads.entries(targets, sources)
            costs = self.roads.direct(sources, targets)
            self.router.lower_costs(exits, entries, costs, second)
            return costs
        costs = self.router.costs(sources, self._arrivals(targets), second)
        if self._has_copies:
            costs[sources == targets] = 0
        return costs

    def cost(self, source: int, target: int, second: bool) -> int:
        """`costs` for one trip. Between junctions it makes no arrays, which would take longest."""
        if min(source, target) < 0 or max(source, target) >= self.network.junction_count:
            return int(self.costs(np.array([source]), np.array([target]), second)[0])
        if source == target:
            return 0
        arrival = self.network.arrival.item(target) if self._has_copies else target
        return self.router.cost(source, arrival, second)

    def rows_to(self, targets: Int64s, second: bool) -> Rows:
        """Prepare to answer many sources for the same targets."""
        if self.network.has_roads:
            by_graph = self._rows_on_roads(targets, second)
        else:
            by_graph = self.router.rows_to(self._arrivals(targets.clip(0)), second)
        lost = np.flatnonzero(targets == NOWHERE)

        def rows(sources: Int64s) -> Int64s:
            costs = by_graph(sources.clip(0))  # Junction 0 stands in for NOWHERE.
            costs[sources == NOWHERE], costs[:, lost] = UNKNOWN, UNKNOWN
            return costs

        return rows

    def paths(self, sources: Int64s, targets: Int64s) -> list[Int32s | None]:
        """For trips of finite cost, the nodes from gate to gate; None for one that passes none."""
        exits, entries = self.gates(sources, True), self.gates(targets, False)
        direct = np.where(sources == targets, 0, INFINITE)
        if self.network.has_roads:
            direct = self.roads.direct(sources, targets)
        tails, heads = best_pairs(partial(self.router.costs, second=True), exits, entries, direct)
        found = iter(self.router.paths(tails[tails >= 0], heads[tails >= 0]))
        return [next(found) if by_graph else None for by_graph in (tails >= 0).tolist()]

    def routes(self, sources: Int64s, targets: Int64s, costs: Int64s) -> list[Route | None]:
        """The way of each trip with these costs; None where the cost is not finite."""
        finite = (costs >= 0) & (costs < INFINITE)
        sources, targets = sources[finite], targets[finite]
        paths = self.paths(sources, targets)
        if self.network.has_roads:
            found = iter(self.roads.routes(sources, paths, targets))
        else:
            found = iter(list(map(self._route_over_nodes, sources.tolist(), paths)))
        return [next(found) if has_one else None for has_one in finite.tolist()]

    def _route_over_nodes(self, source: int, path: Int32s | None) -> Route:
        numbers = np.array([source]) if path is None else path.astype(np.int64)
        if self._has_copies:
            numbers = self.network.junction_of[numbers].astype(np.int64)
        geometry = self.network.geometry
        return Route(numbers, geometry and geometry.points[numbers])

    def _arrivals(self, junctions: Int64s) -> Int64s:
        return self.network.arrival[junctions].astype(np.int64) if self._has_copies else junctions

    def _rows_on_roads(self, targets: Int64s, second: bool) -> Rows:
        by_graph = self.router.rows_to_spots(self.roads.entries(targets), second)
        same_edge = self.same_edge_finder(targets)

        def rows(sources: Int64s) -> Int64s:
            costs, (row, column) = by_graph(self.roads.exits(sources)), same_edge(sources)
            direct = self.roads.direct(sources[row], targets[column])
            costs[row, column] = cheaper(direct, costs[row, column])
            return costs

        return rows

    def same_edge_finder(self, targets: Int64s) -> Callable[[Int64s], tuple[Int64s, Int64s]]:
        """From sources to the (row, column) of each target on a source's edge or junction."""

        def keys_of(spots: Int64s) -> Int64s:
            edges = self.roads.edges_of(spots)
            return np.where(edges >= 0, edges, -1 - spots)

        by_key = np.flatnonzero(targets != NOWHERE)
        by_key = by_key[np.argsort(keys_of(targets[by_key]))]
        keys = keys_of(targets[by_key])

        def find(sources: Int64s) -> tuple[Int64s, Int64s]:
            own = keys_of(sources)
            first = np.searchsorted(keys, own)
            end = np.where(sources == NOWHERE, first, np.searchsorted(keys, own, side="right"))
            row = np.repeat(np.arange(len(sources)), end - first)
            return row, by_key[np.arange(len(row)) + (end - np.cumsum(end - first))[row]]

        return find
