"""Legs: the parts of edges between a spot and a junction, or between two spots."""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int32s, Int64s
from cpsp.graph.cost import INFINITE
from cpsp.graph.spots import NOWHERE, Gates
from cpsp.roads.layout import (
    OFFSET_BITS,
    SHAPE_STRIDE,
    Edges,
    checked,
    closed_between,
    figures_at,
    segments_of,
)
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

NO_EDGE = -1


class Position(NamedTuple):
    """Where a spot lies inside an edge: so much length beyond the start of a segment."""

    edge: int
    segment: int
    offset: int


@kernel(inline=True)
def edge_of(edges: Edges, spot: int) -> int:
    """NO_EDGE for a junction or NOWHERE."""
    shape, count = spot - edges.shapes.junction_count, len(edges.exit_node) // 2
    if shape < 0:
        return NO_EDGE
    if spot >> OFFSET_BITS:
        return checked((spot >> OFFSET_BITS) - 1, count)
    sample = checked(shape // SHAPE_STRIDE, len(edges.shape_edge) - 1)
    low = checked(edges.shape_edge[sample], count)
    high = checked(edges.shape_edge[sample + 1], count)
    while low < high:
        middle = (low + high + 1) >> 1
        if edges.shapes.first_segment[middle] - middle <= shape:
            low = middle
        else:
            high = middle - 1
    return low


@kernel(inline=True)
def position_of(edges: Edges, spot: int) -> Position:
    edge = edge_of(edges, spot)
    if edge == NO_EDGE:
        return Position(NO_EDGE, 0, 0)
    first, high = segments_of(edges.shapes, edge)
    if not spot >> OFFSET_BITS:
        segment = spot - edges.shapes.junction_count + edge + 1
        return Position(edge, first + checked(segment - first, high - first), 0)
    length, low, before = spot & ((1 << OFFSET_BITS) - 1), first, 0
    while high - low > 1:
        middle = (low + high) >> 1
        reached, _ = figures_at(edges.gauge, edge, first, middle, 0)
        if reached <= length:
            low, before = middle, reached
        else:
            high = middle
    return Position(edge, low, length - before)


@kernel(inline=True)
def _cost_up_to(edges: Edges, first: int, where: Position, side: int) -> int:
    """Of one side of the stretch from an edge's start to a spot."""
    length, duration = figures_at(edges.gauge, where.edge, first, where.segment, side)
    if where.offset:
        further, later = figures_at(edges.gauge, where.edge, first, where.segment + 1, side)
        duration += signed(where.offset / max(further - length, 1) * (later - duration) + 0.5)
    return (length + where.offset) * edges.length_rate + duration * edges.duration_rate


@kernel(inline=True)
def _stretch_cost(edges: Edges, low: Position, high: Position, side: int) -> int:
    """Of one side of an edge, between two spots in its order; INFINITE if that is closed."""
    first, end = signed(edges.shapes.first_segment[low.edge]), high.segment + (high.offset > 0)
    if edges.exit_node[2 * low.edge + side] < 0:
        return INFINITE
    if closed_between(edges.gauge, first, low.segment, end, side):
        return INFINITE
    cost = _cost_up_to(edges, first, high, side) - _cost_up_to(edges, first, low, side)
    return checked(cost, INFINITE)


@kernel(inline=True)
def leg_cost(edges: Edges, where: Position, side: int, leaving: bool) -> int:
    """Along one dart of a spot's edge: from the spot to its end, or from its start to the spot."""
    first, end = segments_of(edges.shapes, where.edge)
    low, high = Position(where.edge, first, 0), where
    if leaving != (side == 1):
        low, high = where, Position(where.edge, end, 0)
    return _stretch_cost(edges, low, high, side)


@kernel(inline=True)
def _gate_count(edges: Edges, dart: int, leaving: bool) -> int:
    if leaving:
        return 1
    end = checked(edges.first_entry[dart + 1], len(edges.entry_node) + 1)
    return 1 + end - checked(edges.first_entry[dart], end + 1)


@kernel(inline=True)
def _gate(edges: Edges, dart: int, leaving: bool, which: int) -> tuple[int, int]:
    """The node after an allowed dart; or else one of those before it, and the cost of its turn."""
    node, duration = edges.exit_node[dart] if leaving else edges.shapes.head[dart ^ 1], 0
    if which:
        entry = edges.first_entry[dart] + which - 1
        node, duration = edges.entry_node[entry], signed(edges.entry_duration[entry])
    return checked(node, edges.node_count), checked(duration * edges.duration_rate, INFINITE)


def gates_of(
    edges: Edges, spots: Int64s, leaving: bool, arrival: Int32s, sources: Int64s | None = None
) -> Gates:
    """Given each spot's source, an entry is left out if it serves only trips that start at it."""
    room = 2 * len(spots) if leaving else _most_entries(edges, spots)
    node, cost = np.empty((2, room), np.int64)
    gates = Gates(np.zeros(len(spots) + 1, np.int64), node, cost)
    _fill_gates(edges, spots, leaving, arrival, spots[:0] if sources is None else sources, gates)
    return Gates(gates.first, node[: gates.first[-1]], cost[: gates.first[-1]])


@kernel
def _most_entries(edges: Edges, spots: Int64s) -> int:
    count = len(spots)
    for spot in spots:
        edge = edge_of(edges, spot)
        for side in range(0 if edge == NO_EDGE else 2):
            count += _gate_count(edges, 2 * edge + side, False)
    return count


@kernel
def _fill_gates(
    edges: Edges, spots: Int64s, leaving: bool, arrival: Int32s, sources: Int64s, gates: Gates
) -> None:
    gate = 0
    for i in range(len(spots)):
        where = position_of(edges, spots[i])
        if where.edge == NO_EDGE and spots[i] != NOWHERE:
            gates.node[gate], gates.cost[gate] = spots[i] if leaving else arrival[spots[i]], 0
            gate += 1
        for side in range(0 if where.edge == NO_EDGE else 2):
            dart, leg = 2 * where.edge + side, leg_cost(edges, where, side, leaving)
            count = _gate_count(edges, dart, leaving) if leg < INFINITE else 0
            elsewhere = count > 1 and len(sources) > 0 and sources[i] != edges.shapes.head[dart ^ 1]
            for which in range(signed(elsewhere), count):
                node, turn = _gate(edges, dart, leaving, which)
                gates.node[gate], gates.cost[gate] = node, min(leg + turn, INFINITE - 1)
                gate += 1
        gates.first[i + 1] = gate


@kernel
def fill_dart_gates(edges: Edges, darts: Int64s, leaving: bool, gates: Gates) -> None:
    """Only `gates.first`, if the rest is empty."""
    for i, dart in enumerate(darts):
        count = _gate_count(edges, dart, leaving) if edges.exit_node[dart] >= 0 else 0
        gates.first[i + 1] = gates.first[i] + count
        for which in range(count if len(gates.node) else 0):
            gate = gates.first[i] + which
            gates.node[gate], gates.cost[gate] = _gate(edges, dart, leaving, which)


@kernel
def side_by(edges: Edges, where: Position, node: int, leaving: bool) -> int:
    """The side of a spot's edge whose leg joins it to this gate most cheaply."""
    best, least = 0, INFINITE
    for side in range(2):
        dart, leg = 2 * where.edge + side, leg_cost(edges, where, side, leaving)
        for which in range(_gate_count(edges, dart, leaving) if leg < INFINITE else 0):
            gate, turn = _gate(edges, dart, leaving, which)
            if gate == node and leg + turn < least:
                best, least = side, leg + turn
    return best


@kernel
def direct_costs(edges: Edges, sources: Int64s, targets: Int64s, costs: Int64s) -> None:
    """Of staying on one edge; INFINITE where that cannot be."""
    for i in range(len(costs)):
        costs[i] = 0 if sources[i] == targets[i] else INFINITE
        if costs[i] and edge_of(edges, sources[i]) == edge_of(edges, targets[i]) != NO_EDGE:
            low, high = position_of(edges, sources[i]), position_of(edges, targets[i])
            side = signed(is_before(high, low))
            if side:
                low, high = high, low
            costs[i] = _stretch_cost(edges, low, high, side)


@kernel(inline=True)
def is_before(one: Position, other: Position) -> bool:
    same = one.segment == other.segment
    return one.offset < other.offset if same else one.segment < other.segment


@kernel
def find_edges(edges: Edges, spots: Int64s, found: Int64s) -> None:
    for i in range(len(spots)):
        found[i] = edge_of(edges, spots[i])
