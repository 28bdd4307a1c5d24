"""Building and storing a hierarchy."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.contraction import (
    COST,
    HOPS,
    IN,
    OTHER,
    OUT,
    VIA,
    Overlay,
    bypass,
    degree,
    grown,
    has_room,
    listed_arcs,
    new_overlay,
    span,
)
from cpsp.graph.dijkstra import NO_NODE, Search, new_search
from cpsp.graph.graph import Graph, build_graph, inverse, load_graph, store_graph
from cpsp.graph.heap import Heap, least_key, new_heap, pop, rekey
from cpsp.runtime.arrays import Int32s
from cpsp.runtime.jit import kernel
from cpsp.runtime.progress import progress
from cpsp.runtime.storage.group import Group

#: Nodes that a witness search may settle when a node is rated, and when it is contracted.
#: More gives fewer shortcuts and a slower build.
_RATING_EFFORT, _CONTRACTING_EFFORT = 50, 500
#: A hub with more pairs of arcs is rated as if each pair needed a shortcut, with no search.
_MOST_RATED_PAIRS = 4096
_NODES_A_STEP = 4096


class Upward(NamedTuple):
    """Each rank's arcs to higher ranks, with the rank that each shortcut skips, or NO_NODE."""

    graph: Graph
    via: Int32s


class Hierarchy(NamedTuple):
    """Nodes are known here by *rank*, their position in the order of contraction."""

    rank: Int32s
    up: Upward
    #: The arcs that come down to each rank, reversed.
    down: Upward


class _Contraction(NamedTuple):
    queue: Heap
    witness: Search
    #: The longest chain of contracted nodes below each node.
    level: Int32s
    order: Int32s


def contract(graph: Graph) -> Hierarchy:
    count = graph.node_count
    overlay = new_overlay(graph)
    state = _Contraction(
        new_heap(count), new_search(count), np.zeros(count, np.int32), np.empty(count, np.int32)
    )
    _rate_all(overlay, state)
    done = 0
    with progress("contracting", count, "node") as advance:
        while done < count:
            before, goal = done, min(done + _NODES_A_STEP, count)
            done = _contract_some(overlay, state, done, goal)
            if done < goal:
                overlay = grown(overlay)
            advance(done - before)
    rank = inverse(state.order)
    return Hierarchy(rank, _direction(overlay, OUT, rank), _direction(overlay, IN, rank))


def store_hierarchy(hierarchy: Hierarchy) -> Group:
    group = Group(arrays={"rank": hierarchy.rank})
    for name, direction in (("up", hierarchy.up), ("down", hierarchy.down)):
        group.groups[name] = store_graph(direction.graph)
        group.groups[name].arrays["via"] = direction.via
    skipping = [(direction.via != NO_NODE).sum() for direction in (hierarchy.up, hierarchy.down)]
    group.attrs["shortcuts"] = int(sum(skipping))
    return group


def load_hierarchy(group: Group, node_count: int) -> Hierarchy:
    def direction(name: str) -> Upward:
        graph = load_graph(group.child(name), node_count)
        via = group.child(name).indices("via", len(graph.head), node_count, or_none=True)
        return Upward(graph, via)

    return Hierarchy(group.permutation("rank", node_count), direction("up"), direction("down"))


def _direction(overlay: Overlay, direction: int, rank: Int32s) -> Upward:
    owner, arcs = listed_arcs(overlay, direction)
    graph, kept = build_graph(len(rank), rank[owner], rank[arcs[:, OTHER]], arcs[:, COST])
    via = arcs[kept, VIA]
    return Upward(graph, np.where(via == NO_NODE, NO_NODE, rank[via]).astype(np.int32))


@kernel
def _rating(overlay: Overlay, state: _Contraction, node: int) -> int:
    """Lower goes first: the edge difference as a quotient, the same for hops, and the level."""
    into, out = degree(overlay, node, IN), degree(overlay, node, OUT)
    if into * out > _MOST_RATED_PAIRS:
        return 1000 * state.level[node] + 6000 * (into * out // (into + out))
    added = bypass(overlay, state.witness, node, _RATING_EFFORT, False)
    arcs = hops = 1
    for direction in range(2):
        first, end = span(overlay, node, direction)
        arcs += end - first
        for row in range(first, end):
            hops += overlay.arcs[row, HOPS]
    return 1000 * state.level[node] + 4000 * added.arcs // arcs + 2000 * added.hops // hops


@kernel
def _rate_all(overlay: Overlay, state: _Contraction) -> None:
    for node in range(len(state.order)):
        rekey(state.queue, node, _rating(overlay, state, node))


@kernel
def _contract_some(overlay: Overlay, state: _Contraction, done: int, goal: int) -> int:
    """Contract until `goal` nodes are done or the overlay is full; return how many are done."""
    while done < goal and has_room(overlay, state.queue.item[0]):
        node = pop(state.queue)
        # Ratings are brought up to date lazily, when a node's turn has come.
        rating = _rating(overlay, state, node)
        if rating > least_key(state.queue):
            rekey(state.queue, node, rating)
            continue
        bypass(overlay, state.witness, node, _CONTRACTING_EFFORT, True)
        state.order[done] = node
        done += 1
        for direction in range(2):
            first, end = span(overlay, node, direction)
            for row in range(first, end):
                other = overlay.arcs[row, OTHER]
                state.level[other] = max(state.level[other], state.level[node] + 1)
    return done
