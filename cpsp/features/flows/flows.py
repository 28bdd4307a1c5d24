"""`cpsp flows`: a stream of demand in, the volumes of the links out."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpsp.features.flows.bands import plot_bands
from cpsp.features.flows.demand import Pairs, read_demand
from cpsp.features.flows.volumes import TRIPS_A_BLOCK, Routed, Volumes
from cpsp.graph.ids import NodeIds
from cpsp.graph.locations import Course
from cpsp.roads.snap_rule import SnapRule
from cpsp.roads.ways import DirectedLinks
from cpsp.routing.answers import course_shape, require_shapes
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Locator
from cpsp.routing.route_figures import likely_pairs
from cpsp.routing.shortcut_loader import link_loader
from cpsp.routing.statuses import BadRows
from cpsp.runtime.arrays import Array, Bytes, Floats, Int64s
from cpsp.runtime.parallel import blocks, ordered_map
from cpsp.runtime.progress import log, progress
from cpsp.tables.forms import Contents, Piece
from cpsp.tables.kinds import Column, Label, Number
from cpsp.tables.output import has_shapes, table_output
from cpsp.tables.reports.figures import require_plotting
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.writing import id_texts

_ROWS_A_PIECE = 1 << 14
#: Of a volume. Those beyond are the noise of adding floats.
_DIGITS = 12
_LENGTH_DECIMALS = 2
#: Of a block of pairs, as `BadRows.add` takes it.
_Outcome = tuple[Bytes, Int64s]


@dataclass(frozen=True)
class FlowsRequest:
    demand: str
    output: str = "-"
    #: One of `FORMATS`.
    form: str = "csv"
    sums: tuple[str, ...] = ()
    #: Ways, of which a trip must use one. None keeps all trips.
    through: tuple[str, ...] = ()
    plot: str | None = None
    decimal_mark: str | None = None
    reading: Reading = field(default_factory=Reading)
    snap_rule: SnapRule = field(default_factory=SnapRule)
    threads: int | None = None


def write_flows(router: LocationRouter, request: FlowsRequest) -> BadRows:
    network = router.network
    if request.plot is not None:
        require_plotting(request.plot)
        network.require_coordinates("--plot")
    require_shapes(network, request.form)
    text = TextFile(request.demand, request.reading.encoding)
    how = request.sums, request.reading, request.decimal_mark
    demand = read_demand(text, Locator(router, request.snap_rule), network.ids, *how)
    loader = link_loader(router, likely_pairs(request.demand) or np.inf, request.threads)
    volumes, bad_rows = Volumes(loader, len(demand.columns), request.through), BadRows(text)
    bad_rows.outcome = "load nothing"

    def route(batch: list[Pairs]) -> tuple[Routed, list[_Outcome]]:
        parts, outcomes = [], []
        for pairs in batch:
            sources, targets = pairs.locate()
            parts.append((sources.locations, targets.locations, pairs.amounts))
            status = np.maximum(sources.status, targets.status)
            outcomes.append((status, pairs.lines))
        return volumes.route(*map(np.hstack, zip(*parts, strict=True))), outcomes

    with progress("loading", None, "pair") as advance:
        for routed, outcomes in ordered_map(route, _batches(demand.blocks), request.threads):
            volumes.add(routed)
            for outcome in outcomes:
                bad_rows.add(*outcome)
                advance(len(outcome[0]))
    loaded, amounts = volumes.finished()
    _write_links(
        router, loader.links, request, loaded, dict(zip(demand.columns, amounts, strict=True))
    )
    if request.plot is not None:
        plot_bands(request.plot, router, demand.columns, loader.links.lines(loaded), amounts)
    if not bad_rows.rows:
        log.warning("%s has no trips; check the step that makes it", text.name)
    if volumes.lost_pairs:
        totals = zip(volumes.lost, volumes.total, demand.columns, strict=True)
        log.warning(
            "%s: %s found no route, in %s, and load no link",
            text.name,
            " and ".join(f"{lost:,.10g} of {all_:,.10g} {name}" for lost, all_, name in totals),
            f"{volumes.lost_pairs:,} pair{'s' * (volumes.lost_pairs > 1)}",
        )
    return bad_rows


def _batches(stream: Iterator[Pairs]) -> Iterator[list[Pairs]]:
    """The more trips are loaded at once, the more they have in common."""
    batch, count = [], 0
    for pairs in stream:
        batch.append(pairs)
        if (count := count + len(pairs.lines)) >= TRIPS_A_BLOCK // 2:
            yield batch
            batch, count = [], 0
    if batch:
        yield batch


def _write_links(
    router: LocationRouter,
    links: DirectedLinks,
    request: FlowsRequest,
    loaded: Int64s,
    volumes: dict[str, Floats],
) -> None:
    network, (tail, head) = router.network, links.ends
    columns: list[Column] = [
        _ids("way", links.way_ids, links.way[loaded]),
        _ids("from_node", network.ids, tail[loaded]),
        _ids("to_node", network.ids, head[loaded]),
    ]
    values: list[Any] = [np.arange(len(loaded))] * len(columns)
    if network.has_roads and network.geographic:
        columns.append(Number("length_m", _LENGTH_DECIMALS))
        values.append(links.metres[loaded])
    for name, amounts in volumes.items():
        taken = name in [column.name for column in columns]
        columns.append(Number(f"input_{name}" if taken else name))
        values.append(_without_noise(amounts))
    contents = Contents(columns, None, network.source.get("attribution"), network.geographic)
    with table_output(request.output, request.form, contents) as output:
        for part in blocks(len(loaded), _ROWS_A_PIECE):
            lines = links.lines(loaded[part]) if has_shapes(request.form) else []
            shapes = [course_shape(Course(loaded[:0], line), network.geographic) for line in lines]
            output.write(output.encode(Piece([one[part] for one in values], shapes=shapes)))


def _ids(name: str, ids: NodeIds, numbers: Array) -> Label:
    return Label(name, id_texts(ids, numbers), None if ids.are_names else ids.of(numbers))


def _without_noise(volumes: Floats) -> Floats:
    magnitude = np.floor(np.log10(volumes.clip(1e-100)))
    scale = 10.0 ** (_DIGITS - 1 - magnitude).clip(0)
    return np.rint(volumes * scale) / scale
