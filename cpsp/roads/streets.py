"""Cutting runs into edges between junctions."""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Floats, Int32s, Int64s, bounds_of
from cpsp.errors import CpspError
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.graph import inverse
from cpsp.roads.geometry import curve_keys, step_metres
from cpsp.roads.layout import BACKWARD, EDGE, FORWARD, LENGTH, NUMBER, X, Y, new_points
from cpsp.roads.lines import AVOIDED, FERRY, Lines
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel


class Streets(NamedTuple):
    """Edge e has the *darts* 2e, along its way, and 2e + 1, against it."""

    #: By number: junctions first, near ones together; then shape nodes.
    ids: Int64s
    junction_count: int
    #: The records that `cpsp.roads.layout` describes, and where each edge's begin.
    points: Int32s
    first_point: Int32s
    #: By dart: the junction that it leads to, and whether it may be taken.
    head: Int32s
    is_open: Bools
    #: By edge.
    way: Int64s
    ferry: Bools
    avoided: Bools
    #: The junctions that cannot be passed.
    barriers: Int64s

    def tail(self, darts: Array) -> Int32s:
        return self.head[darts ^ 1]


class _Nodes(NamedTuple):
    """What the records are made of: by node of the runs, but `paces` by way."""

    way: Array
    point: Int32s
    begins: Bools
    number: Int32s
    metres: Floats
    paces: Floats


class Runs(NamedTuple):
    way: Array
    node: Int64s
    point: Int32s
    begins: Bools
    way_id: Int64s
    speeds: Floats

    def ends(self) -> Bools:
        return np.append(self.begins[1:], True)


def streets_of(lines: Lines, keep_shape_nodes: bool) -> Streets:
    assert lines.speeds is not None
    count, barriers = len(lines.first) - 1, lines.barriers
    line = np.repeat(np.arange(count), np.diff(lines.first))
    way_id = np.arange(count) if lines.way is None else lines.way
    traits = np.zeros(count, np.uint8) if lines.traits is None else lines.traits
    runs = Runs(line, lines.node, lines.point, np.diff(line, prepend=-1) > 0, way_id, lines.speeds)
    ids, junction_count, number = _numbered(runs, barriers, keep_shape_nodes)
    starts = np.flatnonzero((number < junction_count) & ~runs.ends())
    stops = np.flatnonzero((number < junction_count) & ~runs.begins)
    way = runs.way[starts]
    return Streets(
        ids,
        junction_count,
        *_points(runs, number, starts, stops),
        head=number[np.column_stack([stops, starts]).ravel()],
        is_open=runs.speeds[way].ravel() > 0,
        way=runs.way_id[way],
        ferry=traits[way] & FERRY > 0,
        avoided=traits[way] & AVOIDED > 0,
        barriers=np.flatnonzero(np.isin(ids[:junction_count], barriers)),
    )


def _numbered(runs: Runs, barriers: Int64s, keep_shape_nodes: bool) -> tuple[Int64s, int, Int32s]:
    """The ids by number, how many are junctions, and the number of each node of the runs."""
    ids, first, node, uses = np.unique(
        runs.node, return_index=True, return_inverse=True, return_counts=True
    )
    is_junction = (uses > 1) | np.isin(ids, barriers) | keep_shape_nodes
    is_junction[node[runs.begins | runs.ends()]] = True
    junctions = np.flatnonzero(is_junction)
    junctions = junctions[np.argsort(curve_keys(runs.point[first[junctions]]), kind="stable")]
    by_number = np.concatenate([junctions, node[~is_junction[node]]])
    return ids[by_number], len(junctions), inverse(by_number)[node]


def _points(runs: Runs, number: Int32s, starts: Int64s, stops: Int64s) -> tuple[Int32s, Int32s]:
    """A junction inside a run ends one edge and begins the next, so it gets two records."""
    first_point = bounds_of(stops - starts + 1)
    points = new_points(first_point[-1])
    paces = 0.36 / np.where(runs.speeds > 0, runs.speeds, np.inf)
    nodes = _Nodes(runs.way, runs.point, runs.begins, number, step_metres(runs.point), paces)
    if (edge := _fill_points(nodes, starts, first_point, points)) >= 0:
        way = runs.way_id[runs.way[starts[edge]]]
        raise CpspError(f"way {way} is so long or slow that its figures overflow; correct it")
    return points, first_point.astype(np.int32)


@kernel
def _fill_points(nodes: _Nodes, starts: Int64s, first_point: Int64s, points: Int32s) -> int:
    """Return the first edge whose figures overflow, or -1.

    Totals from a run's start are rounded and steps are not, so that the figures do not depend on
    where edges are cut.
    """
    total = 0.0  # In whole millimetres.
    for edge, start in enumerate(starts):
        total = before = 0.0 if nodes.begins[start] else total
        paces = nodes.paces[nodes.way[start]]
        for step in range(first_point[edge + 1] - first_point[edge]):
            node, record = start + step, points[first_point[edge] + step]
            total += np.rint(1000 * nodes.metres[node]) if step else 0.0
            length = (signed(total) + 5) // 10 - (signed(before) + 5) // 10
            forward = np.rint(total * paces[0]) - np.rint(before * paces[0])
            backward = np.rint(total * paces[1]) - np.rint(before * paces[1])
            if not (length < NO_WEIGHT and forward < NO_WEIGHT and backward < NO_WEIGHT):
                return edge
            record[X], record[Y] = nodes.point[node, 0], nodes.point[node, 1]
            record[EDGE], record[NUMBER] = edge, nodes.number[node]
            record[LENGTH], record[FORWARD], record[BACKWARD] = length, forward, backward
    return -1
