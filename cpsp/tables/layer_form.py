"""GeoPackage, Shapefile, FlatGeobuf and GeoParquet out.

A layer states its types before its first feature, and those depend on all rows. So the rows wait in
a temporary file.
"""

import json
import re
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.crs import WGS84, is_wgs84
from cpsp.runtime.extras import import_extra
from cpsp.runtime.progress import log
from cpsp.runtime.storage.atomic import remove, replacing
from cpsp.runtime.storage.transaction import transaction
from cpsp.tables import geopackage
from cpsp.tables.arrow import as_read, as_texts, decoded, from_texts, pa, pc, pq
from cpsp.tables.formats import parts_of
from cpsp.tables.forms import Contents, Piece, distinct
from cpsp.tables.geometries import from_geojson, shapely
from cpsp.tables.layer_check import Tally, read_back
from cpsp.tables.parquet_form import arrow_columns, arrow_fields
from cpsp.tables.spelt_numbers import Spelling, SpeltNumbers, as_numbers

_DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile", "fgb": "FlatGeobuf"}
#: By Shapely's numbers.
_TYPES = (
    *("Point", "LineString", "LinearRing", "Polygon"),
    *("MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection"),
)
#: The bytes of a name and of a text, and the decimals of a number.
_SHAPEFILE_NAME, _SHAPEFILE_TEXT, _SHAPEFILE_DECIMALS = 10, 254, 15
_GROUP_BYTES = 1 << 24


