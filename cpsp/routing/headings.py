"""The headings in a table, and the kerb: what gives the ends of its trips their directions."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.graph.locations import NOWHERE
from cpsp.routing.locator import Located, Locator
from cpsp.routing.statuses import BAD_ROW
from cpsp.runtime.arrays import Bools, Floats
from cpsp.runtime.progress import log
from cpsp.runtime.quantities import DEGREES
from cpsp.runtime.wording import counted, first_few
from cpsp.tables.columns import TableLayout
from cpsp.tables.numbers import NULLS
from cpsp.tables.quantities import NumberColumn
from cpsp.tables.reader import Block, Table
from cpsp.tables.unread import Telling, refuse_unread

_LINES_NAMED = 5
_OF_NO_END = Telling(
    "(heading|bearing)(deg)?",
    "may be the heading at either end",
    "say --columns source_heading={name}",
    unless="source_heading",
)


def with_headings(layout: TableLayout, ends: Sequence[str]) -> TableLayout:
    """`ends` are as for `Locator.layouts`."""
    telling = (*layout.telling, _OF_NO_END) if any(ends) else layout.telling
    return replace(layout, optional=(*layout.optional, *map(_role, ends)), telling=telling)


def _role(end: str) -> str:
    return f"{end}_heading".lstrip("_")


class Facing:
    """Locates the rows of one table, with their directions if it has any. Threads may share one."""

    def __init__(self, locator: Locator, table: Table, kerb: bool, must_parse: bool) -> None:
        """A heading that is no angle makes a bad row, or if it `must_parse`, an error."""
        self._text, self._kerb, self._must_parse = table.text, kerb, must_parse
        heading, self._lock = table.heading, threading.Lock()
        self._columns = {
            role: NumberColumn(table, column, DEGREES, most=360)
            for role, column in heading.columns.items()
            if role.endswith("heading")
        }
        self.is_needed = kerb or bool(self._columns)
        #: How many points have a heading that no road suits, and the first of their lines.
        self._unheeded, self._lines = 0, list[int]()
        if self._columns and not locator.router.network.has_roads:
            name = next(iter(self._columns.values())).name
            cause = f"{self._text.name} has the column {name!r}, and the graph has no roads to face"
            refuse_unread(name, cause, "import it with --coordinates", heading.layout.reading)
        if self.is_needed:
            _ = locator.router.turns  # Raises if the file lacks them.
        if kerb and not locator.snaps(heading.layout):
            raise UsageError(
                f"{self._text.name} has node ids, which lie on neither side; give coordinates for "
                "--approach kerb"
            )

    def locate(self, locator: Locator, block: Block, end: str, *, again: bool = False) -> Located:
        """Rows that are located `again`, on another index, are not reported twice."""
        located = locator.locate(block, end)
        if not self.is_needed:
            return located
        from cpsp.routing.directions import Stops, faced

        degrees = None
        if _role(end) in self._columns:
            degrees, bad = self._read(block, _role(end))
            located.status[bad], located.locations[bad] = BAD_ROW, NOWHERE
        stops = Stops(located.ends, located.xy, degrees, self._kerb, locator.rule)
        ends, metres, unheeded = faced(locator.router.turns, stops)
        if unheeded.any() and not again:
            with self._lock:
                self._unheeded += int(unheeded.sum())
                self._lines = sorted({*self._lines, *block.rows.line[unheeded].tolist()})
                del self._lines[_LINES_NAMED:]
        if located.snap_metres is not None:
            np.copyto(located.snap_metres, metres, where=~np.isnan(metres))
        return located._replace(ends=ends)

    def report(self) -> None:
        if self._unheeded:
            log.warning(
                "%s: the heading of %s (%s) is ignored, as no road nearby runs that way; check for "
                "oneways",
                self._text.name,
                counted(self._unheeded, "point"),
                first_few(self._text.unit, self._lines, self._unheeded),
            )

    def _read(self, block: Block, role: str) -> tuple[Floats, Bools]:
        """The degrees, and which cells are filled with something else."""
        column, texts = self._columns[role], block.role(role)
        with self._lock:
            degrees = column.read(block)
        bad = ~((degrees >= 0) & (degrees <= 360)) & (texts.start < texts.end) & ~block.overfull()
        bad[bad] = [one.lower() not in NULLS for one in texts.strings(np.flatnonzero(bad))]
        if self._must_parse and bad.any():
            raise CpspError(
                f"{self._text.name}, {column.cell(block)(int(bad.argmax()))} is not a number from "
                "0 to 360; give degrees from north, or leave the cell empty"
            )
        return degrees, bad
