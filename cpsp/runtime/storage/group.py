"""A tree of named arrays, the same whether freshly built or mapped from a file."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Array
from cpsp.runtime.storage.checksums import Stored, first_damaged, release

#: An expected shape: a length, or a tuple in which None stands for any length.
Shape = int | tuple[int | None, ...] | None


@dataclass
class Group:
    """Arrays, facts that fit JSON, and subgroups.

    Kernels check no bounds, so readers take arrays through `values`, `bounded`, `indices` and
    `offsets`, which turn a damaged file into a message. All but `values` read the whole array.
    Treat arrays as read-only: they are mapped copy-on-write only so that Numba sees one type.
    """

    attrs: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)
    #: For a group read from a file: the file, the group's path in it, and the stored checksums.
    file: str = "the index"
    path: str = "/"
    checksums: dict[str, int] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for group in self.walk() for array in group.arrays.values())

    def walk(self) -> Iterator[Group]:
        yield self
        for group in self.groups.values():
            yield from group.walk()

    def release(self) -> None:
        """Give up the memory of all that is mapped from a file, until it is read again."""
        for group in self.walk():
            for array in group.arrays.values():
                release(array)

    def fingerprint(self) -> str:
        """The same for two files that hold the same arrays."""
        stored = [sorted(group.checksums.items()) for group in self.walk()]
        return hashlib.sha256(repr(stored).encode()).hexdigest()

    def require(self, condition: object, problem: str) -> None:
        """Call the file damaged unless `condition` holds."""
        if not condition:
            raise damaged(self.file, f"{self.path}{problem}")

    def out_of_range(self) -> CpspError:
        """For the IndexError of a kernel that checks what it reads."""
        return damaged(self.file, f"{self.path} holds a value out of range")

    def attr(self, name: str) -> Any:
        self.require(name in self.attrs, f"{name} is missing")
        return self.attrs[name]

    def child(self, name: str) -> Group:
        self.require(name in self.groups, f"{name} is missing")
        return self.groups[name]

    def values(self, name: str, dtype: DTypeLike, shape: Shape = None) -> Array:
        """An array that nothing is indexed by. Only its type and shape are checked."""
        self.require(name in self.arrays, f"{name} is missing")
        array = self.arrays[name]
        wanted = shape if isinstance(shape, tuple) else (shape,)
        fits = array.ndim == len(wanted) and all(
            length in (None, actual) for length, actual in zip(wanted, array.shape, strict=True)
        )
        self.require(array.dtype == dtype and fits, f"{name} has the wrong type or shape")
        return array

    def bounded(self, name: str, dtype: DTypeLike, shape: Shape, low: int, high: int) -> Array:
        """An array with every element in `low <= element < high`."""
        array = self.values(name, dtype, shape)
        inside = array.size == 0 or (low <= array.min() and array.max() < high)
        self.require(inside, f"{name} holds a value out of range")
        return array

    def indices(self, name: str, shape: Shape, count: int, *, or_none: bool = False) -> Array:
        """An int32 array of indices into `count` things; `or_none` admits -1."""
        return self.bounded(name, np.int32, shape, -1 if or_none else 0, count)

    def permutation(self, name: str, count: int) -> Array:
        """An int32 array that names each of `count` nodes once."""
        array = self.indices(name, count, count)
        self.require(np.bincount(array).max() == 1, f"{name} names a node twice")
        return array

    def offsets(self, name: str, count: int, total: int, dtype: DTypeLike = np.int32) -> Array:
        """The `count + 1` rising bounds that cut `total` elements into `count` lists."""
        array = self.bounded(name, dtype, count + 1, 0, total + 1)
        rising = array[0] == 0 and array[-1] == total and (array[1:] >= array[:-1]).all()
        self.require(rising, f"{name} is out of order")
        return array

    def stored(self) -> list[Stored]:
        """The arrays in the tree that have a checksum."""
        return [
            Stored(group.path + name, array, group.checksums[name])
            for group in self.walk()
            for name, array in group.arrays.items()
            if name in group.checksums
        ]

    def verify(self, threads: int | None = None) -> None:
        """Check every byte of every array in the tree."""
        if path := first_damaged(self.stored(), threads):
            raise damaged(self.file, f"{path} fails its checksum")


def damaged(file: str, problem: str) -> CpspError:
    return CpspError(f"{file} is damaged ({problem}); restore it from a copy or build it again")
