"""Tag values that mean nothing to the rules. They are passed over, and the user is told."""

from collections import Counter
from collections.abc import Callable, Iterable

from cpsp.importers.osm.access import DIRECTIONS, Tags, passage_of
from cpsp.importers.osm.conditions import CONDITIONAL, can_be_read
from cpsp.importers.osm.oneways import ONEWAY_VALUES
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.rules import limit_keys
from cpsp.importers.osm.sizes import size_keys
from cpsp.importers.osm.values import duration_seconds, speed_limit
from cpsp.runtime.progress import log

#: Values of `maxspeed` that rightly name no number.
_NO_FIXED_LIMIT = ("none", "signals", "variable", "implicit", "default", "unposted")
_NAMED = 10


def unreadable_tags(counted: Iterable[tuple[Tags, int]], profile: Profile) -> Counter[str]:
    """How often each `key=value` occurs that cannot be read, given how often each set does."""
    readers, tags_seen = _readers(profile), Counter[tuple[str, str]]()
    for tags, count in counted:
        tags_seen.update(dict.fromkeys(tags.items(), count))

    def is_read(key: str, value: str) -> object:
        if key.endswith(CONDITIONAL):
            return can_be_read(value, profile)
        return key not in readers or readers[key](value)

    return Counter({"=".join(tag): n for tag, n in tags_seen.items() if not is_read(*tag)})


def name_the_commonest(unreadable: Counter[str]) -> None:
    for tag, count in unreadable.most_common(_NAMED):
        log.info("cannot read %r (%s)", tag[:80], f"{count:,} times" if count > 1 else "once")


def _readers(profile: Profile) -> dict[str, Callable[[str], object]]:
    """By key, a function that is true of the values that can be read."""

    def is_limit(value: str) -> bool:
        return value in _NO_FIXED_LIMIT or speed_limit(value, "") is not None

    def is_access(value: str) -> bool:
        return passage_of(value, profile) is not None

    # These two mostly say where a limit was found, as in "sign".
    limits = set(limit_keys(profile)) - {"source:maxspeed", "maxspeed:type"}
    readers: dict[str, Callable[[str], object]] = {
        **dict.fromkeys(profile.access_keys, is_access),
        **dict.fromkeys(limits, is_limit),
        **{key: limit.read for key, limit in size_keys(profile)},
    }
    return {
        **{key + end: read for key, read in readers.items() for end in ("", *DIRECTIONS)},
        **dict.fromkeys(profile.oneway_keys, ONEWAY_VALUES.__contains__),
        "duration": duration_seconds,
    }
