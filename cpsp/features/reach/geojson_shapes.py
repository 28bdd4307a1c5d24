"""Isochrones as GeoJSON geometries. On the globe they are cut at the antimeridian (RFC 7946)."""

import itertools
from typing import Any

import numpy as np

from cpsp.features.reach.areas import import_shapely
from cpsp.features.reach.stretches import Stretches, traced
from cpsp.roads.roads import Outlines
from cpsp.runtime.arrays import Floats
from cpsp.tables.forms import GeoShape

#: Of a degree, a centimetre.
_DECIMALS = 7


def area_shape(area: Any, geographic: bool) -> GeoShape:
    """From a shapely MultiPolygon."""
    shapely = import_shapely()
    if area.is_empty:
        return {"type": "MultiPolygon", "coordinates": []}
    if geographic and max(-area.bounds[0], area.bounds[2]) > 180:
        area = _wrapped_area(area)
    _, xy, (ring_bounds, polygon_bounds, _) = shapely.to_ragged_array([area])
    rings = _split(xy.tolist(), ring_bounds.tolist())
    return {"type": "MultiPolygon", "coordinates": _split(rings, polygon_bounds.tolist())}


def roads_shape(lines: Outlines, stretches: Stretches, geographic: bool) -> GeoShape:
    first, xy = traced(lines, stretches)
    if geographic and np.abs(xy[:, 0]).max(initial=0) > 180:
        wrapped = [part for line in np.split(xy, first[1:-1]) for part in _wrapped_line(line)]
        parts = [part.round(_DECIMALS).tolist() for part in wrapped]
    else:
        parts = _split(xy.round(_DECIMALS).tolist(), first.tolist())
    # A line of no length is not valid.
    coordinates = [part for part in parts if any(point != part[0] for point in part)]
    return {"type": "MultiLineString", "coordinates": coordinates}


def _split(items: list[Any], bounds: list[int]) -> list[Any]:
    return [items[start:end] for start, end in itertools.pairwise(bounds)]


def _wrapped_area(area: Any) -> Any:
    shapely, parts = import_shapely(), []
    for turn in (-360, 0, 360):
        inside = area.intersection(shapely.box(turn - 180, -90, turn + 180, 90))
        parts += list(shapely.get_parts(shapely.transform(inside, lambda xy, x=turn: xy - (x, 0))))
    return shapely.orient_polygons(shapely.multipolygons([part for part in parts if part.area]))


def _wrapped_line(line: Floats) -> list[Floats]:
    turn, parts, start = np.rint(line[:, 0] / 360) * 360, [], 0
    head = np.empty((0, 2))
    for end in (np.flatnonzero(np.diff(turn)) + 1).tolist():
        x, y = line[end - 1]
        next_x, next_y = line[end]
        meridian = turn[end - 1 : end + 1].mean()
        crossing = np.array([[meridian, y + (next_y - y) * (meridian - x) / (next_x - x)]])
        parts.append(np.vstack([head, line[start:end], crossing]) - (turn[start], 0))
        head, start = crossing, end
    return [*parts, np.vstack([head, line[start:]]) - (turn[start], 0)]
