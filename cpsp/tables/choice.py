"""The one rule by which a table of points or pairs is read by its ids or by its positions.

`columns.match_header` has chosen by the names alone. Here the cells and the file have their say.
A geometry is taken in place of ids that may be labels, and a declared one in place of coordinates.
Where both ids and positions would do, they must agree, or the ids must be none of the network's.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cpsp.errors import CpspError
from cpsp.tables.blocks import Block, Table
from cpsp.tables.columns import IDS, TableLayout, suited_columns
from cpsp.tables.heading import Heading, typed_heading
from cpsp.tables.roles import WEAK, simplified, suitability

#: The beginnings of WKT, of WKB in hexadecimal, and of GeoJSON.
_GEOMETRY = re.compile(
    r"(srid=\d+;)?(multi)?(point|polygon|linestring|geometrycollection) ?[zm]* ?(\(|empty)"
    r'|(\\x|0x)?0[01][0-9a-f]{40}|\{.*"coordinates"',
    re.IGNORECASE,
)
_TWO_DECIMALS = re.compile(r"\d\.\d+\D{1,8}\d+\.\d")
#: So many rows show what a column holds.
_SAMPLE = 100


def are_geometries(fields: Sequence[str]) -> bool:
    return all(map(_GEOMETRY.match, fields))


def with_declared(layouts: Sequence[TableLayout], name: str) -> list[TableLayout]:
    """The layouts, for a file that says which of its columns is its geometry."""
    return [
        replace(one, given={"geometry": name} | one.given) if "geometry" in one.roles else one
        for one in layouts
    ]


def reconsidered(table: Table, layouts: Sequence[TableLayout]) -> Heading:
    heading = table.heading
    if heading.layout.locates is None:
        return heading
    shaped = _by_geometry(table, layouts)
    if shaped and (heading.layout.is_shaped or _gives_way(table, shaped)):
        heading = shaped
    elif heading.layout.is_shaped and not set(heading.layout.given) & set(heading.layout.roles):
        heading = typed_heading(
            heading.names, [one for one in layouts if not one.is_shaped], table.text.name
        )
        heading = replace(heading, delimiter=table.heading.delimiter)
    rivals = [_read_as(table, one) for one in layouts if not (one.last_resort or one.is_shaped)]
    rivals.append(shaped if shaped and not shaped.layout.last_resort else None)
    for rival in filter(None, rivals):
        if rival.layout.locates != heading.layout.locates and _would_do(table, rival, heading):
            return _of_both(table, heading, rival)
    if heading.layout.roles == ("id",) and not heading.layout.given and len(heading.names) == 2:
        other = 1 - heading.columns["id"]
        if any(_TWO_DECIMALS.search(one) or _GEOMETRY.match(one) for one in cells(table, other)):
            raise CpspError(
                f"{table.text.name}: {heading.names[other]!r} looks like positions, so the ids may "
                "be mere labels; say --columns node=id, or give the columns lat and lon"
            )
    return heading


def _of_both(table: Table, chosen: Heading, rival: Heading) -> Heading:
    ids, positions = (chosen, rival) if chosen.layout.locates == IDS else (rival, chosen)
    compare, first = ids.layout.compare, table.first_block()
    if compare is None or first is None:
        return chosen
    known, elsewhere = compare(first._replace(heading=ids), first._replace(heading=positions))
    column = ids.columns[ids.layout.roles[0]]
    # A place that comes from OpenStreetMap has an osm_id of its own, which may be a way's.
    is_osm_id = simplified(ids.names[column]) == "osmid"
    if not known.any() or (
        is_osm_id and (chosen is positions or not known.all() or elsewhere.any())
    ):
        found = typed_heading(ids.names, [positions.layout], table.text.name).columns
        label = {"id": column} if "id" in positions.layout.optional else {}
        return replace(positions, columns=label | found)
    check = partial(_require_agreement, table, ids, positions)
    check(first)
    return replace(chosen, check=check)


def _require_agreement(table: Table, ids: Heading, positions: Heading, block: Block) -> None:
    assert ids.layout.compare is not None
    _, elsewhere = ids.layout.compare(
        block._replace(heading=ids), block._replace(heading=positions)
    )
    if elsewhere.any():
        raise CpspError(
            f"{table.text.name}, {table.text.unit} {block.rows.line[elsewhere.argmax()]} has ids "
            f"and coordinates of different places; say --columns {_option(positions)} or "
            f"--columns {_option(ids)}"
        )


def cells(table: Table, column: int, most: int = _SAMPLE) -> list[str]:
    """The first that are not empty."""
    block: Block | None = table.first_block()
    if block is None:
        return []
    texts = block.part(slice(0, min(most, len(block.rows.line)))).rows.column(column)
    if not (texts.start < texts.end).any():
        texts = block.rows.column(column)
    return texts.strings(np.flatnonzero(texts.start < texts.end)[:most])


def _by_geometry(table: Table, layouts: Sequence[TableLayout]) -> Heading | None:
    """The table read by columns that do hold geometries, if it has such."""
    heading, declared = table.heading, table.typed.systems if table.typed else {}

    def holds_geometries(column: int) -> bool:
        if column in declared or any(map(_GEOMETRY.match, cells(table, column))):
            return True
        is_named = suitability(heading.names[column], "geometry") is not None
        return is_named and table.first_block() is None

    for layout in (one for one in layouts if one.is_shaped):
        # Of a geometry and a location in words, the names cannot tell which is meant.
        ends = [role for role in layout.roles if role.endswith("geometry")]
        held = {
            role: name
            for role in ends
            for i, name in reversed(list(enumerate(heading.names)))
            if _may_hold(name, role) and holds_geometries(i)
        }
        candidates = [replace(layout, given=held | layout.given)]
        if heading.layout.roles == ("id",) and not heading.layout.given:
            unnamed = [name for i, name in enumerate(heading.names) if holds_geometries(i)]
            candidates += with_declared([layout], unnamed[0]) if len(unnamed) == 1 else []
        for candidate in candidates:
            columns = suited_columns(heading.names, candidate) or {}
            shapes = [column for role, column in columns.items() if role.endswith("geometry")]
            if shapes and all(map(holds_geometries, shapes)):
                found = typed_heading(heading.names, [candidate], table.text.name)
                return replace(heading, layout=candidate, columns=found.columns)
    return None


def _may_hold(name: str, role: str) -> bool:
    """The geometry of a pair's end may go by that end's name alone."""
    return any(suitability(name, one) is not None for one in (role, role.removesuffix("_geometry")))


def _gives_way(table: Table, shaped: Heading) -> bool:
    """Whether the columns that the names chose give way to the geometry."""
    heading, role = table.heading, table.heading.layout.roles[0]
    name, column = heading.names[heading.columns[role]], shaped.columns[shaped.layout.roles[0]]
    if shaped.layout.last_resort:
        return False
    if heading.layout.last_resort or column == heading.columns[role]:
        return True
    if heading.layout.locates == IDS:
        return suitability(name, role) == WEAK or simplified(name) == "osmid"
    if table.typed is None or column not in table.typed.systems:
        return False
    return (
        table.typed.prefers_geometry or not role.endswith("lat") or suitability(name, role) == WEAK
    )


def _read_as(table: Table, layout: TableLayout) -> Heading | None:
    columns = suited_columns(table.heading.names, layout)
    return replace(table.heading, layout=layout, columns=columns) if columns else None


def _would_do(table: Table, rival: Heading, chosen: Heading) -> bool:
    """Columns called start and end may well hold times."""
    if _option(rival).partition("=")[2] == _option(chosen).partition("=")[2]:
        return False
    if rival.layout.locates != IDS:
        return True
    firsts = [cells(table, rival.columns[role])[:1] for role in rival.layout.roles]
    return all(firsts) and rival.layout.is_data([first for (first,) in firsts])


def _option(heading: Heading) -> str:
    return ",".join(
        f"{role}={heading.names[heading.columns[role]]}" for role in heading.layout.roles
    )
