"""Folders in the General Modeling Network Specification: link.csv, node.csv and others."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import NodeIds, number_texts
from cpsp.importers.coordinates import PLANE, NodeTable, guessed_crs, read_nodes
from cpsp.importers.edge_list import read_links, with_courses
from cpsp.importers.ground import Ground, Measured
from cpsp.importers.limits import MAX_USE_GROUPS
from cpsp.importers.links import GraphInput, Links
from cpsp.importers.modes import Groups, uses_in
from cpsp.importers.shapes import Shapes, parse_courses
from cpsp.runtime.texts import Texts, concatenated, packed, texts_of
from cpsp.tables.columns import TableLayout
from cpsp.tables.lookup import find_ids
from cpsp.tables.numbers import NULLS
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.unread import is_ignored, refuse_unread

_CENTROID = re.compile(r"((zone|taz|external)[\W_]*)?centroid([\W_]*node)?|zone|taz")
_TRUE = ("1", "1.0", "true", "t", "yes", "y")


def suits(given: GraphInput) -> bool:
    return given.is_folder and not given.is_parquet_folder


def read(given: GraphInput) -> Links:
    if (link_file := _open(given, "link")) is None:
        raise CpspError(f"{given.name} is a folder with no link.csv; name a GMNS folder, or a file")
    _require_free_turns(given)
    node_file = _open(given, "node")
    nodes = read_nodes(node_file) if node_file else None
    wanted = "geometry", "geometry_id"
    table, links, others = read_links(link_file, given.file, wanted, nodes.ids if nodes else None)
    links, measured = with_courses(links, others), None
    if nodes is not None:
        links = _located(given, links, nodes, others.get("geometry_id"))
        ground = Ground(given.file.crs or links.crs, node_file.name if node_file else "")
        measured = partial(_measured, links, ground)
        links = _with_centroids(given, links, nodes.ids)
    return table.weighed(links, measured=measured, groups=_use_groups(given))


def require_alone(given: GraphInput) -> None:
    """Refuse a link.csv that is named without the files that restrict its routes."""
    if given.path.name.lower() in _file_names("link") and given.path.is_file():
        _require_free_turns(given)
        if given.file.zones is None and (nodes := _open(given, "node")) and _centroids(given):
            cause = f"{nodes.name} marks centroids, and trips may pass through them without it"
            refuse_unread(Path(nodes.name).name, cause, "name the folder", given.file.reading)


def _require_free_turns(given: GraphInput) -> None:
    if (text := _open(given, "movement")) and (text.is_typed or b"\n" in text.peek().strip()):
        cause = f"{text.name} is not read, but says which turns are allowed and what they cost"
        refuse_unread(Path(text.name).name, cause, "", given.file.reading)


def _use_groups(given: GraphInput) -> Groups:
    names, uses = _columns(text := _open(given, "use_group"), "use_group", "uses")
    if text and len(names.start) > MAX_USE_GROUPS:
        raise CpspError(
            f"{text.name} has more groups than the limit of {MAX_USE_GROUPS}; keep those in use"
        )
    rows = range(len(names.start))
    return {
        group: uses_in(members)
        for name, members in zip(names.strings(rows), uses.strings(rows), strict=True)
        for group in uses_in(name)
    }


def _measured(links: Links, ground: Ground) -> Measured:
    return ground.measure(links.courses())


def _located(given: GraphInput, links: Links, nodes: NodeTable, shared: Texts | None) -> Links:
    (stated,) = _columns(_open(given, "config"), "crs")
    crs = stated.strings([0])[0] if len(stated.start) else ""
    crs = "" if crs.lower() in NULLS and crs.lower() != PLANE else crs.removesuffix(".0")
    if shared is not None and (shape_file := _open(given, "geometry")):
        links = replace(links, shapes=_with_shared(links, shared, shape_file))
    crs_found = f"EPSG:{crs}" if crs.isdigit() else crs or nodes.crs or guessed_crs(nodes.points)
    return replace(links, points=nodes.points_of(links.ids), crs=crs_found, inexact=True)


def _of_nodes(given: GraphInput, name: str) -> list[str]:
    (texts,) = _columns(_open(given, "node"), name)
    found = [] if is_ignored(name, given.file.reading) else texts.strings(range(len(texts.start)))
    return [one.lower() for one in found]


def _centroids(given: GraphInput) -> list[int]:
    """Their rows. The specification leaves `node_type` free."""
    marked = [i for i, one in enumerate(_of_nodes(given, "node_type")) if _CENTROID.fullmatch(one)]
    return marked + [i for i, one in enumerate(_of_nodes(given, "is_centroid")) if one in _TRUE]


def _with_centroids(given: GraphInput, links: Links, ids: Texts) -> Links:
    if marked := _centroids(given):
        zones = np.unique(find_ids(NodeIds(links.ids), ids.take(np.array(marked))).numbers)
        return links.with_zones(zones).saying(f"{len(zones):,} centroids carry no through traffic")
    # Some models mark a centroid only by its zone's id. In others every node lies in a zone.
    zone_ids = [one.removesuffix(".0") for one in _of_nodes(given, "zone_id")]
    alike = sum(map(str.__eq__, zone_ids, map(str.lower, ids.strings(range(len(zone_ids))))))
    if not alike or given.file.zones is not None:
        return links
    clause = f"trips may pass through the {alike:,} nodes that have their zone's id"
    if alike == sum(one not in {"", "0", "-1", *NULLS} for one in zone_ids) < len(zone_ids):
        remedy = "list them in --zones if they are centroids"
        refuse_unread("zone_id", f"{given.name}: {clause}", remedy, given.file.reading)
    return links.saying(clause + " (if they are centroids, list them in --zones)")


def _file_names(table: str) -> list[str]:
    return [f"{table}{end}" for end in (".csv", ".csv.gz", ".parquet", "s.csv")]


def _open(given: GraphInput, table: str) -> TextFile | None:
    names, folder = _file_names(table), given.path if given.is_folder else given.path.parent
    found: dict[str, Path] = {path.name.lower(): path for path in folder.iterdir()}
    path = next((found[name] for name in names if name in found), None)
    return TextFile(str(path), given.file.reading.encoding) if path else None


def _columns(text: TextFile | None, *names: str) -> list[Texts]:
    """Columns of a table that has the last of these names. A lone one may be missing."""
    columns = [[texts_of([])] for _ in names]
    if text is not None and (text.is_typed or names[-1].encode() in text.peek().lower()):
        layout = TableLayout(names[-1:], lambda _: False, optional=names[:-1])
        try:
            table = read_table(text, [layout], Reading())
        except CpspError:
            if len(names) > 1:
                raise
            return [texts_of([])]
        for block in table.blocks():
            for name, parts in zip(names, columns, strict=True):
                if name in table.heading.columns:
                    parts.append(packed(block.role(name)))
    return [concatenated(parts) for parts in columns]


def _with_shared(links: Links, wanted: Texts, text: TextFile) -> Shapes:
    """The links' own courses, or else those that they name in geometry.csv."""
    ids, written = _columns(text, "geometry_id", "geometry")
    shared = parse_courses(written, lambda row: f"{text.name}, row {row + 1}")
    numbers, firsts = number_texts(concatenated([ids, wanted]))
    rows, count = firsts[numbers[len(ids.start) :]], len(links.tail)
    own = links.shapes or Shapes(np.zeros(count + 1, np.int64), np.empty((0, 2)))
    both = Shapes(
        np.append(own.first, shared.first[1:] + own.first[-1]),
        np.vstack([own.points, shared.points]),
    )
    named = (rows < len(ids.start)) & (np.diff(own.first) == 0)
    return both.take(np.where(named, count + rows, np.arange(count)))
