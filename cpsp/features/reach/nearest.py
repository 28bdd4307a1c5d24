"""`cpsp nearest`: a row for each source and each of its nearest places."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cpsp.features.reach.hubs import Scope, bound_of
from cpsp.features.reach.options import parse_cutoff
from cpsp.features.reach.plots import Drawn, plot_values
from cpsp.features.reach.ranking import NO_RANK, Ranker
from cpsp.features.reach.sources import (
    Placed,
    Places,
    PlaceTable,
    SourceBatch,
    Sources,
    cutoffs_in,
    is_mapped,
)
from cpsp.graph.cost import UNKNOWN
from cpsp.routing.answers import figure_columns, figure_values
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.point_tables import (
    integer_labels,
    label_cells,
    labels_of,
    require_distinct_labels,
)
from cpsp.routing.statuses import statuses_of
from cpsp.runtime.options import Amount, FilePath, positive, read_option, read_setting
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Cells, Column, Count, Label
from cpsp.tables.output import Destination
from cpsp.tables.roles import EXACT, suitability
from cpsp.tables.settings import Columns

#: Sources are streamed, so only so many are compared for repeated labels.
_LABELS_CHECKED = 1 << 20


@takes_job_options
def nearest(
    index: IndexSource,
    sources: TableSource,
    places: TableSource,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    k: int = 1,
    within: Amount | None = None,
    reverse: bool = False,
    approach: str = "any",
    plot: FilePath | None = None,
    place_columns: Columns | None = None,
    skip_bad_places: bool = False,
    **options: Any,
) -> Any:
    """List the k nearest places of each source, with a row for each.

    Each table has the column node, or lat,lon, or a geometry; and perhaps an id and a heading.
    """
    k, cutoff = read_setting("k", positive, k), read_option("within", parse_cutoff, within)
    sources = as_table(sources, "sources")
    listed = PlaceTable.of(places, place_columns, skip_bad_places, sources)
    destination = Destination(output, format, sources).shaped_for_geopandas()
    job = Job(index, [sources, listed.name], destination, plot, **options)
    job.heed_directions(approach)
    bound = bound_of(job.network.metric, cutoff and cutoffs_in(job.network, [cutoff])[0])
    stream, found = Sources(job, sources), listed.read(job, "are left out of the ranking")
    # The branches of a chain share a name, and a rank tells them apart. But an id is a key.
    heading = found.table.heading
    if "id" in heading.columns and suitability(heading.names[heading.columns["id"]], "id") == EXACT:
        require_distinct_labels(found.table, found.points.labels)
    ends = found.points.ends.with_directions() if stream.facing.is_needed else found.points.ends
    scope = Scope(job.router, ends, bound, reverse, job.network.has_second, threads=job.threads)
    _write_ranks(job, stream, found, Ranker(scope, k), reverse)
    return job.finish()


def _with_distinct_labels(sources: Sources, size: int) -> Iterator[SourceBatch]:
    """The sources' batches. A repeated label ends them with an error, mostly before the first."""
    labels: list[Texts] = []
    for batch in sources.batches(size):
        if batch.start < _LABELS_CHECKED:
            labels.append(packed(labels_of(*batch)))
        if not batch.start:
            require_distinct_labels(sources.table, labels[0])
        yield batch
    if len(labels) > 1:
        require_distinct_labels(sources.table, concatenated(labels))


def _write_ranks(job: Job, sources: Sources, places: Places, ranker: Ranker, reverse: bool) -> None:
    network = job.network
    source, batches = _source_column(
        sources, _with_distinct_labels(sources, ranker.batch), job.output.form
    )
    panels = {0: "the nearest place"}
    panels.setdefault(ranker.width - 1, f"the place of rank {ranker.width}")

    def answer(placed: Placed) -> tuple[Piece, Drawn | None]:
        numbers, costs, unknown = ranker(placed.ends)
        numbers[unknown], costs[unknown] = NO_RANK, UNKNOWN
        shown = numbers != NO_RANK
        shown[:, 0] = True
        row, rank = np.nonzero(shown)
        values = [
            placed.batch.start + row
            if isinstance(source, Label)
            else label_cells(*placed.batch).take(row),
            np.where(numbers[shown] == NO_RANK, np.nan, rank + 1),
            numbers[shown],
            *figure_values(
                network.figures, costs[shown], statuses_of(costs[shown], placed.status[row])
            ),
        ]
        if placed.snap_metres is not None:
            values.append(placed.snap_metres[row])
        if not is_mapped(job):
            return Piece(values), None
        figures = network.metric.of(costs.take(list(panels), axis=1))
        return Piece(values, shapes=sources.shapes(placed.xy[row])), Drawn(
            placed.xy, figures, placed.outlines
        )

    columns: list[Column] = [source, Count("rank"), places.points.column("target")]
    columns += [*figure_columns(network.figures), *sources.snap_columns]
    drawn = sources.write(job.contents(columns), batches, answer)
    if job.plot is not None:
        what = f"{network.metric.name} {'from' if reverse else 'to'}"
        plot_values(
            job.plot, job.router, [f"{what} {one}" for one in panels.values()], drawn, places.xy
        )


def _source_column(
    sources: Sources, batches: Iterable[SourceBatch], form: str
) -> tuple[Label | Cells, Iterable[SourceBatch]]:
    """A format that has types must see all labels first, to know whether they are integers."""
    if form == "csv" or not (batches := list(batches)):
        return Cells("source"), batches
    labels = concatenated([packed(labels_of(*batch)) for batch in batches])
    return Label("source", labels, integer_labels(sources.table, labels)), batches
