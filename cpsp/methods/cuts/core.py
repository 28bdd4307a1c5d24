"""Choosing the core, and the positions that list their portals, so that an index fits its room.

A position is in the core if its subtree has more than θ positions. A larger θ saves labels and
costs portals. Of the other positions, those with the largest subtrees are closed, since a list of
portals there shortens the most upward searches.
"""

from typing import NamedTuple

import numpy as np

from cpsp.methods.cch.elimination_tree import parents_of, subtree_sizes
from cpsp.methods.cuts.packing import KIND_BITS, Widths, shortcut_bytes, widths_for
from cpsp.methods.cuts.portal_lists import CLOSED_NODE, CORE_NODE, OPEN_NODE, Roles, upward_counts
from cpsp.methods.cuts.portals import LINE
from cpsp.methods.cuts.tight import UpwardArcs, tight_counts
from cpsp.runtime.arrays import Array, Bytes, Int32s, Int64s, UInt16s, UInt32s
from cpsp.runtime.parallel import blocks

#: Beyond these bounds on θ, a query is about as slow as with `ch`, and the file no smaller.
_LARGEST_SUBTREE, _LEAST_SUBTREES = 16384, 32
#: Of the room above the least, labels get this share, and whatever the lists of portals leave.
_LABELS_SHARE = 0.4
#: The room seldom closes a subtree of under this share of θ, so those are counted only if it may.
_SELDOM_CLOSED = 1 / 256
#: What 32 bits can count.
_MOST_LINES, _MOST_SHORTCUTS = 1 << (32 - KIND_BITS), (1 << 32) - 1


class Choice(NamedTuple):
    largest_subtree: int
    #: By position.
    role: Bytes
    #: For each direction, the length of each position's list of shortcuts.
    counts: list[UInt16s]
    widths: Widths
    #: The positions whose parents are in the core, and the roots.
    tops: UInt32s


class _Closing(NamedTuple):
    """What it would take to close the positions outside one core."""

    theta: int
    counts: list[UInt16s]
    #: By the size of their subtrees, the shortcuts that they add.
    added: Int64s
    #: The bits of all costs.
    cost: int


