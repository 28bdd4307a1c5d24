"""`cpsp isochrone`: a feature for each source and cut-off, or a band for each cut-off."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.reach.band_maps import plot_shapes
from cpsp.features.reach.catchments import Shapes, shared_shapes
from cpsp.features.reach.options import parse_cutoffs, parse_verge
from cpsp.features.reach.reached_roads import Isochrones, Reached
from cpsp.features.reach.sources import Placed, SourceBatch, Sources, cutoffs_in
from cpsp.graph.locations import NOWHERE
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.statuses import OK, STATUS
from cpsp.runtime.arrays import Floats
from cpsp.runtime.options import Amount, FilePath, read_list, read_option
from cpsp.runtime.parallel import blocks, ordered_map, thread_count
from cpsp.tables.formats import LAYERS
from cpsp.tables.forms import GeoShape, Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Column, Count, Number
from cpsp.tables.output import Destination

_BATCH, _MOST_AT_ONCE = 1 << 10, 8


@takes_job_options
def isochrone(
    index: IndexSource,
    sources: TableSource,
    *,
    within: Amount | Iterable[Amount],
    output: FilePath | None = None,
    format: str | None = None,
    lines: bool = False,
    merge: bool = False,
    split: bool = False,
    verge: Amount | None = None,
    reverse: bool = False,
    plot: FilePath | None = None,
    title: str | None = None,
    **options: Any,
) -> Any:
    """Outline the area that each source reaches, with a row for each source and cut-off.

    With `lines`, a row has the reached roads in place of the area. `merge` gives a band for each
    cut-off over all sources, and `split` each source's part of it, where no other is nearer.
    """
    if merge and split:
        raise UsageError("--split gives the parts of what --merge gives; choose one")
    asked, width = (
        read_list("within", parse_cutoffs, within),
        read_option("verge", parse_verge, verge),
    )
    sources = as_table(sources, "sources")
    job = Job(index, [sources], Destination(output, format, sources, LAYERS), plot, **options)
    cutoffs = sorted(cutoffs_in(job.network, asked))
    isochrones = Isochrones(job.router, cutoffs, reverse, width)
    stream = Sources(job, sources)
    batches: Iterable[Placed] = _shared_out(stream, thread_count(job.threads))
    shapes_of = partial(_own_shapes, isochrones, lines)
    if merge or split:
        batches = held = list(ordered_map(stream.place, stream.batches(_BATCH), job.threads))
        shared = shared_shapes(isochrones, [one.ends for one in held], lines=lines, split=split)
        shapes_of = partial(_part_of, shared)
    if merge:
        drawn = _write_bands(job, stream, held, cutoffs, shared[0])
    else:
        drawn = _write_sources(job, stream, batches, cutoffs, shapes_of, split)
    if job.plot is not None:
        xy = np.vstack([np.empty((0, 2)), *(xy for xy, _ in drawn)])
        rows = shared if merge else [row for _, rows in drawn for row in rows]
        plot_shapes(job, title, cutoffs, xy, rows, lines=lines, reverse=reverse, split=split)
    return job.finish()


def _shared_out(sources: Sources, threads: int) -> Iterator[Placed]:
    """A batch is quicker to place and write than its rows one by one, but all threads need some."""
    for (block, start), ends, status, _, xy, _ in map(sources.place, sources.batches(_BATCH)):
        size = len(status) // (4 * threads) if threads > 1 else len(status)
        for part in blocks(len(status), min(max(size, 1), _MOST_AT_ONCE)):
            batch = SourceBatch(block.part(part), start + part.start)
            yield Placed(batch, ends.take(part), status[part], None, xy[part])


def _own_shapes(isochrones: Isochrones, lines: bool, placed: Placed) -> Shapes:
    shapes: Shapes = [[None] * len(isochrones.cutoffs) for _ in placed.status]
    for row in np.flatnonzero(placed.ends.locations != NOWHERE).tolist():
        reached = Reached(isochrones, placed.ends.take(slice(row, row + 1)), split=False)
        shapes[row] = reached.roads(nested=True) if lines else reached.areas(nested=True)
    return shapes


def _part_of(shapes: Shapes, placed: Placed) -> Shapes:
    return shapes[placed.batch.start : placed.batch.start + len(placed.status)]


def _write_sources(
    job: Job,
    sources: Sources,
    batches: Iterable[Placed],
    cutoffs: list[float],
    shapes_of: Callable[[Placed], Shapes],
    are_bands: bool,
) -> list[tuple[Floats, Shapes]]:
    """With a picture, it gives each batch's points that have a road, and its shapes."""
    within, beyond = _cutoff_columns(cutoffs)
    columns: list[Column] = [within, STATUS, beyond] if are_bands else [within, STATUS]

    def answer(placed: Placed) -> tuple[Piece, Any]:
        shapes = shapes_of(placed)
        rows, band = np.divmod(np.arange(len(shapes) * len(cutoffs)), len(cutoffs))
        values = [np.take(cutoffs, band), placed.status[rows], np.take([0.0, *cutoffs], band)]
        flat = [shape for row in shapes for shape in row]
        piece = Piece(values[: len(columns)], placed.batch.block, rows, flat)
        return piece, (placed.xy[placed.status == OK], shapes)

    return sources.write(job.contents(columns, sources.table), batches, answer)


def _write_bands(
    job: Job, sources: Sources, held: list[Placed], cutoffs: list[float], bands: list[GeoShape]
) -> list[tuple[Floats, Shapes]]:
    for placed in held:
        sources.bad_rows.add(placed.status, placed.batch.block.rows.line)
    sources.bad_rows.outcome = "add nothing to the bands"
    if sources.bad_rows.any_unplaced:
        sources.bad_rows.outcome = "cannot be placed, so the bands would lack them"
        raise CpspError(f"{sources.bad_rows.summary()}; correct or remove them")
    sources.bad_rows.warn_if_empty("points")
    with job.output.opened(job.contents(_cutoff_columns(cutoffs))) as output:
        values = [np.array(cutoffs), np.array([0.0, *cutoffs[:-1]])]
        output.write(output.encode(Piece(values, shapes=bands)))
    return [(placed.xy[placed.status == OK], []) for placed in held]


def _cutoff_columns(cutoffs: list[float]) -> list[Number]:
    kind = Count if all(one.is_integer() and one < 2**53 for one in cutoffs) else Number
    return [kind("within"), kind("beyond")]
