"""New weights for the arcs of an imported graph.

A reweighted network keeps the graph that was imported, so that the next files start from it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Bools, Int64s
from cpsp.graph.cost import SHIFT
from cpsp.graph.graph import Graph, find_arc, load_graph, store_graph
from cpsp.graph.network import Network
from cpsp.importers.request import Weighing
from cpsp.importers.weights import Amounts, Ends, Scale, Weights, weighted_graph, whole_amounts
from cpsp.runtime.jit import kernel
from cpsp.storage.group import Group
from cpsp.tables.columns import Layout
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import Block
from cpsp.traffic.files import (
    MATCHED,
    NO_ARC,
    Matched,
    TrafficFile,
    TrafficFiles,
    begins_with_ids,
    find_nodes,
)


class _Arcs(NamedTuple):
    """Arcs of the imported graph, each with a weight. One may be listed several times."""

    arc: Int64s
    weights: Amounts
    lines: Int64s

    def take(self, which: Bools) -> "_Arcs":
        return _Arcs(self.arc[which], self.weights.take(which), self.lines[which])


def apply_weights(network: Network, files: TrafficFiles) -> tuple[Network, list[TrafficFile]]:
    imported, decimals = _imported(network)
    count = len(imported.head)
    own = whole_amounts(imported.cost >> SHIFT, decimals)
    arcs, read = _Arcs(np.arange(count), own, np.zeros(count, np.int64)), []
    for path in files.weights:
        read.append(TrafficFile(path, [_layout(network)], files))
        named, listed = _read(read[-1], network, imported, files)
        arcs = _joined([arcs.take(~named[arcs.arc]), listed])
    ends = Ends(imported.node_count, imported.tails()[arcs.arc], imported.head[arcs.arc])
    name = " and ".join(file.name for file in read)
    scale = Scale(name, files.decimals, False, lambda arc: f"{name}, line {arcs.lines[arc]}")
    graph, needed, _ = weighted_graph(ends, [arcs.weights], scale)
    stored = store_graph(graph)
    if read:
        stored.groups["imported"] = Group({"decimals": decimals}, imported._asdict())
    source = {key: value for key, value in network.source.items() if key != "reweighted"}
    attrs = network.group.attrs | {
        "arcs": len(graph.head),
        "figures": [network.metric._replace(decimals=needed)._asdict()],
        "source": source | {"reweighted": True} if read else source,
    }
    groups = network.group.groups | {"graph": stored}
    return Network(Group(attrs, network.group.arrays, groups)), read


def _imported(network: Network) -> tuple[Graph, int]:
    graph = network.graph  # Raises if it was dropped.
    if (kept := network.group.child("graph").groups.get("imported")) is None:
        return graph, network.metric.decimals
    return load_graph(kept, network.node_count), kept.attr("decimals")


def _layout(network: Network) -> Layout:
    def is_data(fields: Sequence[str]) -> bool:
        if network.ids.are_names:
            return are_numbers(fields[-1:]) or bool((network.ids.find(fields[:-1]) >= 0).all())
        return begins_with_ids(fields)

    return Layout(("source", "target", "weight"), is_data, bare=True)


def _read(
    file: TrafficFile, network: Network, imported: Graph, files: TrafficFiles
) -> tuple[Bools, _Arcs]:
    """Which arcs a file names, and its weights for those that it does not close."""

    def match(block: Block) -> Matched[tuple[Block, Int64s]]:
        block.require_no_surplus(file.name)
        (tails, heads), outcome = find_nodes(network.ids, block)
        arcs = [_find_arcs(imported, tails, heads)]
        if network.source.get("undirected"):
            arcs.append(_find_arcs(imported, heads, tails))
        outcome[(outcome == MATCHED) & (arcs[0] < 0)] = NO_ARC
        return Matched(outcome, (block, np.array(arcs)))

    weights = Weights(file.name, file.heading.delimiter, Weighing(None, files.decimal_mark))
    mentions = np.zeros(len(imported.head), np.int32)
    found, lines = [], [np.empty(0, np.int64)]
    for block, arcs in file.changes(match):
        finite = ~file.infinite(block, "weight")
        weights.add(block.role("weight").take(finite), block.rows.line[finite])
        np.add.at(mentions, arcs[arcs >= 0], np.int32(1))
        found.append(arcs[:, finite])
        lines.append(block.rows.line[finite])
    if repeated := np.count_nonzero(mentions > 1):
        file.doubts.append(
            f"names {repeated:,} arcs more than once, and as in an import the least weight stays"
        )
    written = weights.amounts(), np.concatenate(lines)
    by_direction = np.hstack(found) if found else np.empty((1, 0), np.int64)
    listed = _joined([_Arcs(arcs, *written).take(arcs >= 0) for arcs in by_direction])
    return mentions > 0, listed


def _joined(parts: Sequence[_Arcs]) -> _Arcs:
    weights = map(np.concatenate, zip(*(part.weights for part in parts), strict=True))
    arcs, _, lines = zip(*parts, strict=True)
    return _Arcs(np.concatenate(arcs), Amounts(*weights), np.concatenate(lines))


@kernel(allocates=True)
def _find_arcs(graph: Graph, tails: Int64s, heads: Int64s) -> Int64s:
    """-1 where there is none, or a node is missing."""
    arcs = np.full(len(tails), -1, np.int64)
    for row in range(len(arcs)):
        if tails[row] >= 0 and heads[row] >= 0:
            arcs[row] = find_arc(graph, tails[row], heads[row])
    return arcs
