"""The legs of rounds: the index prices every pair of directions, and Viterbi's search chooses."""

import weakref
from functools import partial
from typing import NamedTuple

import numpy as np

from cpsp.features.stops.approaches import Approaches, Turns, numbered
from cpsp.features.stops.directions import Standing, Stops, directions_at, moved_to, point_on
from cpsp.graph.connector_pairs import NO_CONNECTOR, best_pairs
from cpsp.graph.cost import INFINITE, UNKNOWN, is_finite
from cpsp.graph.locations import NOWHERE, Connectors, Course
from cpsp.graph.paths import Paths
from cpsp.graph.viterbi import (
    NO_STATE,
    Trellis,
    close_step,
    new_trellis,
    offer,
    open_state,
    trace_back,
)
from cpsp.roads.connectors import remove_bias
from cpsp.roads.layout import Edges, ranges
from cpsp.roads.partial_edges import EdgePoint, is_before, part_cost, stretch_cost
from cpsp.roads.routes import Routes
from cpsp.routing.ends import Ends, add_off_road, with_off_road
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Bools, Bytes, Int32s, Int64s, bounds_of
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import blocks, for_each

#: In place of an approach: the vehicle is at a junction, and free to take any road from there.
_FREE = -1
#: The columns of `_States.point`, and of `_States.part`.
_EDGE, _SEGMENT, _OFFSET = range(3)
_COMING, _GOING = range(2)
_TURNS: "weakref.WeakKeyDictionary[LocationRouter, Turns]" = weakref.WeakKeyDictionary()


class _States(NamedTuple):
    """Stop i has the states `first[i]` to `first[i + 1]`. The others are by state."""

    first: Int64s
    location: Int64s
    approach: Int64s
    #: The directed edge by which it leaves: its own, unless a closure lies ahead.
    leaves_by: Int64s
    exit_node: Int64s
    point: Int64s
    #: The costs from its directed edge's start, and to its exit node.
    part: Int64s


class _Moves(NamedTuple):
    """Trips from state to state."""

    exits: Connectors
    entries: Connectors
    #: At first the direct ones.
    costs: Int64s
    #: What each costs too much, since its entry is the node at the one end of its last edge.
    rest: Int64s


