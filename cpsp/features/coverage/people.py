"""A table of people: how many each of its rows stands for."""

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Floats
from cpsp.tables.amounts import AmountColumn
from cpsp.tables.reader import Block, Table, watched
from cpsp.tables.settings import Reading
from cpsp.tables.unread import Telling

_COUNTS = Telling(
    r"(total|tot|num|n|est)?"
    r"(pop|popn|population|people|persons|inhabitants|residents|households|weight|demand|value|"
    r"populacao|população|poblacion|población|habitantes|habitants|einwohner|inwoners)"
    r"(total|tot|count|sum|est|estimate)?\d*",
    "may say how many people each row stands for",
    "say --weight {name}",
    lambda values: values <= {"1", "1.0"},
)


def without_unread_people(table: Table, reading: Reading) -> Table:
    """For when no `--weight` is given. A raster has its values."""
    return table if table.is_raster else watched(table, [_COUNTS], reading)


class Weights:
    """Give it the blocks in order."""

    def __init__(self, table: Table, weight: str | None, decimal_mark: str | None) -> None:
        name = weight or ("value" if table.is_raster else None)
        self._text = table.text
        self._column = name and AmountColumn(table, name, decimal_mark, "--weight")

    def of(self, block: Block) -> Floats:
        if not self._column:
            return np.ones(len(block.rows.line))
        weights = self._column.read(block)
        if len(below := np.flatnonzero(weights < 0)):
            is_raster = self._text.unit == "cell"
            raise CpspError(
                f"{self._text.name}, {self._text.unit} {block.rows.line[below[0]]} has "
                f"{weights[below[0]]:g} people; "
                + (
                    "declare that value as no data"
                    if is_raster
                    else "correct it, or leave it empty"
                )
            )
        return weights

    def finish(self) -> None:
        if self._column:
            self._column.report_empty()
