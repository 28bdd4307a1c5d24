"""A profile's verdict on each way and node of the extracts."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.importers.osm import ferries
from cpsp.importers.osm.access import Tags
from cpsp.importers.osm.conditions import count_conditions
from cpsp.importers.osm.node_rules import NodeRule, node_rule
from cpsp.importers.osm.opl import ID, NODES, UNLOCATED, Objects, among
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.reading import MapObjects
from cpsp.importers.osm.remarks import ClosedWays, closed_ways
from cpsp.importers.osm.restrictions import with_conditions
from cpsp.importers.osm.rules import CLOSED_BY_ACCESS, WayRule, way_rule
from cpsp.importers.osm.sides import keeps_left
from cpsp.importers.osm.unreadable import name_the_commonest, unreadable_tags
from cpsp.roads.geometry import step_metres
from cpsp.roads.lines import FERRY, RESTRICTED
from cpsp.roads.plausible_speeds import PLAUSIBLE, are_absurd
from cpsp.runtime.arrays import Bools, Int32s, Int64s


class Judged(NamedTuple):
    #: Only those that become part of the network.
    ways: Objects
    #: The distinct rules, with their final speeds; and by way, which one it has.
    way_rules: list[WayRule]
    way_rule: Int32s
    #: By way: whether traffic keeps left.
    left: Bools
    #: The nodes that stop or delay a trip, and their rules likewise.
    node_ids: Int64s
    node_rules: list[NodeRule]
    node_rule: Int32s
    #: How many conditions held, did not, and could not be read.
    conditions: dict[str, int]
    closed: ClosedWays

    def toll_free(self) -> Int64s:
        """For each way with a toll in one direction: twice its id, plus the other direction."""
        free = [-1 if rule.toll_free is None else rule.toll_free for rule in self.way_rules]
        direction = np.array(free, np.int8)[self.way_rule]
        return 2 * self.ways.facts[direction >= 0, ID] + direction[direction >= 0]


def judge(
    contents: MapObjects, profile: Profile, side: str | None, skipped: Counter[str]
) -> Judged:
    """`side` is "left" or "right", or None to tell it from the map."""
    tag_sets, which, left = _with_sides(contents, side)
    rules = [way_rule(tags, profile) for tags in tag_sets]
    way_counts = np.bincount(which, minlength=len(tag_sets)).tolist()
    counted = [
        (tags, count)
        for tags, count, rule in zip(tag_sets, way_counts, rules, strict=True)
        if rule.road_class or rule.note == CLOSED_BY_ACCESS
    ]
    _time_crossings(contents, profile, tag_sets, rules, which)
    rules = [rule.scaled(profile.factor_of(rule.road_class)) for rule in rules]
    for rule, count in zip(rules, np.bincount(which, minlength=len(rules)).tolist(), strict=True):
        if rule.note:
            skipped[rule.note] += count
    _require_plausible(rules, profile)
    kept = np.array([bool(rule.road_class) for rule in rules], bool)[which]
    ways = contents.ways.take(kept)

    tagged = contents.nodes.facts[:, ID]
    nodes = contents.nodes.take(among(tagged, ways.node[among(ways.node, tagged)]))
    node_sets, node_which = nodes.tag_sets()
    node_rules = [node_rule(tags, profile) for tags in node_sets]
    matters = np.array([rule != NodeRule() for rule in node_rules], bool)[node_which]

    counted += zip(node_sets, np.bincount(node_which).tolist(), strict=True)
    counted += ((route.tags, 1) for route in contents.routes)
    counted += ((with_conditions(one.tags, profile), 1) for one in contents.restrictions)
    unreadable = unreadable_tags(counted, profile)
    skipped["tag values that cannot be read"] += unreadable.total()
    name_the_commonest(unreadable)
    by_node = nodes.facts[matters, ID], node_rules, node_which[matters]
    closed = closed_ways(contents.ways, tag_sets, rules, which, profile)
    return Judged(
        ways, rules, which[kept], left[kept], *by_node, count_conditions(counted, profile), closed
    )


def _require_plausible(rules: list[WayRule], profile: Profile) -> None:
    speeds = np.array([(rule.forward, rule.backward) for rule in rules], float).reshape(-1, 2)
    for row, direction in np.argwhere(are_absurd(speeds))[:1].tolist():
        raise CpspError(
            f"the profile {profile.name} gives {speeds[row, direction]:,.4g} km/h to the class "
            f"{rules[row].road_class!r}, and a speed is {PLAUSIBLE}; correct its [factors] or "
            "maxspeed_share, where 50 % is written 0.5"
        )


def _with_sides(contents: MapObjects, side: str | None) -> tuple[list[Tags], Int32s, Bools]:
    """The distinct sets of tags, each with a `driving_side`; which each way has; and its side."""
    tag_sets, which = contents.ways.tag_sets()
    if side is None:
        left = keeps_left(contents.ways, tag_sets, which, contents.national_sides == {"left"})
    else:
        left = np.full(len(which), side == "left")
    for name in ("left", "right"):
        tagged = np.array([tags.get("driving_side") == name for tags in tag_sets], bool)
        left[tagged[which]] = name == "left"
    occurs = np.bincount(2 * which + left, minlength=2 * len(tag_sets)) > 0
    sided: list[Tags] = [
        tag_sets[one // 2] | {"driving_side": "left" if one % 2 else "right"}
        for one in np.flatnonzero(occurs).tolist()
    ]
    return sided, (np.cumsum(occurs, dtype=np.int32) - 1)[2 * which + left], left


def _time_crossings(
    contents: MapObjects,
    profile: Profile,
    tag_sets: list[Tags],
    rules: list[WayRule],
    which: Int32s,
) -> None:
    """Give each ferry, and each bridge with a duration, a rule of its own."""
    routes, ids = ferries.routes_by_way(contents.routes), contents.ways.facts[:, ID]
    is_timed = np.array([rule.traits & FERRY or rule.seconds for rule in rules], bool)
    chosen = is_timed[which] | among(ids, np.array(list(routes), np.int64))
    rows = np.flatnonzero(chosen).tolist()
    measures = _measures(contents.ways.take(chosen))
    lengths = {
        int(ids[row]): length * ferries.is_sailed(tag_sets[which[row]])
        for row, (length, is_whole) in zip(rows, measures, strict=True)
        if is_whole
    }
    for row, (length, is_whole) in zip(rows, measures, strict=True):
        tags, own = tag_sets[which[row]], rules[which[row]]
        on_routes = [
            ferries.rule_on_route(tags, length, route, lengths, profile)
            for route in routes.get(int(ids[row]), ())
            if ferries.is_sailed(tags)
        ]
        # Of several services, take one that carries us, and then one whose duration is known.
        best = max(
            on_routes or [own],
            key=lambda one: (
                not one.note,
                not one.traits & RESTRICTED,
                one.seconds > 0,
                -one.seconds,
            ),
        )
        which[row] = len(rules)
        rules.append(ferries.timed(best, length, is_whole))


def _measures(ways: Objects) -> list[tuple[float, bool]]:
    """By way: the metres of its located stretches, and whether those are all of it."""
    count = len(ways.facts)
    way, located = np.repeat(np.arange(count), ways.facts[:, NODES]), ways.point[:, 0] != UNLOCATED
    follows = (np.diff(way, prepend=-1) == 0) & located & np.roll(located, 1)
    lengths = np.bincount(way[follows], step_metres(ways.point)[follows], count)
    is_whole = np.bincount(way[~located], minlength=count) == 0
    return list(zip(lengths.tolist(), is_whole.tolist(), strict=True))
