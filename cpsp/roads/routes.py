"""The geometry of a trip, from its path through the graph."""

import numpy as np

from cpsp.arrays import Array, Floats, Int32s, Int64s
from cpsp.graph.graph import Graph, find_arc
from cpsp.graph.places import Route
from cpsp.roads.geometry import TURN, UNITS_A_DEGREE, eastward
from cpsp.roads.layout import LENGTH, NUMBER, Edges, X, Y, checked
from cpsp.roads.legs import NO_EDGE, Spot, side_by
from cpsp.runtime.jit import kernel


def points_along(edges: Edges, graph: Graph, arc_dart: Int32s, path: Int32s) -> Array:
    """The points of a path's edges, each edge with both of its ends."""
    return _points_along(edges, graph, arc_dart, np.ascontiguousarray(path, np.int32))


def leg_points(edges: Edges, spot: Spot, node: int, leaving: bool) -> Array:
    """The points between a spot and its gate, in the order of travel."""
    if spot.edge == NO_EDGE:
        return np.empty(0, np.int64)
    first, end = (checked(edges.first_point[spot.edge + i], len(edges.points) + 1) for i in (0, 1))
    backwards = side_by(edges, spot, node, leaving)
    if leaving == backwards:
        points = np.arange(first, spot.point + 1)
    else:
        points = np.arange(spot.point + (spot.offset > 0), end)
    return points[::-1] if backwards else points


def points_between(start: Spot, end: Spot) -> Array:
    """Of two spots on one edge."""
    if end < start:
        return points_between(end, start)[::-1]
    return np.arange(start.point + (start.offset > 0), end.point + 1)


def route_of(edges: Edges, start: Spot, points: Array, end: Spot) -> Route:
    records = edges.points[points]
    is_new = np.diff(records[:, NUMBER], prepend=-1) != 0
    line: list[Array] = [_inside(edges, start), records[is_new, X : Y + 1], _inside(edges, end)]
    return Route(records[is_new, NUMBER].astype(np.int64), np.vstack(line) / UNITS_A_DEGREE)


def _inside(edges: Edges, spot: Spot) -> Floats:
    """A spot's (x, y) as one row; or as none, if it is a point."""
    if not spot.offset:
        return np.empty((0, 2))
    here, there = edges.points[spot.point : spot.point + 2].tolist()
    share = spot.offset / max(there[LENGTH] - here[LENGTH], 1)
    x = eastward(0, round(here[X] + share * eastward(here[X], there[X])) % TURN)
    return np.array([[x, round(here[Y] + share * (there[Y] - here[Y]))]], float)


@kernel(allocates=True)
def _points_along(edges: Edges, graph: Graph, arc_dart: Int32s, path: Int32s) -> Int64s:
    points = [0][:0]
    for i in range(1, len(path)):
        dart = arc_dart[checked(find_arc(graph, path[i - 1], path[i]), len(arc_dart))]
        if dart >= 0:
            edge = checked(dart >> 1, len(edges.first_point) - 1)
            last = checked(edges.first_point[edge + 1] - 1, len(edges.points))
            first = checked(edges.first_point[edge], last)
            for step in range(last - first + 1):
                points.append(last - step if dart & 1 else first + step)
    return np.array(points)
