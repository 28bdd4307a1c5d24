"""The numbers and times in a table of stops or vehicles, which is held whole."""

import re
from collections.abc import Iterable, Set

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.stops.options import MOST_HOURS
from cpsp.features.stops.schedule import TICKS, Windows
from cpsp.routing.locator import Located
from cpsp.runtime.arrays import Bools, Floats
from cpsp.runtime.quantities import SECONDS
from cpsp.tables.numbers import NULLS
from cpsp.tables.quantities import NumberColumn, size_in_name
from cpsp.tables.reader import Block, Table
from cpsp.tables.time_column import TimeColumn, cells_of
from cpsp.tables.times import DAY
from cpsp.tables.unread import Telling, unread_columns

WINDOW_ROLES = ("earliest", "latest")
TIME_ROLES = ("service", *WINDOW_ROLES)
_UNIT = "(in)?(s|secs?|seconds|m|mins?|minutes|h|hrs?|hours)?"
_OWNER = (
    "(delivery|pickup|service|visit|stop|arrival|arrive|customer|promised|requested|time|work)?"
)
_CLOCK = r"\d\d?([:h]\d\d(:\d\d)?( ?[ap]m)?| ?[ap]m)"
_CLOCKS = re.compile(rf"{_CLOCK}|.*\b{_CLOCK} ?(-|\u2013|to) ?{_CLOCK}.*")


def _are_no_clocks(values: Set[str]) -> bool:
    return 2 * sum(bool(_CLOCKS.fullmatch(one)) for one in values) <= len(values)


_SAY_WINDOW = "give its two ends a column each, and say --columns earliest=NAME,latest=NAME"
#: A window shows by its name, or else by its cells.
WINDOW_TELLINGS = (
    Telling(
        f"{_OWNER}(earliest|latest|window|slot|deadline|appointment|opening|closing|shift(?=.)|break)"
        r"(?!id$|no$|name$)\w*|tw(\d|start|end|early|late|open|close|from|to)?\w?|zeitfenster\w*"
        f"|{_OWNER}(ready|due|opens?|closes?|start|begin|end|from|to|until|till|by|before|after|early"
        f"|late)(time|hour|at|by|date)?{_UNIT}\\d?",
        "may hold a time window",
        _SAY_WINDOW,
    ),
    *(
        Telling("(?!.*arrival|eta$).*", "may hold a time window", _SAY_WINDOW, _are_no_clocks, role)
        for role in WINDOW_ROLES
    ),
)
TIME_TELLINGS = (
    Telling(
        "(?!(stop|visit|work|job|task)s$)"
        "(service|stop|dwell|unload|unloading|loading|handling|visit|wait|waiting|work|job|task|onsite"
        f"|setup|parking)(time|duration|dur|s|secs?|seconds|m|mins?|minutes|h|hours){_UNIT}"
        f"|(duration|dwell|timeonsite|timeatstop|standzeit){_UNIT}|minutes|mins|service(in|[0-9])\\w*",
        "may be the time spent at each stop",
        "say --columns service={name}",
    ),
    *WINDOW_TELLINGS,
)
#: A bare number up to this may be a clock such as 0930, or count minutes.
_LAST_CLOCK = 2400
#: In seconds. No round lasts so long, and the solver's sums stay within their integers.
_LONGEST = 366 * DAY


