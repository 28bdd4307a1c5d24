"""Tables whose columns have types: batches of Arrow, which become text only on demand."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cpsp.runtime.arrays import Array, Bools, Int64s
from cpsp.runtime.texts import Texts
from cpsp.tables.arrow import as_json, as_numpy, as_read, as_texts, decoded, pa
from cpsp.tables.scanner import trimmed

_MOST_ROWS = 1 << 16
#: GeoArrow's types by how deep their points lie in lists. At one depth, areas go before lines.
_NESTED = ("Point", "MultiPoint", "Polygon", "MultiPolygon")


class TypedRows(NamedTuple):
    """What `TextRows` is for text. A row's `line` is its number from 1."""

    batch: Any
    line: Int64s

    def part(self, rows: slice) -> "TypedRows":
        return TypedRows(self.batch[rows], self.line[rows])

    def strings(self, row: int) -> list[str]:
        return [as_texts(column[row : row + 1]).strings([0])[0] for column in self.batch.columns]

    def column(self, column: int, *, trim: bool = True) -> Texts:
        """Empty where it is null. With `trim`, as it is to be read and not as it is copied."""
        values = self.batch.column(column)
        return trimmed(as_texts(as_read(values))) if trim else as_texts(values)

    def numbers(self, column: int) -> tuple[Array, Bools] | None:
        """A column of integers or floats, and which of them are not null; None for other types."""
        return as_numpy(as_read(self.batch.column(column)))

    def geometries(self, column: int) -> list[Any] | None:
        """Each as WKB or as a GeoJSON geometry; None for a column of text."""
        values = decoded(self.batch.column(column))
        values = getattr(values, "storage", values)
        if "binary" in str(values.type):
            return values.to_pylist()
        if not pa.types.is_nested(values.type):
            return None
        kind = _NESTED[
            min(len(re.findall(r"(?<!fixed_size_)list<", str(values.type))), len(_NESTED) - 1)
        ]
        return [one and {"type": kind, "coordinates": _nested(one)} for one in values.to_pylist()]

    def json_column(self, column: int) -> list[Any]:
        return as_json(self.batch.column(column))

    def overfull(self, width: int) -> Bools:
        return np.zeros(len(self.line), bool)


class TypedFile(ABC):
    #: Whether it is a GIS layer. Then its last column is its geometry, if it has one.
    is_layer = False
    #: Whether its rows are the cells of a raster, with the column `value`.
    is_raster = False
    #: Whether its geometry goes before columns of coordinates, which may be stale.
    prefers_geometry = False
    #: The column that labels its rows if no other does, as a frame's named index does.
    labels: int | None = None

    def __init__(self, schema: Any, systems: dict[int, str | None]) -> None:
        self.schema, self.names = schema, list[str](schema.names)
        #: The columns that it declares as geometries, the main one first, with their systems.
        self.systems = systems

    def is_text(self, column: int) -> bool:
        return "string" in str(self.schema.field(column).type)

    def is_duration(self, column: int) -> bool:
        return pa.types.is_duration(self.schema.field(column).type)

    def rows(self, most: int | None = None) -> Iterator[TypedRows]:
        """From the start, in batches of one row to `most`."""
        return (TypedRows(*one) for one in self._numbered(most or _MOST_ROWS))

    def _numbered(self, most: int) -> Iterator[tuple[Any, Int64s]]:
        line = 1
        for batch in self._batches(most):
            if len(batch):
                yield batch, np.arange(line, line := line + len(batch))

    @abstractmethod
    def _batches(self, most: int) -> Iterator[Any]: ...


def _nested(value: Any) -> Any:
    if isinstance(value, dict):
        return value.get("x"), value.get("y")
    return [_nested(one) for one in value] if isinstance(value, list) else value
