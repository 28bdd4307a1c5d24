"""`cpsp coverage`: the people within each cut-off of their nearest place, in groups."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.coverage.groups import ByColumn, ByDistrict, ByPlace, Groups, is_layer
from cpsp.features.coverage.people import Weights, require_placed, without_unread_people
from cpsp.features.coverage.plot import plot_districts, plot_people
from cpsp.features.coverage.totals import PEOPLE, Totals, columns_of, sums_of
from cpsp.features.reach.baseline import Baseline
from cpsp.features.reach.hubs import Scope
from cpsp.features.reach.options import parse_cutoffs
from cpsp.features.reach.ranking import Ranker
from cpsp.features.reach.sources import Places, PlaceTable, SourceBatch, Sources, cutoffs_in
from cpsp.features.reach.value_maps import Drawn, mapped_costs
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.runner import Answer, run_blocks
from cpsp.routing.statuses import OK, UNREACHABLE, statuses_of
from cpsp.runtime.arrays import Floats
from cpsp.runtime.options import Amount, FilePath, read_choice, read_list
from cpsp.runtime.progress import log, progress
from cpsp.tables.frames import NamedFrame, TableSource, as_table
from cpsp.tables.output import Destination
from cpsp.tables.reader import Block, watched
from cpsp.tables.settings import DECIMAL_MARKS, Columns
from cpsp.tables.unread import Telling

_OWN_PLACE = Telling(
    "place", "may be what --by place means", "say --by PLACE to group by that column"
)


@takes_job_options
def coverage(
    index: IndexSource,
    people: TableSource,
    places: TableSource,
    *,
    within: Amount | Iterable[Amount],
    output: FilePath | None = None,
    format: str | None = None,
    weight: str | None = None,
    by: TableSource | None = None,
    baseline: IndexSource | None = None,
    reverse: bool = False,
    plot: FilePath | None = None,
    title: str | None = None,
    place_columns: Columns | None = None,
    skip_bad_places: bool = False,
    skip_bad_people: bool = False,
    decimal_mark: str | None = None,
    **options: Any,
) -> Any:
    """Count the people within each cut-off of their nearest place, with a row for each group.

    `by` is a layer of districts, a column of the people, or "place". Without `weight` a point
    counts 1, and a raster's cell its value. `baseline` adds what another index gives.
    """
    asked = read_list("within", parse_cutoffs, within)
    read_choice("decimal_mark", DECIMAL_MARKS, decimal_mark)
    if not isinstance(weight, str | None):
        raise UsageError("--weight is the name of a column of the people; add the values to those")
    people, by = as_table(people, "people"), None if by is None else as_table(by, "by")
    listed = PlaceTable.of(places, place_columns, skip_bad_places, people)
    # The rows are not the people's, so they have shapes if their own table has, as for a path.
    like = None if isinstance(people, NamedFrame) and people.library.endswith("pandas") else people
    inputs = [people, listed.name, baseline, by]
    job = Job(index, inputs, Destination(output, format, like), plot, **options)
    cutoffs, stream = cutoffs_in(job.network, asked), Sources(job, people)
    if weight is None:
        stream.table = without_unread_people(stream.table, job.reading.besides([by] if by else []))
    weights = Weights(stream.table, weight, decimal_mark)
    before, blocks = None if baseline is None else Baseline(job, baseline), list[Block]()
    found = listed.read(
        job, "serve nobody", more=lambda one, _: blocks.append(one), baseline=before
    )
    groups = _groups(job, by, stream, found, blocks)
    scope = Scope(job.router, found.points.ends, reverse=reverse, threads=job.threads)
    count = _Count(job, stream, groups, cutoffs, scope, before)
    count.run(weights, skip_bad_people)
    columns = columns_of(count.totals, groups.count, count.are_whole, by == "place")
    has_rest = any(one.first(groups.count)[-1:, PEOPLE].any() for one in count.totals)
    with job.output.opened(groups.contents([*columns])) as table:
        for piece in groups.pieces([*columns.values()], has_rest):
            table.write(table.encode(piece))
    if job.plot is not None and isinstance(groups, ByDistrict):
        plot_districts(job, title, groups, count.totals, cutoffs, found.xy)
    elif job.plot is not None:
        everybody = [one.first(groups.count).sum(axis=0) for one in count.totals]
        plot_people(job, title, stream.table, count.drawn, everybody, cutoffs, found.xy, reverse)
    return job.finish()


def _groups(
    job: Job, by: str | None, people: Sources, places: Places, blocks: list[Block]
) -> Groups:
    """`blocks` are those of the places."""
    if by == "place":
        people.table = watched(people.table, [_OWN_PLACE], job.reading)
        return ByPlace(job, places.table, blocks, places.xy)
    if by is not None and is_layer(by, people.table):
        people.needs_xy = True
        return ByDistrict(job, by)
    if job.output.has_shapes:
        raise UsageError(
            "these rows have no shapes for a layer; write a table such as .csv, or say --by place "
            "or --by with a layer of districts"
        )
    return Groups(job) if by is None else ByColumn(job, people.table, by)


class _Count:
    """One pass over the people, on the job's index and then on the baseline."""

    def __init__(
        self,
        job: Job,
        people: Sources,
        groups: Groups,
        cutoffs: list[float],
        scope: Scope,
        baseline: Baseline | None,
    ) -> None:
        self._job, self._people, self._groups, self._baseline = job, people, groups, baseline
        scopes = [scope, *([baseline.scope_like(scope)] if baseline else [])]
        self._cutoffs, self._rankers = cutoffs, [Ranker(one, 1) for one in scopes]
        self._networks = [one.router.network for one in scopes]
        self.totals = [Totals(cutoffs, job.network.metric) for _ in scopes]
        self.drawn: list[Drawn] = []
        #: Whether all weights are integers; and the people who count in several groups.
        self.are_whole, self._repeated = True, 0.0

    def run(self, weights: Weights, skip_bad: bool) -> None:
        people, bad_rows = self._people, self._people.bad_rows
        size = min(one.batch for one in self._rankers)
        batches = ((batch, weights.of(batch.block)) for batch in people.batches(size))
        bar, bad_rows.outcome = progress("counting", None, "point"), "count as unreachable"
        run_blocks(self._answer, batches, bar, self._job.threads, bad_rows=bad_rows, keep=self._add)
        require_placed(people, skip_bad)
        weights.finish()
        bad_rows.warn_if_empty("points")
        if self._baseline:
            self._baseline.warn("they count as unreachable there")
        if self._repeated:
            log.warning(
                "%s people live where districts overlap, and count in each; do not add up the rows",
                f"{self._repeated:,.10g}",
            )

    def _answer(self, weighted: tuple[SourceBatch, Floats]) -> Answer:
        placed, weights = self._people.place(weighted[0]), weighted[1]
        block, located = placed.batch.block, [(placed.ends, placed.status)]
        if self._baseline:
            located.append(self._baseline.sources(self._people.facing, block, placed.status)[:2])
        nearest, costs = [], []
        for (ends, status), ranker, network in zip(
            located, self._rankers, self._networks, strict=True
        ):
            numbers, found, unknown = ranker(ends)
            if (unknown & (weights > 0)).any():
                raise CpspError(
                    f"{network.group.file} is pruned, and lacks some of these trips; give an index "
                    "that has a backup"
                )
            nearest.append(numbers[:, 0])
            costs.append((network.metric.of(found)[:, 0], statuses_of(found[:, 0], status)))
        cut_off = (costs[0][1] != OK) & (costs[-1][1] == OK)
        members = [self._groups.members(placed, nearest[0])] * len(nearest)
        if self._baseline and type(self._groups) is ByPlace:
            members[1] = self._groups.members(placed, nearest[1])
        sums = [
            (own.keys, sums_of(own, weights, figures, status, cut_off, self._cutoffs))
            for own, (figures, _), (_, status) in zip(members, costs, located, strict=True)
        ]
        drawn = None
        if self._job.plot is not None and not isinstance(self._groups, ByDistrict):
            costs = [(np.where(status > UNREACHABLE, np.nan, one), status) for one, status in costs]
            drawn = placed.drawn(mapped_costs(self._job.network, *costs)[:, None], weights > 0)
        repeated = weights[np.bincount(members[0].point) > 1].sum()
        kept = sums, drawn, repeated, (weights % 1 == 0).all()
        # Where nobody lives, a road is not missed.
        return Answer((), placed.status * (weights > 0), block.rows.line, kept)

    def _add(self, kept: Any) -> None:
        sums, drawn, repeated, are_whole = kept
        for totals, (keys, own) in zip(self.totals, sums, strict=True):
            totals.add(self._groups.numbers(keys), own)
        self.drawn += [drawn] if drawn else []
        self._repeated += repeated
        self.are_whole &= are_whole
