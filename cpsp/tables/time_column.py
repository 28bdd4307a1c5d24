"""A table's column of times, with the column of dates that may stand beside it."""

import re
from collections.abc import Sequence

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Array, Bools, Int64s
from cpsp.runtime.quantities import SECONDS, split_unit
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.reader import Block, Table
from cpsp.tables.times import Times, as_clocks, on_dates, parse_times, recounted, times_of_numbers

_IN_UTC = re.compile("(?<![a-z])(utc|gmt|zulu)|(utc|gmt)(?![a-z])", re.IGNORECASE)
_OF_DAY = re.compile(r"of[\W_]?day", re.IGNORECASE)
_WITH_OFFSET = re.compile(r"(utc|gmt) ?[+-] ?\d", re.IGNORECASE)


class TimeColumn:
    """Threads may share one, since the rows that are read together decide for themselves."""

    def __init__(self, table: Table, role: str, order: str | None, in_utc: bool = False) -> None:
        """`order` is one of DATE_ORDERS. With `in_utc`, so are the times that name no zone."""
        self._text, self._order, self._column = table.text, order, table.heading.columns[role]
        self._date, name = table.heading.columns.get("date"), table.heading.names[self._column]
        is_duration = table.typed is not None and table.typed.is_duration(self._column)
        #: The seconds that a bare number counts, if the table says.
        self.unit = 1.0 if is_duration else split_unit(_OF_DAY.sub("", name), SECONDS)[1]
        self._in_utc = in_utc or bool(_IN_UTC.search(name) and not _WITH_OFFSET.search(name))

    def read(self, blocks: Sequence[Block], trace: Int64s | None = None) -> list[Times]:
        """One reading, or several where day and month could be swapped.

        With each row's `trace`, the steps between bare numbers may show what those count. Without,
        each is a time of day.
        """
        unit = self.unit or 1.0
        typed = [found for one in blocks if (found := one.typed_floats(self._column)) is not None]
        if typed:
            readings = [times_of_numbers(np.concatenate(typed) * unit)]
        else:
            readings = parse_times(cells_of(blocks, self._column), unit, self._order)
        if trace is not None and self.unit is None:
            readings = [recounted(one, trace, self._date is not None) for one in readings]
        if trace is None:
            readings = [as_clocks(one, self.unit is not None) for one in readings]
        if self._date is not None:
            dates = cells_of(blocks, self._date)
            readings = [one for times in readings for one in on_dates(times, dates, self._order)]
        for times in readings if self._in_utc else []:
            times.offset[np.isnan(times.offset) & ~np.isnan(times.clock)] = 0
        return readings

    def require_agreement(self, outcomes: Sequence[Array], lines: Int64s) -> None:
        """Of what each reading makes of the rows."""
        differs: Bools = np.zeros(len(lines), bool)
        for other in outcomes[1:]:
            differs |= ~np.isclose(outcomes[0], other, rtol=0, atol=1e-3, equal_nan=True)
        if differs.any():
            raise CpspError(
                f"{self._text.name}, {self._text.unit} {lines[differs].min()}: the date does not "
                "show which number is the day, and that matters; say --date-order dmy, mdy or ymd"
            )


def cells_of(blocks: Sequence[Block], column: int) -> Texts:
    if len(blocks) == 1:
        return blocks[0].rows.column(column)
    return concatenated([packed(block.rows.column(column)) for block in blocks])
