"""Columns of WKT, WKB, GeoJSON or GeoArrow as Shapely's geometries. It needs the extra `gis`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.graph.crs import is_wgs84, to_wgs84
from cpsp.runtime.arrays import Array, Floats
from cpsp.runtime.extras import import_extra
from cpsp.tables.blocks import Block
from cpsp.tables.nesting import text_is_shallow, wkb_is_shallow
from cpsp.tables.scanner import TextRows

shapely = import_extra("shapely", "gis", "A table with geometries")
_SRID = re.compile(r"SRID=(\d{1,9});", re.IGNORECASE)
_HEXADECIMAL = re.compile(r"(?:\\x|0x)?([0-9a-fA-F]+)")
_LINES = 1


def read_shapes(block: Block, column: int) -> Array:
    """None where a cell holds no geometry. A cell's own system becomes its shape's SRID."""
    rows = block.rows
    if isinstance(rows, TextRows) or (cells := rows.geometries(column)) is None:
        cells = rows.column(column).strings(range(len(rows.line)))
    with np.errstate(all="ignore"):
        return np.fromiter(map(_shape_of, cells), object, len(cells))


def inner_points(shapes: Array) -> Array:
    """A point itself, or one inside a polygon. A line stands for no point."""
    usable = _finite(shapes)
    usable[shapely.get_dimensions(usable) == _LINES] = None
    with np.errstate(all="ignore"):
        points = shapely.point_on_surface(usable)
    return shapely.set_srid(points, shapely.get_srid(shapes))


def in_degrees(shapes: Array, declared: str | None, otherwise: str | None) -> Array:
    """In WGS 84. Shapes of no stated system that cannot be in degrees are in `otherwise`."""
    shapes, srids = shapes.copy(), shapely.get_srid(shapes)
    systems = [(f"EPSG:{one}", srids == one) for one in np.unique(srids[srids > 0]).tolist()]
    if declared and not is_wgs84(declared):
        systems = [(declared, np.ones(len(shapes), bool))]
    elif otherwise:
        beyond = (np.abs(shapely.bounds(shapes)) > (180, 90, 180, 90)).any(axis=1)
        systems.append((otherwise, beyond & (srids <= 0)))
    for system, which in systems:
        shapes[which] = shapely.transform(shapes[which], lambda xy, crs=system: to_wgs84(xy, crs))
    return shapes


def xy_of_points(points: Array) -> Floats:
    """With nan where there is none."""
    return shapely.bounds(points)[:, :2]


def as_geojson(shapes: Array) -> list[Any]:
    """With outer rings anticlockwise, as RFC 7946 has them."""
    return [one and one.__geo_interface__ for one in shapely.orient_polygons(_finite(shapes))]


def _finite(shapes: Array) -> Array:
    """With None for those that are empty or have a coordinate that is no number."""
    shapes, (xy, owners) = shapes.copy(), shapely.get_coordinates(shapes, return_index=True)
    shapes[owners[~np.isfinite(xy).all(axis=1)]] = None
    shapes[shapely.is_empty(shapes)] = None
    return shapes


def _shape_of(cell: Any) -> Any:
    try:
        if isinstance(cell, bytes):
            return shapely.from_wkb(cell, on_invalid="ignore") if wkb_is_shallow(cell) else None
        if isinstance(cell, dict):
            return shapely.geometry.shape(cell)
        if not cell or not text_is_shallow(cell):
            return None
        if found := _HEXADECIMAL.fullmatch(cell):
            return _shape_of(bytes.fromhex(found[1]))
        if cell[0] == "{":
            return shapely.from_geojson(cell, on_invalid="ignore")
        if found := _SRID.match(cell):
            shape = shapely.from_wkt(cell[found.end() :], on_invalid="ignore")
            return shapely.set_srid(shape, int(found[1]))
        return shapely.from_wkt(cell, on_invalid="ignore")
    except (NotImplementedError, ValueError, TypeError, shapely.errors.ShapelyError):
        return None  # Such as a curve.


def from_geojson(shapes: Sequence[Any]) -> Array:
    """Those that are Shapely's already stay as they are."""
    made = np.fromiter(shapes, object, len(shapes))
    by_type = defaultdict[str, list[int]](list)
    for row, one in enumerate(shapes):
        if isinstance(one, dict):
            by_type[one["type"]].append(row)
    for kind, rows in by_type.items():
        if kind == "Point":
            made[rows] = shapely.points([one["coordinates"] for one in made[rows]])
        elif kind == "LineString":
            lines = [one["coordinates"] for one in made[rows]]
            owners = np.repeat(np.arange(len(rows)), list(map(len, lines)))
            made[rows] = shapely.linestrings(np.concatenate(lines), indices=owners)
        else:
            made[rows] = list(map(shapely.geometry.shape, made[rows]))
    return made
