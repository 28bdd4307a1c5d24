"""A traffic file as a stream of matched rows, and the account of those that match nothing."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import MISSING, NodeIds, number_texts
from cpsp.importers.traffic.qualifiers import CLOSURES, names_units
from cpsp.runtime.arrays import Array, Bools, Bytes, Floats, Int64s
from cpsp.runtime.parallel import ordered_map
from cpsp.runtime.progress import log, progress
from cpsp.runtime.quantities import SECONDS, size_of, split_unit
from cpsp.runtime.texts import Texts, texts_of
from cpsp.tables.choice import cells
from cpsp.tables.columns import TableLayout
from cpsp.tables.lookup import find_role
from cpsp.tables.numbers import NOT_INTEGER, parse_decimals, parse_integers
from cpsp.tables.quantities import NumberColumn
from cpsp.tables.reader import Block, read_table, watched
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.unread import Telling, is_ignored, refuse_unread, unread_columns

T = TypeVar("T")

#: What became of a row. The others are the keys of `_MISSES`; of two, the later stands.
MATCHED, NO_TURN, WRONG_WAY, NO_SEGMENT, NO_ARC, UNKNOWN_WAY, UNKNOWN_NODE, NO_ID = range(8)
#: Why a row matches nothing, and the likely cause and remedy if all rows do so.
_MISSES = {
    NO_TURN: (
        "names no turn that is allowed at a junction",
        "give from_node,via_node,to_node, with the OSM nodes just before and after the junction",
    ),
    WRONG_WAY: (
        "runs against a oneway",
        "check that the node which is left comes before the node which is reached",
    ),
    NO_SEGMENT: (
        "names nodes that do not follow each other on a road",
        "name consecutive OSM nodes or neighbouring junctions, from a map of the graph's date",
    ),
    NO_ARC: (
        "names nodes that no arc leads between",
        "check the order of source and target, or import the graph again to add arcs",
    ),
    UNKNOWN_WAY: (
        "names a way that the graph lacks",
        "check that the file has OSM way ids, and is for the same region and profile",
    ),
    UNKNOWN_NODE: (
        "names a node that the graph lacks",
        "check that the file has the graph's own node ids, and is for the same region",
    ),
    NO_ID: (
        "has an id that is missing or no whole number",
        "save ids with all their digits, which a spreadsheet does not do by itself",
    ),
}
#: These may well mean a road of the graph. The others name one that it lacks, or keeps closed.
_DOUBTFUL = (NO_TURN, NO_SEGMENT, NO_ARC, NO_ID)
_ROWS_NAMED = 3
INFINITIES = ("inf", "+inf", "infinity", "∞")
#: The bit that tells the cases of a letter apart.
_LOWER_CASE = 0x20


@dataclass(frozen=True)
class TrafficFiles:
    """Of several files of a kind, the later wins."""

    speeds: Sequence[str] = ()
    turns: Sequence[str] = ()
    weights: Sequence[str] = ()
    areas: Sequence[str] = ()
    reading: Reading = field(default_factory=Reading)
    #: Of the weights, as for `import-graph`.
    decimals: int | None = None
    decimal_mark: str | None = None
    threads: int | None = None


class Matched(NamedTuple, Generic[T]):
    #: By row of a block: MATCHED, or why not.
    outcome: Bytes
    #: What the rows that match change.
    changes: T


class TrafficFile:
    def __init__(self, path: str, layouts: Sequence[TableLayout], files: TrafficFiles) -> None:
        self._path, self._threads = Path(path), files.threads
        self._decimal_mark, self.reading = files.decimal_mark, files.reading
        self._table = read_table(TextFile(path, files.reading.encoding), layouts, files.reading)
        self.name, self.heading = self._table.text.name, self._table.heading
        self._unit = self._table.text.unit
        self._outcomes = np.zeros(len(_MISSES) + 1, np.int64)
        self._first_misses: list[str] = []
        self._first_doubtful: tuple[str, str] | None = None

    @property
    def rows(self) -> int:
        return int(self._outcomes.sum())

    def watch(self, tellings: Sequence[Telling]) -> None:
        """Refuse these columns too, unless they are harmless."""
        self._table = watched(self._table, tellings, self.reading)

    def changes(self, match: Callable[[Block], Matched[T]]) -> Iterator[T]:
        """Those of each block, in the file's order. It is an error if no row matches."""
        return self._changes(match, ((block,) for block in self._table.blocks()))

    def changes_by_amounts(
        self,
        match: Callable[[Block, Floats], Matched[T]],
        what: str,
        unit: str | None,
        most: float = math.inf,
    ) -> Iterator[T]:
        """`match` also gets the last role's numbers in `unit`, each zero or more, or `inf`."""
        role = self.heading.layout.roles[-1]
        column = self.heading.columns[role]
        numbers = NumberColumn(self._table, column, unit, self._decimal_mark, most=most)
        unit_columns = [at for at in self.unread_columns() if self._holds_units(at, unit)]
        closures = unread_columns(self.heading.names, self.heading.columns, CLOSURES, self.reading)
        if len(unit_columns) > 1:
            first, second = (self.heading.names[at] for at in unit_columns[:2])
            cause = f"{self.name} has units in both {first!r} and {second!r}"
            refuse_unread(second, cause, "drop one", self.reading)

        def checked(block: Block, amounts: Floats) -> Matched[T]:
            if not self.heading.layout.open_ended:
                block.require_no_surplus(self.name)
            if not (amounts >= 0).all():
                amounts[spells(block.role(role), *INFINITIES)] = np.inf
                self.refuse(block, role, ~(amounts >= 0), lambda text: _fault(what, text))
            for units in unit_columns:
                amounts = amounts * self._sizes(block, units, unit)
            for one in closures:
                stays_open = np.isfinite(amounts) & ((amounts > 0) | (unit == SECONDS))
                texts = block.rows.column(one.column).take(np.flatnonzero(stays_open))
                said = {text.casefold() for text in texts.strings(number_texts(texts)[1])}
                one.require_harmless(self.name, said - {""})
            return match(block, amounts)

        return self._changes(checked, ((one, numbers.read(one)) for one in self._table.blocks()))

    def unread_columns(self) -> list[int]:
        """Those that play no role, and that the user has not ruled out."""
        return [
            column
            for column, name in enumerate(self.heading.names)
            if column not in self.heading.columns.values() and not is_ignored(name, self.reading)
        ]

    def _holds_units(self, column: int, unit: str | None) -> bool:
        """By its name, or by its first cells. A letter or two may be a code for anything."""
        if names_units(self.heading.names[column]):
            return True
        words = set(cells(self._table, column))
        are_units = unit is not None and all(size_of(word, unit) for word in words)
        return are_units and any(len(word) > 2 for word in words)

    def _sizes(self, block: Block, units: int, unit: str | None) -> Floats:
        """By row: what the column of `units` multiplies its amount by."""
        column, texts = (
            self.heading.columns[self.heading.layout.roles[-1]],
            block.rows.column(units),
        )
        which, firsts = number_texts(texts)
        words, typed = texts.strings(firsts), self._table.typed
        # An amount that has a unit already was converted by that, so the two must agree.
        stated = unit and split_unit(self.heading.names[column], unit)[1]
        stated = 1 if typed is not None and typed.is_duration(column) else stated
        sizes = [size_of(word, unit) if unit and word else stated for word in words]
        name, given = self.heading.names[units], block.rows.column(column)
        is_bare = np.isfinite(parse_decimals(given).floats()) | spells(given, *INFINITIES)
        is_bare |= given.data.take(given.end - 1, mode="clip") - np.uint8(ord("0")) < 10
        size = np.array(sizes, float)[which]
        size[(texts.start == texts.end) & np.isnan(size) & (~is_bare | (len(words) == 1))] = 1
        if (bad := np.isnan(size) | (size != (stated or size)) | (~is_bare & (size != 1))).any():
            row = int(bad.argmax())
            cause = (
                f"{self.where(block.rows.line[row])}: the {name} {words[which[row]][:40]!r} does "
                f"not suit the {self.heading.names[column]} beside it"
            )
            refuse_unread(name, cause, "give each row one unit, such as mph or min", self.reading)
        return np.ones(len(size)) if stated else size

    def _changes(
        self, match: Callable[..., Matched[T]], blocks: Iterator[tuple[Any, ...]]
    ) -> Iterator[T]:
        matching = ordered_map(lambda one: (one[0], match(*one)), blocks, self._threads)
        with progress(f"reading {self.name}", None, "row") as advance:
            for block, (outcome, changes) in matching:
                self._count(block, outcome)
                advance(len(outcome))
                yield changes
        if self.rows and not self._outcomes[MATCHED]:
            raise CpspError(
                f"{self.name}: no row of {self.rows:,} matches the graph: "
                f"{self._first_misses[0]}; {_MISSES[int(self._outcomes.argmax())][1]}"
            )
        if self._first_doubtful:
            refuse_unread("unmatched", *self._first_doubtful, self.reading)

    def where(self, line: int) -> str:
        return f"{self.name}, {self._unit} {line}"

    def require_one_each(self, said: Floats, keys: Array, amounts: Floats, lines: Array) -> None:
        """Note the amounts in `said`, which begins as nan, and stop where a key gets two."""
        before = said[keys]
        said[keys] = amounts
        if (differs := (said[keys] != amounts) | ((before != amounts) & ~np.isnan(before))).any():
            cause = (
                f"{self.where(lines[differs.argmax()])} and another row give the same road or turn "
                "different values, as for two times, modes or directions"
            )
            refuse_unread("repeats", cause, "keep one row for each", self.reading)

    def refuse(self, block: Block, role: str, bad: Bools, fault: Callable[[str], str]) -> None:
        """Stop at the first bad row, with what `fault` says of its field."""
        if bad.any():
            row = int(bad.argmax())
            text = block.role(role).strings([row])[0][:40]
            raise CpspError(f"{self.where(block.rows.line[row])}: {fault(text)}")

    def require_closed(self, block: Block, outcome: Bytes, closes: Bools) -> None:
        """Stop at a closure that names known nodes and no road, which would stay open."""
        if (lost := closes & np.isin(outcome, (NO_TURN, NO_SEGMENT, NO_ARC))).any():
            row = int(lost.argmax())
            raise CpspError(
                f"{self.name}: the closure on {self._miss(block, outcome, row)}; "
                f"{_MISSES[outcome[row]][1]}, or remove the row"
            )

    def report(self) -> None:
        """Call this when nothing can fail any more, so that an error stays one line."""
        missed = self.rows - int(self._outcomes[MATCHED])
        if not self.rows:
            log.warning("%s has no rows", self.name)
        elif missed:
            named = "; ".join(self._first_misses) + ("; ..." if missed > _ROWS_NAMED else "")
            counts = f"{missed:,} of {self.rows:,}"
            log.warning("%s: %s rows match nothing and were skipped: %s", self.name, counts, named)
        log.info("%s: applied %s rows", self.name, f"{self.rows - missed:,}")

    def record(self) -> dict[str, Any]:
        """For `cpsp info`. The time tells one night's file from another's."""
        counts = {"rows": self.rows, "matched": int(self._outcomes[MATCHED])}
        if str(self._path) == "-" or not self._path.is_file():
            return counts
        modified = datetime.fromtimestamp(self._path.stat().st_mtime, UTC)
        return counts | {"modified": f"{modified:%Y-%m-%dT%H:%M:%SZ}"}

    def _count(self, block: Block, outcome: Bytes) -> None:
        missed = np.flatnonzero(outcome)
        self._outcomes += np.bincount(outcome[missed], minlength=len(self._outcomes))
        self._outcomes[MATCHED] += len(outcome) - len(missed)
        for row in missed[: _ROWS_NAMED - len(self._first_misses)].tolist():
            self._first_misses.append(self._miss(block, outcome, row))
        if not self._first_doubtful and len(rows := missed[np.isin(outcome[missed], _DOUBTFUL)]):
            cause = f"{self.name}: {self._miss(block, outcome, rows[0])}"
            self._first_doubtful = cause, _MISSES[outcome[rows[0]]][1]

    def _miss(self, block: Block, outcome: Bytes, row: int) -> str:
        fields = [block.role(role).strings([row])[0] for role in self.heading.layout.roles[:-1]]
        shown, why = ",".join(fields)[:80], _MISSES[outcome[row]][0]
        return f"{self._unit} {block.rows.line[row]} ({shown!r}) {why}"


