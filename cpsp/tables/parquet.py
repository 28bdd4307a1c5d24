"""Parquet in: one file, or a folder of them as Spark and DuckDB write it."""

import contextlib
import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.crs import WGS84
from cpsp.runtime.texts import texts_of
from cpsp.tables.arrow import decoded, from_numpy, from_texts, pa, pq
from cpsp.tables.streams import PARQUET
from cpsp.tables.text import TextFile
from cpsp.tables.typed import TypedFile

_SAMPLE_ROWS, _BATCH_BYTES = 16, 1 << 23
#: Pages are read through a buffer, so a file of one large row group is streamed too.
_BUFFER_BYTES = 1 << 20
#: How Hive and DuckDB name the partition of the nulls.
_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")
#: What reading the notes that a file has on itself may raise.
_MALFORMED = (KeyError, ValueError, TypeError, AttributeError, OverflowError)
_MILLISECONDS_IN = np.array([30 * 86_400_000, 86_400_000, 1])


class ParquetFile(TypedFile):
    """Its columns are those stored, then those of Hive's partitions or of pandas's RangeIndex."""

    def __init__(self, text: TextFile) -> None:
        self._text = text
        self._sources: list[Any] = list(text.parts) or [_seekable(text)]
        parts, systems = [], dict[tuple[str | None, ...], Any]()
        for source in self._sources:
            with self._opened(source) as file:
                parts.append((file.schema_arrow, file.metadata.num_rows))
                logical = {one.path: str(one.logical_type) for one in file.schema}
                if file.metadata.num_rows:
                    systems[tuple(declared_systems(file.schema_arrow, logical).values())] = source
        if len(systems) > 1:
            raise CpspError(
                f"{' and '.join(map(str, [*systems.values()][:2]))} declare different coordinate "
                "systems; write them alike"
            )
        self._intervals = {name for name, kind in logical.items() if kind == "Interval"}
        self._stored = schema = self._common([own for own, _ in parts])
        for name in self._intervals & set(schema.names):
            schema = schema.set(schema.names.index(name), pa.field(name, pa.duration("ms")))
        self._partitions = _partitions(text, schema.names)
        for name, values in self._partitions.items():
            schema = schema.append(pa.field(name, values.type))
        self._ranges, schema = _with_range_index(schema, parts)
        super().__init__(schema, declared_systems(schema, logical))

    def _batches(self, most: int) -> Iterator[Any]:
        for part, source in enumerate(self._sources):
            with self._opened(source) as file:
                count, size = 0, min(_rows_a_batch(file), most)
                for batch in file.iter_batches(size, use_threads=False):
                    batch.validate(full=True)  # Kernels trust its offsets, and writers its UTF-8.
                    yield batch if batch.schema == self.schema else self._whole(batch, part, count)
                    count += len(batch)
                if count != file.metadata.num_rows:
                    raise OSError(f"it has {count:,} rows of {file.metadata.num_rows:,}")

    def _whole(self, batch: Any, part: int, before: int) -> Any:
        """With all columns, in their order and their types."""
        if batch.schema != self._stored:
            batch = batch.select(self._stored.names).cast(self._stored)
        columns = [
            _durations(column) if name in self._intervals else column
            for name, column in zip(self._stored.names, batch.columns, strict=True)
        ]
        same = from_numpy(np.full(len(batch), part))
        columns += [values.take(same) for values in self._partitions.values()]
        if self._ranges is not None:
            some = self._ranges[part][before : before + len(batch)]
            columns.append(from_numpy(np.arange(some.start, some.stop, some.step)))
        return pa.RecordBatch.from_arrays(columns, schema=self.schema)

    def _common(self, schemas: list[Any]) -> Any:
        if all(schema == schemas[0] for schema in schemas):
            return schemas[0]
        for source, schema in zip(self._sources, schemas, strict=True):
            if sorted(schema.names) != sorted(schemas[0].names):
                raise CpspError(
                    f"{source} has other columns than {self._sources[0]}; name one file, or a "
                    "folder that holds one table alone"
                )
        try:
            return pa.unify_schemas(
                list(map(_with_plain_types, schemas)), promote_options="permissive"
            )
        except pa.ArrowException as error:
            raise CpspError(
                f"the files of {self._text.name} differ in their types ({error}); write them alike"
            ) from error

    @contextlib.contextmanager
    def _opened(self, source: Any) -> Iterator[Any]:
        is_part = isinstance(source, Path)
        try:
            with source.open("rb") if is_part else contextlib.nullcontext(source) as file:
                yield pq.ParquetFile(
                    file,
                    buffer_size=_BUFFER_BYTES,
                    pre_buffer=False,
                    page_checksum_verification=True,
                )
        except (pa.ArrowException, OSError, UnicodeError) as error:
            cause = json.dumps(str(error).strip()[:100])
            raise CpspError(
                f"{source if is_part else self._text.name} is a truncated or damaged Parquet file "
                f"({cause}); fetch or write it again"
            ) from error


