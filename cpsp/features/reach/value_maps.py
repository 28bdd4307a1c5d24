"""`--plot`: a figure of each source, as a dot, as its polygon or as its cell of a raster."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.features.reach.plots import (
    cost_unit,
    cost_words,
    count_in_view,
    mark_places,
    mode_words,
    road_maps,
)
from cpsp.features.reach.scenario import Scenario, path_of
from cpsp.graph.network import Network
from cpsp.routing.job import Job
from cpsp.routing.statuses import UNREACHABLE
from cpsp.runtime.arrays import Array, Bools, Bytes, Floats, Int64s
from cpsp.tables.reader import Table
from cpsp.tables.reports.classes import COST, DELAY, GAIN, Classes, classes_of
from cpsp.tables.reports.sheets import add_keys

#: A raster is sampled at so many points a side.
_PIXELS = 900
#: A map of changes shows at least this share of the width of all sources.
_CLOSEST = 0.2


class Drawn(NamedTuple):
    """A batch of sources."""

    xy: Floats
    #: A column for each panel, with nan where there is no answer.
    values: Floats
    #: Shapely's, if the sources have geometries of their own.
    outlines: Array | None
    lines: Int64s


class Panel(NamedTuple):
    title: str
    #: Of the legend.
    heading: str
    #: As `classes_of` takes them.
    kind: int
    missing: str = "no answer"
    cutoffs: Sequence[float] = ()


def cost_panel(network: Network, place: str, reverse: bool, is_change: bool) -> Panel:
    """For `mapped_costs`. `place` is as in "the nearest place"."""
    unit = cost_unit(network)[0]
    what = {"minutes": "time", "km": "distance"}.get(unit, unit)
    what += f"{mode_words(network)} {'from' if reverse else 'to'} {place}"
    if is_change:
        return Panel(f"Change in the {what}", f"Change in {unit}", DELAY)
    return Panel(what[0].upper() + what[1:], unit.replace("km", "kilometres").capitalize(), COST)


def with_shares(
    panel: Panel, network: Network, cutoffs: Sequence[float], shares: Sequence[Sequence[float]]
) -> Panel:
    """A cost panel that states the share within each cut-off, and then the baseline's."""
    lines = [panel.title]
    for cutoff, both in zip(cutoffs, shares, strict=True):
        now, *before = (f"{math.floor(1000 * one + 1e-9) / 10:g} %" for one in both)
        against = f", against {before[0]}" if before else ""
        lines.append(f"{now} of the people are within {cost_words(network, cutoff)}{against}")
    unit = cost_unit(network)[1]
    return panel._replace(title="\n".join(lines), cutoffs=[one / unit for one in cutoffs])


def mapped_costs(network: Network, *states: tuple[Floats, Bytes]) -> Floats:
    """From the metric's figures and their statuses. With a baseline's too, it gives the change."""
    costs = [np.where(status == UNREACHABLE, np.inf, figures) for figures, status in states]
    if len(costs) > 1:
        costs[0] = np.subtract(
            costs[0], costs[1], out=np.zeros(costs[0].shape), where=costs[0] != costs[1]
        )
    return costs[0] / cost_unit(network)[1]


def plot_values(
    job: Job,
    title: str | None,
    panels: Sequence[Panel],
    table: Table,
    batches: Sequence[Drawn],
    places: Floats | None,
    new: Floats | None = None,
) -> None:
    """`table` is the one that the batches are from. `new` are places that must stand out."""
    assert job.plot is not None
    xy = np.vstack([np.empty((0, 2)), *(one.xy for one in batches)])
    values = np.vstack([np.empty((0, len(panels))), *(one.values for one in batches)])
    areas = _areas(batches)
    shown = _points_of(~np.isnan(values).all(axis=1), xy, areas)
    changed = (np.nan_to_num(values) != 0).any(axis=1)
    if panels[0].kind in (GAIN, DELAY) and changed.any():
        shown = _around(_points_of(changed, xy, areas), Scenario(job.router).points, shown)
    if new is not None:
        shown = np.vstack([shown, new])
    with road_maps(job.plot, job.router, [one.title for one in panels], shown, title) as maps:
        from matplotlib.colors import to_rgba_array

        paint = _cells(maps[0], table, batches) if table.is_raster else _shapes(maps[0], xy, areas)
        for axes, panel, (numbers, keys) in zip(
            maps, panels, _classes(panels, values), strict=True
        ):
            add_keys(axes, panel.heading, keys)
            if keys:
                paint(axes, to_rgba_array([colour for colour, _ in keys]), numbers)
            if places is not None:
                mark_places(axes, places, "places" if new is None else "existing places")
            if new is not None:
                style = {"marker": "*", "edgecolors": "black", "linewidths": 0.7, "zorder": 6}
                size = np.clip(3000 / (len(new) + 1), 40, 260)
                axes.scatter(*new.T, size, "#00b7eb", label="new sites", **style)


