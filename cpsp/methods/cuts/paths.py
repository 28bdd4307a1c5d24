"""Reading paths off the labels: from each node, take an arc that loses nothing."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, weight_of
from cpsp.graph.graph import Graph, find_arc
from cpsp.graph.locations import Connectors
from cpsp.graph.paths import NO_PATH
from cpsp.methods.cch.ancestry import DAMAGED, NO_DEPTH, POSITION, common_ancestors
from cpsp.methods.cuts.cell_table import CellTable
from cpsp.methods.cuts.connector_query import lower_costs
from cpsp.methods.cuts.layout import Labels
from cpsp.methods.cuts.packing import (
    KIND_MASK,
    PORTAL,
    head_at,
    number_in,
    onset_in,
    rise_in,
    weight_in,
)
from cpsp.methods.cuts.portals import (
    FAR,
    LINE,
    NEAR,
    OVERFLOW,
    Portals,
    UpwardGraph,
    find_portals,
    lines_of,
    list_of,
    merged_lines,
    request_last,
    request_list,
    top_between,
)
from cpsp.methods.cuts.query import one_cost
from cpsp.methods.cuts.scratch import Scratch, Workbench
from cpsp.runtime.arrays import Int32s, Int64s, UInt32s
from cpsp.runtime.bits import pick, prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.simd import store
from cpsp.runtime.vectors import least_sum

#: A kernel takes on another path while it has written fewer nodes than this.
_NODES_A_CALL = 1 << 18
_MEMO_BITS = 10


class Trail(NamedTuple):
    """Scratch space. Only what paths touch of it takes memory."""

    #: By node: the number of the last walk that came there. The last entry counts the walks.
    seen_by: Int64s
    #: The paths, end to end.
    nodes: Int32s
    #: One trip with one connector at each end, and its cost.
    exits: Connectors
    entries: Connectors
    cost: Int64s
    #: With portals: the merged weights into the target. And by the hash of a portal: the number of
    #: the last walk that asked for it, where its label starts, and its weight to the target.
    toward: UInt32s
    memo: Int64s
    #: By the low bits of a position outside the core, which tell apart those of one subtree: the
    #: walk and the position in one number, and its weight to the target.
    known: Int64s
    #: By depth: that number for the target's ancestor, if its search passed it.
    ancestor: Int64s


class _Asked(NamedTuple):
    sources: Int64s
    targets: Int64s
    costs: Int64s
    #: Where each path ends in the trail.
    ends: Int64s


def new_trip() -> tuple[Connectors, Connectors, Int64s]:
    """One exit, one entry, and a cost."""
    exits, entries = (Connectors(np.arange(2), *np.zeros((2, 1), np.int64)) for _ in range(2))
    return exits, entries, np.zeros(1, np.int64)


def new_trail(node_count: int, longest_label: int, largest_subtree: int) -> Trail:
    height = min(max(longest_label + largest_subtree, 0), NO_DEPTH)
    toward = aligned_empty(height + 2 * LINE, np.uint32)
    memo = np.zeros((1 << _MEMO_BITS, 3), np.int64)
    nodes = np.empty(_NODES_A_CALL + node_count, np.int32)
    return Trail(
        np.zeros(node_count + 1, np.int64),
        nodes,
        *new_trip(),
        toward,
        memo,
        np.zeros((1 << min(largest_subtree, node_count).bit_length(), 2), np.int64),
        np.zeros(len(toward), np.int64),
    )


def walk_paths(
    index: tuple[Labels, Portals | None, CellTable],
    graph: Graph,
    pairs: tuple[Int64s, Int64s, Int64s],
    trail: Trail,
    bench: Workbench,
) -> list[Int32s | None]:
    """For sources, targets and their costs. None is a path that the labels do not show all of."""
    paths: list[Int32s | None] = []
    while len(paths) < len(pairs[0]):
        sources, targets, costs = (array[len(paths) :] for array in pairs)
        asked = _Asked(sources, targets, costs, np.empty_like(costs))
        done = bench.run(_walk, *index, graph, asked, trail)
        ends = asked.ends[:done].tolist()
        nodes = trail.nodes[: ends[-1]].copy()
        for start, end, cost in zip([0, *ends], ends, costs[:done].tolist(), strict=False):
            paths.append(nodes[start:end] if start < end else NO_PATH if cost == INFINITE else None)
    return paths


@kernel
def _walk(
    labels: Labels,
    portals: Portals | None,
    table: CellTable,
    graph: Graph,
    asked: _Asked,
    trail: Trail,
    scratch: Scratch,
) -> int:
    """Return how many paths are done, DAMAGED or OVERFLOW.

    Each is a depth-first search, since arcs of no cost can lead into a dead end.
    """
    records, out, into = labels
    seen_by, nodes, end = trail.seen_by, trail.nodes, 0
    for pair in range(len(asked.costs)):
        if end >= _NODES_A_CALL:
            return pair
        start, node, target, rest = end, asked.sources[pair], asked.targets[pair], asked.costs[pair]
        walk = seen_by[node] = seen_by[-1] = seen_by[-1] + 1
        if 0 <= rest < INFINITE:
            nodes[end], end = node, end + 1
            if portals is not None:
                trail.entries.node[0] = target
                fault = _aim(labels, portals, trail, scratch)
                if fault:
                    return fault
        while end > start and node != target:
            # Some arc loses nothing, so the last one needs no test if the others are ruled out.
            taken, last, ruled_out = -1, graph.first_out[node + 1] - 1, True
            while last >= graph.first_out[node] and _is_dead_end(graph, last, target):
                last -= 1
            if portals is not None and last > graph.first_out[node]:
                taken = _only_arc(labels, portals, graph, node, last, rest, trail, scratch)
                if taken >= 0 and seen_by[graph.head[taken]] == walk:
                    taken = -1
            for arc in range(graph.first_out[node], last + 1 if taken < 0 else 0):
                if _is_dead_end(graph, arc, target):
                    continue
                head, onward = signed(graph.head[arc]), rest - graph.cost[arc]
                if onward < 0 or seen_by[head] == walk:
                    ruled_out &= onward != rest
                    continue
                if arc == last and ruled_out:
                    cost = onward
                elif portals is None:
                    cost = one_cost(labels, head, target)
                else:
                    trail.exits.node[0], trail.entries.node[0] = head, target
                    trail.cost[0] = INFINITE
                    fault = lower_costs(
                        records,
                        out,
                        into,
                        portals,
                        table,
                        trail.exits,
                        trail.entries,
                        trail.cost,
                        scratch,
                    )
                    if fault:
                        return fault
                    cost = trail.cost[0]
                if cost == onward:
                    taken = arc
                    break
                ruled_out &= cost >= 0
            if taken >= 0:
                node, rest = signed(graph.head[taken]), rest - graph.cost[taken]
                nodes[end], seen_by[node], end = node, walk, end + 1
            else:
                end -= 1
                if end > start:
                    rest += graph.cost[find_arc(graph, nodes[end - 1], node)]
                    node = signed(nodes[end - 1])
        end = asked.ends[pair] = start if rest else end
    return len(asked.costs)


@kernel
def _aim(labels: Labels, portals: Portals, trail: Trail, scratch: Scratch) -> int:
    """Merge the labels behind the target. Return 0, DAMAGED or OVERFLOW."""
    (records, _, into), found, wanted = labels, scratch.into, scratch.wanted
    count = common_ancestors(records, trail.entries.node[0], trail.entries.node[0])
    if count == DAMAGED:
        return DAMAGED
    count = min(count, len(trail.toward) - 2 * LINE)
    found.low[0], found.high[0] = 0, 1
    wanted.slots[0], wanted.follows[0], wanted.first[1] = count, NEAR, 0
    fault = find_portals(portals.backward, records.nodes, into, trail.entries, 1, wanted, found)
    for slot in range(0, 0 if fault else count, 2 * LINE):
        one, other = merged_lines(into.weight, found, 0, slot, slot + LINE)
        store(trail.toward, slot, one)
        store(trail.toward, slot + LINE, other)
    for i in range(0 if fault else found.first_passed[1]):
        position = found.passed[i] >> 1
        slot = min(signed(records.depth[position]), count)
        trail.toward[slot] = min(trail.toward[slot], weight_of(found.passed_cost[i]))
        trail.ancestor[slot] = _in_walk(trail, position)
    return fault


@kernel(inline=True)
def _only_arc(
    labels: Labels,
    portals: Portals,
    graph: Graph,
    node: int,
    last: int,
    rest: int,
    trail: Trail,
    scratch: Scratch,
) -> int:
    """The one arc up to `last` that loses no weight; -1 if several do, or if that is not known."""
    target, only, upward = trail.entries.node[0], -1, portals.forward
    arcs = range(np.uint64(graph.first_out[np.uint64(node)]), np.uint64(last + 1))
    for arc in arcs:
        head = np.uint64(graph.head[arc])
        position = min(labels.records.nodes[head, POSITION], len(upward.first) - 2)
        request_last(upward, position, 2)
        prefetch(graph.head, graph.first_out[head])
        prefetch(graph.cost, graph.first_out[head])
    for arc in arcs:
        if only < 0 and signed(arc) == last:
            return last
        if not _is_dead_end(graph, signed(arc), target):
            weight = _weight_from(labels, portals, signed(graph.head[arc]), trail, scratch)
            is_tight = weight + weight_of(graph.cost[arc]) == weight_of(rest)
            if weight < 0 or (is_tight & (only >= 0)):
                return -1
            only = pick(is_tight, arc, only)
    return only


@kernel
def _weight_from(
    labels: Labels, portals: Portals, node: int, trail: Trail, scratch: Scratch
) -> int:
    """To the target, or DAMAGED or OVERFLOW.

    It is the least over the position's shortcuts, whose heads are worked out first. Nodes along a
    path share most of those.
    """
    records, upward, stack = labels.records, portals.forward, scratch.out.passed
    rows, packing, known, mask = upward.rows, upward.packing, trail.known, len(trail.known) - 1
    common = common_ancestors(records, node, trail.entries.node[0])
    if common == DAMAGED:
        return DAMAGED
    position = signed(records.nodes[np.uint64(node), POSITION])
    goal = signed(records.nodes[np.uint64(trail.entries.node[0]), POSITION])
    is_near = abs(position - goal) < portals.largest_subtree
    is_near = is_near and not top_between(portals, min(position, goal), max(position, goal))
    follows = NEAR if is_near else FAR
    stack[0], height = position, 1
    while height:
        own, below, least = stack[np.uint64(height - 1)], height, NO_WEIGHT
        if known[np.uint64(own & mask), 0] == _in_walk(trail, own):
            height -= 1
            continue
        low, high = list_of(upward, own)
        if height + high - low >= len(stack):
            return OVERFLOW
        if follows == NEAR:
            slot = min(signed(records.depth[np.uint64(own)]), len(trail.toward) - 1)
            if trail.ancestor[slot] == _in_walk(trail, own):
                least = signed(trail.toward[slot])
        for shortcut in range(low, high):
            head = head_at(rows, packing, shortcut)
            if head & KIND_MASK == PORTAL and onset_in(packing, head) * LINE < common:
                start = number_in(packing, head) * LINE
                onward = _portal_weight(labels, upward, common, start, trail)
                least = min(least, weight_in(packing, head) + onward)
            elif head & follows:
                above = own - rise_in(packing, head, own)
                if not max(position - mask, 0) <= above < own:
                    return DAMAGED
                entry = known[np.uint64(above & mask)]
                least = min(least, weight_in(packing, head) + entry[1])
                stack[np.uint64(height)] = above
                if entry[0] != _in_walk(trail, above):
                    request_list(upward, above)
                    height += 1
            elif follows == FAR:
                break
        if height == below:
            entry, height = known[np.uint64(own & mask)], height - 1
            entry[0], entry[1] = _in_walk(trail, own), least
    return known[np.uint64(position & mask), 1]


@kernel(inline=True)
def _in_walk(trail: Trail, position: int) -> int:
    return trail.seen_by[-1] << 32 | position


@kernel(inline=True)
def _portal_weight(
    labels: Labels, upward: UpwardGraph, count: int, start: int, trail: Trail
) -> int:
    """From a portal of a node that has `count` ancestors in common with the target."""
    memo = trail.memo[np.uint64((start * 0x9E3779B1 >> 20) & (1 << _MEMO_BITS) - 1)]
    if (memo[0] != trail.seen_by[-1]) | (memo[1] != start):
        weights = labels.forward.weight
        lines = min((count + LINE - 1) // LINE, len(upward.longer) - 1)
        count = min(count, LINE * lines_of(upward.longer, start, lines), len(trail.toward) - LINE)
        sound = count > 0 and start + count + LINE <= len(weights)
        memo[0], memo[1] = trail.seen_by[-1], start
        memo[2] = least_sum(weights, trail.toward, start, 0, count) if sound else NO_WEIGHT
    return memo[2]


@kernel(inline=True)
def _is_dead_end(graph: Graph, arc: int, target: int) -> bool:
    """With turn costs, every junction has a node that trips can only end at."""
    head = graph.head[np.uint64(arc)]
    return (
        head != target and graph.first_out[np.uint64(head)] == graph.first_out[np.uint64(head + 1)]
    )
