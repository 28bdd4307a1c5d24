"""`--plot`: what lies within reach, on a map of the roads."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.features.reach.drawn_edges import drawn_edges_of
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Floats
from cpsp.tables.forms import GeoShape
from cpsp.tables.reports.figures import figure

#: With more nodes in view, the roads would be a grey blot that takes minutes to draw.
_MOST_NODES = 400_000
_PANEL_INCHES = 6.5
_MARKS = {"c": "tab:red", "edgecolors": "white", "linewidths": 0.5, "zorder": 4}


class Drawn(NamedTuple):
    """A batch of sources."""

    xy: Floats
    #: A column for each panel.
    values: Floats
    #: Shapely's, if the sources have geometries of their own.
    outlines: Array | None = None


def plot_values(
    path: str,
    router: LocationRouter,
    titles: Sequence[str],
    batches: Sequence[Drawn],
    places: Floats | None = None,
    changes: bool = False,
) -> None:
    """A panel for each title, with a dot for each source, or its polygon.

    Of `changes`, gains are blue and losses red.
    """
    xy = np.vstack([np.empty((0, 2)), *(one.xy for one in batches)])
    table = np.vstack([np.empty((0, len(titles))), *(np.c_[one.values] for one in batches)])
    answered = np.isfinite(table).any(axis=1)
    in_view = np.asarray(answered | ~answered.any())
    areas, dot = _areas(batches), np.clip(40_000 / (len(xy) + 1), 0.5, 40)
    shown = np.vstack([xy[in_view], *(one.vertices for row, one in areas.items() if in_view[row])])
    is_dot = np.isin(np.arange(len(xy)), list(areas), invert=True)
    with road_maps(path, router, titles, shown) as panels:
        for axes, values in zip(panels, table.T, strict=True):
            known, style = np.isfinite(values), {"zorder": 3, "rasterized": True}
            dots = axes.scatter(
                *xy[known & is_dot].T, dot, values[known & is_dot], linewidths=0, **style
            )
            if changes:
                most = np.abs(values[known]).max(initial=0) or 1
                dots.set(cmap="coolwarm_r", clim=(-most, most))
            elif known.any():
                dots.set_clim(values[known].min(), values[known].max())
            if areas:
                _fill(axes, list(areas.values()), values[~is_dot], dots)
            axes.figure.colorbar(dots, ax=axes, shrink=0.7, format="{x:,.10g}")
            if not known.all():
                axes.scatter(*xy[~known].T, dot / 2, "0.4", marker="x", label="none", **style)
            if places is not None:
                size = np.clip(4000 / len(places), 3, 45)
                axes.scatter(*places.T, size, marker="^", label="places", **_MARKS)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="upper right", fontsize=8)


def _areas(batches: Sequence[Drawn]) -> dict[int, Any]:
    """By source, the outline of each that is a polygon, with its holes."""
    if not (outlines := [one.outlines for one in batches if one.outlines is not None]):
        return {}
    from matplotlib.path import Path

    from cpsp.tables.geometries import as_geojson

    return {
        row: Path.make_compound_path(*(Path(np.array(ring)[:, :2]) for ring in _lines_of(shape)))
        for row, shape in enumerate(as_geojson(np.concatenate(outlines)))
        if shape and shape["type"].endswith("Polygon")
    }


def _fill(axes: Any, areas: list[Any], values: Floats, dots: Any) -> None:
    """A choropleth under the roads, in the dots' colours. An area with no value is grey."""
    from matplotlib.collections import PathCollection

    colours = dots.cmap.with_extremes(bad="0.85")
    edge = min(5 / np.sqrt(len(areas)), 0.6)
    style: Any = {"edgecolors": "white", "linewidths": edge, "zorder": 1, "rasterized": True}
    filled = PathCollection(areas, cmap=colours, norm=dots.norm, **style)
    filled.set_array(np.ma.masked_invalid(values))
    axes.add_collection(filled, autolim=False)


