"""What `nearest`, `accessibility` and `isochrone` share: a stream of sources, and the places."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.reach.drawn_edges import xy_of
from cpsp.graph.crs import is_wgs84
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.answers import SNAP_DECIMALS, require_shapes
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Located, Locator
from cpsp.routing.point_tables import PointList, all_points, open_points
from cpsp.routing.statuses import NO_ROAD, NO_SUCH_NODE, BadRows
from cpsp.runtime.arrays import Array, Bytes, Floats
from cpsp.runtime.parallel import blocks, eager_map
from cpsp.runtime.progress import log, progress
from cpsp.tables.amounts import AmountColumn
from cpsp.tables.forms import Contents, GeoShape, Piece, point_shapes
from cpsp.tables.kinds import Column, Number
from cpsp.tables.output import has_shapes, table_output
from cpsp.tables.reader import Block
from cpsp.tables.reports.figures import require_plotting
from cpsp.tables.settings import Reading


@dataclass(frozen=True, kw_only=True)
class Reaching:
    sources: str
    output: str = "-"
    #: One of `FORMATS`.
    form: str = "csv"
    #: The picture to draw.
    plot: str | None = None
    #: Whether trips lead to the sources.
    reverse: bool = False
    reading: Reading = field(default_factory=Reading)
    snap_rule: SnapRule = field(default_factory=SnapRule)
    threads: int | None = None

    @property
    def is_mapped(self) -> bool:
        return has_shapes(self.form) or self.plot is not None


@dataclass(frozen=True, kw_only=True)
class ReachingPlaces(Reaching):
    places: str
    #: As `Reading.columns`, where the places' differ from the sources'.
    place_columns: tuple[tuple[str, str], ...] | None = None
    #: Whether a place that cannot be read is left out, and does not stop the run.
    skip_bad_places: bool = False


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
    #: Rows of (x, y), or of nan. There are none unless the request is mapped.
    xy: Floats
    #: If there is a picture to draw: the sources' own geometries, where they have any.
    outlines: Array | None = None


class Answer(NamedTuple):
    piece: Piece
    #: What the picture needs of these sources.
    drawn: Any = None


class Sources:
    def __init__(self, router: LocationRouter, request: Reaching) -> None:
        if request.plot is not None:
            require_plotting(request.plot)
            router.network.require_coordinates("--plot")
        require_shapes(router.network, request.form)
        if isinstance(request, ReachingPlaces) and request.sources == request.places == "-":
            raise UsageError("standard input can hold one table only; name a file for the other")
        self._router, self._request = router, request
        self._locator = Locator(router, request.snap_rule)
        self.table = open_points(request.sources, self._locator, request.reading)
        self.bad_rows = BadRows(self.table.text)
        snaps = self._locator.snaps(self.table.heading.layout)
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
        located = self._locator.locate(batch.block, "")
        xy = _xy(self._router, self._request, located)
        placed = Placed(batch, located.ends, located.status, located.snap_metres, xy)
        if self._request.plot is None or batch.block.heading.geometry is None:
            return placed
        return placed._replace(outlines=self._geometries(batch.block, as_kept=True))

    def shapes(self, xy: Floats) -> Sequence[GeoShape]:
        return point_shapes(xy) if has_shapes(self._request.form) else ()

    def own_shapes(self, placed: Placed) -> Sequence[GeoShape]:
        """The sources' own geometries, or else their points. Write them with `own_geometry`."""
        form, block = self._request.form, placed.batch.block
        if not has_shapes(form) or block.heading.geometry is None:
            return self.shapes(placed.xy)
        from cpsp.tables.geometries import as_geojson

        shapes = self._geometries(block, as_kept=self._own_system is None)
        return as_geojson(shapes) if form == "geojson" else shapes.tolist()

    @property
    def _own_system(self) -> str | None:
        """The one that the sources declare, if the output can be in it."""
        heading = self.table.heading
        if self._request.form == "geojson" or heading.geometry is None:
            return None
        declared = heading.systems.get(heading.geometry)
        return None if declared is None or is_wgs84(declared) else declared

    def _geometries(self, block: Block, *, as_kept: bool) -> Array:
        from cpsp.tables.geometries import read_shapes

        column = block.heading.geometry
        assert column is not None
        shapes = read_shapes(block, column)
        return (
            self._locator.as_kept(shapes, block.heading.systems.get(column)) if as_kept else shapes
        )

    def write(
        self,
        columns: Sequence[Column],
        batches: Iterable[SourceBatch | Placed],
        answer: Callable[[Placed], Answer],
        *,
        own_columns: bool = True,
        own_geometry: bool = False,
    ) -> list[Any]:
        """Answer on all threads and write in order. Return what is to be drawn of each batch."""
        request, network, drawn = self._request, self._router.network, []
        contents = Contents(
            columns,
            self.table if own_columns else None,
            network.source.get("attribution"),
            network.geographic,
            self._own_system if own_geometry else None,
        )

        def work(batch: SourceBatch | Placed) -> tuple[Placed, Any, Any]:
            placed = self.place(batch)
            piece, to_draw = answer(placed)
            return placed, output.encode(piece), to_draw

        with (
            table_output(request.output, request.form, contents) as output,
            progress("answering", None, "source") as advance,
        ):
            for placed, encoded, to_draw in eager_map(work, batches, request.threads):
                output.write(encoded)
                self.bad_rows.add(placed.status, placed.batch.block.rows.line)
                advance(len(placed.status))
                if request.plot is not None:
                    drawn.append(to_draw)
        if not self.bad_rows.rows:
            name = self.table.text.name
            log.warning("%s has a header and no points; check the step that makes it", name)
        return drawn


class Places(NamedTuple):
    points: PointList
    bad_rows: BadRows
    #: As in `Placed`.
    xy: Floats
    #: One for each column that was asked for.
    amounts: list[Floats]


def read_places(
    router: LocationRouter,
    request: ReachingPlaces,
    sums: Sequence[str] = (),
    decimal_mark: str | None = None,
    more: Callable[[Block, Located], None] = lambda *_: None,
) -> Places:
    """`more` may read more from each block."""
    locator, reading = Locator(router, request.snap_rule), request.reading
    if request.place_columns is not None:
        reading = replace(reading, columns=request.place_columns)
    table = open_points(request.places, locator, reading)
    amounts, xy = [AmountColumn(table, name, decimal_mark, "--sum") for name in sums], []

    def visit(block: Block, located: Located) -> None:
        xy.append(_xy(router, request, located))
        for column in amounts:
            column.add(block)
        more(block, located)

    points, bad_rows = all_points(table, locator, visit)
    # A place that merely lies far from all roads is out of everybody's reach, and that is true.
    if not request.skip_bad_places and (points.status > NO_ROAD).any():
        bad_rows.outcome = "cannot be placed"
        raise CpspError(f"{bad_rows.summary()}; correct them, or say --skip-bad-places")
    return Places(points, bad_rows, np.concatenate(xy), [column.values() for column in amounts])


def _xy(router: LocationRouter, request: Reaching, located: Located) -> Floats:
    """Coordinates stay as they were given, so that a point far from all roads can be found."""
    if not request.is_mapped:
        return np.empty((0, 2))
    if located.xy is None:
        return xy_of(router, located.locations)
    return np.where((located.status <= NO_SUCH_NODE)[:, None], located.xy, np.nan)
