"""From judged ways to lines. A *run* is a stretch of a way whose nodes are all located."""

from collections import Counter

import numpy as np

from cpsp.importers.osm import opl
from cpsp.importers.osm.access import Passage
from cpsp.importers.osm.apply_profile import Judged
from cpsp.importers.osm.obstacles import obstacles_of
from cpsp.roads.lines import KEEPS_LEFT, RESTRICTED, Lines
from cpsp.runtime.arrays import Bools, Int32s, Int64s


def lines_of(judged: Judged, skipped: Counter[str]) -> Lines:
    ways, rules = judged.ways, judged.way_rules
    vertex, way, begins = _runs(ways, skipped)
    traits = np.array([rule.traits for rule in rules], np.uint8)[judged.way_rule]
    traits[judged.left] |= KEEPS_LEFT
    gated = opl.among(ways.node[vertex], _nodes_with(judged, Passage.RESTRICTED))
    repeats, begins, by_gate = _cut_around(gated & (traits[way] & RESTRICTED != RESTRICTED), begins)
    vertex, starts = np.repeat(vertex, repeats), np.flatnonzero(begins)
    way = np.repeat(way, repeats)[starts]
    rule = judged.way_rule[way]
    names = sorted({rules[one].road_class for one in np.unique(rule).tolist()})
    numbers = {name: number for number, name in enumerate(names)}
    lines = Lines(
        np.append(starts, len(vertex)),
        ways.node[vertex],
        ways.point[vertex],
        np.array([(one.forward, one.backward) for one in rules], float).reshape(-1, 2)[rule],
        way=ways.facts[way, opl.ID],
        road_class=np.array([numbers.get(one.road_class, 0) for one in rules], np.int32)[rule],
        traits=traits[way] | RESTRICTED * by_gate[starts].astype(np.uint8),
        class_names=names,
        barriers=_nodes_with(judged, Passage.CLOSED),
    )
    lines.obstacles = obstacles_of(judged, lines)
    return lines


def _runs(ways: opl.Objects, skipped: Counter[str]) -> tuple[Int64s, Int32s, Bools]:
    """By vertex of a run: its index among the ways' nodes, its way, and whether it is the first.

    A gap is never bridged. Repeats of a node and runs of one node are dropped.
    """
    way = np.repeat(np.arange(len(ways.facts), dtype=np.int32), ways.facts[:, opl.NODES])
    known = ways.point[:, 0] != opl.UNLOCATED
    skipped["missing nodes of clipped ways"] += int((~known).sum())
    follows = np.zeros(len(way), bool)
    follows[1:] = known[1:] & known[:-1] & (way[1:] == way[:-1])
    kept = np.flatnonzero(known & ~(follows & (ways.node == np.roll(ways.node, 1))))
    kept = kept[follows[kept] | np.roll(follows[kept], -1)]
    return kept, way[kept], ~follows[kept]


def _cut_around(gated: Bools, begins: Bools) -> tuple[Int32s, Bools, Bools]:
    """Make a line of the segments on either side of a private gate, so as to restrict them.

    A vertex at a cut ends one line and begins the next. Return how often each vertex occurs; and by
    new vertex, whether it begins a line, and whether the segment from it touches a gate.
    """
    ends = np.roll(begins, -1)
    by_gate = (gated | np.roll(gated, -1)) & ~ends
    is_cut = (by_gate != np.roll(by_gate, 1)) & ~begins & ~ends
    second = np.flatnonzero(is_cut) + 1
    return (
        1 + is_cut.astype(np.int32),
        np.insert(begins, second, True),
        np.insert(by_gate, second, by_gate[is_cut]),
    )


def _nodes_with(judged: Judged, passage: Passage) -> Int64s:
    chosen = np.array([rule.passage == passage for rule in judged.node_rules], bool)
    return judged.node_ids[chosen[judged.node_rule]]
