"""Answered rows as the columns of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.graph.locations import Course
from cpsp.graph.network import Figure, Network
from cpsp.roads.geometry import cut_at_antimeridian
from cpsp.routing.statuses import OK, STATUS
from cpsp.runtime.arrays import Bytes, Floats, Int64s
from cpsp.tables.formats import has_shapes
from cpsp.tables.forms import GeoShape, line_shape
from cpsp.tables.kinds import Column, Number

SNAP_DECIMALS = 1


def require_shapes(network: Network, form: str) -> None:
    """A layer needs coordinates."""
    if form == "geojson":
        network.check_for_geojson()
    elif has_shapes(form):
        network.require_coordinates("a layer")


def figure_columns(figures: Sequence[Figure]) -> list[Column]:
    """The figures, and the status."""
    return [*(Number(figure.name, figure.decimals) for figure in figures), STATUS]


def figure_values(
    figures: Sequence[Figure], costs: Int64s, status: Bytes, sums: Sequence[Floats] = ()
) -> list[Any]:
    """The values of `figure_columns`, for the figures of the costs and then those of `sums`."""
    values = [*(figure.integers(costs) / 10.0**figure.decimals for figure in figures), *sums]
    missing = np.flatnonzero(status != OK)
    for column in values:
        column[missing] = np.nan
    return [*values, status]


def course_shape(course: Course, geographic: bool) -> GeoShape:
    assert course.line is not None
    parts = cut_at_antimeridian(course.line) if geographic else [course.line]
    shapes = list(map(line_shape, parts))
    if len(shapes) == 1:
        return shapes[0]
    return {"type": "MultiLineString", "coordinates": [shape["coordinates"] for shape in shapes]}
