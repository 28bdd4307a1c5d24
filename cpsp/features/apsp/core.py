"""Stages 1 and 2 of CoreAPSP: extracting the 2-core, renumbering, and the local distances."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.graph.dead_ends import peel_trees
from cpsp.graph.dijkstra import NO_NODE
from cpsp.graph.graph import Graph, build_graph, find_arc, inverse, offsets_of, undirected_graph
from cpsp.runtime.arrays import Array, Int32s, UInt32s
from cpsp.runtime.jit import kernel

#: The rows of `Anchors`: the separators at the two ends of a chain, and the root of a tree.
FIRST_END, LAST_END, ROOT = range(3)


class Anchors(NamedTuple):
    """For each node, the nodes that every way in or out of its region passes.

    A separator is both its own ends, a core node is its own root, and a tree node has the ends of
    its root. Where there is no such anchor, it is NO_NODE and both weights are NO_WEIGHT.
    """

    node: Int32s
    #: The weights along the chain or tree, to the anchor and from it; NO_WEIGHT against a oneway.
    outward: UInt32s
    inward: UInt32s


@dataclass(frozen=True)
class Core:
    """A graph renumbered: separators, chain after chain, rings, then tree after tree.

    The costs of its graphs are bare weights.
    """

    #: The new number of each of the network's nodes.
    number: Int32s
    graph: Graph
    #: The separators alone, with a shortcut for every chain that can be passed.
    separators: Graph
    anchors: Anchors
    #: Chain c is the nodes `first_in_chain[c]` to `first_in_chain[c + 1]`. Rings follow the last.
    first_in_chain: Int32s
    #: Likewise the tree of each core node, root apart. Unattached trees follow the last.
    first_in_tree: Int32s

    @property
    def size(self) -> int:
        """The nodes of the 2-core."""
        return len(self.first_in_tree) - 1

    def counts(self) -> dict[str, int]:
        """The columns of Sasse's table 4.1."""
        nodes, separators = self.graph.node_count, self.separators.node_count
        return {
            "nodes": nodes,
            "arcs": len(self.graph.head),
            "tree nodes": nodes - self.size,
            "path nodes": self.size - separators,
            "separators": separators,
        }


def extract_core(graph: Graph) -> Core:
    count, neighbours = graph.node_count, undirected_graph(graph)
    graph = graph._replace(cost=graph.cost >> SHIFT)
    nearer = np.full((3, count), NO_NODE, np.int32)  # Each node's neighbour towards each anchor.
    tree_nodes, nearer[ROOT], degree = peel_trees(neighbours)
    chained, chain_bounds = _follow_chains(neighbours, degree, nearer)
    rings = np.setdiff1d(np.flatnonzero(degree == 2), chained)
    separators = np.flatnonzero(degree > 2)

    anchors = _own_anchors(degree)
    _hand_on(graph, anchors, FIRST_END, chained, nearer[FIRST_END])
    _hand_on(graph, anchors, LAST_END, chained[::-1].copy(), nearer[LAST_END])
    for row in (FIRST_END, LAST_END, ROOT):
        _hand_on(graph, anchors, row, tree_nodes, nearer[ROOT])

    core_nodes = np.concatenate([separators, chained, rings])
    size = len(core_nodes)
    in_core = np.full(count + 1, size)  # NO_NODE, the root of an unattached tree, comes last.
    in_core[core_nodes] = np.arange(size)
    roots = in_core[anchors.node[ROOT, tree_nodes]]
    order = np.concatenate([core_nodes, tree_nodes[np.argsort(roots, kind="stable")]])
    number = inverse(order)
    graph = build_graph(count, number[graph.tails()], number[graph.head], graph.cost)[0]
    anchors = _renumbered(anchors, order, number)
    return Core(
        number,
        graph,
        _shortcut_graph(graph, anchors, len(separators)),
        anchors,
        first_in_chain=chain_bounds + len(separators),
        first_in_tree=offsets_of(roots, size + 1)[:-1] + size,
    )


def _own_anchors(degree: Int32s) -> Anchors:
    is_own = np.array([degree > 2, degree > 2, degree > 0])
    node = np.where(is_own, np.arange(len(degree)), NO_NODE).astype(np.int32)
    weight = np.where(is_own, 0, NO_WEIGHT).astype(np.uint32)
    return Anchors(node, weight, weight.copy())


def _renumbered(anchors: Anchors, order: Array, number: Int32s) -> Anchors:
    node = anchors.node.take(order, axis=1)
    outward, inward = (weights.take(order, axis=1) for weights in (anchors.outward, anchors.inward))
    return Anchors(np.where(node == NO_NODE, node, number[node]), outward, inward)


def _shortcut_graph(graph: Graph, anchors: Anchors, separator_count: int) -> Graph:
    """Every arc into a separator, extended back to both ends of its tail."""
    into = graph.head < separator_count
    tail, head = graph.tails()[into], graph.head[into]
    weight = anchors.inward[:ROOT, tail] + graph.cost[into]
    side, arc = np.nonzero(weight < NO_WEIGHT)
    ends = anchors.node[side, tail[arc]], head[arc]
    return build_graph(separator_count, *ends, weight[side, arc])[0]


@kernel
def _onward(neighbours: Graph, degree: Int32s, node: int, previous: int) -> int:
    """The core neighbour of a path node that is not `previous`."""
    arc = neighbours.first_out[node]
    while neighbours.head[arc] == previous or not degree[neighbours.head[arc]]:
        arc += 1
    return neighbours.head[arc]


@kernel(allocates=True)
def _follow_chains(neighbours: Graph, degree: Int32s, nearer: Int32s) -> tuple[Int32s, Int32s]:
    """The path nodes of all chains, each from end to end, and the bounds between the chains."""
    chained, bounds = np.empty(len(degree), np.int32), np.zeros(len(degree) + 1, np.int32)
    count = chains = 0
    for end in range(len(degree)):
        if degree[end] <= 2:
            continue
        for arc in range(neighbours.first_out[end], neighbours.first_out[end + 1]):
            previous, node = end, neighbours.head[arc]
            while degree[node] == 2 and nearer[FIRST_END, node] == NO_NODE:
                following = _onward(neighbours, degree, node, previous)
                nearer[FIRST_END, node], nearer[LAST_END, node] = previous, following
                chained[count] = node
                count += 1
                previous, node = node, following
            if count > bounds[chains]:
                chains += 1
                bounds[chains] = count
    return chained[:count], bounds[: chains + 1]


@kernel
def _hand_on(graph: Graph, anchors: Anchors, row: int, nodes: Int32s, nearer: Int32s) -> None:
    """Give each of `nodes`, in turn, the anchor of its `nearer` neighbour."""
    for node in nodes:
        other = nearer[node]
        if other == NO_NODE:
            continue
        anchors.node[row, node] = anchors.node[row, other]
        for weights, tail, head in ((anchors.outward, node, other), (anchors.inward, other, node)):
            arc = find_arc(graph, tail, head)
            step = NO_WEIGHT if arc < 0 else graph.cost[arc]
            weights[row, node] = min(weights[row, other] + step, NO_WEIGHT)
