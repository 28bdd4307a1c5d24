"""From a column of decimal weights to a graph with exact integer costs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Int64s
from cpsp.errors import CpspError
from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.graph.graph import Graph, build_graph
from cpsp.runtime.jit import kernel
from cpsp.runtime.progress import log
from cpsp.search.overflow import distances_fit
from cpsp.tables.numbers import COMMA, NO_MARK, NOT_NUMBER, POINT, Decimals, parse_decimals
from cpsp.texts import Texts

MAX_DECIMALS = 15
#: Digits beyond so many are the noise of binary floats, as in 0.30000000000000004.
_SIGNIFICANT = 10**15
#: A fraction of twelve digits or more is a printed float, which has no exact decimal to keep.
_FLOAT = 10**11


@dataclass(frozen=True)
class Weighing:
    """What users may say about their weights."""

    #: Round to so many decimals. None keeps them all.
    decimals: int | None = None
    #: "point" or "comma"; the other then separates thousands. None finds it out.
    decimal_mark: str | None = None
    undirected: bool = False


class Ends(NamedTuple):
    node_count: int
    tail: Array
    head: Array


class Written(NamedTuple):
    """Each weight is `digits * 10**exponent`."""

    digits: Int64s
    exponent: Array
    lines: Int64s


class Weights:
    """Collects a file's weights, block by block."""

    def __init__(self, name: str, delimiter: str, weighing: Weighing) -> None:
        self._name, self._delimiter, self._weighing = name, delimiter, weighing
        self._grouping = {"point": COMMA, "comma": POINT, None: NO_MARK}[weighing.decimal_mark]
        self._blocks: list[tuple[Array, Array, Array]] = []
        #: For each mark: where it first appears, and whether it could always separate thousands.
        self._first_with: dict[int, str] = {}
        self._grouplike = True

    def add(self, texts: Texts, lines: Int64s) -> None:
        parsed = parse_decimals(texts, self._grouping)

        def shown(row: int) -> str:
            return f"line {lines[row]}: the weight {texts.strings([row])[0][:40]!r}"

        if len(bad := np.flatnonzero((parsed.mark == NOT_NUMBER) | (parsed.digits < 0))):
            fault = "negative" if parsed.digits[bad[0]] < 0 else "not a number"
            raise CpspError(
                f"{self._name}, {shown(bad[0])} is {fault}; give a number of zero or more, or "
                "remove the line"
            )
        for mark in (POINT, COMMA):
            if len(marked := np.flatnonzero(parsed.mark == mark)):
                self._first_with.setdefault(mark, shown(marked[0]))
                self._grouplike &= bool(parsed.grouplike[marked].all())
        _shorten(parsed)
        self._blocks.append((parsed.digits, parsed.exponent, lines.copy()))

    def graph(self, ends: Ends) -> tuple[Graph, int]:
        return weighted_graph(self._name, ends, self.written(), self._weighing)

    def written(self) -> Written:
        """All the weights, which this hands over and forgets."""
        self._require_clear_mark()
        empty = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int64)
        written = Written(*map(np.concatenate, zip(empty, *self._blocks, strict=True)))
        self._blocks.clear()
        return written

    def _require_clear_mark(self) -> None:
        remedy = "say --decimal-mark point or --decimal-mark comma"
        if len(self._first_with) > 1:
            both = " has a point and ".join(self._first_with[mark] for mark in (POINT, COMMA))
            raise CpspError(f"{self._name}, {both} a comma; make them alike, or {remedy}")
        usual = COMMA if self._delimiter == ";" else POINT
        for mark, first in self._first_with.items():
            if mark != usual and self._grouplike and self._grouping == NO_MARK:
                raise CpspError(
                    f"{self._name}, {first} is ambiguous: its mark may begin decimals or separate "
                    f"thousands; {remedy}"
                )


def weighted_graph(
    name: str, ends: Ends, written: Written, weighing: Weighing
) -> tuple[Graph, int]:
    """The graph, and the decimals that its weights stand for."""
    digits, exponent, lines = written
    needed = -int(exponent.min(initial=0))
    decimals = needed if weighing.decimals is None else weighing.decimals

    def graph_with(decimals: int) -> Graph | None:
        weight = _scaled(digits, exponent, decimals)
        if decimals > MAX_DECIMALS or weight.max(initial=0) >= NO_WEIGHT:
            return None
        graph = _graph_of(ends, weight, weighing.undirected)
        return graph if distances_fit(graph) else None

    if (graph := graph_with(decimals)) is not None:
        return graph, decimals
    for fewer in range(min(decimals - 1, MAX_DECIMALS), -1, -1):
        if (graph := graph_with(fewer)) is None:
            continue
        cause = f"{name}: with {decimals} decimals, distances would overflow"
        if weighing.decimals is not None or not (digits[exponent < 0] >= _FLOAT).any():
            raise CpspError(f"{cause}; round the weights with --decimals {fewer}")
        log.warning("%s, so weights were rounded; say --decimals %d to confirm", cause, fewer)
        return graph, fewer
    weight, cause = _scaled(digits, exponent, 0), f"{name}: its longest distance"
    if weight.max() >= NO_WEIGHT:
        cause = f"{name}, line {lines[weight.argmax()]}: the weight"
    raise CpspError(
        f"{cause} would overflow the limit of {NO_WEIGHT - 1:,}; scale the weights down, to a "
        "larger unit"
    )


def _graph_of(ends: Ends, weight: Int64s, undirected: bool) -> Graph:
    count, tail, head = ends
    if undirected:
        tail, head = np.concatenate([tail, head]), np.concatenate([head, tail])
        weight = np.tile(weight, 2)
    return build_graph(count, tail, head, weight << SHIFT)[0]


@kernel
def _shorten(numbers: Decimals) -> None:
    """Write each with as few digits as it has, noise and trailing zeros apart."""
    for i in range(len(numbers.digits)):
        digits, exponent, dropped = numbers.digits[i], np.int64(numbers.exponent[i]), 0
        while digits >= _SIGNIFICANT:
            digits, exponent, dropped = digits // 10, exponent + 1, digits % 10
        digits += dropped >= 5
        while exponent < 0 and digits and digits % 10 == 0:
            digits, exponent = digits // 10, exponent + 1
        numbers.digits[i], numbers.exponent[i] = digits, exponent if digits else 0


def _scaled(digits: Int64s, exponent: Array, decimals: int) -> Int64s:
    """In units of the last decimal, halves rounded up, and at most NO_WEIGHT."""
    shift = exponent.astype(np.int64) + decimals
    if shift.any():
        divisor = 10 ** np.clip(-shift, 0, 18)
        digits = np.minimum((digits + divisor // 2) // divisor, NO_WEIGHT)
        digits = np.where(
            shift > 9, np.sign(digits) * NO_WEIGHT, digits * 10 ** np.clip(shift, 0, 9)
        )
    return np.minimum(digits, NO_WEIGHT)
