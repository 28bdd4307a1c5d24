"""Costs and routes between places. On a road network, a trip tries each pair of gates."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cpsp.arrays import Int64s
from cpsp.artifact import Artifact
from cpsp.errors import CpspError
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.places import NOWHERE, Gates, Route
from cpsp.methods.oracle import Rows
from cpsp.querying.router import Router
from cpsp.runtime.jit import kernel

if TYPE_CHECKING:
    from cpsp.roads.roads import Roads


class Trips:
    """A trip from or to NOWHERE costs UNKNOWN."""

    def __init__(self, artifact: Artifact, search: str | None = None) -> None:
        self.network = artifact.network
        self.router = Router(artifact, search)
        self._on_roads = "roads" in self.network.group.groups

    @cached_property
    def roads(self) -> Roads:
        if not self._on_roads:
            raise CpspError(
                f"{self.network.group.file} has no roads to snap coordinates to; give node ids, "
                "or make the graph with `cpsp import-osm`"
            )
        from cpsp.roads.roads import Roads

        return Roads(self.network)

    def costs(self, sources: Int64s, targets: Int64s, second: bool) -> Int64s:
        if len(sources) and min(sources.min(), targets.min()) == NOWHERE:
            costs = np.full(len(sources), UNKNOWN, np.int64)
            placed = np.minimum(sources, targets) != NOWHERE
            costs[placed] = self.costs(sources[placed], targets[placed], second)
            return costs
        if not self._on_roads:
            return self.router.costs(sources, targets, second)
        if max(sources.max(initial=0), targets.max(initial=0)) < self.network.junction_count:
            costs = self.router.costs(
                sources, self.network.arrival[targets].astype(np.int64), second
            )
            costs[sources == targets] = 0
            return costs
        exits, entries = self.roads.exits(sources), self.roads.entries(targets)
        costs = self.roads.direct(sources, targets)
        between = self.router.costs(*_gate_pairs(exits, entries), second)
        _take_cheapest(exits, entries, between, costs)
        return costs

    def rows_to(self, targets: Int64s, second: bool) -> Rows:
        """Prepare to answer many sources for the same targets."""
        entries = self._gates(targets, leaving=False)
        nodes, columns = np.unique(entries.node, return_inverse=True)
        node_rows, entries = self.router.rows_to(nodes, second), entries._replace(node=columns)
        same_edge = self._same_edge_finder(targets)

        def rows(sources: Int64s) -> Int64s:
            exits = self._gates(sources, leaving=True)
            costs = np.empty((len(sources), len(targets)), np.int64)
            _join_rows(exits, node_rows(exits.node), entries, np.empty(len(nodes), np.int64), costs)
            if self._on_roads:
                row, column = same_edge(sources)
                direct = self.roads.direct(sources[row], targets[column])
                costs[row, column] = _cheaper(direct, costs[row, column])
            return costs

        return rows

    def route(self, source: int, target: int) -> Route:
        """The way of a trip whose cost is finite."""
        if not self._on_roads:
            path, geometry = self.router.path(source, target), self.network.geometry
            return Route(path.astype(np.int64), geometry and geometry.points[path])
        sources, targets = np.array([source], np.int64), np.array([target], np.int64)
        exits, entries = self.roads.exits(sources), self.roads.entries(targets)
        tails, heads = _gate_pairs(exits, entries)
        between = self.router.costs(tails, heads, True)
        costs = between + np.add.outer(exits.cost, entries.cost).ravel()
        costs[between == UNKNOWN] = INFINITE
        if self.roads.direct(sources, targets)[0] <= costs.min(initial=INFINITE):
            return self.roads.route(source, None, target)
        best = costs.argmin()
        return self.roads.route(
            source, self.router.path(int(tails[best]), int(heads[best])), target
        )

    def _gates(self, places: Int64s, leaving: bool) -> Gates:
        if self._on_roads:
            return self.roads.exits(places) if leaving else self.roads.entries(places)
        placed = places != NOWHERE
        first = np.concatenate([[0], np.cumsum(placed)])
        return Gates(first, places[placed], np.zeros(first[-1], np.int64))

    def _same_edge_finder(self, targets: Int64s) -> Callable[[Int64s], tuple[Int64s, Int64s]]:
        """A function from sources to the (row, column) of each target on a source's edge."""
        edges = self.roads.edges_of(targets) if self._on_roads else targets[:0]
        by_edge = np.flatnonzero(edges >= 0)
        by_edge = by_edge[np.argsort(edges[by_edge])]
        edges = edges[by_edge]

        def find(sources: Int64s) -> tuple[Int64s, Int64s]:
            own = self.roads.edges_of(sources)
            first, end = np.searchsorted(edges, own), np.searchsorted(edges, own, side="right")
            row = np.repeat(np.arange(len(sources)), end - first)
            return row, by_edge[np.arange(len(row)) + (end - np.cumsum(end - first))[row]]

        return find


def _cheaper(direct: Int64s, by_graph: Int64s) -> Int64s:
    """As `_take_cheapest` decides it: only a trip of no cost needs no word from the graph."""
    return np.where(direct == 0, 0, np.minimum(direct, by_graph))


@kernel(allocates=True)
def _gate_pairs(exits: Gates, entries: Gates) -> tuple[Int64s, Int64s]:
    """Each trip's exits times its entries, as pairs of nodes."""
    trips, count = len(exits.first) - 1, 0
    for i in range(trips):
        count += (exits.first[i + 1] - exits.first[i]) * (entries.first[i + 1] - entries.first[i])
    tails, heads = np.empty(count, np.int64), np.empty(count, np.int64)
    pair = 0
    for i in range(trips):
        for leaving in range(exits.first[i], exits.first[i + 1]):
            for entering in range(entries.first[i], entries.first[i + 1]):
                tails[pair], heads[pair] = exits.node[leaving], entries.node[entering]
                pair += 1
    return tails, heads


@kernel(inline=True)
def _extended(cost: int, by: int) -> int:
    """A cost with a leg added. UNKNOWN stays, and being least, wins every minimum."""
    return UNKNOWN if cost < 0 else min(cost + by, INFINITE)


@kernel
def _take_cheapest(exits: Gates, entries: Gates, between: Int64s, costs: Int64s) -> None:
    """Lower each trip's direct cost to that of its best pair of gates."""
    pair = 0
    for i in range(len(costs)):
        best = costs[i]
        for leaving in range(exits.first[i], exits.first[i + 1]):
            for entering in range(entries.first[i], entries.first[i + 1]):
                legs = exits.cost[leaving] + entries.cost[entering]
                best = min(best, _extended(between[pair], legs))
                pair += 1
        costs[i] = best if costs[i] else 0


@kernel
def _join_rows(exits: Gates, between: Int64s, entries: Gates, row: Int64s, costs: Int64s) -> None:
    """Fill a block of places from `between`: a row per exit, a column per `entries.node`."""
    for i in range(len(costs)):
        if exits.first[i] == exits.first[i + 1]:
            costs[i] = UNKNOWN
            continue
        row[:] = INFINITE
        for leaving in range(exits.first[i], exits.first[i + 1]):
            leg, onward = exits.cost[leaving], between[leaving]
            for column in range(len(row)):
                row[column] = min(row[column], _extended(onward[column], leg))
        for j in range(costs.shape[1]):
            first, end = entries.first[j], entries.first[j + 1]
            best = INFINITE if first < end else UNKNOWN
            for entering in range(first, end):
                best = min(best, _extended(row[entries.node[entering]], entries.cost[entering]))
            costs[i, j] = best
