"""Moving AI `.scen` files: pairs of cells, with their optimal lengths for 8 neighbours."""

import re

from cpsp.errors import CpspError
from cpsp.graph.network import Grid
from cpsp.runtime.progress import announce
from cpsp.tables.columns import TableLayout
from cpsp.tables.heading import Heading
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import Table
from cpsp.tables.scanner import BLANKS
from cpsp.tables.text import TextFile

_VERSION_LINE = re.compile(rb"\s*version[ \t]+[\d.]+\s*(\n|\r|\Z)")
_CELLS = ("source_x", "source_y", "target_x", "target_y")
_NAMES = ["bucket", "map", "map_width", "map_height", *_CELLS, "optimal_length"]


def is_scenario(start: bytes) -> bool:
    return _VERSION_LINE.match(start) is not None


def read_scenario(text: TextFile, grid: Grid) -> Table:
    rows = _VERSION_LINE.sub(b"", next(text), count=1) or next(text, b"")
    text.unread(rows)
    first = next(iter(rows.strip().splitlines()), b"")
    size = b" by ".join(first.split()[-7:-5]).decode()
    if re.fullmatch(r"\d+ by \d+", size) and size != f"{grid.width} by {grid.height}":
        raise CpspError(
            f"{text.name} is for a map of {size} cells and this one has {grid.width} by "
            f"{grid.height}; name the scenario that belongs to it"
        )
    if grid.neighbors != 8:
        announce("optimal_length is for 8 neighbours, and this map was imported with 4")
    delimiter = BLANKS if first and b"\t" not in first else "\t"
    columns = {role: _NAMES.index(role) for role in _CELLS}
    return Table(text, Heading(delimiter, _NAMES, TableLayout(_CELLS, are_numbers), columns))
