"""How labels lie in memory. `portals.py` has the upward graph."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.graph import inverse
from cpsp.graph.network import Network
from cpsp.methods.cch.ancestry import Records, Tree, checked_tree, load_records, records_of
from cpsp.methods.cuts.packing import KIND_BITS, KIND_MASK, PORTAL, Widths, packing_of, stored_bytes
from cpsp.methods.cuts.portals import GRAIN, KEPT, LINE, START, LabelArrays, Portals, UpwardGraph
from cpsp.runtime.arrays import Array, Bools, Int64s
from cpsp.runtime.parallel import blocks
from cpsp.runtime.storage.group import Group

DIRECTIONS = "forward", "backward"


class Labels(NamedTuple):
    """An index as its kernels read it."""

    records: Records
    forward: LabelArrays
    backward: LabelArrays

    def weights_only(self) -> "Labels":
        return Labels(self.records, *(one._replace(second=one.second[:0]) for one in self[1:]))


def has_portals(index: Group) -> bool:
    return "largest_subtree" in index.attrs


def width_of(kept: Array, unpadded: Bools | bool = False) -> Int64s:
    """The slots that labels of these lengths take: whole lines, unless short or `unpadded`."""
    kept = kept.astype(np.int64)
    grain = np.where((kept <= LINE // 2) | unpadded, GRAIN, LINE)
    return -(-kept // grain) * grain


def lay_out(tree: Tree, kept: Array, unpadded: Bools | bool = False) -> tuple[Records, Int64s, int]:
    """For a label of these lengths at every position: the records, the starts, and all slots."""
    width = width_of(kept, unpadded)
    # Wide ones first, so that no label straddles more cache lines than it must.
    start = starts_in_order(width, np.where(unpadded, 0, -np.minimum(width, LINE)))
    records = records_of(tree, 4)
    records.nodes[:, START] = (start // GRAIN)[tree.position]
    records.nodes[:, KEPT] = kept[tree.position]
    return records, start, int(width.sum()) + LINE


def starts_in_order(width: Int64s, key: Array) -> Int64s:
    """Where things of these widths start, if laid end to end by rising `key`."""
    order = np.argsort(key.astype(np.int16), kind="stable")
    start = np.empty(len(width), np.int64)
    start[order] = np.cumsum(width[order]) - width[order]
    return start


def load_labels(index: Group, node_count: int, has_second: bool) -> Labels:
    """An undirected graph stores the forward direction only."""
    slots = len(index.values("forward_weight", np.uint32))

    def direction(name: str) -> LabelArrays:
        weight = index.values(f"{name}_weight", np.uint32, slots)
        second = index.values(f"{name}_second", np.uint32, slots) if has_second else weight[:0]
        return LabelArrays(weight, second)

    return Labels(load_index_records(index, node_count), *map(direction, _stored_directions(index)))


def load_index_records(index: Group, node_count: int) -> Records:
    return load_records(index, node_count, 2 if has_portals(index) else 4)


def recover_partition(index: Group, network: Network) -> Group:
    """The tree's preorder, read backwards, is an order that gives the same tree again."""
    tree = checked_tree(index, load_index_records(index, network.node_count))
    return Group(arrays={"order": inverse(network.node_count - 1 - tree.position)})


def load_portals(index: Group, node_count: int) -> Portals:
    """Queries check each shortcut that they follow, so opening reads none of them."""
    longer = index.bounded("longer", np.int64, None, 0, 1 << 32)
    index.require(len(longer), "longer is empty")

    bits = index.attr("shortcut_bits")
    sound = (
        isinstance(bits, list) and len(bits) == len(Widths._fields) and Widths(*bits).are_sound()
    )
    index.require(sound, "shortcut_bits is out of range")
    packing = packing_of(Widths(*bits), len(longer) - 1)
    listed = float(index.attr("core_share")) + float(index.attr("closed_share"))

    def upward(name: str) -> UpwardGraph:
        first = index.values(f"{name}_first", np.uint32, node_count + 1)
        rows = index.values(f"{name}_shortcuts", np.uint8, stored_bytes(packing, int(first[-1])))
        return UpwardGraph(first, rows, int(first[-1]), packing, longer, 1 if listed > 0.6 else 6)

    forward, backward = map(upward, _stored_directions(index))
    tops = index.bounded("tops", np.uint32, None, 0, node_count)
    return Portals(forward, backward, int(index.attr("largest_subtree")), tops)


def check_upward(index: Group, upward: UpwardGraph, slots: int) -> None:
    """Check every shortcut at once, as an upward search checks those that it follows."""
    first, rows, count, packing, *_ = upward
    rising = first[0] == 0 and (first[1:] >= first[:-1]).all()
    index.require(rising, "the shortcuts are out of order")
    heads = np.ndarray(count, "<i8", rows, strides=packing.size)
    for part in blocks(len(first) - 1, 1 << 18):
        bounds = first[part.start : part.stop + 1].astype(np.int64)
        head = heads[bounds[0] : bounds[-1]]
        owner = np.repeat(np.arange(part.start, part.stop), np.diff(bounds))
        number = head >> KIND_BITS & packing.number_mask
        rise = (owner - number) & packing.number_mask
        is_portal = head & KIND_MASK == PORTAL
        sound = np.where(is_portal, number < slots // LINE, (rise > 0) & (rise <= owner))
        index.require(sound.all(), "a shortcut points outside the index")


def checked_lengths(index: Group, labels: Labels) -> tuple[Tree, Int64s]:
    """Of an index without portals, the tree and each position's label length."""
    tree, nodes = checked_tree(index, labels.records), labels.records.nodes
    start, kept = (nodes[:, column].astype(np.int64) for column in (START, KEPT))
    inside = start * GRAIN + kept + LINE <= len(labels.forward.weight)
    sound = (kept <= tree.depth[tree.position] + 1).all() and inside.all()
    index.require(sound, "nodes does not describe a tree with labels")
    by_position = np.empty(len(kept), np.int64)
    by_position[tree.position] = kept
    return tree, by_position


def _stored_directions(index: Group) -> tuple[str, str]:
    return (DIRECTIONS[0], DIRECTIONS[0]) if index.attr("undirected") else DIRECTIONS
