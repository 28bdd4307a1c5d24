"""The local time of day of a table's times, for options that go by the hour."""

import bisect
import functools
import threading
from datetime import datetime, tzinfo
from itertools import pairwise

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.tables.text import TextFile
from cpsp.tables.times import DAY, Times

_YEAR = 365 * DAY
#: Clocks change on a quarter of an hour, so a place has one offset throughout each.
_QUARTER = 900
#: So many make 119 years.
_QUARTERS = 1 << 22
_REMEDY = "name the map's time zone, as in --timezone Europe/Lisbon"


class LocalTime:
    """Of one file. Threads may share one."""

    def __init__(self, text: TextFile, zone: tzinfo | None) -> None:
        self._text, self._zone, self._lock = text, zone, threading.Lock()
        #: By quarter of an hour: the offset that the file has used in it, or 0.
        self._offsets = np.zeros(_QUARTERS, np.int32)

    def minutes(self, times: Times, lines: Int64s) -> Floats:
        """Each row's minute of the day, or nan."""
        return np.floor(self._clocks(times, lines) % DAY / 60)

    def days(self, times: Times, lines: Int64s) -> Floats:
        """Each row's date in days since Thursday 1 January 1970, or nan."""
        return np.where(times.are_dated, self._clocks(times, lines) // DAY, np.nan)

    def _clocks(self, times: Times, lines: Int64s) -> Floats:
        """In seconds since 1970 by the local clock."""
        clock = times.seconds + np.nan_to_num(times.offset) + 0 * times.clock
        if len(zoned := np.flatnonzero(~np.isnan(times.offset))):
            seconds, lines = times.seconds[zoned], lines[zoned]
            if self._zone is None:
                self._require_local(seconds, times.offset[zoned], lines)
            else:
                undated = (np.abs(seconds) < 3 * DAY) & (self._zone.utcoffset(None) is None)
                self._refuse(
                    undated, lines, "has a zone and no date to tell summer by; add the date"
                )
                clock[zoned] = seconds + _offsets_at(self._zone, seconds)
        return clock

    def _require_local(self, seconds: Floats, offsets: Floats, lines: Int64s) -> None:
        self._refuse(offsets == 0, lines, f"is in UTC or Unix time, and hours are local; {_REMEDY}")
        quarters = (seconds // _QUARTER).astype(np.int64) % _QUARTERS
        with self._lock:
            new = self._offsets[quarters] == 0
            self._offsets[quarters[new][::-1]] = offsets[new][::-1]
            differs = self._offsets[quarters] != offsets
        self._refuse(
            differs,
            lines,
            f"has another offset from UTC than a row of the same quarter of an hour; {_REMEDY}, or "
            "remove the offsets if every clock is local",
        )

    def _refuse(self, wrong: Bools, lines: Int64s, why: str) -> None:
        if wrong.any():
            where = f"{self._text.name}, {self._text.unit} {lines[wrong.argmax()]}"
            raise CpspError(f"{where}: the time {why}")


def _offsets_at(zone: tzinfo, seconds: Floats) -> Floats:
    # Windows knows no moment before 1970, and Python none after 9999.
    seconds = seconds.clip(0, 8000 * _YEAR)
    years = np.flatnonzero(np.bincount((seconds / _YEAR).astype(np.int64))).tolist()
    since, offsets = np.array([one for year in years for one in _changes(zone, year)]).T
    return offsets[since.searchsorted(seconds, "right") - 1]


@functools.cache
def _changes(zone: tzinfo, year: int) -> list[tuple[int, float]]:
    """The zone's offsets in so many years after 1970, each with the moment from which it holds."""

    def offset(moment: int) -> float:
        ahead = datetime.fromtimestamp(moment, zone).utcoffset()
        assert ahead is not None
        return ahead.total_seconds()

    days = range(year * _YEAR, (year + 1) * _YEAR + 1, DAY)
    changes = [(days[0], offset(days[0]))]
    for start, end in pairwise(days):
        if (new := offset(end)) != changes[-1][1]:
            second = bisect.bisect(range(start, end), False, key=lambda one: offset(one) == new)
            changes.append((start + second, new))
    return changes
