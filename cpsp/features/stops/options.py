"""The options of `route` and `tour`. The command line imports this, so it stays light."""

import math
import re

from cpsp.runtime.quantities import SECONDS, parse_number, size_of

#: A bare number up to this is likelier to count hours than seconds.
MOST_HOURS = 24
_CLOCK = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?")


def parse_start(text: str) -> float:
    """Seconds from midnight, from 7:30, 07:30:15 or 27000."""
    if found := _CLOCK.fullmatch(text.strip()):
        hours, minutes, seconds = map(int, found.groups("0"))
        return 3600.0 * hours + 60 * minutes + seconds
    found = re.fullmatch(r"(\d{1,6}(?:\.\d+)?)(s?)", text.strip())
    if found and (found[2] or not 0 < float(found[1]) <= MOST_HOURS):
        return float(found[1])
    raise ValueError(f"{text!r} is no clear time of day; give one such as 7:30, or 27000s")


def parse_weight_unit(text: str) -> float:
    """In seconds."""
    if (size := size_of(text, SECONDS)) is None:
        raise ValueError(f"{text!r} is not a unit of time; give s, min or h")
    return size


def parse_seconds(text: str) -> float:
    if not 0 < (seconds := parse_number(text, SECONDS)) < math.inf:
        raise ValueError(f"{text!r} is not a time above 0, such as 30 or 2min")
    return seconds
