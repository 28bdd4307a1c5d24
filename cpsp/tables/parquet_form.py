"""Parquet out. Own columns keep their types, and those that came as text are strings."""

import contextlib
import io
import json
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from cpsp.tables.arrow import from_numpy, from_texts, pa, pq
from cpsp.tables.forms import Contents, Piece, Write
from cpsp.tables.formulas import restored
from cpsp.tables.scanner import TextRows

#: A row group is held until it is written, and readers like them large.
_GROUP_BYTES = 1 << 24


class Parquet:
    def __init__(self, contents: Contents, write: Write) -> None:
        self._contents, self._kept, self._write = contents, contents.kept(), write
        self._schema = arrow_schema(contents)
        self._held: list[Any] = []
        self._held_bytes = 0
        # The library writes to memory alone. It closes a file even after a failure, and would
        # make half the answers in a pipe look like all of them.
        self._sink = _Sink()
        # A dictionary of numbers, or the least and the greatest of some strings, takes longer to
        # find than the answers did, and is of little use.
        numbers = [one.name for one in self._schema if pa.types.is_primitive(one.type)]
        others = [name for name in self._schema.names if name not in numbers]
        self._writer = pq.ParquetWriter(
            self._sink, self._schema, use_dictionary=others, write_statistics=numbers
        )
        # One row group is compressed while the next is answered.
        self._compressor = ThreadPoolExecutor(1)
        self._compressing: Future[None] | None = None

    def encode(self, piece: Piece) -> Any:
        columns = arrow_columns(self._contents, self._kept, piece)
        return pa.RecordBatch.from_arrays(self._contents.arranged(columns), schema=self._schema)

    def write(self, encoded: Any) -> None:
        self._held.append(encoded)
        self._held_bytes += encoded.nbytes
        if self._held_bytes >= _GROUP_BYTES:
            self._write_group()

    def finish(self) -> None:
        if self._held:
            self._write_group()
        self._pour_last_group()
        self._compressor.shutdown()
        self._writer.close()
        self._sink.pour(self._write)

    def _write_group(self) -> None:
        self._pour_last_group()
        group, self._held, self._held_bytes = pa.Table.from_batches(self._held), [], 0
        self._compressing = self._compressor.submit(self._writer.write_table, group)

    def _pour_last_group(self) -> None:
        if self._compressing is not None:
            self._compressing.result()
        self._sink.pour(self._write)


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def pour(self, write: Write) -> None:
        parts, self._parts = self._parts, []
        for part in parts:
            write(part)


def arrow_fields(contents: Contents, kept: Sequence[int]) -> list[Any]:
    source = contents.own and contents.own.typed
    own = [
        source.schema.field(i).with_nullable(True) if source else pa.field("", pa.string())
        for i in kept
    ]
    added = [pa.field("", column.arrow(column.nothing()).type) for column in contents.added]
    names = contents.distinct_names(kept)
    return [field.with_name(name) for field, name in zip(own + added, names, strict=True)]


def arrow_columns(contents: Contents, kept: Sequence[int], piece: Piece) -> list[Any]:
    own, block = [], piece.block
    if block is not None and isinstance(block.rows, TextRows):
        texts = block.columns()
        own = [from_texts(restored(texts[column])) for column in kept]
    elif block is not None and not isinstance(block.rows, TextRows):
        own = [block.rows.batch.column(column) for column in kept]
    elif kept:
        own = [pa.nulls(1, field.type) for field in arrow_fields(contents, kept)[: len(kept)]]
    if piece.rows is not None:
        own = [column.take(from_numpy(piece.rows)) for column in own]
    added = zip(contents.added, piece.values, strict=True)
    return own + [column.arrow(values) for column, values in added]


def arrow_schema(contents: Contents) -> Any:
    source, fields = contents.own and contents.own.typed, arrow_fields(contents, contents.kept())
    # What pandas and GeoParquet note about columns holds as long as those keep their names.
    unchanged = source and [one.name for one in fields[: len(source.names)]] == source.names
    notes = dict(source.schema.metadata or {}) if source and unchanged else {}
    with contextlib.suppress(KeyError, ValueError, TypeError):
        # Where its columns were numbered, pandas would try to read our names as numbers too.
        notes[b"pandas"] = json.dumps(json.loads(notes.pop(b"pandas")) | {"column_indexes": []})
    if contents.credit:
        notes[b"attribution"] = contents.credit.encode()
    return pa.schema(contents.arranged(fields), notes)
