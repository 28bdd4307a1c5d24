"""The paths from locations up the hierarchy, and where two of them meet.

A *branch* is the part of the tree above one of a location's connectors, with the other connectors
that lie there. It has a *cell* for each slot: the cost of the cheapest path straight up to it.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.graph.locations import Connectors
from cpsp.graph.paths import Paths
from cpsp.methods.cch.ancestry import common_ancestors
from cpsp.methods.cch.hierarchy import AN_ARC, LOWER_SLOT, SHORTCUT, UPPER, Chains, Upward
from cpsp.runtime.arrays import Bools, Int32s, Int64s, bounds_of
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

NO_CELL = -1
#: In `came`: by way of a label, or not at all. Below it stand the connectors.
_BY_LABEL = -1
_SHORTCUTS_A_PATH, _NODES_A_PATH = 24, 256


class Branches(NamedTuple):
    #: With positions for nodes.
    connectors: Connectors
    #: By location.
    first: Int64s
    #: By branch: its lowest position, and where its cells begin.
    bottom: Int32s
    start: Int64s
    #: By cell: its cost, and the entry or the connector by which its path came.
    cost: Int64s
    came: Int32s


class UpwardPaths(NamedTuple):
    """Path i leaves by a connector, and takes the shortcuts `first[i]` to `first[i + 1]`."""

    connector: Int64s
    first: Int64s
    shortcut: Int32s


def branches_of(chains: Chains, upward: Upward, connectors: Connectors, apart: Bools) -> Branches:
    """The connectors' nodes are given as positions. Those that stand `apart` share no branch."""
    first, count = np.zeros_like(connectors.first), len(connectors.node)
    bottom, branch = np.empty(count, np.int32), np.full(count, -1, np.int64)
    _group(chains, connectors, apart, first, bottom, branch)
    bottom = bottom[: first[-1]]
    start = bounds_of(chains.slot[bottom] + 1)
    cost, came = np.empty(start[-1], np.int64), np.empty(start[-1], np.int32)
    branches = Branches(connectors, first, bottom, start, cost, came)
    scratch = np.empty(np.diff(start).max(initial=0), np.int64)
    _climb(chains, upward, branch, branches, scratch)
    return branches


def meetings(
    chains: Chains, ends: tuple[Branches, Branches], pairs: tuple[Int64s, Int64s], costs: Int64s
) -> Int64s:
    """Lower the costs of these pairs of locations. Two rows have the cells at which that was."""
    cells = np.full((2, len(costs)), NO_CELL, np.int64)
    _meet(chains, *ends, *pairs, costs, cells)
    return cells


def upward_paths(chains: Chains, upward: Upward, branches: Branches, cells: Int64s) -> UpwardPaths:
    branch = np.searchsorted(branches.start, cells, "right") - 1
    connector, first = np.empty(len(cells), np.int64), np.zeros(len(cells) + 1, np.int64)
    room = _SHORTCUTS_A_PATH * len(cells) + 1024
    while True:
        paths = UpwardPaths(connector, first, np.empty(room, np.int32))
        if _trace(chains, upward, branches, branch, cells, paths):
            return paths._replace(shortcut=paths.shortcut[: first[-1]])
        room *= 4


def unpacked(
    halves: Int32s, head: Int32s, starts: Int64s, up: UpwardPaths, down: UpwardPaths
) -> Paths:
    """The paths from the nodes `starts` that go up one upward path and down the other."""
    first, room = np.zeros(len(starts) + 1, np.int64), _NODES_A_PATH * len(starts)
    stack = np.empty(1 << 18, np.int32)  # Over three times the greatest depth.
    while True:
        _unpack(
            halves, head, starts, up, down, stack, paths := Paths(first, np.empty(room, np.int32))
        )
        if first[-1] <= room:
            return Paths(first, paths.node[: first[-1]])
        room = first[-1]


@kernel
def _group(
    chains: Chains,
    connectors: Connectors,
    apart: Bools,
    first: Int64s,
    bottom: Int32s,
    branch: Int64s,
) -> None:
    count, position = 0, connectors.node
    for location in range(len(first) - 1):
        start, end = connectors.first[location], connectors.first[location + 1]
        while True:
            lowest = -1
            for at in range(start, end):
                if branch[at] < 0 and (lowest < 0 or position[at] > position[lowest]):
                    lowest = at
            if lowest < 0:
                break
            branch[lowest], bottom[count] = count, position[lowest]
            for at in range(start, start if apart[lowest] else end):
                if branch[at] < 0 and not apart[at]:
                    common = common_ancestors(chains.records, position[at], position[lowest])
                    branch[at] = count if common > chains.slot[position[at]] else -1
            count += 1
        first[location + 1] = count


