"""Words beside points of a map, which cover neither each other nor the marks."""

from typing import Any

from cpsp.runtime.arrays import Floats

#: From a point to its words, in the order of preference.
_SIDES = (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1)
#: In printer's points.
_GAP, _MARK = 6, 6
#: The scale bar and the credit, in shares of the panel.
_CORNERS = ((0, 0), (0.3, 0.09)), ((0.6, 0), (1, 0.04))
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.8}


class Labels:
    """Write the most important first: one that finds no room, or no font, is left out."""

    def __init__(self, axes: Any, marks: Floats) -> None:
        from matplotlib.font_manager import FontProperties, findfont, get_font
        from matplotlib.transforms import Bbox

        half = _MARK / 2 * axes.figure.dpi / 72
        self._axes, self._letters = axes, get_font(findfont(FontProperties())).get_charmap()
        self._taken = [Bbox([one - half, one + half]) for one in axes.transData.transform(marks)]
        self._taken += [Bbox(axes.transAxes.transform(one)) for one in _CORNERS]

    def write(self, text: str, point: Floats, colour: Any = "black") -> None:
        if not all(one.isspace() or ord(one) in self._letters for one in text):
            return
        style = {"size": 8, "color": colour, "bbox": _BACKING, "zorder": 8}
        label = self._axes.annotate(text, point, (0, 0), textcoords="offset points", **style)
        for right, up in _SIDES:
            gap = _GAP * (0.6 if right and up else 1)
            label.set(position=(gap * right, gap * up), ha=("center", "left", "right")[right])
            label.set(va=("center", "bottom", "top")[up])
            box = label.get_window_extent()
            if self._axes.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(
                self._taken
            ):
                self._taken.append(box.padded(1))
                return
        label.remove()
