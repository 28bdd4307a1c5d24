"""`cpsp flows`: a stream of demand in, the volumes of the links out."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.flows.bands import plot_bands
from cpsp.features.flows.demand import Pairs, read_demand
from cpsp.features.flows.volumes import TRIPS_A_BLOCK, Volumes
from cpsp.graph.locations import Course
from cpsp.routing.answers import course_shape
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.route_figures import likely_pairs
from cpsp.routing.runner import Answer, run_blocks
from cpsp.routing.shortcut_loader import link_loader
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.options import FilePath, Names, parse_names, read_choice, read_list
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log, progress
from cpsp.runtime.wording import counted
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Column, Number, id_column
from cpsp.tables.output import Destination
from cpsp.tables.settings import DECIMAL_MARKS

_ROWS_A_PIECE = 1 << 14
#: Of a volume. Those beyond are the noise of adding floats.
_DIGITS = 12
_LENGTH_DECIMALS = 2


@takes_job_options
def flows(
    index: IndexSource,
    demand: TableSource,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    sum: Names = (),
    through: Names | int | Iterable[int] = (),
    skip_bad_trips: bool = False,
    plot: FilePath | None = None,
    title: str | None = None,
    decimal_mark: str | None = None,
    **options: Any,
) -> Any:
    """Load trips onto the links of their routes, with a row for each link and direction.

    The demand is a table of pairs as `query` reads them, an OMX file, or a TNTP trips file. `sum`
    names its columns of amounts. With `through`, only the trips that use one of those ways count.
    """
    sums, ways = read_list("sum", parse_names, sum), read_list("through", parse_names, through)
    read_choice("decimal_mark", DECIMAL_MARKS, decimal_mark)
    demand = as_table(demand, "demand")
    job = Job(
        index, [demand], Destination(output, format, demand).shaped_for_geopandas(), plot, **options
    )
    text = job.text(demand)
    trips = read_demand(text, job.locator, job.network, sums, job.reading, decimal_mark)
    loader = link_loader(job.router, likely_pairs(demand) or np.inf, job.threads)
    volumes, bad_rows = (
        Volumes(loader, len(trips.columns), ways),
        job.bad_rows(text, "load nothing"),
    )

    def route(batch: list[Pairs]) -> Answer:
        parts = []
        for pairs in batch:
            sources, targets = pairs.locate()
            status = np.maximum(sources.status, targets.status)
            parts.append((sources.locations, targets.locations, pairs.amounts, status, pairs.lines))
        starts, stops, amounts, status, lines = map(np.hstack, zip(*parts, strict=True))
        return Answer((), status, lines, volumes.route(starts, stops, amounts))

    bar = progress("loading", None, "pair")
    run_blocks(route, _batches(trips.blocks), bar, job.threads, bad_rows=bad_rows, keep=volumes.add)
    if bad_rows.any_unplaced and not skip_bad_trips:
        bad_rows.outcome = "cannot be placed"
        raise CpspError(f"{bad_rows.summary()}; correct them, or say --skip-bad-trips")
    loaded, amounts = volumes.finished()
    _write_links(job, loaded, dict(zip(trips.columns, amounts, strict=True)))
    if job.plot is not None:
        plot_bands(job.plot, job.router, trips.columns, loader.links.lines(loaded), amounts, title)
    if not bad_rows.rows:
        log.warning("%s has no trips; check the step that makes it", text.name)
    if volumes.lost_pairs:
        totals = zip(volumes.lost, volumes.total, trips.columns, strict=True)
        log.warning(
            "%s: %s found no route, in %s, and load no link",
            text.name,
            " and ".join(f"{lost:,.10g} of {all_:,.10g} {name}" for lost, all_, name in totals),
            counted(volumes.lost_pairs, "pair"),
        )
    return job.finish()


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


def _write_links(job: Job, loaded: Int64s, volumes: dict[str, Floats]) -> None:
    network, links = job.network, job.router.links
    tail, head = links.ends
    columns: list[Column] = [
        id_column("way", links.way_ids, links.way[loaded]),
        id_column("from_node", network.ids, tail[loaded]),
        id_column("to_node", network.ids, head[loaded]),
    ]
    values: list[Any] = [np.arange(len(loaded))] * len(columns)
    if network.has_roads and network.geographic:
        columns.append(Number("length_m", _LENGTH_DECIMALS))
        values.append(links.metres[loaded])
    for name, amounts in volumes.items():
        taken = name in [column.name for column in columns]
        columns.append(Number(f"input_{name}" if taken else name))
        values.append(_without_noise(amounts))

    def answer(part: slice) -> Answer:
        lines = links.lines(loaded[part]) if job.output.has_shapes else []
        shapes = [course_shape(Course(loaded[:0], line), network.geographic) for line in lines]
        return Answer([Piece([one[part] for one in values], shapes=shapes)], done=len(loaded[part]))

    parts = blocks(len(loaded), _ROWS_A_PIECE)
    job.write(job.contents(columns), answer, parts, progress("writing", len(loaded), "link"))


def _without_noise(volumes: Floats) -> Floats:
    magnitude = np.floor(np.log10(volumes.clip(1e-100)))
    scale = 10.0 ** (_DIGITS - 1 - magnitude).clip(0)
    return np.rint(volumes * scale) / scale
