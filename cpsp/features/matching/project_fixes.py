"""Each fix's place on the route that was found for its anchors."""

import math
from typing import NamedTuple

import numpy as np

from cpsp.features.matching.anchors import Anchors
from cpsp.features.matching.decoding import Decoded, Stretches
from cpsp.features.matching.fixes import Fixes
from cpsp.features.matching.streets import Streets, centimetres_before
from cpsp.graph.frame import X, Y
from cpsp.roads.layout import number_at
from cpsp.roads.nearby import Point, foot_of, offset_of, point_at, short_way
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import Unchecked, kernel

NOT_PLACED = -1
_NO_NUMBER = -1
#: In square metres. Less is a tie, as between the two directions of a U-turn.
_TIE = 1e-4


class Line(NamedTuple):
    """The points of all routes, end to end. An *offset* is a place on it, in centimetres."""

    xy: Floats
    offset: Int64s
    #: The edge that leads up to it.
    edge: Int64s
    #: Or -1 between two points of the map. A U-turn there takes the number of the one ahead.
    number: Int64s
    #: Whether it is the first of a part.
    begins: Bools


def place(
    streets: Streets, fixes: Fixes, anchors: Anchors, decoded: Decoded, id_count: int
) -> tuple[Line, Int64s]:
    """The line, and each fix's offset or NOT_PLACED."""
    edges, first = decoded.stretches.directed >> 1, streets.vicinity.shapes.first_segment
    room = int((first[edges + 1] - first[edges]).sum()) + len(edges)
    offset, edge, number = np.empty((3, room), np.int64)
    line = Line(np.empty((room, 2)), offset, edge, number, np.zeros(room, bool))
    found = np.empty((3, fixes.first.item(-1)), np.int64)
    count = _PLACE.call(streets, fixes, anchors, decoded, id_count, line, found)
    return Line._make(column[:count] for column in line), found[0]


@kernel
def _place(
    streets: Streets,
    fixes: Fixes,
    anchors: Anchors,
    decoded: Decoded,
    id_count: int,
    line: Line,
    found: Int64s,
) -> int:
    count = _draw(streets, decoded.stretches, id_count, line)
    _project(streets, fixes, anchors, decoded, line, found[0])
    _put_in_order(found[0], found[1], found[2])
    return count


_PLACE = Unchecked(_place)


@kernel(inline=True)
def _put(streets: Streets, edge: int, segment: int, along: int, line: Line, at: int) -> None:
    """The point so many centimetres from the start of an edge, which is on this segment."""
    shapes = streets.vicinity.shapes
    before, after = centimetres_before(streets, edge, segment), streets.along[segment]
    here, there = number_at(shapes, edge, segment), number_at(shapes, edge, segment + 1)
    start, end, share = shapes.xy[here], shapes.xy[there], (along - before) / max(after - before, 1)
    line.xy[at, X] = short_way(start[X] + share * short_way(float(end[X]) - start[X]))
    line.xy[at, Y] = start[Y] + share * (float(end[Y]) - start[Y])
    line.number[at] = here if along == before else there if along == after else _NO_NUMBER


@kernel
def _draw(streets: Streets, stretches: Stretches, id_count: int, line: Line) -> int:
    shapes, offsets, at = streets.vicinity.shapes, stretches.offset, 0
    for stretch, directed in enumerate(stretches.directed):
        edge, backwards = directed >> 1, directed & 1
        first, last = signed(shapes.first_segment[edge]), shapes.first_segment[edge + 1] - 1
        length, start, end = streets.along[last], stretches.start[stretch], stretches.end[stretch]
        begun = not stretches.begins[stretch]
        for step in range(last + 1 - first):
            segment = last - step if backwards else first + step
            far = centimetres_before(streets, edge, segment + 1 - backwards)
            reached = length - far if backwards else far
            if reached < start or 0 < reached == start < end:
                continue
            if not begun:
                _put(streets, edge, segment, length - start if backwards else start, line, at)
                line.offset[at], line.begins[at] = offsets[stretch], True
                at, begun = at + 1, True
            place = min(reached, end)
            _put(streets, edge, segment, length - place if backwards else place, line, at)
            line.offset[at], line.edge[at] = offsets[stretch] + place - start, edge
            goes_on = stretch + 1 < len(offsets) and not stretches.begins[stretch + 1]
            if reached <= end or goes_on:
                number = number_at(shapes, edge, segment + 1 - backwards)
                unnamed = number >= id_count and reached >= end and goes_on
                line.number[at] = shapes.head[directed] if unnamed else number
            at += 1
            if reached >= end and (end < length or step == last - first):
                break
    return at


