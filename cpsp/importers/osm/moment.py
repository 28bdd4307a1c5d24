"""The local time that a graph stands for, and whether OSM's opening hours include it."""

import calendar
import contextlib
import functools
import re
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from cpsp.errors import CpspError

NEVER = "never"
FORMAT = "%Y-%m-%d %H:%M"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?:{'|'.join(_MONTHS)})"
_LONG_MONTH = f"({_MONTH})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)"
_DAY = "(?:mo|tu|we|th|fr|sa|su)"
_LONG_DAY = "(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:days?)?"
SUN = "(?:dawn|sunrise|sunset|dusk)"
_CLOCK, _DATE = r"\d\d?:\d\d", rf"\d{{4}} {_MONTH} \d\d?"
#: Found in any text in lower case that speaks of the time.
TIME = re.compile(rf"\d|\b({_DAY}|{_LONG_DAY}|{_MONTH}|{_LONG_MONTH}|{SUN}|ph|sh|easter)\b")

#: What mappers write, and the same in the syntax of opening hours. They apply in this order.
_SPELLINGS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"\s*[-\u2013\u2014]\s*", "-"),
    (r"\s+", " "),
    (rf"\b{_LONG_DAY}\b", lambda m: m[0][:2]),
    (rf"\b{_LONG_MONTH}\b", r"\1"),
    # 2020-01-31
    (r"\b(\d{4})-(0[1-9]|1[0-2])-(\d\d)\b", lambda m: f"{m[1]} {_MONTHS[int(m[2]) - 1]} {m[3]}"),
    # 2026 Nov-2027 Apr
    (rf"(\d{{4}} {_MONTH})-(\d{{4}} {_MONTH})(?! ?\d\d?\b(?!:))", r"\1 01-\2 31"),
    # 2027 Jan 06 08:00-2027 Jan 06 18:00, and the same over several days
    (rf"({_DATE}) ({_CLOCK})-\1 ({_CLOCK})", r"\1 \2-\3"),
    (rf"({_DATE}) ({_CLOCK})-({_DATE}) 0?0:00", r"\1-\3; \1 \2-24:00; \3 off"),
    (rf"({_DATE}) ({_CLOCK})-({_DATE}) ({_CLOCK})", r"\1-\3; \1 \2-24:00; \3 00:00-\4"),
    # Mo-Fr 7-19
    (rf"(^|\b{_DAY} )(\d\d?)h?-(\d\d?)h?$", r"\1\2:00-\3:00"),
    # To the library a comma with a blank begins a rule, and one without goes on with a list.
    # Days that add up to the whole week, as in "Su, Mo-Sa 20:00-06:00", are no list.
    (rf"\b({_DAY}|[ps]h|{_MONTH}), (?=({_DAY}|[ps]h|{_MONTH})\b)", r"\1,"),
    (rf"({_CLOCK}|^su(?=,mo-sa )|^sa-su(?=,mo-fr )),(?=({_DAY}|[ps]h|{_MONTH})\b)", r"\1, "),
    # To the letter, "Mo-Fr, 07:00-09:00" is all of those days, and also that time of any day.
    (rf"\b({_DAY}), ?(?={_CLOCK})", r"\1 "),
    # To the letter, the second span of "07:00-09:00; 16:00-18:00" would cancel the first.
    (rf"({_CLOCK}) ?; ?(?={_CLOCK})", r"\1,"),
    (rf"(?<![a-z,-])([a-z,-]+) ([\d:,-]+) ?; ?\1 (?={_CLOCK})", r"\1 \2,"),
    (r"\b[ps]h\b", lambda m: m[0].upper()),
]


class Moment(NamedTuple):
    local: datetime
    #: Latitude and longitude. They decide the sun's times, and whose public holidays count.
    place: tuple[float, float]


@functools.lru_cache(1 << 16)
def is_within(moment: Moment, hours: str) -> bool | None:
    """None if the hours, which are in lower case, cannot be read."""
    import opening_hours

    for written, meant in _SPELLINGS:
        hours = re.sub(written, meant, hours)
    # With a place the library loads its maps of countries and time zones, which takes 100 MB.
    place = moment.place if re.search(f"{SUN}|[PS]H", hours) else None
    try:
        return opening_hours.OpeningHours(hours, coords=place).is_open(moment.local)
    except opening_hours.ParserError:  # type: ignore[attr-defined]
        return None


def local_time(text: str) -> datetime:
    for form in (FORMAT, f"{FORMAT}:%S"):
        with contextlib.suppress(ValueError):
            return datetime.strptime(text.strip().replace("T", " "), form).replace(second=0)
    raise CpspError(
        f'--when {text!r} is no local date and time; write it as in "2027-01-06 08:00", with no '
        f"time zone, or give {NEVER}"
    )


def usual_time(extract_date: str | None) -> datetime:
    """Noon on the first Wednesday from the extract's date, or from today if it has none."""
    try:
        day = date.fromisoformat((extract_date or "")[:10])
        day += timedelta((calendar.WEDNESDAY - day.weekday()) % 7)
    except (ValueError, OverflowError):
        return usual_time(date.today().isoformat())
    return datetime.combine(day, time(12))
