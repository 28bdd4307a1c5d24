"""`flows --plot`: each volume as a band beside its link, on the side that traffic keeps to."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from cpsp.features.reach.plots import road_maps
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats, bounds_of

#: The width of the greatest volume, as a share of the map's.
_WIDEST = 0.012


def plot_bands(
    path: str,
    router: LocationRouter,
    names: Sequence[str],
    lines: list[Floats],
    volumes: Floats,
    title: str | None,
) -> None:
    """A panel for each name, which has a row of `volumes`. All have one scale."""
    from matplotlib.collections import PolyCollection

    xy, most = np.vstack([np.empty((0, 2)), *lines]), volumes.max(initial=0)
    side = -1 if router.network.source.get("driving_side") == "left" else 1
    titles = [f"Volume of {name.replace('_', ' ')} on each road" for name in names]
    with road_maps(path, router, titles, xy, title) as panels:
        for axes, row in zip(panels, volumes, strict=True):
            stretch = np.array([1, axes.get_aspect()])
            span = np.abs(np.diff([axes.get_xlim(), axes.get_ylim()]).ravel() * stretch).max()
            drawn = np.argsort(row, kind="stable")[np.count_nonzero(row == 0) :]
            widths = row[drawn] * (side * _WIDEST * span / (most or 1))
            outlines = _bands([lines[link] for link in drawn.tolist()], widths, stretch)
            style: Any = {
                "cmap": "plasma_r",
                "clim": (0, most or 1),
                "linewidths": 0.2,
                "zorder": 3,
            }
            bands = PolyCollection(outlines, array=row[drawn], edgecolors="face", **style)
            axes.add_collection(bands, autolim=False)
            label = "In each direction; a wider band carries more, and a grey road nothing"
            place = {"cax": axes.inset_axes((0.15, -0.06, 0.7, 0.03)), "location": "bottom"}
            axes.figure.colorbar(bands, format="{x:,.10g}", label=label, **place)


def _bands(lines: list[Floats], widths: Floats, stretch: Floats) -> list[Floats]:
    """On the right of each line, or for a negative width on its left.

    The widths hold on a map whose axes have this `stretch`.
    """
    counts = np.array(list(map(len, lines)), np.int64)
    xy, first = np.concatenate([np.empty((0, 2)), *lines]), bounds_of(counts)
    at, start, end = np.arange(len(xy)), np.repeat(first[:-1], counts), np.repeat(first[1:], counts)
    along = (xy[np.minimum(at + 1, end - 1)] - xy[np.maximum(at - 1, start)]) * stretch
    scale = np.repeat(widths, counts) / np.hypot(*along.T).clip(1e-300)
    outlines = np.empty((2 * len(xy), 2))
    outlines[start + at] = xy
    outlines[start + 2 * end - 1 - at] = xy + along[:, ::-1] * scale[:, None] * (1, -1) / stretch
    return [outlines[2 * low : 2 * high] for low, high in pairwise(first.tolist())]
