"""The ways to calculate one vector: Dijkstra, CoreDijkstra, TreeNode and PathNode.

The last three first write the weights of the paths that leave the source's region by an anchor,
and then `correct_nearby` finds the paths that stay inside it.
"""

import numpy as np

from cpsp.features.apsp.core import FIRST_END, LAST_END, Anchors
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.dijkstra import NO_NODE, Search, reach, reset, run, start
from cpsp.graph.graph import Graph
from cpsp.runtime.arrays import Int32s, UInt32s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel


@kernel
def plain_dijkstra(graph: Graph, search: Search, source: int, vector: UInt32s) -> None:
    start(search, source)
    run(search, graph, NO_NODE)
    _copy_weights(search, len(vector), vector)


@kernel
def through_core(
    separators: Graph, anchors: Anchors, search: Search, source: int, vector: UInt32s
) -> None:
    """Algorithm 2: search the separators alone, then reach all other nodes from their ends."""
    reset(search)
    for side in (FIRST_END, LAST_END):
        end, weight = anchors.node[side, source], anchors.outward[side, source]
        if weight < NO_WEIGHT and weight < search.cost[end]:
            reach(search, end, weight, NO_NODE, weight)
    run(search, separators, NO_NODE)
    count = len(separators.first_out) - 1
    _copy_weights(search, count, vector)
    for node in range(np.uint64(count), np.uint64(len(vector))):
        by_first = _by_end(anchors, FIRST_END, node, vector)
        vector[node] = min(by_first, _by_end(anchors, LAST_END, node, vector), NO_WEIGHT)


@kernel(inline=True)
def _copy_weights(search: Search, count: int, vector: UInt32s) -> None:
    for node in range(count):
        vector[node] = min(search.cost[node], NO_WEIGHT)


@kernel(inline=True)
def _by_end(anchors: Anchors, side: int, node: int, vector: UInt32s) -> int:
    # For an end of NO_NODE any weight will do, since the inward weight is NO_WEIGHT.
    end = np.uint32(max(anchors.node[side, node], 0))
    return signed(vector[end]) + signed(anchors.inward[side, node])


@kernel
def through_anchors(
    first: UInt32s, to_first: int, last: UInt32s, to_last: int, vector: UInt32s
) -> None:
    """Algorithms 3 and 4: add to the vectors of two anchors, which may be the same one."""
    # Numba would widen the sums to 64 bits, and so halve the lanes of the vector instructions.
    near, far, never = np.uint32(to_first), np.uint32(to_last), np.uint32(NO_WEIGHT)
    for node in range(len(vector)):
        vector[node] = min(np.uint32(first[node] + near), np.uint32(last[node] + far), never)


@kernel
def correct_nearby(graph: Graph, source: int, vector: UInt32s, stack: Int32s) -> None:
    """Search depth first from the source for as long as that lowers weights.

    The anchors' weights are final, so it stays in the source's region. A node is entered at most
    twice, once from each side of a ring (Sasse's figure 3.1), so `stack` needs two entries a node.
    """
    vector[source], stack[0], depth = 0, source, 1
    while depth:
        depth -= 1
        node = np.uint32(stack[depth])
        base = np.int64(vector[node])
        for arc in range(np.uint32(graph.first_out[node]), np.uint32(graph.first_out[node + 1])):
            head, weight = np.uint32(graph.head[arc]), base + graph.cost[arc]
            if weight < vector[head]:
                vector[head], stack[depth] = weight, head
                depth += 1
