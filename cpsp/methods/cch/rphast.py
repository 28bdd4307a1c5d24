"""Sums from one source to many targets: up the tree, and down to all the targets in one sweep.

The sweep is that of Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in Road
Networks".
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.hierarchy import SHORTCUT, UPPER, Hierarchy, Upward
from cpsp.roads.layout import ranges
from cpsp.runtime.arrays import Bools, Floats, Int32s, Int64s, UInt32s, bounds_of
from cpsp.runtime.bits import pick, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread


class EndSums(NamedTuple):
    """Some locations."""

    #: With positions for nodes.
    connectors: Connectors
    #: By figure and connector: the sum between it and its location.
    sums: Floats


class _Descent(NamedTuple):
    """The ancestors of some targets from the top down, and the shortcuts that lead to each."""

    position: UInt32s
    first: Int64s
    #: By shortcut: the position that it comes from, its cost, and for each figure its sum.
    upper: UInt32s
    cost: Int64s
    sums: Floats


class Rphast:
    """Threads may share one."""

    def __init__(self, hierarchy: Hierarchy, of_shortcuts: Floats, targets: EndSums) -> None:
        self._hierarchy, self._of_shortcuts, self._targets = hierarchy, of_shortcuts, targets
        above, down = np.zeros(count := len(hierarchy.parent), bool), hierarchy.backward
        _mark_ancestors(hierarchy.parent, targets.connectors.node, above)
        position = np.flatnonzero(above)
        entries = ranges(down.first[position], counts := np.diff(down.first)[position])
        self._descent = _Descent(
            position.astype(np.uint32),
            bounds_of(counts),
            down.facts[entries, UPPER].astype(np.uint32),
            down.cost[entries],
            of_shortcuts.take(down.facts[entries, SHORTCUT], axis=1),
        )
        self._scratch = PerThread(
            lambda: (np.full(count, INFINITE, np.int64), np.zeros((len(of_shortcuts), count)))
        )

    def rows(self, sources: EndSums) -> tuple[Int64s, Floats]:
        """The costs by source and target, and the sums by figure, source and target."""
        shape = len(sources.connectors.first) - 1, len(self._targets.connectors.first) - 1
        costs, sums = np.empty(shape, np.int64), np.zeros((len(self._of_shortcuts), *shape))
        upward = self._hierarchy.parent, self._hierarchy.forward, self._of_shortcuts
        _sweep(*upward, self._descent, sources, self._targets, *self._scratch.get(), costs, sums)
        return costs, sums


@kernel
def _mark_ancestors(parent: Int32s, positions: Int64s, marked: Bools) -> None:
    for position in positions:
        while position >= 0 and not marked[position]:
            marked[position], position = True, parent[position]


@kernel
def _sweep(
    parent: Int32s,
    upward: Upward,
    of_shortcuts: Floats,
    descent: _Descent,
    sources: EndSums,
    targets: EndSums,
    cost: Int64s,
    so_far: Floats,
    costs: Int64s,
    sums: Floats,
) -> None:
    """`cost` and `so_far` are by position. The first is INFINITE before and after."""
    exits, entries, figures = sources.connectors, targets.connectors, len(sums)
    for source in range(len(costs)):
        for leaving in range(exits.first[source], exits.first[source + 1]):
            position = exits.node[leaving]
            if exits.cost[leaving] < cost[position]:
                cost[position] = exits.cost[leaving]
                for figure in range(figures):
                    so_far[figure, position] = sources.sums[figure, leaving]
            while position >= 0:
                for entry in range(upward.first[position], upward.first[position + 1]):
                    upper, further = upward.facts[entry, UPPER], cost[position] + upward.cost[entry]
                    if further < cost[upper]:
                        cost[upper], shortcut = further, upward.facts[entry, SHORTCUT]
                        for figure in range(figures):
                            added = of_shortcuts[figure, shortcut]
                            so_far[figure, upper] = so_far[figure, position] + added
                position = parent[position]
        for i in range(len(descent.position)):
            lower = descent.position[i]
            least, best = cost[lower], -1
            for at in range(np.uint64(descent.first[i]), np.uint64(descent.first[i + 1])):
                further = cost[descent.upper[at]] + descent.cost[at]
                best, least = pick(further < least, signed(at), best), min(further, least)
            cost[lower] = least
            for figure in range(figures if best >= 0 else 0):
                above = so_far[figure, descent.upper[np.uint64(best)]]
                so_far[figure, lower] = above + descent.sums[figure, np.uint64(best)]
        for target in range(costs.shape[1]):
            least, best = INFINITE, -1
            for at in range(np.uint64(entries.first[target]), np.uint64(entries.first[target + 1])):
                further = cost[np.uint64(entries.node[at])] + entries.cost[at]
                best, least = pick(further < least, signed(at), best), min(further, least)
            costs[source, target] = least
            for figure in range(figures if best >= 0 else 0):
                above = so_far[figure, np.uint64(entries.node[np.uint64(best)])]
                sums[figure, source, target] = above + targets.sums[figure, np.uint64(best)]
        for lower in descent.position:
            cost[lower] = INFINITE
        for leaving in range(exits.first[source], exits.first[source + 1]):
            position = exits.node[leaving]
            while position >= 0:
                cost[position], position = INFINITE, parent[position]
