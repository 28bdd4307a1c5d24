"""From locations to their connectors.

A trip enters an edge from any of the nodes before it, so a target has several entries. But mostly
a directed edge has *one end*: a node that all its arcs lead to, and nothing else does. The cost to
a target on it is then the cost to that node, less the rest of the edge.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, UNKNOWN, pack, weight_of
from cpsp.graph.locations import NOWHERE, Connectors
from cpsp.graph.network import Network
from cpsp.roads.layout import OFFSET_BITS, Edges, checked
from cpsp.roads.partial_edges import (
    NO_EDGE,
    EdgePoint,
    connector_at,
    connector_count,
    cost_along,
    edge_of,
    edge_point,
    parts_at,
)
from cpsp.runtime.arrays import Bools, Bytes, Int32s, Int64s
from cpsp.runtime.bits import pick, prefetch, signed
from cpsp.runtime.jit import kernel

#: The prefetch distance, in trips: from an edge's arrays to its segments', and then to their use.
_AHEAD = 8


class Joined(NamedTuple):
    """Some trips with their connectors, of which the arrays may have room for more."""

    sources: Int64s
    targets: Int64s
    exits: Connectors
    entries: Connectors
    #: At first the direct ones. Each, and each entry's, is too high by the trip's `bias`, so that
    #: none is negative.
    costs: Int64s
    bias: Int64s


def to_join(sources: Int64s, targets: Int64s, entries_a_trip: int) -> Joined:
    count, room = len(sources), entries_a_trip * (len(sources) + 8)
    exits = Connectors(np.zeros(count + 1, np.int64), *np.empty((2, 2 * count + 1), np.int64))
    entries = Connectors(np.zeros(count + 1, np.int64), *np.empty((2, room), np.int64))
    return Joined(sources, targets, exits, entries, *np.empty((2, count), np.int64))


def one_ends(network: Network) -> Bytes:
    """By edge: a bit for each direction in which it has one end, and several nodes before it."""
    roads, graph = network.group.child("roads"), network.graph
    exit_node = roads.indices("exit_node", None, network.node_count, or_none=True)
    directed = network.arc_dart
    listed = np.diff(roads.values("first_entry", np.int32, len(exit_node) + 1)) > 0
    exits = np.bincount(exit_node[exit_node >= 0], minlength=network.node_count)
    reached, sole, has_arc = exits > 0, exits == 1, np.zeros(len(exit_node), bool)
    reached[graph.head] = True
    sound = listed & (exit_node >= 0)
    _rule_out(graph.first_out, graph.head, directed, exit_node, reached, sole, sound, has_arc)
    sound &= has_arc & sole[exit_node]
    return sound[::2] + 2 * sound[1::2].astype(np.uint8)


@kernel
def _rule_out(
    first_out: Int32s,
    head: Int32s,
    directed: Int32s,
    exit_node: Int32s,
    reached: Bools,
    sole: Bools,
    sound: Bools,
    has_arc: Bools,
) -> None:
    """The directed edges that lead to a second node, and the nodes with another way in."""
    for tail in range(len(first_out) - 1):
        for arc in range(first_out[tail], first_out[tail + 1]):
            own = directed[arc]
            if own >= 0 and exit_node[own] == head[arc]:
                has_arc[own] = True
            elif own >= 0:
                sound[own] = sole[head[arc]] = False
            elif reached[tail]:  # Else only a trip from that junction takes this free arc.
                sole[head[arc]] = False


def connectors_of(edges: Edges, locations: Int64s, leaving: bool, arrival: Int32s) -> Connectors:
    room = 2 * len(locations) if leaving else _most_entries(edges, locations)
    found = Connectors(np.zeros(len(locations) + 1, np.int64), *np.empty((2, room + 1), np.int64))
    _fill_connectors(edges, locations, leaving, arrival, found)
    return Connectors(found.first, found.node[: found.first[-1]], found.cost[: found.first[-1]])


@kernel
def _most_entries(edges: Edges, locations: Int64s) -> int:
    count = len(locations)
    for location in locations:
        edge = edge_of(edges, location)
        for direction in range(0 if edge == NO_EDGE else 2):
            count += connector_count(edges, 2 * edge + direction, False)
    return count


@kernel
def _fill_connectors(
    edges: Edges, locations: Int64s, leaving: bool, arrival: Int32s, found: Connectors
) -> None:
    at = 0
    for i in range(len(locations)):
        _prefetch_ahead(edges, locations, i)
        where = edge_point(edges, locations[i])
        if locations[i] != NOWHERE and leaving:
            at = _put_exits(edges, locations[i], where, found, at)
        elif locations[i] != NOWHERE and where.edge == NO_EDGE:
            at = _put(found, at, arrival[locations[i]], 0)
        for direction in range(0 if leaving or where.edge == NO_EDGE else 2):
            part = parts_at(edges, where, direction)[0]
            at = _put_all(edges, 2 * where.edge + direction, part, True, found, at)
        found.first[i + 1] = at


@kernel
def join_trips(edges: Edges, arrival: Int32s, one_end: Bytes, trips: Joined) -> bool:
    """False if the entries need more room. `one_end` may be empty."""
    sources, targets, exits, entries, costs, bias = trips
    out = into = 0
    for trip in range(len(sources)):
        _prefetch_ahead(edges, sources, trip)
        prefetch(one_end, _prefetch_ahead(edges, targets, trip))
        source, target = sources[trip], targets[trip]
        costs[trip], bias[trip] = 0 if source == target else INFINITE, 0
        if source == NOWHERE or target == NOWHERE:
            costs[trip] = UNKNOWN
        elif source != target:
            start, stop = edge_point(edges, source), edge_point(edges, target)
            out = _put_exits(edges, source, start, exits, out)
            if into + 2 > len(entries.node):
                return False
            if stop.edge == NO_EDGE:
                into = _put(entries, into, arrival[target], 0)
            else:
                ends = signed(one_end[np.uint64(stop.edge)]) if len(one_end) else 0
                if start.edge == stop.edge:
                    costs[trip], ends = cost_along(edges, start, stop), 0
                into, bias[trip] = _put_entries(edges, source, stop, ends, entries, into)
                if into < 0:
                    return False
        exits.first[trip + 1], entries.first[trip + 1] = out, into
    return True


@kernel(inline=True)
def without_bias(cost: int, bias: int, second: bool) -> int:
    """Without `second`, the cost lacks the second figure, and so must the bias."""
    return cost - (bias if second else bias & ~NO_WEIGHT) * (0 <= cost < INFINITE)


@kernel
def remove_bias(costs: Int64s, bias: Int64s, second: bool) -> None:
    for trip in range(len(costs)):
        costs[trip] = without_bias(costs[trip], bias[trip], second)


@kernel(inline=True)
def _prefetch_ahead(edges: Edges, locations: Int64s, trip: int) -> int:
    """Prefetch what later trips need, and return the edge of one of them."""
    last = len(locations) - 1
    far = (locations[np.uint64(min(trip + 2 * _AHEAD, last))] >> OFFSET_BITS) - 1
    prefetch(edges.shapes.first_segment, far)
    prefetch(edges.measures.kind, far)
    prefetch(edges.exit_node, 2 * far)
    near = (locations[np.uint64(min(trip + _AHEAD, last))] >> OFFSET_BITS) - 1
    near = min(max(near, 0), len(edges.shapes.first_segment) - 1)
    prefetch(edges.measures.run, edges.shapes.first_segment[np.uint64(near)])
    return far


@kernel(inline=True)
def _put_exits(edges: Edges, source: int, start: EdgePoint, exits: Connectors, at: int) -> int:
    if start.edge == NO_EDGE:
        return _put(exits, at, source, 0)
    along, against = parts_at(edges, start, 0)[1], parts_at(edges, start, 1)[1]
    at = _put(exits, at, _exit_node(edges, 2 * start.edge), along)
    return _put(exits, at, _exit_node(edges, 2 * start.edge + 1), against)


@kernel(inline=True)
def _put_entries(
    edges: Edges, source: int, stop: EdgePoint, ends: int, entries: Connectors, at: int
) -> tuple[int, int]:
    """The new end, which is -1 if there is no room; and the bias."""
    own, head = 2 * stop.edge, edges.shapes.head
    (along, rest), (against, other_rest) = parts_at(edges, stop, 0), parts_at(edges, stop, 1)
    if source < edges.shapes.junction_count:  # A trip from a junction is at the ends there at once.
        ends &= (source != head[own]) | (source != head[own + 1]) << 1
    rest, other_rest = rest * (ends & 1), other_rest * (ends >> 1 & 1)
    bias = pack(
        max(weight_of(rest), weight_of(other_rest)), max(rest & NO_WEIGHT, other_rest & NO_WEIGHT)
    )
    if ends | (along == INFINITE) | (against == INFINITE) << 1 == 3:
        at = _put(entries, at, _exit_node(edges, own), pick(ends & 1 > 0, bias - rest, INFINITE))
        cost = pick(ends & 2 > 0, bias - other_rest, INFINITE)
        return _put(entries, at, _exit_node(edges, own + 1), cost), bias
    for direction in range(2):
        directed, part = own + direction, against if direction else along
        if at + connector_count(edges, directed, False) >= len(entries.node):
            return -1, 0
        if ends >> direction & 1:
            cost = bias - (other_rest if direction else rest)
            at = _put(entries, at, _exit_node(edges, directed), cost)
        elif part < INFINITE:
            from_there = source == head[directed ^ 1]
            at = _put_all(edges, directed, part + bias, from_there, entries, at)
    return at, bias


@kernel(inline=True)
def _exit_node(edges: Edges, directed: int) -> int:
    return checked(max(edges.exit_node[np.uint64(directed)], 0), edges.node_count)


@kernel(inline=True)
def _put(found: Connectors, at: int, node: int, cost: int) -> int:
    """One at an INFINITE cost is overwritten by the next."""
    found.node[np.uint64(at)], found.cost[np.uint64(at)] = node, cost
    return at + (cost < INFINITE)


@kernel(inline=True)
def _put_all(edges: Edges, directed: int, part: int, own: bool, found: Connectors, at: int) -> int:
    """The entries. Without `own`, one is left out if it serves only trips that start at it."""
    count = connector_count(edges, directed, False) if part < INFINITE else 0
    for which in range(signed(count > 1 and not own), count):
        node, turn = connector_at(edges, directed, False, which)
        at = _put(found, at, node, min(part + turn, INFINITE - 1))
    return at


@kernel
def fill_edge_connectors(
    edges: Edges, directed_edges: Int64s, leaving: bool, connectors: Connectors
) -> None:
    """Only `connectors.first`, if the rest is empty."""
    for i, directed in enumerate(directed_edges):
        count = connector_count(edges, directed, leaving) if edges.exit_node[directed] >= 0 else 0
        connectors.first[i + 1] = connectors.first[i] + count
        for which in range(count if len(connectors.node) else 0):
            at = connectors.first[i] + which
            connectors.node[at], connectors.cost[at] = connector_at(edges, directed, leaving, which)
