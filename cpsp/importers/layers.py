"""Layers of lines from a GIS: GeoPackage, Shapefile, GeoJSON, FlatGeobuf and GeoParquet."""

import importlib.util
from dataclasses import replace
from functools import partial

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.graph.ids import store_integer_ids
from cpsp.importers import geoparquet, noding
from cpsp.importers.coordinates import PLANE, guessed_crs
from cpsp.importers.ground import Ground
from cpsp.importers.levels import STATED, is_of_osm, levels_of, parted
from cpsp.importers.line_features import Layer, read_layer
from cpsp.importers.link_table import LinkTable, attribute_heading
from cpsp.importers.links import GraphInput, Links
from cpsp.importers.shapes import Shapes
from cpsp.importers.weights import Amounts, whole_amounts
from cpsp.roads.lines import ALONG, BOTH_WAYS
from cpsp.roads.ways import Carried, Ways
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.progress import log
from cpsp.tables.layer_files import suffix_of
from cpsp.tables.roles import suitability
from cpsp.tables.unread import is_ignored, refuse_unread

#: Parts share a weight to so many decimals.
_DECIMALS = 2
#: So many features show what a field holds.
_SAMPLE = 10_000
_ENDS = ("source", "target")


def suits(given: GraphInput) -> bool:
    if (table := geoparquet.table_of(given)) is None:
        return suffix_of(given) is not None
    if not _id_columns(table.heading.names, given):
        return True
    # With ids it is an edge list in any case, and needs its geometry only if every link has one.
    return bool(importlib.util.find_spec("shapely")) and geoparquet.holds_lines(table)


def read(given: GraphInput) -> Links:
    layer, file = read_layer(given), given.file
    ground = Ground(file.crs or layer.crs or guessed_crs(layer.parts.points), given.name)
    ends = _id_columns(layer.names, given)
    heading = attribute_heading(layer.names, given, ends)
    if suffix_of(given) == ".shp" and not layer.names:
        cause = f"{given.name} has no fields, as if its .dbf file were missing"
        refuse_unread(".dbf", cause, "put that beside it", file.reading)
    if ends and len(layer.undrawn):
        ids = layer.texts(heading.columns["source"], layer.undrawn)
        if len(lost := layer.undrawn[ids.start < ids.end]):
            cause = f"{given.name}, feature {lost[0] + 1}: the link has ids but no line"
            refuse_unread("undrawn", cause, "draw it", file.reading)
    # A Parquet table with ids and weights is an edge list, with or without a geometry.
    listed = bool(ends and not file.join and geoparquet.table_of(given))
    sample = partial(layer.fields, most=_SAMPLE)
    table = LinkTable(
        given.name, heading, sample, file, row="feature", measured=not listed, measurable=True
    )
    table.add(layer.fields, layer.numbers)
    if ends:
        measured = ground.measure(layer.parts)
        lengths = np.bincount(layer.feature, measured.lengths).astype(float)
        links = _by_ids(table.by_ids(), layer, lengths, ground, given)
        links = table.weighed(
            replace(links, ways=Ways(layer.numbers)),
            ALONG if listed and table.columns.weight is not None else BOTH_WAYS,
            measured=lambda: measured._replace(lengths=lengths),
        )
    else:
        links = _by_position(table, layer, ground, given)
    account = [*layer.notes, *links.account, _pieces(links, by_position=not ends)]
    return replace(links, crs=ground.crs or PLANE, inexact=True, account=account)


def _id_columns(names: list[str], given: GraphInput) -> dict[str, int]:
    """The columns of the ids at the ends of each line; none if lines are joined by position."""
    join, told = given.file.join, {role or "source" for role, _ in given.file.reading.columns}
    if join not in (None, "ids"):
        if told & set(_ENDS):
            raise UsageError(f"--join {join} reads no ids; leave them out of --columns")
        return {}
    # A Shapefile cuts names off after ten letters.
    names = [f"{name}id" if name.lower().endswith("node_") else name for name in names]
    names = ["" if is_ignored(name, given.file.reading) else name for name in names]
    found = {}
    for end in _ENDS:
        ranks = {
            i: rank for i, one in enumerate(names) if (rank := suitability(one, end)) is not None
        }
        if ranks:
            found[end] = min(ranks, key=ranks.__getitem__)
    if len(found) == len(_ENDS) or told & set(_ENDS):
        return dict.fromkeys(_ENDS, -1) | found
    if join == "ids":
        raise UsageError("--join ids needs their fields; say --columns source=NAME,target=NAME")
    return {}


