"""The features of a GIS file, through pyogrio.

GDAL reads formats that name other files and addresses, so only those listed here get to it.
"""

import contextlib
import json
import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpsp.arrays import Array, Int64s
from cpsp.errors import CpspError, UsageError
from cpsp.extras import import_extra
from cpsp.importers.inputs import Input
from cpsp.importers.limits import require_room
from cpsp.importers.shapes import LARGEST_COORDINATE, Shapes
from cpsp.runtime.memory import require_memory
from cpsp.texts import Texts, texts_of

_SIGNATURES = {b"SQLite format 3\0": ".gpkg", b"\0\0\x27\x0a": ".shp", b"fgb\x03": ".fgb"}
#: Where a Shapefile states its length, in words of two bytes.
_SHAPEFILE_WORDS = slice(24, 28)
#: What pyogrio, json and zipfile raise.
_DAMAGE = (RuntimeError, ValueError, OSError, IndexError, EOFError, zipfile.BadZipFile, zlib.error)
_LINE_TYPES = ("LineString", "MultiLineString", "Curve")
#: GDAL holds a GeoJSON file's objects, at about so many bytes for each of its own.
_JSON_GROWTH = 10


class Layer(NamedTuple):
    """The features that are lines. One with several parts has a shape for each."""

    names: list[str]
    values: list[Array]
    #: By feature: its number in the layer, from 1.
    numbers: Int64s
    parts: Shapes
    #: By part.
    feature: Int64s
    crs: str | None
    #: Clauses for the account of how it was read.
    notes: list[str]

    def fields(self, column: int, most: int | None = None) -> Texts:
        """As a CSV file would have them."""
        values = self.values[column][:most]
        if values.dtype.kind != "f":
            return texts_of(["" if one is None else str(one).strip() for one in values.tolist()])
        return texts_of(["" if one == "nan" else one for one in values.astype(str).tolist()])


def suffix_of(given: Input) -> str | None:
    """The usual one of the file's format; None if it is no GIS file."""
    if given.is_folder:
        names = {path.name.lower() for path in given.path.iterdir()}
        return ".shp" if "link.csv" not in names and any(map(_is_shapefile, names)) else None
    if given.start.startswith(b"PK\x03\x04") and given.path.is_file():
        with contextlib.suppress(*_DAMAGE), zipfile.ZipFile(given.path) as archive:
            return ".zip" if any(map(_is_shapefile, archive.namelist())) else None
    if re.match(rb'\x1e?\{\s*"', given.opening):
        return ".geojson"
    return next((end for start, end in _SIGNATURES.items() if given.start.startswith(start)), None)


def read_layer(given: Input) -> Layer:
    pyogrio = import_extra("pyogrio", "gis", "A line layer")
    shapely = import_extra("shapely", "gis", "A line layer")
    try:
        with _opened(given) as path, warnings.catch_warnings(action="ignore"):
            layers = pyogrio.list_layers(path).tolist()
            title = _choose_layer(given, layers)
            _require_whole_shapefile(Path(path), title)
            facts = pyogrio.read_info(path, layer=title)
            require_room(given.name, 0, max(facts["features"], 0), len(facts["fields"]))
            meta, _, written, values = pyogrio.raw.read(
                path, layer=title, encoding=given.file.reading.encoding, datetime_as_string=True
            )
            if written is None or len(written) < facts["features"]:
                raise ValueError("features are missing")
            geometries = shapely.from_wkb(written, on_invalid="ignore")
    except (*_DAMAGE, shapely.errors.ShapelyError) as error:
        cause = " ".join(str(error).replace(";", ",").split())[:160]
        raise CpspError(
            f"{given.name} is a truncated or damaged GIS file ({cause}); fetch or export it again"
        ) from error
    kept, parts, feature, notes = _lines(shapely, geometries, given.name)
    names = meta["fields"].tolist()
    if suffix_of(given) == ".shp" and not names:
        notes.append("it has no fields, as if its .dbf file were missing")
    notes = [f"layer {title}", *notes] if len(layers) > 1 else notes
    return Layer(names, [one[kept] for one in values], kept + 1, parts, feature, meta["crs"], notes)


def _is_shapefile(name: str) -> bool:
    return name.lower().endswith(".shp") and not name.startswith("__MACOSX")


def _require_whole_shapefile(path: Path, title: str) -> None:
    """GDAL reads the missing end of one as features with no geometry."""
    for one in path.iterdir() if path.is_dir() else [path]:
        if one.stem == title and _is_shapefile(one.name):
            with one.open("rb") as file:
                stated = 2 * int.from_bytes(file.read(100)[_SHAPEFILE_WORDS], "big")
            if one.stat().st_size < stated:
                raise ValueError(f"it has {one.stat().st_size:,} bytes of {stated:,}")


@contextlib.contextmanager
def _opened(given: Input) -> Iterator[str]:
    """A path for GDAL. What is piped, packed or in another encoding is copied first."""
    suffix = suffix_of(given)
    if suffix in (".shp", ".gpkg", ".fgb") and (given.is_folder or _is_plain_file(given)):
        yield str(given.path.absolute())
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"layer{suffix}")
        if suffix == ".zip":
            _unzip(given, Path(folder))
            yield folder
        elif suffix == ".geojson":
            copy.write_text(_geojson(given), "utf-8")
            yield f"GeoJSON:{copy}"
        else:
            with copy.open("wb") as file:
                file.writelines(given.text.chunks)
            yield str(copy)


def _is_plain_file(given: Input) -> bool:
    if given.file.path == "-" or not given.path.is_file():
        return False
    with given.path.open("rb") as file:
        return given.start.startswith(file.read(4))


def _unzip(given: Input, folder: Path) -> None:
    with zipfile.ZipFile(given.path) as archive:
        for member in archive.infolist():
            name = Path(member.filename).name
            if re.fullmatch(r"(?i)[^.].*\.(shp|shx|dbf|prj|cpg)", name):
                require_memory(member.file_size, f"{given.name}: {name}", "take a smaller file")
                (folder / name).write_bytes(archive.read(member))


def _geojson(given: Input) -> str:
    data = bytearray()
    for chunk in given.text.chunks:
        data += chunk
        require_memory(_JSON_GROWTH * len(data), given.name, "save it as a GeoPackage")
    text = data.decode(given.file.reading.encoding or json.detect_encoding(data), "replace")

    def refuse_link(found: dict[str, Any]) -> None:
        kinds = [value for key, value in found.items() if key.lower() == "type"]
        linked = any(str(kind).lower().startswith(("link", "url")) for kind in kinds)
        if linked and "properties" in map(str.lower, found):
            raise CpspError(
                f"{given.name} gives its coordinate system as a link, which is not fetched; "
                "remove its `crs` member, and say --crs"
            )

    # GDAL would fetch the link. Parsing also finds a truncated file, of which it reads a part.
    json.loads(text, object_hook=refuse_link)
    return text


def _choose_layer(given: Input, layers: list[list[Any]]) -> str:
    wanted = given.file.layer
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


def _lines(shapely: Any, geometries: Array, name: str) -> tuple[Int64s, Shapes, Int64s, list[str]]:
    """Which features have lines, those lines, the feature of each, and what to say of the rest."""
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
    notes = ["heights are not used"] if shapely.has_z(parts).any() else []
    if left := len(geometries) - len(kept):
        notes.append(
            f"{left:,} features are no lines and were left out"
            if left > 1
            else "1 feature is no line and was left out"
        )
    return kept, shapes, feature, notes
