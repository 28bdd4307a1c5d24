"""The true weight between the two ends of each shortcut, over the whole graph.

A shortcut is *tight* if it weighs no more than that. No shortest path needs any other, and about
half are not.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, weight_of
from cpsp.methods.cch.contraction import SPARSEST_ROW, Shortcuts, in_steps
from cpsp.methods.cuts.labels import Rises
from cpsp.runtime.arrays import Bools, Int32s, Int64s, UInt16s, UInt32s, bounds_of
from cpsp.runtime.jit import kernel


class UpwardArcs(NamedTuple):
    """The shortcuts as one direction of a query follows them: along the arcs, or against them."""

    first: Int32s
    above: UInt16s
    cost: Int64s
    #: The true weight in this direction, and in the other.
    true: UInt32s
    true_back: UInt32s


def upward_arcs_of(shortcuts: Shortcuts, depth: Int32s) -> tuple[UpwardArcs, UpwardArcs]:
    """The forward direction's and the backward direction's."""
    first, above, up, down = shortcuts
    true_up, true_down = np.empty((2, len(above)), np.uint32)
    forward = UpwardArcs(first, above, up, true_up, true_down)
    backward = UpwardArcs(first, above, down, true_down, true_up)
    height = int(depth.max()) + 1
    tables, row = np.zeros((2, height, height), np.uint32), np.empty(height, np.uint32)
    for start, stop in in_steps("weighing", len(depth)):
        _weigh(forward, backward, depth, start, stop, tables[0], tables[1], row)
    return forward, backward


@kernel(inline=True)
def is_tight(upward: UpwardArcs, at: int) -> bool:
    return upward.cost[at] < INFINITE and weight_of(upward.cost[at]) == upward.true[at]


@kernel(inline=True)
def enter_ancestor(upward: UpwardArcs, position: int, own: int, table: UInt32s) -> None:
    """Make `table[a, b]` the true weight from depth a to depth b, where one of them is `own`."""
    for at in range(np.uint64(upward.first[position]), np.uint64(upward.first[position + 1])):
        table[np.uint64(own), upward.above[at]] = upward.true[at]
        table[upward.above[at], np.uint64(own)] = upward.true_back[at]


@kernel
def _weigh(
    forward: UpwardArcs,
    backward: UpwardArcs,
    depth: Int32s,
    start: int,
    stop: int,
    along: UInt32s,
    against: UInt32s,
    row: UInt32s,
) -> None:
    """From the top down. A path from a position first rises above it at one of its shortcuts."""
    for position in range(start, stop):
        own = depth[position]
        _weigh_direction(forward, position, own, along, row)
        _weigh_direction(backward, position, own, against, row)
        if position + 1 < len(depth) and depth[position + 1] > own:
            enter_ancestor(forward, position, own, along)
            enter_ancestor(backward, position, own, against)


@kernel(inline=True)
def _weigh_direction(
    upward: UpwardArcs, position: int, own: int, table: UInt32s, row: UInt32s
) -> None:
    above = upward.above
    low, high = upward.first[position], upward.first[position + 1]
    for at in range(np.uint64(low), np.uint64(high)):
        row[above[at]] = NO_WEIGHT
    for over in range(high - 1, low - 1, -1):
        weight, onward = np.uint32(weight_of(upward.cost[over])), table[above[over]]
        if weight >= row[above[over]]:
            continue  # Whatever lies beyond is as near by a shortcut already tried.
        if (high - low) * 2 * SPARSEST_ROW > own - above[low]:
            for slot in range(np.uint64(above[low]), np.uint64(own)):
                row[slot] = min(row[slot], np.uint32(weight + onward[slot]))
        else:
            for at in range(np.uint64(low), np.uint64(high)):
                row[above[at]] = min(row[above[at]], np.uint32(weight + onward[above[at]]))
    for at in range(np.uint64(low), np.uint64(high)):
        upward.true[at] = row[above[at]]


def tight_counts(upward: UpwardArcs) -> Int32s:
    """By position."""
    counts = np.empty(len(upward.first) - 1, np.int32)
    _select(upward, np.ones(len(counts), bool), counts, upward.above[:0], upward.cost[:0])
    return counts


def tight_rises(upward: UpwardArcs, chosen: Bools) -> Rises:
    """The tight shortcuts of some positions."""
    counts = tight_counts(upward)
    first = bounds_of(counts[chosen]).astype(np.int32)
    rises = Rises(first, np.empty(first[-1], np.uint16), np.empty(first[-1], np.int64))
    _select(upward, chosen, counts, rises.above, rises.cost)
    return rises


@kernel
def _select(
    upward: UpwardArcs, chosen: Bools, counts: Int32s, above: UInt16s, cost: Int64s
) -> None:
    """Count each chosen position's tight shortcuts, and copy them as far as there is room."""
    end = 0
    for position in range(len(chosen)):
        begin = end
        for at in range(upward.first[position], upward.first[position + 1] * chosen[position]):
            if is_tight(upward, at):
                if end < len(cost):
                    above[end], cost[end] = upward.above[at], upward.cost[at]
                end += 1
        counts[position] = end - begin
