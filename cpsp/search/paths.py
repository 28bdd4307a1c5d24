"""Paths as arrays of nodes."""

import numpy as np

from cpsp.arrays import Int32s
from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import Graph, find_arc
from cpsp.runtime.jit import kernel
from cpsp.search.dijkstra import Search, path_to

#: The path between nodes that have none.
NO_PATH: Int32s = np.empty(0, np.int32)


def joined_path(forward: Search, backward: Search, meeting: int) -> Int32s:
    """The path of a bidirectional search through a node that both sides have reached."""
    return np.concatenate([path_to(forward, meeting), path_to(backward, meeting)[-2::-1]])


def without_loops(path: Int32s) -> Int32s:
    """A shortest path without the zero-cost cycles that ties may have let in."""
    last_visit = {node: i for i, node in enumerate(path.tolist())}
    if len(last_visit) == len(path):
        return path
    kept, i = [], 0
    while i < len(path):
        kept.append(i)
        i = last_visit[path[i]] + 1
    return path[kept]


@kernel
def path_cost(graph: Graph, path: Int32s) -> int:
    """The sum of a path's arcs; INFINITE if it is empty or takes an arc that does not exist."""
    total = 0 if len(path) else INFINITE
    for i in range(1, len(path)):
        arc = find_arc(graph, path[i - 1], path[i])
        total = INFINITE if arc < 0 else min(total + graph.cost[arc], INFINITE)
    return total
