"""What a job writes, and its two forms in text: CSV and GeoJSON."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import orjson

from cpsp.runtime.arrays import Array, Floats
from cpsp.runtime.texts import texts_of
from cpsp.tables.formulas import restored
from cpsp.tables.kinds import Column
from cpsp.tables.reader import Block, Table
from cpsp.tables.writing import csv_header, csv_lines, own_columns

T = TypeVar("T")
#: A GeoJSON geometry in WGS 84, or None. A line's coordinates may be a contiguous array.
GeoShape = dict[str, Any] | None
Write = Callable[[bytes | memoryview], None]
#: A centimetre.
_DEGREE_DECIMALS = 7


@dataclass(frozen=True)
class Contents:
    """The columns of an output: those of the table `own`, if any, and then the added ones."""

    added: Sequence[Column]
    own: Table | None = None
    #: Whom the data is from, for the formats that have room to say so.
    credit: str | None = None
    #: Whether the shapes are on the globe, and not on a plane of no known system.
    geographic: bool = True
    #: Theirs, where they are a layer's own and so need not be in WGS 84.
    system: str | None = None
    #: Whether the own columns follow the added ones.
    own_last: bool = False
    #: Whether an own name that is taken gets a prefix even in CSV.
    has_distinct_names: bool = False

    @property
    def own_names(self) -> list[str]:
        return [] if self.own is None else self.own.heading.names

    @property
    def is_copied_text(self) -> bool:
        return self.own is not None and self.own.typed is None

    def kept(self, *, beside_shapes: bool = False) -> list[int]:
        """The own columns to write. In a layer, one that holds their geometry is no attribute."""
        geometry = self.own.heading.geometry if self.own and beside_shapes else None
        return [column for column in range(len(self.own_names)) if column != geometry]

    def arranged(self, columns: Sequence[T]) -> list[T]:
        """From the own columns and then the added ones, to the order of the output."""
        first = len(columns) - len(self.added) if self.own_last else 0
        return [*columns[first:], *columns[:first]]

    def distinct_names(self, kept: Sequence[int]) -> list[str]:
        """For formats that cannot have a name twice: an own name that is taken gets a prefix."""
        own, added = self.own_names, [column.name for column in self.added]
        if self.is_copied_text:
            own = restored(texts_of(own)).strings(range(len(own)))
        return [*distinct([own[column] for column in kept], added), *added]


def distinct(
    names: Sequence[str], others: Sequence[str], key: Callable[[str], str] = str
) -> list[str]:
    """With the prefix input_ where a name is taken, and a number too where that is."""
    taken, found, counts = set(map(key, others)), [], Counter[str]()
    for name in names:
        new = name
        while key(new) in taken:
            counts[name] += 1
            count = counts[name]
            new = "input_" * count + name if count <= 2 else f"input_{name}_{count}"
        taken.add(key(new))
        found.append(new)
    return found


class Piece(NamedTuple):
    """One row of an output or more."""

    #: For each added column, in the form that its kind asks for.
    values: Sequence[Any]
    #: The own columns. Without it they are empty, and the piece is one row.
    block: Block | None = None
    #: Which row of the block each row carries, if they are not simply its rows in order.
    rows: Array | None = None
    #: For a layer, one for each row. All but GeoJSON take Shapely's too.
    shapes: Sequence[GeoShape] = ()
    #: Of a job's several outputs, the one that it is for.
    output: int = 0


class Form(Protocol):
    def encode(self, piece: Piece) -> Any:
        """Do most of the work of writing. Any thread may."""

    def write(self, encoded: Any) -> None: ...

    def finish(self) -> None: ...


class Csv:
    def __init__(self, contents: Contents, write: Write) -> None:
        self._contents, self._added, self._write = contents, contents.added, write
        own, added = contents.own_names, [column.name for column in contents.added]
        if contents.own_last or contents.has_distinct_names:
            write(csv_header([], contents.arranged(contents.distinct_names(contents.kept()))))
        else:
            write(
                csv_header(own, added) if contents.is_copied_text else csv_header([], own + added)
            )

    def encode(self, piece: Piece) -> memoryview:
        names = self._contents.own_names
        own = own_columns(piece.block) if piece.block and names else [texts_of([""]) for _ in names]
        if piece.rows is not None:
            own = [column.take(piece.rows) for column in own]
        added = [one.csv(values) for one, values in zip(self._added, piece.values, strict=True)]
        return csv_lines(self._contents.arranged(own + added))

    def write(self, encoded: memoryview) -> None:
        self._write(encoded)

    def finish(self) -> None:
        pass


class GeoJson:
    """A collection with a feature on each line. Values that came as text stay strings."""

    def __init__(self, contents: Contents, write: Write) -> None:
        self._kept = contents.kept(beside_shapes=True)
        self._added, self._write = contents.added, write
        self._arranged = contents.arranged
        self._names = contents.arranged(contents.distinct_names(self._kept))
        self._between = b""
        credit = {"attribution": contents.credit} if contents.credit else {}
        write(_json({"type": "FeatureCollection", **credit})[:-1] + b',"features":[\n')

    def encode(self, piece: Piece) -> bytes:
        own = piece.block.json_columns(self._kept) if piece.block else [[None]] * len(self._kept)
        if piece.rows is not None:
            own = [[column[row] for row in piece.rows.tolist()] for column in own]
        added = [one.json(values) for one, values in zip(self._added, piece.values, strict=True)]
        cells = zip(*self._arranged(own + added), strict=True)
        rows = (dict(zip(self._names, row, strict=True)) for row in cells)
        return b",\n".join(
            _json({"type": "Feature", "properties": properties, "geometry": shape})
            for properties, shape in zip(rows, piece.shapes, strict=True)
        )

    def write(self, encoded: bytes) -> None:
        if encoded:
            self._write(self._between + encoded)
            self._between = b",\n"

    def finish(self) -> None:
        self._write(b"\n]}\n")


def point_shapes(points: Floats) -> list[GeoShape]:
    """From rows of (lon, lat). A row with nan has no shape."""
    rows = points.round(_DEGREE_DECIMALS).tolist()
    return [
        {"type": "Point", "coordinates": [x, y]} if x == x and y == y else None for x, y in rows
    ]


def line_shape(line: Floats) -> dict[str, Any]:
    """From one row of (lon, lat) or more."""
    points = np.ascontiguousarray(line if len(line) > 1 else line[[0, 0]], np.float64)
    return {"type": "LineString", "coordinates": points.round(_DEGREE_DECIMALS)}


def _json(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
