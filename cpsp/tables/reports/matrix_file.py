"""A matrix in HDF5 or OMX, written in blocks of rows by any thread and in any order."""

import contextlib
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import h5py
import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.network import Figure, Network
from cpsp.runtime.arrays import Array, Floats
from cpsp.runtime.memory import format_bytes
from cpsp.runtime.storage.atomic import free_bytes, replacing
from cpsp.runtime.storage.checksums import raw_bytes
from cpsp.runtime.storage.writer import require_file, write_at
from cpsp.tables.reports.matrix_layouts import Strips, omx_layout, own_layout, shape_of

_WORTH_SENDING, _BYTES_UNDER_WAY = 1 << 18, 1 << 27


class MatrixFile:
    def __init__(self, file: BinaryIO, cells: Mapping[str, Strips], columns: int) -> None:
        self._file, self._cells, self._row_bytes = file, cells, 8 * columns
        self._under_way, self._lock = deque[tuple[int, int]](), threading.Lock()

    def write(self, figure: Figure, first_row: int, rows: Floats) -> None:
        """Store a row of float64, or consecutive ones."""
        rows, (rows_each, offsets) = np.atleast_2d(rows), self._cells[_dataset(figure)]
        while rows.size:
            strip, row = divmod(first_row, rows_each)
            some, rows = rows[: rows_each - row], rows[rows_each - row :]
            offset, first_row = offsets[strip] + row * self._row_bytes, first_row + len(some)
            write_at(self._file, offset, raw_bytes(some))
            if some.nbytes >= _WORTH_SENDING and hasattr(os, "posix_fadvise"):
                self._send(offset, some.nbytes)

    def _send(self, offset: int, size: int) -> None:
        """Start a range on its way to the disk, and drop from the page cache one that has arrived.

        So little is left to wait for at the end, and a large matrix displaces nothing in memory.
        The same advice does both. Pages that two ranges share stay, or they would be read back.
        """
        ranges = [(offset, size)]
        with self._lock:
            self._under_way.append((offset, size))
            if len(self._under_way) * size > _BYTES_UNDER_WAY:
                ranges.append(self._under_way.popleft())
        if sys.platform != "win32":
            for start, length in ranges:
                os.posix_fadvise(self._file.fileno(), start, length, os.POSIX_FADV_DONTNEED)


@contextlib.contextmanager
def matrix_file(
    path: str, network: Network, figures: Sequence[Figure], axes: Mapping[str, Array], **facts: Any
) -> Iterator[MatrixFile]:
    """Yield a file whose every row the caller writes. It is refused if the disk cannot hold it.

    `axes` has the labels "source" and "target", integers or strings, and any other small arrays.
    A name that ends in .omx gets that format.
    """
    require_file(path)
    shape, names = shape_of(axes), list(map(_dataset, figures))
    if taken := [name for name in names if [*names, *axes, "."].count(name) > 1]:
        raise CpspError(
            f"{path} cannot have a matrix called {taken[0]!r}; rename that column and import the "
            "network again, or write a table"
        )

    def require_room(file: BinaryIO, size: int) -> None:
        if size > (free := free_bytes(file)):
            raise CpspError(
                f"the {shape[0]:,} × {shape[1]:,} matrix takes {format_bytes(size)} and the "
                f"disk of {path} has {format_bytes(free)} free; write it elsewhere, or ask for less"
            )

    with replacing(path) as file:
        # The cells alone first, since laying out the chunks of OMX takes time for each.
        require_room(file, 8 * shape[0] * shape[1] * len(figures))
        layout, cells = (omx_layout if path.lower().endswith(".omx") else own_layout)(
            names,
            {name: _storable(array) for name, array in axes.items()},
            {"metric": network.metric.name, "source": network.source, **facts},
        )
        require_room(file, layout.size)
        layout.write_metadata(file)
        yield MatrixFile(file, cells, shape[1])


def _dataset(figure: Figure) -> str:
    """In HDF5 a slash would make a group."""
    return figure.name.replace("/", "_")


def _storable(array: Array) -> Array:
    if array.dtype.kind not in "OU":
        return array
    encoded = [text.encode() for text in array.tolist()]
    return np.array(encoded, h5py.string_dtype("utf-8", max([1, *map(len, encoded)])))
