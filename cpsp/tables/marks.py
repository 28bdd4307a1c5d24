"""Whether a column of numbers means a point or a comma as its decimal mark."""

from collections.abc import Callable

import numpy as np

from cpsp.errors import CpspError
from cpsp.tables.numbers import COMMA, NO_MARK, POINT, Decimals, parse_decimals
from cpsp.texts import Texts

_GROUPING = {"point": COMMA, "comma": POINT, None: NO_MARK}


class Marks:
    """Parses one column, block by block, and remembers its marks."""

    def __init__(self, file: str, delimiter: str, decimal_mark: str | None) -> None:
        self._file, self._grouping = file, _GROUPING[decimal_mark]
        self._usual = COMMA if delimiter == ";" else POINT
        #: For each mark, the first cell that has it; and whether marks may all separate thousands.
        self._first_with: dict[int, str] = {}
        self._grouplike = True

    def parse(self, texts: Texts, cell: Callable[[int], str]) -> Decimals:
        """`cell` describes a row's cell, for an error."""
        parsed = parse_decimals(texts, self._grouping)
        for mark in (POINT, COMMA):
            if len(marked := np.flatnonzero(parsed.mark == mark)):
                self._first_with.setdefault(mark, cell(marked[0]))
                self._grouplike &= bool(parsed.grouplike[marked].all())
        return parsed

    def require_clear(self) -> None:
        """Call it after the last block."""
        remedy = "say --decimal-mark point or --decimal-mark comma"
        if len(self._first_with) > 1:
            both = " has a point and ".join(self._first_with[mark] for mark in (POINT, COMMA))
            raise CpspError(f"{self._file}, {both} a comma; make them alike, or {remedy}")
        for mark, first in self._first_with.items():
            if mark != self._usual and self._grouplike and self._grouping == NO_MARK:
                raise CpspError(
                    f"{self._file}, {first} is ambiguous: its mark may begin decimals or separate "
                    f"thousands; {remedy}"
                )
