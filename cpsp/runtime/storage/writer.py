"""Writing HDF5.

The HDF5 library only lays the file out, in memory. The bytes go to disk by plain writes, so a
full disk is an ordinary error, and a file's exact size is known before any of it is written.
"""

import io
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.storage.atomic import is_stream, replacing
from cpsp.runtime.storage.checksums import checksum, in_pieces
from cpsp.runtime.storage.group import Group
from cpsp.runtime.storage.mapped import remember_sound
from cpsp.runtime.storage.transaction import commit
from cpsp.runtime.system import host

ALIGNMENT = 64
#: Native attributes of a file's root, for any HDF5 reader to see.
Header = Mapping[str, str | int]


@dataclass(frozen=True)
class Layout:
    """A file without its arrays' contents."""

    size: int
    #: Where each non-empty array goes, by its path in the file.
    offsets: dict[str, int]
    metadata: list[tuple[int, bytes]]

    def write_metadata(self, file: BinaryIO) -> None:
        host.set_size(file, self.size)
        for offset, data in self.metadata:
            write_at(file, offset, memoryview(data))


def write_at(file: BinaryIO, offset: int, data: memoryview) -> None:
    while data:
        written = host.write_at(file, offset, data[: 1 << 26])
        data, offset = data[written:], offset + written


def require_file(path: str | os.PathLike[str]) -> None:
    if is_stream(path):
        raise CpspError(f"HDF5 cannot be written to a stream ({path}); name a file with -o")


def write_tree(path: str | os.PathLike[str], header: Header, root: Group) -> None:
    """Write a tree with a checksum for each array. It appears at once, so that it can be mapped."""
    require_file(path)
    arrays = dict(_named_arrays(root, "/"))
    layout = lay_out(header, root, {name: checksum(array) for name, array in arrays.items()})
    with replacing(path) as file:
        layout.write_metadata(file)
        for name, offset in layout.offsets.items():
            for piece in in_pieces(arrays[name]):
                write_at(file, offset, piece)
                offset += len(piece)
        written = os.fstat(file.fileno())
    commit()
    status = Path(path).stat()  # Renaming is a change of its identity.
    if os.path.samestat(status, written) and status.st_mtime_ns == written.st_mtime_ns:
        remember_sound(status)


def tree_size(header: Header, root: Group) -> int:
    """The size of the file that `write_tree` would write."""
    return lay_out(header, root, {name: 0 for name, _ in _named_arrays(root, "/")}).size


def lay_out(header: Header, root: Group, checksums: Mapping[str, int]) -> Layout:
    """Place a tree in a file. Only the arrays' types and shapes are read."""
    sketch = Sketch()
    offsets: dict[str, int] = {}

    def add(parent: Any, group: Group) -> None:
        if group.attrs:
            _set_attribute(parent, "meta", json.dumps(group.attrs))
        for name, array in group.arrays.items():
            dataset = _allocate(parent, name, array)
            if dataset.name in checksums:
                dataset.attrs["crc32"] = np.uint32(checksums[dataset.name])
            if array.size:
                offsets[dataset.name] = dataset.id.get_offset()
        for name, child in group.groups.items():
            add(parent.create_group(name), child)

    # From format 1.8 on, HDF5 checksums its own metadata.
    with h5py.File(
        sketch, "w", libver=("v108", "v108"), alignment_threshold=1, alignment_interval=ALIGNMENT
    ) as file:
        for name, value in header.items():
            _set_attribute(file, name, value)
        add(file, root)
    return Layout(sketch.size, offsets, sketch.writes)


def _named_arrays(group: Group, prefix: str) -> list[tuple[str, Any]]:
    named = [(prefix + name, array) for name, array in group.arrays.items()]
    for name, child in group.groups.items():
        named += _named_arrays(child, f"{prefix}{name}/")
    return named


def _set_attribute(parent: Any, name: str, value: str | int) -> None:
    # Text has a fixed length: HDF5 keeps variable-length text in a heap with no checksum.
    if isinstance(value, str):
        text = value.encode()
        parent.attrs.create(name, text, dtype=h5py.string_dtype("utf-8", max(len(text), 1)))
    else:
        parent.attrs[name] = value


def _allocate(parent: Any, name: str, array: Any) -> Any:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return parent.create_dataset(
        name, array.shape, array.dtype, dcpl=properties, fill_time="never", track_times=False
    )


class Sketch(io.RawIOBase):
    """A sparse file in memory, which remembers its writes."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        self.writes.append((self._position, bytes(data)))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, found = self._position, bytearray(len(buffer))
        for offset, data in self.writes:
            low, high = max(offset, start), min(offset + len(data), start + len(found))
            if low < high:
                found[low - start : high - start] = data[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = found
        self._position += len(found)
        return len(found)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size
