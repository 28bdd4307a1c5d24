"""What a profile makes of the tags of a way or of a barrier."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.values import duration_seconds, speed_limit

Tags = Mapping[str, str]
_SIDES = (":forward", ":backward")
_BOTH, _NEITHER = (True, True), (False, False)
_ONEWAYS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse", "backward"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), _BOTH),
    "reversible": _NEITHER,
}


class WayRule(NamedTuple):
    #: Along the way and against it, in km/h; 0 is closed. A ferry's may yield to its duration.
    forward: float = 0
    backward: float = 0
    ferry: bool = False
    #: A ferry's, if tagged; or else 0.
    seconds: float = 0
    #: Whether snapping avoids it.
    avoided: bool = False
    #: Why it is closed, or what was passed over.
    note: str = ""


def way_keys(profile: Profile) -> set[str]:
    """A way with none of these keys is no road."""
    classes = [*profile.speeds, *profile.permitted_speeds]
    return {"highway", "route", *(name.split("=")[0] for name in classes if "=" in name)}


def keys_read(profile: Profile) -> set[str]:
    """All the keys that the rules look at. Ways that agree on these share one rule."""
    sided = [key + side for key in (*profile.access_keys, "maxspeed") for side in ("", *_SIDES)]
    tagged = [tag.split("=")[0] for tag in (*profile.closing_tags, *profile.oneway_tags)]
    others = (*profile.oneway_keys, *profile.contraflow_keys, *profile.no_ferry_with, *profile.caps)
    return way_keys(profile) | {*sided, *tagged, *others, "duration", "tunnel", "barrier", "locked"}


def way_rule(tags: Tags, profile: Profile) -> WayRule:
    ferry = tags.get("route") in ("ferry", "shuttle_train")
    if not ferry and not tags.keys() & (way_keys(profile) - {"route"}):
        return WayRule()
    if tag := _first_present(tags, profile.closing_tags):
        return WayRule(note=f"ways with {tag}")
    if tags.get("highway") in ("construction", "proposed"):
        return WayRule(note="ways not yet built")
    access = [_access(tags, profile, side) for side in _SIDES]
    if ferry:
        speeds = [profile.ferry_speed * _may_board(tags, profile, one) for one in access]
    else:
        speeds = [_speed(tags, profile, *both) for both in zip(_SIDES, access, strict=True)]
    if not any(speeds):
        return WayRule(
            note="ferries not for this profile" if ferry else "ways not for this profile"
        )
    if not any(one.is_open for one in access):
        return WayRule(note="ways closed by access tags")
    allowed = zip(speeds, access, _directions(tags, profile), strict=True)
    forward, backward = (speed * one.is_open * may for speed, one, may in allowed)
    if not forward and not backward:
        return WayRule(note="ways closed in both directions")
    tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    return WayRule(
        forward,
        backward,
        ferry,
        ferry * (duration_seconds(tags.get("duration", "")) or 0),
        tunnel or tags.get("highway") in ("motorway", "motorway_link"),
        "unknown access values" if any(one.passed_over for one in access) else "",
    )


def blocks(tags: Tags, profile: Profile) -> bool:
    """Whether a barrier stops this profile. Its access tags override its kind."""
    if tags.get("barrier", "no") == "no":
        return False
    access = _access(tags, profile, "")
    if access.key in profile.permit_keys or not access.is_open:
        return not access.is_open
    return tags.get("locked") == "yes" or (not access.key and tags["barrier"] in profile.barriers)


class _Access(NamedTuple):
    is_open: bool
    #: The key that decided it, or "".
    key: str
    #: Whether a value meant nothing to the profile.
    passed_over: bool


def _access(tags: Tags, profile: Profile, side: str) -> _Access:
    """The most specific key decides, and of a list its most permissive part."""
    passed_over = False
    for key in profile.access_keys:
        for value in filter(None, (tags.get(key + side), tags.get(key))):
            parts = {part.strip() for part in value.split(";")}
            if parts & {*profile.open_values, *profile.closed_values}:
                return _Access(not parts.isdisjoint(profile.open_values), key, passed_over)
            passed_over = True
    return _Access(True, "", passed_over)


def _may_board(tags: Tags, profile: Profile, access: _Access) -> bool:
    """A ferry that names only lighter modes is taken to carry only those."""
    return bool(access.key) or tags.keys().isdisjoint(profile.no_ferry_with)


def _speed(tags: Tags, profile: Profile, side: str, access: _Access) -> float:
    speed = _class_speed(tags, profile.speeds)
    if speed != 0 and access.is_open and access.key in profile.permit_keys:
        speed = _class_speed(tags, profile.permitted_speeds) or speed
    if not speed:
        return 0
    limits = (tags.get(key, "") for key in ("maxspeed" + side, "maxspeed"))
    limit = next(filter(None, (speed_limit(one, tags.get("highway", "")) for one in limits)), None)
    if limit:
        speed = limit * profile.maxspeed_share or min(speed, limit)
    return min(
        [speed, *(cap[tags[key]] for key, cap in profile.caps.items() if tags.get(key) in cap)]
    )


def _class_speed(tags: Tags, speeds: Mapping[str, float]) -> float | None:
    if "highway" in tags:
        return speeds.get(f"highway={tags['highway']}", speeds.get(tags["highway"]))
    return speeds.get(_first_present(tags, list(speeds)))


def _directions(tags: Tags, profile: Profile) -> tuple[bool, bool]:
    contraflow = any(tags.get(key, "").startswith("opposite") for key in profile.contraflow_keys)
    for key in profile.oneway_keys:
        if tags.get(key) in _ONEWAYS:
            return _BOTH if contraflow and key == "oneway" else _ONEWAYS[tags[key]]
    return True, contraflow or not _first_present(tags, profile.oneway_tags)


def _first_present(tags: Tags, wanted: Sequence[str]) -> str:
    """The first of some `key=value` that the tags have, or ""."""
    present = {f"{key}={value}" for key, value in tags.items()}
    return next((tag for tag in wanted if tag in present), "")
