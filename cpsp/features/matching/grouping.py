"""Which rows of a log belong together, and in which order.

A *segment* is what one vehicle recorded without a pause. Each is matched by itself, and a trace
has one or more.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.frame import Frame
from cpsp.graph.ids import number_texts
from cpsp.roads.geometry import metres_between
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.tables.numbers import parse_decimals
from cpsp.tables.reader import Block, Table
from cpsp.tables.roles import EXACT, simplified, suitability
from cpsp.tables.settings import Reading
from cpsp.tables.time_column import cells_of
from cpsp.tables.unread import is_ignored, refuse_unread

#: These name a trace in some logs, and number the rows in others.
_IDS = ("id", "uid", "uuid", "identifier")
#: These name a trace in some logs, and a street or a place in others.
_LABELS = re.compile("name|label|group(id)?|(route|segment|seg|leg|line|path|shape)(id|no)?|file.*")
_DAYS = ("day", "weekday", "dayofweek")
_SEQUENCES = re.compile(
    "(point|pt|fix|gps|shapept|trackpoint|vertex)?(seq|sequence|order)(id|no|nr|num|number)?"
    "|(point|pt|fix|vertex)(no|nr|num|number|index|idx)|tracksegpointid"
)
#: So many rows show whether a column tells vehicles apart.
_SAMPLE = 1 << 17
#: A shorter step, in metres, may be the receiver's error.
_LEAST_LEAP = 50
#: A step of so many times the usual length leads from one drive to another.
_LEAP_IN_STEPS = 5


def with_grouping(table: Table, reading: Reading) -> Table:
    """With an id as the trace if it stays the same from row to row, and with a sequence."""
    heading, first = table.heading, table.first_block()
    columns = dict(heading.columns)
    for column, name in spare_columns(table, reading):
        if _SEQUENCES.fullmatch(simplified(name)):
            columns.setdefault("sequence", column)
        elif simplified(name) in _IDS and first and _comes_in_runs(_numbers([first], column)):
            columns.setdefault("trace", column)
    return table._replace(heading=replace(heading, columns=columns))


def spare_columns(table: Table, reading: Reading) -> list[tuple[int, str]]:
    """Those that play no role and are not to be ignored."""
    return [
        (column, name.strip())
        for column, name in enumerate(table.heading.names)
        if column not in table.heading.columns.values() and not is_ignored(name, reading)
    ]


class Grouping:
    """Of one table. Threads may share one."""

    def __init__(self, table: Table, reading: Reading, frame: Frame) -> None:
        self._table, self._reading, self._frame = table, reading, frame
        self._columns, self._spare = table.heading.columns, spare_columns(table, reading)
        self._is_given = "trace" in table.heading.layout.given
        #: The columns that divide a trace further, as a vehicle does if each has its trip 1.
        self._keys = [
            column
            for column, name in self._spare
            if suitability(name, "trace") is not None and simplified(name) != "track"
            if not self._is_given
        ]
        segment = self._columns.get("segment")
        if segment is not None and not is_ignored(table.heading.names[segment], reading):
            self._keys.append(segment)

    def segments(self, blocks: Sequence[Block], trace: Int64s) -> Int64s:
        """Each row's, numbered trace after trace."""
        segment = trace
        for column in self._keys:
            segment = _divided(segment, _numbers(blocks, column))
        return segment

    def order(self, blocks: Sequence[Block], segment: Int64s, timed: bool) -> Int64s:
        """The rows, segment after segment. Times may yet change the order within one."""
        if (column := self._columns.get("sequence")) is not None:
            numbers = parse_decimals(cells_of(blocks, column)).floats()
            order = np.lexsort((numbers, segment))
            if ((np.diff(numbers[order]) > 0) | (np.diff(segment[order]) > 0)).all():
                return order
            if not timed:
                name = self._table.heading.names[column].strip()
                raise CpspError(
                    f"{self._table.text.name}: the column {name!r} does not give each fix of a "
                    "trace a number of its own; name the column that groups the fixes with "
                    f"--columns trace=NAME, or say --ignore {name} to keep the order of the rows"
                )
        return segment.argsort(kind="stable")

    def overlooked(
        self, blocks: Sequence[Block], segment: Int64s, xy: Floats, seconds: Floats
    ) -> int | None:
        """A column of ids that turns out to name the traces. Others that may do so are refused."""
        if self._is_given:
            return None
        units = (xy - (self._frame.x, self._frame.y)) * self._frame.scale
        rows = np.flatnonzero(np.isfinite(units).all(axis=1))[:_SAMPLE]
        self._require_groups(segment, units, rows)
        rows = rows[np.lexsort((seconds[rows], segment[rows]))]
        usual, has_trace = self._mean_step(segment, units, rows), "trace" in self._columns
        for column, name in self._spare:
            simple, numbers = simplified(name), _numbers(blocks, column)
            finer = _divided(segment, numbers)
            if finer.max() == segment.max() or 3 * len(np.unique(finer[rows])) > len(rows):
                continue
            # Where vehicles take turns, the line through the fixes zigzags between them.
            takes_turns = (
                usual > _LEAST_LEAP
                and not _comes_in_runs(finer[rows], 3)
                and 2 * self._mean_step(finer, units, rows) < usual
            )
            if takes_turns and simple in _IDS and not has_trace:
                return column
            is_label = simple in _IDS or (_LABELS.fullmatch(simple) and _comes_in_runs(numbers))
            is_day = simple in _DAYS and not (seconds > 3 * 86_400).any()
            follows = not has_trace and self._changes_at_leaps(segment, finer, units, rows)
            if takes_turns or is_day or follows or (is_label and not has_trace):
                refuse_unread(
                    name,
                    f"{self._table.text.name}: the column {name!r} is not read, but seems to tell "
                    "one trace from another",
                    f"say --columns {'segment' if has_trace else 'trace'}={name}",
                    self._reading,
                )
        return None

    def _changes_at_leaps(
        self, segment: Int64s, finer: Int64s, units: Floats, rows: Int64s
    ) -> bool:
        """Whether the finer groups follow each other, mostly from somewhere else."""
        changes = (np.diff(finer[rows]) != 0) & (np.diff(segment[rows]) == 0)
        if not 0 < changes.sum() < len(np.unique(finer[rows])):
            return False
        metres = metres_between(units[rows[:-1][changes]], units[rows[1:][changes]], self._frame)
        leap = max(_LEAP_IN_STEPS * self._mean_step(finer, units, rows), _LEAST_LEAP)
        return bool(np.median(metres) > leap)

    def _require_groups(self, segment: Int64s, units: Floats, rows: Int64s) -> None:
        """To a receiver, `track` is the heading. Any other name may number the rows."""
        grouping = [self._columns["trace"]] if "trace" in self._columns else []
        names = [self._table.heading.names[one].strip() for one in (*grouping, *self._keys)]
        scattered = segment.max() >= max(0.9 * len(segment), 2)
        if names[:1] and simplified(names[0]) == "track" and not _comes_in_runs(segment, 3):
            by_row = self._mean_step(0 * segment, units, rows)
            scattered |= self._mean_step(segment, units, rows) > 2 * by_row
        if scattered:
            name = next((one for one in names[::-1] if suitability(one, "trace") != EXACT), "trace")
            raise CpspError(
                f"{self._table.text.name}: hardly any fix has the {name!r} of the next; name the "
                f"column that groups the fixes with --columns trace=NAME, or say --ignore {name}"
            )

    def _mean_step(self, group: Int64s, units: Floats, rows: Int64s) -> float:
        """In metres, from each of these rows to the next of its group."""
        rows = rows[group[rows].argsort(kind="stable")]
        steps = np.flatnonzero(np.diff(group[rows]) == 0)
        metres = metres_between(units[rows[steps]], units[rows[steps + 1]], self._frame)
        return float(metres.sum()) / max(len(steps), 1)


def _numbers(blocks: Sequence[Block], column: int) -> Int64s:
    return number_texts(cells_of(blocks, column))[0].astype(np.int64)


def _divided(group: Int64s, numbers: Int64s) -> Int64s:
    """The new groups are numbered in the order of the old, and then of their first rows."""
    _, first, found = np.unique(
        group * len(group) + numbers, return_index=True, return_inverse=True
    )
    return np.lexsort((first, group[first])).argsort()[found]


def _comes_in_runs(numbers: Int64s, length: int = 2) -> bool:
    return length * (int(np.count_nonzero(np.diff(numbers))) + 1) <= len(numbers)
