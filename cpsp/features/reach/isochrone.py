"""`cpsp isochrone`: a feature for each source and cut-off."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cpsp.features.reach.areas import import_shapely
from cpsp.features.reach.geojson_shapes import area_shape, roads_shape
from cpsp.features.reach.options import parse_cutoffs, parse_verge
from cpsp.features.reach.plots import plot_shapes
from cpsp.features.reach.reached_roads import Isochrones
from cpsp.features.reach.sources import Placed, Sources, cutoffs_in
from cpsp.graph.locations import NOWHERE
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.statuses import STATUS
from cpsp.runtime.options import Amount, FilePath, read_list, read_option
from cpsp.tables.formats import LAYERS
from cpsp.tables.forms import GeoShape, Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Count, Number
from cpsp.tables.output import Destination


@takes_job_options
def isochrone(
    index: IndexSource,
    sources: TableSource,
    *,
    within: Amount | Iterable[Amount],
    output: FilePath | None = None,
    format: str | None = None,
    lines: bool = False,
    verge: Amount | None = None,
    reverse: bool = False,
    plot: FilePath | None = None,
    **options: Any,
) -> Any:
    """Outline the area that each source reaches, with a row for each source and cut-off.

    With `lines`, a row has the reached roads in place of the area.
    """
    asked, width = (
        read_list("within", parse_cutoffs, within),
        read_option("verge", parse_verge, verge),
    )
    sources = as_table(sources, "sources")
    job = Job(index, [sources], Destination(output, format, sources, LAYERS), plot, **options)
    if not lines:
        import_shapely()
    cutoffs = sorted(cutoffs_in(job.network, asked))
    isochrones = Isochrones(job.router, cutoffs, reverse, width)
    stream, geographic = Sources(job, sources), isochrones.geographic

    def shapes_of(location: int, off_road: int) -> list[GeoShape]:
        if location == NOWHERE:
            return [None] * len(cutoffs)
        reached = isochrones.reached(location, off_road)
        if lines:
            return [roads_shape(reached.lines, one, geographic) for one in reached.stretches]
        return [area_shape(area, geographic) for area in isochrones.areas(reached)]

    def answer(placed: Placed) -> tuple[Piece, Any]:
        locations, off_road, _ = placed.ends.filled()
        shapes = shapes_of(locations.item(), off_road.item())
        rows = np.zeros(len(cutoffs), np.int64)
        values: list[Any] = [np.array(cutoffs), placed.status[rows]]
        return Piece(values, placed.batch.block, rows, shapes), (placed.xy, shapes)

    kind = Count if all(one.is_integer() and one < 2**53 for one in cutoffs) else Number
    contents = job.contents([kind("within"), STATUS], stream.table)
    drawn = stream.write(contents, stream.batches(1), answer)
    if job.plot is not None:
        names = [f"{job.network.metric.name} ≤ {one:.15g}" for one in cutoffs]
        plot_shapes(job.plot, job.router, names, drawn)
    return job.finish()
