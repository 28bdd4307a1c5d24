"""What every reader of a graph gives: *links*, each with a weight in either direction."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cpsp.errors import CpspError
from cpsp.importers.request import GraphFile, Weighing
from cpsp.importers.shapes import Shapes
from cpsp.importers.weights import BLANK, Amounts, Scale, whole_amounts
from cpsp.roads.ways import Carried, Ways
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.storage.group import Group
from cpsp.tables.inputs import Input

COUNTED = "every link weighs 1"
#: A point inside a link pays a share of its weight, for which whole numbers are too coarse.
_SHARE_DECIMALS = 2
#: Exact weights gain those decimals only if most links have fewer units than so many.
_FEW_UNITS = 20


@dataclass(frozen=True)
class Links:
    #: The file's, for messages; and the number of each link's line, or whatever `row` calls it.
    name: str
    lines: Int64s
    ids: Group
    tail: Array
    head: Array
    forward: Amounts
    #: None if no link runs from its head to its tail.
    backward: Amounts | None = None
    row: str = "line"
    #: Whether the weights are floats, which may be rounded unasked.
    inexact: bool = False
    #: Whether they are known to be metres.
    in_metres: bool = False
    #: Which nodes carry no through traffic.
    zones: Bools | None = None
    #: An (x, y) for each node, the course of each link, and the coordinate system of both.
    points: Floats | None = None
    shapes: Shapes | None = None
    crs: str | None = None
    #: None if links go by their row numbers. Each carried figure has a row of two for a link.
    ways: Ways | None = None
    carried: Sequence[Carried] = ()
    #: How the file was read, clause by clause. Empty if there is only one way to read it.
    account: list[str] = field(default_factory=list)

    @property
    def node_count(self) -> int:
        return self.ids.attr("count")

    def where(self, link: int) -> str:
        return f"{self.name}, {self.row} {self.lines[link]}"

    def scale(self, decimals: int | None) -> Scale:
        least = _SHARE_DECIMALS if self.inexact and self.points is not None else 0
        if not self.inexact and self.points is not None:
            weights = self.forward.take(self.forward.digits > 0)
            own = -int(weights.exponent.min(initial=0))
            if 2 * (weights.sizes() * 10.0**own < _FEW_UNITS).sum() > len(weights.digits):
                least = own + _SHARE_DECIMALS
        return Scale(self.name, decimals, self.inexact, self.where, least)

    def saying(self, *clauses: str) -> "Links":
        return replace(self, account=[*self.account, *clauses])

    def as_told(self, weighing: Weighing) -> "Links":
        """For a format with one weight a link: apply the options that overrule the file."""
        links = self
        if weighing.unweighted:
            ones = whole_amounts(np.ones(len(self.tail))).only(self.forward.digits >= 0)
            links = replace(links, forward=ones, backward=links.backward and ones)
        if weighing.undirected is not None:
            links = replace(links, backward=links.forward if weighing.undirected else None)
        return links

    def with_zones(self, nodes: Array) -> "Links":
        """Beside those that it has."""
        zones = np.zeros(self.node_count, bool) if self.zones is None else self.zones.copy()
        zones[nodes] = True
        return replace(self, zones=zones)

    def courses(self) -> Shapes:
        """Each link from its tail's point to its head's, with no point repeated on the way."""
        assert self.points is not None
        tails, heads = self.points[self.tail], self.points[self.head]
        if self.shapes is None:
            return Shapes(2 * np.arange(len(tails) + 1), np.hstack([tails, heads]).reshape(-1, 2))
        shapes = self.shapes.between(tails, heads)
        first = shapes.first + 2 * np.arange(len(shapes.first))
        points = np.empty((first[-1], 2))
        points[np.arange(len(shapes.points)) + 2 * shapes.owners() + 1] = shapes.points
        points[first[:-1]], points[first[1:] - 1] = tails, heads
        moved = np.asarray(np.diff(points, axis=0, prepend=np.nan).any(axis=1))
        # Of a run of equal points at a link's end the last stays; elsewhere the first.
        kept = moved.copy()
        kept[np.maximum.accumulate(np.where(moved, np.arange(len(moved)), 0))[first[1:] - 1]] = (
            False
        )
        kept[first[:-1]] = kept[first[1:] - 1] = True
        return Shapes(np.append(0, np.cumsum(kept))[first], points[kept])

    def require_weights(self) -> None:
        for amounts in filter(None, (self.forward, self.backward)):
            if (blank := amounts.digits == BLANK).any():
                raise CpspError(
                    f"{self.where(int(blank.argmax()))}: the weight is missing; give a number of "
                    "zero or more, or Inf for a closed link"
                )


def direction_clause(both_ways: bool) -> str:
    return (
        "every link runs both ways" if both_ways else "every link runs from source to target only"
    )


class GraphInput(Input):
    def __init__(self, file: GraphFile) -> None:
        super().__init__(file.path, file.reading.encoding)
        self.file = file
