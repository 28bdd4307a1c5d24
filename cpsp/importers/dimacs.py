"""The `.gr` and `.co` files of the 9th DIMACS challenge on shortest paths."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int32s, Int64s
from cpsp.errors import CpspError
from cpsp.graph.ids import store_integer_ids
from cpsp.graph.network import Figure, Network, make_network
from cpsp.importers.limits import require_room
from cpsp.importers.weights import Ends, Weighing, Weights
from cpsp.tables.numbers import HUGE, parse_integers
from cpsp.tables.reader import scan_all
from cpsp.tables.scanner import BLANKS
from cpsp.tables.text import TextFile
from cpsp.texts import Texts

_FIRST_RECORD = re.compile(rb"\s*(p\s+(sp|aux)\b|[av](\s+[-+\d.]+){3}\s*$)")
_COMMENT = re.compile(rb"\s*(c(\s.*)?)?")


class Records(NamedTuple):
    """The lines of one kind in a block, without their letter; and its `p` lines."""

    columns: list[Texts]
    line: Int64s
    problems: list[tuple[int, list[str]]]


def is_dimacs(start: bytes) -> bool:
    first = next((line for line in start.splitlines() if not _COMMENT.fullmatch(line)), None)
    return first is None or _FIRST_RECORD.match(first) is not None


def read_dimacs(text: TextFile, weighing: Weighing) -> Network:
    node_count = arc_count = 0
    tails, heads = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    weights = Weights(text.name, BLANKS, weighing)
    for rows in records(text, "a TAIL HEAD WEIGHT"):
        for line, fields in rows.problems:
            node_count, arc_count = _read_problem(fields, f"{text.name}, line {line}", node_count)
        if len(rows.line) and not node_count:
            raise CpspError(
                f"{text.name}, line {rows.line[0]}: an arc comes before the line "
                "`p sp NODES ARCS`; add that line above it"
            )
        tails.append(_nodes(rows.columns[0], rows.line, node_count, text.name))
        heads.append(_nodes(rows.columns[1], rows.line, node_count, text.name))
        weights.add(rows.columns[2], rows.line)
    if not node_count:
        raise CpspError(f"{text.name} has no line `p sp NODES ARCS`; fetch the whole file again")
    ends = Ends(node_count, np.concatenate(tails), np.concatenate(heads))
    if len(ends.tail) != arc_count:
        raise CpspError(
            f"{text.name} has {len(ends.tail):,} arcs where its `p` line says {arc_count:,}; "
            "if it is truncated, fetch it again, or else correct that line"
        )
    graph, decimals = weights.graph(ends)
    ids = store_integer_ids(np.arange(1, node_count + 1))
    return make_network(graph, ids, [Figure("distance", decimals)], {"format": "dimacs"})


def records(text: TextFile, form: str) -> Iterator[Records]:
    """The lines of a `form` such as "v ID X Y". Others must be comments or `p` lines."""
    for rows, _ in scan_all(text, BLANKS, 0):
        data, start, end = rows.column(0)
        letter, alone = data[start], end - start == 1
        wanted = (letter == ord(form[0])) & alone & (np.diff(rows.first) == 4)
        problem = (letter == ord("p")) & alone
        if len(bad := np.flatnonzero(~wanted & ~problem & (letter != ord("c")))):
            raise CpspError(
                f"{text.name}, line {rows.line[bad[0]]}: {' '.join(rows.strings(bad[0]))[:40]!r} "
                f"is not of the form `{form}`; correct it, or fetch the whole file again"
            )
        problems = [
            (int(rows.line[row]), rows.strings(row)) for row in np.flatnonzero(problem).tolist()
        ]
        yield Records([rows.column(i).take(wanted) for i in (1, 2, 3)], rows.line[wanted], problems)


def _read_problem(fields: list[str], place: str, earlier_nodes: int) -> tuple[int, int]:
    if fields[1:2] == ["aux"]:
        raise CpspError(f"{place}: this is not a graph; name the .gr file, and this --coordinates")
    if earlier_nodes:
        raise CpspError(f"{place}: a second `p` line; keep one graph a file")
    if not re.fullmatch(r"p sp 0*[1-9][0-9]{0,30} [0-9]{1,30}", " ".join(fields)[:200]):
        raise CpspError(f"{place} is not `p sp NODES ARCS` with one node or more; correct it")
    require_room(place, int(fields[2]), int(fields[3]))
    return int(fields[2]), int(fields[3])


def _nodes(texts: Texts, lines: Int64s, count: int, name: str) -> Int32s:
    value, form = parse_integers(texts)
    if len(bad := np.flatnonzero((form >= HUGE) | (value < 1) | (value > count))):
        raise CpspError(
            f"{name}, line {lines[bad[0]]}: the node {texts.strings(bad[:1])[0][:40]!r} is not a "
            f"number from 1 to {count:,}; correct it, or the `p` line"
        )
    return (value - 1).astype(np.int32)
