"""From a user's file to a table: text, Parquet, a GIS layer or a raster, by its content."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from cpsp.errors import CpspError
from cpsp.runtime.extras import import_extra
from cpsp.tables.blocks import Block, Table, scan_all
from cpsp.tables.choice import reconsidered, with_declared
from cpsp.tables.columns import TableLayout, as_requested
from cpsp.tables.heading import read_heading, typed_heading
from cpsp.tables.inputs import Input
from cpsp.tables.layer_files import suffix_of
from cpsp.tables.raster_files import TIFF
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.unread import Telling, unread_columns

if TYPE_CHECKING:
    from cpsp.tables.typed import TypedFile

__all__ = ["Block", "Table", "open_typed", "read_table", "scan_all", "watched"]


def read_table(text: TextFile, layouts: Sequence[TableLayout], reading: Reading) -> Table:
    if text.start.startswith(TIFF):
        return _raster_table(text, as_requested(layouts, replace(reading, columns=())))
    layouts, typed = as_requested(layouts, reading), _typed_file(text, reading)
    if typed is None:
        table = Table(text, read_heading(text, layouts))
    else:
        main = next(iter(typed.systems), None)
        if main is not None:
            layouts = with_declared(layouts, typed.names[main])
        heading = typed_heading(typed.names, layouts, text.name)
        table = Table(text, replace(heading, geometry=main, systems=typed.systems), typed)
    heading = reconsidered(table, layouts)
    heading = replace(
        heading,
        geometry=heading.columns.get("geometry", table.heading.geometry),
        systems=table.heading.systems,
    )
    if typed is not None and typed.is_layer and typed.systems:
        heading = replace(heading, names=heading.names[:-1])
    return watched(table._replace(heading=heading), heading.layout.telling, reading)


def watched(table: Table, tellings: Sequence[Telling], reading: Reading) -> Table:
    """The table, which now refuses these columns too unless they are harmless."""
    heading = table.heading
    unread = unread_columns(heading.names, heading.columns, tellings, reading)
    table = table._replace(heading=replace(heading, unread=heading.unread + unread))
    if unread and (first := table.first_block()):
        # Most refusals then come before any output. `Table.blocks` watches the later rows.
        for one in unread:
            one.require_harmless(table.text.name, first.distinct(one.column))
    return table


def open_typed(text: TextFile) -> "TypedFile":
    """Parquet or a data frame."""
    if text.frame:
        import_extra("pyarrow", "frames", "A data frame")
        from cpsp.tables.frame_table import FrameTable

        return FrameTable(text.frame)
    from cpsp.tables.parquet import ParquetFile

    return ParquetFile(text)


def _raster_table(text: TextFile, layouts: Sequence[TableLayout]) -> Table:
    """Its columns are known, so `--columns` is for the job's other tables."""
    usable = {layout.roles: layout for layout in layouts if not layout.last_resort}
    layout = usable.get(("lat", "lon")) or usable.get(("x", "y"))
    if layout is None:
        raise CpspError(
            f"{text.name} is a raster, which gives only points on a network with coordinates; "
            "give a table here"
        )
    import_extra("pyarrow", "gis", "A raster")
    from cpsp.tables.raster_table import RasterTable

    text.unit, typed = "cell", RasterTable(text, on_plane="x" in layout.roles)
    return Table(text, typed_heading(typed.names, [layout], text.name), typed)


def _typed_file(text: TextFile, reading: Reading) -> "TypedFile | None":
    if text.is_typed:
        return open_typed(text)
    if suffix_of(given := Input.of(text, reading.encoding)) is None:
        return None
    import_extra("pyarrow", "gis", "A layer")
    from cpsp.tables.layer_table import LayerTable

    text.unit = "feature"
    return LayerTable(given)
