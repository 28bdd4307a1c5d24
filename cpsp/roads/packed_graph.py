"""A map's graph in three bytes an arc, since its roads tell the rest.

An arc's directed edge is one of the few that leave its junction, its head is nearly always that
edge's `exit_node`, and its cost is that edge's plus a turn. Pairs never read the graph. Paths,
searches and builds unpack it when they first need it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import Graph, grouped, store_graph
from cpsp.graph.network import Network
from cpsp.roads.customization import edge_costs
from cpsp.roads.layout import DURATION, RATES, checked, load_measures, load_shapes, segment_count
from cpsp.runtime.arrays import Array, Int32s, Int64s, UInt32s
from cpsp.runtime.bits import pick, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.storage.group import Group


class _Junctions(NamedTuple):
    """What the roads tell of the arcs."""

    junction_of: Int32s
    arrival: Int32s
    #: Where the directed edges that leave each junction begin, and those.
    first: Int32s
    leaving: Int32s
    exit_node: Int32s


class PackedNetwork(Network):
    @cached_property
    def graph(self) -> Graph:
        stored, roads, count = self.group.child("graph"), self.group.child("roads"), self.arc_count
        shapes = load_shapes(roads, self.junction_count)
        roads.offsets("first_segment", len(shapes.head) // 2, segment_count(shapes))
        roads.require(roads.attr("metric") in RATES, "meta names no metric")
        junctions, first_out, choice = self._arcs()
        turn = _unsigned(stored, "turn", np.uint16, count)
        other_head = stored.indices("other_head", None, self.node_count)
        graph = Graph(first_out, np.empty(count, np.int32), np.empty(count, np.int64))
        try:
            by_directed = edge_costs(shapes, load_measures(roads, shapes), roads.attr("metric"))
            rate = RATES[roads.attr("metric")][DURATION]
            _unpack(junctions, choice, other_head, turn, rate, by_directed, graph)
        except IndexError:
            raise stored.out_of_range() from None
        stored.release()
        return graph

    @cached_property
    def arc_dart(self) -> Int32s:
        arc_dart = np.empty(self.arc_count, np.int32)
        try:
            _unpack_directed(*self._arcs(), arc_dart)
        except IndexError:
            raise self.group.child("graph").out_of_range() from None
        return arc_dart

    def _arcs(self) -> tuple[_Junctions, Int32s, Array]:
        stored, first_out = self.group.child("graph"), np.zeros(self.node_count + 1, np.int32)
        degree = _unsigned(stored, "degree", np.uint8, self.node_count)
        stored.require(degree.sum() == self.arc_count < 2**31, "degree does not count the arcs")
        np.cumsum(degree, dtype=np.int32, out=first_out[1:])
        return _junctions(self), first_out, _unsigned(stored, "choice", np.uint8, self.arc_count)


def open_network(group: Group) -> Network:
    is_packed = "graph" in group.groups and "choice" in group.child("graph").arrays
    return PackedNetwork(group) if is_packed else Network(group)


def with_arcs(group: Group, graph: Graph, arc_dart: Int32s, by_directed: Int64s) -> Network:
    """Give a road network's tree this graph. `by_directed` has the `edge_costs` of its roads.

    A network of weights keeps it unpacked, as one without roads does.
    """
    network, roads = Network(group), group.child("roads")
    if not network.has_second:
        group.groups["graph"], roads.arrays["arc_dart"] = store_graph(graph), arc_dart
        return network
    roads.arrays.pop("arc_dart", None)
    junctions = _junctions(network)
    few = 2 * np.diff(junctions.first).max() < np.iinfo(np.uint8).max
    choice: Array = np.empty(len(arc_dart), np.uint8 if few else np.uint32)
    turn, rate = np.empty(len(arc_dart), np.uint32), RATES[roads.attr("metric")][DURATION]
    _pack(junctions, graph, arc_dart, by_directed, rate.bit_length() - 1, choice, turn)
    arrays = {
        "degree": _narrowed(np.diff(graph.first_out), np.uint8),
        "choice": choice,
        "turn": _narrowed(turn, np.uint16),
        "other_head": graph.head[choice & 1 > 0],
    }
    group.groups["graph"] = Group(arrays=arrays)
    return PackedNetwork(group)


def _junctions(network: Network) -> _Junctions:
    roads = network.group.child("roads")
    load_shapes(roads, network.junction_count)
    head = roads.indices("head", None, network.junction_count)
    first, entering = grouped(head, network.junction_count)
    exit_node = roads.indices("exit_node", len(head), network.node_count, or_none=True)
    return _Junctions(network.junction_of, network.arrival, first, entering ^ 1, exit_node)


def _narrowed(values: Array, narrow: type[np.unsignedinteger]) -> Array:
    return values.astype(narrow if values.max(initial=0) <= np.iinfo(narrow).max else np.uint32)


def _unsigned(group: Group, name: str, narrow: type[np.unsignedinteger], count: int) -> Array:
    """An array of that type, or of 32 bits where some value needs them."""
    is_wide = name in group.arrays and group.arrays[name].dtype == np.uint32
    return group.values(name, np.uint32 if is_wide else narrow, count)


@kernel
def _pack(
    junctions: _Junctions,
    graph: Graph,
    arc_dart: Int32s,
    by_directed: Int64s,
    shift: int,
    choice: Array,
    turn: UInt32s,
) -> None:
    for node in range(len(junctions.junction_of)):
        junction = np.uint32(junctions.junction_of[node])
        first, end = np.uint32(junctions.first[junction]), np.uint32(junctions.first[junction + 1])
        for arc in range(np.uint32(graph.first_out[node]), np.uint32(graph.first_out[node + 1])):
            directed, number = arc_dart[arc], 0
            for at in range(first, end):
                number += (junctions.leaving[at] == directed) * (signed(at) - first + 1)
            head = pick(number > 0, junctions.exit_node[directed], junctions.arrival[junction])
            choice[arc] = 2 * number + (head != graph.head[arc])
            turn[arc] = graph.cost[arc] - by_directed[directed] >> shift


@kernel(inline=True)
def _directed(junctions: _Junctions, junction: int, choice: int) -> int:
    first = junctions.first[np.uint64(junction)]
    number = checked(choice >> 1, junctions.first[np.uint64(junction + 1)] - first + 1)
    return pick(number > 0, junctions.leaving[np.uint64(max(first + number - 1, 0))], -1)


@kernel
def _unpack(
    junctions: _Junctions,
    choice: Array,
    other_head: Int32s,
    turn: Array,
    rate: int,
    by_directed: Int64s,
    graph: Graph,
) -> None:
    count, others = len(junctions.junction_of), 0
    for node in range(count):
        junction = signed(junctions.junction_of[node])
        for arc in range(np.uint32(graph.first_out[node]), np.uint32(graph.first_out[node + 1])):
            directed = _directed(junctions, junction, signed(choice[arc]))
            head = pick(directed >= 0, junctions.exit_node[directed], junctions.arrival[junction])
            if choice[arc] & 1:
                head, others = signed(other_head[checked(others, len(other_head))]), others + 1
            graph.head[arc] = checked(head, count)
            graph.cost[arc] = checked(by_directed[directed] + signed(turn[arc]) * rate, INFINITE)


@kernel
def _unpack_directed(
    junctions: _Junctions, first_out: Int32s, choice: Array, arc_dart: Int32s
) -> None:
    for node in range(len(junctions.junction_of)):
        junction = signed(junctions.junction_of[node])
        for arc in range(np.uint32(first_out[node]), np.uint32(first_out[node + 1])):
            arc_dart[arc] = _directed(junctions, junction, signed(choice[arc]))
