"""Taking dead ends and the insides of chains out of the junction graph. No cut needs them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Bytes, Int32s

#: Multiplying by an odd number shuffles the 32-bit integers.
_SHUFFLE = np.uint32(2654435761)


class LinkList(NamedTuple):
    """No two join the same junctions, and `low < high`."""

    low: Int32s
    high: Int32s
    #: The narrowest piece along the link, and its width.
    piece: Int32s
    width: Bytes

    def only(self, chosen: Array) -> "LinkList":
        return LinkList._make(column[chosen] for column in self)

    def plus(self, others: "LinkList") -> "LinkList":
        columns: Iterator[tuple[Array, Array]] = zip(self, others, strict=True)
        return LinkList._make(np.concatenate(both) for both in columns)


def thin(links: LinkList, own_width: Bytes, nodes: Int32s) -> tuple[LinkList, Int32s]:
    """Take out junctions of one or two links, but no two neighbours.

    Return the links that are left and the pieces that went. What `nodes` counts for a junction
    that goes is added to its neighbours.
    """
    going = _going(links, len(nodes))
    touched = going[links.low] | going[links.high]
    kept, old = links.only(~touched), links.only(touched)
    inner = np.where(going[old.low], old.low, old.high)
    by_inner = np.argsort(inner, kind="stable")
    inner, old = inner[by_inner], old.only(by_inner)
    outer = np.where(inner == old.low, old.high, old.low)

    # The two links of a junction in a chain are now side by side. One link replaces them.
    one = np.flatnonzero(inner[:-1] == inner[1:])
    other, middle = one + 1, inner[one]
    narrower = np.where(old.width[one] <= old.width[other], one, other)
    bypasses = LinkList(
        np.minimum(outer[one], outer[other]),
        np.maximum(outer[one], outer[other]),
        np.where(own_width[middle] <= old.width[narrower], middle, old.piece[narrower]),
        np.minimum(own_width[middle], old.width[narrower]),
    )
    # A link stands for one piece, so the junction stays if its neighbours are linked already.
    is_twin = _repeats(kept.plus(bypasses))[len(kept.low) :]
    staying = np.concatenate([one[is_twin], other[is_twin]])

    handed_on = nodes[inner]
    handed_on[one] //= 2
    handed_on[other] -= handed_on[one]
    handed_on[staying] = 0
    np.add.at(nodes, outer, handed_on)
    gone = np.concatenate([np.delete(inner, staying), np.delete(old.piece, staying)])
    return kept.plus(bypasses.only(~is_twin)).plus(old.only(staying)), gone


def _going(links: LinkList, count: int) -> Bools:
    """Of two neighbours that could go, a dead end does, or else one chosen as if by chance."""
    degree = np.bincount(links.low, minlength=count) + np.bincount(links.high, minlength=count)
    going = degree <= 2
    rivals = going[links.low] & going[links.high]
    low, high = links.low[rivals], links.high[rivals]
    low_key, high_key = (degree[end] << 32 | end.view(np.uint32) * _SHUFFLE for end in (low, high))
    going[np.where(low_key > high_key, low, high)] = False
    return going


def _repeats(links: LinkList) -> Bools:
    """Whether each link joins the same junctions as an earlier one."""
    keys = links.low.astype(np.int64) << 32 | links.high
    by_ends = np.argsort(keys, kind="stable")
    repeats = np.zeros(len(keys), bool)
    repeats[by_ends[1:]] = np.diff(keys[by_ends]) == 0
    return repeats
