"""Observed trips, and the account of those that are dropped."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from cpsp.roads.snap_rule import SnapRule
from cpsp.routing import statuses
from cpsp.routing.departures import Departures
from cpsp.routing.ends import add_off_road
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Locator
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.quantities import SECONDS, size_of
from cpsp.runtime.wording import first_few
from cpsp.tables.columns import TableLayout
from cpsp.tables.hours import Hours
from cpsp.tables.numbers import are_numbers
from cpsp.tables.quantities import NumberColumn
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.unread import MODES, Telling

_ENDS = ("source", "target")
_LINES_NAMED = 3
_UNITS = Telling(
    "(time|duration|observed)?(units?|uom)",
    "gives the times a unit other than seconds",
    "convert them to seconds and drop it",
    lambda units: all(size_of(one, SECONDS) in (1, None) and one != "m" for one in units),
)
#: Why an end was not found, by its status.
_NOT_LOCATED = {
    statuses.BAD_ROW: "the row does not parse",
    statuses.PROJECTED: "the coordinates look projected, and not like degrees",
    statuses.OFF_EARTH_SWAPPED: "latitude and longitude look swapped",
    statuses.SWAPPED: "latitude and longitude look swapped",
    statuses.NO_SUCH_NODE: "the graph lacks a node",
    statuses.NO_ROAD: "an end has no road within --max-snap",
}


class Observed(NamedTuple):
    sources: Int64s
    targets: Int64s
    #: From point to point, as observed.
    seconds: Floats
    #: What `query` charges between the two points and their roads. It is not fitted.
    off_road: Floats
    lines: Int64s

    def take(self, which: Array | slice) -> "Observed":
        return Observed._make(column[which] for column in self)


class Account:
    """What became of the rows of one file."""

    def __init__(self, text: TextFile) -> None:
        self.name, self.rows = text.name, 0
        self._unit = text.unit
        self._counts: dict[str, int] = {}
        self._lines: dict[str, list[int]] = {}

    def drop(self, trips: Observed, reasons: Sequence[tuple[str, Bools]]) -> Observed:
        """The trips that no reason holds for. Each of the others counts under its first."""
        kept = np.ones(len(trips.lines), bool)
        for reason, holds in reasons:
            if len(lines := trips.lines[kept & holds]):
                self._counts[reason] = self._counts.get(reason, 0) + len(lines)
                first = [*self._lines.get(reason, []), *lines[:_LINES_NAMED].tolist()]
                self._lines[reason] = sorted(first)[:_LINES_NAMED]
            kept &= ~holds
        return trips.take(kept)

    def reasons(self) -> list[str]:
        """The commonest first."""
        return [
            f"{count:,} because {reason} ({self._where(reason)})"
            for reason, count in sorted(self._counts.items(), key=lambda item: -item[1])
        ]

    def _where(self, reason: str) -> str:
        return first_few(self._unit, self._lines[reason], self._counts[reason])


def read_observed(
    path: str,
    router: LocationRouter,
    rule: SnapRule,
    reading: Reading,
    hours: Hours | None,
    timezone: tzinfo | None,
    date_order: str | None,
    decimal_mark: str | None,
) -> tuple[Observed, Account]:
    text, locator = TextFile(path, reading.encoding), Locator(router, rule)
    duration = next(one for one in router.network.figures if one.name == "duration_s")
    table = read_table(text, [_with_durations(one) for one in locator.layouts(_ENDS)], reading)
    account, departures = (
        Account(text),
        hours and Departures(table, "--hours", timezone, date_order),
    )
    observed = NumberColumn(table, table.heading.columns["observed_s"], SECONDS, decimal_mark)
    nothing = np.empty(0, np.int64)
    parts = [Observed(nothing, nothing, np.empty(0), np.empty(0), nothing)]
    for block in table.blocks():
        sources, targets = (locator.locate(block, end) for end in _ENDS)
        status, seconds = np.maximum(sources.status, targets.status), observed.read(block)
        off_road = duration.of(
            add_off_road(np.zeros(len(status), np.int64), sources.ends, targets.ends)
        )
        reasons = [
            *(_by_departure(departures.minutes(block), hours) if hours and departures else []),
            *((reason, status == code) for code, reason in _NOT_LOCATED.items()),
            ("observed_s is not a number of seconds above zero", ~(seconds > 0)),
        ]
        lines = block.rows.line
        found = Observed(sources.locations, targets.locations, seconds, off_road, lines)
        parts.append(account.drop(found, reasons))
        account.rows += len(seconds)
    return Observed(*map(np.concatenate, zip(*parts, strict=True))), account


def _with_durations(pairs: TableLayout) -> TableLayout:
    return replace(
        pairs,
        roles=(*pairs.roles, "observed_s"),
        telling=(MODES, _UNITS),
        is_data=lambda fields: pairs.is_data(fields[:-1]) and are_numbers(fields[-1:]),
        optional=("departure", "date"),
    )


def _by_departure(minutes: Floats, hours: Hours) -> list[tuple[str, Bools]]:
    inside = np.isin(minutes, hours.minutes())
    return [
        ("the departure has no time of day such as 16:10", np.isnan(minutes)),
        (f"the departure is outside the hours {hours.text}", ~inside),
    ]