def plot_shapes(
    path: str,
    router: LocationRouter,
    names: Sequence[str],
    sources: Sequence[tuple[Floats, Sequence[GeoShape]]],
) -> None:
    """Each source has its (x, y), and an area or lines for each name, the narrowest first."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch, PathPatch
    from matplotlib.path import Path

    bands = [[shapes[i] for _, shapes in sources if shapes[i]] for i in range(len(names))]
    filled = any(shape and shape["type"] == "MultiPolygon" for shape in bands[0])
    paths = [
        Path.make_compound_path(*(Path(line) for shape in band for line in _lines_of(shape)))
        for band in bands
    ]
    xy = np.vstack([np.empty((0, 2)), *(xy for xy, shapes in sources if shapes[0])])
    colours = colormaps["viridis"](np.linspace(0.95, 0.35, len(names)))
    with road_maps(path, router, [""], np.vstack([xy, paths[-1].vertices])) as (axes,):
        for outline, colour in zip(paths[::-1], colours[::-1], strict=True):
            style = {"linewidth": 0, "zorder": 1} if filled else {"linewidth": 0.9, "zorder": 3}
            axes.add_artist(PathPatch(outline, color=colour, fill=filled, **style))
        axes.scatter(*xy.T, 45, **_MARKS)
        keys = [
            Patch(color=colour, label=name) for colour, name in zip(colours, names, strict=True)
        ]
        axes.legend(handles=keys, loc="upper right", fontsize=8)


def _lines_of(shape: GeoShape) -> list[Any]:
    assert shape is not None
    parts = shape["coordinates"]
    return [ring for part in parts for ring in part] if shape["type"] == "MultiPolygon" else parts


@contextlib.contextmanager
def road_maps(
    path: str, router: LocationRouter, titles: Sequence[str], shown: Floats
) -> Iterator[list[Any]]:
    """Yield a panel for each title, with the roads around the points that must be shown."""
    network = router.network
    points, geographic = network.require_geometry("--plot")
    shown = shown[np.isfinite(shown).all(axis=1)]
    shown = shown if len(shown) else points
    low, high = shown.min(axis=0), shown.max(axis=0)
    margin = 0.04 * (high - low).max() or (0.01 if geographic else 1)
    low, high = low - margin, high + margin
    roads = _roads(router, points, low, high)
    aspect = 1 / max(np.cos(np.radians((low[1] + high[1]) / 2)), 0.01) if geographic else 1
    height = _PANEL_INCHES * np.clip(0.85 * aspect * (high - low)[1] / (high - low)[0], 0.5, 1.2)
    across = int(np.ceil(np.sqrt(len(titles))))
    down = -(-len(titles) // across)
    with figure(path, (_PANEL_INCHES * across, height * down)) as drawing:
        panels = []
        for number, title in enumerate(titles, 1):
            axes = drawing.add_subplot(down, across, number, title=title, xticks=[], yticks=[])
            axes.plot(*roads.T, color="black", alpha=0.25, linewidth=0.3, rasterized=True)
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect)
            if network.grid is not None:
                axes.invert_yaxis()
            axes.set_xlabel(network.source.get("attribution") or "", fontsize=7, loc="right")
            panels.append(axes)
        yield panels


def _roads(router: LocationRouter, nodes: Floats, low: Floats, high: Floats) -> Floats:
    """The points of the lines in a box, with a row of nan between one line and the next."""
    network = router.network
    in_view = np.count_nonzero(((nodes >= low) & (nodes <= high)).all(axis=1))
    if in_view > _MOST_NODES or not (network.has_roads or network.has_graph):
        return np.empty((0, 2))
    drawn = drawn_edges_of(router)
    lines = drawn.lines(drawn.edges_in(low, high))
    return np.insert(lines.xy, lines.first[1:-1], np.nan, axis=0)
