"""A scheduler's steps as arrays, with the vectors that each needs and when they are next needed."""

from typing import NamedTuple

import numpy as np

from cpsp.features.apsp.core import FIRST_END, LAST_END, ROOT, Core
from cpsp.features.apsp.schedulers import PATH_NODE, TREE_NODE, Steps
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.dijkstra import NO_NODE
from cpsp.runtime.arrays import Bools, Int32s, Int64s, UInt32s
from cpsp.runtime.jit import kernel

NEVER = np.iinfo(np.int64).max
#: The columns of `Schedule.node`: FIRST_END and LAST_END for a step's anchors, then its source.
SOURCE = 2


class Schedule(NamedTuple):
    """A row for each step."""

    routine: Int32s
    #: The two anchors whose vectors it reads, or NO_NODE twice, and the source. One anchor is
    #: named twice.
    node: Int64s
    #: From the source to the two anchors.
    weight: UInt32s
    #: For each column of `node`, the next step that reads that vector, or NEVER.
    next_use: Int64s


def make_plan(core: Core, steps: Steps, is_wanted: Bools) -> tuple[Schedule, int]:
    """The steps of the wanted sources, and how many stored vectors spare them all recalls."""
    table: Int32s = np.fromiter(steps, np.dtype((np.int32, 2)))
    source, routine = table[is_wanted[table[:, 0]]].T.copy()
    rows = np.where((routine == TREE_NODE)[:, None], ROOT, [FIRST_END, LAST_END])
    anchor = core.anchors.node[rows, source[:, None]]
    weight = core.anchors.outward[rows, source[:, None]]
    is_read = (weight < NO_WEIGHT) & np.isin(routine, (PATH_NODE, TREE_NODE))[:, None]
    anchor = np.where(is_read, anchor, NO_NODE)
    # An anchor that cannot be reached adds NO_WEIGHT, so any vector will do instead.
    node = np.column_stack([np.where(is_read, anchor, anchor[:, ::-1]), source]).astype(np.int64)
    next_use = np.empty(node.shape, np.int64)
    most_stored = _look_ahead(node, np.full(core.graph.node_count, NEVER), next_use)
    return Schedule(routine, node, weight, next_use), most_stored


@kernel
def _look_ahead(node: Int64s, upcoming: Int64s, next_use: Int64s) -> int:
    awaited = most = 0
    for step in range(len(node) - 1, -1, -1):
        for column in range(SOURCE + 1):
            next_use[step, column] = upcoming[node[step, column]]
        source = node[step, SOURCE]
        awaited -= upcoming[source] != NEVER
        upcoming[source] = NEVER
        for anchor in node[step, :SOURCE]:
            if anchor != NO_NODE:
                awaited += upcoming[anchor] == NEVER
                upcoming[anchor] = step
        most = max(most, awaited + 1)
    return most
