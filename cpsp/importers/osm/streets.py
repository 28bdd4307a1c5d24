"""Cutting runs into edges between junctions."""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Int32s, Int64s, bounds_of
from cpsp.errors import CpspError
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.graph import inverse
from cpsp.importers.osm.opl import ID, Objects
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.rules import blocks
from cpsp.importers.osm.runs import Runs, running_totals
from cpsp.roads import layout
from cpsp.roads.geometry import curve_keys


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


def blocking_ids(barriers: Objects, profile: Profile) -> Int64s:
    tag_sets, which = barriers.tag_sets()
    blocking = np.array([blocks(tags, profile) for tags in tag_sets], bool)
    return barriers.facts[blocking[which], ID]


def streets_of(runs: Runs, barriers: Int64s, keep_shape_nodes: bool) -> Streets:
    ids, junction_count, number = _numbered(runs, barriers, keep_shape_nodes)
    starts = np.flatnonzero((number < junction_count) & ~runs.ends())
    stops = np.flatnonzero((number < junction_count) & ~runs.begins)
    way, rules = runs.way[starts], runs.rules
    return Streets(
        ids,
        junction_count,
        *_points(runs, number, starts, stops),
        head=number[np.column_stack([stops, starts]).ravel()],
        is_open=np.column_stack([rules.forward[way], rules.backward[way]]).ravel() > 0,
        way=runs.way_id[way],
        ferry=rules.ferry[way] > 0,
        avoided=rules.avoided[way] > 0,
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
    edge = np.repeat(np.arange(len(starts), dtype=np.int32), stops - starts + 1)
    source = np.arange(len(edge)) + (starts - first_point[:-1])[edge]
    points = layout.new_points(len(edge))
    points[:, [layout.X, layout.Y]] = runs.point[source]
    points[:, layout.EDGE], points[:, layout.NUMBER] = edge, number[source]
    for column, total in running_totals(runs).items():
        if (whole := total[stops] - total[starts]).max() >= NO_WEIGHT:
            way = runs.way_id[runs.way[starts[whole.argmax()]]]
            raise CpspError(f"way {way} is so long or slow that its figures overflow; correct it")
        points[:, column] = total[source] - total[starts][edge]
    return points, first_point.astype(np.int32)
