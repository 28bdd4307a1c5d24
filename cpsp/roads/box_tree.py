"""The spatial index: a packed R-tree of segments, in the order of a Hilbert curve.

Distances are measured on the plane that touches the globe at the query's latitude.
"""

import math
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Floats, Int32s, Int64s
from cpsp.graph.places import NOWHERE, Snapped
from cpsp.roads.geometry import (
    EARTH_METRES,
    RADIANS_A_UNIT,
    TURN,
    UNITS_A_DEGREE,
    curve_keys,
    eastward,
)
from cpsp.roads.layout import LENGTH, NUMBER, PLACE_BITS, STANDING, X, Y, checked
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.storage.group import Group

_FAN = 16
_METRES_A_UNIT = EARTH_METRES * RADIANS_A_UNIT
_MOST = 2**31 - 1
#: Distances are capped at FAR, so that their squares fit. A box that has been looked at is DONE.
_FAR, _DONE = 2_000_000_000, 2**63 - 1


class BoxTree(NamedTuple):
    #: Level by level from the bottom: for each node, its children's west, south, east and north.
    boxes: Int32s
    #: The bottom level's children.
    segments: Int32s


class Wanted(NamedTuple):
    """Which segments will do."""

    metres: float
    least_component: int
    all_roads: bool
    id_count: int


class _Search(NamedTuple):
    #: By level: its first node; the node being searched; and that one's children, each as its
    #: box's squared distance with its own number in the low bits.
    first: Int64s
    node: Int64s
    ahead: Int64s


def build_tree(points: Int32s, segments: Int64s) -> BoxTree:
    middles = np.empty((len(segments), 2), np.int32)
    _find_middles(points, segments, middles)
    ordered = segments[np.argsort(curve_keys(middles), kind="stable")].astype(np.int32)
    first = _level_starts(len(segments))
    boxes = np.empty((first[-1], 4, _FAN), np.int32)
    boxes[:, :2], boxes[:, 2:] = _MOST, -_MOST  # A place with no child holds an empty box.
    _bound_children(points, ordered, first, boxes)
    return BoxTree(boxes, ordered)


def load_tree(group: Group) -> BoxTree:
    segments = group.values("segments", np.int32)
    shape = int(_level_starts(len(segments))[-1]), 4, _FAN
    return BoxTree(group.values("boxes", np.int32, shape), segments)


def snap(tree: BoxTree, points: Int32s, lats: Floats, lons: Floats, wanted: Wanted) -> Snapped:
    first = _level_starts(len(tree.segments))
    search = _Search(first, np.empty_like(first), np.empty((len(first), _FAN), np.int64))
    snapped = Snapped(np.full(len(lats), NOWHERE, np.int64), np.full(len(lats), np.nan))
    _snap_all(tree, points, (lats, lons), wanted, search, snapped)
    return snapped