def _by_ids(
    links: Links, layer: Layer, lengths: Floats, ground: Ground, given: GraphInput
) -> Links:
    """The parts of a feature follow each other in one link."""
    starts = np.flatnonzero(np.diff(layer.feature, prepend=-1))
    shapes = Shapes(np.append(layer.parts.first[starts], layer.parts.first[-1]), layer.parts.points)
    points = noding.locate_nodes(shapes, links.tail, links.head)
    shapes = shapes.between(points[links.tail], points[links.head])
    nodes = ground.metric(points)[np.append(links.tail, links.head)]
    gaps = np.linalg.norm(ground.metric(np.vstack(shapes.ends())) - nodes, axis=1)
    astray = (gaps > np.median(lengths) / 2).reshape(2, -1).any(axis=0)
    # Fields called From and To often hold the names of the crossing streets.
    if astray.any() and not given.file.join:
        raise CpspError(
            f"{links.where(int(astray.argmax()))}: lines with the same id do not meet, so the ids "
            "are wrong or those fields hold none; say --join ends, or --join ids to trust the ids"
        )
    if not given.file.join and (levels := levels_of(layer, given.file.reading)).trust == STATED:
        at_ends = levels.values[np.append(shapes.first[:-1], shapes.first[1:] - 1)]
        if count := parted(np.append(links.tail, links.head), at_ends, STATED)[1]:
            raise CpspError(
                f"{links.name}: {noding.level_clause(count, levels)} share an id; say --join ends "
                "to keep them apart, or --join ids if they meet"
            )
    return replace(links, points=points, shapes=shapes)


def _by_position(table: LinkTable, layer: Layer, ground: Ground, given: GraphInput) -> Links:
    """A link for each part into which the features are cut."""
    shapes, line, tail, head, points, notes = noding.join(
        layer.parts, levels_of(layer, given.file.reading), ground, given.file, is_of_osm(layer)
    )
    feature, measured = layer.feature[line], ground.measure(shapes)
    lengths = np.bincount(feature, measured.lengths).astype(float)
    firsts, lasts = (np.flatnonzero(np.diff(feature, **{end: -1})) for end in ("prepend", "append"))
    ids, ones = (
        store_integer_ids(np.arange(1, len(points) + 1)),
        whole_amounts(np.ones(len(firsts))),
    )
    whole = Links(given.name, layer.numbers, ids, tail[firsts], head[lasts], ones, row="feature")
    whole = table.weighed(
        whole.saying(*notes),
        BOTH_WAYS,
        lengths,
        measured=lambda: measured._replace(lengths=lengths),
    )
    ways, shares = whole.ways or Ways(layer.numbers), _Shares(feature, measured.lengths)
    return replace(
        whole,
        lines=layer.numbers[feature],
        tail=tail,
        head=head,
        forward=shares.of_weights(whole.forward),
        backward=whole.backward and shares.of_weights(whole.backward),
        points=points,
        shapes=shapes,
        ways=ways._replace(ids=ways.ids[feature]),
        carried=[
            one._replace(units=np.column_stack([shares.of(way[feature]) for way in one.units.T]))
            for one in map(Carried.divisible, whole.carried)
        ],
    )


class _Shares:
    """What each part has of its feature, by length, so that the shares add up to the whole."""

    def __init__(self, feature: Int64s, lengths: Floats) -> None:
        self._feature, sizes = feature, np.maximum(lengths, 1e-6)
        covered = np.cumsum(sizes)
        begun = (covered - sizes)[np.searchsorted(feature, feature)]
        ended = covered[np.searchsorted(feature, feature, "right") - 1]
        self._upto = (covered - begun) / (ended - begun)

    def of(self, wholes: Floats) -> Floats:
        """From each part's feature's whole number of units."""
        upto = np.rint(self._upto * wholes)
        return np.where(np.diff(self._feature, prepend=-1), upto, np.diff(upto, prepend=0))

    def of_weights(self, amounts: Amounts) -> Amounts:
        digits, exponent = amounts.take(self._feature)
        split = (np.bincount(self._feature)[self._feature] > 1) & (digits > 0)
        finer = np.clip(exponent + _DECIMALS, 0, _DECIMALS) * split
        shared = self.of(digits * 10.0**finer).astype(np.int64)
        return Amounts(np.where(split, shared, digits), exponent - finer)


def _pieces(links: Links, by_position: bool) -> str:
    pieces = noding.pieces_of(links.node_count, links.tail, links.head)
    sizes = np.sort(np.bincount(pieces[links.tail]))[::-1]
    if len(sizes) == 1:
        return "the network is in 1 piece"
    largest = ", ".join(f"{size:,}" for size in sizes[:3])
    clause = f"the network falls into {len(sizes):,} pieces, the largest of {largest} lines"
    if by_position:
        log.warning("%s: %s; --join vertices or a --tolerance may join more", links.name, clause)
    return clause
