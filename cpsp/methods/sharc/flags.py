"""Arc flags, level by level.

Every path into a cell passes one of its *entries*. A backward search from each flags the core's
arcs within the parent cell. *Refinement* then visits the parent's bypassed nodes, the last bypassed
first, and flags the one upward arc by which each is nearest to the entry.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Bytes, Int32s, Int64s
from cpsp.graph.components import strong_components
from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import (
    Graph,
    build_graph,
    find_arc,
    inverse,
    offsets_of,
    undirected_graph,
)
from cpsp.job import Job
from cpsp.methods.sharc.index import Shortcuts, augmented
from cpsp.methods.sharc.levels import Levels
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread, blocks, ordered_map
from cpsp.runtime.progress import progress
from cpsp.search.dijkstra import REACHED, Search, is_open, new_search, relax, settle, start
from cpsp.search.trees import run_from_all

#: A level's searches are handed to threads in about so many tasks.
_TASKS = 64


class _Stage(NamedTuple):
    """A level's nodes renumbered: by parent cell, and within it from the highest rank down."""

    #: The core's arcs and the bypassed nodes' upward arcs; and the core's arcs, reversed.
    outward: Graph
    inward: Graph
    #: Parent cell p has its core from bounds[2p], and its bypassed nodes from bounds[2p + 1].
    bounds: Int32s
    #: By node.
    parent_cell: Int32s
    cell: Int32s
    region: Int32s
    stray: Bools
    #: By node: whether it needs flags towards its own cell. It does on level 0, with a way out.
    leaves: Bools


def arc_flags(job: Job, levels: Levels, shortcuts: Shortcuts) -> Bytes:
    """A row of flags for each arc of the graph, and then for each shortcut."""
    graph, cells = job.network.graph, levels.cells
    flagger = _Flagger(job, levels, shortcuts)
    searched = range(cells.levels)[-1 if job.options["variant"] == "economical" else 0 :]
    for level in range(cells.levels):
        (flagger.search if level in searched else flagger.presume)(level)
    tail, flags = graph.tails(), flagger.flags
    inner = np.flatnonzero(cells.cell[tail] == cells.cell[graph.head])
    _set(flags, inner, cells.nesting[cells.cell[tail[inner]], 0])
    every_flag = np.packbits(np.ones(cells.first_flag[-1], bool), bitorder="little")
    flags[np.flatnonzero(_on_zero_cycle(graph)[tail])] = every_flag
    return flags


