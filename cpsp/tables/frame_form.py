"""A job's table as a data frame, of the library that its first table came from."""

import json
from typing import Any

import numpy as np

from cpsp.graph.crs import WGS84
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.extras import import_extra
from cpsp.tables.arrow import pa, pc
from cpsp.tables.forms import Contents, Piece, distinct
from cpsp.tables.frames import NamedFrame
from cpsp.tables.parquet_form import arrow_columns, arrow_fields, arrow_schema
from cpsp.tables.spelt_numbers import SpeltNumbers, as_numbers


class Frame:
    """With no frame to be `like`, it is pandas's, or with shapes GeoPandas's."""

    def __init__(self, contents: Contents, like: NamedFrame | None, has_shapes: bool) -> None:
        self._contents, self._has_shapes = contents, has_shapes
        self._library = like.library if like else "pandas"
        is_pandas = self._library.endswith("pandas")
        if is_pandas:
            import_extra("geopandas" if has_shapes else "pandas", "frames", "A data frame")
        #: Own columns are taken from this frame, so they keep their types and their index.
        given = contents.own.text.frame if contents.own and is_pandas else None
        self._original: Any = given.frame if given and given.library.endswith("pandas") else None
        self._kept = [] if self._original is not None else contents.kept(beside_shapes=has_shapes)
        self._crs = contents.system or (WGS84 if contents.geographic else None)
        self._schema = pa.schema(contents.arranged(arrow_fields(contents, self._kept)))
        if has_shapes:
            notes = json.dumps({"crs": self._crs} if self._crs else {})
            geoarrow = {"ARROW:extension:name": "geoarrow.wkb", "ARROW:extension:metadata": notes}
            self._schema = self._schema.append(pa.field("geometry", pa.binary(), metadata=geoarrow))
        elif self._original is None:
            self._schema = arrow_schema(contents)
        self._batches: list[Any] = []
        self._rows = [np.empty(0, np.int64)]
        self.frame: Any = None

    def encode(self, piece: Piece) -> tuple[Any, Int64s | None]:
        columns = self._contents.arranged(arrow_columns(self._contents, self._kept, piece))
        if self._has_shapes:
            from cpsp.tables.geometries import from_geojson, shapely

            columns.append(pa.array(shapely.to_wkb(from_geojson(piece.shapes)), pa.binary()))
        rows = None
        if self._original is not None and piece.block is not None:
            rows = piece.block.rows.line[slice(None) if piece.rows is None else piece.rows] - 1
        elif self._original is not None:
            rows = np.array([-1])
        return pa.RecordBatch.from_arrays(columns, schema=self._schema), rows

    def write(self, encoded: tuple[Any, Int64s | None]) -> None:
        self._batches.append(encoded[0])
        if encoded[1] is not None:
            self._rows.append(encoded[1])

    def finish(self) -> None:
        table, own = pa.Table.from_batches(self._batches, self._schema), self._contents.own
        if own and not own.typed:
            first = len(self._contents.added) if self._contents.own_last else 0
            for i, column in enumerate(self._kept, first):
                cells = _as_cells(table.column(i), SpeltNumbers(own.heading, column))
                table = table.set_column(i, table.column_names[i], cells)
        if self._library == "arrow":
            self.frame = table
        elif self._library == "polars":
            plain = pa.table(table.columns, names=table.column_names)
            self.frame = import_extra("polars", "frames", "A data frame").from_arrow(plain)
        else:
            self.frame = self._as_pandas(table)

    def _as_pandas(self, table: Any) -> Any:
        import pandas

        frame = (table.drop_columns("geometry") if self._has_shapes else table).to_pandas()
        for name, column in zip(table.column_names, table.columns, strict=True):
            if pa.types.is_integer(column.type) and column.null_count and name in frame:
                frame[name] = column.to_pandas(types_mapper=lambda _: pandas.Int64Dtype()).array
        if self._original is not None:
            own = self._own_rows([*table.column_names])
            parts = [own, frame.set_axis(own.index)]
            frame = pandas.concat(parts[::-1] if self._contents.own_last else parts, axis=1)
        if not self._has_shapes:
            return frame
        import geopandas

        shapes = geopandas.array.from_wkb(table["geometry"].to_numpy(), crs=self._crs)
        return geopandas.GeoDataFrame(pandas.DataFrame(frame), geometry=shapes)

    def _own_rows(self, added: list[str]) -> Any:
        own, rows = self._original, np.concatenate(self._rows)
        if (rows < 0).any():  # A row that is none of its own has no label in the index either.
            own = own.reset_index(drop=own.index.names == [None] or own.index.name in own.columns)
            whole = own.select_dtypes(["integer", "bool"]).convert_dtypes().dtypes
            own = own.astype(whole.to_dict()).reindex(rows).reset_index(drop=True)
        elif not np.array_equal(rows, np.arange(len(own))):
            own = own.take(rows)
        if self._has_shapes and (main := getattr(own, "active_geometry_name", None)):
            own = own.drop(columns=main)
        taken = [name for name in own.columns if name in added]
        return own.rename(
            columns=dict(zip(taken, distinct(taken, [*added, *own.columns]), strict=True))
        )


def _as_cells(texts: Any, column: SpeltNumbers) -> Any:
    """A column of a text file, as numbers if it can be. An empty cell is missing."""
    column.seen = column.spellings(texts)
    if kind := column.kind():
        return as_numbers(texts, kind)
    return pc.if_else(pc.equal(texts, ""), pa.scalar(None, texts.type), texts)
