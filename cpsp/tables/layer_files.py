"""The features of a GIS file, through pyogrio.

GDAL reads formats that name other files and addresses, so only those listed here get to it.
"""

import contextlib
import json
import re
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Array
from cpsp.runtime.extras import import_extra
from cpsp.runtime.memory import require_memory
from cpsp.runtime.system import host
from cpsp.tables.formats import parts_of
from cpsp.tables.inputs import Input
from cpsp.tables.text import not_encoded

_SIGNATURES = {b"SQLite format 3\0": ".gpkg", b"\0\0\x27\x0a": ".shp", b"fgb\x03": ".fgb"}
#: Where a Shapefile states its length, in words of two bytes.
_SHAPEFILE_WORDS = slice(24, 28)
#: What pyogrio, json and zipfile raise.
_DAMAGE = (RuntimeError, ValueError, OSError, IndexError, EOFError, zipfile.BadZipFile, zlib.error)
#: GDAL holds a GeoJSON file's objects, at about so many bytes for each of its own.
_JSON_GROWTH = 10
_SYNTAX = re.compile("[!;?#\t\n\r\ud800-\udfff]")


class Features(NamedTuple):
    """Of one layer."""

    names: list[str]
    values: list[Array]
    #: Shapely's; None where a feature has none.
    geometries: Array
    crs: str | None
    #: Clauses for the account of how it was read.
    notes: list[str]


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


class OpenLayer(NamedTuple):
    path: str
    #: The other arguments by which pyogrio reads it.
    where: dict[str, Any]
    #: From `pyogrio.read_info`.
    facts: dict[str, Any]
    #: Whether its file has others.
    is_one_of_several: bool

    @property
    def crs(self) -> str | None:
        """A GeoPackage has systems that stand for none."""
        crs = self.facts["crs"]
        return None if crs is None or "Undefined" in crs[:40] else crs

    def require_all(self, count: int) -> None:
        if count < self.facts["features"]:
            raise ValueError("features are missing")


def read_features(
    given: Input, choose: Callable[[list[list[Any]]], str], admit: Callable[[int, int], None]
) -> Features:
    """`choose` picks from the layers' names and types. `admit` may refuse features and fields."""
    raw = import_extra("pyogrio.raw", "gis", "A layer")
    shapely = import_extra("shapely", "gis", "A layer")
    with opened_layer(given, choose) as layer:
        admit(max(layer.facts["features"], 0), len(layer.facts["fields"]))
        meta, _, written, values = raw.read(layer.path, **layer.where, datetime_as_string=True)
        if written is None:
            raise ValueError("it has no geometry")
        layer.require_all(len(written))
        try:
            geometries = shapely.from_wkb(written, on_invalid="ignore")
        except shapely.errors.ShapelyError as error:
            raise ValueError(error) from error
    names, notes = (
        meta["fields"].tolist(),
        ([f"layer {layer.where['layer']}"] if layer.is_one_of_several else []),
    )
    if suffix_of(given) == ".shp" and not names:
        notes.append("it has no fields, as if its .dbf file were missing")
    return Features(names, values, geometries, layer.crs, notes)


@contextlib.contextmanager
def opened_layer(given: Input, choose: Callable[[list[list[Any]]], str]) -> Iterator[OpenLayer]:
    """The layer in `FILE:LAYER`, or else the one chosen. What fails within is the file's damage."""
    pyogrio = import_extra("pyogrio", "gis", "A layer")
    # GDAL would take a large polygon for damage. The size of the whole file is checked instead.
    pyogrio.set_gdal_config_options({"OGR_GEOJSON_MAX_OBJ_SIZE": "0"})
    try:
        with _opened(given) as path, warnings.catch_warnings(action="ignore"):
            layers = pyogrio.list_layers(path).tolist()
            named = [one for one in layers if one[0] == given.layer]
            if given.layer is not None and not named:
                raise _which_layer(given, f"no layer {given.layer!r}", layers)
            title = choose(named or layers)
            _require_whole_shapefile(Path(path), title)
            where = {"layer": title, "encoding": _encoding_of(given, path, title)}
            yield OpenLayer(path, where, pyogrio.read_info(path, **where), len(layers) > 1)
    except UnicodeDecodeError as error:
        text = error.object[:40].decode(errors="replace")
        raise not_encoded(f"{given.name}: the text {text!r}", given.encoding) from error
    except _DAMAGE as error:
        cause = " ".join(str(error).replace(";", ",").split())[:160]
        raise CpspError(
            f"{given.name} is a truncated or damaged GIS file ({cause}); fetch or export it again"
        ) from error


def _encoding_of(given: Input, path: str, title: str) -> str | None:
    """None where GDAL knows it. Only a Shapefile may be in a code page, and not say which."""
    if suffix_of(given) not in (".shp", ".zip"):
        return None
    folder = Path(path) if Path(path).is_dir() else Path(path).parent
    if any((folder / f"{title}.{suffix}").is_file() for suffix in ("cpg", "CPG")):
        return None
    facts = import_extra("pyogrio", "gis", "A layer").read_info(path, layer=title)
    return given.encoding or (None if facts["encoding"] == "UTF-8" else "UTF-8")


def only_layer(given: Input, layers: list[list[Any]]) -> str:
    """Tables without a geometry, such as QGIS's styles, count only where there are no others."""
    layers = [one for one in layers if one[1]] or layers
    if len(layers) > 1:
        raise _which_layer(given, "several layers", layers)
    return layers[0][0]


def _which_layer(given: Input, fault: str, layers: list[list[Any]]) -> CpspError:
    listed = ", ".join(f"{name} ({kind or 'no geometry'})" for name, kind in layers[:30])
    return CpspError(
        f"{given.name} has {fault}; name one as in {given.name}:{layers[0][0]}, of {listed}"
    )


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
        with _plainly_named(given.path.absolute(), suffix) as path:
            yield str(path)
        return
    with host.scratch_folder() as folder:
        copy = Path(folder, f"layer{suffix}")
        if suffix == ".zip":
            _unzip(given, folder)
            yield str(folder)
        elif suffix == ".geojson":
            copy.write_text(_geojson(given), "utf-8")
            yield f"GeoJSON:{copy}"
        else:
            with copy.open("wb") as file:
                file.writelines(given.text.chunks)
            yield str(copy)


@contextlib.contextmanager
def _plainly_named(path: Path, suffix: str) -> Iterator[Path]:
    """pyogrio takes a path for a URL, and some signs for syntax. So such a file gets an alias."""
    if not _SYNTAX.search(str(path)) and (path.is_dir() or path.suffix.lower() == suffix):
        yield path
        return
    with host.scratch_folder() as folder:
        alias = Path(folder, f"layer{suffix}")
        if path.is_dir():
            aliases = {one: Path(folder, one.name) for one in path.iterdir()}
        else:
            aliases = {one: alias.with_suffix(one.suffix.lower()) for one in parts_of(path)[1:]}
            aliases[path] = alias
        for part, other in aliases.items():
            if part.is_file() and not other.exists():
                with contextlib.suppress(OSError):
                    other.symlink_to(part)
                if not other.exists():
                    shutil.copyfile(part, other)
        yield folder if path.is_dir() else alias


def _is_plain_file(given: Input) -> bool:
    if given.is_piped or not given.path.is_file():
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
    for chunk in given.text.unlined():
        data += chunk
        require_memory(_JSON_GROWTH * len(data), given.name, "save it as a GeoPackage")
    text = data.decode()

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
