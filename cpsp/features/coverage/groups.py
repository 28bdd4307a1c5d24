"""`--by`: the rows of the output, and who counts in each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import UsageError
from cpsp.features.reach.sources import Placed, own_shapes, own_system
from cpsp.graph.ids import number_texts
from cpsp.routing.job import Job
from cpsp.routing.point_tables import as_integers
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.texts import texts_of
from cpsp.tables.amounts import column_named
from cpsp.tables.forms import Contents, Piece
from cpsp.tables.formulas import restored
from cpsp.tables.frames import NamedFrame
from cpsp.tables.kinds import Column, Label
from cpsp.tables.reader import Block, Table
from cpsp.tables.settings import split_layer


class Members(NamedTuple):
    """Pairs of a point of a batch and a group that it counts in. Each point has at least one."""

    point: Int64s
    #: An index into `keys`.
    group: Array
    keys: Sequence[Any]


class Groups:
    """By itself, it is one row for everybody."""

    def __init__(self, job: Job) -> None:
        self._job, self.count = job, 1

    def members(self, placed: Placed, nearest: Array) -> Members:
        """`nearest` has each one's place, or a negative number. Any thread may call this."""
        return Members(np.arange(len(nearest)), np.zeros(len(nearest), np.int64), [0])

    def numbers(self, keys: Sequence[Any]) -> Int64s:
        """The rows of these keys, which may raise `count`."""
        return np.array(keys, np.int64)

    def contents(self, columns: Sequence[Column]) -> Contents:
        return self._job.contents(columns)

    def pieces(self, values: list[Floats], has_rest: bool) -> Iterator[Piece]:
        """`has_rest` says whether the last row has any people."""
        yield Piece(values)


class ByColumn(Groups):
    """A row for each value, in the order in which they first come."""

    def __init__(self, job: Job, people: Table, name: str) -> None:
        super().__init__(job)
        self._people, self._column = people, column_named(people, name, "--by")
        self._rows: dict[str, int] = {}
        self.count = 0

    def members(self, placed: Placed, nearest: Array) -> Members:
        texts = placed.batch.block.rows.column(self._column)
        texts = texts if self._people.typed else restored(texts)
        numbers, firsts = number_texts(texts)
        return Members(np.arange(len(numbers)), numbers, texts.strings(firsts))

    def numbers(self, keys: Sequence[Any]) -> Int64s:
        rows = [self._rows.setdefault(key, len(self._rows)) for key in keys]
        self.count = len(self._rows)
        return np.array(rows, np.int64)

    def contents(self, columns: Sequence[Column]) -> Contents:
        name, typed = self._people.heading.names[self._column].strip(), self._people.typed
        labels = texts_of([key or "0" for key in self._rows] or ["0"])
        integers = None if typed and typed.is_text(self._column) else as_integers(labels)
        name = "input_" * any(one.name == name for one in columns) + name
        return self._job.contents([Label(name, labels, integers), *columns])

    def pieces(self, values: list[Floats], has_rest: bool) -> Iterator[Piece]:
        if self._rows:
            yield Piece(
                [np.array([row if key else -1 for key, row in self._rows.items()]), *values]
            )


class ByPlace(Groups):
    """A table's own rows, and then an empty one for those who belong to none."""

    def __init__(self, job: Job, table: Table, blocks: list[Block], xy: Floats) -> None:
        super().__init__(job)
        self.table, self.blocks, self._xy = table, blocks, xy
        self.count = 1 + sum(len(block.rows.line) for block in blocks)
        job.output.keep_geometry(table)

    def members(self, placed: Placed, nearest: Array) -> Members:
        return self._with_rest(np.flatnonzero(nearest >= 0), nearest[nearest >= 0], len(nearest))

    def contents(self, columns: Sequence[Column]) -> Contents:
        contents = self._job.contents(columns, self.table, own_system(self._job, self.table))
        return replace(contents, has_distinct_names=True)

    def pieces(self, values: list[Floats], has_rest: bool) -> Iterator[Piece]:
        end = 0
        for block in self.blocks:
            rows = slice(end, end := end + len(block.rows.line))
            shapes = own_shapes(self._job, self.table, block, self._xy[rows])
            yield Piece([column[rows] for column in values], block, shapes=shapes)
        if has_rest:
            yield Piece([column[end:] for column in values], shapes=[None])

    def _with_rest(self, point: Int64s, row: Array, points: int) -> Members:
        rest = np.flatnonzero(np.bincount(point, minlength=points) == 0)
        rows = np.append(row, np.full(len(rest), self.count - 1))
        keys, group = np.unique(rows, return_inverse=True)
        return Members(np.append(point, rest), group, keys.tolist())


class ByDistrict(ByPlace):
    def __init__(self, job: Job, name: str) -> None:
        from cpsp.features.coverage.districts import Districts

        self._districts = Districts(job, name)
        super().__init__(job, self._districts.table, self._districts.blocks, np.empty((0, 2)))

    def members(self, placed: Placed, nearest: Array) -> Members:
        return self._with_rest(*self._districts.holding(placed.xy), len(nearest))


def is_layer(by: str, people: Table) -> bool:
    """A column of the people goes before a file of the same name."""
    names = [one.strip() for one in people.heading.names]
    if isinstance(by, NamedFrame) or (by not in names and Path(split_layer(by)[0]).exists()):
        return True
    if by.casefold() not in map(str.casefold, names):
        raise UsageError(
            f"--by {by} is no file, and no column of {people.text.name}; name a layer of "
            f"districts, or say place, or one of {', '.join(names)}"
        )
    return False
