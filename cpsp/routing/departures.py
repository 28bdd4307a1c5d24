"""Pairs with a time of departure, and the indexes that answer them at different hours."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import MISSING
from cpsp.graph.network import Network
from cpsp.roads.layout import ranges
from cpsp.runtime.arrays import Bools, Floats, Int64s, bounds_of
from cpsp.runtime.texts import concatenated
from cpsp.tables.columns import TableLayout
from cpsp.tables.hours import MINUTES, WEEK, Hours
from cpsp.tables.local_time import LocalTime
from cpsp.tables.reader import Block, Table, watched
from cpsp.tables.scanner import TextRows
from cpsp.tables.time_column import TimeColumn
from cpsp.tables.times import Times
from cpsp.tables.unread import Telling

_ROWS_AN_INDEX = 4096
#: The weekday of day 0, from Monday as 0.
_THURSDAY = 3
_BESIDE_A_CLOCK = (
    Telling(
        "(departure)?(ampm|meridiem)",
        "puts some departures in the afternoon",
        "write it after each clock, as in 8:00 PM, and drop it",
        lambda values: not any(one.startswith("p") for one in values),
    ),
    Telling(
        "(departure)?(timezone|tz|utcoffset)",
        "says that the departures are not all in local time",
        "write it after each clock, as in 8:00 UTC or 8:00+01:00, and drop it",
        lambda values: values.isdisjoint({"utc", "gmt", "z", "etc/utc"}),
    ),
)


def with_departures(layout: TableLayout) -> TableLayout:
    return replace(layout, optional=(*layout.optional, "departure", "date"))


class Departures:
    """Those of one table, by the local clock and calendar. Threads may share one."""

    def __init__(
        self, table: Table, option: str, zone: tzinfo | None, date_order: str | None
    ) -> None:
        if "departure" not in table.heading.columns:
            raise CpspError(
                f"{option} needs a column called departure and {table.text.name} has none; add "
                "one, or name yours with --columns departure=NAME"
            )
        watched(table, _BESIDE_A_CLOCK, table.heading.layout.reading)
        self._column = TimeColumn(table, "departure", date_order)
        self._local, self._text, self._option = LocalTime(table.text, zone), table.text, option

    def minutes(self, block: Block) -> Floats:
        """Each row's minute of the day, or nan."""
        return self._agreed(block, self._local.minutes)

    def days(self, block: Block) -> Floats:
        """Each row's date in days since Thursday 1 January 1970, or nan."""
        return self._agreed(block, self._local.days)

    def minutes_of_week(self, block: Block) -> Floats:
        """From Monday's midnight, or nan. A time with no date is refused."""
        minutes, days = self.minutes(block), self.days(block)
        if (undated := ~np.isnan(minutes) & np.isnan(days)).any():
            raise CpspError(
                f"{self._text.name}, {self._text.unit} {block.rows.line[undated.argmax()]}: the "
                f"departure has no date, and {self._option} names weekdays; add the date, there or "
                "in a column called date"
            )
        return ((days + _THURSDAY) * MINUTES + minutes) % WEEK

    def _agreed(self, block: Block, measure: Callable[[Times, Int64s], Floats]) -> Floats:
        readings = self._column.read([block])
        if np.isnan(readings[0].clock).all() and (bare := readings[0].seconds >= 0).any():
            row = int(bare.argmax())
            raise CpspError(
                f"{self._text.name}, {self._text.unit} {block.rows.line[row]}: the departure "
                f"{block.role('departure').strings([row])[0][:40]!r} is no time of day; write it "
                "as in 7:45, or name its unit since midnight, as in departure_s or departure_h"
            )
        found = [measure(one, block.rows.line) for one in readings]
        self._column.require_agreement(found, block.rows.line)
        return found[0]


class Timetable:
    """Index 0 answers what lies in none of the hours, and index i what lies in the i-th."""

    def __init__(self, hours: Sequence[Hours], departures: Departures) -> None:
        #: By minute of the week, and one more for none. Without weekdays, all days are Mondays.
        self._index = np.zeros(WEEK + 1, np.uint16)
        for number, one in enumerate(hours, 1):
            self._index[one.minutes_of_week()] = number
        by_weekday = any(one.days for one in hours)
        self._minutes = departures.minutes_of_week if by_weekday else departures.minutes

    def split(self, block: Block) -> tuple[dict[int, Int64s], Bools]:
        """The rows of each index that has any, and which departures are filled but unreadable."""
        minutes = self._minutes(block)
        index, texts = self._index[np.fmin(minutes, WEEK).astype(int)], block.role("departure")
        order, first = np.argsort(index, kind="stable"), bounds_of(np.bincount(index))
        used = np.flatnonzero(np.diff(first)).tolist()
        rows = {one: order[first[one] : first[one + 1]] for one in used}
        return rows, np.isnan(minutes) & (texts.start < texts.end)