@kernel
def _climb(
    chains: Chains,
    upward: Upward,
    branch_of: Int64s,
    branches: Branches,
    direct: Int64s,
) -> None:
    """Search the branch's own chain, and add the labels of the core nodes that this reaches."""
    connectors = branches.connectors
    for location in range(len(branches.first) - 1):
        for branch in range(branches.first[location], branches.first[location + 1]):
            start, end = branches.start[branch], branches.start[branch + 1]
            cost, came = branches.cost[start:end], branches.came[start:end]
            for slot in range(len(cost)):
                cost[slot], came[slot] = INFINITE, _BY_LABEL
            for at in range(connectors.first[location], connectors.first[location + 1]):
                slot = chains.slot[connectors.node[at]]
                if branch_of[at] == branch and connectors.cost[at] < cost[slot]:
                    cost[slot], came[slot] = connectors.cost[at], _BY_LABEL - 1 - at
            bottom, base = branches.bottom[branch], chains.base[branches.bottom[branch]]
            for slot in range(len(cost) - 1, base - 1, -1):
                so_far, position = cost[np.uint64(slot)], np.uint64(bottom + slot + 1 - len(cost))
                if so_far < INFINITE:
                    low, high = upward.first[position], upward.first[position + np.uint64(1)]
                    for entry in range(np.uint32(low), np.uint32(high)):
                        above, further = upward.slot[entry], so_far + upward.cost[entry]
                        better = -np.int32(further < cost[above])
                        came[above] ^= (came[above] ^ np.int32(entry)) & better
                        cost[above] = min(cost[above], further)
            for slot in range(np.uint64(base)):
                direct[slot] = cost[slot]
            for slot in range(base - 1, -1, -1):
                core = np.uint64(slot)
                if came[core] == _BY_LABEL:
                    continue
                if cost[core] < direct[core]:
                    came[core] = _BY_LABEL
                    continue
                portal = _node_at(upward, branches, came[core])
                so_far, label = cost[core], upward.label[chains.label_start[portal] :]
                for higher in range(core):
                    cost[higher] = min(cost[higher], so_far + label[higher])


@kernel
def _meet(
    chains: Chains,
    forward: Branches,
    backward: Branches,
    sources: Int64s,
    targets: Int64s,
    costs: Int64s,
    cells: Int64s,
) -> None:
    for pair in range(len(costs)):
        source, target = sources[pair], targets[pair]
        for one in range(forward.first[source], forward.first[source + 1]):
            for other in range(backward.first[target], backward.first[target + 1]):
                common = common_ancestors(
                    chains.records, forward.bottom[one], backward.bottom[other]
                )
                up, down = (
                    forward.cost[forward.start[one] :],
                    backward.cost[backward.start[other] :],
                )
                least = INFINITE
                for slot in range(np.uint64(common)):
                    least = min(least, up[slot] + down[slot])
                if least < costs[pair]:
                    found = 0
                    for slot in range(np.uint64(common)):
                        found = max(found, signed(slot) if up[slot] + down[slot] == least else 0)
                    costs[pair] = least
                    cells[0, pair] = forward.start[one] + found
                    cells[1, pair] = backward.start[other] + found


@kernel
def _trace(
    chains: Chains,
    upward: Upward,
    branches: Branches,
    branch: Int64s,
    cells: Int64s,
    paths: UpwardPaths,
) -> bool:
    """False if there is no room."""
    out, count = paths.shortcut, 0
    for i in range(len(cells)):
        start, end = branches.start[branch[i]], branches.start[branch[i] + 1]
        if count + end - start > len(out):
            return False
        cost, came, goal = branches.cost[start:end], branches.came[start:end], cells[i] - start
        slot = goal
        portal = _node_at(upward, branches, came[slot])
        while came[slot] == _BY_LABEL or (
            slot > goal
            and cost[slot] + upward.label[chains.label_start[portal] + goal] != cost[goal]
        ):
            slot += 1
            portal = _node_at(upward, branches, came[slot])
        entry, begun = came[slot], count
        while entry >= 0:
            out[count], count = upward.facts[entry, SHORTCUT], count + 1
            entry = came[upward.facts[entry, LOWER_SLOT]]
        paths.connector[i] = _BY_LABEL - 1 - entry
        for j in range((count - begun) // 2):
            out[begun + j], out[count - 1 - j] = out[count - 1 - j], out[begun + j]
        while slot > goal:
            entry = upward.via[chains.label_start[portal] + goal]
            out[count], count = upward.facts[entry, SHORTCUT], count + 1
            portal, slot = signed(upward.facts[entry, UPPER]), signed(upward.slot[entry])
        paths.first[i + 1] = count
    return True


@kernel(inline=True)
def _node_at(upward: Upward, branches: Branches, came: int) -> int:
    """The position of a cell that was reached so; any if that was by a label."""
    if came >= 0:
        return signed(upward.facts[came, UPPER])
    return 0 if came == _BY_LABEL else branches.connectors.node[_BY_LABEL - 1 - came]


@kernel
def _unpack(
    halves: Int32s,
    head: Int32s,
    starts: Int64s,
    up: UpwardPaths,
    down: UpwardPaths,
    stack: Int32s,
    paths: Paths,
) -> None:
    """As many nodes as there is room for."""
    count = 0
    for path in range(len(starts)):
        height = 0
        for at in range(down.first[path], down.first[path + 1]):
            stack[height], height = down.shortcut[at], height + 1
        for at in range(up.first[path + 1] - 1, up.first[path] - 1, -1):
            stack[height], height = up.shortcut[at], height + 1
        node = starts[path]
        while True:
            if count < len(paths.node):
                paths.node[count] = node
            count += 1
            if not height:
                break
            height -= 1
            shortcut = stack[height]
            while halves[shortcut, 0] != AN_ARC:
                stack[height], height = halves[shortcut, 1], height + 1
                shortcut = halves[shortcut, 0]
            node = signed(head[halves[shortcut, 1]])
        paths.first[path + 1] = count
