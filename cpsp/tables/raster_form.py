"""GeoTIFF out: a band for each added column, on the grid of the raster that the rows came from."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.extras import import_extra
from cpsp.runtime.storage.atomic import remove, replacing
from cpsp.tables.arrow import as_numpy
from cpsp.tables.forms import Contents, Piece
from cpsp.tables.raster_table import RasterTable

#: GDAL would keep what is written, up to a twentieth of the machine's memory.
_CACHE_BYTES = 1 << 24


class GeoTiff:
    """Rows come window by window, so it holds one window. A missing figure is a void."""

    def __init__(self, contents: Contents, path: str, folder: Path) -> None:
        """`folder` is for temporary files."""
        assert contents.own is not None and isinstance(contents.own.typed, RasterTable)
        self._rasterio = import_extra("rasterio", "gis", "A raster")
        self._grid, self._added = (grid := contents.own.typed), contents.added
        self._path, self._draft = path, folder / "raster.tif"
        # No block is in two windows, so each is packed once.
        layout = {"blockysize": 1}
        if grid.window[1] < grid.shape[1]:
            layout = {"tiled": True, "blockysize": grid.block[0], "blockxsize": grid.block[1]}
        with self._writing():
            self._file = self._rasterio.open(
                *(self._draft, "w", "GTiff", grid.shape[1], grid.shape[0], len(self._added)),
                *(grid.crs, grid.transform, "float64", np.nan),
                **layout,
                compress="deflate",
                zlevel=1,
                interleave="band",
                bigtiff="if_safer",
            )
            self._file.descriptions = [column.name for column in self._added]
            if contents.credit:
                self._file.update_tags(TIFFTAG_COPYRIGHT=contents.credit)
        self._corner, self._held = (-1, -1), np.empty((0, 0, 0))

    def encode(self, piece: Piece) -> tuple[Int64s, Floats]:
        assert piece.block is not None and piece.rows is None
        bands = []
        for column, values in zip(self._added, piece.values, strict=True):
            rounded = as_numpy(column.arrow(values))
            assert rounded is not None
            bands.append(np.where(rounded[1], rounded[0], np.nan))
        return piece.block.rows.line - 1, np.array(bands)

    def write(self, encoded: tuple[Int64s, Floats]) -> None:
        (height, width), (tall, wide) = self._grid.shape, self._grid.window
        row, column = np.divmod(encoded[0], width)
        top, left = int(row[0] // tall * tall), int(column[0] // wide * wide)
        if (top, left) != self._corner:
            self._flush()
            shape = len(self._added), min(tall, height - top), min(wide, width - left)
            self._corner, self._held = (top, left), np.full(shape, np.nan)
        self._held[:, row - top, column - left] = encoded[1]

    def close(self) -> None:
        self._file.close()

    def finish(self) -> None:
        self._flush()
        with self._writing():
            self.close()
            # GDAL does not report what fails while it closes a file.
            with self._rasterio.open(self._draft, driver="GTiff") as written:
                for band in written.indexes:
                    written.checksum(band)
        # A GIS keeps the statistics and overviews of an earlier raster there, and would show those.
        for stale in (Path(self._path + end) for end in (".aux.xml", ".ovr")):
            if stale.is_file():
                remove(stale)
        with self._draft.open("rb") as file, replacing(self._path) as copy:
            shutil.copyfileobj(file, copy)

    def _flush(self) -> None:
        if self._held.size:
            (top, left), (_, tall, wide) = self._corner, self._held.shape
            with self._writing():
                self._file.write(self._held, window=((top, top + tall), (left, left + wide)))

    @contextlib.contextmanager
    def _writing(self) -> Iterator[Any]:
        try:
            with self._rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
                yield
        except self._rasterio.errors.RasterioError as error:
            raise CpspError(f"cannot write {self._path}; check the room in TMPDIR") from error
