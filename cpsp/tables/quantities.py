"""The one reader of a table's columns of numbers.

    delays = NumberColumn(table, table.heading.columns["seconds"], SECONDS, decimal_mark)
    for block in table.blocks():
        seconds = delays.read(block)

It heeds the marks of decimals and thousands, a unit in the column's name or in a cell, and typed
columns, whose durations are seconds. Where a number could be read in two ways, it raises.
"""

import math
import re
from collections.abc import Callable

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Floats
from cpsp.runtime.quantities import SECONDS, is_unit, remark_in, size_of, split_unit
from cpsp.tables.marks import Marks
from cpsp.tables.numbers import NO_MARK, NOT_NUMBER, Decimals
from cpsp.tables.reader import Block, Table
from cpsp.tables.settings import Reading
from cpsp.tables.unread import refuse_unread

#: Ends of a name that can only be a unit, of whatever kind.
_OTHER_UNIT = re.compile(r"(%|(?<=[\W_])(?:pct|percent|m|km|miles|kmh|mph))$", re.IGNORECASE)
_UNSAID = Reading()
_TRUTHS = {"true": 1, "false": 0, "yes": 1, "no": 0}
#: As in "Delays in minutes", "Speeds (mph)" or "unit: knots".
_IN_TITLE = re.compile(r"(?:\bin |[(\[]|\bunits?\W+|(?=\bmph\b))([a-z/]{3,})", re.IGNORECASE)


class NumberColumn:
    def __init__(
        self,
        table: Table,
        column: int,
        unit: str | None = None,
        decimal_mark: str | None = None,
        *,
        most: float = math.inf,
        counts: bool = False,
    ) -> None:
        """`unit` is the one wanted, if any. Where `most` is 1,000 or less, 1,234 is no thousand.

        In a column that `counts`, true is 1 and false is 0.
        """
        self._counts = counts
        self._file, self._row, self._column = table.text.name, table.text.unit, column
        self.name = table.heading.names[column].strip()
        reading = table.heading.layout.reading
        self._size = 1.0 if unit is None else size_in_name(self._file, self.name, unit, reading)
        if table.typed is not None and table.typed.is_duration(column):
            if unit not in (None, SECONDS):
                raise CpspError(f"{self._file}: {self.name} holds durations; give {unit}")
            self._size = 1.0
        if unit is not None and split_unit(self.name, unit)[1] is None:
            _require_no_unit_in_title(table, self.name, unit)
        delimiter, small = table.heading.delimiter, most <= 1000 * self._size
        self._marks = Marks(self._file, delimiter, decimal_mark, unit, self._size, small=small)
        self._kept: list[Decimals | Floats] = []

    def read(self, block: Block) -> Floats:
        """With nan for what is no number. Give it the blocks in order."""
        return self._floats(self._parsed(block, self._marks.read))

    def keep(self, block: Block) -> Floats:
        """As `read`, but a doubtful mark waits for all rows. Only `kept` has the final numbers."""
        self._kept.append(self._parsed(block, self._marks.parse))
        return self._floats(self._kept[-1])

    def kept(self) -> Floats:
        blocks = [
            self._marks.settled(one) if isinstance(one, Decimals) else one for one in self._kept
        ]
        return np.concatenate([np.empty(0), *map(self._floats, blocks)])

    def _parsed(self, block: Block, parse: Callable[..., Decimals]) -> Decimals | Floats:
        if (values := block.typed_floats(self._column)) is not None:
            return values
        texts = block.rows.column(self._column)
        # The fields of a row that has too many are not under their names.
        if not block.heading.layout.open_ended and (overfull := block.overfull()).any():
            texts = texts._replace(end=np.where(overfull, texts.start, texts.end))
        parsed = parse(texts, self.cell(block))
        if self._counts:
            rows = np.flatnonzero((parsed.mark == NOT_NUMBER) & (texts.start < texts.end))
            for row, text in zip(rows.tolist(), texts.strings(rows), strict=True):
                if (truth := _TRUTHS.get(text.lower())) is not None:
                    parsed.digits[row], parsed.exponent[row], parsed.mark[row] = truth, 0, NO_MARK
        return parsed

    def _floats(self, parsed: Decimals | Floats) -> Floats:
        with np.errstate(over="ignore"):
            values = parsed.floats() if isinstance(parsed, Decimals) else parsed
        return values if self._size == 1 else values * self._size

    def cell(self, block: Block) -> Callable[[int], str]:
        """Describes a row's cell, for an error."""

        def describe(row: int) -> str:
            text = block.part(slice(row, row + 1)).rows.column(self._column).strings([0])[0]
            return f"{self._row} {block.rows.line[row]}, column {self.name}: {text[:40]!r}"

        return describe


def _require_no_unit_in_title(table: Table, name: str, unit: str) -> None:
    for word in _IN_TITLE.findall(table.heading.title):
        if size_of(word, unit) not in (None, 1):
            cause = f"{table.text.name}: the lines above its header speak of {word}"
            remedy = f"put the unit in the column's name, as in '{name} ({word})'"
            refuse_unread("title", cause, remedy, table.heading.layout.reading)


def size_in_name(file: str, name: str, unit: str, reading: Reading = _UNSAID) -> float:
    """How many of `unit` make that of a column with this name. Raises if it is of another kind."""
    size, remark = split_unit(name, unit)[1], remark_in(name)
    if remark and split_unit(f"({remark})", unit)[1]:
        remark = None
    if size is None and not remark:
        remark = next(iter(_OTHER_UNIT.findall(name)), None)
    if remark and is_unit(remark):
        raise CpspError(
            f"{file}: the column {name!r} is in {remark}, which cannot be read as {unit}; convert "
            "it, or spell its unit out"
        )
    if remark and size is None:
        cause = f"{file}: {remark!r} in the name {name!r} is no unit that cpsp knows"
        refuse_unread(remark, cause, f"convert the column to {unit} and rename it", reading)
    return size or 1.0
