"""The times of a log: which columns hold them, and whether they can be believed."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.matching.grouping import spare_columns
from cpsp.graph.frame import Frame
from cpsp.roads.geometry import metres_between
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.texts import texts_of
from cpsp.tables.choice import cells
from cpsp.tables.dates import days_of
from cpsp.tables.numbers import NULLS
from cpsp.tables.reader import Block, Table
from cpsp.tables.settings import Reading
from cpsp.tables.time_column import cells_of
from cpsp.tables.times import DAY, Times, parse_times
from cpsp.tables.unread import refuse_unread

#: In metres a second and in metres: nothing goes so slowly for so far.
_CRAWL, _FAR = 0.05, 100
#: Under other names, a number that looks like Unix time may be an id.
_OF_A_MOMENT = re.compile(
    r"time|stamp|epoch|unix|zeit|created|recorded|logged|received|when|^tst$|_at$", re.IGNORECASE
)
_DATE = re.compile(r"\w+\W+\w+\W+\w")


def with_times(table: Table, reading: Reading) -> Table:
    """Whatever its name, a column is the time or the date if it plainly holds what is lacking."""
    columns = dict(table.heading.columns)

    def times_in(column: int) -> Times:
        is_named = _OF_A_MOMENT.search(table.heading.names[column]) and "time" not in columns
        found = [one for one in cells(table, column) if is_named or ":" in one]
        return parse_times(texts_of(found))[0]

    def holds_moments(column: int) -> bool:
        times = times_in(column)
        known = (times.clock >= 0) & (times.are_dated | ("date" in columns))
        return len(np.unique(times.seconds[known])) > 1

    def holds_dates(column: int) -> bool:
        found = cells(table, column, 5)
        return all(map(_DATE.match, found or [""])) and not np.isnan(days_of(found, None)).any()

    if "time" not in columns and "date" in columns and holds_moments(columns["date"]):
        columns["time"] = columns.pop("date")
    for role, holds in (("time", holds_moments), ("date", holds_dates)):
        if role == "date" and ("time" not in columns or times_in(columns["time"]).are_dated.all()):
            break
        if role not in columns:
            spare = (one for one in spare_columns(table, reading) if one[0] not in columns.values())
            found = [(column, name) for column, name in spare if holds(column)]
            for _, name in found[1:]:
                cause = f"{table.text.name}: both {found[0][1]!r} and {name!r} could be the {role}"
                refuse_unread(name, cause, f"say --columns {role}={name}", reading)
            if found:
                columns[role] = found[0][0]
    return table._replace(heading=replace(table.heading, columns=columns))


def unreadable(table: Table, blocks: Sequence[Block], lines: Int64s, times: Times) -> Bools:
    """The rows whose time or date holds something else. A column of nothing else is refused."""
    columns, bad = table.heading.columns, np.zeros(len(lines), bool)
    timed = ~np.isnan(times.seconds)
    for role, lacking, example in (
        ("time", ~timed, "2024-05-31T07:45:00 or in seconds"),
        ("date", timed & ~times.are_dated, "2024-05-31"),
    ):
        if role in columns and lacking.any():
            texts = cells_of(blocks, columns[role])
            rows = np.flatnonzero(lacking & (texts.start < texts.end))
            rows = rows[[one.lower() not in (*NULLS, "nat") for one in texts.strings(rows)]]
            if len(rows) > 2 and not (timed & ~lacking).any():
                raise CpspError(
                    f"{table.text.name}, {table.text.unit} {lines[rows[0]]}: the {role} "
                    f"{texts.strings(rows[:1])[0][:40]!r} cannot be read; write it as in "
                    f"{example}, or say --ignore {table.heading.names[columns[role]].strip()}"
                )
            bad[rows] = True
    return bad


def pauses(seconds: Floats, segment: Int64s) -> Floats:
    """By row: the seconds since the fix before it. All that last half a day or more are alike."""
    order, found = np.lexsort((seconds, segment)), np.empty(len(seconds))
    begins = np.diff(segment[order], prepend=-1) > 0
    found[order] = np.where(begins, DAY / 2, np.diff(seconds[order], prepend=0).clip(0, DAY / 2))
    return found


def require_seconds(name: str, seconds: Floats, segment: Int64s, xy: Floats, frame: Frame) -> None:
    """Bare numbers that count something finer would make a long stop of every step."""
    units = (xy - (frame.x, frame.y)) * frame.scale
    rows = np.flatnonzero(np.isfinite(units).all(axis=1) & ~np.isnan(seconds))
    rows = rows[np.lexsort((seconds[rows], segment[rows]))]
    steps = np.flatnonzero((np.diff(segment[rows]) == 0) & (np.diff(seconds[rows]) > 0))
    start, end = rows[steps], rows[steps + 1]
    metres = metres_between(units[start], units[end], frame)
    fastest = np.quantile(metres / (seconds[end] - seconds[start]), 0.9) if len(steps) > 2 else 1
    if fastest < _CRAWL and metres.sum() > _FAR:
        raise CpspError(
            f"{name}: if its times are seconds, nothing moves faster than {3.6 * fastest:.2g} "
            "km/h; give the unit in the column's name, as in time_ms or time_s"
        )
