"""A table of people: how many each of its rows stands for."""

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.reach.sources import Sources
from cpsp.runtime.arrays import Floats
from cpsp.tables.amounts import AmountColumn
from cpsp.tables.reader import Block, Table, watched
from cpsp.tables.settings import Reading
from cpsp.tables.unread import Telling

_COUNTS = Telling(
    r"(total|tot|num|n|est)?"
    r"(pop|popn|population|people|persons|inhabitants|residents|households|weights?|demand|value|"
    r"populacao|população|poblacion|población|habitantes|habitants|einwohner|inwoners)"
    r"(total|tot|count|sum|est|estimate)?\d*",
    "may say how many people each row stands for",
    "say --weight {name}",
    lambda values: values <= {"1", "1.0"},
)
#: For a negative number, in a table and in a raster.
_REMEDIES = ("correct it, or leave the cell empty to count it as nothing", "declare it as no data")


def without_unread_people(table: Table, reading: Reading) -> Table:
    """For when no `--weight` is given. A raster has its values."""
    return table if table.is_raster else watched(table, [_COUNTS], reading)


def require_placed(people: Sources, skip_bad: bool) -> None:
    """Once all are read. A raster's cell that lies off the globe is not the user's to correct."""
    if people.bad_rows.any_unplaced and not (skip_bad or people.table.is_raster):
        people.bad_rows.outcome = "cannot be placed"
        raise CpspError(f"{people.bad_rows.summary()}; correct them, or say --skip-bad-people")


class Weights:
    """Give it the blocks in order."""

    def __init__(self, table: Table, weight: str | None, decimal_mark: str | None) -> None:
        name = weight or ("value" if table.is_raster else None)
        self._text = table.text
        self._column = AmountColumn(table, name, decimal_mark, "--weight") if name else None

    def of(self, block: Block) -> Floats:
        if not self._column:
            return np.ones(len(block.rows.line))
        weights = self._column.read(block)
        if len(below := np.flatnonzero(weights < 0)):
            raise CpspError(
                f"{self._text.name}, {self._text.unit} {block.rows.line[below[0]]}: "
                f"{self._column.name} is below zero; {_REMEDIES[self._text.unit == 'cell']}"
            )
        return weights

    def finish(self) -> None:
        if self._column:
            self._column.report_empty()
