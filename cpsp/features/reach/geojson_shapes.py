"""Isochrones as GeoJSON geometries. On the globe they are cut at the antimeridian (RFC 7946)."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.features.reach.stretches import Stretches, traced
from cpsp.roads.outlines import Outlines
from cpsp.runtime.arrays import Floats, Int64s, bounds_of
from cpsp.runtime.extras import import_extra
from cpsp.tables.forms import GeoShape

#: Of a degree, a centimetre.
_DECIMALS = 7


def area_shapes(xy: Floats, bounds: Sequence[Int64s], geographic: bool) -> list[GeoShape]:
    """`bounds` has those of the rings' points, the polygons' rings and the areas' polygons."""
    areas = _pairs(xy)
    for level in bounds:
        areas = _split(areas, level.tolist())
    if geographic and np.abs(xy[:, 0]).max(initial=0) > 180:
        areas = [_wrapped_area(area) for area in areas]
    return [{"type": "MultiPolygon", "coordinates": area} for area in areas]


def roads_shape(lines: Outlines, stretches: Stretches, geographic: bool) -> GeoShape:
    first, xy = traced(lines, stretches)
    if geographic and np.abs(xy[:, 0]).max(initial=0) > 180:
        wrapped = [part for line in np.split(xy, first[1:-1]) for part in _wrapped_line(line)]
        first, xy = bounds_of(np.array(list(map(len, wrapped)))), np.concatenate(wrapped)
    xy = np.ascontiguousarray(xy).round(_DECIMALS)
    # A line of no length is not valid.
    moves = bounds_of((xy[1:] != xy[:-1]).any(axis=1))
    kept = np.flatnonzero(moves[first[1:] - 1] > moves[first[:-1]])
    bounds = zip(first[kept].tolist(), first[kept + 1].tolist(), strict=True)
    return {"type": "MultiLineString", "coordinates": [xy[start:end] for start, end in bounds]}


def _pairs(xy: Floats) -> list[Any]:
    """Tuples, since so many lists would keep the garbage collector busy."""
    return list(zip(*xy.T.tolist(), strict=True))


def _split(items: list[Any], bounds: list[int]) -> list[Any]:
    return [items[start:end] for start, end in itertools.pairwise(bounds)]


def _wrapped_area(polygons: list[Any]) -> list[Any]:
    shapely, parts = import_extra("shapely", "gis", "an area across the antimeridian"), []
    area = shapely.MultiPolygon([(shell, holes) for shell, *holes in polygons])
    for turn in (-360, 0, 360):
        inside = area.intersection(shapely.box(turn - 180, -90, turn + 180, 90))
        parts += list(shapely.get_parts(shapely.transform(inside, lambda xy, x=turn: xy - (x, 0))))
    wound = [shapely.orient_polygons(part) for part in parts if part.area]
    return [part.__geo_interface__["coordinates"] for part in wound]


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
