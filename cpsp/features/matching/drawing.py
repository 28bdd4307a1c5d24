"""`--plot`: the fixes with their routes, on a map of the roads."""

import numpy as np

from cpsp.features.matching.reporting import MATCHED, OUTLIER
from cpsp.features.reach.plots import road_maps
from cpsp.graph.locations import Course
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Bytes, Floats

#: More would be a blot, and take memory.
_MOST_FIXES = 200_000


class Drawing:
    def __init__(self) -> None:
        self._xy, self._outcomes = [np.empty((0, 2))], [np.empty(0, np.uint8)]
        self._lines, self._fixes, self._whole = [np.empty((0, 2))], 0, True

    def add(self, xy: Floats, outcome: Bytes, courses: list[Course]) -> None:
        if self._fixes >= _MOST_FIXES:
            self._whole = False
            return
        self._fixes += len(xy)
        self._xy.append(xy)
        self._outcomes.append(outcome)
        self._lines += [
            np.vstack([one.line, [np.nan] * 2]) for one in courses if one.line is not None
        ]

    def save(self, path: str, router: LocationRouter, title: str | None) -> None:
        xy, lines = np.vstack(self._xy), np.vstack(self._lines)
        outcome = np.concatenate(self._outcomes)
        own = (
            f"{'' if self._whole else 'The first '}{self._fixes:,} GPS fixes, matched to the roads"
        )
        matched, dot = outcome == MATCHED, np.clip(4000 / (len(xy) + 1), 0.3, 8)
        # A fix that has gone far astray must not shrink the map.
        shown = np.vstack([lines, xy[matched]]) if matched.any() else xy
        with road_maps(path, router, [own], shown, title) as (axes,):
            style = {"rasterized": True, "zorder": 3}
            axes.plot(*lines.T, color="#6baed6", linewidth=4.5, label="routes", **style)
            for label, which, colour, size in (
                ("fixes", matched, "black", dot),
                ("outliers", outcome == OUTLIER, "tab:orange", 2 * dot + 4),
                ("no road", outcome > OUTLIER, "tab:red", 2 * dot + 4),
            ):
                if which.any():
                    axes.scatter(*xy[which].T, size, colour, linewidths=0, label=label, **style)
