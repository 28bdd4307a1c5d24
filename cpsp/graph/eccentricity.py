"""Whether both figures of every route between junctions fit, decided exactly by a few searches.

A node's *eccentricity* is the greatest figure of a shortest path from it to an arrival. Searches
from a *pivot* find its own, and bound those of the nodes around it. New pivots are chosen until no
junction's bound is too high.

The second figure obeys no triangle inequality. But give each arc the *slack* by which its second
figure falls short of a high rate times its weight. A route's second figure is then at most that
rate times the least weight between its ends, less the least slack, and both of those obey it.

Paths between edge-based nodes do not count: one may have to go to a road's far end to turn round.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.components import strong_components
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.graph.dijkstra import (
    NO_NODE,
    Search,
    costs_from,
    is_open,
    new_search,
    reach,
    settle,
    start,
)
from cpsp.graph.graph import Graph, grouped, reverse_graph
from cpsp.runtime.arrays import Bools, Int32s, Int64s
from cpsp.runtime.jit import kernel

#: The rate is the first of these that all arcs together exceed by no more than `_MOST_EXCESS`.
_RATES, _MOST_EXCESS = np.unique(np.geomspace(1, 4096, 36).astype(int)), NO_WEIGHT // 1000


class _Bounds(NamedTuple):
    """By node."""

    #: The bound on its eccentricity in both figures, and whether it has been a pivot.
    bound: Int64s
    searched: Bools
    #: The pivot that is likeliest to lower that bound, or NO_NODE.
    pivot: Int32s


def eccentricities_fit(graph: Graph, arrival: Int32s) -> bool:
    """It takes more searches, the nearer the longest route is to the limit."""
    count, component = graph.node_count, strong_components(graph)
    first, members = grouped(component, int(component.max()) + 1)
    search, scratch = new_search(count), np.empty(count, np.int64)
    backward = reverse_graph(graph._replace(cost=graph.cost >> SHIFT))
    rate, excess, slacks = _slacks(graph)
    found = _Bounds(np.full(count, INFINITE), np.zeros(count, bool), np.empty(count, np.int32))
    while True:
        _pass_on(graph, component, first, members, found)
        worst = int(found.bound[: len(arrival)].argmax())
        if found.bound[worst] < NO_WEIGHT or found.searched[worst]:
            return bool(found.bound[worst] < NO_WEIGHT)
        pivot = worst if found.pivot[worst] == NO_NODE else int(found.pivot[worst])
        weight, second = _eccentricity(graph, arrival, search, scratch, pivot)
        found.bound[pivot], found.searched[pivot] = max(weight, second), True
        around = members[first[component[pivot]] : first[component[pivot] + 1]]
        if found.bound[pivot] >= NO_WEIGHT and pivot < len(arrival):
            return False
        if found.bound[pivot] < NO_WEIGHT and len(around) > 1:
            ends = arrival[search.cost[arrival] < INFINITE]
            most = rate * (search.cost[ends] >> SHIFT)
            slack = costs_from(search, slacks, pivot)
            seconds = (most - slack[ends]).max(initial=0) + excess + slack[around]
            weights = costs_from(search, backward, pivot)[around]
            bounds = np.maximum(weight + weights, seconds + rate * weights)
            found.bound[around] = np.minimum(found.bound[around], bounds)


def _slacks(graph: Graph) -> tuple[int, int, Graph]:
    """The rate; by how much the arcs that have no slack exceed it; and the graph of the slacks."""
    weight, second = graph.cost >> SHIFT, graph.cost & NO_WEIGHT
    for rate in _RATES.tolist():
        slack = rate * weight - second
        if (excess := -int(slack[slack < 0].sum())) <= _MOST_EXCESS:
            break
    return rate, excess, graph._replace(cost=slack.clip(0))


@kernel
def _pass_on(
    graph: Graph, component: Int32s, first: Int32s, members: Int32s, found: _Bounds
) -> None:
    """A path takes at most all arcs of its strong component, and then one to an earlier one."""
    for own in range(len(first) - 1):
        inside, beyond, pivot = 0, 0, NO_NODE
        for node in members[first[own] : first[own + 1]]:
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                head = graph.head[arc]
                figure = max(graph.cost[arc] >> SHIFT, graph.cost[arc] & NO_WEIGHT)
                if component[head] == own:
                    inside += figure
                elif figure + found.bound[head] > beyond:
                    beyond, pivot = figure + found.bound[head], found.pivot[head]
        for node in members[first[own] : first[own + 1]]:
            found.bound[node] = min(found.bound[node], inside + beyond)
            is_own = inside > beyond or (inside > 0 and pivot == NO_NODE)
            found.pivot[node] = NO_NODE if found.searched[node] else node if is_own else pivot


@kernel
def _eccentricity(
    graph: Graph, arrival: Int32s, search: Search, second: Int64s, source: int
) -> tuple[int, int]:
    """Of both figures. Where a weight overflows, the second figure is NO_WEIGHT.

    `second` takes each path's second figure, for which a cost might have no room.
    """
    start(search, source)
    second[source] = 0
    while is_open(search):
        node = settle(search)
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            head, cost = graph.head[arc], min(search.cost[node] + graph.cost[arc], INFINITE - 1)
            if cost < search.cost[head]:
                reach(search, head, cost, node, cost)
                second[head] = max(second[node] + (graph.cost[arc] & NO_WEIGHT), cost & NO_WEIGHT)
    farthest = longest = 0
    for node in arrival:
        if search.cost[node] < INFINITE:
            farthest, longest = max(farthest, search.cost[node]), max(longest, second[node])
    return farthest >> SHIFT, longest
