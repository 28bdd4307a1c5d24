"""A nested dissection order: each cut comes after the parts that it separates. It ignores costs.

Nearly every query scans the top few cuts, so those are found by maximum flow, which is slower than
METIS and finds smaller ones. METIS orders the parts that remain.
"""

from typing import NamedTuple

import numpy as np
import pymetis

from cpsp.arrays import Bools, Int32s
from cpsp.brief import Brief
from cpsp.graph.components import strong_components
from cpsp.graph.graph import Graph, offsets_of, undirected_graph
from cpsp.partitioners.metis import adjacency_of
from cpsp.partitioners.separators import find_separator
from cpsp.runtime.parallel import ordered_map
from cpsp.runtime.progress import progress
from cpsp.storage.group import Group

#: Flow cuts a part while it has more than this share of all nodes, and more than so many.
_FLOW_SHARE, _FLOW_NODES = 1 / 16, 1000
#: METIS may make one side of a cut 60 % too large: a small cut is worth more than an even one.
_IMBALANCE = 600


class _Part(NamedTuple):
    #: The whole graph's numbers of its nodes.
    nodes: Int32s
    graph: Graph


def dissect(brief: Brief) -> Group:
    graph = undirected_graph(brief.network.graph)
    largest = max(int(_FLOW_SHARE * graph.node_count), _FLOW_NODES)
    large, small = _components(_Part(np.arange(graph.node_count, dtype=np.int32), graph), largest)
    leaves, cuts = [small], list[Int32s]()

    def cut(part: _Part) -> tuple[Int32s, list[_Part], _Part]:
        if (separator := find_separator(part.graph)) is None:
            return part.nodes[:0], [], part
        return part.nodes[separator], *_components(_within(part, ~separator), largest)

    with progress("dissecting", 2 * graph.node_count, "step") as advance:
        while large:
            level, large = large, []
            for separator, parts, leaf in ordered_map(cut, level, brief.threads):
                cuts.append(separator)
                leaves.append(leaf)
                large += parts
                advance(len(leaf.nodes))
        orders = []
        for leaf in leaves:  # One at a time: METIS keeps its random state in a global.
            orders.append(leaf.nodes[_metis_order(leaf.graph, brief.seed)])
            advance(len(leaf.nodes))
    return Group(arrays={"order": np.concatenate(orders + cuts[::-1])})


def _components(part: _Part, largest: int) -> tuple[list[_Part], _Part]:
    """Each component of more than `largest` nodes, and all the others together."""
    if len(part.nodes) <= largest:
        return [], part
    component = strong_components(part.graph)
    is_large = np.bincount(component) > largest
    large = [_within(part, component == one) for one in np.flatnonzero(is_large)]
    return large, _within(part, ~is_large[component])


def _within(part: _Part, inside: Bools) -> _Part:
    graph, number = part.graph, np.cumsum(inside, dtype=np.int32) - 1
    tail = graph.tails()
    kept = inside[tail] & inside[graph.head]
    first_out = offsets_of(number[tail[kept]], int(inside.sum()))
    return _Part(part.nodes[inside], Graph(first_out, number[graph.head[kept]], graph.cost[kept]))


def _metis_order(graph: Graph, seed: int) -> Int32s:
    if len(graph.head) == 0:
        return np.arange(graph.node_count, dtype=np.int32)
    adjacency = adjacency_of(graph)
    options = pymetis.Options(ufactor=_IMBALANCE, seed=seed)
    return np.asarray(pymetis.nested_dissection(adjacency, options=options)[0], np.int32)