@kernel(inline=True)
def _nearest(
    line: Line, at: Point, point: int, low: int, high: int, late: bool
) -> tuple[int, float]:
    """The offset from `low` to `high` that is nearest, and its squared distance.

    `point` is the last before `low`, or the first of its part.
    """
    best, least = low, math.inf
    there = offset_of(at, line.xy[point, X], line.xy[point, Y])
    while True:
        start, end = line.offset[point], line.offset[point + 1]
        here, there = there, offset_of(at, line.xy[point + 1, X], line.xy[point + 1, Y])
        share, squared = foot_of(here, there)
        offset = start + signed(share * (end - start) + 0.5)
        if not low <= offset <= high:
            offset = min(max(offset, low), high)
            share = (offset - start) / max(end - start, 1)
            east, north = (
                here[X] + share * (there[X] - here[X]),
                here[Y] + share * (there[Y] - here[Y]),
            )
            squared = east * east + north * north
        if squared < least + (_TIE if late else -_TIE):
            best, least = offset, squared
        point += 1
        if end >= high:
            return best, least


@kernel(inline=True)
def point_before(line: Line, point: int, offset: int) -> int:
    """Going on from a `point`: the one at which the segment with this offset begins."""
    while line.offset[point + 1] < offset or line.begins[point + 1]:
        point += 1
    return point


@kernel(inline=True)
def _offset_of(decoded: Decoded, anchor: int) -> int:
    stretches, own = decoded.stretches, decoded.stretch[anchor]
    return stretches.offset[own] + decoded.place[anchor] - stretches.start[own]


@kernel
def _project(
    streets: Streets,
    fixes: Fixes,
    anchors: Anchors,
    decoded: Decoded,
    line: Line,
    found: Int64s,
) -> None:
    """Each fix lies between the anchors before and after its own."""
    point, stretch, parts = 0, decoded.stretch, decoded.stretches.part
    found[:] = NOT_PLACED
    for trace in range(len(anchors.accuracy)):
        end, reach = anchors.first[trace + 1], anchors.reach[trace]
        before, after = NOT_PLACED, anchors.first[trace]
        for anchor in range(anchors.first[trace], end):
            while after < end and (after <= anchor or stretch[after] == NOT_PLACED):
                after += 1
            first_fix, end_fix = anchors.first_fix[anchor], anchors.first_fix[anchor + 1]
            own = anchor if stretch[anchor] != NOT_PLACED else before if before >= 0 else after
            if own == end:
                break
            low = high = _offset_of(decoded, own)
            if before >= 0 and parts[stretch[before]] == parts[stretch[own]]:
                low = _offset_of(decoded, before)
            if after < end and parts[stretch[after]] == parts[stretch[own]]:
                high = _offset_of(decoded, after)
            before = anchor if own == anchor else before
            if own == anchor and end_fix - first_fix == 1:
                found[first_fix] = _offset_of(decoded, anchor)
                continue
            point = point_before(line, point, low)
            near = point_at(streets.vicinity, anchors.xy[anchor, X], anchors.xy[anchor, Y])
            for fix in range(first_fix, end_fix):
                at = Point(fixes.xy[fix, X], fixes.xy[fix, Y], near.across, near.up)
                offset, squared = _nearest(
                    line, at, point, low, high, 2 * fix >= first_fix + end_fix
                )
                found[fix] = offset if squared <= reach * reach else NOT_PLACED


@kernel
def _put_in_order(offsets: Int64s, totals: Int64s, counts: Int64s) -> None:
    """Where jitter runs backwards, fixes share their mean offset: isotonic regression."""
    pools = 0
    for offset in offsets:
        if offset != NOT_PLACED:
            total, count = offset, 1
            while pools and totals[pools - 1] // counts[pools - 1] > total // count:
                pools -= 1
                total, count = total + totals[pools], count + counts[pools]
            totals[pools], counts[pools], pools = total, count, pools + 1
    pool, left = -1, 0
    for fix in range(len(offsets)):
        if offsets[fix] != NOT_PLACED:
            if not left:
                pool, left = pool + 1, counts[pool + 1]
            if counts[pool] > 1:
                offsets[fix] = totals[pool] // counts[pool]
            left -= 1
