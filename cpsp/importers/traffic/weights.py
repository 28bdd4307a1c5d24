"""New weights for the links of an imported graph.

A *link* is an arc as it was imported, or where the graph has roads an open direction of an edge. A
row names all links from one node to another. Roads keep the import's weights by themselves. Without
them, a reweighted network keeps the imported graph, so that the next files start from it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.graph.cost import SHIFT
from cpsp.graph.graph import Graph, build_graph, load_graph, store_graph
from cpsp.graph.network import Network
from cpsp.importers.request import Weighing
from cpsp.importers.traffic.files import (
    INFINITIES,
    MATCHED,
    NO_ARC,
    WRONG_WAY,
    Matched,
    TrafficFile,
    TrafficFiles,
    begins_with_ids,
    find_nodes,
    spells,
)
from cpsp.importers.traffic.qualifiers import CLOSURES, MODES, OF_ALL_ROWS, OTHER_DIRECTION, UNITS
from cpsp.importers.weights import (
    CLOSED,
    Amounts,
    Ends,
    Scale,
    Weighted,
    WeightReader,
    weighted_graph,
    whole_amounts,
)
from cpsp.roads import lines
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.roads.ways import arcs_between
from cpsp.runtime.arrays import Bools, Floats, Int32s, Int64s
from cpsp.runtime.storage.group import Group
from cpsp.tables.columns import TableLayout
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import Block
from cpsp.tables.unread import refuse_unread

#: In a reweighted network's `source`: the decimals of the imported weights.
IMPORTED_DECIMALS = "imported_decimals"


class _Said(NamedTuple):
    """What the files so far say, by arc."""

    named: Bools
    weights: Amounts
    lines: Int64s


def apply_weights(
    network: Network, files: TrafficFiles, factors: Floats | None, kept: Int64s | None
) -> tuple[Network, Int64s | None, list[TrafficFile]]:
    """Also the weights by link before the `factors`, if any file holds; `kept` are earlier such."""
    read = [TrafficFile(path, [_layout(network)], files) for path in files.weights]
    source = dict(network.source)
    if files.weights:
        source.pop("unit", None)
    decimals = source.pop(IMPORTED_DECIMALS, network.metric.decimals)
    if differs := bool(read) or kept is not None:
        source[IMPORTED_DECIMALS] = decimals

    def weigh(ends: Ends, imported: Int64s) -> Weighted:
        start = (imported, decimals) if kept is None else (kept, network.metric.decimals)
        return _weighted(network, ends, whole_amounts(*start), read, files)

    if network.has_roads:
        imported = ImportedRoads(network)
        assert imported.weights is not None
        base, values = imported.base, imported.weights.values.copy()
        directed = np.flatnonzero(base.allowed)
        ends = Ends(base.junction_count, base.tail(directed), base.head[directed])
        weighted = weigh(ends, values.reshape(-1)[directed])
        values.reshape(-1)[directed] = weighted.weights[0]
        figure = network.metric._replace(decimals=weighted.decimals)
        rebuilt = imported.rebuild(factors, weights=lines.Weights(figure, values))
        return _changed(rebuilt, source=source), weighted.weights[0] if differs else None, read
    own = _imported_graph(network)
    ends = Ends(own.node_count, own.tails(), own.head)
    graph, needed, (weights,) = weigh(ends, own.cost >> SHIFT)
    figures = [network.metric._replace(decimals=needed)._asdict()]
    changed = _changed(network, source=source, arcs=len(graph.head), figures=figures)
    changed.group.groups["graph"] = store_graph(graph)
    if differs:
        changed.group.groups["graph"].groups["imported"] = store_graph(own)
    return changed, weights if differs else None, read


def weights_in_force(network: Network) -> Int64s:
    """By link."""
    if network.has_roads:
        imported = ImportedRoads(network)
        return imported.weights_in_force()[imported.base.allowed]
    own = _imported_graph(network)
    arcs = arcs_between(network.graph, own.tails(), own.head)
    return np.append(network.graph.cost >> SHIFT, CLOSED)[arcs]


def _imported_graph(network: Network) -> Graph:
    stored = network.group.child("graph").groups.get("imported")
    return network.graph if stored is None else load_graph(stored, network.node_count)


def _changed(network: Network, **attrs: Any) -> Network:
    group = network.group
    return Network(Group(group.attrs | attrs, group.arrays, dict(group.groups)))


def _layout(network: Network) -> TableLayout:
    def is_data(fields: Sequence[str]) -> bool:
        if network.ids.are_names:
            return are_numbers(fields[-1:]) or bool((network.ids.find(fields[:-1]) >= 0).all())
        return begins_with_ids(fields)

    telling = (*OF_ALL_ROWS, MODES, *CLOSURES, *OTHER_DIRECTION, UNITS)
    return TableLayout(("source", "target", "weight"), is_data, bare=True, telling=telling)


def _weighted(
    network: Network, ends: Ends, own: Amounts, read: list[TrafficFile], files: TrafficFiles
) -> Weighted:
    tails, heads = ends.tail.astype(np.int64), ends.head.astype(np.int64)
    graph = build_graph(ends.node_count, tails, heads, np.zeros_like(tails))[0]
    # One more entry stands for the arc -1, which a link from a node to itself has.
    blank = np.zeros(len(graph.head) + 1, np.int64)
    said = _Said(blank > 0, whole_amounts(blank), blank)
    arc = arcs_between(graph, tails, heads)
    # Without roads, parallel links became one arc, and it is known only whether there were any.
    has_parallel = np.bincount(arc[arc >= 0], minlength=len(blank)) > 1
    has_parallel |= bool(network.group.attrs.get("had_parallel_links"))
    for file in read:
        _read(file, network, graph, Weighing(None, files.decimal_mark), said, has_parallel)
    named = said.named[arc]
    own.digits[named], own.exponent[named] = said.weights.take(arc[named])
    name = " and ".join(file.name for file in read) or network.group.file
    scale = Scale(name, files.decimals, False, lambda link: f"{name}, line {said.lines[arc[link]]}")
    if network.has_roads:  # A point inside a link needs the import's decimals for its share.
        least = network.source.get(IMPORTED_DECIMALS, network.metric.decimals)
        scale = scale._replace(least_decimals=least)
    return weighted_graph(ends, [own], scale)


def _read(
    file: TrafficFile,
    network: Network,
    graph: Graph,
    how: Weighing,
    said: _Said,
    has_parallel: Bools,
) -> None:
    # In a graph without roads, the arcs into a zone lead to a node of their own.
    arrival = np.arange(graph.node_count) if network.has_roads else network.arrival

    def find(tails: Int64s, heads: Int64s) -> Int32s:
        return arcs_between(
            graph, tails, np.where((heads < 0) | (heads == tails), -1, arrival[heads])
        )

    def match(block: Block) -> Matched[tuple[Block, Int64s]]:
        block.require_no_surplus(file.name)
        (tails, heads), outcome = find_nodes(network.ids, block)
        along, back = find(tails, heads), find(heads, tails)
        arcs = along, back if network.source.get("undirected") else along
        closes = spells(block.role("weight"), *INFINITIES)
        closed_anyway = closes & ((back >= 0) | (tails == heads))
        outcome[(outcome == MATCHED) & (along < 0) & ~closed_anyway] = NO_ARC
        outcome[(outcome == NO_ARC) & (tails == heads)] = WRONG_WAY
        file.require_closed(block, outcome, closes)
        return Matched(outcome, (block, np.vstack([*arcs, block.rows.line])))

    column = WeightReader(file.name, file.heading.delimiter, how)
    found = [np.empty((3, 0), np.int64)]
    for block, rows in file.changes(match):
        column.add(block.role("weight"), block.rows.line)
        found.append(rows)
    weights, (along, against, line) = column.amounts(), np.hstack(found)
    sizes = np.where(
        weights.digits == CLOSED, np.inf, weights.digits * 10.0 ** weights.exponent.clip(max=99)
    )
    rows = np.flatnonzero(along >= 0)
    rows = rows[np.argsort(-sizes[rows], kind="stable")]  # So that the least is written last.
    arcs, rows = np.column_stack([along[rows], against[rows]]).ravel(), np.repeat(rows, 2)
    said.named[arcs], said.lines[arcs] = True, line[rows]
    said.weights.digits[arcs], said.weights.exponent[arcs] = weights.take(rows)
    least = np.empty(len(said.named))
    least[arcs] = sizes[rows]
    if len(beaten := rows[(sizes[rows] > least[arcs]) & ~has_parallel[arcs]]):
        cause = f"{file.where(line[beaten].min())} and another row give one arc different weights"
        refuse_unread("repeats", cause, "keep one row for each arc", file.reading)
