"""Times of day. The command line imports this, so it stays light."""

import re
from datetime import tzinfo
from typing import NamedTuple

#: Of a day.
MINUTES = 24 * 60
#: Of day, month and year.
DATE_ORDERS = ("dmy", "mdy", "ymd")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
#: In minutes.
WEEK = len(_WEEKDAYS) * MINUTES
_SPAN = re.compile(r"\s*(\d\d?)(?::([0-5]\d))?\s*-\s*(\d\d?)(?::([0-5]\d))?\s*")


class Hours(NamedTuple):
    #: As the user wrote them.
    text: str
    #: Each span's first minute of the day, and its length in minutes.
    spans: tuple[tuple[int, int], ...]
    #: The days on which the spans begin, from Monday as 0, if the user named any.
    days: tuple[int, ...] = ()

    def include(self, minute: float) -> bool:
        return any((minute - first) % MINUTES < length for first, length in self.spans)

    def minutes(self) -> list[int]:
        return [minute for minute in range(MINUTES) if self.include(minute)]

    def minutes_of_week(self) -> list[int]:
        return [
            (day * MINUTES + minute) % WEEK
            for day in self.days or range(len(_WEEKDAYS))
            for first, length in self.spans
            for minute in range(first, first + length)
        ]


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


def parse_weekly_hours(text: str) -> Hours:
    """As `parse_hours`, or with days: `Mo-Fr 7-10`, `Sa,Su 10-14`, or `Su` for all of it."""
    spans = re.sub(r"^\D*", "", text)
    if not (named := text.removesuffix(spans).strip()):
        return parse_hours(text)
    days = list[int]()
    for part in named.split(","):
        first, last = (_weekday(name) for name in (part.split("-", 1) * 2)[:2])
        days += [(first + day) % 7 for day in range((last - first) % 7 + 1)]
    return Hours(" ".join(text.split()), parse_hours(spans or "0-24").spans, tuple(days))


def _weekday(name: str) -> int:
    for number, day in enumerate(_WEEKDAYS):
        if len(name.strip()) > 1 and day.startswith(name.strip().lower()):
            return number
    raise ValueError(f"{name.strip()!r} is not a day of the week; write hours as in Mo-Fr 7-10")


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
    return parse_weekly_hours(hours), path