class Rounds:
    """Stops in the order of their visits. Leg i leads from the stop `sources[i]` to the next."""

    def __init__(
        self, router: LocationRouter, stops: Stops, continues: Bools, threads: int | None
    ) -> None:
        """`continues` says of each stop whether it is on the same round as the one before it."""
        self._router, self._threads = router, threads
        self.sources = np.flatnonzero(continues[1:])
        self.locations, self.unheeded = stops.locations, np.zeros(len(continues), bool)
        self.costs = np.full(len(self.sources), UNKNOWN)
        if router.network.has_roads:
            if router not in _TURNS:
                _TURNS[router] = Turns(router)
            self._drive(_TURNS[router], stops)
        else:
            if stops.kerb or (stops.headings is not None and np.isfinite(stops.headings).any()):
                _ = router.roads  # Raises.
            for_each(self._price_as_pairs, self._parts(1), threads)
        self._stops = moved_to(router, stops, self.locations)
        self.costs = add_off_road(self.costs, *self._between(slice(None)))

    def courses(self, legs: slice) -> list[Course | None]:
        """The points that each of these legs passes; None where its cost is not finite."""
        if not self._router.network.has_roads:
            return self._router.courses(*self._ends(legs))[1]
        finite = is_finite(self.costs[legs])
        found = iter(self._router.roads.courses(self._routes(self.sources[legs][finite])))
        courses = [next(found) if one else None for one in finite.tolist()]
        return with_off_road(courses, *self._between(legs))

    def _between(self, legs: slice) -> tuple[Ends, Ends]:
        return self._stops.take(self.sources[legs]), self._stops.take(self.sources[legs] + 1)

    def _parts(self, trips_a_leg: int) -> list[slice]:
        return blocks(len(self.sources), max(self._router.nodes.oracle.batch // trips_a_leg, 1))

    def _ends(self, legs: slice) -> tuple[Int64s, Int64s]:
        return self.locations[self.sources[legs]], self.locations[self.sources[legs] + 1]

    def _price_as_pairs(self, legs: slice) -> None:
        self.costs[legs] = self._router.costs(*self._ends(legs), self._router.network.has_second)

    def _drive(self, turns: Turns, stops: Stops) -> None:
        standing = directions_at(turns, self._router.roads, stops)
        self.locations, self.unheeded = standing.locations, standing.unheeded
        self._edges = turns.edges
        self._approaches, self._states = _states_of(turns, standing, self._router.network.arrival)
        self._entry_counts = np.append(np.diff(self._approaches.entries.first), 1)  # And for FREE.
        first, second = self._states.first, self._router.network.has_second
        counts = np.diff(first)
        first_move = bounds_of(counts[self.sources] * counts[self.sources + 1])
        prices = np.empty(first_move[-1], np.int64)

        def price(legs: slice) -> None:
            span = slice(first_move[legs.start], first_move[legs.stop])
            tails, heads = np.empty((2, span.stop - span.start), np.int64)
            _pair_states(first, self.sources[legs], tails, heads)
            exits, entries, costs, rest = self._moves(tails, heads, self._router.nodes.one_end)
            self._router.nodes.lower_costs(exits, entries, costs, second)
            remove_bias(costs, rest, second)
            prices[span] = costs

        for_each(price, self._parts(4), self._threads)
        self._chosen = np.full(len(counts), NO_STATE)
        trellis = new_trellis(int(first[-1]))
        _choose(first, self.sources, first_move, prices, trellis, self._chosen, self.costs)
        # A node of a road that is closed both ways has no direction.
        located = np.minimum(*self._ends(slice(None))) != NOWHERE
        self.costs[located & (np.diff(first_move) == 0)] = INFINITE

    def _moves(self, tails: Int64s, heads: Int64s, one_end: Bytes) -> _Moves:
        states, count = self._states, len(tails)
        room = int(self._entry_counts[states.approach[heads]].sum())
        exits, entries = (
            Connectors(np.zeros(count + 1, np.int64), *np.empty((2, size), np.int64))
            for size in (count, room)
        )
        moves = _Moves(exits, entries, *np.zeros((2, count), np.int64))
        arrival = self._router.network.arrival
        _fill_moves(self._edges, self._approaches, states, arrival, one_end, tails, heads, moves)
        exits, entries = (
            Connectors(first, node[: first[-1]], cost[: first[-1]])
            for first, node, cost in (exits, entries)
        )
        return moves._replace(exits=exits, entries=entries)

    def _routes(self, stops: Int64s) -> Routes:
        """Of the legs that leave these stops, which have finite costs."""
        router, states = self._router.nodes, self._states
        tails, heads = self._chosen[stops], self._chosen[stops + 1]
        exits, entries, direct, _ = self._moves(tails, heads, np.empty(0, np.uint8))
        _, *best = best_pairs(partial(router.costs, second=True), exits, entries, direct)
        by_graph = best[0] != NO_CONNECTOR
        first, nodes = router.paths(*(one[by_graph] for one in best))
        junctions = np.zeros(len(stops), np.int64)
        paths = Paths(first[bounds_of(by_graph)], nodes)
        inner = self._router.roads.follow(junctions, paths, junctions)
        sources, targets = self.locations[stops], self.locations[stops + 1]
        inside = self._router.network.junction_count
        last = np.append(self._approaches.directed, _FREE)[states.approach[heads]]
        begins = by_graph & (sources >= inside)
        ends = (last != _FREE) & (by_graph | (sources >= inside))
        first = bounds_of(np.diff(inner.first) + begins + ends)
        directed = np.empty(first[-1], np.int32)
        directed[ranges(first[:-1] + begins, np.diff(inner.first))] = inner.directed
        directed[first[:-1][begins]] = states.leaves_by[tails[begins]]
        directed[first[1:][ends] - 1] = last[ends]
        return Routes(first, directed, sources, targets)


def visits_of(route: Array) -> tuple[Int64s, Bools]:
    """From the number of each stop's round: the stops round by round, and which continue one."""
    order = np.argsort(route, kind="stable")
    return order, np.diff(route[order], prepend=-1) == 0


def _states_of(turns: Turns, standing: Standing, arrival: Int32s) -> tuple[Approaches, _States]:
    edges, locations, directions = turns.edges, standing.locations, standing.directions
    free = (locations != NOWHERE) & (locations < len(arrival)) & ~standing.limited
    if free.any():
        # At a junction that is one node, or a zone, it does not matter how a vehicle came.
        junctions = np.where(free, locations, 0)
        zones = turns.group.indices("zones", None, len(arrival))
        simple = free & ((arrival[junctions] == junctions) | np.isin(junctions, zones))
        directions = directions.take(~simple[directions.stop])
    wanted = np.zeros(len(edges.exit_node), bool)
    wanted[directions.directed] = True
    approaches = turns.approaches(np.flatnonzero(wanted))
    low, counts = numbered(approaches, directions.directed, len(wanted))
    stop = np.repeat(directions.stop, counts)
    own = np.bincount(stop, minlength=len(locations))
    first = bounds_of(own + free)
    approach = np.full(first[-1], _FREE)
    approach[ranges(first[:-1] + free, own)] = ranges(low, counts)
    location, count = np.repeat(locations, own + free), len(approach)
    states = _States(
        first,
        location,
        approach,
        np.empty(count, np.int64),
        np.empty(count, np.int64),
        np.empty((count, 3), np.int64),
        np.empty((count, 2), np.int64),
    )
    # A vehicle that must come by some road is not free, except to begin there.
    states.part[first[:-1][free], _COMING] = np.where(own[free] > 0, INFINITE, 0)
    _fill_states(edges, approaches, turns.lead_to_closures(approaches.directed), states)
    return approaches, states


@kernel
def _fill_states(edges: Edges, approaches: Approaches, barred: Bools, states: _States) -> None:
    for state, approach in enumerate(states.approach):
        where, directed = EdgePoint(-1, 0, 0), _FREE
        exit_node, going = states.location[state], 0
        if approach != _FREE:
            directed, exit_node = approaches.directed[approach], approaches.exit_node[approach]
            where = point_on(edges, states.location[state], directed)
            states.part[state, _COMING] = part_cost(edges, where, directed & 1, False)
            going = part_cost(edges, where, directed & 1, True)
            if going == INFINITE or barred[approach]:
                directed ^= 1
                exit_node = np.int64(edges.exit_node[directed])
                going = part_cost(edges, where, directed & 1, True)
        states.leaves_by[state], states.exit_node[state] = directed, exit_node
        states.point[state, _EDGE], states.point[state, _SEGMENT] = where.edge, where.segment
        states.point[state, _OFFSET], states.part[state, _GOING] = where.offset, going


@kernel
def _pair_states(first: Int64s, sources: Int64s, tails: Int64s, heads: Int64s) -> None:
    at = 0
    for stop in sources:
        for tail in range(first[stop], first[stop + 1]):
            for head in range(first[stop + 1], first[stop + 2]):
                tails[at], heads[at], at = tail, head, at + 1


@kernel(inline=True)
def _direct_cost(
    edges: Edges, approaches: Approaches, states: _States, tail: int, head: int
) -> int:
    """Of staying on one edge, or at one junction."""
    leaving, coming = states.approach[tail], states.approach[head]
    if leaving == _FREE or coming == _FREE:
        same = leaving == coming and states.location[tail] == states.location[head]
        return 0 if same else INFINITE
    directed = approaches.directed[coming]
    turned = directed == states.leaves_by[tail] != approaches.directed[leaving]
    if leaving != coming and not turned:
        return INFINITE
    one, other = states.point[tail], states.point[head]
    low = EdgePoint(one[_EDGE], one[_SEGMENT], one[_OFFSET])
    high = EdgePoint(other[_EDGE], other[_SEGMENT], other[_OFFSET])
    if directed & 1:
        low, high = high, low
    if not is_before(low, high):
        return INFINITE if is_before(high, low) else 0
    return stretch_cost(edges, low, high, directed & 1)


@kernel(inline=True)
def _can_aim_at_end(
    edges: Edges, approaches: Approaches, states: _States, one_end: Bytes, tail: int, head: int
) -> bool:
    """Whether every way to the head's exit node passes the head. See `roads/connectors.py`."""
    directed, start = approaches.directed[states.approach[head]], states.exit_node[tail]
    if not (len(one_end) and one_end[directed >> 1] >> (directed & 1) & 1):
        return False
    return start != states.exit_node[head] and start != edges.shapes.head[directed]


@kernel
def _fill_moves(
    edges: Edges,
    approaches: Approaches,
    states: _States,
    arrival: Int32s,
    one_end: Bytes,
    tails: Int64s,
    heads: Int64s,
    moves: _Moves,
) -> None:
    exits, entries, listed, out, into = moves.exits, moves.entries, approaches.entries, 0, 0
    for move in range(len(tails)):
        tail, head = tails[move], heads[move]
        moves.costs[move] = _direct_cost(edges, approaches, states, tail, head)
        going, coming = states.part[tail, _GOING], states.part[head, _COMING]
        if max(going, coming) < INFINITE and moves.costs[move] == INFINITE:
            exits.node[out], exits.cost[out], out = states.exit_node[tail], going, out + 1
            approach = states.approach[head]
            if approach == _FREE:
                entries.node[into], entries.cost[into] = arrival[states.location[head]], 0
                into += 1
            elif _can_aim_at_end(edges, approaches, states, one_end, tail, head):
                entries.node[into], entries.cost[into] = states.exit_node[head], 0
                moves.rest[move], into = states.part[head, _GOING], into + 1
            else:
                low = listed.first[approach]
                low += approaches.begins_only[approach] & (listed.node[low] != exits.node[out - 1])
                for entry in range(low, listed.first[approach + 1]):
                    entries.node[into] = listed.node[entry]
                    entries.cost[into] = min(listed.cost[entry] + coming, INFINITE - 1)
                    into += 1
        exits.first[move + 1], entries.first[move + 1] = out, into


@kernel
def _choose(
    first: Int64s,
    sources: Int64s,
    first_move: Int64s,
    prices: Int64s,
    trellis: Trellis,
    chosen: Int64s,
    costs: Int64s,
) -> None:
    """Where no state of a stop can be reached, that leg is lost and the round begins anew."""
    last, end = NO_STATE, 0
    for leg, stop in enumerate(sources):
        low, middle, high = first[stop], first[stop + 1], first[stop + 2]
        if last == NO_STATE:
            for state in range(low, middle):
                open_state(trellis, state)
                offer(trellis, state, NO_STATE, 0, False)
        for state in range(middle, high):
            open_state(trellis, state)
        move, known = first_move[leg], low < middle < high
        for tail in range(low, middle):
            for head in range(middle, high):
                known &= prices[move] != UNKNOWN
                offer(trellis, head, tail, trellis.score[tail] + prices[move], True)
                move += 1
        best = close_step(trellis, middle, high) if known else NO_STATE
        costs[leg] = INFINITE if known else UNKNOWN
        if best != NO_STATE:
            last, end = best, leg + 1
        goes_on = best != NO_STATE and leg + 1 < len(sources) and sources[leg + 1] == stop + 1
        if last != NO_STATE and not goes_on:
            final = sources[end - 1] + 1
            for at in range(trace_back(trellis, last, chosen[: final + 1]), final):
                done, width = end - (final - at), first[at + 2] - first[at + 1]
                row, column = chosen[at] - first[at], chosen[at + 1] - first[at + 1]
                costs[done] = prices[first_move[done] + row * width + column]
            last = NO_STATE
