"""`tour --plot`: each round in a colour of its own, on a map of the roads."""

from collections.abc import Sequence

import numpy as np

from cpsp.features.reach.plots import road_maps
from cpsp.graph.locations import Course
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats, Int64s

#: With more, the picture has no key to the rounds, and no numbers at the stops.
_MOST_NAMED, _MOST_NUMBERED = 10, 60


def plot_plan(
    path: str,
    router: LocationRouter,
    title: str,
    names: Sequence[object],
    route: Int64s,
    xy: Floats,
    courses: Sequence[Course | None],
) -> None:
    """All by row of the plan. `route` is negative where a stop is unserved."""
    from matplotlib import colormaps

    lines = {row: one.line for row, one in enumerate(courses) if one and one.line is not None}
    rounds, served = np.unique(route[route >= 0]).tolist(), route >= 0
    colours = colormaps["tab10" if len(rounds) <= _MOST_NAMED else "tab20"]
    dot = np.clip(4000 / len(xy), 4, 25)
    shown = np.vstack([xy[served], *lines.values()]) if served.any() else xy
    with road_maps(path, router, [title], shown) as (axes,):
        for number, one in enumerate(rounds):
            rows, colour = np.flatnonzero(route == one), colours(number % colours.N)
            line = np.vstack([xy[rows[:1]], *(lines[row] for row in rows.tolist() if row in lines)])
            label = str(names[rows[0]]) if 1 < len(rounds) <= _MOST_NAMED else None
            axes.plot(*line.T, color=colour, linewidth=1.2, alpha=0.8, label=label)
            axes.scatter(*xy[rows].T, dot, [colour], zorder=3, linewidths=0)
            stops = rows[1 : len(rows) - (xy[rows[0]] == xy[rows[-1]]).all()]
            for sequence, row in enumerate(stops if len(xy) <= _MOST_NUMBERED else (), 2):
                axes.annotate(sequence, xy[row], (3, 3), textcoords="offset points", fontsize=7)
        starts = served & (np.diff(route, prepend=-1) != 0)
        axes.scatter(*xy[starts].T, 45, "black", marker="s", zorder=4, label="start")
        if not served.all():
            axes.scatter(*xy[~served].T, 35, "black", marker="x", zorder=4, label="unserved")
        axes.legend(loc="best", fontsize=8)