class WholeTable:
    """Give `read` every block, and then ask."""

    def __init__(self, table: Table) -> None:
        self.table, self.heading, self.name = table, table.heading, table.text.name
        self.blocks: list[Block] = []
        self.located: list[Located] = []
        #: The dates that its times have, in days.
        self.days: set[float] = set()
        #: By role, if its times are plain numbers: the seconds that those count.
        self.units: dict[str, float] = {}

    def read(self, block: Block, located: Located) -> None:
        self.blocks.append(block)
        self.located.append(located)

    @property
    def count(self) -> int:
        return sum(len(block.rows.line) for block in self.blocks)

    def has(self, role: str) -> bool:
        return role in self.heading.columns

    def name_of(self, role: str) -> str:
        return self.heading.names[self.heading.columns[role]].strip()

    def strings(self, role: str) -> list[str]:
        return cells_of(self.blocks, self.heading.columns[role]).strings(range(self.count))

    def refuse_unread(self, tellings: Iterable[Telling]) -> None:
        names, columns, reading = (
            self.heading.names,
            self.heading.columns,
            self.heading.layout.reading,
        )
        for one in unread_columns(names, columns, tellings, reading):
            values = set[str]().union(*(block.distinct(one.column) for block in self.blocks))
            one.require_harmless(self.name, values - {*NULLS})

    def numbers(self, role: str, unit: str | None, if_empty: float) -> Floats:
        """None is negative."""
        if not self.has(role):
            return np.full(self.count, if_empty, np.float64)
        column = NumberColumn(self.table, self.heading.columns[role], unit)
        for block in self.blocks:
            column.keep(block)
        values, what = column.kept(), "a duration such as 300 or 5min" if unit else "a plain number"
        wrong = ~((values >= 0) & (values < (_LONGEST if unit == SECONDS else np.inf)))
        self._require(role, ~wrong, f"is not {what} from 0 up; correct it")
        return np.where(wrong, if_empty, values)

    def windows(self, start: float) -> Windows:
        """`start` is when the first vehicle sets out."""
        earliest, latest = self._clocks("earliest", 0, start), self._clocks("latest", np.inf, start)
        if self.has("latest"):
            fault = "is before earliest; correct it, and write 2:00 of the next day as 26:00"
            self._require("latest", latest >= earliest, fault)
        if len(self.days) > 1:
            raise CpspError(
                f"{self.name} has times on several dates; keep the rows of one day, and write 2:00 "
                "of the next as 26:00"
            )
        seconds = self.numbers("service", SECONDS, 0), earliest, latest
        return Windows(*(np.rint(one * TICKS) for one in seconds))

    def _clocks(self, role: str, if_empty: float, start: float) -> Floats:
        if not self.has(role):
            return np.full(self.count, if_empty, np.float64)
        size_in_name(self.name, self.name_of(role), SECONDS, self.heading.layout.reading)
        column = TimeColumn(self.table, role, None)
        times = column.read(self.blocks)[0]
        fault = "is in UTC or another zone, and hours are local; give the local clock"
        self._require(role, np.isnan(times.offset), fault)
        dated = times.are_dated & ~np.isnan(times.clock)
        self.days |= set((times.seconds[dated] // DAY).tolist())
        seconds = np.where(dated, times.clock, times.seconds)
        sound = (seconds >= 0) & (seconds < _LONGEST)
        self._require(
            role, sound, "is not a time such as 9:30, or seconds from midnight; correct it"
        )
        bare = sound & np.isnan(times.clock)
        if column.unit or bare.any():
            self.units[role] = column.unit or 1.0
        if column.unit is None and 0 < (most := seconds[bare].max(initial=0)) <= _LAST_CLOCK:
            is_padded = any(re.fullmatch(r"0\d{3}", one) for one in self.strings(role))
            if most <= MOST_HOURS or is_padded or start > _LAST_CLOCK * TICKS:
                doubt = "count hours" if most <= MOST_HOURS else "lack a colon, or count minutes"
                names = f"{role}_{'h' if most <= MOST_HOURS else 'min'} or {role}_s"
                fault = f"may {doubt}; write it as a clock, or call the column {names}"
                self._require(role, ~(bare & (seconds > 0)), fault)
        return np.where(sound, seconds, if_empty)

    def _require(self, role: str, holds: Bools, fault: str) -> None:
        """Of the cells that are filled. A row with too many fields is bad anyway."""
        cells = cells_of(self.blocks, self.heading.columns[role])
        overfull = np.concatenate([block.overfull() for block in self.blocks])
        for row in np.flatnonzero(~holds & (cells.start < cells.end) & ~overfull).tolist():
            if (cell := cells.strings([row])[0]).lower() not in NULLS:
                line = np.concatenate([block.rows.line for block in self.blocks])[row]
                raise CpspError(
                    f"{self.name}, {self.table.text.unit} {line}, column {self.name_of(role)}: "
                    f"{cell[:40]!r} {fault}"
                )
