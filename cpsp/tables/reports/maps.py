"""A `Picture` on its network, as an image or as GeoJSON."""

import json
from typing import Any

import numpy as np

from cpsp.graph.network import Network
from cpsp.graph.picture import Highlight, Picture
from cpsp.runtime.arrays import Array, Floats
from cpsp.tables.formats import format_of
from cpsp.tables.reports.sheets import map_sheet
from cpsp.tables.writing import text_output

_OUTLYING = 0.0005
_COLOURS = ("tab:blue", "tab:green", "tab:orange", "tab:purple", "tab:brown", "tab:cyan")


def save_map(path: str, network: Network, picture: Picture, title: str | None = None) -> None:
    """The name's ending chooses the format."""
    if path == "-" or format_of(path, offered=["png", "svg", "pdf", "geojson"]) == "geojson":
        network.check_for_geojson()
        _write_geojson(path, network.require_geometry("a map").points, picture, title)
    else:
        _draw(path, network, picture, title)


def _write_geojson(path: str, points: Floats, picture: Picture, title: str | None) -> None:
    def feature(kind: str, nodes: Array, **properties: Any) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": points[nodes].tolist()}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = []
    if picture.cells is not None:
        by_cell = np.argsort(picture.cells, kind="stable")
        cells, firsts = np.unique(picture.cells[by_cell], return_index=True)
        for cell, nodes in zip(cells.tolist(), np.split(by_cell, firsts[1:]), strict=True):
            features.append(feature("MultiPoint", nodes, cell=cell))
    for layer in picture.layers:
        features.append(feature("MultiPoint", layer.nodes, layer=layer.label))
        if layer.arcs is not None and len(layer.arcs):
            features.append(feature("MultiLineString", layer.arcs, layer=layer.label))
    collection = {"type": "FeatureCollection", "name": title or picture.title, "features": features}
    with text_output(path, "geojson") as write:
        write(json.dumps(collection).encode() + b"\n")


def _draw(path: str, network: Network, picture: Picture, title: str | None) -> None:
    points = network.require_geometry("a map").points
    dot = float(np.clip(60_000 / network.node_count, 0.5, 25))
    with map_sheet(path, network, [picture.title], _shown(points, picture), title) as (axes,):
        if network.has_graph:
            arcs = np.column_stack([network.graph.tails(), network.graph.head])
            _draw_arcs(axes, points[arcs], "0.85", 0.4)
        if picture.cells is not None:
            shade = np.random.default_rng(0).permutation(picture.cells.max() + 1)[picture.cells]
            axes.scatter(*points.T, dot, shade % 20, cmap="tab20", linewidths=0, rasterized=True)
            axes.scatter([], [], color="tab:blue", label="nodes, in a colour for each cell")
        for number, layer in enumerate(picture.layers):
            _draw_layer(axes, points, layer, _COLOURS[number % len(_COLOURS)], dot)


def _shown(points: Floats, picture: Picture) -> Floats:
    """What is marked, or else all but a few outlying nodes, such as the far end of a ferry."""
    shown = [points[layer.nodes] for layer in picture.layers]
    if len(shown) < 2:
        shown.append(np.quantile(points, [_OUTLYING, 1 - _OUTLYING], axis=0))
    return np.vstack(shown)


def _draw_layer(axes: Any, points: Floats, layer: Highlight, colour: str, dot: float) -> None:
    if layer.marked:
        style = {"s": 60, "c": "tab:red", "edgecolors": "black", "zorder": 4}
    else:
        style = {"s": 2 * dot, "c": colour, "linewidths": 0, "zorder": 3, "rasterized": True}
    axes.scatter(*points[layer.nodes].T, label=layer.label, **style)
    if layer.arcs is not None:
        _draw_arcs(axes, points[layer.arcs], colour, 1.0)


def _draw_arcs(axes: Any, segments: Floats, colour: str, width: float) -> None:
    from matplotlib.collections import LineCollection

    lines = LineCollection(list(segments), colors=colour, linewidths=width, zorder=0.5 + width)
    lines.set_rasterized(True)
    axes.add_collection(lines)
