"""What is said of each row and of each part, once the fixes have their places."""

from typing import NamedTuple

import numpy as np

from cpsp.features.matching.fixes import Fixes
from cpsp.features.matching.project_fixes import NOT_PLACED, Line, point_before
from cpsp.features.matching.streets import Streets
from cpsp.graph.frame import Frame, X, Y
from cpsp.roads.nearby import metres_to, point_at, short_way
from cpsp.runtime.arrays import Bytes, Floats, Int64s
from cpsp.runtime.jit import Unchecked, kernel

#: What became of a fix: it lies on the route; it does not, though a road is near; none is near.
MATCHED, OUTLIER, NO_ROAD, NO_POINT = range(4)
OUTCOMES = ("ok", "outlier", "no_road", "bad_row")
#: The columns of `Report.parts`: its trace; its number among that one's parts, from 1; its length
#: in centimetres; and where its `numbers` and its `points` end.
TRACE, NUMBER, CENTIMETRES, END_NUMBER, END_POINT = range(5)


class Rows(NamedTuple):
    """Where the outcome is not MATCHED, numbers are nan and indices -1."""

    outcome: Bytes
    xy: Floats
    snap_metres: Floats
    #: Along the route, since the last matched fix of its part.
    metres: Floats
    edge: Int64s
    part: Int64s


class Report(NamedTuple):
    rows: Rows
    #: The unbroken parts of the routes.
    parts: Int64s
    #: Part after part: the numbers of the ids passed, and the coordinates of the line.
    numbers: Int64s
    points: Floats


def report_of(
    streets: Streets, frame: Frame, fixes: Fixes, offsets: Int64s, line: Line, id_count: int
) -> Report:
    """No row is an OUTLIER or has NO_ROAD yet."""
    count, room = len(fixes.row), len(line.offset)
    rows = Rows(
        np.empty(count, np.uint8),
        np.empty((count, 2)),
        np.empty(count),
        np.empty(count),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )
    parts = np.empty((min(count, room), 5), np.int64)
    report = Report(rows, parts, np.empty(room, np.int64), np.empty((room, 2)))
    kept, numbers, points = _REPORT.call(streets, frame, fixes, offsets, line, id_count, report)
    return Report(rows, parts[:kept], report.numbers[:numbers], report.points[:points])


@kernel(inline=True)
def _put(frame: Frame, x: float, y: float, xy: Floats) -> None:
    xy[X] = (x + frame.x * frame.scale) / frame.scale
    xy[Y] = (y + frame.y * frame.scale) / frame.scale


@kernel(inline=True)
def _forget(rows: Rows, row: int) -> None:
    rows.outcome[row], rows.edge[row], rows.part[row] = NO_POINT, -1, -1
    rows.xy[row, X] = rows.xy[row, Y] = rows.snap_metres[row] = rows.metres[row] = np.nan


@kernel(inline=True)
def _is_lone(offsets: Int64s, fix: int, last_offset: int, follows: bool) -> bool:
    """Whether a part's first fix is its only one, though its trace has others."""
    for later in range(fix + 1, len(offsets)):
        if offsets[later] != NOT_PLACED:
            return offsets[later] > last_offset
    return follows


@kernel
def _report(
    streets: Streets,
    frame: Frame,
    fixes: Fixes,
    offsets: Int64s,
    line: Line,
    id_count: int,
    report: Report,
) -> tuple[int, int, int]:
    """Count the parts, the numbers and the points. The fix of a lone part loses its place."""
    rows, parts, numbers, points, point, last = report.rows, 0, 0, 0, 0, -1
    for row in range(len(rows.outcome)):
        _forget(rows, row)
    for trace in range(len(fixes.first) - 1):
        own, number, before = offsets[: fixes.first[trace + 1]], 0, 0
        for fix in range(fixes.first[trace], len(own)):
            offset, row = offsets[fix], fixes.row[fix]
            if offset == NOT_PLACED:
                continue
            point = point_before(line, point, offset)
            if point > last:
                first, last, before = point, point + 1, offset
                while not line.begins[first]:
                    first -= 1
                while last + 1 < len(line.begins) and not line.begins[last + 1]:
                    last += 1
                if _is_lone(own, fix, line.offset[last], number > 0):
                    offsets[fix] = NOT_PLACED
                    continue
                part, parts, number, named = report.parts[parts], parts + 1, number + 1, -1
                for at in range(first, last + 1):
                    if 0 <= line.number[at] < id_count and line.number[at] != named:
                        named = report.numbers[numbers] = line.number[at]
                        numbers += 1
                    if at == first or line.offset[at] > line.offset[at - 1]:
                        _put(frame, line.xy[at, X], line.xy[at, Y], report.points[points])
                        points += 1
                part[TRACE], part[NUMBER] = trace, number
                part[CENTIMETRES] = line.offset[last] - line.offset[first]
                part[END_NUMBER], part[END_POINT] = numbers, points
            start, end, passed = line.xy[point], line.xy[point + 1], line.offset[point]
            share = (offset - passed) / max(line.offset[point + 1] - passed, 1)
            x = short_way(start[X] + share * short_way(end[X] - start[X]))
            y = start[Y] + share * (end[Y] - start[Y])
            _put(frame, x, y, rows.xy[row])
            given = point_at(streets.vicinity, fixes.xy[fix, X], fixes.xy[fix, Y])
            rows.outcome[row], rows.snap_metres[row] = MATCHED, metres_to(given, x, y)
            rows.metres[row], before = (offset - before) / 100, offset
            rows.edge[row], rows.part[row] = line.edge[point + 1], parts - 1
    return parts, numbers, points


_REPORT = Unchecked(_report)
