"""The edges around many points, by one walk through the spatial index."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.frame import Frame, X, Y
from cpsp.roads.box_tree import EAST, EDGE, FAN, NORTH, SOUTH, WEST, BoxTree
from cpsp.roads.geometry import TURN
from cpsp.roads.layout import checked
from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.runtime.jit import kernel

#: Along each side of the grid that tells where the points are.
_MOST_CELLS = 512
_MOST_LEVELS = 16


class Scratch(NamedTuple):
    #: By edge: the last walk that found it.
    walk_of: Int64s
    walks: Int64s
    found: Int64s
    #: By corner of the grid, row after row: how many cells before it hold a point.
    held: Int32s
    #: Rows of a level and a node in it.
    pending: Int64s


class _Axis(NamedTuple):
    """Of the grid, in the frame's units."""

    low: float
    high: float
    margin: float
    #: Cells a unit.
    density: float


def new_scratch(edges: int) -> Scratch:
    return Scratch(
        np.zeros(edges, np.int64),
        np.zeros(1, np.int64),
        np.empty(edges, np.int64),
        np.empty((_MOST_CELLS + 2) ** 2, np.int32),
        np.empty((FAN * _MOST_LEVELS, 2), np.int64),
    )


@kernel
def find_edges_near(
    tree: BoxTree, frame: Frame, xy: Floats, margin: Floats, known: Int64s, scratch: Scratch
) -> int:
    """How many it has `found`. There is at least one point, and `known` edges are left out."""
    walk_of, held, pending = scratch.walk_of, scratch.held, scratch.pending
    walk = scratch.walks[0] = scratch.walks[0] + 1
    for edge in known:
        walk_of[checked(edge, len(walk_of))] = walk
    across, up = _axis(xy, X, frame.x, frame, margin), _axis(xy, Y, frame.y, frame, margin)
    width = _count_cells(xy, frame, across, up, held)
    pending[0, 0], pending[0, 1], waiting, count = len(tree.first) - 2, 0, 1, 0
    while waiting:
        waiting -= 1
        level, node = pending[waiting, 0], pending[waiting, 1]
        if level == 0:
            for strip in range(
                np.uint64(FAN * node), np.uint64(min(FAN * node + FAN, len(tree.strips)))
            ):
                edge = np.uint64(checked(tree.strips[strip, EDGE], len(walk_of)))
                if walk_of[edge] != walk:
                    walk_of[edge], scratch.found[count] = walk, edge
                    count += 1
            continue
        box = tree.boxes[checked(tree.first[level] + node, len(tree.boxes))]
        for child in range(FAN):
            south, north = _cells(up, box[SOUTH, child], box[NORTH, child])
            for turn in range(-TURN, TURN + 1 if south < north else -TURN, TURN):
                west, east = _cells(across, box[WEST, child] + turn, box[EAST, child] + turn)
                if west < east and (
                    held[north * width + east] - held[north * width + west]
                    > held[south * width + east] - held[south * width + west]
                ):
                    pending[waiting, 0], pending[waiting, 1] = level - 1, FAN * node + child
                    waiting += 1
                    break
    return count


@kernel
def _axis(xy: Floats, axis: int, origin: float, frame: Frame, margin: Floats) -> _Axis:
    low, high = np.inf, -np.inf
    for point in range(len(xy)):
        low, high = min(low, xy[point, axis]), max(high, xy[point, axis])
    cell = max(frame.scale * max(margin[axis] / 2, (high - low) / (_MOST_CELLS - 1)), 1.0)
    low, high = (low - origin) * frame.scale, (high - origin) * frame.scale
    return _Axis(low, high, margin[axis] * frame.scale, 1 / cell)


@kernel(inline=True)
def _cell(axis: _Axis, at: float) -> int:
    return checked(int((at - axis.low) * axis.density), _MOST_CELLS)


@kernel(inline=True)
def _cells(axis: _Axis, low: int, high: int) -> tuple[int, int]:
    """The first within the margin of a range, and the one after the last."""
    start, end = max(low - axis.margin, axis.low), min(high + axis.margin, axis.high)
    return (_cell(axis, start), _cell(axis, end) + 1) if start <= end and low <= high else (0, 0)


@kernel
def _count_cells(xy: Floats, frame: Frame, across: _Axis, up: _Axis, held: Int32s) -> int:
    """Fill `held`, and give the width of its rows."""
    width, height = _cell(across, across.high) + 2, _cell(up, up.high) + 2
    for corner in range(width * height):
        held[corner] = 0
    for point in range(len(xy)):
        column = _cell(across, (xy[point, X] - frame.x) * frame.scale)
        held[(_cell(up, (xy[point, Y] - frame.y) * frame.scale) + 1) * width + column + 1] = 1
    for row in range(1, height):
        total = 0
        for corner in range(row * width, row * width + width):
            total += held[corner]
            held[corner] = held[corner - width] + total
    return width
