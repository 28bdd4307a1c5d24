"""The cost of a trip, from the costs between its pairs of gates."""

import numpy as np

from cpsp.arrays import Int64s
from cpsp.graph.cost import extended
from cpsp.graph.places import Gates
from cpsp.runtime.jit import kernel


def cheaper(direct: Int64s, by_graph: Int64s) -> Int64s:
    """As `take_cheapest` decides it: only a trip of no cost needs no word from the graph."""
    return np.where(direct == 0, 0, np.minimum(direct, by_graph))


@kernel(allocates=True)
def gate_pairs(exits: Gates, entries: Gates) -> tuple[Int64s, Int64s]:
    """Each trip's exits times its entries, as pairs of nodes."""
    trips, count = len(exits.first) - 1, 0
    for i in range(trips):
        count += (exits.first[i + 1] - exits.first[i]) * (entries.first[i + 1] - entries.first[i])
    tails, heads = np.empty(count, np.int64), np.empty(count, np.int64)
    pair = 0
    for i in range(trips):
        for leaving in range(exits.first[i], exits.first[i + 1]):
            for entering in range(entries.first[i], entries.first[i + 1]):
                tails[pair], heads[pair] = exits.node[leaving], entries.node[entering]
                pair += 1
    return tails, heads


@kernel
def take_cheapest(exits: Gates, entries: Gates, between: Int64s, costs: Int64s) -> None:
    """Lower each trip's direct cost to that of its best pair of gates."""
    pair = 0
    for i in range(len(costs)):
        best = costs[i]
        for leaving in range(exits.first[i], exits.first[i + 1]):
            for entering in range(entries.first[i], entries.first[i + 1]):
                legs = exits.cost[leaving] + entries.cost[entering]
                best = min(best, extended(between[pair], legs))
                pair += 1
        costs[i] = best if costs[i] else 0
