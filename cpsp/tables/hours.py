"""Times of day. The command line imports this, so it stays light."""

import re
from datetime import tzinfo
from typing import NamedTuple

#: Of a day.
MINUTES = 24 * 60
#: Of day, month and year.
DATE_ORDERS = ("dmy", "mdy", "ymd")
_SPAN = re.compile(r"\s*(\d\d?)(?::([0-5]\d))?\s*-\s*(\d\d?)(?::([0-5]\d))?\s*")


class Hours(NamedTuple):
    #: As the user wrote them.
    text: str
    #: Each span's first minute of the day, and its length in minutes.
    spans: tuple[tuple[int, int], ...]

    def include(self, minute: float) -> bool:
        return any((minute - first) % MINUTES < length for first, length in self.spans)

    def minutes(self) -> list[int]:
        return [minute for minute in range(MINUTES) if self.include(minute)]


def parse_hours(text: str) -> Hours:
    """From `7-9`, which ends as 9:00 begins, or from `22-6` or `7:30-9,16-19`."""
    spans = []
    for part in text.split(","):
        found = _SPAN.fullmatch(part)
        hour, minute, end_hour, end_minute = map(int, found.groups("0")) if found else (0, 0, 0, 0)
        first, end = 60 * hour + minute, 60 * end_hour + end_minute
        if first == end or first >= MINUTES or end > MINUTES:
            raise ValueError(f"{text!r} is not a span of hours such as 7-9, 22-6 or 7:30-9,16-19")
        spans.append((first, (end - first) % MINUTES or MINUTES))
    return Hours("".join(text.split()), tuple(spans))


def parse_timezone(name: str) -> tzinfo:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise ValueError(
            f"{name!r} is not a known time zone; give an IANA name such as Europe/Lisbon or UTC"
        ) from error


def parse_timed_file(text: str) -> tuple[Hours, str]:
    hours, _, path = text.partition("=")
    if not path:
        raise ValueError(f"{text!r} is not HOURS=FILE, such as 7-10=peak.h5")
    return parse_hours(hours), path
