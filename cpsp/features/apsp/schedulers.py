"""Stage 3 of CoreAPSP: in which order, and by which routine, the vectors are calculated.

A scheduler only lists steps. Each node has one step that delivers its vector.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from cpsp.features.apsp import FEWEST_VECTORS
from cpsp.features.apsp.core import FIRST_END, LAST_END, ROOT, Core
from cpsp.graph.cost import NO_WEIGHT

#: Routines. A recall is a CoreDijkstra whose vector is needed by later steps, and not delivered.
DIJKSTRA, CORE_DIJKSTRA, RECALL, PATH_NODE, TREE_NODE = range(5)
ROUTINE_NAMES = ("Dijkstra", "CoreDijkstra", "recalls", "PathNode", "TreeNode")

#: Pairs of a source and a routine.
Steps = Iterator[tuple[int, int]]


class Scheduler(NamedTuple):
    steps: Callable[[Core], Steps]
    #: The vectors that it stores at a time; None if the user decides.
    vectors: int | None


def _each(nodes: Iterable[int], routine: int) -> Steps:
    return ((node, routine) for node in nodes)


def _with_trees(core: Core, roots: Iterable[int], routine: int, below: int = TREE_NODE) -> Steps:
    """Each core node, followed at once by its tree."""
    for root in roots:
        yield root, routine
        yield from _each(range(*core.first_in_tree[root : root + 2]), below)


def _unattached_trees(core: Core) -> Steps:
    return _each(range(core.first_in_tree[-1], core.graph.node_count), TREE_NODE)


def _rings_and_unattached_trees(core: Core) -> Steps:
    yield from _with_trees(core, range(core.first_in_chain[-1], core.size), PATH_NODE)
    yield from _unattached_trees(core)


class _Chain(NamedTuple):
    """A chain as one of its ends sees it."""

    nodes: range
    #: FIRST_END or LAST_END: which end that is.
    side: int
    other_end: int


def _chains_by_end(core: Core) -> list[list[_Chain]]:
    chains: list[list[_Chain]] = [[] for _ in range(core.separators.node_count)]
    bounds = core.first_in_chain.tolist()
    ends = core.anchors.node[:ROOT, bounds[:-1]].T.tolist()
    for nodes, (first, last) in zip(map(range, bounds, bounds[1:]), ends, strict=True):
        chains[first].append(_Chain(nodes, FIRST_END, last))
        chains[last].append(_Chain(nodes, LAST_END, first))
    return chains


def _tree(core: Core) -> Steps:
    yield from _with_trees(core, range(core.size), CORE_DIJKSTRA)
    yield from _unattached_trees(core)


def _simple(core: Core, checking: bool) -> Steps:
    """Algorithm 5: each separator, and the path nodes that it reaches along its chains.

    The far end of a chain is searched anew each time; with `checking`, only for two nodes or more.
    """
    is_open = (core.anchors.inward < NO_WEIGHT).tolist()
    has_exit = core.anchors.outward < NO_WEIGHT
    left = dict.fromkeys(range(core.separators.node_count, core.first_in_chain[-1]))
    for separator, chains in enumerate(_chains_by_end(core)):
        yield from _with_trees(core, [separator], CORE_DIJKSTRA)
        for nodes, side, other_end in chains:
            reached = [node for node in nodes if is_open[side][node]]
            fresh = [node for node in reached if node in left]
            for node in fresh:
                del left[node]
            if other_end != separator and has_exit[LAST_END - side, reached].any():
                if checking and len(fresh) < 2:
                    yield from _with_trees(core, fresh, CORE_DIJKSTRA, below=CORE_DIJKSTRA)
                    continue
                yield other_end, RECALL
            yield from _with_trees(core, fresh, PATH_NODE)
    for node in left:  # No separator reaches these.
        if has_exit[:ROOT, node].any():
            yield from _with_trees(core, [node], CORE_DIJKSTRA, below=CORE_DIJKSTRA)
        else:
            yield from _with_trees(core, [node], PATH_NODE)
    yield from _rings_and_unattached_trees(core)


def _waves(core: Core) -> Steps:
    """Algorithm 7: breadth first along the chains, so that only a wave's front needs storing."""
    chains = _chains_by_end(core)
    searched: set[int] = set()
    passed: set[range] = set()
    for seed in sorted(range(len(chains)), key=lambda separator: len(chains[separator])):
        if seed in searched:
            continue
        searched.add(seed)
        yield from _with_trees(core, [seed], CORE_DIJKSTRA)
        front = deque([seed])
        while front:
            for nodes, _, other_end in chains[front.popleft()]:
                if other_end not in searched:
                    searched.add(other_end)
                    front.append(other_end)
                    yield from _with_trees(core, [other_end], CORE_DIJKSTRA)
                if nodes not in passed:
                    passed.add(nodes)
                    yield from _with_trees(core, nodes, PATH_NODE)
    yield from _rings_and_unattached_trees(core)


BY_NAME = {
    "dijkstra": Scheduler(lambda core: _each(core.number.tolist(), DIJKSTRA), 1),
    "core": Scheduler(lambda core: _each(range(core.graph.node_count), CORE_DIJKSTRA), 1),
    "tree": Scheduler(_tree, 2),
    "simple": Scheduler(lambda core: _simple(core, checking=False), FEWEST_VECTORS),
    "checking": Scheduler(lambda core: _simple(core, checking=True), FEWEST_VECTORS),
    "waves": Scheduler(_waves, None),
}