class Layer:
    def __init__(self, contents: Contents, path: str, form: str, folder: Path) -> None:
        """`folder` is for temporary files."""
        self._contents, self._path, self._form, self._folder = contents, path, form, folder
        self._gdal = import_extra("pyogrio", "gis", "A layer") if form in _DRIVERS else None
        self._crs = contents.system or (WGS84 if contents.geographic else None)
        self._kept = contents.kept(beside_shapes=True)
        fields = arrow_fields(contents, self._kept)
        self._given = [field.name for field in fields]
        self._names = self._stored_names()
        if form == "gpkg":
            geopackage.require_no_journal(path)
        blank = [self._storable(pa.nulls(0, field.type)) for field in fields]
        self._schema = pa.schema(
            [*((str(i), one.type) for i, one in enumerate(blank)), ("geometry", pa.binary())]
        )
        self._file = pa.OSFile(str(folder / "rows"), "wb")
        self._spool = pa.ipc.new_stream(self._file, self._schema)
        own, decimals = contents.own, _SHAPEFILE_DECIMALS if form == "shp" else None
        #: The columns that wait as text, and may turn out to be numbers.
        self._spelt = {
            i: SpeltNumbers(own.heading, column, decimals)
            for i, column in enumerate(self._kept)
            if own and (not own.typed or (self._gdal and _is_long_decimal(fields[i].type)))
        }
        self._types: set[str] = set()
        self._order = [*contents.arranged(range(len(fields))), len(fields)]

    def encode(self, piece: Piece) -> tuple[Any, list[set[Spelling]], set[str]]:
        columns = [self._storable(one) for one in arrow_columns(self._contents, self._kept, piece)]
        if self._form == "shp":
            self._require_short_texts(columns)
        shapes = from_geojson(piece.shapes)
        types = {_TYPES[one] for one in np.unique(shapely.get_type_id(shapes)) if one >= 0}
        written = pa.array(shapely.to_wkb(shapes, output_dimension=2), pa.binary())
        spellings = [one.spellings(columns[i]) for i, one in self._spelt.items()]
        batch = pa.RecordBatch.from_arrays([*columns, written], schema=self._schema)
        return batch, spellings, types

    def write(self, encoded: tuple[Any, list[set[Spelling]], set[str]]) -> None:
        batch, spellings, types = encoded
        self._spool.write_batch(batch)
        for column, seen in zip(self._spelt.values(), spellings, strict=True):
            column.seen |= seen
        self._types |= types

    def close(self) -> None:
        """Windows removes no folder in which a file is open."""
        self._file.close()

    def finish(self) -> None:
        self._spool.close()
        self.close()
        kinds = list(self._schema.types)
        for i, column in self._spelt.items():
            kinds[i] = column.kind() or kinds[i]
        fields = [*zip([*self._names, "geometry"], kinds, strict=True)]
        schema = pa.schema([fields[i] for i in self._order])
        draft = self._folder / f"layer.{self._form}"
        (self._write_by_gdal if self._gdal else self._write_geoparquet)(draft, schema)
        target = Path(self._path)
        parts = {part: draft.with_suffix(part.suffix.lower()) for part in parts_of(target)[1:]}
        parts = {part: one for part, one in parts.items() if part.suffix.islower() and one.exists()}
        with transaction():
            # What is left of an earlier Shapefile would misdescribe this one.
            for stale in set(parts_of(target)[1:]) - set(parts):
                remove(stale)
            for path, made in [(self._path, draft), *((str(a), b) for a, b in parts.items())]:
                with made.open("rb") as file, replacing(path) as copy:
                    shutil.copyfileobj(file, copy)

    def _require_short_texts(self, columns: list[Any]) -> None:
        for name, column in zip(self._given, columns, strict=True):
            is_text = pa.types.is_string(column.type)
            if is_text and (pc.max(pc.binary_length(column)).as_py() or 0) > _SHAPEFILE_TEXT:
                raise CpspError(
                    f"a Shapefile holds {_SHAPEFILE_TEXT} bytes of a text, and the column {name!r} "
                    f"has a longer one; end the name of {self._path} in .gpkg"
                )

    def _storable(self, column: Any) -> Any:
        """GDAL's formats hold plain numbers, dates and text."""
        if self._form == "geoparquet":
            return decoded(column)
        column = decoded(column)
        if pa.types.is_duration(column.type) or _is_long_decimal(column.type):
            column = as_read(column)
        kind, types = column.type, pa.types
        if types.is_decimal(kind) or types.is_floating(kind):
            whole = types.is_decimal(kind) and not kind.scale
            return column.cast(pa.int64() if whole else pa.float64(), safe=False)
        if types.is_integer(kind) and kind != pa.uint64():
            return column.cast(pa.int64())
        dated = types.is_date32(kind) or (types.is_timestamp(kind) and self._form == "gpkg")
        if types.is_boolean(kind) or (dated and self._form != "fgb"):
            return column
        if types.is_list(kind) and kind.value_type == pa.int64():
            return pc.binary_join(column.cast(pa.list_(pa.string())), " ")
        return from_texts(as_texts(column), column.is_valid().to_numpy(zero_copy_only=False))

    def _stored_names(self) -> list[str]:
        """These formats ignore case, and a Shapefile allows ten bytes."""
        count = len(self._kept)
        own = [name.strip() or f"column_{i}" for i, name in enumerate(self._given[:count], 1)]
        added = distinct(self._given[count:], ["geometry"], str.lower)
        names = distinct(own, [*added, "geometry"], str.lower) + added
        if self._form != "shp":
            return names
        for name in (self._contents.own_names[column] for column in self._kept):
            if len(name.strip().encode()) > _SHAPEFILE_NAME:
                raise CpspError(
                    f"a Shapefile's names have ten letters, which would cut the column {name!r} "
                    f"short; rename it, or end the name of {self._path} in .gpkg"
                )
        taken = {name.lower() for name in names if len(name.encode()) <= _SHAPEFILE_NAME}
        short = [_shortened(name, taken) for name in names]
        if changed := [f"{a} is {b}" for a, b in zip(names, short, strict=True) if a != b]:
            log.warning(
                "a Shapefile's names have ten letters, so in %s %s; a GeoPackage keeps them",
                *(self._path, ", ".join(changed[:12]) + (", ..." if len(changed) > 12 else "")),
            )
        return short

    def _batches(self, schema: Any, *, multiple: bool = False) -> Iterator[Any]:
        """In their final types. With `multiple`, each shape is a collection of its kind."""
        with pa.OSFile(str(self._folder / "rows")) as file:
            for batch in pa.ipc.open_stream(file):
                columns = [
                    one if one.type == kind else as_numbers(one, kind)
                    for one, kind in zip(
                        batch.select(self._order).columns, schema.types, strict=True
                    )
                ]
                if multiple:
                    columns[-1] = pa.array(
                        map(_as_collection, columns[-1].to_pylist()), pa.binary()
                    )
                yield pa.RecordBatch.from_arrays(columns, schema=schema)

    def _write_by_gdal(self, draft: Path, schema: Any) -> None:
        assert self._gdal is not None
        kinds = {kind.removeprefix("Multi") for kind in self._types}
        if len(kinds) > 1 and self._form == "shp":
            raise CpspError(
                f"a Shapefile holds one kind of shape, and {self._path} would have "
                f"{' and '.join(sorted(kinds))}; end its name in .gpkg"
            )
        kind = max(self._types, key=len) if len(kinds) == 1 else "Unknown"
        written = Tally()
        batches = map(
            written.add, self._batches(schema, multiple=len(self._types) > len(kinds) == 1)
        )
        key, shape = distinct(["fid", "geom"], schema.names, str.lower)
        options = {
            "gpkg": {"FID": key, "GEOMETRY_NAME": shape},
            "shp": {"RESIZE": "YES"},
            # Its index would reorder the rows, and has no room for one without a shape.
            "fgb": {"SPATIAL_INDEX": "NO"},
        }
        credit = self._contents.credit if self._form == "gpkg" else None
        title = re.sub(r"^(?i:gpkg|sqlite_)|^(?=\W|$)", r"layer_\g<0>", Path(self._path).stem)
        layer = None if self._form == "shp" else title.encode(errors="replace").decode()
        others = geopackage.start_from(self._path, draft, layer) if self._form == "gpkg" else set()
        try:
            with warnings.catch_warnings(action="ignore"):  # What matters is what reads back.
                self._gdal.write_arrow(
                    pa.RecordBatchReader.from_batches(schema, batches),
                    str(draft),
                    layer=layer,
                    driver=_DRIVERS[self._form],
                    geometry_name="geometry",
                    geometry_type=kind,
                    crs=self._crs,
                    layer_metadata={"attribution": credit} if credit else None,
                    layer_options=options[self._form],
                )
                read_back(draft, layer, schema, written, has_system=self._crs is not None)
            if others:
                geopackage.require_tables(draft, others)
        except (RuntimeError, ValueError, OSError) as error:
            cause = " ".join(str(error).replace(";", ",").split())[:160]
            raise CpspError(
                f"cannot write {self._path} ({cause}); check the room in TMPDIR, or write Parquet"
            ) from error
        if self._form == "gpkg":
            geopackage.require_no_journal(self._path)

    def _write_geoparquet(self, draft: Path, schema: Any) -> None:
        column: dict[str, Any] = {"encoding": "WKB", "geometry_types": sorted(self._types)}
        if self._crs is None:
            column["crs"] = None
        else:
            pyproj = import_extra("pyproj", "gis", "GeoParquet")
            column["crs"] = pyproj.CRS(WGS84 if is_wgs84(self._crs) else self._crs).to_json_dict()
        geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}}
        credit = {"attribution": self._contents.credit} if self._contents.credit else {}
        schema = schema.with_metadata({"geo": json.dumps(geo), **credit})
        with pq.ParquetWriter(draft, schema) as writer:
            held, size = [], 0
            for batch in self._batches(schema):
                held.append(batch)
                if (size := size + batch.nbytes) >= _GROUP_BYTES:
                    writer.write_table(pa.Table.from_batches(held))
                    held, size = [], 0
            writer.write_table(pa.Table.from_batches(held, schema))


def _as_collection(written: bytes | None) -> bytes | None:
    """In WKB, which Shapely writes in this machine's order of bytes."""
    if written is None or (kind := int(np.frombuffer(written, np.uint32, 1, 1)[0])) > 3:
        return written
    return written[:1] + np.array([kind + 3, 1], np.uint32).tobytes() + written


def _is_long_decimal(kind: Any) -> bool:
    """Whether it may have more digits than an integer or a float can hold."""
    return pa.types.is_decimal(kind) and kind.precision > (15 if kind.scale else 18)


def _shortened(name: str, taken: set[str]) -> str:
    """It keeps the number that it ends in, which tells population_900 from population_1800."""
    if len(name.encode()) <= _SHAPEFILE_NAME:
        return name
    found = re.search(r"_[0-9]{1,6}$", name)
    end, number = found[0] if found else "", 0
    while True:
        tail = str(number or "") + end
        start = name.removesuffix(end).encode()[: max(_SHAPEFILE_NAME - len(tail), 0)]
        if (short := start.decode(errors="ignore") + tail).lower() not in taken:
            taken.add(short.lower())
            return short
        number += 1