def _rows_a_batch(file: Any) -> int:
    """A long value that repeats, such as a zone's outline, is stored once and read often."""
    facts = file.metadata
    stored = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
    sample = next(file.iter_batches(_SAMPLE_ROWS, use_threads=False), None)
    row_bytes = max(stored / max(facts.num_rows, 1), _plain_bytes(sample) if sample else 1)
    return max(int(_BATCH_BYTES / row_bytes), 1)


def _plain_bytes(batch: Any) -> float:
    """Of a row, on average, with each word of a dictionary written out."""
    batch.validate(full=True)
    return max(sum(decoded(column).nbytes for column in batch.columns) / len(batch), 1)


def _durations(intervals: Any) -> Any:
    """Parquet's INTERVAL is months, days and milliseconds."""
    cells = intervals.to_pylist()
    parts = np.frombuffer(b"".join(one or bytes(12) for one in cells), "<u4").reshape(-1, 3)
    present = np.array([one is not None for one in cells])
    return from_numpy(parts @ _MILLISECONDS_IN, present).view(pa.duration("ms"))


def _partitions(text: TextFile, stored: list[str]) -> dict[str, Any]:
    """For each key of folders named KEY=VALUE, its value for each file."""
    folders = [part.parent.relative_to(text.path).parts for part in text.parts]
    pairs = [[one.partition("=") for one in path if "=" in one] for path in folders]
    by_file = [{unquote(key): unquote(value) for key, _, value in one} for one in pairs]
    columns = {}
    for key in dict.fromkeys(key for one in by_file for key in one if key not in stored):
        values = [one.get(key, _NO_VALUE[0]) for one in by_file]
        present = np.array([value not in _NO_VALUE for value in values])
        column = from_texts(texts_of(values), present)
        whole = all(
            re.fullmatch(r"0|-?[1-9][0-9]{0,17}", one) for one in set(values) - {*_NO_VALUE}
        )
        columns[key] = column.cast(pa.int64()) if whole else column
    return columns


def _with_range_index(schema: Any, parts: list[tuple[Any, int]]) -> tuple[list[range] | None, Any]:
    """pandas stores consecutive ids in its notes alone. If they have a name, they are a column.

    `parts` has each file's own schema, and its number of rows.
    """
    with contextlib.suppress(*_MALFORMED):
        ranges, names = [], set()
        for own, count in parts:
            (index,) = json.loads(own.metadata[b"pandas"])["index_columns"]
            ids = range(index["start"], index["stop"], index["step"])
            if len(ids) != count or max(abs(ids.start), abs(ids.stop)) >= 2**62:
                return None, schema
            ranges.append(ids)
            names.add(index["name"])
        (name,), notes = names, json.loads(schema.metadata[b"pandas"])
        if isinstance(name, str) and name not in schema.names:
            kinds = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}
            notes["columns"].append({"name": name, "field_name": name, **kinds})
            notes["index_columns"] = [name]
            schema = schema.with_metadata(schema.metadata | {b"pandas": json.dumps(notes)})
            return ranges, schema.append(pa.field(name, pa.int64()))
    return None, schema


def _with_plain_types(schema: Any) -> Any:
    for i, field in enumerate(schema):
        if pa.types.is_dictionary(field.type):
            schema = schema.set(i, field.with_type(field.type.value_type))
    return schema


def declared_systems(schema: Any, logical: dict[str, str]) -> dict[int, str | None]:
    """As GeoParquet's notes declare them, or else Parquet's own types of geometry."""
    systems: dict[int, str | None] = {}
    with contextlib.suppress(*_MALFORMED):
        geo = json.loads(schema.metadata[b"geo"])
        for name in (geo["primary_column"], *geo["columns"]):
            if name in schema.names:
                systems[schema.names.index(name)] = system_name(
                    geo["columns"][name].get("crs", WGS84)
                )
    for name, kind in logical.items():
        if kind.startswith(("Geometry", "Geography")) and name in schema.names:
            found = re.search(r"crs=(.*?)(, algorithm=\w+)?\)$", kind, re.DOTALL)
            crs = (found and found[1]) or WGS84
            noted = (schema.metadata or {}).get(crs.removeprefix("projjson:").encode())
            crs = noted.decode() if noted else crs.replace("srid:", "EPSG:")
            systems.setdefault(schema.names.index(name), crs)
    return systems


def system_name(crs: Any) -> str | None:
    if not isinstance(crs, dict):
        return crs and str(crs)
    known = crs.get("id", {})
    is_usual = known.get("authority") in ("EPSG", "OGC")
    return f"{known['authority']}:{known['code']}" if is_usual else json.dumps(crs)


def _seekable(text: TextFile) -> Any:
    """Parquet's contents are listed at its end, so what is piped or packed is copied first."""
    if text.path != "-" and Path(text.path).is_file():
        file = Path(text.path).open("rb")  # noqa: SIM115
        if file.read(len(PARQUET)) == PARQUET:
            return file
        file.close()
    try:
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        copy.writelines(text.chunks)
        copy.flush()
    except OSError as error:
        raise CpspError(
            f"cannot keep a copy of {text.name} in {tempfile.gettempdir()}: {error.strerror}; "
            "name the Parquet file itself, or set TMPDIR"
        ) from error
    return copy
