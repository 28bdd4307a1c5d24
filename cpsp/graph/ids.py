"""Users' node ids, 64-bit integers or names, and the *numbers* 0, 1, 2… that they stand for."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpsp.runtime.arrays import Array, Bytes, Int32s, Int64s
from cpsp.runtime.jit import Unchecked, kernel
from cpsp.runtime.storage.group import Group
from cpsp.runtime.texts import Texts, texts_of

#: The number of an id that the graph does not have.
MISSING = -1
_INT64 = np.iinfo(np.int64)


def store_integer_ids(ids: Array) -> Group:
    """Distinct integers. A run like 1, 2, 3… takes no space."""
    ids = np.ascontiguousarray(ids, np.int64)
    if int(ids[-1]) - int(ids[0]) == len(ids) - 1 and (np.diff(ids) == 1).all():
        return Group({"kind": "range", "count": len(ids), "first": int(ids[0])})
    table = _new_table(len(ids))
    _insert_integers(ids, table)
    return Group({"kind": "integers", "count": len(ids)}, {"id": ids, "table": table})


def store_named_ids(text: Bytes, offsets: Int64s) -> Group:
    """Distinct names; name i is `text[offsets[i]:offsets[i + 1]]`."""
    table = _new_table(len(offsets) - 1)
    _insert_names(
        Texts(text, offsets[:-1], offsets[1:]), table, np.empty(len(offsets) - 1, np.int32)
    )
    arrays: dict[str, Array] = {"text": text, "offsets": offsets, "table": table}
    return Group({"kind": "names", "count": len(offsets) - 1}, arrays)


def number_texts(texts: Texts) -> tuple[Int32s, Int64s]:
    """Number strings by first appearance: each one's number, and each number's first string."""
    numbers = np.empty(len(texts.start), np.int32)
    _insert_names(texts, _new_table(len(numbers)), numbers)
    firsts = np.flatnonzero(numbers == np.arange(len(numbers)))
    return np.searchsorted(firsts, numbers).astype(np.int32), firsts


class NodeIds:
    """Looks ids up in a stored hash table. The probes check their own bounds."""

    def __init__(self, group: Group) -> None:
        self._group = group
        self.count: int = group.attr("count")
        self._kind: str = group.attr("kind")
        self.are_names = self._kind == "names"
        self._find_one = Unchecked(_find_integer)

    def find(self, ids: ArrayLike) -> Int64s:
        """The number of each id of a flat array, in whatever type a caller holds them."""
        ids = np.asarray(ids)
        if self.are_names:
            return self.find_names(texts_of([_as_name(one) for one in ids.tolist()]))
        if ids.dtype.kind == "i":
            return self.find_integers(np.ascontiguousarray(ids, np.int64))
        if ids.dtype.kind in "uf":
            with np.errstate(invalid="ignore"):
                integers = ids.astype(np.int64)
            # A float beyond its last exact integer may be another id, rounded.
            highest = _INT64.max if ids.dtype.kind == "u" else 2 ** (np.finfo(ids.dtype).nmant + 1)
            valid = (integers == ids) & (np.abs(ids) <= highest - (ids.dtype.kind == "f"))
        else:
            parsed = [_as_integer(one) for one in ids.tolist()]
            integers = np.array([one or 0 for one in parsed], np.int64)
            valid = np.array([one is not None for one in parsed], bool)
        return np.where(valid, self.find_integers(integers), MISSING)

    def number(self, one: Any) -> int:
        """`find` for one id, without the arrays if it is an integer."""
        plain = type(one) is int or isinstance(one, np.signedinteger)
        if self.are_names or not plain or abs(int(one)) >> 63:
            return int(self.find([one])[0])
        if self._kind == "range":
            number = int(one) - self._group.attrs["first"]
            return number if 0 <= number < self.count else MISSING
        return self._find_one.call(self._integers, self._table, int(one))

    def find_integers(self, ids: Int64s) -> Int64s:
        numbers = np.empty(len(ids), np.int64)
        if self._kind == "range":
            _find_in_range(self._group.attr("first"), self.count, ids, numbers)
        else:
            _find_integers(self._integers, self._table, ids, numbers)
        return numbers

    def find_names(self, names: Texts) -> Int64s:
        numbers = np.empty(len(names.start), np.int64)
        _find_names(self.names, self._table, names, numbers)
        return numbers

    def of(self, numbers: Array) -> Array:
        """The ids with these numbers: int64, or `str` objects."""
        if self._kind == "range":
            return numbers.astype(np.int64, copy=False) + self._group.attr("first")
        if self._kind == "integers":
            return self._integers[numbers]
        return np.array(self.names.strings(numbers), object)

    @cached_property
    def names(self) -> Texts:
        text = self._group.values("text", np.uint8)
        offsets = self._group.offsets("offsets", self.count, len(text), np.int64)
        return Texts(text, offsets[:-1], offsets[1:])

    @cached_property
    def _integers(self) -> Int64s:
        return self._group.values("id", np.int64, self.count)

    @cached_property
    def _table(self) -> Int32s:
        table = self._group.values("table", np.int32)
        self._group.require(len(table) > self.count, "table is too short")
        return table


def _as_name(value: object) -> str:
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else str(value)


def _as_integer(value: Any) -> int | None:
    try:
        integer = int(value)
    except (TypeError, ValueError, OverflowError):
        return None
    exact = isinstance(value, str | bytes) or integer == value
    return integer if exact and _INT64.min <= integer <= _INT64.max else None


def _new_table(count: int) -> Int32s:
    """A third of its slots stay free."""
    return np.full(count + count // 2 + 1, MISSING, np.int32)


@kernel(inline=True)
def _first_slot(key: Any, table: Int32s) -> Any:
    """Fibonacci hashing. Files hold tables made by it, so it is part of the format."""
    mixed = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(((mixed >> np.uint64(32)) * np.uint64(len(table))) >> np.uint64(32))


@kernel(inline=True)
def _integer_slot(ids: Int64s, table: Int32s, wanted: int) -> int:
    """The slot that holds `wanted`, or else a free one. In a damaged table, perhaps -1."""
    slot = _first_slot(wanted, table)
    for _ in range(len(table)):
        number = table[slot]
        if number == MISSING or (0 <= number < len(ids) and ids[number] == wanted):
            return slot
        slot = slot + 1 if slot + 1 < len(table) else 0
    return -1


@kernel(inline=True)
def _name_slot(names: Texts, table: Int32s, wanted: Bytes) -> int:
    """As `_integer_slot`, with the FNV-1a hash of the name as the key."""
    key = np.uint64(0xCBF29CE484222325)
    for byte in wanted:
        key = (key ^ np.uint64(byte)) * np.uint64(0x100000001B3)
    slot = _first_slot(key, table)
    for _ in range(len(table)):
        number = table[slot]
        if number == MISSING:
            return slot
        if 0 <= number < len(names.start):
            start, same = names.start[number], 0
            if names.end[number] - start == len(wanted):
                while same < len(wanted) and names.data[start + same] == wanted[same]:
                    same += 1
                if same == len(wanted):
                    return slot
        slot = slot + 1 if slot + 1 < len(table) else 0
    return -1


@kernel
def _insert_integers(ids: Int64s, table: Int32s) -> None:
    for number in range(len(ids)):
        table[_integer_slot(ids, table, ids[number])] = number


@kernel
def _insert_names(names: Texts, table: Int32s, firsts: Int32s) -> None:
    """Enter the names, and note for each the index of its first appearance."""
    for i in range(len(firsts)):
        slot = _name_slot(names, table, names.data[names.start[i] : names.end[i]])
        if table[slot] == MISSING:
            table[slot] = i
        firsts[i] = table[slot]


@kernel
def _find_in_range(first: int, count: int, wanted: Int64s, numbers: Int64s) -> None:
    last = first + (count - 1)
    for i in range(len(wanted)):
        numbers[i] = wanted[i] - first if first <= wanted[i] <= last else MISSING


@kernel(inline=True)
def _find_integer(ids: Int64s, table: Int32s, wanted: int) -> int:
    slot = _integer_slot(ids, table, wanted)
    return table[slot] if slot >= 0 else MISSING


@kernel
def _find_integers(ids: Int64s, table: Int32s, wanted: Int64s, numbers: Int64s) -> None:
    for i in range(len(wanted)):
        numbers[i] = _find_integer(ids, table, wanted[i])


@kernel
def _find_names(names: Texts, table: Int32s, wanted: Texts, numbers: Int64s) -> None:
    for i in range(len(numbers)):
        slot = _name_slot(names, table, wanted.data[wanted.start[i] : wanted.end[i]])
        numbers[i] = table[slot] if slot >= 0 else MISSING
