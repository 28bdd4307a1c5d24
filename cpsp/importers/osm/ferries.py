"""Ferries: what their route relations say of them, and the speed that a duration comes to."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from cpsp.importers.osm.access import DIRECTIONS, Tags
from cpsp.importers.osm.profile import FERRY_CLASSES, Profile
from cpsp.importers.osm.reading import ON_LAND
from cpsp.importers.osm.relations import Relation
from cpsp.importers.osm.rules import WayRule, way_rule
from cpsp.importers.osm.values import duration_seconds
from cpsp.roads.lines import FERRY
from cpsp.roads.plausible_speeds import are_absurd

#: A boat without a duration has the profile's speed, but at most 5 km/h below the first of these
#: metres, and at least 30 km/h beyond the second.
_SHORT_FERRY, _LONG_FERRY = 1000, 30_000


def routes_by_way(routes: Iterable[Relation]) -> dict[int, list[Relation]]:
    by_way = defaultdict(list)
    for route in routes:
        for way in route.course():
            by_way[way].append(route)
    return by_way


def is_sailed(tags: Tags) -> bool:
    """Whether a member of a ferry's route is part of the crossing."""
    return tags.get("route") in FERRY_CLASSES or tags.keys().isdisjoint(ON_LAND)


def rule_on_route(
    tags: Tags, length: float, route: Relation, lengths: Mapping[int, float], profile: Profile
) -> WayRule:
    """A member has the tags of its route, but for those that it states itself.

    `lengths` has the metres of the ways that are whole. The route's duration is shared among its
    members by length, if all of them are.
    """
    inherited = {
        key: value
        for key, value in route.tags.items()
        if not key.startswith(("oneway", "highway", "duration"))
        and not any(one in key for one in DIRECTIONS)
    }
    rule = way_rule({**inherited, **tags}, profile)
    by_role = dict.fromkeys(("", "forward", "backward"), 0.0)
    for way, role in route.course().items():
        by_role[role] += lengths.get(way, float("inf"))
    crossing = by_role[""] + max(by_role["forward"], by_role["backward"])
    if rule.seconds or not crossing:
        return rule
    seconds = duration_seconds(route.tags.get("duration", "")) or 0
    return rule._replace(seconds=seconds * length / crossing)


def timed(rule: WayRule, length: float, is_whole: bool) -> WayRule:
    """The rule with the speed that its duration gives, or else that befits a boat of its range."""
    speed = 3.6 * length / rule.seconds if rule.seconds and is_whole else 0
    # An absurd speed comes of minutes that were written as hours, or the reverse.
    if not speed or are_absurd(speed):
        if not rule.traits & FERRY:
            return rule
        speed = max(rule.forward, rule.backward, 30 * (length >= _LONG_FERRY))
        speed = min(speed, 5) if length < _SHORT_FERRY else speed
    return rule._replace(forward=speed * bool(rule.forward), backward=speed * bool(rule.backward))
