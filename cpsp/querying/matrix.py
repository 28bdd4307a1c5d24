"""`cpsp matrix`: blocks of rows, streamed to HDF5 or CSV."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from cpsp.arrays import Int64s
from cpsp.errors import UsageError
from cpsp.graph.network import Figure, Network
from cpsp.querying.answers import figure_texts
from cpsp.querying.locating import Locator
from cpsp.querying.points import Points, read_points
from cpsp.querying.statuses import BadRows, status_texts, statuses_of
from cpsp.querying.trips import Trips
from cpsp.reports.matrix_file import matrix_file
from cpsp.roads.snap_rule import SnapRule
from cpsp.runtime.memory import reuse_freed_arrays
from cpsp.runtime.parallel import blocks, ordered_map, thread_count
from cpsp.runtime.progress import progress
from cpsp.tables.settings import Reading
from cpsp.tables.writing import csv_header, csv_lines, quoted, text_output

R = TypeVar("R")
#: In cells. A matrix with many blocks gets large ones, so that the Python around each costs little;
#: but not as text, which takes far more memory a cell.
_SMALL_BLOCK, _LARGE_BLOCK, _MANY_BLOCKS = 1 << 16, 1 << 19, 128
#: A kernel wants so many sources at once, and gets them unless that makes a block too large.
_LEAST_ROWS, _MOST_CELLS = 16, 1 << 21
_LEAST_BLOCKS_A_THREAD = 4


@dataclass(frozen=True)
class Matrix:
    sources: str
    targets: str | None
    output: str
    #: Names; none means all.
    figures: tuple[str, ...] = ()
    #: Part I, from 1, of N.
    shard: tuple[int, int] = (1, 1)
    #: The address of a Dask scheduler.
    dask: str | None = None
    reading: Reading = field(default_factory=Reading)
    snap_rule: SnapRule = field(default_factory=SnapRule)
    threads: int | None = None


def row_blocks(rows: int, columns: int, threads: int | None, as_text: bool = False) -> list[slice]:
    """The blocks to compute a matrix in. It also readies the allocator for them."""
    columns = max(columns, 1)
    cells = max(min(rows * columns // _MANY_BLOCKS, 0 if as_text else _LARGE_BLOCK), _SMALL_BLOCK)
    # No thread should idle: a row may cost a whole search.
    wanted = min(cells // columns, rows // (_LEAST_BLOCKS_A_THREAD * thread_count(threads)))
    size = min(max(wanted - wanted % _LEAST_ROWS, _LEAST_ROWS), max(_MOST_CELLS // columns, 1))
    reuse_freed_arrays(8 * size * columns)
    return blocks(rows, size)


def write_matrix(trips: Trips, request: Matrix) -> list[BadRows]:
    figures = _chosen(trips.network, request.figures)
    locator = Locator(trips, request.snap_rule)
    paths = dict.fromkeys([request.sources, request.targets or request.sources])
    sides, bad_rows = zip(*(read_points(p, locator, request.reading) for p in paths), strict=True)
    (part, parts), total = request.shard, len(sides[0].places)
    shard = slice(total * (part - 1) // parts, total * part // parts)
    job = _Job(trips, request, figures, sides[0].part(shard), sides[-1])
    if request.output.lower().endswith((".h5", ".hdf5", ".hdf", ".he5")):
        _write_hdf5(job, first_row=shard.start, total_rows=total)
    else:
        _write_csv(job)
    return list(bad_rows)


@dataclass(frozen=True)
class _Job:
    trips: Trips
    request: Matrix
    figures: Sequence[Figure]
    sources: Points
    targets: Points

    def each_block(self, finish: Callable[[slice, Int64s], R], as_text: bool) -> Iterator[R]:
        """In order, what `finish` makes of each block's rows and costs, on the worker threads."""
        sources, targets = self.sources.places, self.targets.places
        second, threads = any(figure.second for figure in self.figures), self.request.threads
        parts = row_blocks(len(sources), len(targets), threads, as_text)
        if self.request.dask is None:
            rows = self.trips.rows_to(targets, second)
            done = ordered_map(lambda part: finish(part, rows(sources[part])), parts, threads)
        else:
            from cpsp.querying.cluster import cluster_rows

            costs = cluster_rows(self.request.dask, self.trips, sources, targets, second, parts)
            done = ordered_map(lambda pair: finish(*pair), zip(parts, costs, strict=True), threads)
        with progress("matrix", len(sources), "row") as advance:
            for part, result in zip(parts, done, strict=True):
                yield result
                advance(part.stop - part.start)


def _chosen(network: Network, names: Sequence[str]) -> list[Figure]:
    known = [figure.name for figure in network.figures]
    if not set(names) <= set(known):
        raise UsageError(f"{network.group.file} has the figures {','.join(known)}; name those")
    return [figure for figure in network.figures if not names or figure.name in names]


def _write_hdf5(job: _Job, **facts: Any) -> None:
    axes = job.sources.arrays("source") | job.targets.arrays("target")
    with matrix_file(job.request.output, job.trips.network, job.figures, axes, **facts) as file:

        def store(part: slice, costs: Int64s) -> None:
            for figure in job.figures:
                file.write(figure, part.start, figure.of(costs))

        for _ in job.each_block(store, as_text=False):
            pass


def _write_csv(job: _Job) -> None:
    sources, targets = job.sources, job.targets
    source_labels, target_labels = quoted(sources.labels), quoted(targets.labels)

    def lines(part: slice, costs: Int64s) -> memoryview:
        row, column = np.divmod(np.arange(costs.size), costs.shape[1])
        placing = np.maximum.outer(sources.status[part], targets.status)
        status = statuses_of(costs.ravel(), placing.ravel())
        labels = source_labels.take(row + part.start), target_labels.take(column)
        figures = figure_texts(job.figures, costs.ravel(), status)
        return csv_lines([*labels, *figures, status_texts(status)])

    with text_output(job.request.output) as write:
        write(csv_header(["source", "target", *(one.name for one in job.figures), "status"]))
        for text in job.each_block(lines, as_text=True):
            write(text)