def _level_starts(segments: int) -> Int64s:
    counts = [max(-(-segments // _FAN), 1)]
    while counts[-1] > 1:
        counts.append(-(-counts[-1] // _FAN))
    return np.cumsum([0, *counts], dtype=np.int64)


@kernel(inline=True)
def _sides_of(points: Int32s, segment: int) -> tuple[int, int, int, int]:
    """A segment across the antimeridian goes on beyond 180 degrees."""
    start, end = points[segment], points[segment + 1]
    x0, y0, y1 = signed(start[X]), signed(start[Y]), signed(end[Y])
    x1 = min(max(x0 + eastward(x0, end[X]), -_MOST), _MOST)
    return min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


@kernel
def _find_middles(points: Int32s, segments: Int64s, middles: Int32s) -> None:
    for i, segment in enumerate(segments):
        west, south, east, north = _sides_of(points, segment)
        middles[i, 0], middles[i, 1] = (west >> 1) + (east >> 1), (south >> 1) + (north >> 1)


@kernel
def _bound_children(points: Int32s, segments: Int32s, first: Int64s, boxes: Int32s) -> None:
    for i, segment in enumerate(segments):
        for side, value in enumerate(_sides_of(points, segment)):
            boxes[i // _FAN, side, i % _FAN] = value
    for level in range(len(first) - 2):
        for i in range(first[level + 1] - first[level]):
            child, own = boxes[first[level] + i], boxes[first[level + 1] + i // _FAN, :, i % _FAN]
            for at in range(_FAN):
                own[0], own[1] = min(own[0], child[0, at]), min(own[1], child[1, at])
                own[2], own[3] = max(own[2], child[2, at]), max(own[3], child[3, at])


@kernel(inline=True)
def _measure_boxes(boxes: Int32s, at: tuple[float, float, float], ahead: Int64s) -> None:
    """In integers, which become vector instructions; rounded so that no box seems too far."""
    x, y, shrink = signed(at[0]), signed(at[1]), signed(at[2] * (1 << 24))
    west, south, east, north = boxes[0], boxes[1], boxes[2], boxes[3]
    for child in range(len(ahead)):
        across = min(max(west[child] - x - 1, x - 1 - east[child], 0) * shrink >> 24, _FAR)
        along = min(max(south[child] - y - 1, y - 1 - north[child], 0), _FAR)
        ahead[child] = (across * across + along * along) & -_FAN | child


@kernel(inline=True)
def _project(points: Int32s, segment: int, at: tuple[float, float, float]) -> tuple[float, float]:
    """The squared distance to a segment, and the share of it that lies before its nearest point."""
    x, y, shrink = at
    start, end = points[np.uint64(segment)], points[np.uint64(segment + 1)]
    run, rise = eastward(start[X], end[X]) * shrink, float(end[Y]) - start[Y]
    across, along = (x - start[X]) * shrink, y - start[Y]
    share = min(max((across * run + along * rise) / max(run * run + rise * rise, 1e-9), 0.0), 1.0)
    return (across - share * run) ** 2 + (along - share * rise) ** 2, share


@kernel
def _nearest(
    tree: BoxTree,
    points: Int32s,
    at: tuple[float, float, float],
    wanted: Wanted,
    search: _Search,
    best: tuple[float, int, float],
) -> tuple[float, int, float]:
    """Improve on the `best` squared distance, segment and share: depth first, nearest box first."""
    top = level = len(search.first) - 2
    search.node[level] = 0
    _measure_boxes(tree.boxes[search.first[level]], at, search.ahead[level])
    while level <= top:
        ahead, least = search.ahead[np.uint64(level)], _DONE
        for child in range(len(ahead)):
            least = min(least, ahead[child])
        if least & -_FAN > best[0]:
            level += 1
            continue
        ahead[np.uint64(least % _FAN)] = _DONE
        below = search.node[level] * _FAN + least % _FAN
        if level == 0 and below < len(tree.segments):
            segment = checked(tree.segments[below], len(points) - 1)
            standing = points[segment, STANDING]
            if standing >> 1 >= wanted.least_component and (wanted.all_roads or not standing & 1):
                distance, share = _project(points, segment, at)
                if distance < best[0]:
                    best = distance, segment, share
        elif level > 0 and search.first[level - 1] + below < search.first[level]:
            level -= 1
            search.node[level] = below
            _measure_boxes(tree.boxes[search.first[level] + below], at, search.ahead[level])
    return best


@kernel
def _snap_all(
    tree: BoxTree,
    points: Int32s,
    degrees: tuple[Floats, Floats],
    wanted: Wanted,
    search: _Search,
    snapped: Snapped,
) -> None:
    lats, lons = degrees
    # A millimetre more, so that a limit of 0 admits a point on a road.
    reach = min((wanted.metres + 0.001) / _METRES_A_UNIT, _FAR) ** 2
    for i in range(len(lats)):
        if not (abs(lats[i]) <= 90 and abs(lons[i]) <= 180):
            continue
        x, y = lons[i] * UNITS_A_DEGREE, lats[i] * UNITS_A_DEGREE
        shrink = math.cos(y * RADIANS_A_UNIT)
        best = _nearest(tree, points, (x, y, shrink), wanted, search, (reach, -1, 0.0))
        if abs(lons[i]) > 90:  # Once more, from the other side of the antimeridian.
            best = _nearest(
                tree, points, (x - math.copysign(TURN, x), y, shrink), wanted, search, best
            )
        distance, segment, share = best
        if segment >= 0:
            length = signed(points[segment + 1, LENGTH]) - points[segment, LENGTH]
            offset = signed(share * length + 0.5)
            if 0 < offset < length:
                snapped.places[i] = (segment + 1) << PLACE_BITS | offset
            else:
                snapped.places[i] = checked(
                    points[segment + (share > 0.5), NUMBER], wanted.id_count
                )
            snapped.metres[i] = math.sqrt(distance) * _METRES_A_UNIT
