"""The places' amounts and the sources' demand, from the columns that options name."""

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Floats
from cpsp.runtime.progress import log
from cpsp.tables.numbers import NULLS
from cpsp.tables.quantities import NumberColumn
from cpsp.tables.reader import Block, Table
from cpsp.tables.roles import simplified

#: Sums of smaller amounts cannot overflow.
_TOO_LARGE = 1e250
#: What GIS layers and censuses write where they have no figure.
_NO_DATA = (-999, -9999, -99999, -999999, -666666666, -888888888, -999999999)


class AmountColumn:
    """Collects one column, block by block."""

    def __init__(self, table: Table, name: str, decimal_mark: str | None, option: str) -> None:
        self._file, self.name = table.text.name, name
        self._column = column_named(table, name, option)
        self._unit, self._numbers = (
            table.text.unit,
            NumberColumn(table, self._column, None, decimal_mark, counts=True),
        )
        self._empty_count, self._first_empty = 0, 0

    def add(self, block: Block) -> None:
        self._checked(block, self._numbers.keep(block))

    def read(self, block: Block) -> Floats:
        """In place of `add`, for a table that is not held. Give it the blocks in order."""
        return self._checked(block, self._numbers.read(block))

    def _checked(self, block: Block, values: Floats) -> Floats:
        texts, lines = block.rows.column(self._column), block.rows.line
        # A row that has too many fields is counted as bad.
        usable, empty = ~block.overfull(), texts.start == texts.end
        cell = self._numbers.cell(block)
        odd = np.flatnonzero(np.isnan(values) & ~empty)
        empty[odd] = [one.lower() in NULLS for one in texts.strings(odd)]
        values = np.where(usable & ~empty, values, 0)
        if len(bad := np.flatnonzero(~(np.abs(values) < _TOO_LARGE))):
            raise CpspError(
                f"{self._file}, {cell(bad[0])} is not a number; correct it, or leave the cell "
                "empty to count it as nothing"
            )
        if len(bad := np.flatnonzero(np.isin(values, _NO_DATA))):
            raise CpspError(
                f"{self._file}, {cell(bad[0])} stands for no data; leave the cell empty to count "
                "it as nothing"
            )
        if len(blank := np.flatnonzero(usable & empty)):
            self._first_empty = self._first_empty or int(lines[blank[0]])
            self._empty_count += len(blank)
        return values

    def values(self) -> Floats:
        """Of all rows. It warns of the empty cells."""
        values = np.nan_to_num(self._numbers.kept())
        self.report_empty()
        return values

    def report_empty(self) -> None:
        if self._empty_count:
            log.warning(
                "%s: %s is empty in %s of its rows, first in %s %d; those count as nothing",
                *(self._file, self.name, f"{self._empty_count:,}", self._unit, self._first_empty),
            )


def column_named(table: Table, name: str, option: str) -> int:
    names, simple = [one.strip() for one in table.heading.names], simplified(name)
    found = [i for i, one in enumerate(names) if one == name]
    found = found or [i for i, one in enumerate(names) if simple and simplified(one) == simple]
    if len(found) > 1:
        raise CpspError(f"{table.text.name} has several columns named {name!r}; rename all but one")
    if not found:
        raise CpspError(
            f"{table.text.name} has no column {name!r}; give {option} "
            f"{'some' if option == '--sum' else 'one'} of {', '.join(names)}"
        )
    return found[0]
