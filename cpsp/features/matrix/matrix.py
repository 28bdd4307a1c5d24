"""`cpsp matrix`: blocks of rows, streamed to HDF5, OMX or a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from cpsp.errors import UsageError
from cpsp.features.matrix.options import parse_shard
from cpsp.features.reach.options import parse_cutoff
from cpsp.routing.answers import figure_columns, figure_values
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.point_groups import GroupColumn, within_groups
from cpsp.routing.point_tables import PointList, all_points, open_points, require_distinct_labels
from cpsp.routing.route_figures import RouteFigures
from cpsp.routing.row_blocks import row_blocks
from cpsp.routing.runner import Answer, run_blocks
from cpsp.routing.statuses import statuses_of
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.options import (
    Amount,
    FilePath,
    Names,
    parse_names,
    read_list,
    read_option,
    read_setting,
)
from cpsp.runtime.progress import progress
from cpsp.tables.forms import Form, Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.output import Destination
from cpsp.tables.reports.matrix_file import matrix_file

_FORMATS = ("csv", "parquet", "hdf5", "omx")
#: Makes an answer of a block's rows, costs and sums.
_Finish = Callable[[slice, Int64s, Sequence[Floats]], Sequence[Piece]]


@takes_job_options
def matrix(
    index: IndexSource,
    sources: TableSource,
    targets: TableSource | None = None,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    figures: Names = (),
    approach: str = "any",
    by: str | None = None,
    within: Amount | None = None,
    shard: str | tuple[int, int] = "1/1",
    dask: str | None = None,
    **options: Any,
) -> Any:
    """Answer every pair of a source and a target, with a row for each pair.

    Each table has the column node, or lat,lon; and perhaps an id and a heading. Without `targets`
    the matrix is square. An `output` may also be HDF5 or OMX. `Index.matrix` gives an array.
    `by` pairs only points with the same value in that column, and `within` only those in range.
    """
    names, sources = read_list("figures", parse_names, figures), as_table(sources, "sources")
    part, parts = read_setting("shard", parse_shard, shard)
    tables = dict.fromkeys([sources, sources if targets is None else as_table(targets, "targets")])
    job = Job(index, tables, Destination(output, format, sources, _FORMATS), **options)
    job.heed_directions(approach)
    cutoff = read_option("within", parse_cutoff, within)
    is_sparse = by is not None or cutoff is not None
    if is_sparse and job.output.form in ("hdf5", "omx"):
        raise UsageError(
            "HDF5 and OMX hold every pair; write .csv or .parquet with --by or --within"
        )
    if is_sparse and dask is not None:
        raise UsageError("--dask computes every pair; split --by or --within with --shard")
    sides, grouping = {}, []
    for name in tables:
        table = open_points(job, name, None if by is None else job.reading.besides([str(by)]))
        if by is None:
            points = all_points(job, table, job.bad_rows(table.text))
            require_distinct_labels(table, points.labels)
        else:
            grouping.append(values := GroupColumn(table, str(by)))
            points = all_points(job, table, job.bad_rows(table.text), values.keep)
            require_distinct_labels(table, within_groups(values.kept, points.labels))
        sides[table.text.name] = points
    rows, columns = (list(sides.values())[i] for i in (0, -1))
    if rows.ends.directions is not None:
        columns = columns._replace(ends=columns.ends.with_directions())
    total = len(rows.locations)
    run = slice(total * (part - 1) // parts, total * part // parts)
    if is_sparse:
        from cpsp.features.matrix.sparse import write_sparse

        write_sparse(job, names, (rows, columns), run, grouping, cutoff)
        return job.finish()
    pairs = (run.stop - run.start) * len(columns.locations)
    asked = RouteFigures(job.router, names, False, pairs, job.threads)
    cells = _Cells(job, asked, rows.part(run), columns, dask)
    if job.output.form in ("hdf5", "omx"):
        cells.write_hdf5(first_row=run.start, total_rows=total)
    else:
        cells.write_table()
    return job.finish()


@dataclass(frozen=True)
class _Cells:
    job: Job
    asked: RouteFigures
    sources: PointList
    targets: PointList
    #: The address of a Dask scheduler.
    dask: str | None

    def write_hdf5(self, **facts: Any) -> None:
        axes = self.sources.arrays("source") | self.targets.arrays("target")
        own, figures, path = self.asked.own, self.asked.figures, str(self.job.output.path)
        with matrix_file(path, self.job.network, figures, axes, **facts) as file:

            def store(part: slice, costs: Int64s, sums: Sequence[Floats]) -> list[Piece]:
                values = chain((one.of(costs) for one in own), sums)
                for figure, rows in zip(figures, values, strict=True):
                    file.write(figure, part.start, rows)
                return []

            self._run(store, [])

    def write_table(self) -> None:
        sources, targets, asked = self.sources, self.targets, self.asked
        columns = [
            sources.column("source"),
            targets.column("target"),
            *figure_columns(asked.figures),
        ]

        def rows_of(part: slice, costs: Int64s, sums: Sequence[Floats]) -> list[Piece]:
            rows = np.repeat(np.arange(part.start, part.stop), costs.shape[1])
            ends = [rows, np.tile(np.arange(costs.shape[1]), costs.shape[0])]
            locating = np.maximum.outer(sources.status[part], targets.status)
            status = statuses_of(costs.ravel(), locating.ravel())
            flat = [one.ravel() for one in sums]
            return [Piece(ends + figure_values(asked.own, costs.ravel(), status, flat))]

        with self.job.output.opened(self.job.contents(columns)) as output:
            self._run(rows_of, [output])

    def _run(self, finish: _Finish, outputs: Sequence[Form]) -> None:
        sources, targets = self.sources.ends, self.targets.ends
        count, width = len(sources.locations), len(targets.locations)
        router, second, threads = self.job.router, self.asked.second, self.job.threads
        parts = row_blocks(count, width, threads, bool(outputs) or self.asked.has_sums)
        sums, bar = self.asked.rows_to(targets), progress("matrix", count, "row")

        def answer(part: slice, costs: Int64s) -> Answer:
            return Answer(finish(part, costs, sums(sources.take(part), costs)), done=len(costs))

        if self.dask is None:
            rows = router.rows_between(targets, second)
            run_blocks(
                lambda part: answer(part, rows(sources.take(part))), parts, bar, threads, outputs
            )
        else:
            from cpsp.features.matrix.cluster import cluster_rows

            done = zip(
                parts, cluster_rows(self.dask, router, sources, targets, second, parts), strict=True
            )
            run_blocks(lambda both: answer(*both), done, bar, threads, outputs)