class _Flagger:
    def __init__(self, job: Job, levels: Levels, shortcuts: Shortcuts) -> None:
        self._graph, self._threads, self._levels = job.network.graph, job.threads, levels
        self._whole, self._number = augmented(self._graph, shortcuts)
        self._tail = self._whole.tails()
        self._region, self._stray = _regions(self._graph, job.network.reverse)
        self._searches = PerThread(lambda: new_search(self._graph.node_count))
        self.flags = levels.cells.no_flags(len(self._graph.head) + len(shortcuts.tail))

    def presume(self, level: int) -> None:
        """Without a search: all flags of a level, on every arc that a search might flag."""
        arcs, first_flag = self._number[self._usable(level)], self._levels.cells.first_flag
        for flag in range(first_flag[level], first_flag[level + 1]):
            _set(self.flags, arcs, flag)

    def search(self, level: int) -> None:
        cells, graph = self._levels.cells, self._graph
        stage, renumber, arcs = self._stage(level)
        cell = stage.cell[renumber]
        entries = np.unique(graph.head[cell[graph.tails()] != cell[graph.head]])
        flag_of = cells.first_flag[level] + cells.nesting[cells.cell[entries], level]
        tasks = []
        for flag in np.unique(flag_of).tolist():
            roots = np.sort(renumber[entries[flag_of == flag]])
            tasks += [
                (flag, roots[part]) for part in blocks(len(roots), len(entries) // _TASKS + 1)
            ]

        def mark(task: tuple[int, Int32s]) -> Int64s:
            marks = np.zeros(len(arcs), bool)
            _mark_trees(stage, self._searches.get(), task[1], marks)
            return arcs[marks]

        with progress(f"flagging level {level}", len(entries), "entry") as advance:
            marked = ordered_map(mark, tasks, self._threads)
            for (flag, roots), chosen in zip(tasks, marked, strict=True):
                _set(self.flags, chosen, flag)
                advance(len(roots))

    def _usable(self, level: int) -> Bools:
        """The arcs of the whole graph that lead upward, or into this level's core."""
        head, (_, node_level, rank) = self._whole.head, self._levels
        return (node_level[head] > level + 1) | (rank[head] > rank[self._tail])

    def _stage(self, level: int) -> tuple[_Stage, Int32s, Int64s]:
        """The stage, each node's number in it, and each outward arc's row of flags."""
        (cells, node_level, rank), graph, whole = self._levels, self._graph, self._whole
        parent_cell, in_core = cells.on_level(level + 1), node_level > level + 1
        order = np.lexsort((-rank, parent_cell))
        renumber = inverse(order)

        def subgraph(arcs: Bools, tail: Int32s, head: Int32s) -> tuple[Graph, Int64s]:
            ends = renumber[tail[arcs]], renumber[head[arcs]]
            return build_graph(len(order), *ends, whole.cost[arcs])

        usable = self._usable(level)
        outward, kept = subgraph(usable, self._tail, whole.head)
        inward = subgraph(usable & in_core[self._tail], whole.head, self._tail)[0]
        bounds = offsets_of(2 * parent_cell + ~in_core, 2 * int(parent_cell.max()) + 2)
        leaves = np.zeros(len(order), bool)
        if level == 0:
            tail = graph.tails()
            leaves[tail[cells.cell[tail] != cells.cell[graph.head]]] = True
        by_node: list[Array] = [
            parent_cell,
            cells.on_level(level),
            self._region,
            self._stray,
            leaves,
        ]
        stage = _Stage(outward, inward, bounds, *(array[order] for array in by_node))
        return stage, renumber, self._number[usable][kept]


def _set(flags: Bytes, arcs: Int64s, flag: Int32s | int) -> None:
    flags[arcs, flag >> 3] |= np.left_shift(1, flag & 7).astype(np.uint8)


def _on_zero_cycle(graph: Graph) -> Bools:
    free = graph.cost == 0
    arcs = graph.tails()[free], graph.head[free], graph.cost[free]
    component = strong_components(build_graph(graph.node_count, *arcs)[0])
    return np.bincount(component)[component] > 1


def _regions(graph: Graph, reverse: Graph) -> tuple[Int32s, Bools]:
    """Each node's weak component; and whether it is a *stray*, with no way to that one's heart.

    The heart is its largest strong component. A search that waited for a stray, such as the end of
    a one-way street, would mostly wait in vain and cover the whole core.
    """
    region, component = strong_components(undirected_graph(graph)), strong_components(graph)
    order = np.lexsort((-np.bincount(component)[component], region))
    hearts = order[np.unique(region[order], return_index=True)[1]]
    search = new_search(graph.node_count)
    run_from_all(search, reverse, hearts.astype(np.int32))
    return region, search.cost == INFINITE


@kernel(allocates=True)
def _mark_trees(stage: _Stage, search: Search, entries: Int32s, marks: Bools) -> None:
    """Mark the outward arcs by which the nodes of each entry's parent cell go to it."""
    graph, cost = stage.outward, np.empty(len(stage.cell), np.int64)
    for entry in entries:
        at, cell = 2 * stage.parent_cell[entry], stage.cell[entry]
        first, middle, end = stage.bounds[at], stage.bounds[at + 1], stage.bounds[at + 2]
        _search_core(stage, search, entry, first, middle)
        for node in range(first, middle):
            cost[node] = search.cost[node]
            is_wanted = stage.cell[node] != cell or stage.leaves[node]
            if is_wanted and cost[node] < INFINITE and node != entry:
                marks[find_arc(graph, node, search.parent[node])] = True
        for node in range(np.uint32(middle), np.uint32(end)):
            least, best = INFINITE, 0
            for arc in range(
                np.uint32(graph.first_out[node]), np.uint32(graph.first_out[node + 1])
            ):
                through = graph.cost[arc] + cost[np.uint32(graph.head[arc])]
                if through < least:
                    least, best = through, signed(arc)
            cost[node] = least
            if least < INFINITE and stage.cell[node] != cell:
                marks[best] = True


@kernel
def _search_core(stage: _Stage, search: Search, entry: int, first: int, end: int) -> None:
    """Search back from `entry` until all nodes from `first` to `end` that lead there are settled.

    Of equal paths, a node keeps the one whose first arc is longest, which favours shortcuts. A
    stray's path holds only strays, so once none is queued, no more will come.
    """
    waiting = 0
    for node in range(first, end):
        waiting += stage.region[node] == stage.region[entry] and not stage.stray[node]
    start(search, entry)
    seen = 0
    while is_open(search):
        for node in search.reached[seen : search.counts[REACHED]]:
            waiting += stage.stray[node]
        seen = search.counts[REACHED]
        if not waiting:
            return
        node = settle(search)
        relax(search, stage.inward, node)
        waiting -= stage.stray[node] or first <= node < end
