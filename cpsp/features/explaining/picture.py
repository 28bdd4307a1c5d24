"""`--plot`: the trip with its delays, or its ends and what is in the way."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.features.explaining.itinerary import FROM_ROAD, TO_ROAD, TRAFFIC, Row
from cpsp.features.explaining.streets import Streets
from cpsp.features.explaining.trip_ends import End
from cpsp.features.reach.drawn_edges import xy_of
from cpsp.features.reach.plots import road_maps
from cpsp.runtime.arrays import Floats

_NAMES_SHOWN, _DELAYS_SHOWN, _LEAST_DELAY_S = 5, 8, 5
_OFF_ROAD = "to and from the road", "black", ":"
#: By note: a label, a colour and a kind of line.
_STYLES = {
    "": ("route", "tab:blue", "-"),
    TRAFFIC: ("changed by a traffic file", "tab:purple", "-"),
    TO_ROAD: _OFF_ROAD,
    FROM_ROAD: _OFF_ROAD,
}
_BLOCKED = "in the way", "tab:red", "-"


def draw_trip(
    path: str,
    streets: Streets,
    ends: Sequence[End],
    rows: Sequence[Row],
    own: str,
    title: str | None,
) -> None:
    """`own` is the title unless the user gave one."""
    router, drawn = streets.router, [(row, row.line) for row in rows if row.line is not None]
    xy = np.array(
        [xy_of(router, end.ends.locations)[0] if end.xy is None else end.xy for end in ends]
    )
    shown = np.vstack([xy, *(line for _, line in drawn)])
    with road_maps(path, router, [own.rstrip(".")], shown, title) as (axes,):
        labelled = set[str]()
        for row, line in drawn:
            label, colour, kind = _BLOCKED if row.cost is None else _STYLES[row.note]
            style = {"linestyle": kind, "linewidth": 2.5, "zorder": 6}
            axes.plot(*line.T, color=colour, label=None if label in labelled else label, **style)
            labelled.add(label)
            if row.cost is None:
                axes.scatter(*_middle(line), 60, colour, marker="X", zorder=7)
                _write(axes, row.note, _middle(line), 8, colour)
        for point, label, marker in zip(xy, ("source", "target"), "os", strict=True):
            axes.scatter(
                *point, 60, "black", marker=marker, edgecolors="white", label=label, zorder=8
            )
        if streets.is_map:
            _draw_details(axes, streets, [(row, line) for row, line in drawn if row.cost])


def _draw_details(axes: Any, streets: Streets, drawn: Sequence[tuple[Row, Floats]]) -> None:
    """The names of the longest roads, and the greatest delays."""
    duration, distance = streets.network.figures
    names, metres = streets.names(np.array([row.way for row, _ in drawn], np.int64)), Counter[str]()
    for name, (row, _) in zip(names, drawn, strict=True):
        metres[name] += round(distance.of_one(row.cost or 0)) * bool(name)
    for name, _ in (+metres).most_common(_NAMES_SHOWN):
        lines = [line for own, (_, line) in zip(names, drawn, strict=True) if own == name]
        _write(axes, name, _middle(np.vstack(lines)), 8, "black")
    delays = sorted((duration.of_one(row.delay), *line[0]) for row, line in drawn)[-_DELAYS_SHOWN:]
    if delays := [one for one in delays if one[0] >= _LEAST_DELAY_S]:
        _, *points = zip(*delays, strict=True)
        axes.scatter(*points, 30, "tab:orange", label="longest delays", zorder=7)
        for seconds, *point in delays:
            _write(axes, f"{seconds:.0f} s", np.array(point), -8, "saddlebrown")


def _middle(line: Floats) -> Floats:
    return (line[(len(line) - 1) // 2] + line[len(line) // 2]) / 2


def _write(axes: Any, text: str, point: Floats, beside: int, colour: str) -> None:
    axes.annotate(
        text,
        point,
        (beside, 0),
        textcoords="offset points",
        ha="left" if beside > 0 else "right",
        va="center",
        size=8,
        color=colour,
        parse_math=False,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1},
        zorder=8,
    )
