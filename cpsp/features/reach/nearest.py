"""`cpsp nearest`: a row for each source and each of its nearest places."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cpsp.features.reach.baseline import Baseline
from cpsp.features.reach.group_ranking import GroupRanker
from cpsp.features.reach.hubs import Scope, bound_of
from cpsp.features.reach.options import parse_cutoff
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
from cpsp.features.reach.value_maps import Drawn, cost_panel, mapped_costs, plot_values
from cpsp.graph.cost import UNKNOWN
from cpsp.graph.network import Network
from cpsp.routing.answers import figure_columns, figure_values
from cpsp.routing.ends import Ends
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.point_groups import GroupColumn, Groups, within_groups
from cpsp.routing.point_tables import (
    integer_labels,
    label_cells,
    labels_of,
    require_distinct_labels,
)
from cpsp.routing.statuses import STATUS, statuses_of
from cpsp.runtime.arrays import Array, Bytes
from cpsp.runtime.options import Amount, FilePath, positive, read_option, read_setting
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.formats import WITH_RASTER
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Cells, Column, Count, Label, Number
from cpsp.tables.output import Destination
from cpsp.tables.reader import Block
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
    by: str | None = None,
    baseline: IndexSource | None = None,
    plot: FilePath | None = None,
    title: str | None = None,
    place_columns: Columns | None = None,
    skip_bad_places: bool = False,
    **options: Any,
) -> Any:
    """List the k nearest places of each source, with a row for each.

    Each table has the column node, or lat,lon, or a geometry; and perhaps an id and a heading.
    `baseline` adds the answers of another index, and the change from them. With `by`, a source
    gets only the places that have its own value in that column.
    """
    k, cutoff = read_setting("k", positive, k), read_option("within", parse_cutoff, within)
    sources = as_table(sources, "sources")
    listed = PlaceTable.of(places, place_columns, skip_bad_places, sources)
    destination = Destination(output, format, sources, WITH_RASTER).shaped_for_geopandas()
    job = Job(index, [sources, listed.name, baseline], destination, plot, **options)
    job.heed_directions(approach)
    most = cutoff and cutoffs_in(job.network, [cutoff])[0]
    bound, before = (
        bound_of(job.network.metric, most),
        None if baseline is None else Baseline(job, baseline),
    )
    job.reading = job.reading.besides([] if by is None else [str(by)])
    stream = Sources(job, sources)
    grouping = None if by is None else GroupColumn(stream.table, str(by))
    found = listed.read(job, "are left out of the ranking", baseline=before, by=by)
    # The branches of a chain share a name, and a rank tells them apart. But an id is a key.
    heading = found.table.heading
    if "id" in heading.columns and suitability(heading.names[heading.columns["id"]], "id") == EXACT:
        labels = found.points.labels
        require_distinct_labels(
            found.table, within_groups(found.by.kept, labels) if found.by else labels
        )
    ends = found.points.ends.with_directions() if stream.facing.is_needed else found.points.ends
    scope = Scope(job.router, ends, bound, reverse, job.network.has_second, threads=job.threads)
    groups = found.by and Groups(found.by)

    def ranker(scope: Scope) -> Ranker | GroupRanker:
        return GroupRanker(scope, k, groups, grouping) if groups and grouping else Ranker(scope, k)

    states = [_State(job.network, ranker(scope))]
    if before:
        earlier = replace(before.scope_like(scope), bound=bound_of(before.network.metric, most))
        states.append(_State(before.network, ranker(earlier)))
    drawn = _write_ranks(job, stream, found, states, before, grouping)
    if job.plot is not None:
        names = [
            f"the place of rank {one + 1}" if one else "the nearest place"
            for one in states[0].mapped
        ]
        panels = [cost_panel(job.network, name, reverse, bool(before)) for name in names]
        plot_values(job, title, panels, stream.table, drawn, found.xy)
    if before:
        before.warn()
    return job.finish()


def _with_distinct_labels(
    sources: Sources, size: int, by: GroupColumn | None
) -> Iterator[SourceBatch]:
    """The sources' batches. A repeated label ends them with an error, mostly before the first."""
    labels: list[Texts] = []
    for batch in sources.batches(size):
        if batch.start < _LABELS_CHECKED:
            own = labels_of(*batch)
            labels.append(within_groups(by.read(batch.block), own) if by else packed(own))
        if not batch.start:
            require_distinct_labels(sources.table, labels[0])
        yield batch
    if len(labels) > 1:
        require_distinct_labels(sources.table, concatenated(labels))


