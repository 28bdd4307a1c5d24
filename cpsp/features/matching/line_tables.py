"""A table with a line for each trace, as a table with a row for each of their vertices."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from cpsp.features.matching.fixes import MOST_FIXES, too_long
from cpsp.routing.locator import Locator
from cpsp.runtime.parallel import blocks
from cpsp.runtime.texts import texts_of
from cpsp.tables.columns import TableLayout
from cpsp.tables.geometries import read_shapes, shapely
from cpsp.tables.heading import Heading
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import Block, Table
from cpsp.tables.roles import suitability
from cpsp.tables.scanner import TextRows

_ROWS_A_BLOCK = 1 << 14
_TYPES = shapely.GeometryType


def holds_lines(table: Table) -> bool:
    """Or anything else that is more than a point, and so no fix."""
    if (block := table.first_block()) is None:
        return False
    shapes = read_shapes(block, table.heading.columns["geometry"])
    return bool((shapely.get_num_coordinates(shapes) > 1).any())


class LineTable(Table):
    """Each line, and each part of one, is a segment of its row's trace."""

    _lines: Table
    _locator: Locator

    @classmethod
    def of(cls, source: Table, locator: Locator, geographic: bool) -> Self:
        roles = ("lat", "lon") if geographic else ("x", "y")
        names = ["trace", *roles, "segment"]
        columns = {name: column for column, name in enumerate(names)}
        table = cls(source.text, Heading(",", names, TableLayout(roles, are_numbers), columns))
        table._lines, table._locator = source, locator
        return table

    def blocks(self) -> Iterator[Block]:
        heading, rows, segments = self._lines.heading, 0, 0
        ids = (i for i, name in enumerate(heading.names) if suitability(name, "id") is not None)
        label, column = heading.columns.get("trace", next(ids, None)), heading.columns["geometry"]
        for block in self._lines.blocks():
            count = len(block.rows.line)
            labels = [str(rows + row + 1) for row in range(count)]
            if label is not None:
                labels = block.rows.column(label).strings(range(count))
            shapes = self._locator.as_kept(read_shapes(block, column), heading.systems.get(column))
            if (sizes := shapely.get_num_coordinates(shapes)).max() > MOST_FIXES:
                raise too_long(f"{self.text.name}: the trace {labels[sizes.argmax()][:40]!r}")
            # What is no line costs one bad row.
            unfit = (sizes == 0) | (shapely.get_dimensions(shapes) > 1) | block.overfull()
            shapes[unfit] = shapely.multipoints([(np.inf, np.inf)])
            parts, row = shapely.get_parts(shapes, return_index=True)
            begins = (shapely.get_type_id(parts) != _TYPES.POINT) | (np.diff(row, prepend=-1) > 0)
            xy, part = shapely.get_coordinates(parts, return_index=True)
            row, segment = row[part], segments + begins.cumsum()[part]
            xy = xy[:, ::-1] if "lat" in self.heading.columns else xy
            for own in blocks(len(xy), _ROWS_A_BLOCK):
                vertices = zip(*(one[own].tolist() for one in (row, xy, segment)), strict=True)
                fields = [
                    field
                    for at, point, number in vertices
                    for field in (labels[at], *map(_as_text, point), str(number))
                ]
                first = np.arange(0, len(fields) + 1, len(self.heading.names))
                found = TextRows(texts_of(fields), first, block.rows.line[row[own]])
                yield Block(self.heading, found, False)
            rows, segments = rows + count, segments + int(begins.sum())


def _as_text(coordinate: float) -> str:
    return f"{coordinate:.7f}" if abs(coordinate) < np.inf else ""
