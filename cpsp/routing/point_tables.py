"""Tables of points: the sides of a matrix, and the sources and places of what lies in reach."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import number_texts
from cpsp.routing.ends import Ends, joined_ends
from cpsp.routing.headings import Facing, with_headings
from cpsp.routing.job import Job
from cpsp.routing.locator import Located
from cpsp.routing.statuses import WORDS, BadRows
from cpsp.runtime.arrays import Array, Bytes, Floats, Int64s
from cpsp.runtime.progress import log
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.kinds import Label
from cpsp.tables.numbers import NULLS, PLAIN, parse_integers
from cpsp.tables.reader import Block, Table, read_table
from cpsp.tables.roles import suitability
from cpsp.tables.scanner import TextRows
from cpsp.tables.settings import Reading
from cpsp.tables.unread import is_ignored, refuse_unread
from cpsp.tables.writing import csv_cells, numerals, quoted


class PointList(NamedTuple):
    #: The `id` column; or else the node ids; or else the numbers of the rows, from 1.
    labels: Texts
    ends: Ends
    status: Bytes
    snap_metres: Floats | None
    #: The labels as integers, if all of them can be, unchanged, and their file does not say text.
    integers: Int64s | None
    #: The labels as CSV output has them.
    cells: Texts

    @property
    def locations(self) -> Int64s:
        return self.ends.locations

    def part(self, rows: slice) -> "PointList":
        metres = None if self.snap_metres is None else self.snap_metres[rows]
        integers = None if self.integers is None else self.integers[rows]
        labels, cells = self.labels.take(rows), self.cells.take(rows)
        return PointList(labels, self.ends.take(rows), self.status[rows], metres, integers, cells)

    def column(self, name: str) -> Label:
        return Label(name, self.labels, self.integers, self.cells)

    def arrays(self, side: str) -> dict[str, Array]:
        """For HDF5."""
        labels: Array | None = self.integers
        if labels is None:
            labels = np.array(self.labels.strings(range(len(self.locations))), object)
        arrays = {side: labels, f"{side}_status": np.array(WORDS)[self.status]}
        return arrays | ({} if self.snap_metres is None else {f"{side}_snap_m": self.snap_metres})


def open_points(
    job: Job, name: str, reading: Reading | None = None, optional: tuple[str, ...] = ()
) -> Table:
    """`optional` are further roles that its columns may play."""
    locator = job.locator
    layouts = [replace(one, optional=one.optional + optional) for one in locator.layouts([""])]
    if job.reads_headings:
        layouts = [with_headings(one, [""]) for one in layouts]
    table = read_table(job.text(name), layouts, reading or job.reading)
    locator.snaps(table.heading.layout)  # Raises if there are no roads for its coordinates.
    layout, names = table.heading.layout, table.heading.names
    if layout.roles == ("id",) and not layout.given and len(names) > 2:
        raise CpspError(
            f"{table.text.name} has the columns {', '.join(names)}, so its ids may be mere labels; "
            "say --columns node=id, or name the coordinates as in --columns lat=NAME,lon=NAME"
        )
    if (
        table.typed
        and table.typed.labels is not None
        and not is_ignored(names[table.typed.labels], layout.reading)
        and not {"id", "node"} & {*table.heading.columns}
    ):
        columns = table.heading.columns | {"id": table.typed.labels}
        table = table._replace(heading=replace(table.heading, columns=columns))
    return _without_empty_labels(table)


def _without_empty_labels(table: Table) -> Table:
    """The next column that could hold the labels takes the place of one that holds nothing."""
    heading = table.heading
    if (
        "id" not in heading.columns
        or "id" in heading.layout.roles
        or _is_filled(table, heading.columns["id"])
    ):
        return table
    columns = {role: column for role, column in heading.columns.items() if role != "id"}
    named = [i for i, name in enumerate(heading.names) if suitability(name, "id") is not None]
    named = [i for i in named if not is_ignored(heading.names[i], heading.layout.reading)]
    others = [{"id": column} for column in named if _is_filled(table, column)]
    log.info(
        "%s: the column %r is empty, and is not used for labels",
        table.text.name,
        heading.names[heading.columns["id"]],
    )
    return table._replace(heading=replace(heading, columns=columns | next(iter(others), {})))


def _is_filled(table: Table, column: int) -> bool:
    block = table.first_block()
    if block is None:
        return True
    texts = block.rows.column(column)
    filled = np.flatnonzero(texts.start < texts.end)
    return any(texts.strings([row])[0].lower() not in NULLS for row in filled.tolist())


def require_distinct_labels(table: Table, labels: Texts) -> None:
    """For an output that names points by their labels alone. `--columns id=` takes them as is."""
    heading = table.heading
    if "id" not in heading.columns or "id" in (*heading.layout.roles, *heading.layout.given):
        return
    numbers, firsts = number_texts(labels)
    if len(repeated := firsts[np.bincount(numbers) > 1]):
        shown, name = labels.strings(repeated[:1])[0][:40], heading.names[heading.columns["id"]]
        fault = f"the label {shown!r} is listed" if shown else "a label is missing"
        refuse_unread(
            name.strip(),
            f"{table.text.name}: {fault} more than once, so the output would confuse the points",
            "give each its own, choose the labels with --columns id=NAME",
            heading.layout.reading,
        )


def all_points(
    job: Job,
    table: Table,
    bad_rows: BadRows,
    visit: Callable[[Block, Located], None] = lambda *_: None,
    facing: Facing | None = None,
) -> PointList:
    """`visit` may read more from each block."""
    locator, facing = job.locator, facing or job.facing(table)
    snaps = locator.snaps(table.heading.layout)
    labels, cells, found, count = [], [], [], 0
    for block in table.blocks():
        labels.append(packed(labels_of(block, count)))
        cells.append(label_cells(block, count))
        found.append(facing.locate(locator, block, ""))
        bad_rows.add(found[-1].status, block.rows.line)
        visit(block, found[-1])
        count += len(block.rows.line)
    if not count:
        raise CpspError(
            f"{table.text.name} has a header and no points; check the step that makes it"
        )
    _, status, metres, *_ = zip(*found, strict=True)
    snap_metres = np.concatenate(metres) if snaps else None
    texts = concatenated(labels)
    integers = integer_labels(table, texts)
    ends = joined_ends([located.ends for located in found])
    return PointList(
        texts, ends, np.concatenate(status), snap_metres, integers, concatenated(cells)
    )


def integer_labels(table: Table, labels: Texts) -> Int64s | None:
    return None if _has_text_labels(table) else as_integers(labels)


def _has_text_labels(table: Table) -> bool:
    column = table.heading.columns.get("id", table.heading.columns.get("node"))
    return table.typed is not None and column is not None and table.typed.is_text(column)


def as_integers(labels: Texts) -> Int64s | None:
    integers, form = parse_integers(labels)
    written = numerals(integers)
    as_long = written.end - written.start == labels.end - labels.start
    return integers if ((form == PLAIN) & as_long).all() else None


def label_cells(block: Block, before: int) -> Texts:
    """`labels_of` for CSV output, where those from a text file are copied as they came."""
    columns = block.heading.columns
    column = columns.get("id", columns.get("node"))
    return csv_cells(labels_of(block, before)) if column is None else copied_cells(block, column)


def copied_cells(block: Block, column: int) -> Texts:
    """For CSV output. Only what comes from another format is defused."""
    if isinstance(block.rows, TextRows):
        return quoted(block.rows.cells(column, trim=True))
    return csv_cells(block.rows.column(column))


def labels_of(block: Block, before: int) -> Texts:
    for role in ("id", "node"):
        if role in block.heading.columns:
            return block.role(role)
    return numerals(np.arange(len(block.rows.line)) + before + 1)
