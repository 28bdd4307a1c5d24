"""What the cells of a column of numbers mean: by their marks, and by their units."""

import contextlib
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Floats
from cpsp.runtime.quantities import FACTOR, SECONDS, AmbiguousError, parse_quantity
from cpsp.runtime.texts import Texts
from cpsp.tables.numbers import (
    COMMA,
    NO_MARK,
    NOT_NUMBER,
    POINT,
    Decimals,
    hold_any,
    parse_decimals,
)

_GROUPING = {"point": COMMA, "comma": POINT, None: NO_MARK}
_REMEDY = "say --decimal-mark point or --decimal-mark comma"


class Marks:
    """Parses numbers that share a mark, block by block, and remembers their marks.

    A reader that keeps its blocks calls `parse` on each, and then `settled`. A stream calls `read`.
    """

    def __init__(
        self,
        file: str,
        delimiter: str,
        decimal_mark: str | None,
        unit: str | None = None,
        size: float = 1,
        *,
        small: bool = False,
    ) -> None:
        """Numbers come out in units of `size` times `unit`. If `small`, none is a thousand."""
        self._file, self._grouping = file, _GROUPING[decimal_mark]
        self._decimal_mark, self._unit, self._size, self._small = decimal_mark, unit, size, small
        self._usual = COMMA if delimiter == ";" else POINT
        #: For each decimal mark, the first cell that has it.
        self._first_with: dict[int, str] = {}
        #: The marks that somewhere cannot separate thousands, and those that somewhere do.
        self.decimal_marks: set[int] = set()
        self._separators: set[int] = set()
        #: For each mark that `read` had to decide on, whether it took it for a separator.
        self._taken: dict[int, bool] = {}

    def parse(self, texts: Texts, cell: Callable[[int], str]) -> Decimals:
        """`cell` describes a row's cell, for an error."""
        parsed = parse_decimals(texts, self._grouping)
        for mark, other in ((POINT, COMMA), (COMMA, POINT)):
            if self._small or not len(marked := np.flatnonzero(parsed.mark == mark)):
                continue
            if mark not in self._first_with:
                self._first_with[mark] = cell(marked[0])
            if not parsed.grouplike[marked].all():
                self.decimal_marks.add(mark)
                # 1,234,567 counts only if it bears out what the delimiter suggests.
                grouped = texts.take(marked[hold_any(texts.take(marked), texts.data == other)])
                if len(grouped.start) and (
                    mark == self._usual or hold_any(grouped, texts.data == mark).any()
                ):
                    self._separators.add(other)
        self._add_those_with_units(texts, parsed, cell)
        return parsed

    def settled(self, parsed: Decimals) -> Decimals:
        """A block again, after the last: beside 1,200.5, its 2,000 is two thousand."""
        misread = parsed.grouplike & (parsed.mark == self._evident_separator())
        return parsed._replace(exponent=parsed.exponent + misread * np.int32(len("000")))

    def read(self, texts: Texts, cell: Callable[[int], str]) -> Decimals:
        """A block as the blocks so far settle it. Raises if it belies how those were read."""
        parsed = self.parse(texts, cell)
        if not self._first_with:
            return parsed
        separator = self._evident_separator()
        for mark in (POINT, COMMA):
            if (parsed.grouplike & (parsed.mark == mark)).any():
                self._taken.setdefault(mark, mark == separator)
            if self._taken.get(mark, mark == separator) != (mark == separator):
                raise self._ambiguous(self._first_with[mark])
        return self.settled(parsed)

    def _add_those_with_units(
        self, texts: Texts, parsed: Decimals, cell: Callable[[int], str]
    ) -> None:
        """Where no unit is wanted, only a duration such as 0:05:00 and a per cent have one."""
        rows = np.flatnonzero((parsed.mark == NOT_NUMBER) & (texts.start < texts.end))
        first = texts.data[texts.start[rows]]
        rows = rows[(first <= ord("9")) | (first == ord("P"))]
        for row, text in zip(rows.tolist(), texts.strings(rows), strict=True):
            try:
                value, unit = parse_quantity(text, self._decimal_mark)
            except AmbiguousError as error:
                raise CpspError(f"{self._file}, {cell(row)} is ambiguous: {error}") from None
            except ValueError:
                continue
            is_clock = unit == SECONDS and (":" in text or text[0] == "P")
            suits = unit == self._unit if self._unit else unit == FACTOR or is_clock
            if unit and suits and abs(value) < np.inf:
                number = Decimal(f"{value / self._size:.15g}")
                exponent = int(number.as_tuple().exponent)
                parsed.digits[row], parsed.exponent[row] = int(number.scaleb(-exponent)), exponent
                parsed.mark[row] = NO_MARK

    def _evident_separator(self) -> int:
        """Raises if the marks contradict each other, or leave the numbers in doubt."""
        if self._grouping != NO_MARK:
            return NO_MARK
        if evident := self._separators - self.decimal_marks:
            return evident.pop()
        if len(self._first_with) > 1:
            both = " has a point and ".join(self._first_with[mark] for mark in (POINT, COMMA))
            raise CpspError(f"{self._file}, {both} a comma; make them alike, or {_REMEDY}")
        for mark, first in self._first_with.items():
            if mark != self._usual and not self.decimal_marks:
                raise self._ambiguous(first)
        return NO_MARK

    def _ambiguous(self, cell: str) -> CpspError:
        return CpspError(
            f"{self._file}, {cell} is ambiguous: its mark may begin decimals or separate "
            f"thousands; {_REMEDY}"
        )


class PlaneMarks:
    """Reads the coordinates of a plane, which unlike degrees may have thousands.

    The axes share their marks.
    """

    def __init__(self) -> None:
        #: Those that have somewhere begun decimals beyond doubt.
        self._decimal_marks: set[int] = set()

    def read(self, axes: Sequence[Texts], delimiter: str) -> list[Floats]:
        marks = Marks("", delimiter, None)
        parsed = [marks.parse(texts, str) for texts in axes]
        self._decimal_marks |= marks.decimal_marks
        with contextlib.suppress(CpspError):
            return [marks.settled(one).floats() for one in parsed]
        for texts, one in zip(axes, parsed, strict=True):
            if (doubtful := one.grouplike & ~np.isin(one.mark, [*self._decimal_marks])).any():
                raise CpspError(
                    f"the mark in the coordinate {texts.strings([int(doubtful.argmax())])[0]} may "
                    "begin decimals or separate thousands; save the coordinates without "
                    "separators, or with four decimals"
                )
        return [one.floats() for one in parsed]
