"""Small, balanced node separators by maximum flow.

Nodes are lined up along an axis, and the flow between the two ends of the line finds the least cut
that parts them (Schild and Sommer, "On Balanced Separators in Road Networks"). The axes here are
differences of hop counts from far-apart nodes, so no coordinates are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Bools, Int32s
from cpsp.graph.graph import Graph, inverse
from cpsp.runtime.jit import kernel

#: The shares of the nodes that form each end. The flow is kept as the ends grow.
_END_SHARES = (0.1, 0.2, 0.3, 0.4)
#: Road networks and grids have cuts of about √n nodes or fewer. Beyond this factor, give up.
_MOST_PER_ROOT = 2.0
#: What `_Flow.feeder` holds besides a node.
_NO_FLOW, _SOURCE = -1, -2


class _Flow(NamedTuple):
    """Paths that share no node. A search is in *state* 2v on entering v, and 2v + 1 on leaving."""

    #: By node: where its unit of flow comes from.
    feeder: Int32s
    #: By state: the one before it in the latest search, or -1; and its source's place in line.
    parent: Int32s
    root: Int32s
    queue: Int32s
    #: By place in line: whether that source has found its path in the latest search.
    served: Bools


def find_separator(graph: Graph) -> Bools | None:
    """The small cut of a connected, undirected graph that parts the most pairs for its size."""
    count = graph.node_count
    parent, root, queue = np.empty((3, 2 * count), np.int32)
    flow = _Flow(np.empty(count, np.int32), parent, root, queue, np.empty(count, bool))
    most_pairs = count**2 / 4
    best, least_price = None, _MOST_PER_ROOT * math.sqrt(count) / most_pairs
    for axis in _axes(graph):
        line = np.argsort(axis, kind="stable").astype(np.int32)
        place, size = inverse(line), 0
        flow.feeder[:] = _NO_FLOW
        for share in _END_SHARES:
            while size / most_pairs < least_price:
                size += (found := _augment(graph, line[: int(share * count)], place, flow))
                if not found:
                    entered, left = flow.parent[::2] >= 0, flow.parent[1::2] >= 0
                    near = int(np.count_nonzero(left))
                    if size < least_price * (pairs := near * (count - near - size)):
                        best, least_price = entered & ~left, size / pairs
                    break
    return best


def _axes(graph: Graph) -> list[Int32s]:
    west = _hops(graph, int(_hops(graph, 0).argmax()))
    east = _hops(graph, int(west.argmax()))
    north = _hops(graph, int(np.minimum(west, east).argmax()))
    south = _hops(graph, int(np.minimum(np.minimum(west, east), north).argmax()))
    along, across = west - east, north - south
    return [along, across, along + across, along - across]


@kernel(allocates=True)
def _hops(graph: Graph, source: int) -> Int32s:
    hops = np.full(len(graph.first_out) - 1, -1, np.int32)
    queue, end = np.empty(len(hops), np.int32), 1
    queue[0], hops[source] = source, 0
    for i in range(len(hops)):
        node = queue[i]
        for arc in range(np.uint32(graph.first_out[node]), np.uint32(graph.first_out[node + 1])):
            head = np.uint32(graph.head[arc])
            if hops[head] < 0:
                hops[head], queue[end] = hops[node] + 1, head
                end += 1
    return hops


@kernel(inline=True)
def _visit(flow: _Flow, state: int, parent: int, root: int, end: int) -> int:
    """Queue a state unless it has been seen; return the queue's new end."""
    at = np.uint32(state)
    if flow.parent[at] >= 0:
        return end
    flow.parent[at], flow.root[at], flow.queue[np.uint32(end)] = parent, root, state
    return end + 1


@kernel(inline=True)
def _push_along(flow: _Flow, state: int) -> None:
    while flow.parent[state] != state:
        parent = flow.parent[state]
        if state % 2 == 0:
            flow.feeder[state >> 1] = _NO_FLOW if parent == state + 1 else parent >> 1
        state = parent
    flow.feeder[state >> 1] = _SOURCE


@kernel
def _augment(graph: Graph, sources: Int32s, place: Int32s, flow: _Flow) -> int:
    """Grow a tree from every source at once, and add a path for each that meets the far end."""
    flow.parent[:] = -1
    done = end = found = 0
    for root in range(len(sources)):
        flow.served[root] = False
        end = _visit(flow, 2 * sources[root], 2 * sources[root], root, end)
    while done < end:
        state = flow.queue[np.uint32(done)]
        node, root = np.uint32(state >> 1), flow.root[np.uint32(state)]
        done, feeder = done + 1, flow.feeder[node]
        if flow.served[np.uint32(root)]:
            continue
        if state % 2 == 0:  # Through the node if it is free, or else back along its flow.
            if feeder != _SOURCE:
                end = _visit(
                    flow, state + 1 if feeder == _NO_FLOW else 2 * feeder + 1, state, root, end
                )
        elif place[node] >= len(place) - len(sources):
            _push_along(flow, state)
            flow.served[root], found = True, found + 1
        else:
            if feeder != _NO_FLOW:
                end = _visit(flow, state - 1, state, root, end)
            for arc in range(
                np.uint32(graph.first_out[node]), np.uint32(graph.first_out[node + 1])
            ):
                end = _visit(flow, 2 * graph.head[arc], state, root, end)
    return found
