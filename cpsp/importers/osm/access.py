"""Whether a way or a node lets a profile pass: by its access tags, and by the vehicle's size."""

import enum
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.values import metres, tonnes

Tags = Mapping[str, str]
#: What a key ends in when it speaks of one direction along its way.
DIRECTIONS = (":forward", ":backward")
#: For each of a profile's sizes, how to read a limit on it, and the keys that hold one.
_SIZE_LIMITS: dict[str, tuple[Callable[[str], float | None], tuple[str, ...]]] = {
    "height": (metres, ("maxheight", "maxheight:physical")),
    "width": (metres, ("maxwidth", "maxwidth:physical", "width", "est_width")),
    "length": (metres, ("maxlength",)),
    "weight": (tonnes, ("maxweight", "maxweightrating", "maxgcweight", "maxgcweightrating")),
    "axle_load": (tonnes, ("maxaxleload",)),
}
#: The metres that `narrow=yes` leaves a vehicle.
_NARROW = 2.2
_UNLESS_LOCAL = re.compile(r"\s*(none|no)\s*@[\s(]*(destination|delivery)")


class Passage(enum.IntEnum):
    """From the most closed to the most open."""

    CLOSED = 0
    #: Trips may begin and end there, but none passes through.
    RESTRICTED = 1
    OPEN = 2


class Access(NamedTuple):
    passage: Passage
    #: The key that decided it, or "".
    key: str


def access_of(tags: Tags, profile: Profile, direction: str = "") -> Access:
    """The most specific key with a known value decides."""
    for key in profile.access_keys:
        for value in filter(None, (tags.get(key + direction), tags.get(key))):
            if (passage := passage_of(value, profile)) is not None:
                return Access(passage, key)
    return Access(Passage.OPEN, "")


def passage_of(value: str, profile: Profile) -> Passage | None:
    """What the most permissive part of a list allows; None if no part is known."""
    parts = {part.strip() for part in value.lower().split(";")}
    meanings = {
        Passage.OPEN: profile.open_values,
        Passage.RESTRICTED: profile.restricted_values,
        Passage.CLOSED: profile.closed_values,
    }
    return next((one for one, values in meanings.items() if not parts.isdisjoint(values)), None)


def is_reserved(tags: Tags, profile: Profile, direction: str) -> bool:
    """Whether the way, or each of its lanes, is designated for others, such as car pools."""
    return any(
        set(directed(tags, key + lanes, direction).split("|")) == {"designated"}
        for key in profile.reserved_keys
        for lanes in ("", ":lanes")
    )


def room_for(tags: Tags, profile: Profile, direction: str = "") -> Passage:
    """Every limit must be kept, save one that a condition lifts for local traffic."""
    room, stems = Passage.OPEN, {key.partition(":")[0] for key in tags}
    if tags.get("narrow") == "yes" and profile.vehicle.get("width", 0) > _NARROW:
        return Passage.CLOSED
    for size, own in profile.vehicle.items():
        read, keys = _SIZE_LIMITS[size]
        for key in (key for key in keys if key.partition(":")[0] in stems):
            names = _for_modes(key, profile)
            values = filter(None, (directed(tags, name, direction) for name in names))
            if next(filter(None, map(read, values)), math.inf) < own - 1e-9:
                conditions = (tags.get(f"{name}:conditional", "") for name in names)
                lifted = any(map(_UNLESS_LOCAL.match, conditions))
                room = min(room, Passage.RESTRICTED if lifted else Passage.CLOSED)
    return room


def size_keys(profile: Profile) -> Iterator[tuple[str, Callable[[str], float | None]]]:
    """Each key that may limit this profile's vehicle, and how to read it."""
    for size in profile.vehicle:
        read, keys = _SIZE_LIMITS[size]
        yield from ((name, read) for key in keys for name in _for_modes(key, profile))


def directed(tags: Tags, key: str, direction: str) -> str:
    """The key's value for one direction, or ""."""
    return tags.get(key + direction) or tags.get(key, "")


def first_present(tags: Tags, wanted: Iterable[str]) -> str:
    """The first of some `key=value` that the tags have, or ""."""
    present = {f"{key}={value}" for key, value in tags.items()}
    return next((tag for tag in wanted if tag in present), "")


def _for_modes(key: str, profile: Profile) -> list[str]:
    """`maxweight:hgv`, say, and then `maxweight`."""
    return [*(f"{key}:{mode}" for mode in profile.access_keys[:1]), key]
