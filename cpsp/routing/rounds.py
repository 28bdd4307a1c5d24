"""The legs of rounds: the index prices every pair of directions, and Viterbi's search chooses."""

from functools import partial

import numpy as np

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
from cpsp.roads.layout import ranges
from cpsp.roads.routes import Routes
from cpsp.routing.approaches import Turns
from cpsp.routing.directions import Directions, directions_of
from cpsp.routing.ends import Ends, add_off_road, joined_ends, with_off_road
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.states import FREE, Moves, fill_moves, states_of
from cpsp.runtime.arrays import Array, Bools, Bytes, Int64s, bounds_of
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import blocks, for_each


class Rounds:
    """Stops in the order of their visits. Leg i leads from the stop `sources[i]` to the next.

    On roads it has `states`, the one `chosen` for each stop, and from `first_move[i]` on the
    `prices` of leg i: a row for each state of its source.
    """

    def __init__(
        self, router: LocationRouter, stops: Ends, continues: Bools, threads: int | None
    ) -> None:
        """`continues` says of each stop whether it is on the same round as the one before it."""
        self._router, self._threads, self._stops = router, threads, stops
        self.sources = np.flatnonzero(continues[1:])
        self.costs = np.full(len(self.sources), UNKNOWN)
        self.on_roads = router.network.has_roads
        if self.on_roads:
            self._drive(router.turns)
        else:
            for_each(self._price_as_pairs, self._parts(1), threads)

    def routes(self, legs: slice) -> Routes:
        """In directed links. A leg whose cost is not finite has none, and leads from NOWHERE."""
        finite = is_finite(self.costs[legs])
        sources, targets = np.where(finite, [one.locations for one in self._between(legs)], NOWHERE)
        if not self.on_roads:
            paths = self._router.paths(sources, targets)[1]
            return self._router.links.follow(sources, paths, targets)
        first, directed, *_ = self._routes(self.sources[legs][finite])
        return Routes(first[bounds_of(finite)], directed, sources, targets)

    def courses(
        self, legs: slice, routes: Routes | None = None, with_lines: bool = True
    ) -> list[Course | None]:
        """The points that each leg passes, by these `routes`; None where its cost is not finite."""
        sources, targets = self._between(legs)
        if not self.on_roads:
            return self._router.courses(sources.locations, targets.locations)[1]
        found = self._router.roads.courses(routes or self.routes(legs), with_lines)
        finite = is_finite(self.costs[legs]).tolist()
        courses = [one if ok else None for one, ok in zip(found, finite, strict=True)]
        return with_off_road(courses, sources, targets) if with_lines else courses

    def _between(self, legs: slice) -> tuple[Ends, Ends]:
        return self._stops.take(self.sources[legs]), self._stops.take(self.sources[legs] + 1)

    def _parts(self, trips_a_leg: int) -> list[slice]:
        return blocks(len(self.sources), max(self._router.nodes.oracle.batch // trips_a_leg, 1))

    def _price_as_pairs(self, legs: slice) -> None:
        sources, targets = (one.locations for one in self._between(legs))
        self.costs[legs] = self._router.costs(sources, targets, self._router.network.has_second)

    def _drive(self, turns: Turns) -> None:
        stops, directions = self._stops, _telling_directions(turns, self._stops)
        self._approaches = turns.approaches(np.unique(directions.directed))
        self.states = states = states_of(turns, stops, directions, self._approaches)
        self._entry_counts = np.append(np.diff(self._approaches.entries.first), 1)  # And for FREE.
        first, second = states.first, self._router.network.has_second
        counts = np.diff(first)
        self.first_move = first_move = bounds_of(counts[self.sources] * counts[self.sources + 1])
        self.prices = prices = np.empty(first_move[-1], np.int64)

        def price(legs: slice) -> None:
            span = slice(first_move[legs.start], first_move[legs.stop])
            tails, heads = np.empty((2, span.stop - span.start), np.int64)
            _pair_states(first, self.sources[legs], tails, heads)
            exits, entries, costs, rest = self._moves(tails, heads, self._router.nodes.one_end)
            self._router.nodes.lower_costs(exits, entries, costs, second)
            remove_bias(costs, rest, second)
            prices[span] = add_off_road(costs, *(stops.take(states.end[i]) for i in (tails, heads)))

        for_each(price, self._parts(4), self._threads)
        self.chosen = np.full(len(counts), NO_STATE)
        trellis = new_trellis(int(first[-1]))
        _choose(first, self.sources, first_move, prices, trellis, self.chosen, self.costs)

    def _moves(self, tails: Int64s, heads: Int64s, one_end: Bytes) -> Moves:
        states, count, turns = self.states, len(tails), self._router.turns
        room = int(self._entry_counts[states.approach[heads]].sum())
        exits, entries = (
            Connectors(np.zeros(count + 1, np.int64), *np.empty((2, size), np.int64))
            for size in (count, room)
        )
        moves = Moves(exits, entries, *np.zeros((2, count), np.int64))
        fill_moves(
            turns.edges, self._approaches, states, turns.arrival, one_end, tails, heads, moves
        )
        exits, entries = (
            Connectors(first, node[: first[-1]], cost[: first[-1]])
            for first, node, cost in (exits, entries)
        )
        return moves._replace(exits=exits, entries=entries)

    def _routes(self, stops: Int64s) -> Routes:
        """Of the legs that leave these stops, which have finite costs."""
        router, states = self._router.nodes, self.states
        tails, heads = self.chosen[stops], self.chosen[stops + 1]
        exits, entries, direct, _ = self._moves(tails, heads, np.empty(0, np.uint8))
        _, *best = best_pairs(partial(router.costs, second=True), exits, entries, direct)
        by_graph = best[0] != NO_CONNECTOR
        first, nodes = router.paths(*(one[by_graph] for one in best))
        junctions = np.zeros(len(stops), np.int64)
        paths = Paths(first[bounds_of(by_graph)], nodes)
        inner = self._router.roads.follow(junctions, paths, junctions)
        sources, targets = states.location[tails], states.location[heads]
        turned, last = states.leaves_by[tails] != states.comes_by[tails], states.comes_by[heads]
        on_edge = turned | (sources >= self._router.network.junction_count)
        begins, ends = by_graph & on_edge, (last != FREE) & (by_graph | on_edge)
        first = bounds_of(np.diff(inner.first) + begins + ends)
        directed = np.empty(first[-1], np.int32)
        directed[ranges(first[:-1] + begins, np.diff(inner.first))] = inner.directed
        directed[first[:-1][begins]] = states.leaves_by[tails[begins]]
        directed[first[1:][ends] - 1] = last[ends]
        return Routes(first, directed, sources, targets)


def rounds_of_pairs(router: LocationRouter, sources: Ends, targets: Ends) -> Rounds:
    """Each pair as a round of two stops, on the caller's thread."""
    order = np.arange(2 * len(sources.locations)).reshape(2, -1).T.ravel()
    stops = joined_ends([sources, targets]).take(order)
    return Rounds(router, stops, order >= len(sources.locations), 1)


def visits_of(route: Array) -> tuple[Int64s, Bools]:
    """From the number of each stop's round: the stops round by round, and which continue one."""
    order = np.argsort(route, kind="stable")
    return order, np.diff(route[order], prepend=-1) == 0


def _telling_directions(turns: Turns, stops: Ends) -> Directions:
    """At a junction that is one node, or a zone, it does not matter how a vehicle came."""
    directions, locations = directions_of(turns, stops), stops.locations
    free = (locations != NOWHERE) & (locations < len(turns.arrival)) & ~stops.limited
    if not free.any():
        return directions
    junctions = np.where(free, locations, 0)
    zones = turns.group.indices("zones", None, len(turns.arrival))
    simple = free & ((turns.arrival[junctions] == junctions) | np.isin(junctions, zones))
    return directions.take(~simple[directions.stop])


@kernel
def _pair_states(first: Int64s, sources: Int64s, tails: Int64s, heads: Int64s) -> None:
    at = 0
    for stop in sources:
        for tail in range(first[stop], first[stop + 1]):
            for head in range(first[stop + 1], first[stop + 2]):
                tails[at], heads[at], at = tail, head, at + 1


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
