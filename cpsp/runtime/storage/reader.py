"""Mapping HDF5: the library reads the metadata, and the arrays are views of one memory map."""

import contextlib
import json
import math
import mmap
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Array
from cpsp.runtime.storage.group import Group, damaged
from cpsp.runtime.storage.mapped import MappedFile
from cpsp.runtime.system import host

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_DEPTH = 8


def is_hdf5(start: bytes) -> bool:
    """Whether a file that begins with these bytes is HDF5."""
    return start.startswith(_SIGNATURE)


def read_tree(path: str | os.PathLike[str], accept: Callable[[dict[str, Any]], None]) -> MappedFile:
    """Map a file's tree, once `accept` has seen the root's native attributes and not raised.

    The file is opened once, so replacing it meanwhile or afterwards disturbs nothing.
    """
    name = os.fspath(path)
    with _open_hdf5(name) as file:
        status, memory = os.fstat(file.fileno()), host.map_file(file)
        with _root_of(file, name) as root:
            accept(_native_attributes(root))
            tree = _read_group(root, Group(file=name), memory)
        return MappedFile(file, status, tree)


def read_root(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The root's attributes, native or not, and the shapes of its arrays. It maps nothing."""
    name = os.fspath(path)
    with _open_hdf5(name) as file, _root_of(file, name) as root:
        own = [key for key in root if isinstance(root.get(key, getlink=True), h5py.HardLink)]
        shapes = {key: root[key].shape for key in own if isinstance(root[key], h5py.Dataset)}
        return _native_attributes(root) | json.loads(root.attrs.get("meta", "{}")), shapes


@contextlib.contextmanager
def _root_of(file: BinaryIO, name: str) -> Iterator[Any]:
    try:
        with h5py.File(file, "r") as root:
            yield root
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        problem = "it is truncated" if "truncated" in str(error) else "unreadable metadata"
        raise damaged(name, problem) from error


def _native_attributes(root: Any) -> dict[str, Any]:
    return {key: _plain(root.attrs[key]) for key in root.attrs if key != "meta"}


def _open_hdf5(name: str) -> BinaryIO:
    try:
        if not stat.S_ISREG(Path(name).stat().st_mode):
            raise CpspError(f"{name} is not a regular file; name an .h5 file that cpsp wrote")
        file = host.open_replaceable(Path(name))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error  # Alike on every system.
        raise CpspError(
            f"cannot read {name}: {cause}; check the path, or run the stage that makes it"
        ) from error
    start = file.read(len(_SIGNATURE))
    if is_hdf5(start):
        return file
    file.close()
    if not start:
        raise CpspError(f"{name} is empty; run the stage that makes it again")
    if _SIGNATURE.startswith(start):
        raise damaged(name, "it is truncated")
    raise CpspError(
        f"{name} is not an HDF5 file; make one from it with `cpsp import-osm` or "
        "`cpsp import-graph`"
    )


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode()
    return value.item() if isinstance(value, np.generic) else value


def _read_group(parent: Any, group: Group, memory: mmap.mmap) -> Group:
    """Arrays are read by h5py's low-level calls, which take a third as long."""
    group.require(group.path.count("/") <= _MAX_DEPTH, " is nested too deeply")
    if "meta" in parent.attrs:
        group.attrs = dict(json.loads(parent.attrs["meta"]))
    for name in parent:
        if parent.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
            raise _refers_elsewhere(group, name, "a soft or external link")
        member = h5py.h5o.open(parent.id, name.encode())
        if isinstance(member, h5py.h5g.GroupID):
            child = Group(file=group.file, path=f"{group.path}{name}/")
            group.groups[name] = _read_group(h5py.Group(member), child, memory)
            continue
        group.require(isinstance(member, h5py.h5d.DatasetID), f"{name} is not an array")
        storage = member.get_create_plist()
        if storage.get_external_count() or storage.get_layout() == h5py.h5d.VIRTUAL:
            raise _refers_elsewhere(group, name, "external storage")
        group.require(h5py.h5a.exists(member, b"crc32"), f"{name} has no checksum")
        stored = h5py.h5a.open(member, b"crc32")
        stored.read(checksum := np.empty(stored.shape, np.int64))
        group.checksums[name] = checksum.item()
        group.require(member.dtype.kind in "iufb", f"{name} is not numeric")
        group.arrays[name] = _map_array(member, memory)
    return group


def _refers_elsewhere(group: Group, name: str, how: str) -> CpspError:
    return CpspError(
        f"{group.file} uses {how} for {group.path}{name}, which cpsp refuses to follow; "
        "build the file again with cpsp"
    )


def _map_array(dataset: Any, memory: mmap.mmap) -> Array:
    offset, dtype, shape = dataset.get_offset(), dataset.dtype, dataset.shape
    if offset is None or offset % dtype.itemsize:
        return np.asarray(h5py.Dataset(dataset)[...])  # Empty, or repacked by another tool.
    return np.frombuffer(memory, dtype, math.prod(shape), offset).reshape(shape)
