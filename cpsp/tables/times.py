"""A column of times: dates with clocks, clocks alone, or numbers of seconds."""

import re
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpsp.graph.ids import number_texts
from cpsp.runtime.arrays import Array, Bools, Bytes, Floats, Int64s
from cpsp.runtime.texts import Texts, packed
from cpsp.tables.dates import SPREADSHEET_1970, days_of
from cpsp.tables.numbers import parse_decimals

DAY = 86_400
#: A number is in thousandths for each of these that it exceeds: Unix time in ms, µs or ns.
_FINER = (1e11, 1e14, 1e17)
#: A date and a clock as in 20240531074500, and what brings to that form one without seconds or
#: with milliseconds. As Unix time they would lie in 1976 or in 2611.
_COMPACT, _TO_COMPACT = (1.99e13, 2.1e13), (1, 100, 0.001)
#: A spreadsheet's days from 1990 to 2050. Fixes follow each other by less than `_DAY_STEP` days,
#: and by more than so many seconds.
_SPREADSHEET_DAYS, _DAY_STEP = (32_874, 54_789), 0.005
#: Departures that span more are rather seconds since midnight.
_MOST_DAYS = 400
#: A Unix time that a spreadsheet has shortened, and so moved by up to hours.
_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")
_LONGEST = 200
_FIELDS = ("hour", "minute", "second", "fraction", "hours", "minutes")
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

    @property
    def are_dated(self) -> Bools:
        """Programs give a clock alone a date such as 1899-12-30 or 1970-01-01, which is none."""
        return self.seconds >= 3 * DAY


def times_of_numbers(numbers: Floats) -> Times:
    """Unix time is from 1973 to 2033, or from 2001 in a finer unit. Other counts have no clock."""
    seconds, unix = numbers.copy(), (numbers >= 1e8) & (numbers < 2e9)
    compact = np.zeros(len(numbers), bool)
    if (numbers > _FINER[0]).any():
        seconds /= 1000.0 ** np.searchsorted(_FINER, np.nan_to_num(numbers))
        unix |= (seconds >= 1e9) & (seconds < 2e9)
        for scale in _TO_COMPACT:
            own = (numbers >= _COMPACT[0] / scale) & (numbers < _COMPACT[1] / scale)
            date, clock = np.divmod(numbers[own] * scale, 10**6)
            distinct, number = np.unique(date, return_inverse=True)
            days = days_of([f"{one:.0f}" for one in distinct], "ymd")[0]
            seconds[own], compact = DAY * days[number] + _packed_clock(clock), compact | own
    clock = np.where(unix | compact, _of_day(seconds), np.nan)
    return Times(seconds, clock, np.where(unix, 0, np.nan))


def parse_times(texts: Texts, unit: float = 1.0, order: str | None = None) -> list[Times]:
    """One for each way in which the dates can be read. A bare number counts `unit` seconds."""
    times, shapes = _by_shape(texts, unit)
    dates, number = list[str](), np.full(len(texts.start), -1)
    for rows, found, cells in shapes:
        times.seconds[rows], times.clock[rows], times.offset[rows] = _read(found, cells)
        if duration := re.fullmatch(rb"(0{1,5}) days?,? ", found["date"]):  # As pandas writes it.
            times.seconds[rows] += DAY * _number(cells, *duration.span(1)).astype(float)
        elif b"0" in found["date"] or found["year"]:
            own, index = _dates_in(found, cells)
            number[rows], dates = len(dates) + index, dates + own
    return [_later(times, np.append(days, 0)[number]) for days in days_of(dates, order)]


def on_dates(times: Times, dates: Texts, order: str | None) -> list[Times]:
    """For each way in which the dates beside them can be read. A time's own date wins."""
    number, firsts = number_texts(dates)
    dummy = np.floor((times.seconds + np.nan_to_num(times.offset)) / DAY).clip(max=0)
    return [
        _later(times, np.where(times.are_dated, 0, np.nan_to_num(days[number] - dummy)))
        for days in days_of(dates.strings(firsts), order)
    ]


def recounted(times: Times, trace: Int64s, beside_dates: bool) -> Times:
    """Bare numbers that are plainly no seconds: a spreadsheet's days, or clocks such as 74500."""
    numbers, known = times.seconds, ~np.isnan(times.seconds)
    if not known.any() or not np.isnan(times.clock).all():
        return times
    order = np.lexsort((numbers, trace))
    steps = np.diff(numbers[order])[np.diff(trace[order]) == 0]
    least, most, steps = numbers[known].min(), numbers[known].max(), steps[steps > 0]
    is_fine = len(steps) and np.median(steps) < _DAY_STEP
    if is_fine and _SPREADSHEET_DAYS[0] <= least <= most < _SPREADSHEET_DAYS[1]:
        seconds = ((numbers - SPREADSHEET_1970) * DAY).round(3)
    elif is_fine and beside_dates and 0 <= least <= most < 1:
        seconds = (numbers * DAY).round(3)
    elif _are_packed_clocks(numbers[known]):
        seconds = _packed_clock(numbers)
    else:
        return times
    return Times(seconds, _of_day(seconds), times.offset)


