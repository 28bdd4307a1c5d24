"""Tags as they hold for one vehicle, with their conditions settled and in their plainest spelling.

The rules read only what comes out of here. A condition on the time holds at the profile's moment.
Without a moment it never holds, unless it is all the time. A graph has no weather.
"""

import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from cpsp.importers.osm.access import Tags
from cpsp.importers.osm.moment import SUN, TIME, is_within
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.sizes import LIMITS, own_size

CONDITIONAL = ":conditional"
_COMPARISON = re.compile(r"(?:max)?(?:gross)?([a-z]+) *([<>]=?|[=≤≥]) *(.*)")
#: Times that are all the time.
_ALWAYS = re.compile(r"24/7|mo-su|(mo-su )?0?0:00 ?- ?(24:00|23:59)")
#: Brackets mean nothing, but around an offset from the sun, as in "(sunset-01:00)-06:00".
_OFFSET = rf"\({SUN}[+-]\d\d:\d\d\)"
_BRACKET = re.compile(rf"((?<=-){_OFFSET}|{_OFFSET}(?=-))|[()]")
_SEPARATOR = re.compile(r"(\bor\b|;|,(?= *[a-z]))")
#: Words that are understood, and hold for no trip unless they are among the profile's modes.
_OTHER_WORDS = (
    "wet", "dry", "rain", "snow", "ice", "fog", "flood", "flooding", "flashing", "trailer",
    "caravan", "hazmat", "disabled", "doctor", "bicycle", "foot",
)  # fmt: skip
_OPERATORS: dict[str, Callable[[float, float], bool]] = {
    **{"<": operator.lt, "<=": operator.le, "≤": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "≥": operator.ge},
}
#: What a condition may call a trip's purpose, and the access value that means the same.
_PURPOSES = {
    **{name: name for name in ("destination", "delivery", "customers", "private", "permit")},
    **{"customer": "customers", "permit_holder": "permit", "residents": "residents"},
}


def spellings(keys: Iterable[str], profile: Profile) -> set[str]:
    """These keys, and all that `for_vehicle` turns into them."""
    plain = set(keys)
    plain |= {f"access:{key}" for key in plain if key.partition(":")[0] in profile.modes}
    return plain | {key + CONDITIONAL for key in plain}


def for_vehicle(tags: Tags, profile: Profile) -> tuple[Tags, Tags]:
    """As they hold for a trip that passes through, and for one that begins or ends there."""
    if CONDITIONAL not in (keys := " ".join(tags)) and "access:" not in keys:
        return tags, tags
    prefixed = tuple(f"access:{mode}" for mode in profile.modes)
    short = {key.removeprefix("access:"): tags[key] for key in tags if key.startswith(prefixed)}
    through, local = {**short, **tags}, {**short, **tags}
    for key in [key.removesuffix(CONDITIONAL) for key in through if key.endswith(CONDITIONAL)]:
        for value, condition in _clauses(through[key + CONDITIONAL]):
            if _holds(condition, profile, is_local=False):
                through[key] = local[key] = value
            elif _holds(condition, profile, is_local=True):
                local[key] = value
                # An exception from a limit is seldom repeated for its modes and directions.
                narrower = (one for one in tags if one.startswith(f"{key}:") and key in LIMITS)
                local |= {one: value for one in narrower if "physical" not in one}
    return through, local


def at_other_times(tags: Tags, profile: Profile) -> Iterator[Tags]:
    """What the tags may come to at other moments: with no condition, and with each on the time."""
    timed = [
        {key.removesuffix(CONDITIONAL): value}
        for key, text in tags.items()
        if key.endswith(CONDITIONAL)
        for value, condition in _clauses(text)
        if any(_is_time(term) for choice in _terms(condition) for term in choice)
    ]
    plain = {key: value for key, value in tags.items() if not key.endswith(CONDITIONAL)}
    for change in [{}, *timed] if timed and profile.moment else ():
        yield for_vehicle(plain | change, profile)[0]


def can_be_read(text: str, profile: Profile) -> bool:
    return None not in _verdicts(text, profile)


def count_conditions(counted: Iterable[tuple[Tags, int]], profile: Profile) -> dict[str, int]:
    """How many held, did not, or could not be read, given how often each set of tags occurs."""
    found = Counter[bool | None]()
    for tags, count in counted:
        for text in (text for key, text in tags.items() if key.endswith(CONDITIONAL)):
            for verdict in _verdicts(text, profile):
                found[verdict] += count
    return {"held": found[True], "not_held": found[False], "unreadable": found[None]}


def _verdicts(text: str, profile: Profile) -> list[bool | None]:
    return [_holds(one, profile, is_local=True) for _, one in _clauses(text)] or [None]


def _clauses(text: str) -> Iterator[tuple[str, str]]:
    """Each value with its condition. Either may be a list, with semicolons of its own."""
    value, *pieces = text.split("@")
    for number, piece in enumerate(pieces, 1):
        end = piece.find(";", piece.rfind(")")) if ")" in piece else piece.rfind(";")
        end = len(piece) if end < 0 or number == len(pieces) else end
        yield value.strip(), piece[:end]
        value = piece[end + 1 :]


def _terms(condition: str) -> list[list[str]]:
    """One of each list must hold. Opening hours stay one term, as their later rules override."""
    choices = []
    for part in re.split(r"\band\b|&+", _BRACKET.sub(lambda m: m[1] or " ", condition.lower())):
        pieces, terms = ["or", *_SEPARATOR.split(part)], list[str]()
        for separator, piece in zip(pieces[::2], pieces[1::2], strict=True):
            term = piece.strip()
            if separator != "or" and terms and _is_time(terms[-1]) and _is_time(term):
                terms[-1] += separator + piece.rstrip()
            elif term:
                terms.append(term)
        choices.append(terms or [""])
    return choices


def _is_time(term: str) -> bool:
    return bool(TIME.search(term)) and not _COMPARISON.fullmatch(term)


def _holds(condition: str, profile: Profile, *, is_local: bool) -> bool | None:
    """None if it does not, and a part of it cannot be read."""
    truths = [[_is_true(term, profile, is_local) for term in one] for one in _terms(condition)]
    return all(map(any, truths)) or (None if any(None in one for one in truths) else False)


def _is_true(term: str, profile: Profile, is_local: bool) -> bool | None:
    if _is_time(term):
        if profile.moment and not _ALWAYS.fullmatch(term):
            return is_within(profile.moment, term)
        return any(_ALWAYS.fullmatch(one.strip()) for one in _SEPARATOR.split(term))
    if purpose := _PURPOSES.get(term):
        return purpose in profile.open_values or (is_local and purpose in profile.restricted_values)
    if found := _COMPARISON.fullmatch(term):
        if not (limit := LIMITS.get(f"max{found[1]}")):
            return False
        if not (size := limit.read(found[3])):
            return None
        own = own_size(profile, limit.size)
        return bool(own) and _OPERATORS[found[2]](round(own, 6), round(size, 6))
    if term in profile.modes:
        return term not in profile.ban_only_keys or term == "trailer"
    return False if term in _OTHER_WORDS or term in profile.closed_values else None
