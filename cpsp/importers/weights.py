"""From columns of decimal weights to exact integers."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.graph.graph import Graph, build_graph
from cpsp.graph.overflow import distances_fit
from cpsp.importers.request import Weighing
from cpsp.runtime.arrays import Array, Bools, Floats, Int32s, Int64s
from cpsp.runtime.jit import kernel
from cpsp.runtime.progress import announce
from cpsp.runtime.texts import Texts
from cpsp.tables.marks import Marks
from cpsp.tables.numbers import NOT_NUMBER, NULLS, Decimals

MAX_DECIMALS = 15
#: In place of digits: a direction that cannot be travelled, and a field that holds nothing.
CLOSED, BLANK = -1, -2
INFINITY = re.compile(r"\+?(inf|infinity|∞)", re.IGNORECASE)
#: Digits beyond so many are the noise of binary floats, as in 0.30000000000000004.
_SIGNIFICANT = 10**15
#: A fraction of twelve digits or more is a printed float, which has no exact decimal to keep.
_FLOAT = 10**11
#: Unasked, rounding may move no more than this share of the weights by this share of their size.
_MOST_MOVED, _MOST_ERROR = 0.01, 0.005


class Amounts(NamedTuple):
    """Each is `digits * 10**exponent`, unless its digits are CLOSED or BLANK."""

    digits: Int64s
    exponent: Int32s

    def take(self, which: Array) -> "Amounts":
        return Amounts(self.digits[which], self.exponent[which])

    def only(self, is_open: Bools) -> "Amounts":
        return Amounts(np.where(is_open, self.digits, CLOSED), self.exponent)

    def sizes(self) -> Floats:
        """Roughly, with 0 for those that are no number."""
        return self.digits.clip(0) * 10.0 ** self.exponent.clip(-99, 99)

    def otherwise(self, other: "Amounts") -> "Amounts":
        """With `other` in place of those that are no number."""
        ours = self.digits >= 0
        digits = np.where(ours, self.digits, other.digits)
        return Amounts(digits, np.where(ours, self.exponent, other.exponent))


def whole_amounts(digits: Array, decimals: int = 0) -> Amounts:
    """From integers in units of the last decimal."""
    return Amounts(digits.astype(np.int64), np.full(len(digits), -decimals, np.int32))


def float_amounts(values: Array) -> Amounts:
    """From numbers of zero or more, as they would be printed: a float32's 0.1 is 0.1."""
    finite = np.where(np.isfinite(values), values, 0).astype(np.float64).clip(max=NO_WEIGHT)
    significant = np.finfo(values.dtype).precision + 1 if values.dtype.kind == "f" else 15
    magnitude = np.floor(np.log10(finite.clip(10.0**-MAX_DECIMALS))).astype(np.int32)
    exponent = np.minimum(magnitude + 1 - min(significant, 15), 0)
    amounts = Amounts(np.rint(finite * 10.0**-exponent).astype(np.int64), exponent)
    _shorten(amounts)
    return amounts.only(np.isfinite(values))


class WeightReader:
    """Collects the columns of weights of one file, block by block. They share a decimal mark."""

    def __init__(self, name: str, delimiter: str, weighing: Weighing, row: str = "line") -> None:
        self._name, self._row = name, row
        self._marks = Marks(name, delimiter, weighing.decimal_mark)
        self._columns: dict[int, list[Decimals]] = {}

    def add(
        self,
        texts: Texts,
        lines: Int64s,
        column: int = 0,
        *,
        signed: bool | Bools = False,
        blanks: bool = False,
    ) -> None:
        """Where `signed`, a negative weight is CLOSED, as an infinite one always is.

        With `blanks`, a field that holds nothing is BLANK and no error.
        """

        def shown(row: int) -> str:
            return f"{self._row} {lines[row]}: the weight {texts.strings([row])[0][:40]!r}"

        def refuse(row: int, fault: str) -> CpspError:
            return CpspError(
                f"{self._name}, {shown(row)} is {fault}; give a number of zero or more, or Inf "
                "for a closed link"
            )

        parsed = self._marks.parse(texts, shown)
        negative = parsed.digits < 0
        if (wrong := negative & np.logical_not(signed)).any():
            raise refuse(int(wrong.argmax()), "negative")
        parsed.digits[negative] = CLOSED
        others = np.flatnonzero(parsed.mark == NOT_NUMBER)
        for row, word in zip(others.tolist(), texts.strings(others), strict=True):
            blank = blanks and word.lower() in NULLS
            if not (blank or INFINITY.fullmatch(word)):
                raise refuse(row, "not a number")
            parsed.digits[row] = BLANK if blank else CLOSED
        self._columns.setdefault(column, []).append(parsed)

    def amounts(self, column: int = 0) -> Amounts:
        """Once all blocks are added."""
        blocks = map(self._marks.settled, self._columns.pop(column, []))
        parts = [whole_amounts(np.empty(0)), *(Amounts(*block[:2]) for block in blocks)]
        amounts = Amounts(*map(np.concatenate, zip(*parts, strict=True)))
        _shorten(amounts)
        return amounts


