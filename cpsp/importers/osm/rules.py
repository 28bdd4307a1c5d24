"""What a profile makes of the tags of a way."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from cpsp.importers.osm.access import (
    DIRECTIONS,
    Access,
    Passage,
    Tags,
    access_of,
    directed,
    first_present,
    is_reserved,
)
from cpsp.importers.osm.conditions import at_other_times, for_vehicle, spellings
from cpsp.importers.osm.oneways import directions_of, has_lane, may_push
from cpsp.importers.osm.profile import FERRY_CLASSES, WITH_LIMIT, Profile, highway_class
from cpsp.importers.osm.sizes import fits, own_size, size_keys
from cpsp.importers.osm.values import duration_seconds, speed_limit
from cpsp.roads.lines import AVOIDED, FERRY, RESTRICTED_AGAINST, RESTRICTED_ALONG, ROUNDABOUT, TOLL

T = TypeVar("T")

CLOSED_BY_ACCESS = "ways closed by access tags"
_MOTORWAYS = ("motorway", "motorway_link")
#: Tolls name the EU's classes of lorry: N3 above so many tonnes, and else N2.
_N3_TONNES = 12


class WayRule(NamedTuple):
    #: Along the way and against it, in km/h; 0 is closed. `way_rule` leaves out durations and
    #: [factors], which `judging` applies.
    forward: float = 0
    backward: float = 0
    #: The tagged duration of a ferry or of a movable bridge; or else 0.
    seconds: float = 0
    #: The bits that `cpsp.roads.lines` defines.
    traits: int = 0
    #: The name by which the profile's tables know it. A closed way that has one stays in the
    #: network, so that its nodes are unreachable and not unknown.
    road_class: str = ""
    #: Why it is closed.
    note: str = ""
    #: Whether it is a bridge or a tunnel, which does not follow the ground.
    is_span: bool = False
    #: Where only one of two open directions has the toll: the other, as an index of DIRECTIONS.
    toll_free: int | None = None

    def scaled(self, factor: float) -> "WayRule":
        return self._replace(forward=self.forward * factor, backward=self.backward * factor)


def way_keys(profile: Profile) -> set[str]:
    """A way with none of these keys is no road."""
    classes = [*profile.speeds, *profile.permitted_speeds]
    return {"highway", "route", *(name.split("=")[0] for name in classes if "=" in name)}


def keys_read(profile: Profile) -> set[str]:
    """All the keys that the rules look at. Ways that agree on these share one rule."""
    sizes = [key for key, _ in size_keys(profile, lanes=True)]
    reserving = [key + lanes for key in profile.reserved_keys for lanes in ("", ":lanes")]
    tolls = _toll_keys(profile).values()
    directed_keys = [*profile.access_keys, *limit_keys(profile), *sizes, *reserving, *tolls]
    conditional = [key + direction for key in directed_keys for direction in ("", *DIRECTIONS)]
    tags = [
        *profile.closing_tags,
        *profile.banning_tags,
        *profile.permit_tags,
        *profile.oneway_tags,
    ]
    return {
        *way_keys(profile),
        *spellings([*conditional, *profile.oneway_keys], profile),
        *(tag.split("=")[0] for tag in tags),
        *(key + end for key in profile.contraflow_keys for end in ("", ":oneway")),
        *profile.no_ferry_with,
        *(key + direction for key in profile.caps for direction in ("", *DIRECTIONS)),
        *("bridge", "driving_side", "duration", "foot", "junction", "narrow", "oneway", "tunnel"),
    }


def limit_keys(profile: Profile) -> list[str]:
    return profile.maxspeed_keys or ["maxspeed"]


def way_rule(tags: Tags, profile: Profile) -> WayRule:
    """A road that is open only at other times stays in the network, as a closed one."""
    rule = _rule_at_the_moment(tags, profile)
    if not rule.road_class:
        for other in (_plain_rule(one, profile) for one in at_other_times(tags, profile)):
            if other.road_class:
                note = "ways closed at this time"
                return WayRule(traits=other.traits & FERRY, road_class=other.road_class, note=note)
    return rule


def _rule_at_the_moment(tags: Tags, profile: Profile) -> WayRule:
    """A direction that a condition opens for local traffic alone is restricted."""
    for_through, for_local = for_vehicle(tags, profile)
    through = _plain_rule(for_through, profile)
    if for_local == for_through:
        return through
    local = _plain_rule(for_local, profile)
    along, against = local.forward and not through.forward, local.backward and not through.backward
    if not (along or against):
        return through
    restricted = RESTRICTED_ALONG * bool(along) | RESTRICTED_AGAINST * bool(against)
    return local._replace(
        forward=through.forward or local.forward,
        backward=through.backward or local.backward,
        traits=local.traits | through.traits | restricted,
    )


def _plain_rule(tags: Tags, profile: Profile) -> WayRule:
    road_class = _class_of(tags, profile)
    ferry = road_class in FERRY_CLASSES
    if not road_class:
        return WayRule()
    if why := _why_closed(tags, profile):
        return WayRule(note=why)
    access = _each_way(access_of, tags, profile)
    speeds = [
        _ferry_speed(tags, profile, one) if ferry else _speed(tags, profile, road_class, way, one)
        for way, one in zip(DIRECTIONS, access, strict=True)
    ]
    if ban := first_present(tags, profile.banning_tags):
        lifted = [
            _is_permitted(tags, profile, *one) for one in zip(DIRECTIONS, access, strict=True)
        ]
        if not any(lifted):
            return WayRule(note=f"ways with {ban}")
        speeds = [speed * may for speed, may in zip(speeds, lifted, strict=True)]
    if not any(speeds):
        return WayRule(note=f"{'ferries' if ferry else 'ways'} not for this profile")
    passages = [one.passage for one in access]
    if not any(passages):
        return WayRule(note=CLOSED_BY_ACCESS)
    for why, barred in _further_limits(tags, profile, road_class, access):
        passages = [Passage.CLOSED if no else one for one, no in zip(passages, barred, strict=True)]
        if not any(passages):
            return WayRule(traits=FERRY * ferry, road_class=road_class, note=why)
    pushing = 0 if ferry or not may_push(tags, profile) else profile.pushing_speed
    allowed = zip(speeds, passages, directions_of(tags, profile), strict=True)
    forward, backward = (
        (speed if may else min(speed, pushing)) * bool(passage) for speed, passage, may in allowed
    )
    if not forward and not backward:
        return WayRule(note="ways closed in both directions")
    timed = ferry or _is_movable(tags, profile)
    seconds = timed * (duration_seconds(tags.get("duration", "")) or 0)
    if not ferry and profile.maxspeed_share and any(_limit(tags, profile, d) for d in DIRECTIONS):
        road_class += WITH_LIMIT
    pays_along, pays_against = _each_way(_has_toll, tags, profile)
    toll = (pays_along and forward > 0) or (pays_against and backward > 0)
    traits = FERRY * ferry | TOLL * toll | _traits(tags, passages)
    is_span = tags.get("bridge", "no") != "no" or tags.get("tunnel", "no") != "no"
    toll_free = int(pays_along) if forward and backward and pays_along != pays_against else None
    return WayRule(forward, backward, seconds, traits, road_class, "", is_span, toll_free)


def _each_way(judge: Callable[[Tags, Profile, str], T], tags: Tags, profile: Profile) -> list[T]:
    """Most ways have no tag for one direction alone, and are judged once."""
    if any(direction in " ".join(tags) for direction in DIRECTIONS):
        return [judge(tags, profile, direction) for direction in DIRECTIONS]
    return [judge(tags, profile, "")] * 2


def _traits(tags: Tags, passages: list[Passage]) -> int:
    tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    along, against = (passage == Passage.RESTRICTED for passage in passages)
    return (
        AVOIDED * (tunnel or tags.get("highway") in _MOTORWAYS)
        | ROUNDABOUT * (tags.get("junction") == "roundabout")
        | RESTRICTED_ALONG * along
        | RESTRICTED_AGAINST * against
    )


def _class_of(tags: Tags, profile: Profile) -> str:
    """The name under which the profile would list the way; "" if it is no road."""
    if tags.get("route") in FERRY_CLASSES:
        return tags["route"]
    if "highway" in tags:
        return highway_class(tags["highway"])
    return first_present(tags, [*profile.speeds, *profile.permitted_speeds])


def _why_closed(tags: Tags, profile: Profile) -> str:
    if tag := first_present(tags, profile.closing_tags):
        return f"ways with {tag}"
    if tags.get("highway") in ("construction", "proposed"):
        return "ways not yet built"
    return ""


def _further_limits(
    tags: Tags, profile: Profile, road_class: str, access: list[Access]
) -> Iterable[tuple[str, Iterable[bool]]]:
    """Each ground for closing a road that this mode could take, and which directions it bars."""
    reserved = (
        is_reserved(tags, profile, direction) and one.key not in profile.permit_keys
        for direction, one in zip(DIRECTIONS, access, strict=True)
    )
    yield "ways reserved for others", reserved
    yield "ways too small for the vehicle", (not one for one in _each_way(fits, tags, profile))
    if "toll" in profile.exclude:
        yield "excluded toll roads", _each_way(_has_toll, tags, profile)
    if road_class.removesuffix("_link") in profile.exclude:
        yield f"excluded {'ferries' if road_class == 'ferry' else 'motorways'}", [True] * 2


def _toll_keys(profile: Profile) -> dict[str, str]:
    """By mode."""
    modes = profile.modes
    if "hgv" in modes:
        modes = ["N3" if own_size(profile, "weight_rating") > _N3_TONNES else "N2", *modes]
    return {mode: f"toll:{mode}" for mode in modes} | {"": "toll"}


def _has_toll(tags: Tags, profile: Profile, direction: str) -> bool:
    if "toll" not in " ".join(tags):
        return False
    said = {
        mode: directed(tags, key, direction) or None for mode, key in _toll_keys(profile).items()
    }
    return any(value not in ("no", "snowmobile") for value in profile.binding(said))


def _ferry_speed(tags: Tags, profile: Profile, access: Access) -> float:
    """By default a ferry that names lighter modes takes only those, and a train cars."""
    if tags["route"] == "shuttle_train" and profile.shuttle_train_speed:
        boards = access.key in profile.permit_keys or "motor_vehicle" in profile.access_keys
        return profile.shuttle_train_speed * boards
    named = bool(access.key) or any(key in tags for key in profile.ban_only_keys)
    boards = named or all(tags.get(key, "no") == "no" for key in profile.no_ferry_with)
    return profile.ferry_speed * boards


def _speed(tags: Tags, profile: Profile, road_class: str, direction: str, access: Access) -> float:
    speed = profile.speeds.get(road_class)
    if speed != 0 and _is_permitted(tags, profile, direction, access):
        speed = profile.permitted_speeds.get(road_class) or speed
    if not speed:
        return 0
    if _is_movable(tags, profile):
        speed = min(speed, profile.movable_bridge_speed)
    if limit := _limit(tags, profile, direction):
        speed = limit * profile.maxspeed_share or min(speed, limit)
    caps = (cap.get(directed(tags, key, direction), speed) for key, cap in profile.caps.items())
    return min([speed, profile.top_speed or speed, *caps])


def _is_permitted(tags: Tags, profile: Profile, direction: str, access: Access) -> bool:
    """Whether the way is tagged for this very mode, or has a lane or a pavement for it."""
    return bool(
        (access.passage and access.key in profile.permit_keys)
        or has_lane(tags, profile, direction)
        or (profile.permit_tags and first_present(tags, profile.permit_tags))
    )


def _limit(tags: Tags, profile: Profile, direction: str) -> float | None:
    values = (tags.get(key + end) for key in limit_keys(profile) for end in (direction, ""))
    limits = (speed_limit(value, tags.get("highway", "")) for value in values if value)
    return next(filter(None, limits), None)


def _is_movable(tags: Tags, profile: Profile) -> bool:
    return tags.get("bridge") == "movable" and profile.movable_bridge_speed > 0