class Chooser:
    """Sizes here are those of the labels, the tops and the shortcuts, over all directions."""

    def __init__(
        self, depth: Int32s, directions: list[UpwardArcs], second: bool, threads: int | None
    ) -> None:
        self._depth, self._directions, self._threads = depth, directions, threads
        parent = parents_of(depth)
        self._size = subtree_sizes(parent).clip(0, _LARGEST_SUBTREE + 1).astype(np.uint16)
        # A root's parent counts as core.
        self._parent_size = np.append(self._size, np.uint16(_LARGEST_SUBTREE + 1))[parent]
        del parent
        bits = np.zeros(_LARGEST_SUBTREE + 2, np.int64)
        self._open = [tight_counts(upward, self._size, bits) for upward in directions]
        self._open_by_size = np.sum([_by_size(self._size, one) for one in self._open], axis=0)
        # All that follows is by θ, with no position closed.
        lines = 1 + _over_core(_by_size(self._size, depth // LINE + 1))
        outside = np.cumsum(self._open_by_size)[:-1]
        self._shortcuts = outside + len(directions) * _over_core(_by_size(self._size, None))
        tops = _over_core(_by_size(self._parent_size, None))
        self._core_bytes = 4 * LINE * (1 + second) * len(directions) * lines + 4 * tops
        self._number = np.maximum(lines, np.arange(len(lines)))
        self._cost = np.bitwise_or.accumulate(bits)[:-1]
        total = self._core_bytes + self._shortcuts * shortcut_bytes(self._number, self._cost)
        most = max(min(_LARGEST_SUBTREE, len(depth) // _LEAST_SUBTREES), 1)
        self._bytes = np.where(lines < _MOST_LINES, total, np.inf)[: most + 1]

    @property
    def least(self) -> int:
        return int(self._bytes.min())

    def within(self, room: int) -> Choice:
        """`room` is no less than `least`."""
        theta = self._theta_for(self.least + _LABELS_SHARE * (room - self.least))
        closing = self._closing(theta, floor := int(_SELDOM_CLOSED * theta))
        if floor and closing.added.sum() <= self._spare(closing, room):
            closing = self._closing(theta)
        left = (self._spare(closing, room) - closing.added.sum()) * self._shortcut_bytes(closing)
        if left > 0 and (smaller := self._theta_for(self._bytes[theta] + left)) < theta:
            closing = self._closing(smaller)
        if (spare := self._spare(closing, room)) < 0:  # Portals would need wider fields.
            role = np.where(self._size > closing.theta, np.uint8(CORE_NODE), np.uint8(OPEN_NODE))
            return self._choice(closing._replace(cost=int(self._cost[closing.theta])), role)
        return self._choice(closing, self._roles(closing, spare))

    def at(self, theta: int, spare_shortcuts: int) -> Choice:
        """With so many more shortcuts than if no position were closed."""
        closing = self._closing(theta)
        return self._choice(closing, self._roles(closing, spare_shortcuts))

    def _roles(self, closing: _Closing, spare_shortcuts: int) -> Bytes:
        """The subtrees of one size take the last shortcuts, as many of them as get any."""
        size, from_size_on = self._size, np.append(np.cumsum(closing.added[::-1])[::-1], 0)
        last = max(int(np.argmax(from_size_on <= spare_shortcuts)) - 1, 0)
        partly = np.flatnonzero(size == last)
        pairs = zip(self._open, closing.counts, strict=True)
        added = sum(closed[partly].astype(np.int64) - own[partly] for own, closed in pairs)
        partly = partly[from_size_on[last + 1] + np.cumsum(added) <= spare_shortcuts]
        role = np.where(size > last, np.uint8(CLOSED_NODE), np.uint8(OPEN_NODE))
        role[partly], role[size > closing.theta] = CLOSED_NODE, CORE_NODE
        return role

    def _choice(self, closing: _Closing, role: Bytes) -> Choice:
        pairs = zip(self._open, closing.counts, strict=True)
        counts = [np.where(role == OPEN_NODE, *pair) for pair in pairs]
        widths = widths_for(int(self._number[closing.theta]), closing.cost)
        tops = np.flatnonzero(self._parent_size > closing.theta).astype(np.uint32)
        return Choice(closing.theta, role, counts, widths, tops)

    def _theta_for(self, room: float) -> int:
        return int(np.argmax(self._bytes <= room))

    def _closing(self, theta: int, floor: int = 0) -> _Closing:
        """Subtrees of up to `floor` positions stay open."""
        role = np.where(self._size > floor, np.uint8(CLOSED_NODE), np.uint8(OPEN_NODE))
        role[self._size > theta] = CORE_NODE
        roles = Roles(self._depth, role, self._depth)
        counts, cost = upward_counts(self._directions, roles, self._threads)
        added = sum(_by_size(self._size, one) for one in counts) - self._open_by_size
        return _Closing(theta, counts, added[: theta + 1], cost | int(self._cost[theta]))

    def _shortcut_bytes(self, closing: _Closing) -> int:
        return int(shortcut_bytes(self._number[closing.theta], closing.cost))

    def _spare(self, closing: _Closing, room: int) -> int:
        """The shortcuts that may be added."""
        fit = (room - self._core_bytes[closing.theta]) // self._shortcut_bytes(closing)
        return int(min(fit - self._shortcuts[closing.theta], _MOST_SHORTCUTS // 2))


def _by_size(size: UInt16s, values: Array | None) -> Int64s:
    """The sum over the positions of each size, or else their count."""
    sums = np.zeros(_LARGEST_SUBTREE + 2, np.int64)
    for part in blocks(len(size), 1 << 18):
        own = None if values is None else values[part]
        sums += np.bincount(size[part], own, len(sums)).astype(np.int64)
    return sums


def _over_core(by_size: Int64s) -> Int64s:
    """For each θ, the sum over the core."""
    return np.cumsum(by_size[::-1])[::-1][1:]
