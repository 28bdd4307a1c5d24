"""`--plot`: the map of the roads and of the scenario that every job draws on, and its words."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cpsp.features.reach.drawn_edges import drawn_edges_of
from cpsp.features.reach.scenario import Scenario, with_gaps
from cpsp.graph.network import Network
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats
from cpsp.runtime.quantities import METRES, SECONDS, unit_of_figure
from cpsp.tables.reports.sheets import map_sheet

#: With more nodes in view, the roads would be a grey blot that takes minutes to draw.
_MOST_NODES = 400_000
_MODES = {"foot": " on foot", "bicycle": " by bicycle", "car": " by car", "truck": " by truck"}


@contextlib.contextmanager
def road_maps(
    path: str,
    router: LocationRouter,
    titles: Sequence[str],
    shown: Floats,
    title: str | None = None,
) -> Iterator[list[Any]]:
    """`map_sheet`, with the roads under what is drawn, and the scenario above it."""
    points = router.network.require_geometry("--plot").points
    shown = shown[np.isfinite(shown).all(axis=1)]
    with map_sheet(path, router.network, titles, shown if len(shown) else points, title) as panels:
        low, high = np.sort([panels[0].get_xlim(), panels[0].get_ylim()]).T
        roads, scenario = np.empty((0, 2)), Scenario(router)
        if count_in_view(panels[0], points) <= _MOST_NODES:
            roads = _roads(router, low, high)
        # The more roads there are, the fainter each must be.
        alpha = float(np.clip(60 / np.sqrt(len(roads) + 1), 0.12, 0.4))
        for axes in panels:
            axes.plot(*roads.T, color="black", alpha=alpha, linewidth=0.3, rasterized=True)
        yield panels
        for axes in panels:
            scenario.draw(axes, low, high)


def mark_places(axes: Any, xy: Floats, label: str) -> None:
    size = float(np.clip(3000 / (count_in_view(axes, xy) + 1), 2, 55))
    style = {"edgecolors": "white", "linewidths": min(size / 40, 0.6), "zorder": 5}
    axes.scatter(*xy.T, size, "black", marker="^", label=label, **style)


def count_in_view(axes: Any, xy: Floats) -> int:
    low, high = np.sort([axes.get_xlim(), axes.get_ylim()]).T
    return int(np.count_nonzero(((xy >= low) & (xy <= high)).all(axis=1)))


def cost_unit(network: Network) -> tuple[str, float]:
    """What a map calls the unit of a cost, and its size in that of the metric."""
    units: dict[str | None, tuple[str, float]] = {SECONDS: ("minutes", 60), METRES: ("km", 1000)}
    return units.get(unit_of_figure(network.metric.name), ("cost", 1))


def cost_words(network: Network, cost: float) -> str:
    """As in "15 min", "100 s", "2 km" and "a cost of 7"."""
    unit = unit_of_figure(network.metric.name)
    if unit == SECONDS:
        return f"{cost / 60:,.10g} min" if cost >= 60 and not cost % 30 else f"{cost:,.10g} s"
    if unit == METRES:
        return f"{cost / 1000:,.10g} km" if cost >= 1000 else f"{cost:.10g} m"
    return f"a cost of {cost:,.10g}"


def mode_words(network: Network) -> str:
    """As in " on foot", or nothing."""
    return _MODES.get(network.source.get("profile", ""), "")


def _roads(router: LocationRouter, low: Floats, high: Floats) -> Floats:
    if not (router.network.has_roads or router.network.has_graph):
        return np.empty((0, 2))
    drawn = drawn_edges_of(router)
    edges = drawn.edges_near((low + high)[None] / 2, (high - low) / 2, np.empty(0, np.int64))
    return with_gaps(drawn.lines(edges))
