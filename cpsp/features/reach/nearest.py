"""`cpsp nearest`: a row for each source and each of its nearest places."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cpsp.features.reach.hubs import Scope, bound_of
from cpsp.features.reach.plots import Drawn, plot_values
from cpsp.features.reach.ranking import NO_RANK, Ranker
from cpsp.features.reach.sources import (
    Answer,
    Placed,
    ReachingPlaces,
    SourceBatch,
    Sources,
    read_places,
)
from cpsp.graph.cost import UNKNOWN
from cpsp.routing.answers import figure_columns, figure_values
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.point_tables import integer_labels, labels_of, warn_of_labels
from cpsp.routing.statuses import BadRows, statuses_of
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.forms import Piece
from cpsp.tables.kinds import Count, Label, Text

#: Sources are streamed, so only so many are compared for repeated labels.
_LABELS_CHECKED = 1 << 20


@dataclass(frozen=True, kw_only=True)
class NearestRequest(ReachingPlaces):
    k: int = 1
    within: float | None = None


def write_nearest(router: LocationRouter, request: NearestRequest) -> list[BadRows]:
    network, sources = router.network, Sources(router, request)
    places = read_places(router, request)
    places.bad_rows.outcome = "are left out of the ranking"
    bound, second = bound_of(network.metric, request.within), network.has_second
    scope = Scope(
        router, places.points.ends, bound, request.reverse, second, threads=request.threads
    )
    ranker = Ranker(scope, request.k)
    source, batches = _source_column(sources, sources.batches(ranker.batch), request.form)

    labels: list[Texts] = []
    panels = {0: "the nearest place"}
    panels.setdefault(ranker.width - 1, f"the place of rank {ranker.width}")

    def answer(placed: Placed) -> Answer:
        if placed.batch.start < _LABELS_CHECKED:
            labels.append(packed(labels_of(*placed.batch)))
        numbers, costs, unknown = ranker(placed.ends)
        numbers[unknown], costs[unknown] = NO_RANK, UNKNOWN
        shown = numbers != NO_RANK
        shown[:, 0] = True
        row, rank = np.nonzero(shown)
        values = [
            placed.batch.start + row
            if isinstance(source, Label)
            else labels_of(*placed.batch).take(row),
            np.where(numbers[shown] == NO_RANK, np.nan, rank + 1),
            numbers[shown],
            *figure_values(
                network.figures, costs[shown], statuses_of(costs[shown], placed.status[row])
            ),
        ]
        if placed.snap_metres is not None:
            values.append(placed.snap_metres[row])
        if not request.is_mapped:
            return Answer(Piece(values))
        figures = network.metric.of(costs.take(list(panels), axis=1))
        return Answer(
            Piece(values, shapes=sources.shapes(placed.xy[row])),
            Drawn(placed.xy, figures, placed.outlines),
        )

    columns = [source, Count("rank"), places.points.column("target")]
    drawn = sources.write(
        [*columns, *figure_columns(network.figures), *sources.snap_columns],
        batches,
        answer,
        own_columns=False,
    )
    if labels and request.sources != request.places:
        warn_of_labels(sources.bad_rows.name, concatenated(labels))
    warn_of_labels(places.bad_rows.name, places.points.labels)
    if request.plot is not None:
        what = f"{network.metric.name} {'from' if request.reverse else 'to'}"
        plot_values(
            request.plot, router, [f"{what} {one}" for one in panels.values()], drawn, places.xy
        )
    return [sources.bad_rows, places.bad_rows]


def _source_column(
    sources: Sources, batches: Iterable[SourceBatch], form: str
) -> tuple[Label | Text, Iterable[SourceBatch]]:
    """A format that has types must see all labels first, to know whether they are integers."""
    if form == "csv" or not (batches := list(batches)):
        return Text("source"), batches
    labels = concatenated([packed(labels_of(*batch)) for batch in batches])
    return Label("source", labels, integer_labels(sources.table, labels)), batches
