"""`tour --plot`: each round in a colour of its own, on a map of the roads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpsp.features.reach.plots import road_maps
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats
from cpsp.tables.reports.labels import Labels

#: With more, the picture has no key to each round, and no numbers at the stops.
_MOST_NAMED, _MOST_NUMBERED = 10, 60


class DrawnRound(NamedTuple):
    #: For the legend.
    label: str
    #: Rows of (x, y): where it sets out, and then its stops.
    visits: Floats
    legs: list[Floats]


def plot_plan(
    path: str, router: LocationRouter, title: str, rounds: Sequence[DrawnRound], unserved: Floats
) -> None:
    from matplotlib import colormaps

    lines = [np.vstack([one.visits[:1], *one.legs]) for one in rounds]
    marks = np.vstack([unserved, *(one.visits for one in rounds)])
    is_named, dot = len(rounds) <= _MOST_NAMED, np.clip(4000 / max(len(marks), 1), 4, 25)
    palette = colormaps["tab10" if is_named else "tab20"]
    colours = [palette(number % palette.N) for number in range(len(rounds))]
    with road_maps(path, router, [title], np.vstack([marks, *lines])) as (axes,):
        for one, line, colour in zip(rounds, lines, colours, strict=True):
            label = one.label if is_named else None
            axes.plot(*line.T, color=colour, linewidth=1.2, alpha=0.8, label=label)
            axes.scatter(*one.visits.T, dot, [colour], zorder=3, linewidths=0)
        if not is_named:
            axes.plot([], [], color=colours[0], label="rounds, in different colours")
        is_numbered = len(marks) <= _MOST_NUMBERED
        if rounds:
            label = "stop, with its sequence" if is_numbered else "stop"
            axes.scatter([], [], color="0.4", linewidths=0, label=label)
            starts = np.array([one.visits[0] for one in rounds])
            axes.scatter(*starts.T, 45, "black", marker="s", zorder=4, label="start")
        if len(unserved):
            axes.scatter(*unserved.T, 35, "black", marker="x", zorder=4, label="unserved")
        labels = Labels(axes, marks)
        for one, colour in zip(rounds if is_numbered else (), colours, strict=False):
            for sequence, point in enumerate(one.visits[1:], 2):
                labels.write(str(sequence), point, 0.7 * np.array(colour[:3]))