def require_one_map(network: Network, other: Network) -> None:
    """They differ in their costs alone, or are one extract for one vehicle at two moments."""
    if _identity(network) != _identity(other) and not _of_one_extract(network, other):
        raise CpspError(
            f"{other.group.file} and {network.group.file} are of different maps; make both from "
            "one graph, with `cpsp reweight`, or from one extract and for one kind of vehicle"
        )
    require_one_metric(network, other)


def require_one_metric(network: Network, other: Network) -> None:
    if (own := network.metric.name) != other.metric.name or network.has_second != other.has_second:
        raise CpspError(
            f"{other.group.file} minimises {other.metric.name} and {network.group.file} {own}; "
            "import both in the same way"
        )


def _identity(network: Network) -> tuple[Any, ...]:
    ids, stored = network.group.child("ids"), network.group.groups.get("roads", network.group)
    arrays = [stored.checksums.get(name) for name in ("xy", "way_text", "way_offsets")]
    return ids.attrs, ids.fingerprint(), arrays, network.grid


def _of_one_extract(*networks: Network) -> bool:
    """A file knows its extract by the date alone, so most junctions must be the same ones too."""
    from cpsp.importers.osm.profile import parse_profile

    sources = [one.source for one in networks]
    if any(one.get("format") != "osm" for one in sources):
        return False
    modes = [parse_profile(one["profile_text"], one["profile"]).modes for one in sources]
    if modes[0] != modes[1] or sources[0].get("date") != sources[1].get("date"):
        return False
    few, many = sorted(networks, key=lambda one: one.junction_count)
    found = many.ids.find_integers(few.ids.of(np.arange(few.junction_count)))
    shared = np.flatnonzero(found != MISSING)
    here, there = (
        one.group.child("roads").values("xy", np.int32, (None, 2)) for one in (few, many)
    )
    return 2 * len(shared) >= len(found) and np.array_equal(here[shared], there[found[shared]])


def gathered(blocks: Iterable[Block], indexes: int) -> Iterator[Block]:
    """Blocks of text joined, so that each of so many indexes gets enough rows at a time."""
    held: list[Block] = []
    for block in blocks:
        held.append(block)
        count = sum(len(one.rows.line) for one in held)
        if count >= _ROWS_AN_INDEX * indexes or not isinstance(block.rows, TextRows):
            yield _joined(held)
            held = []
    if held:
        yield _joined(held)


def _joined(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    parts = [block.rows for block in blocks if isinstance(block.rows, TextRows)]
    rows = TextRows(
        concatenated([one.fields.take(slice(one.first[0], one.first[-1])) for one in parts]),
        bounds_of(np.concatenate([np.diff(one.first) for one in parts])),
        np.concatenate([one.line for one in parts]),
    )
    return Block(blocks[0].heading, rows, all(block.unquoted for block in blocks))


def rows_of(block: Block, which: Int64s) -> Block:
    """`which` ascends."""
    rows = block.rows
    if len(which) == len(rows.line):
        return block
    if not isinstance(rows, TextRows):
        return block._replace(rows=type(rows)(rows.batch.take(which), rows.line[which]))
    counts = rows.first[which + 1] - rows.first[which]
    fields = rows.fields.take(ranges(rows.first[which], counts))
    return block._replace(rows=TextRows(fields, bounds_of(counts), rows.line[which]))


def merger(parts: Sequence[Int64s]) -> Callable[[Sequence[Any]], Any]:
    """From an array or a list for each of these parts of a block to one for the whole of it."""
    rows = np.concatenate(parts)
    back = np.empty_like(rows)
    back[rows] = np.arange(len(rows))

    def merged(values: Sequence[Any]) -> Any:
        if isinstance(values[0], np.ndarray):
            return np.concatenate(values)[back]
        items = [item for part in values for item in part]
        return items and [items[at] for at in back.tolist()]

    return merged
