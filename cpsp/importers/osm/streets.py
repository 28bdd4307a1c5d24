"""From tagged ways to edges between junctions, with what each part of an edge costs."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Floats, Int32s, Int64s
from cpsp.errors import CpspError
from cpsp.graph.cost import NO_WEIGHT
from cpsp.importers.osm import opl
from cpsp.importers.osm.opl import Objects
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.reading import Contents
from cpsp.importers.osm.rules import WayRule, blocks, way_rule
from cpsp.roads import layout
from cpsp.roads.geometry import curve_keys, metres_between

#: A ferry without a duration has the profile's speed, but at most 5 km/h below the first of these
#: metres, and at least 30 km/h beyond the second.
_SHORT_FERRY, _LONG_FERRY = 1000, 30_000
#: Slower than this, a tagged duration is taken for minutes written as hours.
_SLOWEST_FERRY = 0.1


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
    barriers: Int32s

    def tail(self, darts: Array) -> Int32s:
        return self.head[darts ^ 1]


class _Runs(NamedTuple):
    """The stretches of ways whose nodes are all known, node by node."""

    way: Array
    node: Int64s
    point: Int32s
    begins: Bools


def streets_of(
    contents: Contents, profile: Profile, keep_shape_nodes: bool, skipped: Counter[str]
) -> Streets | None:
    """None if there is no road."""
    ways, rules = _open_ways(contents.ways, profile, skipped)
    runs, clipped = _runs(ways, skipped)
    if not len(runs.node):
        return None
    ends = np.append(runs.begins[1:], True)
    ids, first, node, uses = np.unique(runs.node, True, True, True)
    is_barrier = np.isin(ids, _barrier_ids(contents.barriers, profile))
    is_junction = (uses > 1) | is_barrier | keep_shape_nodes
    is_junction[node[runs.begins | ends]] = True
    junctions = np.flatnonzero(is_junction)
    junctions = junctions[np.argsort(curve_keys(runs.point[first[junctions]]), kind="stable")]
    by_number = np.concatenate([junctions, node[~is_junction[node]]])
    number = np.empty(len(ids), np.int32)
    number[by_number] = np.arange(len(ids))

    # A junction inside a run ends one edge and begins the next, so it gets two records.
    starts = np.flatnonzero(is_junction[node] & ~ends)
    stops = np.flatnonzero(is_junction[node] & ~runs.begins)
    first_point = np.concatenate([[0], np.cumsum(stops - starts + 1)])
    edge = np.repeat(np.arange(len(starts), dtype=np.int32), stops - starts + 1)
    source = np.arange(len(edge)) + (starts - first_point[:-1])[edge]
    points = layout.new_points(len(edge))
    points[:, [layout.X, layout.Y]] = runs.point[source]
    points[:, layout.EDGE], points[:, layout.NUMBER] = edge, number[node[source]]
    for column, total in _running_totals(runs, rules, clipped).items():
        if (total[stops] - total[starts]).max() >= NO_WEIGHT:
            way = ways.facts[runs.way[starts[(total[stops] - total[starts]).argmax()]], opl.ID]
            raise CpspError(f"way {way} is so long or slow that its figures overflow; correct it")
        points[:, column] = total[source] - total[starts][edge]
    way = runs.way[starts]
    return Streets(
        ids[by_number],
        len(junctions),
        points,
        first_point.astype(np.int32),
        number[node[np.column_stack([stops, starts]).ravel()]],
        np.column_stack([rules.forward[way], rules.backward[way]]).ravel() > 0,
        ways.facts[way, opl.ID],
        rules.ferry[way] > 0,
        rules.avoided[way] > 0,
        number[is_barrier],
    )


class _Rules(NamedTuple):
    """The fields of `WayRule`, by way."""

    forward: Floats
    backward: Floats
    ferry: Floats
    seconds: Floats
    avoided: Floats


def _open_ways(ways: Objects, profile: Profile, skipped: Counter[str]) -> tuple[Objects, _Rules]:
    tag_sets, which = ways.tag_sets()
    rules: list[WayRule] = [way_rule(tags, profile) for tags in tag_sets]
    for rule, count in zip(rules, np.bincount(which).tolist(), strict=True):
        if rule.note:
            skipped[rule.note] += count
    table = np.array([rule[:-1] for rule in rules], float).reshape(-1, len(_Rules._fields))[which]
    is_open = table[:, 0] + table[:, 1] > 0
    return ways.take(is_open), _Rules(*table[is_open].T)


def _barrier_ids(barriers: Objects, profile: Profile) -> Int64s:
    tag_sets, which = barriers.tag_sets()
    blocking = np.array([blocks(tags, profile) for tags in tag_sets], bool)
    return barriers.facts[blocking[which], opl.ID]


def _runs(ways: Objects, skipped: Counter[str]) -> tuple[_Runs, Bools]:
    """The runs, and which ways are clipped. A gap is never bridged."""
    way = np.repeat(np.arange(len(ways.facts), dtype=np.int32), ways.facts[:, opl.NODES])
    known, clipped = ways.point[:, 0] != opl.NOWHERE, np.zeros(len(ways.facts), bool)
    clipped[way[~known]] = True
    skipped["missing nodes of clipped ways"] += int((~known).sum())
    follows = np.zeros(len(way), bool)
    follows[1:] = known[1:] & known[:-1] & (way[1:] == way[:-1])
    kept = np.flatnonzero(known & ~(follows & (ways.node == np.roll(ways.node, 1))))
    kept = kept[follows[kept] | np.roll(follows[kept], -1)]
    return _Runs(way[kept], ways.node[kept], ways.point[kept], ~follows[kept]), clipped


def _running_totals(runs: _Runs, rules: _Rules, clipped: Bools) -> dict[int, Int64s]:
    """Centimetres and hundredths of a second from a run's start.

    Totals are rounded and steps are not, so the figures do not depend on where edges are cut.
    """
    metres = np.where(runs.begins, 0, metres_between(np.roll(runs.point, 1, axis=0), runs.point))
    millimetres = np.cumsum(np.rint(1000 * metres).astype(np.int64))
    millimetres -= np.maximum.accumulate(np.where(runs.begins, millimetres, 0))
    length = np.bincount(runs.way, metres, len(clipped))
    timed = 3.6 * length / np.where(clipped | (rules.seconds == 0), np.inf, rules.seconds)
    least, most = 30 * (length >= _LONG_FERRY), np.where(length < _SHORT_FERRY, 5, np.inf)
    untimed = np.maximum(rules.forward, rules.backward).clip(least, most)
    sailing = np.where(timed >= _SLOWEST_FERRY, timed, untimed)
    totals = {layout.LENGTH: (millimetres + 5) // 10}
    for column, speed in ((layout.FORWARD, rules.forward), (layout.BACKWARD, rules.backward)):
        speed = np.where(speed == 0, np.inf, np.where(rules.ferry, sailing, speed))
        totals[column] = np.rint(millimetres * (0.36 / speed)[runs.way]).astype(np.int64)
    return totals
