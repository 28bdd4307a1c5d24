"""`cpsp accessibility`: each source's row, with its sums over the places."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.reach.hubs import Scope
from cpsp.features.reach.plots import Drawn, plot_values
from cpsp.features.reach.sources import (
    Answer,
    Placed,
    ReachingPlaces,
    SourceBatch,
    Sources,
    read_places,
)
from cpsp.features.reach.sums import Discount, Summer, discount_of
from cpsp.routing.departures import require_one_metric
from cpsp.routing.ends import Ends, joined_ends
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Located, Locator
from cpsp.routing.statuses import OK, STATUS, UNKNOWN_PAIR, BadRows
from cpsp.runtime.arrays import Bytes, Floats
from cpsp.runtime.parallel import ordered_map
from cpsp.runtime.progress import log, progress
from cpsp.tables.amounts import AmountColumn
from cpsp.tables.forms import Piece
from cpsp.tables.kinds import Column, Count, Number
from cpsp.tables.reader import Block, Table

#: As a share of a sum.
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class AccessibilityRequest(ReachingPlaces):
    within: tuple[float, ...]
    #: Names of the places' columns. With none, the places are counted.
    sums: tuple[str, ...] = ()
    decay: str = "step"
    #: The name of the sources' column by which the amounts are shared out.
    demand: str | None = None
    #: The index to compare with.
    baseline: LocationRouter | None = None
    decimal_mark: str | None = None


def write_accessibility(router: LocationRouter, request: AccessibilityRequest) -> list[BadRows]:
    discount, sources = _discount(router, request), Sources(router, request)
    baseline = request.baseline and _Baseline(request.baseline, router, request)
    demand = None
    if request.demand is not None:
        demand = AmountColumn(sources.table, request.demand, request.decimal_mark, "--demand")
    visit = baseline.add_places if baseline else lambda *_: None
    places = read_places(router, request, request.sums, request.decimal_mark, visit)
    places.bad_rows.outcome = "are left out, which lowers the sums"
    amounts = dict(zip(request.sums, places.amounts, strict=True)) or {
        "count": np.ones(len(places.points.locations))
    }
    table = np.column_stack(list(amounts.values()))
    scope = Scope(router, places.points.ends, reverse=request.reverse, threads=request.threads)
    summer, before = Summer(scope, table, discount), baseline and baseline.summer(scope, table)
    batches: Iterable[SourceBatch | Placed] = sources.batches(summer.batch)
    if demand:
        sources.bad_rows.outcome = "have no answer and no demand, which raises the others' sums"
        batches = held = list(ordered_map(sources.place, batches, request.threads))
        demands = _demands(demand, held, sources.table)
        _share_out(summer, [placed.ends for placed in held], demands)
        if baseline and before:
            _share_out(before, [baseline.locate(one.batch.block).ends for one in held], demands)
    columns = _columns(request, amounts, "") + _columns(request, amounts, "_change") * bool(
        baseline
    )

    def answer(placed: Placed) -> Answer:
        drawn, status = _sums(summer, placed.ends, placed.status)
        values = [*drawn.T]
        if baseline and before:
            located = baseline.locate(placed.batch.block)
            baseline.note("sources", located, placed.status)
            drawn = _change(_sums(before, located.ends, located.status)[0], drawn)
            values += [*drawn.T]
        values.append(status)
        if placed.snap_metres is not None:
            values.append(placed.snap_metres)
        piece = Piece(values, placed.batch.block, shapes=sources.own_shapes(placed))
        return Answer(piece, Drawn(placed.xy, drawn, placed.outlines))

    drawn = sources.write(
        [*columns, STATUS, *sources.snap_columns], batches, answer, own_geometry=True
    )
    if request.plot is not None:
        titles = [column.name for column in columns][len(columns) // 2 if baseline else 0 :]
        plot_values(request.plot, router, titles, drawn, changes=bool(baseline))
    if baseline:
        baseline.warn()
    return [sources.bad_rows, places.bad_rows]


class _Baseline:
    """The same points on another index, where they may have other roads, or none."""

    def __init__(
        self, router: LocationRouter, beside: LocationRouter, request: AccessibilityRequest
    ) -> None:
        require_one_metric(beside.network, router.network)
        self._router, self._request = router, request
        self._locator = Locator(router, request.snap_rule)
        self._places: list[Ends] = []
        #: By block: how many of its points have a location on the other index alone.
        self._lost: dict[str, list[int]] = {"sources": [], "places": []}

    def locate(self, block: Block) -> Located:
        self._locator.snaps(block.heading.layout)  # Raises if there are no roads for them.
        return self._locator.locate(block, "")

    def add_places(self, block: Block, beside: Located) -> None:
        self._places.append((located := self.locate(block)).ends)
        self.note("places", located, beside.status)

    def note(self, kind: str, located: Located, beside: Bytes) -> None:
        self._lost[kind].append(int(((located.status != OK) & (beside == OK)).sum()))

    def summer(self, scope: Scope, amounts: Floats) -> Summer:
        scope = replace(scope, router=self._router, places=joined_ends(self._places))
        return Summer(scope, amounts, _discount(self._router, self._request))

    def warn(self) -> None:
        for kind, outcome in (
            ("sources", "their change is empty"),
            ("places", "they count as new"),
        ):
            if count := sum(self._lost[kind]):
                log.warning(
                    "%s has no road or node for %s of the %s, so %s; check that it covers them",
                    *(self._router.network.group.file, f"{count:,}", kind, outcome),
                )


def _discount(router: LocationRouter, request: AccessibilityRequest) -> Discount:
    try:
        return discount_of(router.network.metric, request.within, request.decay)
    except ValueError as error:
        raise UsageError(str(error)) from error


def _demands(column: AmountColumn, batches: Sequence[Placed], table: Table) -> list[Floats]:
    """By batch."""
    if not batches:
        return []
    for placed in batches:
        column.add(placed.batch.block)
    demands = np.split(column.values(), [placed.batch.start for placed in batches[1:]])
    for placed, demand in zip(batches, demands, strict=True):
        if len(lines := placed.batch.block.rows.line[demand < 0]):
            raise CpspError(
                f"{table.text.name}, {table.text.unit} {lines[0]}: {column.name} is below zero; "
                "correct it, or leave the cell empty to count it as nothing"
            )
    return demands


def _share_out(summer: Summer, sources: Sequence[Ends], demands: Sequence[Floats]) -> None:
    def batches() -> Iterator[tuple[Ends, Floats]]:
        with progress("sharing out", sum(map(len, demands)), "source") as advance:
            for batch in zip(sources, demands, strict=True):
                yield batch
                advance(len(batch[1]))

    summer.share_out(batches())


def _sums(summer: Summer, sources: Ends, status: Bytes) -> tuple[Floats, Bytes]:
    """A column for each amount and cut-off, with nan where the status is not OK."""
    sums, unknown = summer(sources)
    status = np.maximum(status, UNKNOWN_PAIR * unknown.view(np.uint8))
    return np.where((status == OK)[:, None], sums.reshape(len(sums), -1), np.nan), status


def _change(before: Floats, after: Floats) -> Floats:
    """Two indexes add the same amounts in different orders, whose rounding is no change."""
    is_whole = (before == np.rint(before)) & (after == np.rint(after))
    is_noise = np.isclose(before, after, rtol=_ROUNDING, atol=0) & ~is_whole
    return np.where(is_noise, 0, after - before)


def _columns(
    request: AccessibilityRequest, amounts: dict[str, Floats], suffix: str
) -> list[Column]:
    whole = request.decay == "step" and request.demand is None
    return [
        (Count if whole and _are_counts(values) else Number)(f"{name}_{cut:.15g}{suffix}")
        for name, values in amounts.items()
        for cut in request.within
    ]


def _are_counts(amounts: Floats) -> bool:
    """Whether every sum of them is a whole number, and exact."""
    return bool((amounts == np.rint(amounts)).all() and np.abs(amounts).sum() < 2**53)
