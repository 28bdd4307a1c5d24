"""Routes as directed edges. Whatever is said of a route is read from those."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.frame import Frame, X, Y
from cpsp.graph.graph import Graph, find_arc
from cpsp.graph.locations import NOWHERE
from cpsp.graph.paths import Paths
from cpsp.roads.geometry import eastward
from cpsp.roads.layout import Edges, checked, figures_at, number_at, segments_of
from cpsp.roads.partial_edges import (
    NO_EDGE,
    EdgePoint,
    direction_by,
    edge_point,
    is_before,
    stretch_cost,
)
from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel


class Routes(NamedTuple):
    """Route i takes the directed edges `first[i]` to `first[i + 1]`.

    It joins the first at its source and leaves the last at its target. One that stays at a
    junction has none, and so has a trip with no way.
    """

    first: Int64s
    directed: Int32s
    sources: Int64s
    targets: Int64s


class EdgePoints(NamedTuple):
    """Where locations lie."""

    #: NO_EDGE at a junction.
    edge: Int64s
    #: How many of the edge's segments come before it, the last of them in part.
    segments: Floats
    #: In the units of the frame; nan for NOWHERE.
    xy: Floats


def edge_points(edges: Edges, locations: Int64s) -> EdgePoints:
    count = len(locations)
    found = EdgePoints(np.empty(count, np.int64), np.zeros(count), np.full((count, 2), np.nan))
    _fill_points(edges, locations, found)
    return found


def routes_along(
    edges: Edges, graph: Graph, arc_dart: Int32s, sources: Int64s, paths: Paths, targets: Int64s
) -> Routes:
    """A path leads from a connector of its source to one of its target; a direct trip has none."""
    room = np.empty(len(paths.node) + len(sources), np.int32)
    routes = Routes(np.zeros_like(paths.first), room, sources, targets)
    _follow(edges, graph, arc_dart, paths, routes)
    return routes._replace(directed=room[: routes.first[-1]])


def numbers_passed(edges: Edges, routes: Routes) -> tuple[Int64s, Int64s]:
    """The points of each route: where each one's begin, and their numbers."""
    first, room = np.zeros_like(routes.first), 4 * len(routes.directed) + 64 * len(routes.first)
    while True:
        _list_points(edges, routes, first, numbers := np.empty(room, np.int64))
        if first[-1] <= room:
            return first, numbers[: first[-1]]
        room = first[-1]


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
def _fill_points(edges: Edges, locations: Int64s, found: EdgePoints) -> None:
    shapes = edges.shapes
    for i, location in enumerate(locations):
        edge, segment, offset = edge_point(edges, location)
        found.edge[i] = edge
        if edge != NO_EDGE:
            first = signed(shapes.first_segment[edge])
            before, _ = figures_at(edges.measures, edge, first, segment, 0)
            after, _ = figures_at(edges.measures, edge, first, segment + 1, 0)
            share = offset / max(after - before, 1)
            here = shapes.xy[number_at(shapes, edge, segment)]
            there = shapes.xy[number_at(shapes, edge, segment + 1)]
            found.segments[i] = segment - first + share
            found.xy[i, X] = eastward(0, np.rint(here[X] + share * eastward(here[X], there[X])))
            found.xy[i, Y] = np.rint(here[Y] + share * (signed(there[Y]) - here[Y]))
        elif location != NOWHERE:
            found.xy[i, X], found.xy[i, Y] = shapes.xy[location, X], shapes.xy[location, Y]


@kernel
def _follow(edges: Edges, graph: Graph, arc_dart: Int32s, paths: Paths, routes: Routes) -> None:
    out, at = routes.directed, 0
    for trip in range(len(routes.sources)):
        start = edge_point(edges, routes.sources[trip])
        stop = edge_point(edges, routes.targets[trip])
        path = paths.node[paths.first[trip] : paths.first[trip + 1]]
        if not len(path) and start.edge == stop.edge != NO_EDGE:
            out[at], at = 2 * start.edge + is_before(stop, start), at + 1
        if len(path) and start.edge != NO_EDGE:
            out[at], at = 2 * start.edge + direction_by(edges, start, path[0], True), at + 1
        for i in range(1, len(path)):
            out[at] = arc_dart[checked(find_arc(graph, path[i - 1], path[i]), len(arc_dart))]
            at += out[at] >= 0
        if len(path) and stop.edge != NO_EDGE:
            out[at], at = 2 * stop.edge + direction_by(edges, stop, path[-1], False), at + 1
        routes.first[trip + 1] = at


@kernel(inline=True)
def stretch_of(edges: Edges, routes: Routes, trip: int, step: int) -> tuple[EdgePoint, EdgePoint]:
    """The part of the directed edge at `step` that a route covers, in the order of the edge."""
    edge, backwards = signed(routes.directed[step]) >> 1, routes.directed[step] & 1
    first, end = segments_of(edges.shapes, edge)
    low, high = EdgePoint(edge, first, 0), EdgePoint(edge, end, 0)
    start, stop = (high, low) if backwards else (low, high)
    if step == routes.first[trip] and routes.sources[trip] >= edges.shapes.junction_count:
        start = edge_point(edges, routes.sources[trip])
    if step + 1 == routes.first[trip + 1] and routes.targets[trip] >= edges.shapes.junction_count:
        stop = edge_point(edges, routes.targets[trip])
    return (stop, start) if backwards else (start, stop)


@kernel
def fill_step_costs(edges: Edges, routes: Routes, costs: Int64s) -> None:
    for trip in range(len(routes.sources)):
        for step in range(routes.first[trip], routes.first[trip + 1]):
            low, high = stretch_of(edges, routes, trip, step)
            direction, moves = routes.directed[step] & 1, is_before(low, high)
            costs[step] = stretch_cost(edges, low, high, direction) if moves else 0


@kernel
def fill_shares(edges: Edges, routes: Routes, shares: Floats) -> None:
    """Of each route's first and last directed edge. One of no length goes by its segments."""
    for trip in range(len(routes.sources)):
        start, end = routes.first[trip], routes.first[trip + 1]
        for step in range(start, end, max(end - start - 1, 1)):
            low, high = stretch_of(edges, routes, trip, step)
            first, last = segments_of(edges.shapes, low.edge)
            whole = _length_to(edges, first, EdgePoint(low.edge, last, 0))
            part = _length_to(edges, first, high) - _length_to(edges, first, low)
            if not whole:
                whole, part = last - first, high.segment - low.segment
            shares[step] = max(part, 0) / whole


@kernel(inline=True)
def _length_to(edges: Edges, first: int, point: EdgePoint) -> int:
    return figures_at(edges.measures, point.edge, first, point.segment, 0)[0] + point.offset


@kernel
def _list_points(edges: Edges, routes: Routes, first: Int64s, numbers: Int64s) -> None:
    """As many as there is room for. Each stretch leaves its last junction for the next to put."""
    shapes, at = edges.shapes, 0
    for trip in range(len(routes.sources)):
        at_junction = 0 <= routes.targets[trip] < shapes.junction_count
        for step in range(routes.first[trip], routes.first[trip + 1]):
            low, high = stretch_of(edges, routes, trip, step)
            since, until = low.segment + (low.offset > 0), high.segment
            goes_on = at_junction or step + 1 < routes.first[trip + 1]
            for i in range(until - since + 1 - goes_on):
                if at < len(numbers):
                    segment = until - i if routes.directed[step] & 1 else since + i
                    numbers[at] = number_at(shapes, low.edge, segment)
                at += 1
        if at_junction and at < len(numbers):
            numbers[at] = routes.targets[trip]
        at = first[trip + 1] = at + at_junction
