"""`isochrone --plot`: the areas or the roads of each cut-off, and the borders of catchments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.features.reach.plots import cost_words, mark_places, mode_words, road_maps
from cpsp.features.reach.scenario import path_of
from cpsp.routing.job import Job
from cpsp.runtime.arrays import Floats
from cpsp.tables.forms import GeoShape
from cpsp.tables.reports.sheets import add_keys


def plot_shapes(
    job: Job,
    title: str | None,
    cutoffs: Sequence[float],
    sources: Floats,
    shapes: Sequence[Sequence[GeoShape]],
    *,
    lines: bool,
    reverse: bool,
    split: bool,
) -> None:
    """`sources` are those with a road. `shapes` has rows of one for each cut-off, in order."""
    from matplotlib import colormaps
    from matplotlib.patches import PathPatch

    assert job.plot is not None
    bands = [path_of([one for row in shapes if (one := row[i])]) for i in range(len(cutoffs))]
    palette, shades = ("viridis", (0.75, 0.15)) if lines else ("YlOrRd", (0.15, 0.55))
    colours = colormaps[palette](np.linspace(*shades, len(cutoffs)))
    words = [cost_words(job.network, one) for one in cutoffs]
    what = "Catchments" if split else "Roads" if lines else "Area"
    own = f"{what} within {words[-1]}{mode_words(job.network)}"
    shown = np.vstack([sources, *(one.vertices for one in bands)])
    with road_maps(job.plot, job.router, [own], shown, title) as (axes,):
        way = f"{'To' if reverse else 'From'} the {'nearest ' * (len(sources) > 1)}source"
        add_keys(axes, way, [(a, f"within {b}") for a, b in zip(colours, words, strict=True)])
        for outline, colour in zip(bands[::-1], colours[::-1], strict=True):
            style: Any = {"linewidth": 0.9, "zorder": 3} if lines else {"linewidth": 0, "zorder": 1}
            axes.add_artist(PathPatch(outline, color=colour, fill=not lines, **style))
        if split and not lines:
            style = {"edgecolor": "#67000d", "linewidth": 0.7, "zorder": 3, "label": "catchment"}
            axes.add_artist(PathPatch(_catchments(shapes), fill=False, **style))
        mark_places(axes, sources, "sources" if len(sources) > 1 else "source")


def _catchments(shapes: Sequence[Sequence[GeoShape]]) -> Any:
    """Without their holes, whose outlines would hide the borders."""
    from cpsp.tables.geometries import as_geojson, from_geojson, shapely

    whole = np.array([shapely.union_all(from_geojson(row)) for row in shapes], object)
    filled = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(whole)))
    return path_of([one for one in as_geojson(filled) if one])
