"""Computing labels, and copying their beginnings to a smaller index."""

import numpy as np

from cpsp.arrays import Array, Int32s, Int64s, UInt32s
from cpsp.brief import Brief
from cpsp.errors import CpspError
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.graph.graph import Graph, inverse
from cpsp.methods.cuts.layout import GRAIN, KEPT, START, Records, lay_out
from cpsp.methods.cuts.shortcuts import NO_SMALL_CUTS, contract_in_order
from cpsp.methods.cuts.tree import NO_DEPTH, Tree, elimination_tree
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty, require_memory
from cpsp.runtime.parallel import for_each
from cpsp.storage.group import Group

_MAX_SLOTS = GRAIN << 32


def build_labels(brief: Brief) -> Group:
    """With a limit, only the slots that stay are ever computed."""
    network, graph = brief.network, brief.network.graph
    assert brief.partition is not None
    order = brief.partition.permutation("order", graph.node_count)
    tree = elimination_tree(graph, order)
    if tree.depth.max() >= NO_DEPTH - 1:
        raise CpspError(f"a label would have over {NO_DEPTH - 1:,} slots; {NO_SMALL_CUTS}")
    kept = np.minimum(tree.depth + 1, brief.options["limit"] or NO_DEPTH)
    records, slots = lay_out(tree, kept)
    undirected = all(np.array_equal(graph[i], network.reverse[i]) for i in range(len(graph)))
    sides = ("forward",) if undirected else ("forward", "backward")
    figures = ("weight", "second") if network.has_second else ("weight",)
    rows_shape = int(tree.depth.max()) + 1, int(kept.max())
    require_memory(
        len(sides) * (4 * slots * len(figures) + 8 * rows_shape[0] * rows_shape[1]),
        "the labels",
        "build smaller ones with --limit, or use --method ch",
    )
    if slots > _MAX_SLOTS:
        raise CpspError(f"the labels would have over {_MAX_SLOTS:,} slots; give a --limit")
    group = _without_labels(tree, kept, records, undirected)
    for side in sides:
        for figure in figures:
            group.arrays[f"{side}_{figure}"] = aligned_empty(slots, np.uint32)
    shortcuts = contract_in_order(graph, tree)
    by_position = records.nodes[inverse(tree.position)]

    def fill(side: str) -> None:
        weight = group.arrays[f"{side}_weight"]
        second = group.arrays.get(f"{side}_second", weight[:0])
        weight[:], second[:] = NO_WEIGHT, 0
        arcs = shortcuts.up if side == "forward" else shortcuts.down
        _fill(arcs, tree.depth, by_position, np.empty(rows_shape, np.int64), weight, second)

    for_each(fill, sides, brief.threads)
    return group


def label_names(group: Group) -> list[str]:
    return [name for name in group.arrays if name.startswith(("forward_", "backward_"))]


def shortened(group: Group, tree: Tree, kept: Int64s) -> Group:
    """A copy with labels of these lengths, none longer than it was."""
    records, slots = lay_out(tree, kept)
    result = _without_labels(tree, kept, records, group.attr("undirected"))
    for name in label_names(group):
        labels = result.arrays[name] = aligned_empty(slots, np.uint32)
        labels[:] = NO_WEIGHT if name.endswith("weight") else 0
        _copy(group.arrays["nodes"], group.arrays[name], records.nodes, labels)
    return result


def _without_labels(tree: Tree, kept: Array, records: Records, undirected: bool) -> Group:
    attrs = {
        "complete": bool((kept > tree.depth).all()),
        "undirected": undirected,
        "mean_label": round(float(kept.mean()), 2),
        "longest_label": int(kept.max()),
    }
    return Group(attrs, records._asdict())


@kernel
def _fill(
    arcs: Graph, depth: Int32s, records: UInt32s, rows: Int64s, weight: UInt32s, second: UInt32s
) -> None:
    """In preorder, so that `rows` holds the labels of the current position's ancestors."""
    for position in range(len(depth)):
        kept, own = np.int64(records[position, KEPT]), depth[position]
        row = rows[own, :kept]
        row[:] = INFINITE
        if own < kept:
            row[own] = 0
        for arc in range(arcs.first_out[position], arcs.first_out[position + 1]):
            cost, above = arcs.cost[arc], depth[arcs.head[arc]]
            onward = rows[above, : min(above + 1, kept)]
            for slot in range(len(onward)):
                row[slot] = min(row[slot], cost + onward[slot])
        start = np.int64(records[position, START]) * GRAIN
        weights, seconds = weight[start : start + kept], second[start : start + kept]
        for slot in range(len(weights)):
            weights[slot] = row[slot] >> SHIFT
        for slot in range(len(seconds)):
            seconds[slot] = row[slot] & NO_WEIGHT


@kernel
def _copy(old_records: UInt32s, old: UInt32s, new_records: UInt32s, new: UInt32s) -> None:
    for node in range(len(new_records)):
        source = old[np.int64(old_records[node, START]) * GRAIN :]
        target = new[np.int64(new_records[node, START]) * GRAIN :]
        for slot in range(new_records[node, KEPT]):
            target[slot] = source[slot]
