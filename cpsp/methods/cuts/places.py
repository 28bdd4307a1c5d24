"""Matrices between places on roads, at one label a place in place of one a gate.

Of an edge's two ends, one is an ancestor of the other. So the least of their labels, each with its
leg added, is a label of the place itself, at the position of the deeper end. Only the gates of a
split junction may lie on different branches, and then a place gets a *merged node* for each.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int64s, UInt32s
from cpsp.gates.rows import GateRows, columns_of, joined_rows
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, pack
from cpsp.graph.graph import inverse
from cpsp.graph.places import Gates
from cpsp.methods.cuts.layout import GRAIN, KEPT, LINE, START, Labels, Records
from cpsp.methods.cuts.matrix import in_preorder, rows_in_tiles, tiles_of
from cpsp.methods.cuts.query import common_ancestors
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel


class _Merged(NamedTuple):
    #: The places' gates anew: merged nodes, at no cost.
    gates: Gates
    #: Their records and labels.
    nodes: UInt32s
    weight: UInt32s
    second: UInt32s


def rows_between_places(
    records: Records, weights: Labels, seconds: Labels | None, entries: Gates
) -> GateRows:
    """The labels must be complete, and some place must have an entry."""
    into = _merged(records, entries, weights.backward, seconds and seconds.backward)
    targets = records._replace(nodes=into.nodes)
    order = in_preorder(targets, into.gates.node)
    tiles = tiles_of(targets, into.weight, seconds and into.second, order)
    columns = columns_of(into.gates._replace(node=inverse(order).astype(np.int64)))

    def rows(exits: Gates) -> Int64s:
        out = _merged(records, exits, weights.forward, seconds and seconds.forward)
        between = rows_in_tiles(
            records._replace(nodes=np.concatenate([into.nodes, out.nodes])),
            Labels(out.weight, into.weight),
            seconds and Labels(out.second, into.second),
            tiles,
            out.gates.node + len(into.nodes),
        )
        return joined_rows(out.gates, between, columns)

    return rows


def _merged(records: Records, gates: Gates, weight: UInt32s, second: UInt32s | None) -> _Merged:
    first, deepest, group = np.zeros_like(gates.first), gates.node.copy(), gates.node.copy()
    _group(records, gates, first, deepest, group)
    nodes = records.nodes[deepest[: first[-1]]]
    grains = (nodes[:, KEPT].astype(np.int64) + GRAIN - 1) // GRAIN
    nodes[:, START] = np.cumsum(grains) - grains
    labels = np.zeros((2, GRAIN * grains.sum() + LINE), np.uint32)
    labels[0] = NO_WEIGHT
    numbers = np.arange(len(nodes))
    merged = _Merged(Gates(first, numbers, np.zeros_like(numbers)), nodes, labels[0], labels[1])
    _fill(records.nodes, weight, second, gates, group, merged)
    return merged


@kernel
def _group(records: Records, gates: Gates, first: Int64s, deepest: Int64s, group: Int64s) -> None:
    """Give each gate the `group` of its place's earlier ones that lie on a branch with it."""
    for place in range(len(first) - 1):
        end = first[place]
        for gate in range(gates.first[place], gates.first[place + 1]):
            node, at = gates.node[gate], first[place]
            length = records.nodes[node, KEPT]
            while at < end:
                other = records.nodes[deepest[at], KEPT]
                if common_ancestors(records, node, deepest[at]) == min(length, other):
                    break
                at += 1
            if at == end or length > records.nodes[deepest[at], KEPT]:
                deepest[at] = node
            group[gate], end = at, max(end, at + 1)
        first[place + 1] = end


@kernel
def _fill(
    nodes: UInt32s,
    weight: UInt32s,
    second: UInt32s | None,
    gates: Gates,
    group: Int64s,
    merged: _Merged,
) -> None:
    for gate, node in enumerate(gates.node):
        old, new = (
            signed(nodes[node, START]) * GRAIN,
            signed(merged.nodes[group[gate], START]) * GRAIN,
        )
        for slot in range(nodes[node, KEPT]):
            cost = pack(weight[old + slot], 0) + gates.cost[gate]
            if second is not None:
                cost += second[old + slot]
            at = new + slot
            if cost < min(pack(merged.weight[at], merged.second[at]), INFINITE):
                merged.weight[at], merged.second[at] = cost >> SHIFT, cost & NO_WEIGHT
