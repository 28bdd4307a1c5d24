"""The points along one side of a matrix."""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bytes, Floats, Int64s
from cpsp.errors import CpspError
from cpsp.jobs.locating import Locator
from cpsp.jobs.statuses import WORDS, BadRows
from cpsp.tables.numbers import PLAIN, parse_integers
from cpsp.tables.reader import Block, read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.writing import numerals
from cpsp.texts import Texts, concatenated, packed


class PointList(NamedTuple):
    #: The `id` column; or else the node ids; or else the numbers of the rows, from 1.
    labels: Texts
    places: Int64s
    status: Bytes
    snap_metres: Floats | None

    def part(self, rows: slice) -> "PointList":
        metres = None if self.snap_metres is None else self.snap_metres[rows]
        return PointList(self.labels.take(rows), self.places[rows], self.status[rows], metres)

    def arrays(self, side: str) -> dict[str, Array]:
        """For HDF5. Labels are integers only if all of them can be, unchanged."""
        labels, form = parse_integers(self.labels)
        written = numerals(labels)
        as_long = written.end - written.start == self.labels.end - self.labels.start
        if not ((form == PLAIN) & as_long).all():
            labels = np.array(self.labels.strings(range(len(labels))), object)
        arrays = {side: labels, f"{side}_status": np.array(WORDS)[self.status]}
        return arrays | ({} if self.snap_metres is None else {f"{side}_snap_m": self.snap_metres})


def read_points(path: str, locator: Locator, reading: Reading) -> tuple[PointList, BadRows]:
    table = read_table(TextFile(path, reading.encoding), locator.layouts([""]), reading)
    snaps, bad_rows = locator.snaps(table.heading.layout), BadRows(table.text.name)
    layout, names = table.heading.layout, table.heading.names
    if layout.roles == ("id",) and not layout.given and len(names) > 2:
        raise CpspError(
            f"{table.text.name} has the columns {', '.join(names)}, so its ids may be mere labels; "
            "say --columns node=id, or name the coordinates as in --columns lat=NAME,lon=NAME"
        )
    labels, found, count = [], [], 0
    for block in table.blocks():
        labels.append(packed(_labels(block, count)))
        found.append(locator.locate(block, ""))
        bad_rows.add(found[-1].status, block.rows.line)
        count += len(block.rows.line)
    if not count:
        raise CpspError(
            f"{table.text.name} has a header and no points; check the step that makes it"
        )
    places, status, metres = zip(*found, strict=True)
    snap_metres = np.concatenate(metres) if snaps else None
    points = PointList(
        concatenated(labels), np.concatenate(places), np.concatenate(status), snap_metres
    )
    return points, bad_rows


def _labels(block: Block, before: int) -> Texts:
    for role in ("id", "node"):
        if role in block.heading.columns:
            return block.role(role)
    return numerals(np.arange(len(block.rows.line)) + before + 1)
