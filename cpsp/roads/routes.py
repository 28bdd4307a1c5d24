"""The geometry of trips, from their paths through the graph."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Floats, Int32s, Int64s, bounds_of
from cpsp.graph.frame import Frame, X, Y
from cpsp.graph.graph import Graph, find_arc
from cpsp.graph.spots import NOWHERE
from cpsp.roads.geometry import eastward
from cpsp.roads.layout import Edges, EdgeShapes, checked, figures_at, number_at, segments_of
from cpsp.roads.legs import NO_EDGE, is_before, position_of, side_by
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel


class Paths(NamedTuple):
    """Path i has the nodes `first[i]` to `first[i + 1]`; a trip that passes no junction, none."""

    first: Int64s
    node: Int32s


class Positions(NamedTuple):
    """Where spots lie."""

    #: NO_EDGE at a junction.
    edge: Int64s
    #: How many of the edge's segments come before it, the last of them in part.
    segments: Floats
    #: In the units of the frame; nan for NOWHERE.
    xy: Floats


class _Trail(NamedTuple):
    #: By trip; and the numbers of the points passed, as many as there is room for.
    first: Int64s
    number: Int64s


def joined_paths(paths: Sequence[Int32s | None]) -> Paths:
    none = np.empty(0, np.int32)
    listed = [none if path is None else path for path in paths]
    lengths = np.fromiter(map(len, listed), np.int64, len(listed))
    return Paths(bounds_of(lengths), np.concatenate([none, *listed], dtype=np.int32))


def positions_of(edges: Edges, spots: Int64s) -> Positions:
    count = len(spots)
    found = Positions(np.empty(count, np.int64), np.zeros(count), np.full((count, 2), np.nan))
    _fill_positions(edges, spots, found)
    return found


def numbers_passed(
    edges: Edges, graph: Graph, arc_dart: Int32s, spots: tuple[Int64s, Int64s], paths: Paths
) -> tuple[Int64s, Int64s]:
    """The points of each trip: where each trip's begin, and their numbers."""
    room = 4 * len(paths.node) + 64 * len(paths.first)
    while True:
        trail = _Trail(np.zeros(len(paths.first), np.int64), np.empty(room, np.int64))
        _follow(edges, graph, arc_dart, spots, paths, trail)
        if trail.first[-1] <= room:
            return trail.first, trail.number[: trail.first[-1]]
        room = trail.first[-1]


@kernel
def fill_lines(
    xy: Int32s, frame: Frame, first: Int64s, numbers: Int64s, starts: Int64s, line: Floats
) -> None:
    """Put the coordinates of each trip's points into `line`, from its row in `starts` on."""
    for trip in range(len(starts)):
        row = np.uint64(starts[trip])
        for at in range(np.uint64(first[trip]), np.uint64(first[trip + 1])):
            point = xy[np.uint64(checked(numbers[at], len(xy)))]
            line[row, X] = (point[X] + frame.x * frame.scale) / frame.scale
            line[row, Y] = (point[Y] + frame.y * frame.scale) / frame.scale
            row += np.uint64(1)


@kernel
def _fill_positions(edges: Edges, spots: Int64s, found: Positions) -> None:
    shapes = edges.shapes
    for i, spot in enumerate(spots):
        edge, segment, offset = position_of(edges, spot)
        found.edge[i] = edge
        if edge != NO_EDGE:
            first = signed(shapes.first_segment[edge])
            before, _ = figures_at(edges.gauge, edge, first, segment, 0)
            after, _ = figures_at(edges.gauge, edge, first, segment + 1, 0)
            share = offset / max(after - before, 1)
            here = shapes.xy[number_at(shapes, edge, segment)]
            there = shapes.xy[number_at(shapes, edge, segment + 1)]
            found.segments[i] = segment - first + share
            found.xy[i, X] = eastward(0, np.rint(here[X] + share * eastward(here[X], there[X])))
            found.xy[i, Y] = np.rint(here[Y] + share * (signed(there[Y]) - here[Y]))
        elif spot != NOWHERE:
            found.xy[i, X], found.xy[i, Y] = shapes.xy[spot, X], shapes.xy[spot, Y]


@kernel
def _add(
    shapes: EdgeShapes, edge: int, low: int, high: int, side: int, out: Int64s, at: int
) -> int:
    """Put the points from the start of one segment to that of another at `at`; return the end."""
    for step in range(high - low + 1):
        if at < len(out):
            out[at] = number_at(shapes, edge, high - step if side else low + step)
        at += 1
    return at


@kernel
def _follow(
    edges: Edges,
    graph: Graph,
    arc_dart: Int32s,
    spots: tuple[Int64s, Int64s],
    paths: Paths,
    trail: _Trail,
) -> None:
    """Each stretch leaves its last junction for the next one to put."""
    (sources, targets), shapes, out, at = spots, edges.shapes, trail.number, 0
    for trip in range(len(sources)):
        start, stop = position_of(edges, sources[trip]), position_of(edges, targets[trip])
        path = paths.node[paths.first[trip] : paths.first[trip + 1]]
        if not len(path) and start.edge != NO_EDGE and start.edge == stop.edge:
            side = signed(is_before(stop, start))
            low, high = (stop, start) if side else (start, stop)
            at = _add(shapes, low.edge, low.segment + (low.offset > 0), high.segment, side, out, at)
        if len(path) and start.edge != NO_EDGE:
            (first, end), side = (
                segments_of(shapes, start.edge),
                side_by(edges, start, path[0], True),
            )
            ahead = start.segment + (start.offset > 0)
            since, until = (first + 1, start.segment) if side else (ahead, end - 1)
            at = _add(shapes, start.edge, since, until, side, out, at)
        for i in range(1, len(path)):
            dart = signed(arc_dart[checked(find_arc(graph, path[i - 1], path[i]), len(arc_dart))])
            if dart >= 0:
                (first, end), side = segments_of(shapes, dart >> 1), dart & 1
                at = _add(shapes, dart >> 1, first + side, end - 1 + side, side, out, at)
        if len(path) and stop.edge != NO_EDGE:
            (first, end), side = (
                segments_of(shapes, stop.edge),
                side_by(edges, stop, path[-1], False),
            )
            since, until = (
                (stop.segment + (stop.offset > 0), end) if side else (first, stop.segment)
            )
            at = _add(shapes, stop.edge, since, until, side, out, at)
        elif stop.edge == NO_EDGE:
            if at < len(out):
                out[at] = targets[trip]
            at += 1
        trail.first[trip + 1] = at
