"""Sparse matrices in the MatrixMarket format. The entry in row i and column j is an arc i to j.

The shared scanner reads it, and not SciPy, so that weights keep their exact decimals and an error
names its line.
"""

import re
from dataclasses import replace

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import store_integer_ids
from cpsp.importers.limits import require_room
from cpsp.importers.links import COUNTED, GraphInput, Links, direction_clause
from cpsp.importers.node_ids import counted_nodes, require_count
from cpsp.importers.weights import WeightReader, whole_amounts
from cpsp.tables.reader import scan_all
from cpsp.tables.scanner import BLANKS
from cpsp.tables.unread import refuse_unread

_KINDS = (
    r"matrix coordinate (real|double|(?:unsigned-)?integer|pattern) (general|symmetric|hermitian)"
)
_COUNTER = "its line of sizes"


def suits(given: GraphInput) -> bool:
    return re.match(rb"\s*%%?matrixmarket", given.text.peek(), re.IGNORECASE) is not None


def read(given: GraphInput) -> Links:
    text, weighing = given.text, given.file.weighing
    banner = " ".join(text.peek().strip().splitlines()[0].decode().lower().split()[1:])
    if (kind := re.fullmatch(_KINDS, banner)) is None:
        raise CpspError(
            f"{text.name} holds a {banner[:60]!r}, which is no graph; save a sparse (coordinate) "
            "matrix that is real, integer or pattern, and general or symmetric"
        )
    pattern, symmetric = kind[1] == "pattern", kind[2] != "general"
    weights, count, stated = WeightReader(text.name, BLANKS, weighing), 0, 0
    parts = [(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int32))]
    for rows, _ in scan_all(text, BLANKS, 0):
        entries = np.flatnonzero(rows.fields.data[rows.column(0).start] != ord("%"))
        if len(entries) and not count:
            where = f"{text.name}, line {rows.line[entries[0]]}"
            (count, stated), entries = _sizes(rows.strings(entries[0]), where), entries[1:]
        lines = rows.line[entries]
        if len(bad := lines[np.diff(rows.first)[entries] != 3 - pattern]):
            raise CpspError(
                f"{text.name}, line {bad[0]} is not `ROW COLUMN{'' if pattern else ' VALUE'}`; "
                "correct it, or fetch the whole file again"
            )
        tail, head = (
            counted_nodes(rows.column(end).take(entries), lines, count, text.name, _COUNTER)
            for end in range(2)
        )
        parts.append((lines, tail, head))
        if not (pattern or weighing.unweighted):
            # The diagonal is dropped, so it may be negative.
            values = rows.column(2).take(entries)
            weights.add(values, lines, signed=tail == head)
    if not count:
        raise CpspError(f"{text.name} has no line `ROWS COLUMNS ENTRIES`; fetch the whole file")
    lines, tail, head = map(np.concatenate, zip(*parts, strict=True))
    require_count(len(lines), stated, text.name, _COUNTER)
    counted = pattern or weighing.unweighted
    amounts = whole_amounts(np.ones(len(lines))) if counted else weights.amounts()
    ids = store_integer_ids(np.arange(1, count + 1))
    links = Links(text.name, lines, ids, tail, head, amounts, amounts if symmetric else None)
    links = replace(links.as_told(weighing), inexact=True)
    # SciPy and MATLAB sum the entries of a cell, but to a network they are parallel arcs.
    row, column = np.sort([tail, head], axis=0) if symmetric else (tail, head)
    cells = np.sort((row.astype(np.int64) * count + column)[row != column])
    if not counted and (repeats := np.count_nonzero(cells[1:] == cells[:-1])):
        cause = f"{text.name}: {repeats:,} entries repeat a cell, and only the least would count"
        refuse_unread("repeats", cause, "sum them if they add up", given.file.reading)
    return links.saying(
        "the ends are row and column, counted from 1",
        COUNTED if counted else "the weight is the entry",
        direction_clause(links.backward is not None),
    )


def _sizes(fields: list[str], where: str) -> tuple[int, int]:
    found = re.fullmatch(r"([1-9][0-9]{0,30}) ([0-9]{1,30}) ([0-9]{1,30})", " ".join(fields))
    if found is None or found[1] != found[2]:
        raise CpspError(
            f"{where} is not `ROWS COLUMNS ENTRIES` of a square matrix; give one with a row and a "
            "column for each node"
        )
    require_room(where, int(found[1]), int(found[3]))
    return int(found[1]), int(found[3])
