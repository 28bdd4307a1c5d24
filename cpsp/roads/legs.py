"""Legs: the parts of edges between a place and a junction, or between two places."""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int32s, Int64s
from cpsp.graph.cost import INFINITE, pack
from cpsp.graph.places import NOWHERE, Gates
from cpsp.roads.layout import BACKWARD, EDGE, FORWARD, LENGTH, PLACE_BITS, Edges, checked
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

NO_EDGE = -1


class Spot(NamedTuple):
    """A place inside an edge: so many centimetres beyond one of its points."""

    edge: int
    point: int
    offset: int


@kernel(inline=True)
def spot_of(edges: Edges, place: int) -> Spot:
    """With NO_EDGE for a junction or NOWHERE."""
    if place < edges.junction_count:
        return Spot(NO_EDGE, 0, 0)
    point, offset = (place >> PLACE_BITS) - 1, place & ((1 << PLACE_BITS) - 1)
    if point < 0:
        point, offset = signed(edges.shape_point[place - edges.junction_count]), 0
    point = checked(point, len(edges.points) - 1)
    return Spot(checked(edges.points[point, EDGE], len(edges.first_point) - 1), point, offset)


@kernel(inline=True)
def _cost_up_to(edges: Edges, point: int, offset: int, side: int) -> int:
    """Of the stretch from an edge's start to a spot, forwards if `side` is 0, or else backwards."""
    here, column = edges.points[np.uint64(point)], BACKWARD if side else FORWARD
    length, duration = signed(here[LENGTH]) + offset, signed(here[column])
    if offset:
        there = edges.points[np.uint64(point + 1)]
        share = offset / max(signed(there[LENGTH]) - here[LENGTH], 1)
        duration += signed(share * (there[column] - duration) + 0.5)
    return pack(duration, length) if edges.by_time else pack(length, duration)


@kernel
def _leg_cost(edges: Edges, spot: Spot, side: int, leaving: bool) -> int:
    """Along one dart of a spot's edge: from the spot to its end, or from its start to the spot."""
    cost = _cost_up_to(edges, spot.point, spot.offset, side)
    if leaving != (side == 1):
        last = checked(edges.first_point[spot.edge + 1] - 1, len(edges.points))
        cost = _cost_up_to(edges, last, 0, side) - cost
    return checked(cost, INFINITE)


@kernel(inline=True)
def _gate_span(edges: Edges, dart: int, leaving: bool) -> tuple[int, int]:
    """Where in `exit_node`, or else in `entry_node`, a dart's gates are. A closed one has none."""
    if leaving:
        return dart, dart + signed(edges.exit_node[dart] >= 0)
    end = checked(edges.first_entry[dart + 1], len(edges.entry_node) + 1)
    return checked(edges.first_entry[dart], end + 1), end


def gates_of(edges: Edges, places: Int64s, leaving: bool, arrival: Int32s) -> Gates:
    first = np.zeros(len(places) + 1, np.int64)
    _count_gates(edges, places, leaving, first)
    gates = Gates(first, np.empty(first[-1], np.int64), np.zeros(first[-1], np.int64))
    _fill_gates(edges, places, leaving, arrival, gates)
    return gates


@kernel
def _count_gates(edges: Edges, places: Int64s, leaving: bool, first: Int64s) -> None:
    for i in range(len(places)):
        edge = spot_of(edges, places[i]).edge
        first[i + 1] = first[i] + (edge == NO_EDGE and places[i] != NOWHERE)
        for side in range(0 if edge == NO_EDGE else 2):
            start, end = _gate_span(edges, 2 * edge + side, leaving)
            first[i + 1] += end - start


@kernel
def _fill_gates(edges: Edges, places: Int64s, leaving: bool, arrival: Int32s, gates: Gates) -> None:
    nodes = edges.exit_node if leaving else edges.entry_node
    for i in range(len(places)):
        spot, gate = spot_of(edges, places[i]), gates.first[i]
        if spot.edge == NO_EDGE and places[i] != NOWHERE:
            gates.node[gate] = places[i] if leaving else arrival[places[i]]
        for side in range(0 if spot.edge == NO_EDGE else 2):
            start, end = _gate_span(edges, 2 * spot.edge + side, leaving)
            for at in range(start, end):
                gates.node[gate] = checked(nodes[at], edges.node_count)
                gates.cost[gate] = _leg_cost(edges, spot, side, leaving)
                gate += 1


@kernel
def side_by(edges: Edges, spot: Spot, node: int, leaving: bool) -> int:
    """The side of a spot's edge whose leg joins it to this gate most cheaply."""
    nodes, best, least = edges.exit_node if leaving else edges.entry_node, 0, INFINITE
    for side in range(2):
        start, end = _gate_span(edges, 2 * spot.edge + side, leaving)
        for at in range(start, end):
            if nodes[at] == node and _leg_cost(edges, spot, side, leaving) < least:
                best, least = side, _leg_cost(edges, spot, side, leaving)
    return best


@kernel
def direct_costs(edges: Edges, sources: Int64s, targets: Int64s, costs: Int64s) -> None:
    """Of staying on one edge; INFINITE where that cannot be."""
    for i in range(len(costs)):
        start, end = spot_of(edges, sources[i]), spot_of(edges, targets[i])
        costs[i] = 0 if sources[i] == targets[i] else INFINITE
        if start.edge == end.edge != NO_EDGE and costs[i]:
            side = signed((end.point, end.offset) < (start.point, start.offset))
            if edges.exit_node[2 * start.edge + side] >= 0:
                to_start = _cost_up_to(edges, start.point, start.offset, side)
                to_end = _cost_up_to(edges, end.point, end.offset, side)
                costs[i] = checked(abs(to_end - to_start), INFINITE)


@kernel
def find_edges(edges: Edges, places: Int64s, found: Int64s) -> None:
    for i in range(len(places)):
        found[i] = spot_of(edges, places[i]).edge