def as_clocks(times: Times, has_unit: bool) -> Times:
    """Bare numbers as times of day: since midnight if they have a unit, or a spreadsheet's days."""
    bare = np.isnan(times.clock) & (times.seconds >= 0)
    numbers = times.seconds[bare]
    if has_unit:
        seconds = np.where(numbers < 2 * DAY, numbers, np.nan)
    elif not (numbers % 1).any():
        return times
    elif numbers.max() < 1:
        seconds = (numbers * DAY).round()
    elif _SPREADSHEET_DAYS[0] <= numbers.min() <= numbers.max() < _SPREADSHEET_DAYS[1]:
        if np.ptp(numbers) > _MOST_DAYS:
            return times
        seconds = ((numbers - SPREADSHEET_1970) * DAY).round()
    else:
        return times
    found = Times(times.seconds.copy(), times.clock.copy(), times.offset)
    found.seconds[bare], found.clock[bare] = seconds, _of_day(seconds)
    return found


def _are_packed_clocks(numbers: Floats) -> bool:
    """Whether they pass from minute to minute, and never end in 60 to 99 as a count would."""
    if not (numbers.min() >= 0 and 10_000 <= numbers.max() < 240_000):
        return False
    minutes, seconds = np.divmod(np.unique(numbers.astype(np.int64)), 100)
    are_enough = len(minutes) >= 10 and np.ptp(minutes) > 0 and len(np.unique(seconds)) >= 4
    return bool(are_enough and seconds.max() < 60 and (minutes % 100).max() < 60)


def _packed_clock(numbers: Floats) -> Floats:
    return _clock(numbers // 10_000, numbers // 100 % 100, numbers % 100)


def _later(times: Times, days: Floats) -> Times:
    return Times(times.seconds + DAY * days, times.clock + 0 * days, times.offset + 0 * days)


def _by_shape(
    texts: Texts, unit: float
) -> tuple[Times, list[tuple[Int64s | slice, re.Match[bytes], Bytes]]]:
    """The times that are numbers; and for each shape of the others, its rows and their bytes."""
    width = texts.end - texts.start
    if len(width) and np.ptp(width) == 0 and (found := _shape_of(texts, 0)):  # As most columns are.
        cells = sliding_window_view(texts.data, found.end())[texts.start]
        if cells.tobytes().translate(_TO_SHAPE) == found[0] * len(cells):
            return Times(*np.empty((3, len(cells)))), [(slice(None), found, cells)]
    parsed = parse_decimals(texts)
    numbers, rows = parsed.floats(), np.flatnonzero(parsed.exponent > 0)
    numbers[rows[[bool(_ROUNDED.fullmatch(one)) for one in texts.strings(rows)]]] = np.nan
    groups: list[tuple[Int64s | slice, re.Match[bytes], Bytes]] = []
    if len(rows := np.flatnonzero(np.isnan(numbers))):
        data, start, end = packed(texts.take(rows))
        shapes = np.frombuffer(bytearray(data).translate(_TO_SHAPE), np.uint8)
        shape = number_texts(Texts(shapes, start, end))[0]
        for own in np.split(rows[shape.argsort(kind="stable")], np.bincount(shape).cumsum()[:-1]):
            if found := _shape_of(texts, own[0]):
                cells = sliding_window_view(texts.data, found.end())[texts.start[own]]
                groups.append((own, found, cells))
    return times_of_numbers(numbers * unit), groups


def _shape_of(texts: Texts, row: int) -> re.Match[bytes] | None:
    text = texts.data[texts.start[row] : texts.end[row]].tobytes()
    return _SHAPE.fullmatch(text.translate(_TO_SHAPE)) if len(text) <= _LONGEST else None


def _read(found: re.Match[bytes], cells: Bytes) -> Times:
    """Of texts of one shape, with a row of bytes for each. Their dates are left out."""
    field = {name: _number(cells, *found.span(name)) for name in _FIELDS}
    hour, offset = field["hour"], np.full(len(cells), 0.0 if found["utc"] else np.nan)
    if found["half"]:
        hour = np.where(hour <= 12, hour % 12 + 12 * (found["half"] == b"p"), np.nan)
    if found["sign"]:
        offset = _clock(field["hours"], field["minutes"], 0) * (-1 if found["sign"] == b"-" else 1)
    clock = _clock(hour, field["minute"], field["second"])
    clock += field["fraction"] / 10 ** len(found["fraction"] or b"")
    seconds = clock - (offset if found["sign"] else 0)
    return Times(seconds, _of_day(clock) + 0 * seconds, offset + 0 * seconds)


def _dates_in(found: re.Match[bytes], cells: Bytes) -> tuple[list[str], Array]:
    """The distinct ones, and which each cell has. A year may follow the clock, after a blank."""
    year = cells[:, found.start("year") - 1 :] if found["year"] else cells[:, :0]
    dates = np.hstack([cells[:, : found.end("date")], year])
    start = dates.shape[1] * np.arange(len(dates))
    number, firsts = number_texts(Texts(dates.ravel(), start, start + dates.shape[1]))
    return [one.tobytes().decode(errors="replace") for one in dates[firsts]], number


def _number(cells: Bytes, start: int, end: int) -> Array:
    number = np.zeros(len(cells), np.int32)
    for place in range(start, end):
        number = 10 * number + (cells[:, place] & 15)
    return number


def _clock(hour: Array, minute: Array, second: Array | int) -> Floats:
    """A timetable's day may run on past 24:00."""
    valid = (hour < 48) & (minute < 60) & (second < 61)
    return np.where(valid, 3600 * hour + 60 * minute + second, np.nan)


def _of_day(seconds: Floats) -> Floats:
    return seconds - DAY * np.floor(seconds / DAY)
