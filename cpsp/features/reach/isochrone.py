"""`cpsp isochrone`: a feature for each source and cut-off."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cpsp.features.reach.areas import import_shapely
from cpsp.features.reach.geojson_shapes import area_shape, roads_shape
from cpsp.features.reach.plots import plot_shapes
from cpsp.features.reach.reached_roads import Isochrones
from cpsp.features.reach.sources import Answer, Placed, Reaching, Sources
from cpsp.graph.locations import NOWHERE
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.statuses import STATUS, BadRows
from cpsp.tables.forms import GeoShape, Piece
from cpsp.tables.kinds import Count, Number


@dataclass(frozen=True, kw_only=True)
class IsochroneRequest(Reaching):
    form: str = "geojson"
    within: tuple[float, ...]
    #: Whether the reached roads are wanted, and not the area.
    lines: bool = False
    verge: float | None = None


def write_isochrones(router: LocationRouter, request: IsochroneRequest) -> list[BadRows]:
    if not request.lines:
        import_shapely()
    within, metric = sorted(request.within), router.network.metric
    isochrones = Isochrones(router, within, request.reverse, request.verge)
    sources, geographic = Sources(router, request), isochrones.geographic

    def shapes_of(location: int, off_road: int) -> list[GeoShape]:
        if location == NOWHERE:
            return [None] * len(within)
        reached = isochrones.reached(location, off_road)
        if request.lines:
            return [roads_shape(reached.lines, one, geographic) for one in reached.stretches]
        return [area_shape(area, geographic) for area in isochrones.areas(reached)]

    def answer(placed: Placed) -> Answer:
        locations, off_road, _ = placed.ends.filled()
        shapes = shapes_of(locations.item(), off_road.item())
        rows = np.zeros(len(within), np.int64)
        values: list[Any] = [np.array(within), placed.status[rows]]
        return Answer(Piece(values, placed.batch.block, rows, shapes), (placed.xy, shapes))

    cutoff = (Count if all(one.is_integer() and one < 2**53 for one in within) else Number)(
        "within"
    )
    drawn = sources.write([cutoff, STATUS], sources.batches(1), answer)
    if request.plot is not None:
        names = [f"{metric.name} ≤ {one:.15g}" for one in within]
        plot_shapes(request.plot, router, names, drawn)
    return [sources.bad_rows]
