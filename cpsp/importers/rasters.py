"""Heights at points, from rasters in any system, read a window at a time."""

import math
import re
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.extras import import_extra
from cpsp.runtime.quantities import METRES, size_of
from cpsp.tables.raster_files import VOIDS, opened_raster, unplaced

#: A window has so many cells a side, and one more.
_WINDOW = 1024
#: In metres. Lower down, a value marks a void, whether or not the raster says so. So do all
#: from a million up.
_LOWEST, _HIGHEST = -450, 9000
_SMALL_UNITS = {
    "dm|decimet(er|re)s?": 0.1,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 1e-3,
}
_NO_UNIT = ("", "unknown", "none", "unspecified", "elevation", "height")


class Raster:
    """It is open only while it is read, so that there may be any number of them."""

    def __init__(self, path: str, unit: str | None = None) -> None:
        """`unit` is that of the heights, whatever the raster says."""
        self.name = path
        with opened_raster(self.name, "--elevation") as raster:
            if raster.crs is None or raster.transform.is_identity:
                raise unplaced(path)
            if raster.count >= 3:
                raise CpspError(
                    f"{path} has {raster.count} bands, as a picture does; give one of heights"
                )
            pyproj = import_extra("pyproj", "gis", "--elevation")
            self._into = pyproj.Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True)
            self._metres = self._size_of(unit or self._own_unit(raster))
            left, bottom, right, top = raster.bounds
            box = *sorted((left, right)), *sorted((bottom, top))
            south, north = self._into.transform_bounds(
                box[0], box[2], box[1], box[3], direction="INVERSE"
            )[1::2]
            is_plain = raster.transform.is_rectilinear and math.isfinite(south + north)
            self._latitudes = (south - 0.1, north + 0.1) if is_plain else (-90, 90)

    def heights_at(self, points: Floats) -> tuple[Int64s, Floats]:
        """Which of these rows of (lon, lat) it covers, and their metres, or nan for a void."""
        south, north = self._latitudes
        rows = np.flatnonzero((points[:, 1] >= south) & (points[:, 1] <= north))
        with opened_raster(self.name, "--elevation") as raster, np.errstate(invalid="ignore"):
            x, y = self._into.transform(*points[rows].T.copy())
            if raster.crs.is_geographic and raster.bounds.right > 180:
                x = np.where(x < raster.bounds.left, x + 360, x)
            a, b, c, d, e, f = (~raster.transform)[:6]
            cells, size = (
                np.column_stack([a * x + b * y + c, d * x + e * y + f]),
                raster.shape[::-1],
            )
            inside = ((cells >= 0) & (cells <= size)).all(axis=1)
            # A cell's height is that of its centre.
            rows, cells = rows[inside], (cells[inside] - 0.5).clip(0, np.subtract(size, 1))
            corner, heights = cells.astype(np.int64), np.empty(len(rows))
            window = (corner[:, 1] // _WINDOW << 32) + corner[:, 0] // _WINDOW
            order = np.argsort(window, kind="stable")
            for own in np.split(order, np.flatnonzero(np.diff(window[order])) + 1)[: len(order)]:
                low, high = corner[own].min(axis=0), np.minimum(corner[own].max(axis=0) + 2, size)
                heights[own] = _bilinear(self._read(raster, low, high), cells[own] - low)
        if (heights > _HIGHEST).any():
            raise CpspError(
                f"{self.name} puts a road at {np.nanmax(heights):,.0f} m; name the unit of its "
                "heights, as in --elevation-unit dm, or declare that value as no data"
            )
        return rows, heights

    def _own_unit(self, raster: Any) -> str:
        tags = {key.lower(): value for key, value in (raster.tags() | raster.tags(1)).items()}
        said = (raster.units[0], *map(tags.get, ("units", "unit", "unittype", "z_units", "zunits")))
        unit = next((one for one in said if (one or "").strip().lower() not in _NO_UNIT), None)
        if unit is None and "foot" in raster.crs.linear_units.lower():
            raise CpspError(
                f"{self.name} is laid out in feet, and its heights name no unit; say "
                "--elevation-unit ft or --elevation-unit m"
            )
        return unit or "m"

    def _size_of(self, unit: str) -> float:
        """In metres, from such words as `US survey foot` or `m above sea level`."""
        words = re.findall(r"[^\W_]+", re.sub(r"\b(m|ft)(am?sl|us)\b", r"\1", unit.lower()))
        for word in words if not re.search(r"[/\d]", unit.split(" ")[0]) else ():
            small = (size for names, size in _SMALL_UNITS.items() if re.fullmatch(names, word))
            if size := next(small, None) or size_of(word, METRES):
                return size
        raise CpspError(
            f"{self.name} is in {unit[:40]!r}, which is no unit of height; give a raster of "
            "heights, or name their unit, as in --elevation-unit m"
        )

    def _read(self, raster: Any, low: Int64s, high: Int64s) -> Floats:
        """With nan for voids."""
        values = raster.read(1, window=((low[1], high[1]), (low[0], high[0])), masked=True)
        stored = values.astype(float).filled(np.nan)
        metres = (stored * raster.scales[0] + raster.offsets[0]) * self._metres
        is_void = np.isin(stored, VOIDS) | (metres < _LOWEST) | (metres >= 1e6)
        return np.where(is_void, np.nan, metres)


def _bilinear(grid: Floats, cells: Floats) -> Floats:
    """At rows of (column, row); nan where voids outweigh the data."""
    corner, total, weight = cells.astype(np.int64), np.zeros(len(cells)), np.zeros(len(cells))
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        column, row = np.minimum(corner + step, np.subtract(grid.shape[::-1], 1)).T
        values = grid[row, column]
        share = np.prod(1 - np.abs(cells - corner - step), axis=1) * np.isfinite(values)
        total, weight = total + share * np.nan_to_num(values), weight + share
    return total / np.where(weight > 0.5, weight, np.nan)
