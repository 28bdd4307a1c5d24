"""Many strings with no Python object for each."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cpsp.runtime.arrays import Array, Bytes, Int64s
from cpsp.runtime.bits import element_address
from cpsp.runtime.jit import kernel

_NOTHING = -1


class Texts(NamedTuple):
    """UTF-8 strings as stretches of one buffer."""

    data: Bytes
    start: Int64s
    end: Int64s

    def take(self, which: Array | slice) -> "Texts":
        return Texts(self.data, self.start[which], self.end[which])

    def strings(self, which: Iterable[int]) -> list[str]:
        rows, data = np.fromiter(which, np.int64), np.ascontiguousarray(self.data).data
        stretches = zip(self.start[rows].tolist(), self.end[rows].tolist(), strict=True)
        return [str(data[start:end], "utf-8", "replace") for start, end in stretches]


def texts_of(strings: Sequence[str]) -> Texts:
    encoded = [string.encode(errors="surrogateescape") for string in strings]
    bounds = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    return Texts(np.frombuffer(bytearray().join(encoded), np.uint8), bounds[:-1], bounds[1:])


def joined(columns: Sequence[Texts], between: int, after: int) -> Texts:
    """Each row's texts with a byte between them, in a new buffer where `after` follows each row."""
    lengths = np.full(len(columns[0].start), len(columns) - (after == _NOTHING))
    for column in columns:
        lengths += column.end - column.start
    start = np.cumsum(lengths) - lengths
    data, cursor = np.empty(lengths.sum(), np.uint8), start.copy()
    for number, column in enumerate(columns, 1):
        column = column._replace(data=np.ascontiguousarray(column.data))
        _append(column, between if number < len(columns) else after, cursor, data)
    return Texts(data, start, cursor - (after != _NOTHING))


def packed(texts: Texts) -> Texts:
    """In a buffer of their own, end to end."""
    return joined([texts], _NOTHING, _NOTHING)


def concatenated(parts: Sequence[Texts]) -> Texts:
    shifts = np.cumsum([0, *(len(part.data) for part in parts[:-1])])
    return Texts(
        np.concatenate([part.data for part in parts]),
        np.concatenate([part.start + shift for part, shift in zip(parts, shifts, strict=True)]),
        np.concatenate([part.end + shift for part, shift in zip(parts, shifts, strict=True)]),
    )


@kernel
def _append(texts: Texts, after: int, cursor: Int64s, out: Bytes) -> None:
    for row in range(len(cursor)):
        length = max(texts.end[row] - texts.start[row], 0)
        _copy_bytes(out, cursor[row], texts.data, texts.start[row], length)
        if after != _NOTHING:
            out[np.uint64(cursor[row] + length)] = after
        cursor[row] += length + (after != _NOTHING)


def _copy(_: Any, target: Any, to: Any, source: Any, start: Any, length: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ends = (
            element_address(context, builder, signature.args[i], *arguments[i : i + 2])
            for i in (0, 2)
        )
        cgutils.raw_memcpy(builder, *ends, arguments[4], 1)
        return context.get_dummy_value()

    return types.void(target, types.int64, source, types.int64, types.int64), emit


#: Between contiguous arrays.
_copy_bytes: Callable[..., None] = intrinsic(_copy)