class _State(NamedTuple):
    """The job's own index, or the baseline."""

    network: Network
    ranker: Ranker | GroupRanker

    @property
    def mapped(self) -> list[int]:
        """The ranks that a picture shows, from 0."""
        return sorted({0, self.ranker.width - 1})

    def costs(self, answers: list[Array]) -> tuple[Array, Bytes]:
        """The metric's figures and the statuses, at the ranks that a picture shows."""
        metric = 1 + self.network.figures.index(self.network.metric)
        return answers[metric][:, self.mapped], answers[-1][:, self.mapped]

    def __call__(self, sources: Ends, status: Bytes, block: Block) -> list[Array]:
        """The places' numbers, each figure and the statuses, with a column for each rank."""
        ranker = self.ranker
        found = ranker(sources) if isinstance(ranker, Ranker) else ranker(sources, block)
        numbers, costs, unknown = found
        numbers[unknown], costs[unknown] = NO_RANK, UNKNOWN
        statuses = statuses_of(costs.ravel(), np.repeat(status, self.ranker.width))
        values = figure_values(self.network.figures, costs.ravel(), statuses)
        return [numbers, *(one.reshape(costs.shape) for one in values)]


def _write_ranks(
    job: Job,
    sources: Sources,
    places: Places,
    states: list[_State],
    baseline: Baseline | None,
    by: GroupColumn | None,
) -> list[Drawn]:
    now, figures = states[0], job.network.figures
    batches: Iterable[SourceBatch] = _with_distinct_labels(sources, now.ranker.batch, by)
    columns = [places.points.column("target"), *figure_columns(figures), *sources.snap_columns]
    #: The figures that both indexes have, by their columns in the answers of each.
    shared = {
        Number(one.name, max(one.decimals, other.decimals)): (i, j)
        for i, one in enumerate(figures, 1)
        for j, other in enumerate(states[-1].network.figures, 1)
        if one.name == other.name
    }
    if baseline:
        columns += [places.points.column("target_baseline")]
        columns += [replace(one, name=f"{one.name}_baseline") for one in shared]
        columns += [replace(STATUS, name="status_baseline")]
        columns += [replace(one, name=f"{one.name}_change") for one in shared]

    def table_of(placed: Placed) -> tuple[list[Array], Drawn | None]:
        """An array for each of `columns`, with a row for each source and a column for each rank."""
        answers = [after := now(placed.ends, placed.status, placed.batch.block)]
        table = after
        if placed.snap_metres is not None:
            table = [*table, np.broadcast_to(placed.snap_metres[:, None], after[0].shape)]
        if baseline:
            located = baseline.sources(sources.facing, placed.batch.block, placed.status)
            before = states[1](located.ends, located.status, placed.batch.block)
            answers.append(before)
            table = [*table, before[0], *(before[j] for _, j in shared.values()), before[-1]]
            table += [after[i] - before[j] for i, j in shared.values()]
        if job.plot is None:
            return table, None
        costs = [state.costs(one) for state, one in zip(states, answers, strict=True)]
        return table, placed.drawn(mapped_costs(job.network, *costs))

    if job.output.is_raster:
        return _write_bands(job, sources, batches, columns, now.ranker.width, table_of)
    source, batches = _source_column(sources, batches, job.output.form)

    def answer(placed: Placed) -> tuple[Piece, Drawn | None]:
        table, drawn = table_of(placed)
        shown = table[0] != NO_RANK
        shown[:, 0] = True
        row, rank = np.nonzero(shown)
        if isinstance(source, Cells):
            labels: Any = label_cells(*placed.batch).take(row)
        else:
            labels = placed.batch.start + row + isinstance(source, Count)
        ranks = np.where(table[0][shown] == NO_RANK, np.nan, rank + 1)
        shapes = sources.shapes(placed.xy[row]) if is_mapped(job) else ()
        values = [labels, ranks, *(one[shown] for one in table)]
        return Piece(values, placed.batch.block, row, shapes), drawn

    contents = job.contents([source, Count("rank"), *columns], sources.table)
    return sources.write(replace(contents, own_last=True), batches, answer)


def _write_bands(
    job: Job,
    sources: Sources,
    batches: Iterable[SourceBatch],
    columns: list[Column],
    ranks: int,
    table_of: Callable[[Placed], tuple[list[Array], Drawn | None]],
) -> list[Drawn]:
    """A band for each figure of the nearest place, then for those of the second, and so on."""
    bands = {
        (i, rank): replace(one, name=f"{one.name}_{rank + 1}" if rank else one.name)
        for rank in range(ranks)
        for i, one in enumerate(columns)
        if isinstance(one, Number) and one not in sources.snap_columns
    }

    def answer(placed: Placed) -> tuple[Piece, Drawn | None]:
        table, drawn = table_of(placed)
        return Piece([table[i][:, rank] for i, rank in bands], placed.batch.block), drawn

    return sources.write(job.contents([*bands.values()], sources.table), batches, answer)


def _source_column(
    sources: Sources, batches: Iterable[SourceBatch], form: str
) -> tuple[Label | Cells | Count, Iterable[SourceBatch]]:
    """A format that has types must see all labels first, to know whether they are integers."""
    if not {"id", "node"} & {*sources.table.heading.columns}:
        return Count("source"), batches
    if form == "csv" or not (batches := list(batches)):
        return Cells("source"), batches
    labels = concatenated([packed(labels_of(*batch)) for batch in batches])
    return Label("source", labels, integer_labels(sources.table, labels)), batches
