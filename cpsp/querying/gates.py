"""From the costs between gates to the costs between places: for pairs, and for matrix rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int64s
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.graph import inverse
from cpsp.graph.places import Gates
from cpsp.runtime.jit import kernel


class Columns(NamedTuple):
    """The entries of a matrix's targets, laid out so that the usual two need no branch."""

    #: Two rows: each target's first entry and its last, as places in a row of nodes' costs.
    node: Int64s
    cost: Int64s
    #: Rows of (target, node, cost) for the entries between those.
    further: Int64s


def columns_of(entries: Gates, order_of: Callable[[Int64s], Int64s]) -> tuple[Int64s, Columns]:
    """The distinct nodes that a row needs. A target without an entry gets the place after them."""
    nodes, node = np.unique(entries.node, return_inverse=True)
    order = order_of(nodes)
    nodes, node = nodes[order], inverse(order)[node].astype(np.int64)
    node, cost = np.append(node, len(nodes)), np.append(entries.cost, 0)
    count = np.diff(entries.first)
    outer = np.where(count > 0, [entries.first[:-1], entries.first[1:] - 1], -1)
    inner = np.setdiff1d(np.arange(len(entries.node)), outer)
    target = np.repeat(np.arange(len(count)), count)[inner]
    return nodes, Columns(
        node[outer], cost[outer], np.column_stack([target, node[inner], cost[inner]])
    )


def joined_rows(exits: Gates, between: Int64s, columns: Columns) -> Int64s:
    """`between` has a row for each exit, over the nodes that `columns_of` named."""
    costs = np.empty((len(exits.first) - 1, columns.node.shape[1]), np.int64)
    _join(exits, between, columns, np.full(between.shape[1] + 1, UNKNOWN, np.int64), costs)
    return costs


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


@kernel(inline=True)
def _extended(cost: int, by: int) -> int:
    """A cost with a leg added. UNKNOWN stays, and being least, wins every minimum."""
    return min(cost + by, INFINITE) | cost >> 63


@kernel
def take_cheapest(exits: Gates, entries: Gates, between: Int64s, costs: Int64s) -> None:
    """Lower each trip's direct cost to that of its best pair of gates."""
    pair = 0
    for i in range(len(costs)):
        best = costs[i]
        for leaving in range(exits.first[i], exits.first[i + 1]):
            for entering in range(entries.first[i], entries.first[i + 1]):
                legs = exits.cost[leaving] + entries.cost[entering]
                best = min(best, _extended(between[pair], legs))
                pair += 1
        costs[i] = best if costs[i] else 0


@kernel
def _join(exits: Gates, between: Int64s, columns: Columns, row: Int64s, costs: Int64s) -> None:
    one, other = columns.node[0], columns.node[1]
    one_leg, other_leg = columns.cost[0], columns.cost[1]
    for i in range(len(costs)):
        out = costs[i]
        row[:-1] = INFINITE if exits.first[i] < exits.first[i + 1] else UNKNOWN
        for leaving in range(exits.first[i], exits.first[i + 1]):
            leg, onward = exits.cost[leaving], between[leaving]
            for node in range(len(onward)):
                row[node] = min(row[node], _extended(onward[node], leg))
        for j in range(len(out)):
            by_one = _extended(row[np.uint64(one[j])], one_leg[j])
            out[j] = min(by_one, _extended(row[np.uint64(other[j])], other_leg[j]))
        for entry in columns.further:
            out[entry[0]] = min(out[entry[0]], _extended(row[entry[1]], entry[2]))
