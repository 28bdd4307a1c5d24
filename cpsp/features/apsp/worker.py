"""Carrying out stretches of a plan on one thread, within a bounded store of vectors."""

from typing import NamedTuple

import numpy as np

from cpsp.features.apsp.core import FIRST_END, LAST_END, Anchors, Core
from cpsp.features.apsp.plan import NEVER, SOURCE, Schedule
from cpsp.features.apsp.routines import (
    correct_nearby,
    plain_dijkstra,
    through_anchors,
    through_core,
)
from cpsp.features.apsp.schedulers import CORE_DIJKSTRA, DIJKSTRA, RECALL, ROUTINE_NAMES
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.dijkstra import NO_NODE, Search, new_search
from cpsp.graph.graph import Graph
from cpsp.runtime.arrays import Floats, Int32s, Int64s, UInt32s
from cpsp.runtime.jit import kernel

#: The columns of a summary. The last two are weights.
REACHED_COUNT, TOTAL, FARTHEST = range(3)


class Targets(NamedTuple):
    """The nodes that users see, and the unit in which they see them."""

    #: The core's number of the node at which paths to each junction end.
    node: Int32s
    #: By the core's number: 0 for those nodes, and NO_WEIGHT for all others.
    hidden: UInt32s
    scale: float


class _Store(NamedTuple):
    """A row for each slot."""

    vectors: UInt32s
    source: Int32s
    next_use: Int64s


class _Scratch(NamedTuple):
    search: Search
    stack: Int32s
    #: By routine.
    calls: Int64s


#: The graph, its separators and its anchors.
_Layout = tuple[Graph, Graph, Anchors]


class Worker:
    def __init__(self, core: Core, plan: Schedule, targets: Targets, slots: int) -> None:
        count = core.graph.node_count
        self._work = (core.graph, core.separators, core.anchors), plan, targets
        self._store = _Store(
            np.empty((slots, count), np.uint32),
            np.full(slots, NO_NODE, np.int32),
            np.full(slots, NEVER, np.int64),
        )
        self.calls = np.zeros(len(ROUTINE_NAMES), np.int64)
        self._scratch = _Scratch(new_search(count), np.empty(2 * count, np.int32), self.calls)
        self._next_step = 0

    def run(self, steps: slice, summaries: Int64s, rows: Floats) -> None:
        """Write a summary, and a row unless `rows` has no columns, for each step but recalls."""
        if steps.start != self._next_step:  # The uses that it was waiting for were another's.
            self._store.source[:], self._store.next_use[:] = NO_NODE, NEVER
        self._next_step = steps.stop
        _run(*self._work, self._store, self._scratch, (steps.start, steps.stop), summaries, rows)


@kernel
def _run(
    layout: _Layout,
    plan: Schedule,
    targets: Targets,
    store: _Store,
    scratch: _Scratch,
    steps: tuple[int, int],
    summaries: Int64s,
    rows: Floats,
) -> None:
    (first_step, end_step), delivered = steps, 0
    for step in range(first_step, end_step):
        vector = store.vectors[_calculate(layout, plan, store, scratch, step)]
        if plan.routine[step] != RECALL:
            _summarise(vector, targets.hidden, summaries[delivered])
            _write_row(vector, targets, rows[delivered])
            delivered += 1


@kernel
def _calculate(layout: _Layout, plan: Schedule, store: _Store, scratch: _Scratch, step: int) -> int:
    """Take one step, and return the slot of its vector."""
    routine, node, weight = plan.routine[step], plan.node[step], plan.weight[step]
    graph, _, _ = layout
    source, reads = node[SOURCE], node[FIRST_END] != NO_NODE
    first = last = 0
    if reads:
        first = _fetch(layout, store, scratch, node[FIRST_END], step)
        last = _fetch(layout, store, scratch, node[LAST_END], step)
    slot = _slot_for(store, source)
    store.source[slot], store.next_use[slot] = source, plan.next_use[step, SOURCE]
    vectors, vector = store.vectors, store.vectors[slot]
    scratch.calls[routine] += 1
    if routine == DIJKSTRA:
        plain_dijkstra(graph, scratch.search, source, vector)
    elif routine in (CORE_DIJKSTRA, RECALL):
        _core_dijkstra(layout, scratch, source, vector)
    else:
        if reads:
            through_anchors(
                vectors[first], weight[FIRST_END], vectors[last], weight[LAST_END], vector
            )
            store.next_use[first] = plan.next_use[step, FIRST_END]
            store.next_use[last] = plan.next_use[step, LAST_END]
        else:
            vector[:] = NO_WEIGHT
        correct_nearby(graph, source, vector, scratch.stack)
    return slot


@kernel
def _core_dijkstra(layout: _Layout, scratch: _Scratch, source: int, vector: UInt32s) -> None:
    graph, separators, anchors = layout
    through_core(separators, anchors, scratch.search, source, vector)
    correct_nearby(graph, source, vector, scratch.stack)


@kernel
def _fetch(layout: _Layout, store: _Store, scratch: _Scratch, source: int, step: int) -> int:
    """Algorithm 6: the slot of an anchor's vector, which is recalled if it is not stored."""
    slot = _slot_for(store, source)
    if store.source[slot] != source:
        scratch.calls[RECALL] += 1
        _core_dijkstra(layout, scratch, source, store.vectors[slot])
    store.source[slot], store.next_use[slot] = source, step
    return slot


@kernel
def _slot_for(store: _Store, source: int) -> int:
    """The source's slot, or else the first of those whose next use is farthest off.

    Sasse drops the oldest vector; with the plan at hand, Belady's rule is possible. It never
    picks an anchor of the step under way, since no use is nearer.
    """
    farthest = 0
    for slot in range(len(store.source)):
        if store.source[slot] == source:
            return slot
        if store.next_use[slot] > store.next_use[farthest]:
            farthest = slot
    return farthest


@kernel
def _summarise(vector: UInt32s, hidden: UInt32s, summary: Int64s) -> None:
    # Each value is narrowed again to keep the loop in 32-bit lanes, but for the total.
    reached, total, farthest = np.uint32(0), np.uint64(0), np.uint32(0)
    for node in range(len(vector)):
        weight = np.uint32(vector[node] | hidden[node])
        is_reached = weight != np.uint32(NO_WEIGHT)
        finite = weight if is_reached else np.uint32(0)
        reached = np.uint32(reached + np.uint32(is_reached))
        total += finite
        farthest = max(farthest, finite)
    summary[REACHED_COUNT], summary[TOTAL], summary[FARTHEST] = reached, total, farthest


@kernel
def _write_row(vector: UInt32s, targets: Targets, row: Floats) -> None:
    for junction in range(len(row)):
        row[junction] = vector[np.uint32(targets.node[junction])]
    for junction in range(len(row)):  # On its own, the division takes vector instructions.
        row[junction] = np.inf if row[junction] == NO_WEIGHT else row[junction] / targets.scale
