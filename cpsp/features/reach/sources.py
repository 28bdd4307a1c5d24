"""What `nearest`, `accessibility` and `isochrone` share: a stream of sources, and the places."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.reach.baseline import Baseline
from cpsp.features.reach.drawn_edges import xy_of
from cpsp.features.reach.value_maps import Drawn
from cpsp.graph.crs import is_wgs84
from cpsp.graph.network import Network
from cpsp.routing.answers import SNAP_DECIMALS
from cpsp.routing.ends import Ends
from cpsp.routing.job import Job
from cpsp.routing.locator import Located
from cpsp.routing.point_groups import GroupColumn
from cpsp.routing.point_tables import PointList, all_points, open_points
from cpsp.routing.runner import Answer
from cpsp.routing.statuses import NO_SUCH_NODE
from cpsp.runtime.arrays import Array, Bytes, Floats
from cpsp.runtime.options import read_option
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import progress
from cpsp.runtime.quantities import Quantity, unit_of_figure
from cpsp.tables.amounts import AmountColumn
from cpsp.tables.forms import Contents, GeoShape, Piece, point_shapes
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Number
from cpsp.tables.reader import Block, Table
from cpsp.tables.settings import Columns, parse_columns


class SourceBatch(NamedTuple):
    block: Block
    #: The number of sources before it.
    start: int


class Placed(NamedTuple):
    """A batch on the network."""

    batch: SourceBatch
    ends: Ends
    status: Bytes
    snap_metres: Floats | None
    #: Rows of (x, y), or of nan. There are none unless the job is mapped.
    xy: Floats
    #: If there is a picture to draw: the sources' own geometries, where they have any.
    outlines: Array | None = None

    def drawn(self, values: Floats, which: Any = slice(None)) -> Drawn:
        outlines = None if self.outlines is None else self.outlines[which]
        return Drawn(self.xy[which], values[which], outlines, self.batch.block.rows.line[which])


class Sources:
    def __init__(self, job: Job, name: str | Table) -> None:
        self._job, self.table = job, open_points(job, name) if isinstance(name, str) else name
        if job.output.is_raster and not self.table.is_raster:
            raise UsageError(
                f"a GeoTIFF has the grid of the sources, and {self.table.text.name} is no raster; "
                "write a layer such as .gpkg"
            )
        self.bad_rows = job.bad_rows(self.table.text)
        self.facing = job.facing(self.table)
        #: Whether they get their `xy` even if the job is not mapped.
        self.needs_xy = False
        snaps = job.locator.snaps(self.table.heading.layout)
        #: The column that says how far each source is from its road, if they have coordinates.
        self.snap_columns = [Number("snap_m", SNAP_DECIMALS)] if snaps else []

    def batches(self, size: int) -> Iterator[SourceBatch]:
        start = 0
        for block in self.table.blocks():
            for part in blocks(len(block.rows.line), size):
                yield SourceBatch(block.part(part), start + part.start)
            start += len(block.rows.line)

    def place(self, batch: SourceBatch | Placed) -> Placed:
        if isinstance(batch, Placed):
            return batch
        located = self.facing.locate(self._job.locator, batch.block, "")
        xy = _xy(self._job, located, self.needs_xy)
        placed = Placed(batch, located.ends, located.status, located.snap_metres, xy)
        if self._job.plot is None or batch.block.heading.geometry is None:
            return placed
        return placed._replace(outlines=geometries_of(self._job, batch.block, as_kept=True))

    def shapes(self, xy: Floats) -> Sequence[GeoShape]:
        return point_shapes(xy) if self._job.output.has_shapes else ()

    def own_shapes(self, placed: Placed) -> Sequence[GeoShape]:
        return own_shapes(self._job, self.table, placed.batch.block, placed.xy)

    @property
    def own_system(self) -> str | None:
        return own_system(self._job, self.table)

    def write(
        self,
        contents: Contents,
        batches: Iterable[SourceBatch | Placed],
        answer: Callable[[Placed], tuple[Piece, Any]],
    ) -> list[Any]:
        """`answer` gives a batch's rows, and what the picture needs of it, which is returned."""
        job, drawn = self._job, list[Any]()

        def work(batch: SourceBatch | Placed) -> Answer:
            piece, to_draw = answer(placed := self.place(batch))
            return Answer([piece], placed.status, placed.batch.block.rows.line, to_draw)

        bar, keep = (
            progress("answering", None, "source"),
            drawn.append if job.plot else lambda _: None,
        )
        job.write(contents, work, batches, bar, bad_rows=self.bad_rows, keep=keep)
        self.bad_rows.warn_if_empty("points")
        return drawn


