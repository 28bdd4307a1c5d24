"""What every map has: its titles, and in each panel a scale bar, a credit and a legend."""

import contextlib
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cpsp.graph.frame import Frame
from cpsp.graph.network import Network
from cpsp.runtime.arrays import Floats
from cpsp.tables.reports.figures import figure

_METRES_A_DEGREE = 111_195
#: In inches: the width of a lone panel and of one of several, and the gaps between those.
_ALONE, _SEVERAL, _BESIDE, _BELOW = 7.0, 5.5, 0.2, 2.2
_LETTERS_AN_INCH = 10
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}


@contextlib.contextmanager
def map_sheet(
    path: str, network: Network, titles: Sequence[str], shown: Floats, title: str | None
) -> Iterator[list[Any]]:
    """Yield a panel for each title, around the points that must be shown.

    The user's `title` stands above several panels, or in place of a lone one's. Whatever is drawn
    with a label goes into its panel's legend.
    """
    low, high, aspect = _extent(network, shown)
    across = math.ceil(math.sqrt(len(titles)))
    down, width = -(-len(titles) // across), _ALONE if len(titles) == 1 else _SEVERAL
    height = width * aspect * (high - low)[1] / (high - low)[0]
    sheet = np.array([(width + _BESIDE) * across - _BESIDE, (height + _BELOW) * down - _BELOW])
    if title is not None and len(titles) == 1:
        titles, title = [title], None
    with figure(path, (sheet[0], sheet[1]), grows=True) as drawing:
        if title is not None:
            drawing.suptitle(
                _wrapped(title, 0.8 * sheet[0]), y=1 + 0.6 / sheet[1], va="bottom", size=14
            )
        panels = []
        for number, own in enumerate(titles):
            row, column = divmod(number, across)
            corner = column * (width + _BESIDE), (down - 1 - row) * (height + _BELOW)
            axes = drawing.add_axes(
                [*corner / sheet, *(width, height) / sheet], xticks=[], yticks=[]
            )
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect)
            axes.set_title(_wrapped(own, width), fontsize=12)
            if network.grid is not None:
                axes.invert_yaxis()
            panels.append(axes)
        yield panels
        for axes in panels:
            _draw_scale(axes, network, (high - low)[0], aspect)
            _draw_legend(axes)
            if credit := network.source.get("attribution"):
                place = {"ha": "right", "va": "bottom", "transform": axes.transAxes, "zorder": 9}
                axes.text(0.995, 0.005, credit, fontsize=7, bbox=_BACKING, **place)


def add_keys(axes: Any, heading: str, keys: Sequence[tuple[Any, str]]) -> None:
    """Give the legend a heading, and a patch for each colour and label."""
    for colour, label in keys:
        axes.fill([], [], facecolor=colour, edgecolor="0.5", linewidth=0.4, label=label)
    axes.legend(handles=[], title=heading)


def round_below(value: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max(one for one in (1, 2, 5) if one == 1 or one * power <= value)


def _wrapped(title: str, inches: float) -> str:
    letters = int(inches * _LETTERS_AN_INCH)
    return "\n".join(textwrap.fill(line, letters) for line in title.splitlines())


def _extent(network: Network, shown: Floats) -> tuple[Floats, Floats, float]:
    """Two corners, of a box that is neither a strip nor a point; and a unit of y in those of x."""
    low, high = shown.min(axis=0), shown.max(axis=0)
    middle, aspect = (low + high) / 2, 1.0
    if network.geographic:
        aspect = 1 / max(math.cos(math.radians(middle[1])), 0.01)
    size = (high - low) * (1, aspect)
    size += 0.08 * size.max() or (0.02 if network.geographic else 2)
    half = np.maximum(size, size[::-1] * (0.9, 0.55)) / (2, 2 * aspect)
    return middle - half, middle + half, aspect


def _draw_scale(axes: Any, network: Network, width: float, aspect: float) -> None:
    unit = "m"
    if network.geographic:
        width *= _METRES_A_DEGREE / aspect
    elif network.has_roads:
        width *= Frame(**network.group.child("roads").attr("frame")).metres
    else:
        unit = "units" if network.grid is None else "cells"
    length = round_below(width / 4)
    in_km = unit == "m" and length >= 1000
    label = f"{length / 1000:,g} km" if in_km else f"{length:,g} {unit}"
    ends, place = (0.03, 0.03 + length / width), {"transform": axes.transAxes, "zorder": 9}
    for colour, points in (("white", 5), ("black", 2.5)):
        axes.plot(ends, (0.03, 0.03), color=colour, lw=points, solid_capstyle="butt", **place)
    axes.text(sum(ends) / 2, 0.045, label, ha="center", va="bottom", size=9, bbox=_BACKING, **place)


def _draw_legend(axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if not handles:
        return
    heading = axes.get_legend() and axes.get_legend().get_title().get_text()
    legend = axes.legend(
        *(handles, labels),
        title=heading or None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=int(np.clip(76 // (max(map(len, labels)) + 7), 1, 4)),
        columnspacing=1.2,
        fontsize=9,
        frameon=False,
    )
    for handle in legend.legend_handles:
        if hasattr(handle, "set_sizes"):  # The map's own dots may be specks.
            handle.set_sizes([35])
