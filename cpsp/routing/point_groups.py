"""`--by` on `matrix` and `nearest`: only points with the same value in a column are paired."""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.graph import grouped
from cpsp.graph.ids import number_texts
from cpsp.roads.layout import ranges
from cpsp.routing.ends import Ends, add_off_road
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Int64s, bounds_of
from cpsp.runtime.texts import Texts, concatenated, joined, packed
from cpsp.tables.amounts import column_named
from cpsp.tables.formulas import restored
from cpsp.tables.reader import Block, Table

#: The group of a source whose value no target has. It has no members.
NO_GROUP = -1
#: From so many cells on, a group is worth the set-up of the matrix kernel.
_CELLS_FOR_KERNEL = 4096
_GROUPS_KEPT_READY = 256
#: Hubs take memory by the size of the network, so only so many groups get their own.
_GROUPS_WITH_HUBS = 32


class GroupColumn:
    """The column of one table."""

    def __init__(self, table: Table, name: str) -> None:
        self.table, self.column = table, column_named(table, name, "--by")
        self.name = table.heading.names[self.column].strip()
        self._kept: list[Texts] = []

    def read(self, block: Block) -> Texts:
        texts, file = block.rows.column(self.column), self.table.text
        if len(lines := block.rows.line[texts.start >= texts.end]):
            raise CpspError(
                f"{file.name}, {file.unit} {lines[0]}: {self.name} is empty, so the point is in no "
                "group; fill it in, or leave the row out"
            )
        return texts if self.table.typed else restored(texts)

    def keep(self, block: Block, *_: object) -> None:
        self._kept.append(packed(self.read(block)))

    @property
    def kept(self) -> Texts:
        return concatenated(self._kept)


def within_groups(values: Texts, labels: Texts) -> Texts:
    """Labels that are distinct if those of each group are."""
    return joined([values, labels], ord("/"), ord("\n"))


class Groups:
    """The targets by their values."""

    def __init__(self, column: GroupColumn) -> None:
        self._column, self._numbers = column, dict[str, int]()
        group = _numbered(
            column.kept, lambda value: self._numbers.setdefault(value, len(self._numbers))
        )
        self._spellings = {_loosely(value): value for value in self._numbers}
        self._first, self._members = grouped(group.astype(np.int32), len(self._numbers))
        #: The last is that of NO_GROUP.
        self.sizes = np.append(np.diff(self._first), 0).astype(np.int64)

    def of(self, values: Texts) -> Int64s:
        """The groups of some sources."""
        return _numbered(values, self._number)

    def members(self, group: int) -> Array:
        return self._members[self._first[group] : self._first[group + 1]]

    def pairs(self, groups: Int64s) -> tuple[Int64s, Int64s]:
        """The row and the column of each cell, in the order of the whole matrix."""
        sizes = self.sizes[groups]
        columns = self._members[ranges(self._first[groups], sizes)]
        return np.repeat(np.arange(len(groups)), sizes), columns.astype(np.int64)

    def largest(self, least_size: int) -> list[int]:
        """Those that should have hubs of their own."""
        largest = np.argsort(-self.sizes, kind="stable")[:_GROUPS_WITH_HUBS]
        return [int(group) for group in largest if self.sizes[group] >= least_size]

    def _number(self, value: str) -> int:
        if value not in self._numbers and (other := self._spellings.get(_loosely(value))):
            raise CpspError(
                f"a source has {value!r} for {self._column.name}, and "
                f"{self._column.table.text.name} has {other!r}; spell them alike"
            )
        return self._numbers.get(value, NO_GROUP)


def _numbered(values: Texts, number_of: Callable[[str], int]) -> Int64s:
    """A column of floats may have 7.0 for 7."""
    numbers, firsts = number_texts(values)
    distinct = (re.sub(r"^(-?\d+)\.0$", r"\1", one.strip()) for one in values.strings(firsts))
    return np.array([*map(number_of, distinct)], np.int64)[numbers]


def _loosely(value: str) -> str:
    return "".join(value.casefold().split()).lstrip("0")


class GroupCosts:
    """The cells between sources and the targets of their groups. Threads may share one."""

    def __init__(
        self,
        router: LocationRouter,
        targets: Ends,
        groups: Groups,
        second: bool,
        reverse: bool = False,
    ) -> None:
        self._router, self._targets, self._groups = router, targets, groups
        self._second, self._reverse = second, reverse
        # With no index a pair costs a search, and so does a whole row.
        self._least_cells = 1 if router.nodes.artifact.index is None else _CELLS_FOR_KERNEL
        self._rows_to = lru_cache(_GROUPS_KEPT_READY)(self._prepare)

    def __call__(self, sources: Ends, groups: Int64s) -> tuple[Int64s, Int64s, Int64s]:
        """`Groups.pairs`, and their costs. The small groups are answered together, as pairs."""
        (row, column), sizes = self._groups.pairs(groups), self._groups.sizes
        costs, first = np.empty(len(row), np.int64), bounds_of(sizes[groups])
        present, counts = np.unique(groups, return_counts=True)
        large = present[counts * sizes[present] >= self._least_cells]
        for group in large.tolist():
            own = np.flatnonzero(groups == group)
            cells = first[own, None] + np.arange(sizes[group])
            costs[cells] = self._rows_to(group)(sources.take(own))
        if len(rest := np.flatnonzero(~np.isin(groups, large)[row])):
            ends = sources.take(row[rest]), self._targets.take(column[rest])
            costs[rest] = self._of_pairs(*ends[:: -1 if self._reverse else 1])
        return row, column, costs

    def _prepare(self, group: int) -> Callable[[Ends], Int64s]:
        router, targets = self._router, self._targets.take(self._groups.members(group))
        if not self._reverse:
            return router.rows_between(targets, self._second)

        def columns(sources: Ends) -> Int64s:
            sources = sources if targets.directions is None else sources.with_directions()
            return router.rows_between(sources, self._second)(targets).T

        return columns

    def _of_pairs(self, sources: Ends, targets: Ends) -> Int64s:
        if self._targets.directions is not None:
            from cpsp.routing.rounds import rounds_of_pairs

            return rounds_of_pairs(self._router, sources, targets).costs
        costs = self._router.costs(sources.locations, targets.locations, self._second)
        return add_off_road(costs, sources, targets)
