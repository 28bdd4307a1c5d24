"""`matrix --by` and `--within`: some rows of the whole matrix's table, in its order."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.reach.hubs import UNBOUNDED, Scope, bound_of
from cpsp.features.reach.in_range import Cells, InRange, in_range
from cpsp.features.reach.sources import cutoffs_in
from cpsp.graph.cost import SHIFT
from cpsp.routing.answers import figure_columns, figure_values
from cpsp.routing.ends import Ends
from cpsp.routing.job import Job
from cpsp.routing.point_groups import NO_GROUP, GroupColumn, GroupCosts, Groups
from cpsp.routing.point_tables import PointList, as_integers
from cpsp.routing.route_figures import RouteFigures
from cpsp.routing.runner import Answer
from cpsp.routing.statuses import statuses_of
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import progress
from cpsp.runtime.quantities import Quantity
from cpsp.tables.forms import Piece, distinct
from cpsp.tables.kinds import Column, Label

_CELLS_A_BLOCK, _ROUTES_A_BLOCK = 1 << 16, 512
#: In a smaller group, it is as quick to compute all cells.
_TARGETS_FOR_HUBS = 1024
#: So many sources tell how many cells a row has, and so how many rows make a block.
_SAMPLE = 64


def write_sparse(
    job: Job,
    names: Sequence[str],
    sides: tuple[PointList, PointList],
    run: slice,
    by: Sequence[GroupColumn],
    within: Quantity | None,
) -> None:
    """`names` are the figures, `run` the shard's rows, and `by` has each table's column, if any."""
    (sources, targets), network = sides, job.network
    bound = bound_of(network.metric, within and cutoffs_in(network, [within])[0])
    second = RouteFigures(job.router, _own(job, names), False, 0, job.threads).second
    scope = Scope(job.router, targets.ends, bound, second=second, threads=job.threads)
    chosen = _Chosen(scope, sources.ends, by)
    widths = chosen.widths(run)
    asked = RouteFigures(job.router, names, False, int(widths.sum()), job.threads)
    columns = [sources.column("source"), targets.column("target"), *figure_columns(asked.figures)]
    if by:
        columns.append(_group_column(by[0], columns))

    def answer(part: slice) -> Answer:
        row, column, costs = chosen(np.arange(part.start, part.stop))
        status = statuses_of(costs, np.maximum(sources.status[row], targets.status[column]))
        sums = _sums(job, asked, sources.ends, targets.ends, (row, column, costs))
        values = [row, column, *figure_values(asked.own, costs, status, sums), row]
        return Answer(
            [Piece(values[: len(columns)])] if len(row) else [], done=part.stop - part.start
        )

    block = (np.cumsum(widths + 1) - widths - 1) // _CELLS_A_BLOCK
    bounds = [*(run.start + np.flatnonzero(np.diff(block, prepend=-1))).tolist(), run.stop]
    parts = [slice(*ends) for ends in pairwise(bounds)]
    job.write(job.contents(columns), answer, parts, progress("matrix", len(widths), "row"))


def _own(job: Job, names: Sequence[str]) -> list[str]:
    return [figure.name for figure in job.network.figures if figure.name in names]


class _Chosen:
    """Gives the wanted cells of some rows. Without `by`, all points are in group 0."""

    def __init__(self, scope: Scope, sources: Ends, by: Sequence[GroupColumn]) -> None:
        self._scope, self._sources, self._costs = scope, sources, None
        self._group = np.zeros(len(sources.locations), np.int64)
        self._members = {0: np.arange(len(scope.places.locations))}
        self._sizes = np.zeros(1, np.int64)
        if by:
            groups = Groups(by[-1])
            self._group, self._sizes = groups.of(by[0].kept), groups.sizes
            if (self._group == NO_GROUP).all():
                raise CpspError(
                    f"{by[0].table.text.name} and {by[-1].table.text.name} share no value of "
                    f"{by[0].name}, so there are no pairs; check that column"
                )
            large = groups.largest(_TARGETS_FOR_HUBS) if scope.bound < UNBOUNDED else []
            self._members = {group: groups.members(group) for group in large}
            self._costs = GroupCosts(scope.router, scope.places, groups, scope.second)
        self._in_range = {
            group: InRange(replace(scope, places=scope.places.take(members)))
            for group, members in self._members.items()
        }

    def widths(self, run: slice) -> Int64s:
        """About how many cells each of these rows takes to answer."""
        groups = self._group[run]
        widths = self._sizes[groups]
        for group, finder in self._in_range.items():
            if len(own := np.flatnonzero(groups == group)):
                sample = run.start + own[:: len(own) // _SAMPLE + 1]
                found = len(finder(self._sources.take(sample))[0])
                widths[own] = max(found // len(sample), _CELLS_A_BLOCK // finder.batch)
        return widths

    def __call__(self, rows: Int64s) -> Cells:
        sources, groups, parts = self._sources.take(rows), self._group[rows], []
        for group, finder in self._in_range.items():
            if len(own := np.flatnonzero(groups == group)):
                row, column, costs = finder(sources.take(own))
                parts.append((own[row], self._members[group][column], costs))
                groups[own] = NO_GROUP
        if self._costs:
            cells = self._costs(sources, groups)
            is_bounded = self._scope.bound < UNBOUNDED
            parts.append(in_range(cells, sources, self._scope) if is_bounded else cells)
        row, column, costs = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(row << SHIFT | column, kind="stable") if len(parts) > 1 else slice(None)
        return rows[row[order]], column[order], costs[order]


def _group_column(by: GroupColumn, others: Sequence[Column]) -> Label:
    typed, values = by.table.typed, by.kept
    integers = None if typed and typed.is_text(by.column) else as_integers(values)
    return Label(distinct([by.name], [one.name for one in others])[0], values, integers)


def _sums(
    job: Job, asked: RouteFigures, sources: Ends, targets: Ends, cells: Cells
) -> Sequence[Floats]:
    row, column, costs = cells
    if not (asked.has_sums and len(row)):
        return []
    if targets.directions is None:
        return asked.sums(sources.locations[row], targets.locations[column], costs)
    from cpsp.routing.rounds import rounds_of_pairs

    def along(part: slice) -> Sequence[Floats]:
        pairs = rounds_of_pairs(job.router, sources.take(row[part]), targets.take(column[part]))
        return asked.sums_along(pairs.routes(slice(None)), costs[part])

    return [*np.hstack([along(part) for part in blocks(len(row), _ROUTES_A_BLOCK)])]
