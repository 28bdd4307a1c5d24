"""A GeoTIFF as a table: the centre and the value of each cell that has data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.extras import import_extra
from cpsp.runtime.parallel import blocks
from cpsp.tables.arrow import from_numpy, pa
from cpsp.tables.raster_files import VOIDS, opened_raster, unplaced
from cpsp.tables.text import TextFile
from cpsp.tables.typed import TypedFile

#: A window is whole blocks of the file, with about so many cells.
_WINDOW_CELLS = 1 << 19
#: A row of tiles with more cells is read in several windows.
_WIDEST_CELLS = 1 << 22
#: Further voids: the ends of the wider types, and WorldPop's.
_VOIDS = (*VOIDS, -99999, -999999, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1)
_HUGE = 1e30


class RasterTable(TypedFile):
    """A row's line is the number of its cell, from 1 and row by row."""

    is_raster = True

    def __init__(self, text: TextFile, on_plane: bool) -> None:
        """With `on_plane`, the centres stay in the raster's own system."""
        if text.path == "-":
            raise CpspError("a raster is read by windows, and not from a pipe; name its file")
        self._path, self._to_degrees = text.path, None
        with opened_raster(self._path, "A raster") as raster:
            if raster.transform.is_identity or (raster.crs is None and not on_plane):
                raise unplaced(text.name)
            self._band = band = _band_of(raster, text)
            self.crs, self.transform, self.shape = raster.crs, raster.transform, raster.shape
            #: The rows and columns of one of the file's blocks.
            self.block: tuple[int, int] = raster.block_shapes[band - 1]
            self._scale, self._offset = raster.scales[band - 1], raster.offsets[band - 1]
            # Where a raster names its void, 9999 is a number like any other.
            self._voids = [one for one in _VOIDS if one < 0 or raster.nodata is None]
            kind = self._values(np.empty(0, raster.dtypes[band - 1])).dtype
            if not on_plane:
                pyproj = import_extra("pyproj", "gis", "A raster")
                self._to_degrees = pyproj.Transformer.from_crs(
                    raster.crs.to_wkt(), 4326, always_xy=True
                )
        (tall, wide), width = self.block, self.shape[1]
        if tall * width > _WIDEST_CELLS:
            width = min(wide * max(_WINDOW_CELLS // (tall * wide), 1), width)
        #: The rows and columns of a window.
        self.window = tall * max(_WINDOW_CELLS // (tall * width), 1), width
        axes = [(name, pa.float64()) for name in (("x", "y") if on_plane else ("lon", "lat"))]
        super().__init__(pa.schema([*axes, ("value", pa.from_numpy_dtype(kind))]), {})

    def lines_at(self, xy: Floats) -> Int64s:
        """The line of the cell that each point lies in, or 0."""
        x, y = xy.T.copy()
        if self._to_degrees is not None:
            x, y = self._to_degrees.transform(x, y, direction="INVERSE")
            if self.crs.is_geographic:
                middle = self._on_grid(self.transform, self.shape[1] / 2, self.shape[0] / 2)[0]
                x -= 360 * np.rint((x - middle) / 360)
        with np.errstate(invalid="ignore"):
            column, row = np.floor(self._on_grid(~self.transform, x, y))
            inside = (column >= 0) & (column < self.shape[1]) & (row >= 0) & (row < self.shape[0])
            return np.where(inside, row * self.shape[1] + column + 1, 0).astype(np.int64)

    def _numbered(self, most: int) -> Iterator[tuple[Any, Int64s]]:
        for rows in blocks(self.shape[0], self.window[0]):
            for columns in blocks(self.shape[1], self.window[1]):
                stored, has_data = self._read(rows, columns)
                cells = np.flatnonzero(has_data)
                for part in blocks(len(cells), most):
                    row, column = np.divmod(cells[part], stored.shape[1])
                    values = self._values(stored[row, column])
                    row, column = row + rows.start, column + columns.start
                    arrays = [*map(from_numpy, (*self._centres(row, column), values))]
                    batch = pa.RecordBatch.from_arrays(arrays, schema=self.schema)
                    yield batch, row * self.shape[1] + column + 1

    def _batches(self, most: int) -> Iterator[Any]:
        return (batch for batch, _ in self._numbered(most))

    def _read(self, rows: slice, columns: slice) -> tuple[Array, Bools]:
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        with opened_raster(self._path, "A raster") as raster:
            read = raster.read(self._band, window=window, masked=True)
        stored = read.data
        is_void = np.ma.getmaskarray(read) | np.isin(stored, self._voids)
        if stored.dtype.kind == "f":
            is_void |= ~(np.abs(stored) < _HUGE)
        return stored, ~is_void

    def _values(self, stored: Array) -> Array:
        if (self._scale, self._offset) != (1, 0):
            return stored.astype(np.float64) * self._scale + self._offset
        return stored if stored.dtype.kind == "f" else stored.astype(np.int64)

    def _centres(self, row: Int64s, column: Int64s) -> tuple[Floats, Floats]:
        x, y = self._on_grid(self.transform, column + 0.5, row + 0.5)
        if self._to_degrees is None:
            return x, y
        x, y = self._to_degrees.transform(x, y)
        # Rounded, so that they print as the grid has them.
        return np.where(x > 180, x - 360, x).round(12), y.round(12)

    @staticmethod
    def _on_grid(transform: Any, x: Any, y: Any) -> tuple[Any, Any]:
        a, b, c, d, e, f = transform[:6]
        return a * x + b * y + c, d * x + e * y + f


def _band_of(raster: Any, text: TextFile) -> int:
    """The one in `FILE:BAND`, by number or name, or else the only one."""
    bands = [band for band in raster.indexes if raster.colorinterp[band - 1].name != "alpha"]
    if text.layer is not None:
        bands = [one for one in bands if text.layer in (str(one), raster.descriptions[one - 1])]
    if len(bands) != 1:
        fault = f"{raster.count} bands" if text.layer is None else f"no band {text.layer!r}"
        raise CpspError(f"{text.path} has {fault}; name one as in {text.path}:1")
    if "complex" in raster.dtypes[bands[0] - 1]:
        raise CpspError(f"{text.path} has complex numbers; give a raster of plain ones")
    return bands[0]