class Places(NamedTuple):
    points: PointList
    table: Table
    #: As in `Placed`.
    xy: Floats
    #: One for each column that was asked for.
    amounts: list[Floats]
    by: GroupColumn | None = None


@dataclass(frozen=True)
class PlaceTable:
    """The places, with the options that say how to read them."""

    name: str
    #: As `Reading.columns`, where the places' differ from the sources'.
    columns: tuple[tuple[str, str], ...] | None
    #: Whether a place that cannot be read is left out, and does not stop the run.
    skip_bad: bool

    @classmethod
    def of(
        cls, places: TableSource, columns: Columns | None, skip_bad: bool, sources: str
    ) -> "PlaceTable":
        name = as_table(places, "places")
        if name == sources == "-":
            raise UsageError("standard input can hold one table only; name a file for the other")
        return cls(name, read_option("place_columns", parse_columns, columns), skip_bad)

    def read(
        self,
        job: Job,
        outcome: str,
        sums: Sequence[str] = (),
        decimal_mark: str | None = None,
        more: Callable[[Block, Located], None] = lambda *_: None,
        baseline: Baseline | None = None,
        by: str | None = None,
    ) -> Places:
        """`outcome` is what becomes of a bad place. `more` may read more from each block."""
        reading = None if self.columns is None else replace(job.reading, columns=self.columns)
        table = open_points(job, self.name, reading)
        amounts, xy = [AmountColumn(table, name, decimal_mark, "--sum") for name in sums], []

        facing = job.facing(table)
        grouping = None if by is None else GroupColumn(table, str(by))

        def visit(block: Block, located: Located) -> None:
            xy.append(_xy(job, located))
            for column in amounts:
                column.add(block)
            if grouping:
                grouping.keep(block)
            if baseline:
                baseline.add_places(facing, block, located.status)
            more(block, located)

        bad_rows = job.bad_rows(table.text, outcome)
        points = all_points(job, table, bad_rows, visit, facing)
        # A place that merely lies far from all roads is out of everybody's reach, and that is true.
        if not self.skip_bad and bad_rows.any_unplaced:
            bad_rows.outcome = "cannot be placed"
            raise CpspError(f"{bad_rows.summary()}; correct them, or say --skip-bad-places")
        values = [column.values() for column in amounts]
        return Places(points, table, np.concatenate(xy), values, grouping)


def cutoffs_in(network: Network, within: Sequence[Quantity]) -> list[float]:
    """In the unit of its metric, each once."""
    if not within:
        raise UsageError("--within is empty; give a cut-off such as 900 or 15min")
    try:
        return list(dict.fromkeys(one.of(unit_of_figure(network.metric.name)) for one in within))
    except ValueError as error:
        raise UsageError(f"--within {error}") from error


def is_mapped(job: Job) -> bool:
    return job.output.has_shapes or job.plot is not None


def own_shapes(job: Job, table: Table, block: Block, xy: Floats) -> Sequence[GeoShape]:
    """The rows' own geometries, or else their points. Those are in `own_system`."""
    if not job.output.has_shapes:
        return ()
    if block.heading.geometry is None:
        return point_shapes(xy)
    from cpsp.tables.geometries import as_geojson

    shapes = geometries_of(job, block, as_kept=own_system(job, table) is None)
    return as_geojson(shapes) if job.output.form == "geojson" else shapes.tolist()


def own_system(job: Job, table: Table) -> str | None:
    """The one that the table declares, if the output can be in it."""
    heading = table.heading
    if job.output.form == "geojson" or heading.geometry is None:
        return None
    declared = heading.systems.get(heading.geometry)
    return None if declared is None or is_wgs84(declared) else declared


def geometries_of(job: Job, block: Block, *, as_kept: bool) -> Array:
    from cpsp.tables.geometries import read_shapes

    column = block.heading.geometry
    assert column is not None
    shapes = read_shapes(block, column)
    return job.locator.as_kept(shapes, block.heading.systems.get(column)) if as_kept else shapes


def _xy(job: Job, located: Located, is_needed: bool = False) -> Floats:
    """Coordinates stay as they were given, so that a point far from all roads can be found."""
    if not (is_needed or is_mapped(job)):
        return np.empty((0, 2))
    if located.xy is None:
        return xy_of(job.router, located.locations)
    return np.where((located.status <= NO_SUCH_NODE)[:, None], located.xy, np.nan)
