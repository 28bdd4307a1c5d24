"""The spatial index: an R-tree whose nodes are all full, packed by halving as in a k-d tree.

Its leaves, or *strips*, are single segments. Each is one of its box's two diagonals.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.frame import X, Y
from cpsp.roads.geometry import eastward
from cpsp.roads.layout import EdgeShapes, number_at, ranges
from cpsp.runtime.arrays import Bools, Int32s, Int64s, UInt32s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.storage.group import Group

FAN = 16
WEST, SOUTH, EAST, NORTH = range(4)
EDGE, SEGMENT = range(2)
MOST = 2**31 - 1
BYTES_A_STRIP = 26


class BoxTree(NamedTuple):
    #: Level by level from the bottom: for each node, its children's west, south, east and north.
    boxes: Int32s
    #: The bottom level's children, each as its edge and its segment.
    strips: Int32s
    #: By node of the bottom level: a bit for each segment that starts in the east of its box, and
    #: above those for each that starts in the north. Empty if a box is cut at the antimeridian.
    corners: UInt32s
    #: By level: its first node.
    first: Int64s


def build_tree(shapes: EdgeShapes, snappable: Bools) -> BoxTree:
    """Of the edges that are `snappable`."""
    counts = np.diff(shapes.first_segment) * snappable
    count = int(counts.sum())
    strips, first = np.empty((count, 2), np.int32), _level_starts(count)
    strips[:, EDGE] = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    strips[:, SEGMENT] = ranges(shapes.first_segment[:-1], counts)
    empty = np.array([MOST, MOST, -MOST, -MOST], np.int32)
    sides = np.tile(empty, (first[1] * FAN, 1))
    starts = np.zeros((len(sides), 2), bool)
    _bound(shapes, strips, sides, starts)
    middles, order = (sides[:count, :EAST] >> 1) + (sides[:count, EAST:] >> 1), np.arange(count)
    _pack(middles, order, np.empty((64, 2), np.int64))
    strips = strips.take(order, axis=0)
    _bound(shapes, strips, sides, starts)
    del middles, order
    corners = np.packbits(starts.reshape(-1, FAN, 2).transpose(0, 2, 1), bitorder="little")
    if (np.abs(sides[:count, ::2]) == MOST).any():  # A box that was cut short has another diagonal.
        corners = corners[:0]
    boxes = np.empty((first[-1], 4, FAN), np.int32)
    for level in np.split(boxes, first[1:-1]):
        sides = np.vstack([sides, np.tile(empty, (-len(sides) % FAN, 1))])
        level[:] = sides.reshape(-1, FAN, 4).transpose(0, 2, 1)
        sides = np.hstack([level[:, :EAST].min(axis=2), level[:, EAST:].max(axis=2)])
    return BoxTree(boxes, strips, corners.view("<u4"), first)


def store_tree(tree: BoxTree, group: Group) -> None:
    group.arrays |= {"boxes": tree.boxes, "strips": tree.strips, "corners": tree.corners}


def load_tree(group: Group) -> BoxTree:
    strips = group.values("strips", np.int32, (None, 2))
    first, corners = _level_starts(len(strips)), np.empty(0, np.uint32)
    if len(group.values("corners", np.uint32)):
        corners = group.values("corners", np.uint32, int(first[1]))
    boxes = group.values("boxes", np.int32, (int(first[-1]), 4, FAN))
    return BoxTree(boxes, strips, corners, first)


def _level_starts(strips: int) -> Int64s:
    counts = [max(-(-strips // FAN), 1)]
    while counts[-1] > 1:
        counts.append(-(-counts[-1] // FAN))
    return np.cumsum([0, *counts], dtype=np.int64)


@kernel
def _bound(shapes: EdgeShapes, strips: Int32s, sides: Int32s, starts: Bools) -> None:
    """A segment across the antimeridian goes on beyond 180 degrees."""
    for i in range(len(strips)):
        edge, segment = signed(strips[i, EDGE]), signed(strips[i, SEGMENT])
        here = shapes.xy[number_at(shapes, edge, segment)]
        there = shapes.xy[number_at(shapes, edge, segment + 1)]
        start, end = signed(here[X]), here[X] + eastward(here[X], there[X])
        sides[i, WEST], sides[i, EAST] = max(min(start, end), -MOST), min(max(start, end), MOST)
        sides[i, SOUTH], sides[i, NORTH] = min(here[Y], there[Y]), max(here[Y], there[Y])
        starts[i, X], starts[i, Y] = start > end, here[Y] > there[Y]


@kernel
def _pack(points: Int32s, order: Int64s, pending: Int64s) -> None:
    """Sort both until each run of FAN, FAN², … is compact, by splitting the longer side."""
    pending[0, 0], pending[0, 1], count = 0, len(order), 1
    while count:
        count -= 1
        low, high, size = pending[count, 0], pending[count, 1], FAN
        if high - low <= FAN:
            continue
        while size * FAN < high - low:
            size *= FAN
        west, south, east, north = MOST, MOST, -MOST, -MOST
        for i in range(np.uint64(low), np.uint64(high)):
            west, east = min(west, points[i, X]), max(east, points[i, X])
            south, north = min(south, points[i, Y]), max(north, points[i, Y])
        middle = low + (high - low + size - 1) // size // 2 * size
        _select(points, order, signed(north - south > east - west), low, middle, high)
        pending[count, 1], pending[count + 1, 0], pending[count + 1, 1] = middle, middle, high
        count += 2


@kernel
def _select(points: Int32s, order: Int64s, axis: int, low: int, middle: int, high: int) -> None:
    """Quickselect, with no branch that depends on the points."""
    column, seed = np.uint64(axis), np.uint64(high)
    while low < middle < high:
        seed = seed * np.uint64(6364136223846793005) + np.uint64(1)
        chosen = low + signed(seed >> np.uint64(33)) % (high - low)
        pivot, tie, split = points[chosen, column], order[chosen], np.uint64(low)
        for i in range(np.uint64(low), np.uint64(high)):
            before = (points[i, column] < pivot) | (points[i, column] == pivot) & (order[i] < tie)
            points[i, X], points[split, X] = points[split, X], points[i, X]
            points[i, Y], points[split, Y] = points[split, Y], points[i, Y]
            order[i], order[split] = order[split], order[i]
            split += np.uint64(before)
        low, high = (signed(split), high) if signed(split) <= middle else (low, signed(split))
