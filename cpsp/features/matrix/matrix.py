"""`cpsp matrix`: blocks of rows, streamed to HDF5, OMX or a table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.answers import figure_columns, figure_values
from cpsp.routing.ends import add_off_road
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Locator
from cpsp.routing.point_tables import PointList, read_points, warn_of_labels
from cpsp.routing.route_figures import RouteFigures
from cpsp.routing.row_blocks import row_blocks
from cpsp.routing.statuses import BadRows, statuses_of
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.parallel import ordered_map
from cpsp.runtime.progress import progress
from cpsp.tables.forms import Contents, Piece
from cpsp.tables.output import format_of, table_output
from cpsp.tables.reports.matrix_file import matrix_file
from cpsp.tables.settings import Reading

R = TypeVar("R")


@dataclass(frozen=True)
class Matrix:
    sources: str
    targets: str | None
    output: str
    #: "csv" or "parquet"; None goes by the name of the output.
    form: str | None = None
    #: Names; none means those of the cost.
    figures: tuple[str, ...] = ()
    #: Part I, from 1, of N.
    shard: tuple[int, int] = (1, 1)
    #: The address of a Dask scheduler.
    dask: str | None = None
    reading: Reading = field(default_factory=Reading)
    snap_rule: SnapRule = field(default_factory=SnapRule)
    threads: int | None = None


def write_matrix(router: LocationRouter, request: Matrix) -> list[BadRows]:
    form = format_of(request.output, request.form, ("csv", "parquet", "hdf5", "omx"))
    locator = Locator(router, request.snap_rule)
    paths = dict.fromkeys([request.sources, request.targets or request.sources])
    sides, bad_rows = zip(*(read_points(p, locator, request.reading) for p in paths), strict=True)
    (part, parts), total = request.shard, len(sides[0].locations)
    shard = slice(total * (part - 1) // parts, total * part // parts)
    pairs = (shard.stop - shard.start) * len(sides[-1].locations)
    asked = RouteFigures(router, request.figures, False, pairs, request.threads)
    run = _Run(router, request, asked, sides[0].part(shard), sides[-1])
    if form in ("hdf5", "omx"):
        _write_hdf5(run, first_row=shard.start, total_rows=total)
    else:
        _write_table(run, form)
    for side, counted in zip(sides, bad_rows, strict=True):
        warn_of_labels(counted.name, side.labels)
    return list(bad_rows)


@dataclass(frozen=True)
class _Run:
    router: LocationRouter
    request: Matrix
    asked: RouteFigures
    sources: PointList
    targets: PointList

    def each_block(
        self, finish: Callable[[slice, Int64s, Sequence[Floats]], R], as_text: bool
    ) -> Iterator[R]:
        """In order, what `finish` makes of each block's rows, costs and sums, on worker threads."""
        sources, targets = self.sources.locations, self.targets.locations
        second, threads = self.asked.second, self.request.threads
        parts = row_blocks(len(sources), len(targets), threads, as_text or self.asked.has_sums)
        sums = self.asked.rows_to(targets)

        def finished(part: slice, costs: Int64s) -> R:
            costs = add_off_road(costs, self.sources.ends.take(part), self.targets.ends)
            return finish(part, costs, sums(sources[part], costs))

        if self.request.dask is None:
            rows = self.router.rows_to(targets, second)
            done = ordered_map(lambda part: finished(part, rows(sources[part])), parts, threads)
        else:
            from cpsp.features.matrix.cluster import cluster_rows

            costs = cluster_rows(self.request.dask, self.router, sources, targets, second, parts)
            done = ordered_map(
                lambda pair: finished(*pair), zip(parts, costs, strict=True), threads
            )
        with progress("matrix", len(sources), "row") as advance:
            for part, result in zip(parts, done, strict=True):
                yield result
                advance(part.stop - part.start)


def _write_hdf5(run: _Run, **facts: Any) -> None:
    axes = run.sources.arrays("source") | run.targets.arrays("target")
    own, figures = run.asked.own, run.asked.figures
    with matrix_file(run.request.output, run.router.network, figures, axes, **facts) as file:

        def store(part: slice, costs: Int64s, sums: Sequence[Floats]) -> None:
            for figure, rows in zip(
                figures, chain((one.of(costs) for one in own), sums), strict=True
            ):
                file.write(figure, part.start, rows)

        for _ in run.each_block(store, as_text=False):
            pass


def _write_table(run: _Run, form: str) -> None:
    sources, targets, path = run.sources, run.targets, run.request.output
    columns = [
        sources.column("source"),
        targets.column("target"),
        *figure_columns(run.asked.figures),
    ]
    contents = Contents(columns, credit=run.router.network.source.get("attribution"))

    def encode(part: slice, costs: Int64s, sums: Sequence[Floats]) -> Any:
        rows = np.repeat(np.arange(part.start, part.stop), costs.shape[1])
        ends = [rows, np.tile(np.arange(costs.shape[1]), costs.shape[0])]
        locating = np.maximum.outer(sources.status[part], targets.status)
        status = statuses_of(costs.ravel(), locating.ravel())
        values = figure_values(run.asked.own, costs.ravel(), status, [one.ravel() for one in sums])
        return output.encode(Piece(ends + values))

    with table_output(path, form, contents) as output:
        for encoded in run.each_block(encode, as_text=True):
            output.write(encoded)
