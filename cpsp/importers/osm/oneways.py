"""The directions that a way is open in: oneways, and the cycle lanes that run against them."""

from collections.abc import Iterator

from cpsp.importers.osm.access import DIRECTIONS, Tags, first_present
from cpsp.importers.osm.profile import Profile

#: Whether one may go along the way, and whether against it.
Directions = tuple[bool, bool]
_ALONG, _AGAINST, _BOTH, _NEITHER = (True, False), (False, True), (True, True), (False, False)
ONEWAY_VALUES: dict[str, Directions | None] = {
    **dict.fromkeys(("yes", "true", "1"), _ALONG),
    **dict.fromkeys(("-1", "reverse", "backward"), _AGAINST),
    **dict.fromkeys(("no", "false", "0"), _BOTH),
    "reversible": _NEITHER,
    # Traffic takes turns, so the way is as it would be with no such tag.
    "alternating": None,
}


def directions_of(tags: Tags, profile: Profile) -> Directions:
    """A key for the profile's own mode has the last word. A lane adds to any other oneway.

    So does `bicycle:backward=yes`, which is another way to tag a contraflow.
    """
    key, road = _of_the_road(tags, profile)
    if key not in ("", "oneway") or road == _BOTH:
        return road
    lanes = [road, *_lanes(tags, profile, road)]
    for mode in profile.permit_keys if profile.contraflow_keys else ():
        along, against = (tags.get(mode + one) in profile.open_values for one in DIRECTIONS)
        lanes.append((along, against))
    return any(along for along, _ in lanes), any(against for _, against in lanes)


def has_lane(tags: Tags, profile: Profile, direction: str) -> bool:
    if not profile.lane_values:
        return False
    lanes = _lanes(tags, profile, _of_the_road(tags, profile)[1])
    return any(lane[DIRECTIONS.index(direction)] for lane in lanes)


def may_push(tags: Tags, profile: Profile) -> bool:
    """Whether a rider may walk against the traffic. Nobody does on a roundabout or a motorway."""
    is_fast = tags.get("highway") in ("motorway", "motorway_link")
    return not (is_fast or tags.get("foot") == "no" or first_present(tags, profile.oneway_tags))


def _of_the_road(tags: Tags, profile: Profile) -> tuple[str, Directions]:
    """The key that decided, or "" if none did, and the directions of the road without its lanes."""
    for key in profile.oneway_keys:
        if directions := ONEWAY_VALUES.get(tags.get(key, "")):
            return key, directions
    if implying := first_present(tags, profile.oneway_tags):
        return "", _AGAINST if implying.endswith("=backward") else _ALONG
    return "", _BOTH


def _lanes(tags: Tags, profile: Profile, road: Directions) -> Iterator[Directions]:
    """The directions of each lane, on a road whose own traffic has those of `road`."""
    kerb_side = "left" if tags.get("driving_side") == "left" else "right"
    for key in profile.contraflow_keys:
        value, side = tags.get(key, ""), key.rpartition(":")[2]
        stated = ONEWAY_VALUES.get(tags.get(f"{key}:oneway", ""))
        if stated and value not in ("no", "none", "separate"):
            yield stated
        elif value.startswith("opposite"):
            yield _BOTH if road in (_BOTH, _NEITHER) else (road[1], road[0])
        elif value in profile.lane_values:
            if road == _BOTH and side in ("left", "right"):
                yield _ALONG if side == kerb_side else _AGAINST
            else:
                # Lanes on both sides of a oneway street run both ways, but not those of a ring.
                two_way = side == "both" and value in ("lane", "track") and "junction" not in tags
                yield _BOTH if two_way else road
