"""Passes over arrays that may be larger than memory, and their CRC-32."""

import functools
import mmap
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.runtime.arrays import Array
from cpsp.runtime.parallel import blocks, ordered_map
from cpsp.runtime.system import host

_PIECE = 1 << 24
#: Polynomials over GF(2) as CRC-32 writes them, with the lowest power in the highest bit.
_GENERATOR, _ONE = 0xEDB88320, 1 << 31


class Stored(NamedTuple):
    #: In its file.
    path: str
    array: Array
    checksum: int


def raw_bytes(array: Array) -> memoryview:
    return _flat(array).data


def in_pieces(array: Array) -> Iterator[memoryview]:
    """Its bytes, for one pass. If it is mapped, each piece then leaves the process's memory."""
    flat = _flat(array)
    for part in blocks(len(flat), _PIECE):
        yield flat[part].data
        if len(flat) > _PIECE:
            release(flat[part])


def release(array: Array) -> None:
    """Give up the pages of a contiguous array that is mapped from a file. It stays readable."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and array.size:
        start = array.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data
        host.release_pages(owner, start, array.nbytes)


def checksum(array: Array, threads: int | None = 1) -> int:
    flat = _flat(array)
    if len(flat) <= _PIECE:
        return zlib.crc32(flat.data)

    def of_piece(part: slice) -> int:
        found = zlib.crc32(flat[part].data)
        release(flat[part])
        return found

    value, parts = 0, blocks(len(flat), _PIECE)
    # A checksum is a remainder, so that of two pieces is the first's, shifted, plus the second's.
    for part, own in zip(parts, ordered_map(of_piece, parts, threads), strict=True):
        value = _product(value, _power_of_x(8 * (part.stop - part.start))) ^ own
    return value


def first_damaged(stored: Sequence[Stored], threads: int | None) -> str | None:
    return next((one.path for one in stored if checksum(one.array, threads) != one.checksum), None)


def _flat(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def _product(left: int, right: int) -> int:
    """Modulo the generator."""
    total = 0
    for power in range(32):
        if left & (_ONE >> power):
            total ^= right
        right = (right >> 1) ^ (_GENERATOR if right & 1 else 0)
    return total


@functools.lru_cache
def _power_of_x(exponent: int) -> int:
    if exponent < 32:
        return _ONE >> exponent
    root = _power_of_x(exponent // 2)
    return _product(_product(root, root), _power_of_x(exponent % 2))
