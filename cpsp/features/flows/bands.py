"""`flows --plot`: each volume as a band beside its link, on the side that traffic keeps to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.features.reach.plots import road_maps
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats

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
            outlines = [
                _band(lines[link] * stretch, width) / stretch
                for link, width in zip(drawn.tolist(), widths.tolist(), strict=True)
            ]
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


def _band(line: Floats, width: float) -> Floats:
    """On the right of the line, or for a negative width on its left."""
    along = np.gradient(line, axis=0)
    right = along[:, ::-1] * (width, -width) / np.hypot(*along.T).clip(1e-300)[:, None]
    return np.vstack([line, (line + right)[::-1]])
