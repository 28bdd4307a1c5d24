"""Lines or polygons that a user drew on the map, from a layer in any system."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.crs import WGS84, metres_a_unit, on_earth, to_wgs84
from cpsp.importers import geoparquet
from cpsp.runtime.arrays import Array
from cpsp.runtime.extras import import_extra
from cpsp.tables.inputs import Input
from cpsp.tables.layer_files import Features, only_layer, read_features, suffix_of
from cpsp.tables.settings import Reading
from cpsp.tables.unread import refuse_unread

_DIMENSIONS = {"line": 1, "polygon": 2}
#: A polygon's side that is straight in its own system stays so, if it has a point this often.
_STRAIGHT_METRES = 500
_NAMED = 5
_MOST_FEATURES, _MOST_VERTICES = 1_000_000, 20_000_000


class Drawing(NamedTuple):
    name: str
    #: By feature: Shapely's, in WGS 84; None for one of another kind.
    shapes: Array
    #: By feature: those that have a value, with names in lower case.
    attributes: list[dict[str, Any]]
    #: To be said once nothing can fail any more, so that an error stays one line.
    warnings: list[str]

    def warn(self, features: Sequence[int] | Array, fault: str) -> None:
        if len(features := np.unique(features).tolist()):
            named = ", ".join(map(self.label, features[:_NAMED]))
            more = f" and {len(features) - _NAMED:,} more" if len(features) > _NAMED else ""
            self.warnings.append(f"{self.name}: {fault}: {named}{more}")

    def label(self, feature: int) -> str:
        own = self.attributes[feature]
        title = next((str(own[key]) for key in ("name", "ref", "id") if key in own), "")
        return f"feature {feature + 1}" + (f" ({title[:60]!r})" if title else "")


def read_drawing(path: str, kind: Literal["line", "polygon"], reading: Reading) -> Drawing:
    given, shapely = Input(path, reading.encoding), import_extra("shapely", "gis", "A layer")
    found = _features(given, kind)
    shapes = found.geometries
    _require_few(given.name, shapely.get_num_coordinates(shapes).sum(), _MOST_VERTICES, "vertices")
    fits = (shapely.get_dimensions(shapes) == _DIMENSIONS[kind]) & ~shapely.is_empty(shapes)
    if len(shapes) and not fits.any():
        raise CpspError(f"{given.name} has no {kind}s; give a layer of those")
    columns = [
        (name.lower(), one.tolist()) for name, one in zip(found.names, found.values, strict=True)
    ]
    attributes = [
        {name: values[row] for name, values in columns if _is_given(values[row])}
        for row in range(len(shapes))
    ]
    shapes[~fits] = None
    shapes = _on_the_globe(shapes, found.crs, kind, given.name)
    drawing = Drawing(
        given.name, shapes, attributes, [f"{given.name} has no features"] if not len(shapes) else []
    )
    if not fits.all():
        cause = f"{given.name}: {drawing.label(int(fits.argmin()))} is no {kind}, or a broken one"
        refuse_unread("other-shapes", cause, f"draw it as a {kind}", reading)
    return drawing


def _features(given: Input, kind: str) -> Features:
    def admit(features: int, _: int) -> None:
        _require_few(given.name, features, _MOST_FEATURES, "features")

    if table := geoparquet.table_of(given):
        names, texts, shapes, crs = geoparquet.read_features(table, admit)
        rows = np.arange(len(shapes))
        values = [texts(i, rows).strings(rows) if len(rows) else [] for i in range(len(names))]
        return Features(names, [np.array(one, object) for one in values], shapes, crs, [])
    if suffix_of(given) is None:
        raise CpspError(
            f"{given.name} is no layer of {kind}s; give GeoJSON, a GeoPackage, a Shapefile, "
            "FlatGeobuf or GeoParquet"
        )
    return read_features(given, lambda layers: only_layer(given, layers), admit)


def _require_few(name: str, count: float, most: int, what: str) -> None:
    if count > most:
        raise CpspError(f"{name} has over {most:,} {what}; simplify it, or clip it to the map")


def _is_given(value: Any) -> bool:
    return value is not None and value == value and str(value).strip() != ""


def _on_the_globe(shapes: Array, crs: str | None, kind: str, name: str) -> Array:
    import shapely

    moved = shapely.transform(shapes, lambda points: to_wgs84(points, crs or WGS84))
    if not on_earth(shapely.get_coordinates(moved)):
        raise CpspError(
            f"{name} has coordinates that are not on the globe; save it with the coordinate system "
            "that it is in"
        )
    if kind == "polygon" and crs and (metres := metres_a_unit(crs)):
        added = np.nansum(shapely.length(shapes)) * metres / _STRAIGHT_METRES
        _require_few(name, added, _MOST_VERTICES, f"vertices at one every {_STRAIGHT_METRES} m")
        fine = shapely.segmentize(shapes, _STRAIGHT_METRES / metres)
        return shapely.transform(fine, lambda points: to_wgs84(points, crs))
    return moved
