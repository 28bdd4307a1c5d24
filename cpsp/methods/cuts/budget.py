"""Which slots to keep within a budget, when labels are cut short.

To *buy* a position is to give its slot to all of its subtree. That answers the pairs whose lowest
common ancestor it is, if all positions above are bought too. Slots come in lines, so most cost
nothing and a few cost much; a greedy choice must therefore weigh whole bundles.
"""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from cpsp.methods.cch.ancestry import NO_DEPTH, Tree, record_bytes
from cpsp.methods.cch.elimination_tree import NO_PARENT, parents_of, subtree_sizes
from cpsp.methods.cuts.layout import width_of
from cpsp.methods.cuts.portals import LINE
from cpsp.runtime.arrays import Array, Bools, Floats, Int32s, Int64s
from cpsp.runtime.jit import kernel

#: Each round asks this much of the last round's pairs per slot. Nearer 1 is finer and slower.
_PRICE_STEP = 0.8


class _Offers(NamedTuple):
    """By position."""

    parent: Int32s
    pairs: Floats
    slots: Int64s
    available: Bools


def lengths_within(
    tree: Tree, longest: Array, limit: int | None, room: int | None = None, slot_bytes: int = 1
) -> Array:
    """Label lengths of at most `longest` and `limit`, for an index of at most `room` bytes."""
    depth, longest = tree.depth, np.minimum(longest, min(limit or NO_DEPTH, NO_DEPTH))
    if room is None:
        return longest
    slots = (room - record_bytes(len(depth), 4)) // slot_bytes - LINE
    if width_of(longest).sum() <= slots:
        return longest
    parent = parents_of(depth)
    size, pairs = _sizes_and_pairs(parent)
    offers = _Offers(parent, pairs, size * (width_of(depth + 1) - width_of(depth)), longest > depth)
    # The greedy choice may lose, by a little, to the longest plain limit that fits.
    height = bisect(
        range(1, NO_DEPTH), slots, key=lambda most: width_of(longest.clip(0, most)).sum()
    )
    level, kept = longest.clip(0, height), np.zeros(len(depth), np.int64)
    for in_part in (False, True):  # What no whole bundle fits into goes to beginnings of bundles.
        price = float(len(depth))
        while price > 1e-3 and slots > 0:
            slots = _buy_at(price, in_part, offers, depth, kept, slots)
            price *= _PRICE_STEP
    return max(kept, level, key=lambda lengths: pairs[lengths > depth].sum())


def share_lost(depth: Int32s, kept: Array) -> float:
    """The share of all pairs of nodes that labels of these lengths do not answer."""
    return float(_sizes_and_pairs(parents_of(depth))[1][kept <= depth].sum()) / len(depth) ** 2


def _sizes_and_pairs(parent: Int32s) -> tuple[Int32s, Floats]:
    """Of each subtree: its positions, and the pairs of two of them that meet at its top."""
    size, inner = subtree_sizes(parent), parent != NO_PARENT
    square = size.astype(float) ** 2
    return size, square - np.bincount(parent[inner], square[inner], len(parent)) - 1


@kernel(allocates=True)
def _buy_at(
    price: float, in_part: bool, offers: _Offers, depth: Int32s, kept: Int64s, slots: int
) -> int:
    """Buy every bundle that answers `price` pairs a slot and fits; return the slots left."""
    count = len(depth)
    # A position's bundle is itself and those bundles of its children that pay.
    profit, bundle = np.full(count + 1, 0.0), np.full(count + 1, 0, np.int64)
    for position in range(count - 1, -1, -1):
        if offers.available[position] and kept[position] <= depth[position]:
            profit[position] += offers.pairs[position] - price * offers.slots[position]
            bundle[position] += offers.slots[position]
            if profit[position] > 0:
                profit[offers.parent[position]] += profit[position]
                bundle[offers.parent[position]] += bundle[position]
    for position in range(count):
        if kept[position] > depth[position]:
            continue
        parent = offers.parent[position]
        kept[position] = 0 if parent == NO_PARENT else kept[parent]
        # Inside a bundle that fitted, every smaller one fits too.
        fits = (offers.slots[position] if in_part else bundle[position]) <= slots
        if kept[position] == depth[position] and profit[position] > 0 and fits:
            kept[position] += 1
            slots -= offers.slots[position]
    return slots
