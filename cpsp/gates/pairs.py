"""The cost of a trip, from the costs between its pairs of gates. Any method can answer so."""

from collections.abc import Callable

import numpy as np

from cpsp.arrays import Int64s, bounds_of
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.spots import Gates
from cpsp.runtime.jit import kernel

#: From the tails and the heads of some pairs of nodes to their costs.
Between = Callable[[Int64s, Int64s], Int64s]
NO_GATE = -1


def cheaper(direct: Int64s, by_graph: Int64s) -> Int64s:
    """UNKNOWN wins, except that a trip of no cost needs no word from the graph."""
    return np.where(direct == 0, 0, np.minimum(direct, by_graph))


def at_nodes(nodes: Int64s) -> Gates:
    """Each node as its own one gate."""
    return Gates(np.arange(len(nodes) + 1), nodes, np.zeros(len(nodes), np.int64))


def lower_by_pairs(between: Between, exits: Gates, entries: Gates, costs: Int64s) -> None:
    """Lower each trip's direct cost to that of its best pair of gates."""
    first, _, _, by_pair = _pairs(between, exits, entries)
    by_graph = np.minimum.reduceat(by_pair, first[:-1])
    costs[:] = cheaper(costs, np.where(first[1:] > first[:-1], by_graph, INFINITE))


def best_pairs(
    between: Between, exits: Gates, entries: Gates, direct: Int64s
) -> tuple[Int64s, Int64s]:
    """The nodes of each trip's best exit and entry; NO_GATE if the direct way is no dearer."""
    first, tails, heads, by_pair = _pairs(between, exits, entries)
    by_pair[by_pair == UNKNOWN] = INFINITE
    trip = np.repeat(np.arange(len(direct)), np.diff(first))
    best = np.append(np.lexsort((by_pair[:-1], trip)), len(trip))[first[:-1]]
    by_graph = (first[1:] > first[:-1]) & (by_pair[best] < direct)
    return np.where(by_graph, tails[best], NO_GATE), np.where(by_graph, heads[best], NO_GATE)


def _pairs(between: Between, exits: Gates, entries: Gates) -> tuple[Int64s, Int64s, Int64s, Int64s]:
    """Each trip's exits times its entries, and one spare pair: bounds, nodes and costs."""
    first = bounds_of(np.diff(exits.first) * np.diff(entries.first))
    tails, heads, legs = np.zeros((3, first[-1] + 1), np.int64)
    _list_pairs(exits, entries, tails, heads, legs)
    costs = np.append(between(tails[:-1], heads[:-1]), INFINITE)
    return (
        first,
        tails,
        heads,
        np.where(costs == UNKNOWN, costs, np.minimum(costs + legs, INFINITE)),
    )


@kernel
def _list_pairs(exits: Gates, entries: Gates, tails: Int64s, heads: Int64s, legs: Int64s) -> None:
    pair = 0
    for i in range(len(exits.first) - 1):
        for leaving in range(exits.first[i], exits.first[i + 1]):
            for entering in range(entries.first[i], entries.first[i + 1]):
                tails[pair], heads[pair] = exits.node[leaving], entries.node[entering]
                legs[pair] = min(exits.cost[leaving] + entries.cost[entering], INFINITE)
                pair += 1
