"""What an index has that its map has not, for a picture: added roads, closed ones, and areas."""

from typing import Any

import numpy as np

from cpsp.importers.traffic.held_files import held_closures, held_polygons
from cpsp.roads.cutting import NO_WAY
from cpsp.roads.outlines import Outlines
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats

#: Lines that span less of a map than this get a ring, or they would not be found.
_SPECK = 0.04


class Scenario:
    def __init__(self, router: LocationRouter) -> None:
        network = router.network
        #: By label: a colour and lines with gaps, or a hatching and an outline.
        self._lines: dict[str, tuple[str, Floats]] = {}
        self._areas: dict[str, tuple[str, Any]] = {}
        if not (network.has_roads and network.has_graph):
            return
        if "profile" in network.source and "ways" not in network.group.attrs.get("lacks", ()):
            way = router.links.way[::2]
            if (way > 0).any() and len(added := np.flatnonzero((way < 0) & (way != NO_WAY))):
                self._lines["added road"] = "#e7298a", with_gaps(router.roads.outlines(added))
        if len(ends := held_closures(network)):
            closed = np.insert(router.roads.frame.coordinates(ends), 2, np.nan, axis=1)
            self._lines["closed road"] = "black", closed.reshape(-1, 2)
        if (polygons := held_polygons(network)) is not None:
            from cpsp.tables.geometries import as_geojson

            for label, hatching, which in (
                ("closed area", "////", polygons.amount == 0),
                ("area of other speeds", "..", polygons.amount != 0),
            ):
                if shapes := [one for one in as_geojson(polygons.shapes[which]) if one]:
                    self._areas[label] = hatching, path_of(shapes)

    @property
    def points(self) -> Floats:
        lines = [xy for _, xy in self._lines.values()]
        xy = np.vstack(
            [np.empty((0, 2)), *lines, *(one.vertices for _, one in self._areas.values())]
        )
        return xy[np.isfinite(xy).all(axis=1)]

    def draw(self, axes: Any, low: Floats, high: Floats) -> None:
        """On a map between two corners."""
        from matplotlib.patches import PathPatch

        for label, (hatching, outline) in self._areas.items():
            style: Any = {"edgecolor": "#08306b", "linewidth": 1.2, "zorder": 4, "label": label}
            axes.add_artist(PathPatch(outline, fill=False, hatch=hatching, **style))
        for label, (colour, xy) in self._lines.items():
            axes.plot(*xy.T, color=colour, linewidth=2.5, zorder=6, label=label)
            least, most = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
            if (most - least < _SPECK * (high - low)).all():
                axes.plot(
                    *(least + most) / 2, "o", ms=20, mfc="none", mec=colour, mew=1.5, zorder=6
                )


def with_gaps(lines: Outlines) -> Floats:
    """Their points, with a row of nan between one line and the next."""
    return np.insert(lines.xy, lines.first[1:-1], np.nan, axis=0)


def path_of(shapes: list[dict[str, Any]]) -> Any:
    """matplotlib's, from GeoJSON's polygons or collections of lines."""
    from matplotlib.path import Path

    return Path.make_compound_path(
        *(Path(np.array(line)[:, :2]) for shape in shapes for line in _lines_of(shape))
    )


def _lines_of(shape: dict[str, Any]) -> list[Any]:
    if "geometries" in shape:
        areas = [one for one in shape["geometries"] if one["type"].endswith("Polygon")]
        return [ring for area in areas for ring in _lines_of(area)]
    parts = shape["coordinates"]
    return [ring for part in parts for ring in part] if shape["type"] == "MultiPolygon" else parts
