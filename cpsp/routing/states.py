"""The *states* in which a vehicle may stand at the ends of trips, and the moves between states."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.graph.locations import NOWHERE, Connectors
from cpsp.roads.layout import Edges, ranges
from cpsp.roads.partial_edges import edge_point, is_before, stretch_cost
from cpsp.routing.approaches import Approaches, Turns, numbered
from cpsp.routing.directions import Directions, parts_of
from cpsp.routing.ends import Ends
from cpsp.runtime.arrays import Bytes, Int32s, Int64s, bounds_of
from cpsp.runtime.jit import kernel

#: In place of an approach or a directed edge: the vehicle may take any road from where it is.
FREE = -1


class States(NamedTuple):
    """End i has the states `first[i]` to `first[i + 1]`. The others are by state."""

    first: Int64s
    end: Int64s
    location: Int64s
    #: As in `Parts`, unless the state is FREE.
    on_edge: Int64s
    approach: Int64s
    comes_by: Int64s
    #: The same directed edge, unless it turns round before a closure.
    leaves_by: Int64s
    exit_node: Int64s
    #: The costs from its directed edge's start, and to its exit node.
    coming: Int64s
    going: Int64s


class Moves(NamedTuple):
    """Trips from state to state."""

    exits: Connectors
    entries: Connectors
    #: At first the direct ones.
    costs: Int64s
    #: What each costs too much, since its entry is the node at the one end of its last edge.
    rest: Int64s


def states_of(turns: Turns, ends: Ends, directions: Directions, approaches: Approaches) -> States:
    """An end that has no direction is FREE, and so at first is a junction that may have any."""
    locations, exit_node = ends.locations, turns.edges.exit_node
    parts = parts_of(turns.edges, locations[directions.stop], directions.directed)
    blocked = (parts.going == INFINITE) | turns.lead_to_closures(directions.directed)
    low, counts = numbered(approaches, directions.directed, len(exit_node))
    row = np.repeat(np.arange(len(counts)), counts)
    # Before a closure there are two states: one goes on, and one turns round.
    copied = np.repeat(np.arange(len(row)), 1 + blocked[row])
    row, approach, turned = (
        row[copied],
        ranges(low, counts)[copied],
        np.diff(copied, prepend=-1) < 1,
    )

    own = np.bincount(directions.stop[row], minlength=len(locations))
    at_junction = locations < turns.edges.shapes.junction_count
    free = (locations != NOWHERE) & ((own == 0) | (at_junction & ~ends.limited))
    first, end = bounds_of(own + free), np.repeat(np.arange(len(own)), own + free)
    location, at = locations[end], ranges(first[:-1] + free, own)

    def by_state(values: Int64s, if_free: Int64s | int) -> Int64s:
        filled = np.full(len(end), if_free, np.int64)
        filled[at] = values
        return filled

    directed = directions.directed[row]
    return States(
        first,
        end,
        location,
        by_state(parts.on_edge[row], location),
        by_state(approach, FREE),
        by_state(directed, FREE),
        by_state(directed ^ turned, FREE),
        by_state(
            np.where(turned, exit_node[directed ^ 1], approaches.exit_node[approach]), location
        ),
        # A vehicle that must come by some road is not free, except to begin there.
        by_state(parts.coming[row], np.where(at_junction & (own == 0), 0, INFINITE)[end]),
        by_state(
            np.where(turned, parts.back[row], parts.going[row]),
            np.where(at_junction, 0, INFINITE)[end],
        ),
    )


def costs_towards(edges: Edges, directed: Int64s, sources: Int64s, targets: Int64s) -> Int64s:
    """Of staying on each directed edge, between two locations on it. A negative one costs 0."""
    costs = np.zeros(len(directed), np.int64)
    _fill_costs(edges, directed, sources, targets, costs)
    return costs


@kernel
def _fill_costs(
    edges: Edges, directed: Int64s, sources: Int64s, targets: Int64s, costs: Int64s
) -> None:
    for i in range(len(costs)):
        if directed[i] >= 0:
            costs[i] = _cost_towards(edges, directed[i], sources[i], targets[i])


@kernel
def _cost_towards(edges: Edges, directed: int, source: int, target: int) -> int:
    low, high = edge_point(edges, source), edge_point(edges, target)
    if directed & 1:
        low, high = high, low
    if not is_before(low, high):
        return INFINITE if is_before(high, low) else 0
    return stretch_cost(edges, low, high, directed & 1)


@kernel(inline=True)
def _direct_cost(edges: Edges, states: States, tail: int, head: int) -> int:
    """Of staying on one edge, or at one junction."""
    directed = states.leaves_by[tail]
    if directed == FREE:
        return 0 if states.location[tail] == states.location[head] else INFINITE
    turned = directed != states.comes_by[tail]
    if directed == states.comes_by[head] and (
        turned or states.approach[tail] == states.approach[head]
    ):
        return _cost_towards(edges, directed, states.on_edge[tail], states.on_edge[head])
    return INFINITE


@kernel(inline=True)
def _can_aim_at_end(edges: Edges, states: States, one_end: Bytes, tail: int, head: int) -> bool:
    """Whether every way to the head's exit node passes the head. See `roads/connectors.py`."""
    directed, start = states.comes_by[head], states.exit_node[tail]
    if not (len(one_end) and one_end[directed >> 1] >> (directed & 1) & 1):
        return False
    if directed != states.leaves_by[head] or states.going[head] == INFINITE:
        return False
    return start != states.exit_node[head] and start != edges.shapes.head[directed]


@kernel
def fill_moves(
    edges: Edges,
    approaches: Approaches,
    states: States,
    arrival: Int32s,
    one_end: Bytes,
    tails: Int64s,
    heads: Int64s,
    moves: Moves,
) -> None:
    exits, entries, listed, out, into = moves.exits, moves.entries, approaches.entries, 0, 0
    for move in range(len(tails)):
        tail, head = tails[move], heads[move]
        moves.costs[move] = _direct_cost(edges, states, tail, head)
        going, coming = states.going[tail], states.coming[head]
        if max(going, coming) < INFINITE and moves.costs[move] == INFINITE:
            exits.node[out], exits.cost[out], out = states.exit_node[tail], going, out + 1
            approach = states.approach[head]
            if approach == FREE:
                entries.node[into], entries.cost[into] = arrival[states.location[head]], 0
                into += 1
            elif _can_aim_at_end(edges, states, one_end, tail, head):
                entries.node[into], entries.cost[into] = states.exit_node[head], 0
                moves.rest[move], into = states.going[head], into + 1
            else:
                low = listed.first[approach]
                low += approaches.begins_only[approach] & (listed.node[low] != exits.node[out - 1])
                for entry in range(low, listed.first[approach + 1]):
                    entries.node[into] = listed.node[entry]
                    entries.cost[into] = min(listed.cost[entry] + coming, INFINITE - 1)
                    into += 1
        exits.first[move + 1], entries.first[move + 1] = out, into
