"""The features of a GIS file that are lines."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.importers import geoparquet
from cpsp.importers.limits import require_room
from cpsp.importers.links import GraphInput
from cpsp.importers.shapes import LARGEST_COORDINATE, Shapes
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.texts import Texts, texts_of
from cpsp.tables.layer_files import read_features, suffix_of

_LINE_TYPES = ("LineString", "MultiLineString", "Curve")


class Layer(NamedTuple):
    """The features that are lines. One with several parts has a shape for each."""

    names: list[str]
    #: From a column and some features of the layer to their fields, as a CSV file would have them.
    texts: Callable[[int, Array], Texts]
    #: By feature: its number in the layer, from 1.
    numbers: Int64s
    parts: Shapes
    #: By part.
    feature: Int64s
    #: By vertex; 0 where there is none.
    heights: Floats
    crs: str | None
    #: Clauses for the account of how it was read.
    notes: list[str]
    #: The rows, from 0, of the features whose geometry is missing, empty or damaged.
    undrawn: Int64s

    def fields(self, column: int, most: int | None = None) -> Texts:
        return self.texts(column, self.numbers[:most] - 1)


def read_layer(given: GraphInput) -> Layer:
    choose, admit = partial(_choose_layer, given), partial(require_room, given.name, 0)
    if table := geoparquet.table_of(given):
        names, texts, geometries, crs = geoparquet.read_features(table, admit)
        notes: list[str] = []
    else:
        names, values, geometries, crs, notes = read_features(given, choose, admit)
        texts = partial(_as_texts, values)
    import shapely

    kept, parts, feature, heights, left = _lines(geometries, given.name)
    undrawn = np.flatnonzero(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    return Layer(names, texts, kept + 1, parts, feature, heights, crs, notes + left, undrawn)


def _as_texts(columns: list[Array], column: int, rows: Array) -> Texts:
    values = columns[column][rows]
    if values.dtype.kind != "f":
        return texts_of(["" if one is None else str(one).strip() for one in values.tolist()])
    return texts_of(["" if one == "nan" else one for one in values.astype(str).tolist()])


def _choose_layer(given: GraphInput, layers: list[list[Any]]) -> str:
    wanted = given.file.layer or given.layer
    lines = [name for name, kind in layers if kind and any(one in kind for one in _LINE_TYPES)]
    lines = lines or [name for name, kind in layers if kind in ("Unknown", "GeometryCollection")]
    names = [name for name, _ in layers]
    if wanted in names or (wanted is not None and suffix_of(given) == ".geojson"):
        return str(wanted) if wanted in names else names[0]
    if wanted is None and len(lines) == 1:
        return lines[0]
    if not lines:
        held = ", ".join(f"{name} ({kind or 'no geometry'})" for name, kind in layers[:8])
        raise CpspError(f"{given.name} has no layer of lines, only {held}; name the roads' file")
    fault = "several layers of lines" if wanted is None else f"no layer {wanted!r}"
    error = CpspError if wanted is None else UsageError
    raise error(f"{given.name} has {fault}; choose with --layer from {', '.join(lines[:20])}")


def _lines(geometries: Array, name: str) -> tuple[Int64s, Shapes, Int64s, Floats, list[str]]:
    """Which features have lines, those lines, their features and heights, and what to say."""
    import shapely

    parts, owners = shapely.get_parts(geometries, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # A collection may hold several.
    is_line = (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & ~shapely.is_empty(
        parts
    )
    parts, owners = parts[is_line], owners[inner][is_line]
    if not len(parts):
        raise CpspError(f"{name} has no lines; name the roads' file, or choose a --layer")
    points = shapely.get_coordinates(parts)
    first = np.append(0, np.cumsum(shapely.get_num_coordinates(parts)))
    shapes = Shapes(first, points)
    if not (sound := (np.abs(points) < LARGEST_COORDINATE).all(axis=1)).all():
        feature = owners[shapes.owners()[sound.argmin()]] + 1
        raise CpspError(f"{name}, feature {feature}: a coordinate is not a number; correct it")
    kept, feature = np.unique(owners, return_inverse=True)
    heights, notes = np.zeros(len(points)), []
    if shapely.has_z(parts).any():
        heights = np.nan_to_num(shapely.get_coordinates(parts, include_z=True)[:, 2])
        notes.append("heights add no length")
    if left := len(geometries) - len(kept):
        notes.append(
            f"{left:,} features are no lines and were left out"
            if left > 1
            else "1 feature is no line and was left out"
        )
    return kept, shapes, feature, heights, notes
