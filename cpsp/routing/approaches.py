"""How a vehicle comes onto a directed edge, and by which node it then goes on.

A stop ends one trip and begins the next, so the phases of restricted roads begin anew there. But a
restriction by via ways holds across it. An *approach* is therefore a directed edge together with
the node that it leads to. Nearly every directed edge has one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpsp.graph.graph import grouped
from cpsp.graph.locations import Connectors
from cpsp.graph.network import Network
from cpsp.roads.layout import Edges, load_edges, ranges, segments_of
from cpsp.roads.lines import RESTRICTED_ALONG
from cpsp.roads.partial_edges import EdgePoint, part_cost
from cpsp.roads.roads import Roads
from cpsp.runtime.arrays import Array, Bools, Int32s, Int64s, bounds_of
from cpsp.runtime.jit import kernel

_NO_NODE = -1


class Approaches(NamedTuple):
    """Those of one directed edge are numbered in a row."""

    directed: Int64s
    exit_node: Int64s
    #: The nodes before each, with their turns' costs. The first is the junction's own node.
    entries: Connectors
    #: Whether that first entry serves only trips that begin at the junction.
    begins_only: Bools


class Turns:
    """What the roads of a network leave out, since no pair needs it, read from its graph."""

    def __init__(self, network: Network, roads: Roads) -> None:
        self.roads, self.group, self.arrival = roads, network.group.child("roads"), network.arrival
        network.require_kept("speeds")
        self._graph, self._junctions = network.graph, network.junction_count
        self.edges = load_edges(self.group, network.junction_count, network.node_count)
        self._count = count = len(self.edges.exit_node)
        self._arc_dart = network.arc_dart
        self.group.indices("exit_node", count, network.node_count, or_none=True)
        self.group.indices("head", count, network.junction_count)

    @cached_property
    def arriving(self) -> tuple[Int32s, Int32s]:
        """Where the allowed directed edges into each junction begin, and those."""
        allowed = np.flatnonzero(self.edges.exit_node >= 0).astype(np.int32)
        first, order = grouped(self.edges.shapes.head[allowed], self._junctions)
        return first, allowed[order]

    def lead_on(self, directed: Int64s) -> Bools:
        """Whether a vehicle can do more than turn round at the end of each."""
        first, node = self._graph.first_out, self.edges.exit_node[directed]
        counts = first[node + 1] - first[node]
        row = np.repeat(np.arange(len(node)), counts)
        onward = self._arc_dart[ranges(first[node], counts)]
        return np.isin(np.arange(len(node)), row[(onward >= 0) & (onward != directed[row] ^ 1)])

    def lead_to_closures(self, directed: Int64s) -> Bools:
        """Whether a two-way road merely goes on from each, up to a closure.

        The graph has no U-turn there, since the imported map has none.
        """
        found, exit_node = np.zeros(len(directed), bool), self.edges.exit_node
        if not len(self.edges.measures.closures):
            return found
        first, zones = self._graph.first_out, self.group.indices("zones", None, self._junctions)
        row = np.arange(len(directed))
        for _ in range(self._count):  # A ring has no end.
            two_way = (exit_node[directed] >= 0) & (exit_node[directed ^ 1] >= 0)
            goes_on = two_way & ~np.isin(self.edges.shapes.head[directed], zones)
            row, directed = row[goes_on], directed[goes_on]
            if not len(row):
                break
            start, end = first[exit_node[directed]], first[exit_node[directed] + 1]
            arcs = ranges(start, end - start)
            owner, onward = np.repeat(np.arange(len(row)), end - start), self._arc_dart[arcs]
            owner, onward = owner[onward >= 0], onward[onward >= 0]
            choices = np.bincount(owner, minlength=len(row))
            found[row[choices == 0]] = True
            single = (choices[owner] == 1) & (onward != directed[owner] ^ 1)
            row, directed = row[owner[single]], onward[single].astype(np.int64)
        return found

    def departures(self, directed: Int64s) -> Approaches:
        """As `approaches`, where trips only begin: no entry is needed, and no restriction holds."""
        none = Connectors(np.zeros(len(directed) + 1, np.int64), directed[:0], directed[:0])
        exit_node = self.edges.exit_node[directed].astype(np.int64)
        return Approaches(directed, exit_node, none, np.zeros(len(directed), bool))

    def approaches(self, directed: Int64s) -> Approaches:
        """Of some allowed directed edges, which are distinct and ascend."""
        listed = self.roads.edge_connectors(directed, False)
        (turning, node, cost), counts = self._u_turns, np.diff(listed.first)
        low = np.searchsorted(turning, directed)
        more = np.searchsorted(turning, directed, "right") - low
        extra, rows = ranges(low, more), np.arange(len(directed))
        row = np.concatenate([np.repeat(rows, counts), np.repeat(rows, more)])
        node = np.concatenate([listed.node, node[extra]])
        cost = np.concatenate([listed.cost, cost[extra]])
        exit_node = self.edges.exit_node[directed[row]].astype(np.int64)
        plain = exit_node.copy()
        if held := self._held(directed):
            for at in np.flatnonzero(np.isin(directed, [one for one, _ in held])[row]).tolist():
                exit_node[at] = held.get((directed[row[at]], node[at]), exit_node[at])
        keys = row << 32 | np.where(exit_node == plain, 0, exit_node + 1)
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        heads = order[first]
        return Approaches(
            directed[row[heads]],
            exit_node[heads],
            Connectors(np.append(first, len(order)), node[order], cost[order]),
            (counts[row[heads]] > 1) & (exit_node[heads] == plain[heads]),
        )

    @cached_property
    def _u_turns(self) -> tuple[Int64s, Int64s, Int64s]:
        """The directed edges that a trip may turn round onto, in order; from where; the costs."""
        graph, edges, directed_edges = self._graph, self.edges, self._arc_dart
        into = np.full(graph.node_count + 1, -2, np.int32)
        into[graph.head], into[edges.exit_node] = directed_edges, np.arange(self._count)
        into[: self._junctions] = -2
        backwards = np.repeat(into[:-1] ^ 1, np.diff(graph.first_out))
        arcs = np.flatnonzero((backwards == directed_edges) & (directed_edges >= 0))
        directed, turn = directed_edges[arcs].astype(np.int64), graph.cost[arcs]
        _deduct_edges(edges, directed, turn)
        rivals = self.group.values("rivals", np.int64, (None, 3))
        sound = (rivals >= [0, -1, 0]) & (rivals < [len(directed_edges), self._count, 1 << 62])
        self.group.require(sound.all(), "rivals holds a value out of range")
        rivals = rivals[(backwards[rivals[:, 0]] == rivals[:, 1]) & (rivals[:, 1] >= 0)]
        table = np.vstack([np.column_stack([arcs, directed, turn]), rivals])
        arcs, directed, turn = table[np.argsort(table[:, 1], kind="stable")].T
        tails: Array = np.asarray(np.searchsorted(graph.first_out, arcs, "right")) - 1
        return directed.copy(), tails, turn.copy()

    def _held(self, directed: Int64s) -> dict[tuple[int, int], int]:
        """By directed edge and entry node: the node after it, where a restriction is under way."""
        directed_edges = self.group.indices("ban_dart", None, self._count)
        count = len(self.group.values("first_ban", np.int32)) - 1
        first = self.group.offsets("first_ban", count, len(directed_edges))
        inner = np.isin(directed_edges, directed)
        inner[first[:-1]] = inner[first[1:] - 1] = False
        starts = np.repeat(first[:-1], np.diff(first))
        beginnings = {
            tuple(directed_edges[starts[at] : at + 1].tolist()) for at in np.flatnonzero(inner)
        }
        held: dict[tuple[int, int], int] = {}
        for beginning in sorted(beginnings, key=len):  # The longer says more.
            entries = self._entries(beginning[0])
            after = self._walk(entries[0], beginning) if entries else _NO_NODE
            # A trip that has left the public roads for restricted ones could never return.
            if after != _NO_NODE and (np.diff(self._restricted(np.array(beginning))) <= 0).all():
                held |= {(beginning[-1], self._walk(one, beginning[:-1])): after for one in entries}
        return held

    def _entries(self, directed: int) -> list[int]:
        turning, node, _ = self._u_turns
        listed = self.roads.edge_connectors(np.array([directed]), False).node
        low, high = np.searchsorted(turning, [directed, directed + 1])
        return [*listed.tolist(), *node[low:high].tolist()]

    def _walk(self, node: int, directed_edges: tuple[int, ...]) -> int:
        for directed in directed_edges:
            first, end = self._graph.first_out[node : node + 2].tolist()
            onward = self._arc_dart[first:end].tolist()
            if directed not in onward:
                return _NO_NODE
            node = int(self._graph.head[first + onward.index(directed)])
        return node

    def _restricted(self, directed: Array) -> Array:
        return np.sign(self.traits(directed >> 1) & (RESTRICTED_ALONG << (directed & 1)))

    def traits(self, edges: Array) -> Int64s:
        measures = self.edges.measures
        return measures.traits.take(measures.kind[edges], mode="clip").astype(np.int64)


def numbered(approaches: Approaches, directed: Int64s, count: int) -> tuple[Int64s, Int64s]:
    """The first approach of each directed edge, and how many it has. There are `count` of those."""
    if count < 8 * len(directed):
        first = bounds_of(np.bincount(approaches.directed, minlength=count))
        return first[directed], first[directed + 1] - first[directed]
    low = np.searchsorted(approaches.directed, directed)
    return low, np.searchsorted(approaches.directed, directed, "right") - low


@kernel
def _deduct_edges(edges: Edges, directed: Int64s, costs: Int64s) -> None:
    for i in range(len(costs)):
        edge, direction = directed[i] >> 1, directed[i] & 1
        start = EdgePoint(edge, segments_of(edges.shapes, edge)[0], 0)
        costs[i] = max(costs[i] - part_cost(edges, start, direction, direction == 0), 0)
