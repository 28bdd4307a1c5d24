"""How labels lie in memory. `gates/portals.py` has the links' part of it."""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Int64s
from cpsp.gates.portals import GRAIN, KEPT, LINE, START, Portals, Side, Uplinks
from cpsp.search.ancestry import Records, Tree, checked_tree, load_records, records_of
from cpsp.storage.group import Group

SIDES = "forward", "backward"


class Labels(NamedTuple):
    """An index as its kernels read it."""

    records: Records
    forward: Side
    backward: Side

    def weights_only(self) -> "Labels":
        sides = (side._replace(second=side.second[:0]) for side in (self.forward, self.backward))
        return Labels(self.records, *sides)


def has_portals(index: Group) -> bool:
    return "largest_subtree" in index.attrs


def width_of(kept: Array) -> Int64s:
    """The slots that labels of these lengths take: a half or a quarter of a line, or whole ones."""
    kept = kept.astype(np.int64)
    grain = np.where(kept <= LINE // 2, GRAIN, LINE)
    return -(-kept // grain) * grain


def lay_out(tree: Tree, kept: Array) -> tuple[Records, Int64s, int]:
    """For a label of these lengths at every position: the records, the starts, and all slots."""
    width = width_of(kept)
    # Wide ones first, so that no label straddles more cache lines than it must.
    start = starts_in_order(width, -np.minimum(width, LINE))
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
    """An undirected graph stores the forward side only."""
    slots = len(index.values("forward_weight", np.uint32))

    def side(name: str) -> Side:
        weight = index.values(f"{name}_weight", np.uint32, slots)
        second = index.values(f"{name}_second", np.uint32, slots) if has_second else weight[:0]
        return Side(weight, second)

    return Labels(load_index_records(index, node_count), *map(side, _stored_sides(index)))


def load_index_records(index: Group, node_count: int) -> Records:
    return load_records(index, node_count, 2 if has_portals(index) else 4)


def load_portals(index: Group, node_count: int, has_second: bool) -> Portals:
    """Queries check each link that they follow, so opening reads none of them."""
    longer = index.bounded("longer", np.int64, None, 0, 1 << 32)
    index.require(len(longer), "longer is empty")

    def links(name: str) -> Uplinks:
        first = index.values(f"{name}_first", np.uint32, node_count + 1)
        return Uplinks(
            first, index.values(f"{name}_links", np.uint32, (None, 2 + has_second)), longer
        )

    forward, backward = map(links, _stored_sides(index))
    return Portals(forward, backward, int(index.attr("largest_subtree")))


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


def _stored_sides(index: Group) -> tuple[str, str]:
    return (SIDES[0], SIDES[0]) if index.attr("undirected") else SIDES
