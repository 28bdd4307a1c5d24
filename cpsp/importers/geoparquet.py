"""The features of a GeoParquet file, of a folder of them, or of a GeoDataFrame."""

import importlib.util
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from cpsp.runtime.arrays import Array
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.columns import TableLayout
from cpsp.tables.heading import Heading
from cpsp.tables.inputs import Input
from cpsp.tables.reader import Block, Table, open_typed
from cpsp.tables.scanner import TextRows
from cpsp.tables.text import TextFile


def table_of(given: Input) -> Table | None:
    """None unless it declares a geometry. It is opened anew, which a pipe cannot be."""
    if given.is_piped or not (given.is_parquet_folder or given.path.is_file() or given.is_frame):
        return None
    if not (given.text.is_typed and importlib.util.find_spec("pyarrow")):
        return None
    typed = open_typed(text := given.text if given.is_frame else TextFile(str(given.path)))
    heading = Heading(",", typed.names, TableLayout((), lambda _: False), {}, systems=typed.systems)
    return Table(text, heading, typed) if typed.systems else None


def holds_lines(table: Table) -> bool:
    """Whether all its features are lines."""
    from cpsp.tables.geometries import shapely

    return all((shapely.get_dimensions(_shapes(table, one)) == 1).all() for one in table.blocks())


def read_features(
    table: Table, admit: Callable[[int, int], None]
) -> tuple[list[str], Callable[[int, Array], Texts], Array, str | None]:
    """The fields' names, what gives some rows of a field, the geometries, and their system."""
    crs = next(iter(table.heading.systems.values()))
    fields = [i for i in range(len(table.heading.names)) if i not in table.heading.systems]
    blocks, shapes, count = [], [np.empty(0, object)], 0
    for block in table.blocks():
        admit(count := count + len(block.rows.line), 0)
        blocks.append(block)
        shapes.append(_shapes(table, block))

    def texts(field: int, rows: Array) -> Texts:
        return concatenated([packed(one.rows.column(fields[field])) for one in blocks]).take(rows)

    return [table.heading.names[i] for i in fields], texts, np.concatenate(shapes), crs


def _shapes(table: Table, block: Block) -> Array:
    """GeoArrow nests lines as it does points and polygons, so only the file's notes tell them."""
    from cpsp.tables.geometries import read_shapes, shapely

    assert table.typed is not None
    column, notes = next(iter(table.heading.systems)), table.typed.schema.metadata or {}
    native = re.search(rb'"encoding":\s*"(multi)?linestring"', notes.get(b"geo", b""))
    if native is None or isinstance(block.rows, TextRows):
        return read_shapes(block, column)

    def lines(cell: Any) -> Any:
        if not isinstance(cell, dict):
            return None
        parts = cell["coordinates"] if native[1] else [cell["coordinates"]]
        return shapely.MultiLineString([part for part in parts if part and len(part) > 1])

    return np.fromiter(map(lines, block.rows.geometries(column) or ()), object)
