"""Computing labels, and copying their beginnings to a smaller index."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.methods.cch.ancestry import Records, Tree
from cpsp.methods.cch.contraction import in_steps
from cpsp.methods.cuts.layout import lay_out
from cpsp.methods.cuts.portals import GRAIN, KEPT, START, LabelArrays
from cpsp.runtime.arrays import Array, Int32s, Int64s, UInt16s, UInt32s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.parallel import for_each
from cpsp.runtime.storage.group import Group


class Labelled(NamedTuple):
    """Some positions and all their ancestors, in preorder."""

    depth: Int32s
    #: Where the label starts, and its length.
    start: Int64s
    kept: Int32s


class Rises(NamedTuple):
    """One direction's shortcuts of the labelled positions, as in `Shortcuts`."""

    first: Int32s
    above: UInt16s
    cost: Int64s


def computed_labels(
    labelled: Labelled, rises: Mapping[str, Rises], slots: int, second: bool, threads: int | None
) -> dict[str, Array]:
    """The label arrays of the directions that `rises` names."""
    shape = int(labelled.depth.max(initial=0)) + 1, int(labelled.kept.max(initial=0))
    directions = {name: blank_labels(slots, second) for name in rises}
    rows = {name: np.empty(shape, np.int64) for name in rises}
    for step in in_steps("labelling", len(labelled.depth)):

        def fill(name: str, step: tuple[int, int] = step) -> None:
            _fill(labelled, rises[name], *step, rows[name], directions[name])

        for_each(fill, directions, threads)
    return {
        f"{name}_{figure}": array
        for name, arrays in directions.items()
        for figure, array in arrays._asdict().items()
        if len(array)
    }


def label_names(index: Group) -> list[str]:
    return [name for name in index.arrays if name.endswith(("_weight", "_second"))]


def without_labels(records: Records, kept: Array, complete: bool, undirected: bool) -> Group:
    attrs = {
        "complete": complete,
        "undirected": undirected,
        "mean_label": round(float(kept.sum(dtype=np.int64)) / len(records.nodes), 2),
        "longest_label": int(kept.max(initial=0)),
    }
    return Group(attrs, records._asdict())


def shortened(index: Group, tree: Tree, kept: Int64s) -> Group:
    """A copy with labels of these lengths, none longer than it was."""
    records, _, slots = lay_out(tree, kept)
    complete = bool((kept > tree.depth).all())
    result = without_labels(records, kept, complete, index.attr("undirected"))
    for name in label_names(index):
        labels = result.arrays[name] = _blank(slots, name.endswith("weight"))
        _copy(index.arrays["nodes"], index.arrays[name], records.nodes, labels)
    return result


def blank_labels(slots: int, second: bool) -> LabelArrays:
    return LabelArrays(_blank(slots, True), _blank(slots * second, False))


def _blank(slots: int, of_weights: bool) -> UInt32s:
    labels = aligned_empty(slots, np.uint32)
    labels[:] = NO_WEIGHT if of_weights else 0
    return labels


@kernel
def _fill(
    labelled: Labelled, rises: Rises, low: int, high: int, rows: Int64s, arrays: LabelArrays
) -> None:
    """In preorder, so that `rows` holds the labels of the current position's ancestors."""
    for position in range(low, high):
        kept, own = labelled.kept[position], labelled.depth[position]
        row, start = rows[own], np.uint64(labelled.start[position])
        for slot in range(np.uint64(kept)):
            row[slot] = INFINITE
        if own < kept:
            row[own] = 0
        for at in range(rises.first[position], rises.first[position + 1]):
            cost, onward = rises.cost[at], rows[rises.above[at]]
            if cost < INFINITE:
                for slot in range(np.uint64(min(rises.above[at] + 1, kept))):
                    row[slot] = min(row[slot], cost + onward[slot])
        for slot in range(np.uint64(kept)):
            arrays.weight[start + slot] = row[slot] >> SHIFT
        for slot in range(np.uint64(kept if len(arrays.second) else 0)):
            arrays.second[start + slot] = row[slot] & NO_WEIGHT


@kernel
def _copy(old_records: UInt32s, old: UInt32s, new_records: UInt32s, new: UInt32s) -> None:
    for node in range(len(new_records)):
        source = old[signed(old_records[node, START]) * GRAIN :]
        target = new[signed(new_records[node, START]) * GRAIN :]
        for slot in range(new_records[node, KEPT]):
            target[slot] = source[slot]
