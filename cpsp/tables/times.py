"""A column of times: dates with clocks, clocks alone, or numbers of seconds."""

import re
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpsp.graph.ids import number_texts
from cpsp.runtime.arrays import Array, Bytes, Floats, Int64s
from cpsp.runtime.texts import Texts, packed
from cpsp.tables.numbers import parse_decimals

DAY = 86_400
#: A number is in thousandths for each of these that it exceeds: Unix time in ms, µs or ns.
_FINER = (1e11, 1e14, 1e17)
#: A date and a clock as in 20240531074500. In Unix milliseconds that would be the year 2611.
_COMPACT = (1.99e13, 2.1e13)
#: A Unix time that a spreadsheet has shortened, and so moved by up to hours.
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")
_FIELDS = ("hour", "minute", "second", "fraction", "hours", "minutes")
_MONTHS = b"jan feb mar apr may jun jul aug sep oct nov dec".split()
#: A time's *shape* is its text in lower case with every digit as 0. Each shape is parsed once.
_TO_SHAPE = re.sub(rb"\d", b"0", bytes(range(256)).lower())
_SHAPE = re.compile(
    rb"(?P<date>(?:.{0,40}?[^0+])??)(?P<hour>00?)(?::|(?<=0{8}t00))(?P<minute>00?)"
    rb"(?:(?::|(?<=t0000))(?P<second>00?)(?:[.,](?P<fraction>0{1,9})0*)?)?"
    rb"[^!-~]*(?:(?P<half>[ap])\.? ?m\b\.?)? *(?P<utc>(?:z|utc|gmt)\b)?"
    rb" *(?:(?P<sign>[+-])(?P<hours>00?):?(?P<minutes>00)?)?[^0]*?(?: (?P<year>0000))?"
)


class Times(NamedTuple):
    #: Since 1970 where there is a date; nan where there is no time.
    seconds: Floats
    #: The seconds since midnight by the clock as it is written, or nan. Unix time is in UTC.
    clock: Floats
    #: The seconds by which that clock is ahead of UTC, or nan if it does not say.
    offset: Floats


def times_of_numbers(numbers: Floats) -> Times:
    """Unix time is from 1973 to 2033, or from 2001 in a finer unit. Other counts have no clock."""
    seconds, unix = numbers.copy(), (numbers >= 1e8) & (numbers < 2e9)
    compact = (numbers >= _COMPACT[0]) & (numbers < _COMPACT[1])
    if (numbers > _FINER[0]).any():
        seconds /= 1000.0 ** np.searchsorted(_FINER, np.nan_to_num(numbers))
        unix |= (seconds >= 1e9) & (seconds < 2e9)
        digits = numbers[compact].astype(np.int64)
        month, day, *rest = (digits // 100**place % 100 for place in range(4, -1, -1))
        seconds[compact] = _midnight(digits // 10**10, month, day) + _clock(*rest)
    clock = np.where(unix | compact, _of_day(seconds), np.nan)
    return Times(seconds, clock, np.where(unix, 0, np.nan))


def parse_times(texts: Texts, unit: float = 1.0) -> Times:
    """A bare number counts in a `unit` of so many seconds."""
    width = texts.end - texts.start
    if len(width) and np.ptp(width) == 0 and (found := _shape_of(texts, 0)):  # As most columns are.
        cells = sliding_window_view(texts.data, found.end())[texts.start]
        if cells.tobytes().translate(_TO_SHAPE) == found[0] * len(cells):
            return _read(found, cells)
    parsed = parse_decimals(texts)
    numbers, rows = parsed.floats(), np.flatnonzero(parsed.exponent > 0)
    numbers[rows[[bool(_ROUNDED.fullmatch(one)) for one in texts.strings(rows)]]] = np.nan
    times = times_of_numbers(numbers * unit)
    if len(rows := np.flatnonzero(np.isnan(numbers))):
        data, start, end = packed(texts.take(rows))
        shapes = np.frombuffer(bytearray(data).translate(_TO_SHAPE), np.uint8)
        shape = number_texts(Texts(shapes, start, end))[0]
        for own in np.split(rows[shape.argsort(kind="stable")], np.bincount(shape).cumsum()[:-1]):
            if found := _shape_of(texts, own[0]):
                cells = sliding_window_view(texts.data, found.end())[texts.start[own]]
                times.seconds[own], times.clock[own], times.offset[own] = _read(found, cells)
    return times


def _shape_of(texts: Texts, row: int) -> re.Match[bytes] | None:
    text = texts.data[texts.start[row] : texts.end[row]].tobytes()
    return _SHAPE.fullmatch(text.translate(_TO_SHAPE))


def _read(found: re.Match[bytes], cells: Bytes) -> Times:
    """Of texts of one shape, with a row of bytes for each."""
    field = {name: _number(cells, *found.span(name)) for name in _FIELDS}
    hour, offset = field["hour"], np.full(len(cells), 0.0 if found["utc"] else np.nan)
    if found["half"]:
        hour = np.where(hour <= 12, hour % 12 + 12 * (found["half"] == b"p"), np.nan)
    if found["sign"]:
        offset = _clock(field["hours"], field["minutes"], 0) * (-1 if found["sign"] == b"-" else 1)
    clock = _clock(hour, field["minute"], field["second"])
    clock += field["fraction"] / 10 ** len(found["fraction"] or b"")
    seconds = _date(found, cells) + clock - (offset if found["sign"] else 0)
    return Times(seconds, _of_day(clock) + 0 * seconds, offset + 0 * seconds)


def _date(found: re.Match[bytes], cells: Bytes) -> Floats | float:
    """Where day and month could be either way round, the month comes first with a slash only."""
    date = found["date"]
    spans = [one.span() for one in re.finditer(rb"(?<=0000)00|0{1,4}", date)]
    spans += [found.span("year")] if found["year"] else []
    parts = [_number(cells, *span) for span in spans]
    named = [number for number, name in enumerate(_MONTHS, 1) if name in date][-1:]
    if not parts or re.fullmatch(rb"0+ days?,? ", date):  # A clock alone, or pandas' duration.
        return sum(parts) * float(DAY)
    widths = [end - start for start, end in spans]
    if len(parts) + len(named) != 3 or (widths[0] != 4 and widths[-1] % 2):
        return np.nan
    first, month, last = parts[0], np.full(len(cells), named[0]) if named else parts[1], parts[-1]
    if widths[0] == 4:
        return _midnight(first, month, last)
    swap = (month > 12) | ((first <= 12) & (b"0/0" in date))
    return _midnight(last + 2000 * (last < 100), *np.where(swap, [first, month], [month, first]))


def _number(cells: Bytes, start: int, end: int) -> Array:
    number = np.zeros(len(cells), np.int32)
    for place in range(start, end):
        number = 10 * number + (cells[:, place] & 15)
    return number


def _midnight(year: Int64s, month: Int64s, day: Int64s) -> Floats:
    """In seconds since 1970, or nan if NumPy's calendar has no such day."""
    months = 12 * (year - 1970) + month - 1
    least = months.min(initial=0)
    starts = np.arange(least, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]").view("i8")
    days, following = starts[months - least] + day - 1, starts[months - least + 1]
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < following)
    return np.where(exists, days * DAY, np.nan)


def _clock(hour: Array, minute: Array, second: Array | int) -> Floats:
    """A timetable's day may run on past 24:00."""
    valid = (hour < 48) & (minute < 60) & (second <= 60)
    return np.where(valid, 3600 * hour + 60 * minute + second, np.nan)


def _of_day(seconds: Floats) -> Floats:
    return seconds - DAY * np.floor(seconds / DAY)
