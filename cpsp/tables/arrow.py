"""Between Arrow's arrays and ours. Importing this needs the extra `parquet`.

Numbers and strings cross as buffers: `pyarrow.array` would import pandas, which takes longer
than a million answers.
"""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Array, Bools
from cpsp.runtime.extras import import_extra
from cpsp.runtime.texts import Texts, packed, texts_of
from cpsp.tables.numbers import is_whole

pa = import_extra("pyarrow", "parquet", "Parquet")
pc = import_extra("pyarrow.compute", "parquet", "Parquet")
pq = import_extra("pyarrow.parquet", "parquet", "Parquet")
_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def from_numpy(values: Array, present: Bools | None = None) -> Any:
    buffers = [_validity(present), pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def from_texts(texts: Texts, present: Bools | None = None) -> Any:
    data, start, _ = packed(texts)
    offsets = np.append(start, len(data)).astype(np.int32)
    buffers = [_validity(present), pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(start), buffers)


def from_lists(lists: Sequence[Array | None], items: Any) -> Any:
    """Lists as long as `lists`, which hold `items` in order."""
    offsets = np.cumsum([0, *(0 if one is None else len(one) for one in lists)], dtype=np.int32)
    buffers = [_validity(np.array([one is not None for one in lists])), pa.py_buffer(offsets)]
    return pa.Array.from_buffers(pa.list_(items.type), len(lists), buffers, children=[items])


def as_numpy(column: Any) -> tuple[Array, Bools] | None:
    """Integers or floats, and which of them are not null. None for a column of another type."""
    column = decoded(column)
    kind = column.type
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        return None
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    values = np.frombuffer(column.buffers()[1], f"{letter}{kind.byte_width}", _end(column))
    return values[column.offset :], _present(column)


def as_read(column: Any) -> Any:
    """Durations as seconds, and decimals as text without the zeros that only pad them."""
    column = decoded(column)
    if pa.types.is_duration(column.type):
        found = as_numpy(column.view(pa.int64()))
        assert found is not None
        return from_numpy(found[0] / _TICKS_A_SECOND[column.type.unit], found[1])
    if pa.types.is_decimal(column.type):
        strings = pc.replace_substring_regex(column.cast(pa.large_string()), r"^0E.*", "0")
        return pc.replace_substring_regex(strings, r"\.0*$|(\.\d*[1-9])0+$", r"\1")
    return column


def as_texts(column: Any) -> Texts:
    """As a CSV file would have it: null is empty, bytes are hexadecimal, and lists are JSON."""
    column = decoded(column)
    if (strings := _cast_to_strings(column)) is None:
        return texts_of([_as_field(value) for value in as_json(column)])
    _, offsets, data = strings.buffers()
    bounds = np.frombuffer(offsets, np.int64, _end(strings) + 1)[strings.offset :]
    start, end = bounds[:-1] - bounds[0], bounds[1:] - bounds[0]
    used = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    # Copied, since kernels would compile anew for a read-only array.
    return Texts(used.copy(), start, np.where(_present(strings), end, start))


def as_json(column: Any) -> list[Any]:
    """As Python values that JSON can hold."""
    column = decoded(column)
    if pa.types.is_temporal(column.type) or pa.types.is_decimal(column.type):
        column = _cast_to_strings(column) or column
    try:
        return [_plain(value) for value in column.to_pylist()]
    except (OverflowError, ValueError, LookupError) as error:
        raise CpspError(
            f"a column of the type {column.type} cannot be written as text ({error}); drop it, or "
            "write Parquet"
        ) from error


def _cast_to_strings(column: Any) -> Any:
    kind = column.type
    if pa.types.is_nested(kind) or "binary" in str(kind):
        return None
    if pa.types.is_timestamp(kind) and kind.tz == "UTC":  # On Windows, Arrow knows no zones.
        plain = _cast_to_strings(column.cast(pa.timestamp(kind.unit)))
        return None if plain is None else pc.replace_substring_regex(plain, r"(.)$", r"\1Z")
    try:
        strings = column.cast(pa.large_string())
    except pa.ArrowException:
        return None
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        return pc.replace_substring_regex(strings, r"\.0+($|[Z+-])", r"\1")
    if pa.types.is_floating(kind) and (found := as_numpy(column)):
        # A column of ids with a gap is saved as floats, and Arrow would write 1.2e+10.
        whole = is_whole(found[0]) & found[1]
        integers = from_numpy(np.where(whole, found[0], 0).astype(np.int64), whole)
        return pc.coalesce(integers.cast(pa.large_string()), strings)
    return strings


def decoded(column: Any) -> Any:
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _end(column: Any) -> int:
    return column.offset + len(column)


def _validity(present: Bools | None) -> Any:
    if present is None or present.all():
        return None
    return pa.py_buffer(np.packbits(present, bitorder="little"))


def _present(column: Any) -> Bools:
    if column.null_count in (0, len(column)):
        return np.full(len(column), not column.null_count)
    bits = np.frombuffer(column.buffers()[0], np.uint8)[column.offset // 8 :]
    skipped = column.offset % 8
    return np.unpackbits(bits, count=skipped + len(column), bitorder="little")[skipped:].view(bool)


def _plain(value: Any) -> Any:
    match value:
        case float():
            return value if math.isfinite(value) else None
        case None | int() | str():
            return value
        case bytes():
            return value.hex()
        case list() | tuple():
            return [_plain(one) for one in value]
        case dict():
            return {key: _plain(one) for key, one in value.items()}
    return str(value)


def _as_field(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
