"""Many ends with directions, as a side of a matrix: each has the connectors of its states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpsp.graph.connector_rows import ConnectorRows
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.locations import NOWHERE, Connectors
from cpsp.roads.layout import ranges
from cpsp.routing.approaches import Turns
from cpsp.routing.directions import directions_of
from cpsp.routing.ends import Ends, Spots
from cpsp.routing.states import FREE, States, costs_towards, states_of
from cpsp.runtime.arrays import Array, Int64s, bounds_of


class Side(NamedTuple):
    connectors: Connectors
    #: By connector: the state that it serves. A key is a directed edge, or negative.
    served: Spots
    #: For the trips that pass no node.
    spots: Spots


def side_of(turns: Turns, ends: Ends, leaving: bool) -> Side:
    directions = directions_of(turns, ends)
    directed = np.unique(directions.directed)
    approaches = turns.departures(directed) if leaving else turns.approaches(directed)
    states = states_of(turns, ends, directions, approaches)
    # Wherever the other states of a junction lead through the graph, its free one does.
    is_free = states.approach == FREE
    needed = is_free | ~is_free[states.first[states.end]]
    if leaving:
        spots = _spots(states, states.leaves_by, slice(None))
        state = np.flatnonzero(needed & (states.going < INFINITE))
        served = _spots(states, states.leaves_by, state)
        node, cost = states.exit_node[state], states.going[state]
    else:
        goes_on, entries = states.comes_by == states.leaves_by, approaches.entries
        spots = _with_junctions(turns, ends, _spots(states, states.comes_by, goes_on))
        coming = np.where(is_free, states.going, states.coming)
        counts = np.append(np.diff(entries.first), 1)[states.approach]
        counts *= needed & goes_on & (coming < INFINITE)
        state = np.repeat(np.arange(len(counts)), counts)
        served, at = _spots(states, states.comes_by, state), entries.first[states.approach]
        node, cost = (np.append(one, 0)[ranges(at, counts)] for one in entries[1:])
        node[is_free[state]] = turns.arrival[served.location[is_free[state]]]
        cost = np.minimum(cost + coming[state], INFINITE - 1)
    first = bounds_of(np.bincount(served.owner, minlength=len(ends.locations)))
    return Side(Connectors(first, node, cost), served, spots)


def _spots(states: States, directed: Int64s, which: Array | slice) -> Spots:
    keys = np.where(directed == FREE, -2 - states.location, directed)
    return Spots(states.end, keys, states.on_edge).take(which)


def _with_junctions(turns: Turns, ends: Ends, spots: Spots) -> Spots:
    """A vehicle that is free at a junction is there in whichever direction is asked."""
    owner = np.flatnonzero(ends.limited & (ends.locations < len(turns.arrival)))
    more = Spots(owner, -2 - ends.locations[owner], ends.locations[owner])
    at = np.searchsorted(spots.owner, owner)
    return Spots(*(np.insert(old, at, new) for old, new in zip(spots, more, strict=True)))


class DirectTrips:
    """Those that pass no node, from any sources to some fixed targets."""

    def __init__(self, turns: Turns, targets: Spots) -> None:
        self._edges, self._targets = turns.edges, targets.take(np.argsort(targets.key))

    def of(self, sources: Spots) -> tuple[Spots, Spots, Int64s]:
        """Each trip's two ends and its cost, which may be INFINITE. A pair may have several."""
        low = np.searchsorted(self._targets.key, sources.key)
        counts = np.searchsorted(self._targets.key, sources.key, "right") - low
        starts = sources.take(np.repeat(np.arange(len(low)), counts))
        stops = self._targets.take(ranges(low, counts))
        return starts, stops, costs_towards(self._edges, stops.key, starts.location, stops.location)


def rows_with_directions(
    turns: Turns, rows_to: Callable[[Connectors], ConnectorRows], targets: Ends
) -> Callable[[Ends], Int64s]:
    """The costs between the ends' locations."""
    into, lost = side_of(turns, targets, False), np.flatnonzero(targets.locations == NOWHERE)
    by_graph, direct = rows_to(into.connectors), DirectTrips(turns, into.spots)

    def rows(sources: Ends) -> Int64s:
        out = side_of(turns, sources, True)
        costs, (starts, stops, along) = by_graph(out.connectors), direct.of(out.spots)
        np.minimum.at(costs, (starts.owner, stops.owner), along)
        # UNKNOWN wins, except that a trip of no cost needs no word from the graph.
        costs[starts.owner[along == 0], stops.owner[along == 0]] = 0
        costs[sources.locations == NOWHERE], costs[:, lost] = UNKNOWN, UNKNOWN
        return costs

    return rows
