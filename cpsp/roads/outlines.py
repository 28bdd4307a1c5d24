"""The points of some edges, the weights along them, and where a search enters them."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, SHIFT
from cpsp.graph.frame import Frame, X, Y
from cpsp.roads.layout import Edges, checked, closed_between, figures_at, number_at, segments_of
from cpsp.roads.partial_edges import connector_at, connector_count
from cpsp.runtime.arrays import Bools, Floats, Int32s, Int64s
from cpsp.runtime.bits import pick
from cpsp.runtime.jit import kernel

NOT_ALLOWED = -1


class Outlines(NamedTuple):
    """Edge i of some has the points `first[i]` to `first[i + 1]`."""

    first: Int64s
    xy: Floats
    #: By point and direction: the weight of the stretch from the edge's start to it.
    weights: Int32s
    #: By point and direction: whether the segment that ends there is closed. Empty if none is
    #: anywhere.
    closed: Bools


class Entries(NamedTuple):
    """By edge and direction: the best trip of a search to where it enters the edge."""

    cost: Int64s
    #: The trip's last node, or NOT_ALLOWED.
    node: Int32s


def outlines_of(edges: Edges, frame: Frame, which: Int64s) -> Outlines:
    first = np.zeros(len(which) + 1, np.int64)
    for _ in range(2):  # The first round counts the points.
        shape = first[-1], 2
        closed = np.empty(shape if len(edges.measures.closures) else (0, 2), bool)
        found = Outlines(first, np.empty(shape), np.empty(shape, np.int32), closed)
        _fill(edges, frame, which, found)
    return found


@kernel
def _fill(edges: Edges, frame: Frame, which: Int64s, found: Outlines) -> None:
    """Only `found.first`, if the rest is empty."""
    shapes, measures, by_duration = edges.shapes, edges.measures, edges.duration_rate >> SHIFT > 0
    for i, edge in enumerate(which):
        first, end = segments_of(shapes, edge)
        found.first[i + 1] = found.first[i] + end + 1 - first
        for segment in range(first, end + 1 if len(found.xy) else 0):
            at = np.uint64(found.first[i] + segment - first)
            point = shapes.xy[np.uint64(number_at(shapes, edge, segment))]
            found.xy[at, X] = (point[X] + frame.x * frame.scale) / frame.scale
            found.xy[at, Y] = (point[Y] + frame.y * frame.scale) / frame.scale
            for direction in range(2):
                length, duration = figures_at(measures, edge, first, segment, direction)
                found.weights[at, direction] = duration if by_duration else length
            for direction in range(2 if len(found.closed) else 0):
                found.closed[at, direction] = closed_between(
                    measures, first, max(segment - 1, first), segment, direction
                )


@kernel
def fill_entries(edges: Edges, which: Int64s, cost: Int64s, reverse: bool, found: Entries) -> None:
    """`cost` is by node. A search in reverse enters a directed edge at its end."""
    for i, edge in enumerate(which):
        for direction in range(2):
            directed = checked(2 * edge + direction, len(edges.exit_node))
            least, best = INFINITE, NOT_ALLOWED
            if edges.exit_node[directed] >= 0:
                best, turn = connector_at(edges, directed, reverse, 0)
                least = cost[best] + turn
                for other in range(1, connector_count(edges, directed, reverse)):
                    node, turn = connector_at(edges, directed, reverse, other)
                    best = pick(cost[node] + turn < least, node, best)
                    least = min(cost[node] + turn, least)
            found.cost[i, direction], found.node[i, direction] = least, best
