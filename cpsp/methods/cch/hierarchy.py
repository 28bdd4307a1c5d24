"""A hierarchy whose shortcuts know what they stand for.

Sums rise from the arcs to the shortcuts once, and loads sink from the shortcuts to the arcs once,
so no route has to be unpacked. Here a shortcut has one direction: it is twice the number that
`contract_in_order` gives it, plus 1 if it leads down.

The nodes of large subtrees are the *core*, and have labels: the costs of the paths that lead
straight up to each ancestor. Every other subtree counts as one chain, in preorder, so that all the
connectors of a location mostly lie on one branch of the tree.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import Graph, grouped
from cpsp.methods.cch.ancestry import Records, Tree, records_of
from cpsp.methods.cch.contraction import Shortcuts, contract_in_order
from cpsp.methods.cch.elimination_tree import parents_of, subtree_sizes
from cpsp.runtime.arrays import Floats, Int32s, Int64s, UInt16s, bounds_of
from cpsp.runtime.bits import pick, prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import require_memory

#: The columns of `Upward.facts`.
SHORTCUT, UPPER = range(2)
#: In place of a shortcut's first half; the second is then an arc.
AN_ARC = -1
_LEAST_SUBTREE, _MOST_SUBTREE = 32, 1 << 14
#: The labels of one direction have at most so many slots, and so many more for each node.
_SLOTS, _SLOTS_A_NODE = 1 << 20, 8
#: Memory is prefetched so many shortcuts ahead.
_AHEAD = 16


class Chains(NamedTuple):
    """By position."""

    #: Its depth, once the small subtrees are chains; and that of the top of its chain.
    slot: Int32s
    base: Int32s
    #: Where its label begins, if it has one.
    label_start: Int64s
    #: Of that tree, with positions for nodes.
    records: Records


class Upward(NamedTuple):
    """The shortcuts that lead up from each position, or else those that lead down to it."""

    first: Int32s
    #: By entry: the slot of its upper end, its cost, and a row of facts.
    slot: UInt16s
    cost: Int64s
    facts: Int32s
    #: By slot of a label: its cost, and the entry that its path begins with.
    label: Int64s
    via: Int32s


class Hierarchy(NamedTuple):
    #: By node.
    position: Int32s
    #: By position.
    parent: Int32s
    chains: Chains
    forward: Upward
    backward: Upward
    #: By shortcut: the two that it stands for, in the order of travel.
    halves: Int32s


def hierarchy_of(graph: Graph, tree: Tree) -> Hierarchy:
    shortcuts = contract_in_order(graph, tree)
    count = len(shortcuts.above)
    require_memory(120 * count, "the shortcuts of the routes", "take a smaller network")
    lower = np.repeat(np.arange(len(tree.depth), dtype=np.int32), np.diff(shortcuts.first))
    upper, scratch = np.empty(count, np.int32), np.empty(tree.depth.max() + 1, np.int32)
    _find_upper_ends(shortcuts, tree.depth, scratch, upper)
    halves = np.full((2 * count, 2), AN_ARC, np.int32)
    _find_halves(shortcuts, lower, *grouped(upper, len(tree.depth)), tree.depth, scratch, halves)
    _find_arcs(graph, tree, shortcuts, halves)
    chains = _chains_of(tree, parent := parents_of(tree.depth))

    def upward(costs: Int64s, direction: int) -> Upward:
        kept = np.flatnonzero(is_open := costs < INFINITE).astype(np.int32)
        facts = np.column_stack([2 * kept + direction, upper[kept]])
        slots = int(chains.label_start[-1])
        found = Upward(
            bounds_of(is_open)[shortcuts.first].astype(np.int32),
            chains.slot[upper[kept]].astype(np.uint16),
            costs[kept],
            facts,
            np.full(slots, INFINITE, np.int64),
            np.zeros(slots, np.int32),
        )
        _fill_labels(chains, found)
        return found

    return Hierarchy(
        tree.position, parent, chains, upward(shortcuts.up, 0), upward(shortcuts.down, 1), halves
    )


def _chains_of(tree: Tree, parent: Int32s) -> Chains:
    size, count = subtree_sizes(parent), len(tree.depth)
    largest, room = _LEAST_SUBTREE, _SLOTS + _SLOTS_A_NODE * count
    while largest < _MOST_SUBTREE and tree.depth[size > largest].sum(dtype=np.int64) > room:
        largest *= 2
    core, positions = size > largest, np.arange(count, dtype=np.int32)
    covered = np.maximum.accumulate(np.where(core, 0, positions + size))
    top = np.maximum.accumulate(np.where(np.append(0, covered[:-1]) <= positions, positions, 0))
    slot = (tree.depth[top] + positions - top).astype(np.int32)
    label_start = bounds_of(np.where(core, tree.depth, 0))
    return Chains(slot, tree.depth[top] + core, label_start, records_of(Tree(positions, slot), 2))


@kernel
def _find_upper_ends(shortcuts: Shortcuts, depth: Int32s, ancestors: Int32s, upper: Int32s) -> None:
    for position in range(len(depth)):
        ancestors[depth[position]] = position
        for at in range(shortcuts.first[position], shortcuts.first[position + 1]):
            upper[at] = ancestors[shortcuts.above[at]]


@kernel
def _find_halves(
    shortcuts: Shortcuts,
    lower: Int32s,
    first_below: Int32s,
    below: Int32s,
    depth: Int32s,
    by_depth: Int32s,
    halves: Int32s,
) -> None:
    """From the triangles that each position is the middle corner of."""
    first, above, up, down = shortcuts
    for position in range(len(depth)):
        for at in range(first[position], first[position + 1]):
            by_depth[above[at]] = at
        for i in range(first_below[position], first_below[position + 1]):
            near = np.uint64(below[i])
            start, leaving, entering = np.uint64(first[lower[near]]), down[near], up[near]
            for far in range(start, near if leaving < INFINITE else start):
                whole = np.uint32(by_depth[above[far]])
                if leaving + up[far] == up[whole]:
                    halves[2 * whole, 0], halves[2 * whole, 1] = 2 * below[i] + 1, 2 * far
            for far in range(start, near if entering < INFINITE else start):
                whole = np.uint32(by_depth[above[far]])
                if down[far] + entering == down[whole]:
                    halves[2 * whole + 1, 0], halves[2 * whole + 1, 1] = 2 * far + 1, 2 * below[i]


@kernel
def _find_arcs(graph: Graph, tree: Tree, shortcuts: Shortcuts, halves: Int32s) -> None:
    for node in range(len(tree.position)):
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            tail, head = tree.position[node], tree.position[graph.head[arc]]
            at, wanted = shortcuts.first[max(tail, head) + 1] - 1, tree.depth[min(tail, head)]
            while shortcuts.above[at] != wanted:
                at -= 1
            if graph.cost[arc] == (shortcuts.up[at] if tail > head else shortcuts.down[at]):
                shortcut = 2 * at + (tail < head)
                halves[shortcut, 0], halves[shortcut, 1] = AN_ARC, arc


@kernel
def _fill_labels(chains: Chains, upward: Upward) -> None:
    """Nearer ancestors come first, since their labels often make the farther ones needless."""
    for position in range(len(chains.slot)):
        start, end = chains.label_start[position], chains.label_start[position + 1]
        label, via = upward.label[start:end], upward.via[start:end]
        last = upward.first[position + 1] - 1
        for entry in range(last, upward.first[position] - 1 if start < end else last, -1):
            slot, cost = upward.slot[entry], upward.cost[entry]
            if cost < label[slot]:
                label[slot], via[slot] = cost, entry
                onward = upward.label[chains.label_start[upward.facts[entry, UPPER]] :]
                for higher in range(np.uint64(slot)):
                    further = cost + onward[higher]
                    via[higher] = np.int32(entry) if further < label[higher] else via[higher]
                    label[higher] = min(label[higher], further)


def unpacked(halves: Int32s, link_of: Int32s, counts: Int32s, pieces: Int64s) -> Int32s:
    """The directed links of some pieces, end to end. `counts` says how many each piece has.

    The last pieces of all are the shortcuts, and the others are directed links themselves.
    """
    link_count, bounds = len(counts) - len(halves), bounds_of(counts[pieces])
    links = np.empty(bounds[-1] + 1, np.int32)
    links[bounds[:-1][pieces < link_count]] = pieces[pieces < link_count]
    packed = np.flatnonzero((pieces >= link_count) & (np.diff(bounds) > 0))
    stretches, count = np.empty((2, len(links) + 1, 3), np.int32), len(packed)
    stretches[0, :count] = np.c_[pieces[packed] - link_count, bounds[packed], bounds[packed + 1]]
    wholes, parts = stretches
    while count:
        count = _halve(halves, link_of, counts[link_count:], wholes[:count], parts, links)
        wholes, parts = parts, wholes
    return links[:-1]


@kernel
def _halve(
    halves: Int32s, link_of: Int32s, counts: Int32s, wholes: Int32s, parts: Int32s, links: Int32s
) -> int:
    """Return how many parts there are. A row has a shortcut, and its range in `links`.

    No step waits for another's memory, as each would in a depth-first search, or has a branch.
    """
    count = 0
    for i in range(len(wholes)):
        prefetch(halves, 2 * signed(wholes[min(i + 2 * _AHEAD, len(wholes) - 1), 0]))
        prefetch(counts, halves[np.uint32(wholes[min(i + _AHEAD, len(wholes) - 1), 0]), 0])
        shortcut, start, end = np.uint32(wholes[i, 0]), wholes[i, 1], wholes[i, 2]
        one, other = halves[shortcut, 0], halves[shortcut, 1]
        is_arc, middle = one == AN_ARC, start + counts[np.uint32(max(one, 0))]
        links[np.uint32(start)] = link_of[np.uint64(pick(is_arc, other, 0))]
        at = np.uint64(count)
        parts[at, 0], parts[at, 1], parts[at, 2] = one, start, middle
        count += ~is_arc & (start < middle)
        at = np.uint64(count)
        parts[at, 0], parts[at, 1], parts[at, 2] = other, middle, end
        count += ~is_arc & (middle < end)
    return count


@kernel
def raise_sums(halves: Int32s, link_of: Int32s, of_links: Floats, of_shortcuts: Floats) -> None:
    """`link_of` has each arc's directed link, or -1."""
    for shortcut in range(len(halves) - 1, -1, -1):
        one, other = halves[shortcut, 0], halves[shortcut, 1]
        if one != AN_ARC:
            of_shortcuts[shortcut] = of_shortcuts[one] + of_shortcuts[other]
        elif other >= 0 and link_of[other] >= 0:
            of_shortcuts[shortcut] = of_links[link_of[other]]


@kernel
def sink_loads(halves: Int32s, link_of: Int32s, of_links: Floats, of_shortcuts: Floats) -> None:
    for shortcut in range(len(halves)):
        one, other, load = halves[shortcut, 0], halves[shortcut, 1], of_shortcuts[shortcut]
        if one != AN_ARC:
            of_shortcuts[one] += load
            of_shortcuts[other] += load
        elif other >= 0 and link_of[other] >= 0:
            of_links[link_of[other]] += load