def _classes(panels: Sequence[Panel], values: Floats) -> Iterator[Classes]:
    """In panels with one heading, a colour means the same."""
    for i, panel in enumerate(panels):
        alike = [j for j, other in enumerate(panels) if other.heading == panel.heading]
        together = values[:, alike].ravel()
        numbers, keys = classes_of(together, panel.kind, panel.missing, panel.cutoffs)
        yield Classes(numbers[alike.index(i) :: len(alike)], keys)


def _areas(batches: Sequence[Drawn]) -> dict[int, Any]:
    """By source, the outline of each that is a polygon, with its holes."""
    if not (outlines := [one.outlines for one in batches if one.outlines is not None]):
        return {}
    from cpsp.tables.geometries import as_geojson

    return {
        row: path_of([shape])
        for row, shape in enumerate(as_geojson(np.concatenate(outlines)))
        if shape and shape["type"].endswith("Polygon")
    }


def _points_of(which: Bools, xy: Floats, areas: dict[int, Any]) -> Floats:
    points = np.vstack([xy[which], *(one.vertices for row, one in areas.items() if which[row])])
    return points[np.isfinite(points).all(axis=1)]


def _around(changed: Floats, scenario: Floats, everything: Floats) -> Floats:
    """The corners of what has changed and of its cause, with some of what has not."""
    if not len(changed):
        return everything
    low, high = everything.min(axis=0), everything.max(axis=0)
    points, size = np.vstack([changed, scenario.clip(low, high)]), (high - low).max()
    least, most = points.min(axis=0), points.max(axis=0)
    margin = np.maximum(0.15 * (most - least), (_CLOSEST * size - (most - least)) / 2)
    return np.array([least - margin, most + margin]).clip(low, high)


#: It gives each source the colour with its number.
_Paint = Callable[[Any, Floats, Int64s], None]


def _shapes(first: Any, xy: Floats, areas: dict[int, Any]) -> _Paint:
    """Polygons lie under the roads, and dots above them."""
    from matplotlib.collections import PathCollection

    in_view = count_in_view(first, xy) + 1
    is_dot = np.isin(np.arange(len(xy)), list(areas), invert=True)

    def paint(axes: Any, colours: Floats, numbers: Int64s) -> None:
        size, rim = np.clip(60_000 / in_view, 0.5, 60), 0.2 * (in_view < 5000)
        style: Any = {"edgecolors": "0.4", "linewidths": rim, "zorder": 3, "rasterized": True}
        axes.scatter(*xy[is_dot].T, size, colours[numbers[is_dot]], **style)
        if areas:
            style |= {
                "edgecolors": "white",
                "linewidths": min(20 / len(areas) ** 0.5, 1),
                "zorder": 1,
            }
            fills = colours[numbers[~is_dot]]
            axes.add_collection(PathCollection([*areas.values()], facecolors=fills, **style), False)

    return paint


def _cells(first: Any, table: Table, batches: Sequence[Drawn]) -> _Paint:
    """Each pixel shows the cell under it, in whatever system the raster is."""
    from cpsp.tables.raster_table import RasterTable

    assert isinstance(table.typed, RasterTable)
    box, steps = (*first.get_xlim(), *first.get_ylim()), (np.arange(_PIXELS) + 0.5) / _PIXELS
    pixels = np.meshgrid(*(start + steps * (end - start) for start, end in (box[:2], box[2:])))
    wanted = table.typed.lines_at(np.column_stack([one.ravel() for one in pixels]))
    lines = np.concatenate([*(one.lines for one in batches), [-1]])
    order = np.argsort(lines, kind="stable")
    source = order[np.searchsorted(lines[order], wanted, "right") - 1]
    has_data = lines[source] == wanted

    def paint(axes: Any, colours: Floats, numbers: Int64s) -> None:
        image = np.zeros((_PIXELS, _PIXELS, 4))
        image.reshape(-1, 4)[has_data] = colours[numbers[source[has_data]]]
        place = {"extent": box, "origin": "lower", "aspect": axes.get_aspect()}
        axes.imshow(image, interpolation="nearest", zorder=1, **place)

    return paint
