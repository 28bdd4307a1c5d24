"""The true weight between the two ends of each shortcut, over the whole graph.

A shortcut is *tight* if it weighs no more than that. No shortest path needs any other, and about
half are not. Those have no use for their cost, so INFINITE plus the true weight takes its place.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, weight_of
from cpsp.methods.cch.contraction import SPARSEST_ROW, Shortcuts, in_steps
from cpsp.methods.cuts.labels import Rises
from cpsp.runtime.arrays import Int32s, Int64s, UInt16s, UInt32s, bounds_of
from cpsp.runtime.bits import pick
from cpsp.runtime.jit import kernel


class UpwardArcs(NamedTuple):
    """The shortcuts as one direction of a query follows them: along the arcs, or against them."""

    first: Int32s
    above: UInt16s
    cost: Int64s


def upward_arcs_of(shortcuts: Shortcuts, depth: Int32s) -> tuple[UpwardArcs, UpwardArcs]:
    """The forward direction's and the backward direction's. It changes the shortcuts' costs."""
    first, above, up, down = shortcuts
    forward, backward = UpwardArcs(first, above, up), UpwardArcs(first, above, down)
    height = int(depth.max()) + 1
    tables, row = np.zeros((2, height, height), np.uint32), np.empty(height, np.uint32)
    for start, stop in in_steps("weighing", len(depth)):
        _weigh(forward, backward, depth, start, stop, tables[0], tables[1], row)
    return forward, backward


@kernel(inline=True)
def is_tight(upward: UpwardArcs, at: int) -> bool:
    return upward.cost[at] < INFINITE


@kernel(inline=True)
def _true_weight(cost: int) -> int:
    return weight_of(cost) if cost < INFINITE else cost - INFINITE


@kernel(inline=True)
def enter_ancestor(
    upward: UpwardArcs, position: int, own: int, back: Int64s, table: UInt32s
) -> None:
    """Make `table[a, b]` the true weight from depth a to depth b, where one of them is `own`.

    `back` begins with the costs of the position's shortcuts in the other direction.
    """
    low = np.uint64(upward.first[position])
    for at in range(low, np.uint64(upward.first[position + 1])):
        table[np.uint64(own), upward.above[at]] = _true_weight(upward.cost[at])
        table[upward.above[at], np.uint64(own)] = _true_weight(back[at - low])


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
        own, low = depth[position], forward.first[position]
        _weigh_direction(forward, position, own, along, row)
        _weigh_direction(backward, position, own, against, row)
        if position + 1 < len(depth) and depth[position + 1] > own:
            enter_ancestor(forward, position, own, backward.cost[low:], along)
            enter_ancestor(backward, position, own, forward.cost[low:], against)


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
        cost, true = upward.cost[at], row[above[at]]
        upward.cost[at] = pick((cost < INFINITE) & (weight_of(cost) == true), cost, INFINITE + true)


def tight_counts(upward: UpwardArcs, group: UInt16s, bits: Int64s) -> UInt16s:
    """By position. `bits` gathers those of the tight costs, for each position's `group`."""
    counts = np.empty(len(group), np.uint16)
    _count(upward, group, bits, counts)
    return counts


def shortcuts_of(upward: UpwardArcs, positions: Int64s) -> tuple[Int64s, Int32s]:
    """The bounds of some positions' shortcuts if laid end to end, and where each one is."""
    lengths = upward.first[positions + 1] - upward.first[positions]
    first = bounds_of(lengths)
    own = np.repeat(upward.first[positions] - first[:-1].astype(np.int32), lengths)
    own += np.arange(len(own), dtype=np.int32)
    return first, own


def tight_rises(upward: UpwardArcs, positions: Int64s) -> Rises:
    """The tight shortcuts of some positions."""
    first, own = shortcuts_of(upward, positions)
    kept = np.flatnonzero(upward.cost[own] < INFINITE)
    own = own[kept]
    return Rises(np.searchsorted(kept, first).astype(np.int32), upward.above[own], upward.cost[own])


@kernel
def _count(upward: UpwardArcs, group: UInt16s, bits: Int64s, counts: UInt16s) -> None:
    for position in range(len(counts)):
        count = own = 0
        for at in range(np.uint64(upward.first[position]), np.uint64(upward.first[position + 1])):
            count, own = count + is_tight(upward, at), own | upward.cost[at] * is_tight(upward, at)
        counts[position] = count
        bits[group[position]] |= own
