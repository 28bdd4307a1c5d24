"""The kinds of column that a job adds to a table. Each knows its values in every format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from cpsp.graph.ids import NodeIds
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.texts import Texts, texts_of
from cpsp.tables.writing import csv_cells, id_lists, id_texts, numerals

_NO_NODES = np.empty(0, np.int64)


class Column(Protocol):
    @property
    def name(self) -> str: ...

    def csv(self, values: Any) -> Texts:
        """Defused and in quotes, where they need that."""

    def json(self, values: Any) -> list[Any]: ...

    def arrow(self, values: Any) -> Any: ...

    def nothing(self) -> Any:
        """The values of no rows, from which a Parquet file takes its types."""


@dataclass(frozen=True)
class Number:
    """Its values are floats. Those that are not finite are missing."""

    name: str
    #: To round to. None keeps 15 significant digits.
    decimals: int | None = None

    def csv(self, values: Floats) -> Texts:
        shown = np.isfinite(values)
        if self.decimals is not None:
            return numerals(self._units(np.where(shown, values, 0)), self.decimals, shown)
        return texts_of(["" if one is None else f"{one:.15g}" for one in self.json(values)])

    def json(self, values: Floats) -> list[Any]:
        return _or_none(self._rounded(values), np.isfinite(values))

    def arrow(self, values: Floats) -> Any:
        from cpsp.tables.arrow import from_numpy

        return from_numpy(self._rounded(values), np.isfinite(values))

    def nothing(self) -> Floats:
        return np.empty(0)

    def _units(self, values: Floats) -> Floats:
        return np.rint(values * 10.0**self.decimals) if self.decimals else np.rint(values)

    def _rounded(self, values: Floats) -> Array:
        return values if self.decimals is None else self._units(values) / 10.0**self.decimals


@dataclass(frozen=True)
class Count(Number):
    """Whole numbers, which stay integers in every format. Give floats if some are missing."""

    decimals: int | None = 0

    def _rounded(self, values: Floats) -> Array:
        return np.where(np.isfinite(values), values, 0).astype(np.int64)


@dataclass(frozen=True)
class Words:
    """Its values are indices into a few `words` that need no quotes, such as statuses."""

    name: str
    words: Texts

    def csv(self, values: Array) -> Texts:
        return self.words.take(values)

    def json(self, values: Array) -> list[Any]:
        return self.words.strings(values)

    def arrow(self, values: Array) -> Any:
        from cpsp.tables.arrow import from_numpy, from_texts

        return from_texts(self.words).take(from_numpy(values))

    def nothing(self) -> Int64s:
        return _NO_NODES


@dataclass(frozen=True)
class Text:
    """Its values are `Texts`."""

    name: str

    def csv(self, values: Texts) -> Texts:
        return csv_cells(values)

    def json(self, values: Texts) -> list[Any]:
        return values.strings(range(len(values.start)))

    def arrow(self, values: Texts) -> Any:
        from cpsp.tables.arrow import from_texts

        return from_texts(values)

    def nothing(self) -> Texts:
        return texts_of([])


@dataclass(frozen=True)
class Cells(Text):
    """For CSV alone. Its values are defused and in quotes already."""

    def csv(self, values: Texts) -> Texts:
        return values


class Label:
    """Its values are indices into the labels of some points; a negative one is missing."""

    def __init__(
        self, name: str, labels: Texts, integers: Int64s | None, cells: Texts | None = None
    ) -> None:
        """With `integers`, those stand for the labels wherever a format has types.

        So do `cells` in CSV.
        """
        self.name, self._labels, self._integers = name, labels, integers
        data, start, end = csv_cells(labels) if cells is None else cells
        self._quoted = Texts(data, np.append(start, 0), np.append(end, 0))

    def csv(self, values: Array) -> Texts:
        return self._quoted.take(np.maximum(values, -1))

    def json(self, values: Array) -> list[Any]:
        known = np.maximum(values, 0)
        found = self._labels.strings(known) if self._integers is None else self._integers[known]
        return _or_none(found, values >= 0)

    def arrow(self, values: Array) -> Any:
        from cpsp.tables.arrow import from_numpy, from_texts

        known = np.maximum(values, 0)
        if self._integers is None:
            return from_texts(self._labels.take(known), values >= 0)
        return from_numpy(self._integers[known], values >= 0)

    def nothing(self) -> Int64s:
        return _NO_NODES


@dataclass(frozen=True)
class NodeLists:
    """Its values are arrays of the numbers of node ids, or None."""

    name: str
    ids: NodeIds

    def csv(self, values: Sequence[Array | None]) -> Texts:
        return id_lists(self.ids, [_NO_NODES if one is None else one for one in values])

    def json(self, values: Sequence[Array | None]) -> list[Any]:
        return [None if one is None else self.ids.of(one).tolist() for one in values]

    def arrow(self, values: Sequence[Array | None]) -> Any:
        from cpsp.tables.arrow import from_lists, from_numpy, from_texts

        numbers = np.concatenate([_NO_NODES, *(one for one in values if one is not None)])
        if self.ids.are_names:
            return from_lists(values, from_texts(id_texts(self.ids, numbers)))
        return from_lists(values, from_numpy(self.ids.of(numbers)))

    def nothing(self) -> list[Array | None]:
        return []


def id_column(name: str, ids: NodeIds, numbers: Array) -> Label:
    return Label(name, id_texts(ids, numbers), None if ids.are_names else ids.of(numbers))


def _or_none(values: Array | list[str], present: Bools) -> list[Any]:
    objects = np.array(values, object)
    objects[~present] = None
    return objects.tolist()
