"""All the roads near a point, where snapping finds the one nearest."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.graph.frame import Frame, X, Y
from cpsp.roads.box_tree import load_tree
from cpsp.roads.geometry import RADIANS_A_UNIT, TURN, metres_a_unit
from cpsp.roads.layout import EdgeShapes, checked, number_at, segments_of
from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.runtime.bits import signed, trailing_zeros
from cpsp.runtime.jit import kernel
from cpsp.runtime.storage.group import Group

#: Of more candidates than this, the nearest are kept.
MOST_CANDIDATES = 48
_FAN = 16
_MOST_LEVELS = 16


class Vicinity(NamedTuple):
    """The spatial index, and what a search of it needs."""

    shapes: EdgeShapes
    boxes: Int32s
    strips: Int32s
    #: By level, from the bottom: its first node.
    first: Int64s
    geographic: bool
    #: The metres in a unit of the frame, northwards.
    unit: float


class Point(NamedTuple):
    """In the units of the frame."""

    x: float
    y: float
    #: The metres in a unit eastwards and northwards, there.
    across: float
    up: float


class Candidates(NamedTuple):
    """The points at which roads come nearest to a given one. An edge that winds has several."""

    edge: Int64s
    segment: Int64s
    #: How much of the segment lies before the point.
    share: Floats
    metres: Floats


def vicinity_of(roads: Group, shapes: EdgeShapes) -> Vicinity:
    tree, frame = load_tree(roads), Frame(**roads.attr("frame"))
    return Vicinity(
        shapes,
        tree.boxes,
        tree.strips,
        tree.first,
        frame.geographic,
        metres_a_unit(frame),
    )


@contextlib.contextmanager
def checking(roads: Group) -> Iterator[None]:
    """Call the file damaged if a kernel meets an index that is out of range."""
    try:
        yield
    except IndexError:
        roads.require(False, " holds a value out of range")


def new_candidates(count: int = MOST_CANDIDATES) -> Candidates:
    return Candidates(*np.empty((2, count), np.int64), *np.empty((2, count)))


def new_stack() -> Int64s:
    return np.empty(_FAN * _MOST_LEVELS, np.int64)


def in_units(frame: Frame, xy: Floats) -> Floats:
    """Rows of coordinates in the units of the frame, unrounded; nan for those beyond it."""
    units = (xy - np.array([frame.x, frame.y])) * frame.scale
    widest = TURN / 2 if frame.geographic else TURN / 4
    units[~((np.abs(units[:, X]) <= widest) & (np.abs(units[:, Y]) <= TURN / 4))] = np.nan
    return units


def candidates_of(vicinity: Vicinity, units: Floats, metres: Floats) -> tuple[Int64s, Candidates]:
    """Those within so many metres of each point, and the point that each belongs to."""
    found = new_candidates(MOST_CANDIDATES * len(units))
    owner = np.full(len(found.edge), -1)
    _find_all(vicinity, units, metres, new_stack(), owner, found)
    kept = owner >= 0
    edge, segment, share, away = found
    return owner[kept], Candidates(edge[kept], segment[kept], share[kept], away[kept])


@kernel(inline=True)
def point_at(vicinity: Vicinity, x: float, y: float) -> Point:
    shrink = max(math.cos(y * RADIANS_A_UNIT), 1e-6) if vicinity.geographic else 1.0
    return Point(x, y, vicinity.unit * shrink, vicinity.unit)


@kernel(inline=True)
def short_way(step: float) -> float:
    """A step in x, round the globe the other way if that is shorter."""
    return step - math.copysign(TURN, step) if abs(step) > TURN / 2 else step


@kernel(inline=True)
def offset_of(at: Point, x: float, y: float) -> tuple[float, float]:
    """The metres east and north from one point to another."""
    return short_way(x - at.x) * at.across, (y - at.y) * at.up


@kernel(inline=True)
def metres_to(at: Point, x: float, y: float) -> float:
    east, north = offset_of(at, x, y)
    return math.sqrt(east * east + north * north)


@kernel(inline=True)
def foot_of(start: tuple[float, float], end: tuple[float, float]) -> tuple[float, float]:
    """From the `offset_of` a segment's ends: its nearest point's share, and squared distance."""
    run, rise = end[X] - start[X], end[Y] - start[Y]
    share = -(start[X] * run + start[Y] * rise) / max(run * run + rise * rise, 1e-12)
    share = min(max(share, 0.0), 1.0)
    east, north = start[X] + share * run, start[Y] + share * rise
    return share, east * east + north * north


@kernel
def find_candidates(
    vicinity: Vicinity, at: Point, metres: float, stack: Int64s, found: Candidates
) -> int:
    """Write them in no order, and count them."""
    count, top = 0, len(vicinity.first) - 2
    wide, high = min(metres / at.across, TURN / 4) + 1, min(metres / at.up, TURN / 4) + 1
    south, north = signed(at.y - high), signed(at.y + high)
    # Near the antimeridian, look from its other side too.
    for turns in range(1 + (abs(at.x) > TURN / 4)):
        x = at.x - math.copysign(turns * TURN, at.x)
        west, east = signed(x - wide), signed(x + wide)
        stack[0], depth = top, 1
        while depth:
            depth -= 1
            node, level = stack[depth] // _MOST_LEVELS, stack[depth] % _MOST_LEVELS
            boxes, met = vicinity.boxes[np.uint64(vicinity.first[level] + node)], 0
            for child in range(_FAN):
                inside = (boxes[0, child] <= east) & (boxes[1, child] <= north)
                met |= (inside & (boxes[2, child] >= west) & (boxes[3, child] >= south)) << child
            while met:
                below, met = node * _FAN + trailing_zeros(np.uint64(met)), met & (met - 1)
                if level == 0 and below < len(vicinity.strips):
                    count = _search_strip(vicinity, below, at, metres, found, count)
                elif level and vicinity.first[level - 1] + below < vicinity.first[level]:
                    stack[depth], depth = below * _MOST_LEVELS + level - 1, depth + 1
    return count


@kernel(inline=True)
def _offset_at(shapes: EdgeShapes, edge: int, segment: int, at: Point) -> tuple[float, float]:
    number = np.uint64(number_at(shapes, edge, segment))
    return offset_of(at, shapes.xy[number, X], shapes.xy[number, Y])


@kernel(inline=True)
def _search_strip(
    vicinity: Vicinity, strip: int, at: Point, metres: float, found: Candidates, count: int
) -> int:
    shapes, edge = vicinity.shapes, signed(vicinity.strips[strip, 0])
    first, end = segments_of(shapes, edge)
    segment = first + checked(vicinity.strips[strip, 1] - first, end - first)
    here, there = _offset_at(shapes, edge, segment, at), _offset_at(shapes, edge, segment + 1, at)
    share, squared = foot_of(here, there)
    if squared > metres * metres:
        return count
    # A corner counts once, with the segment before it, and only if the next leads away.
    if share == 0 and segment > first and here != there:
        return count
    at_corner = (share == 1 or here == there) and segment + 1 < end
    if at_corner and foot_of(there, _offset_at(shapes, edge, segment + 2, at))[0] > 0:
        return count
    slot, away = count, math.sqrt(squared)
    if count == len(found.edge):
        slot = 0
        for other in range(count):
            slot = other if found.metres[other] > found.metres[slot] else slot
        if found.metres[slot] <= away:
            return count
    found.edge[slot], found.segment[slot] = edge, segment
    found.share[slot], found.metres[slot] = share, away
    return max(count, slot + 1)


@kernel
def _find_all(
    vicinity: Vicinity,
    units: Floats,
    metres: Floats,
    stack: Int64s,
    owner: Int64s,
    all_: Candidates,
) -> None:
    for i in range(len(units)):
        low, high = i * MOST_CANDIDATES, (i + 1) * MOST_CANDIDATES
        edge, segment, share, away = all_
        found = Candidates(edge[low:high], segment[low:high], share[low:high], away[low:high])
        at = point_at(vicinity, units[i, X], units[i, Y])
        for slot in range(low, low + find_candidates(vicinity, at, metres[i], stack, found)):
            owner[slot] = i
