"""Partial edges: the parts of edges between a location and a junction, or between two locations."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.roads.layout import (
    OFFSET_BITS,
    SHAPE_STRIDE,
    Edges,
    checked,
    closed_between,
    figures_at,
    segments_of,
)
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.bits import pick, signed
from cpsp.runtime.jit import kernel

NO_EDGE = -1


class EdgePoint(NamedTuple):
    """Where a location lies inside an edge: so much length beyond the start of a segment."""

    edge: int
    segment: int
    offset: int


@kernel(inline=True)
def edge_of(edges: Edges, location: int) -> int:
    """NO_EDGE for a junction or NOWHERE."""
    shape, count = location - edges.shapes.junction_count, len(edges.exit_node) // 2
    if shape < 0:
        return NO_EDGE
    if location >> OFFSET_BITS:
        return checked((location >> OFFSET_BITS) - 1, count)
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
def edge_point(edges: Edges, location: int) -> EdgePoint:
    edge = edge_of(edges, location)
    if edge == NO_EDGE:
        return EdgePoint(NO_EDGE, 0, 0)
    first, high = segments_of(edges.shapes, edge)
    if not location >> OFFSET_BITS:
        segment = location - edges.shapes.junction_count + edge + 1
        return EdgePoint(edge, first + checked(segment - first, high - first), 0)
    length, low, before = location & ((1 << OFFSET_BITS) - 1), first, 0
    while high - low > 1:
        middle = (low + high) >> 1
        reached, _ = figures_at(edges.measures, edge, first, middle, 0)
        goes = reached <= length
        low, high = pick(goes, middle, low), pick(goes, high, middle)
        before = pick(goes, reached, before)
    return EdgePoint(edge, low, length - before)


@kernel(inline=True)
def _cost_up_to(edges: Edges, first: int, where: EdgePoint, direction: int) -> int:
    """Of one direction of the stretch from an edge's start to a location."""
    length, duration = figures_at(edges.measures, where.edge, first, where.segment, direction)
    beyond = where.segment + (where.offset > 0)
    further, later = figures_at(edges.measures, where.edge, first, beyond, direction)
    duration += signed(where.offset / max(further - length, 1) * (later - duration) + 0.5)
    return (length + where.offset) * edges.length_rate + duration * edges.duration_rate


@kernel(inline=True)
def stretch_cost(edges: Edges, low: EdgePoint, high: EdgePoint, direction: int) -> int:
    """Of one direction of an edge, between two points in its order; INFINITE if that is closed."""
    first, end = signed(edges.shapes.first_segment[low.edge]), high.segment + (high.offset > 0)
    cost = _cost_up_to(edges, first, high, direction) - _cost_up_to(edges, first, low, direction)
    closed = closed_between(edges.measures, first, low.segment, end, direction)
    return _unless(closed | (edges.exit_node[np.uint64(2 * low.edge + direction)] < 0), cost)


@kernel(inline=True)
def parts_at(edges: Edges, where: EdgePoint, direction: int) -> tuple[int, int]:
    """In one direction: from the edge's start to a point, and from there to its end."""
    measures, (first, end) = edges.measures, segments_of(edges.shapes, where.edge)
    length, duration = figures_at(measures, where.edge, first, end, direction)
    low = _cost_up_to(edges, first, where, direction)
    high = length * edges.length_rate + duration * edges.duration_rate - low
    barred, beyond = edges.exit_node[np.uint64(2 * where.edge + direction)] < 0, where.offset > 0
    low_closed = closed_between(measures, first, first, where.segment + beyond, direction)
    high_closed = closed_between(measures, first, where.segment, end, direction)
    low, high = _unless(barred | low_closed, low), _unless(barred | high_closed, high)
    return (high, low) if direction else (low, high)


@kernel(inline=True)
def part_cost(edges: Edges, where: EdgePoint, direction: int, leaving: bool) -> int:
    before, after = parts_at(edges, where, direction)
    return after if leaving else before


@kernel(inline=True)
def _unless(closed: bool, cost: int) -> int:
    return pick(closed, INFINITE, checked(pick(closed, 0, cost), INFINITE))


@kernel(inline=True)
def connector_count(edges: Edges, directed: int, leaving: bool) -> int:
    if leaving:
        return 1
    end = checked(edges.first_entry[directed + 1], len(edges.entry_node) + 1)
    return 1 + end - checked(edges.first_entry[directed], end + 1)


@kernel(inline=True)
def connector_at(edges: Edges, directed: int, leaving: bool, which: int) -> tuple[int, int]:
    """The node after an allowed directed edge; or else one before it, and the cost of its turn."""
    node, duration = edges.exit_node[directed] if leaving else edges.shapes.head[directed ^ 1], 0
    if which:
        entry = edges.first_entry[directed] + which - 1
        node, duration = edges.entry_node[entry], signed(edges.entry_duration[entry])
    return checked(node, edges.node_count), checked(duration * edges.duration_rate, INFINITE)


@kernel
def direction_by(edges: Edges, where: EdgePoint, node: int, leaving: bool) -> int:
    """The direction of a location's edge whose part joins it to this connector most cheaply."""
    best, least = 0, INFINITE
    for direction in range(2):
        directed, part = 2 * where.edge + direction, part_cost(edges, where, direction, leaving)
        for which in range(connector_count(edges, directed, leaving) if part < INFINITE else 0):
            at, turn = connector_at(edges, directed, leaving, which)
            if at == node and part + turn < least:
                best, least = direction, part + turn
    return best


@kernel
def direct_costs(edges: Edges, sources: Int64s, targets: Int64s, costs: Int64s) -> None:
    for i in range(len(costs)):
        costs[i] = 0 if sources[i] == targets[i] else INFINITE
        if costs[i] and edge_of(edges, sources[i]) == edge_of(edges, targets[i]) != NO_EDGE:
            start, stop = edge_point(edges, sources[i]), edge_point(edges, targets[i])
            costs[i] = cost_along(edges, start, stop)


@kernel
def cost_along(edges: Edges, start: EdgePoint, stop: EdgePoint) -> int:
    """Of staying on one edge; INFINITE where that cannot be."""
    direction = signed(is_before(stop, start))
    low, high = (stop, start) if direction else (start, stop)
    return stretch_cost(edges, low, high, direction)


@kernel(inline=True)
def is_before(one: EdgePoint, other: EdgePoint) -> bool:
    same = one.segment == other.segment
    return one.offset < other.offset if same else one.segment < other.segment


@kernel
def find_edges(edges: Edges, locations: Int64s, found: Int64s) -> None:
    for i in range(len(locations)):
        found[i] = edge_of(edges, locations[i])
