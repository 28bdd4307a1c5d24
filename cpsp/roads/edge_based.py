"""Expansion: the topology of a graph with an arc for each turn that may be made.

A junction is a node at which trips begin, and from which they may take any directed edge at no
charge. Where it matters how a trip came, it comes to an *edge-based node* of the junction: one for
each directed edge that leads there, and one for each longer beginning of a restriction, as in Aho
and Corasick's automaton.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.graph.graph import Graph
from cpsp.roads.layout import ranges
from cpsp.roads.lines import FERRY
from cpsp.roads.node_based import DirectedEdges, NodeBasedGraph
from cpsp.roads.restrictions import evasions
from cpsp.runtime.arrays import Array, Bools, Int32s, Int64s, bounds_of
from cpsp.runtime.parallel import blocks

#: That which led to a junction's own node, and that of an arc which stays at its junction.
NO_DIRECTED_EDGE = -1
_FORBIDDEN = -1
_BLOCK = 1 << 18


class Topology(NamedTuple):
    """All that decides the graph's shape, beside the map."""

    #: Whether every junction is expanded, and whether those with obstacles are.
    everywhere: bool
    obstacles: bool
    #: The directed edges after which some turn has a cost of its own.
    singled_out: Array
    #: The `turn_keys` of the turns that are forbidden beside those of the map.
    forbidden: Int64s


class EdgeBasedGraph(NamedTuple):
    """It has no costs, and arcs for closed roads too, so that closures change no number."""

    #: By node: its junction, the directed edge that trips reach it by, and where its arcs begin.
    junction: Int32s
    into: Int32s
    first_out: Int32s
    #: By arc: the node that it leads to, and its directed edge.
    head: Int32s
    directed: Int32s

    def tails(self) -> Int32s:
        return self.subgraph().tails()

    def subgraph(self, kept: Bools | None = None) -> Graph:
        """Of all arcs or those `kept`, without costs and in no order."""
        no_costs = np.empty(0, np.int64)
        if kept is None:
            return Graph(self.first_out, self.head, no_costs)
        return Graph(_offsets_among(self.first_out, kept), self.head[kept], no_costs)

    def exit_nodes(self, base: NodeBasedGraph) -> Int32s:
        """By directed edge: the node that it leads to from a junction's own, or -1."""
        own, nodes = self.first_out[base.junction_count], np.full(len(base.head), -1, np.int32)
        nodes[self.directed[:own]] = self.head[:own]
        return nodes

    def keeping(self, kept: Bools) -> "EdgeBasedGraph":
        first_out, head, _ = self.subgraph(kept)
        return EdgeBasedGraph(self.junction, self.into, first_out, head, self.directed[kept])

    def in_blocks(self, junctions: int) -> Iterator[tuple[slice, Int32s, Int32s]]:
        """The arcs of the edge-based nodes, with the directed edges that they turn from and to."""
        for block in blocks(len(self.junction) - junctions, _BLOCK):
            first = self.first_out[junctions + block.start : junctions + block.stop + 1]
            arcs = slice(first[0], first[-1])
            yield arcs, np.repeat(self.into[junctions:][block], np.diff(first)), self.directed[arcs]


def turn_keys(into: Array, out: Array) -> Int64s:
    return into.astype(np.int64) << 32 | out


def expand(base: NodeBasedGraph, passable: Bools, topology: Topology) -> EdgeBasedGraph:
    """Where the road goes on but is not `passable`, a trip may turn round."""
    count, bends = base.junction_count, _bends(base, passable)
    restrictions = base.controls.restrictions
    restrictions |= evasions(base, restrictions, bends, topology.singled_out, topology.everywhere)
    expanded = _with_own_node(base, topology.everywhere, topology.obstacles)
    expanded[[one[0] for one in restrictions]] = expanded[topology.singled_out] = True
    into = base.leaving[1] ^ 1
    into = into[expanded[into] & base.allowed[into]]
    after = base.head.copy()
    after[into] = np.arange(count, count + len(into))
    longer = sorted({one[:length] for one in restrictions for length in range(2, len(one))})
    node_of = {beginning: count + len(into) + i for i, beginning in enumerate(longer)}
    node_of |= {restriction[:1]: int(after[restriction[0]]) for restriction in restrictions}
    into = np.concatenate([into, np.array([beginning[-1] for beginning in longer], np.int32)])
    junction = np.concatenate([np.arange(count, dtype=np.int32), base.head[into]])
    into = np.concatenate([np.full(count, NO_DIRECTED_EDGE, np.int32), into])

    first_exit, exits = _exits(base)
    counts = np.diff(first_exit)[junction]
    first_out = bounds_of(counts).astype(np.int32)
    directed = np.empty(first_out[-1], np.int32)
    for block in blocks(len(junction), _BLOCK):
        arcs = slice(first_out[block.start], first_out[block.stop])
        directed[arcs] = exits[ranges(first_exit[junction[block]], counts[block])]
    turns = EdgeBasedGraph(junction, into, first_out, after[directed], directed)
    _follow_restrictions(turns, restrictions, node_of)
    _forbid_impossible(turns, base, bends, topology.forbidden)
    return turns.keeping(turns.head != _FORBIDDEN)


