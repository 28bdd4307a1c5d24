"""Tables with a row for each link."""

import collections
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpsp.errors import CpspError
from cpsp.importers.link_columns import OTHER_ROLES
from cpsp.importers.link_table import LinkTable
from cpsp.importers.links import GraphInput, Links
from cpsp.importers.node_ids import require_count
from cpsp.importers.noding import locate_nodes
from cpsp.importers.request import GraphFile
from cpsp.importers.shapes import holds_courses, parse_courses
from cpsp.importers.weights import INFINITY
from cpsp.roads.lines import ALONG, BOTH_WAYS
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.columns import TableLayout
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import read_table
from cpsp.tables.roles import simplified
from cpsp.tables.text import TextFile

_PLAIN = ("source", "target", "weight")
_WEIGHTED = TableLayout(
    _PLAIN,
    lambda row: are_numbers(row[2:]) or INFINITY.fullmatch(row[2]) is not None,
    bare=True,
    optional=OTHER_ROLES,
    contested=("weight",),
)
_COURSES = ("geometry", "wkt", "geom", "the_geom")
#: A remark above a list from SNAP or KONECT that has each edge once.
_SAYS_UNDIRECTED = re.compile(rb"([#%].*\n){0,20}?(#\s*Undirected graph|%\s*sym\b)", re.IGNORECASE)
#: SNAP states how many rows follow.
_SAYS_COUNT = re.compile(
    rb"(?:#.*\n){0,20}?#\s*Nodes:\s*\d+,?\s+Edges:\s*(\d{1,18})\b", re.IGNORECASE
)
_FIELD = re.compile(rb"[^\s,;|]+")


def read(given: GraphInput) -> Links:
    file, usual = given.file, BOTH_WAYS if _SAYS_UNDIRECTED.match(given.text.peek()) else ALONG
    total = _SAYS_COUNT.match(given.text.peek())
    table, links, others = read_links(
        given.text, file, _COURSES if file.coordinates or file.crs else ()
    )
    # Some of its lists count an edge twice that they have once.
    if total and len(links.tail) < int(total[1]) != 2 * len(links.tail):
        require_count(len(links.tail), int(total[1]), links.name, "the remark at its top")
    links = table.weighed(links, usual, stated=usual == BOTH_WAYS)
    plain = sorted(filter(None, map(simplified, table.names))) == sorted(_PLAIN)
    if plain and usual == ALONG and not file.weighing.unweighted:
        links = replace(links, account=[])
    links = with_courses(links, others)
    if links.shapes and not file.coordinates and np.diff(links.shapes.first).all():
        return replace(links, points=locate_nodes(links.shapes, links.tail, links.head))
    return links


def with_courses(links: Links, columns: dict[str, Texts]) -> Links:
    """With those of a column of geometries, if there is one."""
    for name in _COURSES:
        if name in columns and holds_courses(columns[name]):
            return replace(links, shapes=parse_courses(columns[name], links.where))
    return links


def read_links(
    text: TextFile, file: GraphFile, wanted: Sequence[str], declared: Texts | None = None
) -> tuple[LinkTable, Links, dict[str, Texts]]:
    """The table, its links as yet unweighed, and those of the `wanted` columns that there are.

    `declared` has the ids of all nodes, if their points are known.
    """
    table = read_table(text, [_WEIGHTED, _unweighted(text, file)], file.reading)
    heading, blocks = table.heading, table.blocks()
    if (first := next(blocks, None)) is None:
        raise CpspError(f"{text.name} has a header and no edges; check the step that makes it")
    collected = LinkTable(text.name, heading, first.rows.column, file, measurable=bool(declared))
    simple = [simplified(name) for name in heading.names]
    others: dict[str, list[Texts]] = {name: [] for name in wanted if simplified(name) in simple}
    for block in itertools.chain([first], blocks):
        block.require_no_surplus(text.name)
        collected.add(block.rows.column, block.rows.line)
        for name, parts in others.items():
            parts.append(packed(block.rows.column(simple.index(simplified(name)))))
    columns = {name: concatenated(parts) for name, parts in others.items()}
    return collected, collected.by_ids(declared), columns


def _unweighted(text: TextFile, file: GraphFile) -> TableLayout:
    """Two names could be a header or a title. They are a row if the lines below bear that out."""
    lines = text.peek().splitlines()[:1000]
    rows = [_FIELD.findall(line) for line in lines if line.strip()[:1] not in b"#%"]
    counts = collections.Counter(field.decode().strip('"') for row in rows for field in row)
    numbered = any(len(row) > 1 and row[0].isdigit() and row[1].isdigit() for row in rows)
    only_pairs = all(len(row) == 2 for row in rows[:-1])

    def is_data(row: Sequence[str]) -> bool:
        if file.reading.columns:
            return are_numbers(row) or not numbered
        recurs = not numbered and any(counts[field] > 1 for field in row)
        return only_pairs and (are_numbers(row) or recurs)

    return TableLayout(_PLAIN[:2], is_data, bare=True, optional=OTHER_ROLES, last_resort=True)
