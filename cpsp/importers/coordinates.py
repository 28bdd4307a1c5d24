"""Where an imported graph's nodes lie, and in which coordinate system."""

import importlib.util
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.crs import WGS84, crs_name, is_wgs84, on_earth, to_wgs84
from cpsp.graph.ids import NodeIds
from cpsp.importers.dimacs import is_dimacs, records
from cpsp.importers.links import Links
from cpsp.importers.shapes import LARGEST_COORDINATE
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.progress import log
from cpsp.runtime.storage.group import Group
from cpsp.runtime.texts import Texts, concatenated, packed, texts_of
from cpsp.tables.columns import TableLayout
from cpsp.tables.lookup import find_ids
from cpsp.tables.marks import PlaneMarks
from cpsp.tables.numbers import are_numbers, parse_decimals
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile

#: As a coordinate system: a plane that is not tied to the globe.
PLANE = "none"
_LAYOUTS = [
    TableLayout(
        (node, *axes),
        lambda row: are_numbers(row[1:]),
        last_resort=node == "id",
        contested=("node",),  # Beside GMNS's node_id, a later osmid is only a reference.
    )
    for node in ("node", "id")
    for axes in (("lon", "lat"), ("x", "y"))
]
_MICRO = 1e6
#: In degrees this is a metre.
_SAME_POINT = 1e-5


class NodeTable(NamedTuple):
    name: str
    ids: Texts
    points: Floats
    #: WGS84 if the file says that they are degrees.
    crs: str | None = None

    def points_of(self, stored: Group) -> Floats:
        """Every node needs a point. Points of other ids are passed over."""
        ids = NodeIds(stored)
        points, nodes = np.full((ids.count, 2), np.nan), find_ids(ids, self.ids).numbers
        points[nodes[nodes >= 0]] = self.points[nodes >= 0]
        require_one_point(ids, points, nodes[nodes >= 0], self.points[nodes >= 0], self.name)
        if len(lacking := np.flatnonzero(np.isnan(points[:, 0]))):
            raise CpspError(
                f"{self.name} lacks the coordinates of {len(lacking):,} nodes, such as "
                f"{ids.of(lacking[:1])[0]}; name the whole file that belongs to this graph"
            )
        return points


def require_one_point(ids: NodeIds, points: Floats, nodes: Array, rows: Floats, name: str) -> None:
    """`points` has, by node, one of the `rows` that were given for `nodes`."""
    if len(torn := nodes[(np.abs(points[nodes] - rows) > _SAME_POINT).any(axis=1)]):
        raise CpspError(
            f"{name} puts the node {ids.of(torn[:1])[0]} in two places; give each node an id of "
            "its own"
        )


def read_nodes(text: TextFile) -> NodeTable:
    """From a DIMACS `.co` file or from a table."""
    ids, parts = [texts_of([])], [np.empty((0, 2))]
    if is_dimacs(text.peek()):
        for rows in records(text, "v ID X Y"):
            ids.append(packed(rows.columns[0]))
            parts.append(parse_points(rows.columns[1:], rows.line, text.name))
        points = np.concatenate(parts)
        # The format's unit is a millionth of a degree, but people put planar figures in it too.
        if np.abs(points).max(initial=0) >= _MICRO and on_earth(points / _MICRO):
            return NodeTable(text.name, concatenated(ids), points / _MICRO, WGS84)
        return NodeTable(text.name, concatenated(ids), points)
    table = read_table(text, _LAYOUTS, Reading())
    (node, *axes), marks = table.heading.layout.roles, PlaneMarks()
    for block in table.blocks():
        block.require_no_surplus(text.name)
        ids.append(packed(block.role(node)))
        xy = list(map(block.floats, axes)) if "lat" in axes else block.plane(axes, marks)
        parts.append(_sound_points(xy, block.rows.line, text.name))
    crs = WGS84 if "lat" in axes else None
    return NodeTable(text.name, concatenated(ids), np.concatenate(parts), crs)


def parse_points(axes: list[Texts], lines: Int64s, name: str) -> Floats:
    return _sound_points([parse_decimals(axis).floats() for axis in axes], lines, name)


def _sound_points(axes: list[Floats], lines: Int64s, name: str) -> Floats:
    points = np.column_stack(axes)
    if len(bad := np.flatnonzero(~(np.abs(points) < LARGEST_COORDINATE).all(axis=1))):
        raise CpspError(f"{name}, line {lines[bad[0]]}: a coordinate is not a number; correct it")
    return points


def guessed_crs(points: Floats) -> str | None:
    """For a file that names none. A made-up plane has round numbers, or lies at its origin."""
    if not len(points) or not on_earth(points):
        return None
    degrees = np.ptp(points, axis=0).max() < np.abs(points).max(axis=1).min()
    return WGS84 if degrees and (points != points.round(1)).any() else None


def on_the_globe(points: Floats, crs: str, name: str) -> Floats:
    """As longitudes and latitudes."""
    points = to_wgs84(points, crs)
    if not on_earth(points):
        raise CpspError(
            f"{name} has a latitude beyond 90 or a longitude beyond 180 degrees, if it is in "
            f"{crs_name(crs)}; swap the columns, or name the right system with --crs"
        )
    return points


def placed(links: Links, name: str, told: str | None) -> Links:
    """In WGS 84 if the system of the file `name` is known. `crs` remains the file's own."""
    crs = told or links.crs
    if links.points is None or crs is None or crs.lower() == PLANE:
        clauses = ["coordinates on a plane of no known system"] if links.points is not None else []
        return replace(links.saying(*clauses) if links.account else links, crs=None)
    if not (told or is_wgs84(crs) or importlib.util.find_spec("pyproj")):
        log.warning(
            '%s stays on a plane, since its system %s needs pyproj; run `pip install ".[gis]"` in '
            "cpsp's folder",
            name,
            crs[:30],
        )
        return replace(links, crs=None)
    shapes = links.shapes
    if shapes is not None:
        shapes = shapes._replace(points=on_the_globe(shapes.points, crs, name))
    links = replace(links, points=on_the_globe(links.points, crs, name), shapes=shapes, crs=crs)
    return links.saying(f"coordinates in {crs_name(crs)}") if links.account else links