class Scale(NamedTuple):
    """How to make integers of a file's weights."""

    name: str
    #: As the user asked.
    decimals: int | None
    #: Whether the weights are floats, which may be rounded unasked.
    inexact: bool
    #: Says where a link stands in the file.
    where: Callable[[int], str]
    #: Keep so many even if the weights have fewer, as far as they fit.
    least_decimals: int = 0
    #: How users ask for so many decimals.
    option: str = "--decimals {}"


class Ends(NamedTuple):
    """The nodes that each link joins."""

    node_count: int
    tail: Array
    head: Array
    #: The nodes that carry no through traffic.
    zones: Int64s = np.empty(0, np.int64)

    def arrival(self) -> Int64s:
        """By node: where trips to it end. For a zone that is an extra node, which none leaves."""
        arrival = np.arange(self.node_count)
        arrival[self.zones] = self.node_count + np.arange(len(self.zones))
        return arrival


class Weighted(NamedTuple):
    graph: Graph
    decimals: int
    #: The columns in units of the last decimal; or CLOSED.
    weights: list[Int64s]


def weighted_graph(ends: Ends, columns: list[Amounts], scale: Scale) -> Weighted:
    """With the most decimals at which no distance overflows. A second column runs backwards."""
    needed = max(-int(one.exponent[one.digits > 0].min(initial=0)) for one in columns)
    decimals = needed if scale.decimals is None else scale.decimals
    most = max(needed, scale.least_decimals) if scale.decimals is None else decimals
    for fewer in range(min(most, MAX_DECIMALS), -1, -1):
        if weighted := with_decimals(ends, columns, fewer):
            if fewer < decimals:
                _allow_rounding(columns, scale, decimals, fewer)
            return weighted
    heaviest = np.max([_scaled(column, 0) for column in columns], axis=0)
    cause = f"{scale.name}: its longest distance"
    if heaviest.max() >= NO_WEIGHT:
        cause = f"{scale.where(int(heaviest.argmax()))}: the weight"
    raise CpspError(
        f"{cause} would overflow the limit of {NO_WEIGHT - 1:,}; scale the weights down, to a "
        "larger unit, or give a closed link the weight Inf"
    )


def with_decimals(ends: Ends, columns: list[Amounts], decimals: int) -> Weighted | None:
    """None if a distance would overflow."""
    weights = [_scaled(column, decimals) for column in columns]
    if any(one.max(initial=0) >= NO_WEIGHT for one in weights):
        return None
    graph = _graph_of(ends, weights)
    return Weighted(graph, decimals, weights) if distances_fit(graph) else None


def _allow_rounding(columns: list[Amounts], scale: Scale, decimals: int, fewer: int) -> None:
    cause = f"{scale.name}: with {decimals} decimals, distances would overflow"
    option = scale.option.format(fewer)
    printed = any((one.digits[one.exponent < 0] >= _FLOAT).any() for one in columns)
    sizes = np.concatenate([one.sizes()[one.digits > 0] for one in columns]) * 10.0**fewer
    moved = np.count_nonzero(np.abs(np.rint(sizes) - sizes) > _MOST_ERROR * sizes)
    is_harmless = (scale.inexact or printed) and moved <= _MOST_MOVED * len(sizes)
    if scale.decimals is not None or not is_harmless:
        raise CpspError(f"{cause}; round the weights with {option}")
    announce(f"{cause}, so weights were rounded as by {option}")


def _graph_of(ends: Ends, weights: list[Int64s]) -> Graph:
    count, tail, head, zones = ends
    weight = np.concatenate(weights)
    if len(weights) > 1:
        tail, head = np.concatenate([tail, head]), np.concatenate([head, tail])
    if not (is_open := weight != CLOSED).all():
        tail, head, weight = tail[is_open], head[is_open], weight[is_open]
    if len(zones):
        tail, head = np.append(tail, zones), ends.arrival()[np.append(head, zones)]
        weight = np.append(weight, np.zeros_like(zones))
    return build_graph(count + len(zones), tail, head, weight << SHIFT)[0]


@kernel
def _shorten(numbers: Amounts) -> None:
    """Write each with as few digits as it has, noise and trailing zeros apart."""
    for i in range(len(numbers.digits)):
        digits, exponent, dropped = numbers.digits[i], np.int64(numbers.exponent[i]), 0
        while digits >= _SIGNIFICANT:
            digits, exponent, dropped = digits // 10, exponent + 1, digits % 10
        digits += dropped >= 5
        while exponent < 0 and digits and digits % 10 == 0:
            digits, exponent = digits // 10, exponent + 1
        numbers.digits[i], numbers.exponent[i] = digits, exponent if digits else 0


def _scaled(amounts: Amounts, decimals: int) -> Int64s:
    """In units of the last decimal, halves rounded up, and at most NO_WEIGHT; or CLOSED."""
    digits, exponent = np.maximum(amounts.digits, 0), amounts.exponent
    shift = exponent.astype(np.int64) + decimals
    if shift.any():
        divisor = 10 ** np.clip(-shift, 0, 18)
        digits = np.minimum((digits + divisor // 2) // divisor, NO_WEIGHT)
        digits = np.where(
            shift > 9, np.sign(digits) * NO_WEIGHT, digits * 10 ** np.clip(shift, 0, 9)
        )
    return np.where(amounts.digits < 0, CLOSED, np.minimum(digits, NO_WEIGHT))