def find_nodes(ids: NodeIds, block: Block) -> tuple[list[Int64s], Bytes]:
    """The numbers in each role but the last, and by row MATCHED, UNKNOWN_NODE or NO_ID."""
    found = [find_role(ids, block, role) for role in block.heading.layout.roles[:-1]]
    outcome = np.zeros(len(block.rows.line), np.uint8)
    for numbers, _ in found:
        outcome[numbers == MISSING] = UNKNOWN_NODE
    for _, malformed in found:
        outcome[malformed] = NO_ID
    return [numbers for numbers, _ in found], outcome


def begins_with_ids(fields: Sequence[str]) -> bool:
    """Whether all but the last are integers. A bad last one makes a bad row, and not a title."""
    return bool((parse_integers(texts_of(fields[:-1])).form != NOT_INTEGER).all())


def spells(texts: Texts, *words: str) -> Bools:
    """Which texts are one of the words, in either case. A file may close millions of roads."""
    found = np.zeros(len(texts.start), bool)
    for word in words:
        letters = np.frombuffer(word.encode(), np.uint8) | _LOWER_CASE
        alike = np.flatnonzero(texts.end - texts.start == len(letters))
        for at, letter in enumerate(letters):
            alike = alike[texts.data[texts.start[alike] + at] | _LOWER_CASE == letter]
        found[alike] = True
    return found


def _fault(what: str, text: str) -> str:
    if not text:
        return f"the {what} is missing; fill it in, or check that the file is not cut short"
    if re.match(r"[-\u2212][.,]?\d", text):
        return f"the {what} {text!r} is negative; if that stands for no data, remove such rows"
    return (
        f"the {what} {text!r} is not a number; correct it, and remove rows that have no "
        "data or repeat the header"
    )
