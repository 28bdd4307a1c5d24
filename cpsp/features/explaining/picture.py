"""`--plot`: the trip with its delays, or its ends and what is in the way."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.features.explaining.itinerary import FROM_ROAD, TO_ROAD, TRAFFIC, Row
from cpsp.features.explaining.streets import Streets
from cpsp.features.explaining.trip_ends import CutOff, End
from cpsp.features.reach.drawn_edges import xy_of
from cpsp.features.reach.plots import count_in_view, road_maps
from cpsp.features.reach.scenario import with_gaps
from cpsp.runtime.arrays import Floats
from cpsp.tables.reports.labels import Labels

#: Rows with their lines.
Drawn = Sequence[tuple[Row, Floats]]
_NAMES_SHOWN, _LEAST_SHARE, _DELAYS_SHOWN, _LEAST_DELAY_S = 6, 0.04, 8, 5
#: So much is shown around what is cut off: on a plane, and in degrees.
_AROUND = 200, 0.002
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
    cut_off: CutOff | None,
    title: str,
) -> None:
    """If there is no route, the map closes in on what is `cut_off`."""
    drawn = [(row, row.line) for row in rows if row.line is not None]
    xy = _xy(streets, ends)
    shown, part = np.vstack([xy, *(line for _, line in drawn)]), np.empty((0, 2))
    if cut_off is not None and streets.network.has_roads:
        edges = np.flatnonzero(np.isin(streets.head, cut_off.junctions).reshape(-1, 2).all(axis=1))
        part = with_gaps(streets.router.roads.outlines(edges))
        near = np.vstack([_xy(streets, cut_off.ends), shown[2:], part])
        low, high = np.nanmin(near, axis=0), np.nanmax(near, axis=0)
        around = max((high - low).max() / 4, _AROUND[streets.network.geographic])
        shown = np.array([low - around, high + around])
    with road_maps(path, streets.router, [title], shown) as (axes,):
        if len(part):
            axes.plot(*part.T, color="tab:orange", linewidth=1.5, label="roads that are cut off")
        labelled = set[str]()
        for row, line in drawn:
            label, colour, kind = _BLOCKED if row.cost is None else _STYLES[row.note]
            style = {"linestyle": kind, "linewidth": 2.5, "zorder": 6.5}
            axes.plot(*line.T, color=colour, label=None if label in labelled else label, **style)
            labelled.add(label)
        for point, label, marker in zip(xy, ("source", "target"), "os", strict=True):
            if count_in_view(axes, point[None]):
                style = {"marker": marker, "edgecolors": "white", "zorder": 8}
                axes.scatter(*point, 60, "black", label=label, **style)
        if cut_off is not None:
            _draw_obstacles(axes, streets, xy, drawn)
        elif streets.is_map:
            _draw_details(axes, streets, xy, drawn)


def _xy(streets: Streets, ends: Sequence[End]) -> Floats:
    router = streets.router
    return np.array(
        [xy_of(router, one.ends.locations)[0] if one.xy is None else one.xy for one in ends]
    )


def _draw_obstacles(axes: Any, streets: Streets, ends: Floats, drawn: Drawn) -> None:
    points = np.array([_middle(line) for _, line in drawn]).reshape(-1, 2)
    axes.scatter(*points.T, 60, _BLOCKED[1], marker="X", edgecolors="white", zorder=7)
    names, labels = _names(streets, drawn), Labels(axes, np.vstack([ends, points]))
    texts = [f"{name}\n{row.note}".strip() for name, (row, _) in zip(names, drawn, strict=True)]
    for text, point in dict(zip(texts, points, strict=True)).items():
        labels.write(text, point, "darkred")


def _draw_details(axes: Any, streets: Streets, ends: Floats, drawn: Drawn) -> None:
    """The greatest delays, and the names of the longest roads."""
    duration, distance = streets.network.figures
    delays = np.array([(duration.of_one(row.delay), *line[0]) for row, line in drawn]).reshape(
        -1, 3
    )
    delays = delays[np.argsort(-delays[:, 0], kind="stable")[:_DELAYS_SHOWN]]
    if len(delays := delays[delays[:, 0] >= _LEAST_DELAY_S]):
        axes.scatter(*delays[:, 1:].T, 30, "tab:orange", label="longest delays", zorder=7)
    labels = Labels(axes, np.vstack([ends, delays[:, 1:]]))
    for delay in delays:
        labels.write(f"{delay[0]:.0f} s", delay[1:], "saddlebrown")
    names, metres = _names(streets, drawn), Counter[str]()
    for name, (row, _) in zip(names, drawn, strict=True):
        metres[name] += round(distance.of_one(row.cost or 0)) * bool(name)
    for name, length in (+metres).most_common(_NAMES_SHOWN):
        if length >= _LEAST_SHARE * metres.total():
            lines = [line for own, (_, line) in zip(names, drawn, strict=True) if own == name]
            labels.write(name, _middle(np.vstack(lines)))


def _names(streets: Streets, drawn: Drawn) -> list[str]:
    return streets.names(np.array([row.way for row, _ in drawn], np.int64))


def _middle(line: Floats) -> Floats:
    """Halfway along it."""
    along = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
    return np.array([np.interp(along[-1] / 2, along, axis) for axis in line.T])
