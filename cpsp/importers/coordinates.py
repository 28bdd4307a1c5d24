"""Coordinates for an imported graph, from a DIMACS `.co` file or from a table."""

from collections.abc import Iterator

import numpy as np

from cpsp.arrays import Floats, Int64s
from cpsp.errors import CpspError
from cpsp.graph.ids import NodeIds
from cpsp.graph.network import Geometry
from cpsp.importers.dimacs import is_dimacs, records
from cpsp.tables.columns import Layout
from cpsp.tables.lookup import find_ids
from cpsp.tables.numbers import are_numbers, parse_decimals
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.texts import Texts

_LAYOUTS = [
    Layout((node, *axes), lambda row: are_numbers(row[1:]), last_resort=node == "id")
    for node in ("node", "id")
    for axes in (("lon", "lat"), ("x", "y"))
]
_MICRO = 1e6


def read_coordinates(text: TextFile, ids: NodeIds) -> Geometry:
    """Every node needs a point. Points of other ids are passed over."""
    if is_dimacs(text.peek()):
        points = _points(((one.columns, one.line) for one in records(text, "v ID X Y")), ids, text)
        # The format's unit is a millionth of a degree, but people put planar figures in it too.
        if np.abs(points).max() >= _MICRO and _on_earth(points / _MICRO):
            return Geometry(points / _MICRO, geographic=True)
        return Geometry(points, geographic=False)
    table = read_table(text, _LAYOUTS, Reading())
    roles = table.heading.layout.roles

    def blocks() -> Iterator[tuple[list[Texts], Int64s]]:
        for block in table.blocks():
            block.require_no_surplus(text.name)
            yield [block.role(role) for role in roles], block.rows.line

    points = _points(blocks(), ids, text)
    if "lat" in roles and not _on_earth(points):
        raise CpspError(
            f"{text.name} has a latitude beyond 90 or a longitude beyond 180 degrees; swap the "
            "columns, or name them x and y if they are planar"
        )
    return Geometry(points, geographic="lat" in roles)


def _on_earth(points: Floats) -> bool:
    return bool((np.abs(points) <= (180, 90)).all())


def _points(blocks: Iterator[tuple[list[Texts], Int64s]], ids: NodeIds, text: TextFile) -> Floats:
    points = np.full((ids.count, 2), np.nan)
    for (names, *axes), lines in blocks:
        found = np.column_stack([parse_decimals(axis).floats() for axis in axes])
        if len(bad := np.flatnonzero(~(np.abs(found) < 1e15).all(axis=1))):
            raise CpspError(
                f"{text.name}, line {lines[bad[0]]}: a coordinate is not a number; correct it"
            )
        nodes = find_ids(ids, names).numbers
        points[nodes[nodes >= 0]] = found[nodes >= 0]
    if len(lacking := np.flatnonzero(np.isnan(points[:, 0]))):
        raise CpspError(
            f"{text.name} lacks the coordinates of {len(lacking):,} nodes, such as "
            f"{ids.of(lacking[:1])[0]}; name the whole file that belongs to this graph"
        )
    return points
