"""Runs: the stretches of open ways whose nodes are all known, with their speeds."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Floats, Int32s, Int64s
from cpsp.importers.osm import opl
from cpsp.importers.osm.opl import Objects
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.rules import WayRule, blocks, way_rule
from cpsp.roads.geometry import step_metres
from cpsp.roads.lines import AVOIDED, FERRY, Lines

#: A ferry without a duration has the profile's speed, but at most 5 km/h below the first of these
#: metres, and at least 30 km/h beyond the second.
_SHORT_FERRY, _LONG_FERRY = 1000, 30_000
#: Slower than this, a tagged duration is taken for minutes written as hours.
_SLOWEST_FERRY = 0.1


class _Rules(NamedTuple):
    """The fields of `WayRule`, by way."""

    forward: Floats
    backward: Floats
    ferry: Floats
    seconds: Floats
    avoided: Floats


class Runs(NamedTuple):
    #: By node of a run: its way, its id, its (x, y), and whether it is the run's first.
    way: Array
    node: Int64s
    point: Int32s
    begins: Bools
    #: By way.
    way_id: Int64s
    rules: _Rules
    clipped: Bools


def runs_of(ways: Objects, profile: Profile, skipped: Counter[str]) -> Runs:
    """A gap is never bridged. Repeats of a node and runs of one node are dropped."""
    ways, rules = _open_ways(ways, profile, skipped)
    way = np.repeat(np.arange(len(ways.facts), dtype=np.int32), ways.facts[:, opl.NODES])
    known, clipped = ways.point[:, 0] != opl.NOWHERE, np.zeros(len(ways.facts), bool)
    clipped[way[~known]] = True
    skipped["missing nodes of clipped ways"] += int((~known).sum())
    follows = np.zeros(len(way), bool)
    follows[1:] = known[1:] & known[:-1] & (way[1:] == way[:-1])
    kept = np.flatnonzero(known & ~(follows & (ways.node == np.roll(ways.node, 1))))
    kept = kept[follows[kept] | np.roll(follows[kept], -1)]
    by_node = way[kept], ways.node[kept], ways.point[kept], ~follows[kept]
    return Runs(*by_node, ways.facts[:, opl.ID], rules, clipped)


def _open_ways(ways: Objects, profile: Profile, skipped: Counter[str]) -> tuple[Objects, _Rules]:
    tag_sets, which = ways.tag_sets()
    rules: list[WayRule] = [way_rule(tags, profile) for tags in tag_sets]
    for rule, count in zip(rules, np.bincount(which).tolist(), strict=True):
        if rule.note:
            skipped[rule.note] += count
    table = np.array([rule[:-1] for rule in rules], float).reshape(-1, len(_Rules._fields))[which]
    is_open = table[:, 0] + table[:, 1] > 0
    return ways.take(is_open), _Rules(*table[is_open].T)


def lines_of(runs: Runs) -> Lines:
    starts = np.flatnonzero(runs.begins)
    way, rules = runs.way[starts], runs.rules
    traits = FERRY * (rules.ferry > 0) | AVOIDED * (rules.avoided > 0)
    return Lines(
        np.append(starts, len(runs.node)),
        runs.node,
        runs.point,
        _speeds(runs)[way],
        way=runs.way_id[way],
        traits=traits[way].astype(np.uint8),
    )


def blocking_ids(barriers: Objects, profile: Profile) -> Int64s:
    tag_sets, which = barriers.tag_sets()
    blocking = np.array([blocks(tags, profile) for tags in tag_sets], bool)
    return barriers.facts[blocking[which], opl.ID]


def _speeds(runs: Runs) -> Floats:
    """By way, forwards and backwards. A ferry's depend on its length."""
    rules, clipped = runs.rules, runs.clipped
    metres = step_metres(runs.point)
    metres[runs.begins] = 0
    length = np.bincount(runs.way, metres, len(clipped))
    timed = 3.6 * length / np.where(clipped | (rules.seconds == 0), np.inf, rules.seconds)
    least, most = 30 * (length >= _LONG_FERRY), np.where(length < _SHORT_FERRY, 5, np.inf)
    untimed = np.maximum(rules.forward, rules.backward).clip(least, most)
    sailing = np.where(timed >= _SLOWEST_FERRY, timed, untimed)
    speeds = [
        np.where(speed == 0, 0, np.where(rules.ferry, sailing, speed))
        for speed in (rules.forward, rules.backward)
    ]
    return np.column_stack(speeds)