def _offsets_among(first: Int32s, kept: Bools) -> Int32s:
    """The bounds of lists, once only some of their elements are `kept`."""
    before = np.zeros(len(kept) + 1, np.int32)
    np.cumsum(kept, dtype=np.int32, out=before[1:])
    return before[first]


def _exits(base: NodeBasedGraph) -> tuple[Int32s, Int32s]:
    """Where each junction's allowed directed edges begin, and those."""
    first, directed = base.leaving
    allowed = base.allowed[directed]
    return _offsets_among(first, allowed), directed[allowed]


def _joins(base: NodeBasedGraph) -> tuple[Int32s, Int32s]:
    """Where just two roads join: each directed edge that leads there, and the one that leads on."""
    first, directed = base.leaving
    joined = base.degree == 2
    joined[base.controls.barriers] = joined[base.controls.zones] = False
    one, other = directed[first[:-1][joined]], directed[first[:-1][joined] + 1]
    return np.concatenate([one, other]) ^ 1, np.concatenate([other, one])


def _bends(base: NodeBasedGraph, passable: Bools) -> Int32s:
    """By directed edge: the next, if the road merely goes on so that no trip turns round."""
    (into, out), bends = _joins(base), np.full(len(base.head), NO_DIRECTED_EDGE, np.int32)
    goes_on = passable[out] & (base.restricted[out] <= base.restricted[into])
    goes_on &= base.allowed[out ^ 1] | ~base.allowed[into ^ 1]  # Else a two-way road ends.
    bends[into[goes_on]] = out[goes_on]
    return bends


def _with_own_node(base: NodeBasedGraph, everywhere: bool, obstacles: bool) -> Bools:
    expanded, controls = np.full(len(base.head), everywhere), base.controls
    (into, out), ferry = _joins(base), base.has(FERRY)
    # Where a oneway merely goes on, there is one way in, one way out and no charge.
    plain = ~base.allowed[into ^ 1] & (ferry[into >> 1] == ferry[out >> 1])
    expanded[into[plain]] = False
    expanded[controls.obstacle_dart] |= obstacles
    blocked = np.zeros(base.junction_count, bool)
    blocked[controls.barriers] = blocked[controls.zones] = True
    return expanded | blocked[base.head]


def _follow_restrictions(
    turns: EdgeBasedGraph, restrictions: set[DirectedEdges], node_of: dict[DirectedEdges, int]
) -> None:
    """Lead each arc to the longest beginning of a restriction that the trip has then behind it."""
    for beginning, node in node_of.items():
        first, end = turns.first_out[node : node + 2].tolist()
        for arc, directed in enumerate(turns.directed[first:end].tolist(), first):
            endings = [(*beginning[i:], directed) for i in range(len(beginning))]
            if not restrictions.isdisjoint(endings):
                turns.head[arc] = _FORBIDDEN
            elif reached := [node_of[ending] for ending in endings if ending in node_of]:
                turns.head[arc] = reached[0]


def _forbid_impossible(
    turns: EdgeBasedGraph, base: NodeBasedGraph, bends: Int32s, forbidden: Int64s
) -> None:
    passes, turns_round = np.ones((2, base.junction_count), bool)
    passes[base.controls.barriers] = False
    passes[base.controls.zones] = turns_round[base.controls.zones] = False
    for arcs, into, out in turns.in_blocks(base.junction_count):
        via, goes_on = base.head[into], bends[into] != NO_DIRECTED_EDGE
        possible = np.where(out == into ^ 1, turns_round[via] & ~goes_on, passes[via])
        turns.head[arcs][~possible | np.isin(turn_keys(into, out), forbidden)] = _FORBIDDEN
