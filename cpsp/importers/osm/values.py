"""The values of the tags `maxspeed` and `duration`."""

import re

_NUMBER = r"[0-9]{1,6}(?:\.[0-9]{1,9})?"
_KMH_PER_UNIT = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_MPH = _KMH_PER_UNIT["mph"]
#: Below walking pace, a limit is a slip of the mapper's.
_LEAST_LIMIT = 4.8
_ZONES = {"urban": 50, "rural": 90, "trunk": 110, "motorway": 130}
_NATIONAL_ZONES = {
    **{f"{country}:rural": 100 for country in ("at", "de")},
    **{f"{country}:rural": 80 for country in ("ch", "dk", "fr", "nl", "no")},
    **{f"{country}:urban": 60 for country in ("by", "ru")},
    **{f"{country}:motorway": 120 for country in ("be", "ch")},
    **{f"{country}:motorway": 140 for country in ("bg", "pl")},
    "gb:nsl_single": 60 * _MPH,
    "gb:nsl_dual": 70 * _MPH,
    "gb:motorway": 70 * _MPH,
}
_ISO_DURATION = re.compile(
    rf"P(?:({_NUMBER})D)?(?:T(?:({_NUMBER})H)?(?:({_NUMBER})M)?(?:({_NUMBER})S)?)?"
)


def speed_limit(value: str, highway: str) -> float | None:
    """In km/h: the lowest of a list, or None if it names no usable limit."""
    limits = [_one_limit(part.strip().lower(), highway) for part in value.split(";")]
    return min((limit for limit in limits if limit >= _LEAST_LIMIT), default=None)


def _one_limit(text: str, highway: str) -> float:
    if found := re.fullmatch(rf"({_NUMBER}) *(.*)", text):
        return float(found[1]) * _KMH_PER_UNIT.get(found[2], 0)
    if found := re.fullmatch(r"[a-z-]+:zone:?([0-9]{1,3})", text):
        return float(found[1])
    if text == "none":
        return 140 if highway in ("motorway", "trunk") else 0
    return 6 if text == "walk" else _NATIONAL_ZONES.get(text, _ZONES.get(text.partition(":")[2], 0))


def duration_seconds(value: str) -> float | None:
    """From MM, H:MM, H:MM:SS or ISO 8601; None if it is none of these, or zero."""
    text = value.strip().upper()
    if found := _ISO_DURATION.fullmatch(text):
        parts = zip(found.groups("0"), (86400, 3600, 60, 1), strict=True)
    elif re.fullmatch(rf"{_NUMBER}(:{_NUMBER}){{0,2}}", text):
        parts = zip(text.split(":"), (3600, 60, 1) if ":" in text else (60,), strict=False)
    else:
        return None
    return sum(float(number) * seconds for number, seconds in parts) or None
