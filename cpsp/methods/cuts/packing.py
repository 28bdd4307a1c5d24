"""How a shortcut is stored: in a few bytes, with fields as wide as the index needs them.

From the lowest bit up, they are its kind, a number, its onset, its weight and its second figure.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, pack, weight_of
from cpsp.runtime.arrays import Array, Bytes
from cpsp.runtime.bits import signed
from cpsp.runtime.bytewise import WORD, word_at
from cpsp.runtime.jit import kernel

#: The kinds. A PORTAL's number is the line where a label starts, and portals come first in a list.
#: The others have the low bits of a position outside the core. From an open position, TO_OPEN and
#: TO_CLOSED lead on to more portals, and only these two are odd. A closed position's shortcuts are
#: LOCAL: they serve only the trips that may stay outside the core.
PORTAL, TO_OPEN, LOCAL, TO_CLOSED = range(4)
KIND_BITS = 2
KIND_MASK = (1 << KIND_BITS) - 1
#: An onset gets the first so many bits, and those that fill the last byte.
_LEAST_ONSET_BITS, _MOST_ONSET_BITS = 3, 12


class Widths(NamedTuple):
    """The bits of each field."""

    number: int
    onset: int
    weight: int
    second: int

    def are_sound(self) -> bool:
        """All but the second figure must lie in the first word."""
        whole = all(isinstance(bits, int) and 0 <= bits <= 32 for bits in self)
        return whole and KIND_BITS + sum(self[:3]) <= 8 * WORD and self.onset <= _MOST_ONSET_BITS


class Packing(NamedTuple):
    """Widths as kernels read them."""

    #: A shortcut's bytes.
    size: int
    number_mask: int
    onset_shift: int
    onset_mask: int
    #: An onset counts lines in steps of 2 to this power. Few trips read the last third of a
    #: label, so an onset there may be stored as an earlier one.
    onset_step: int
    weight_shift: int
    weight_mask: int
    #: The byte at which the word with the second figure starts.
    second_at: int
    second_shift: int
    second_mask: int


def shortcut_bytes(number: Array | int, cost: Array | int) -> Array:
    """For numbers up to `number`, and costs with no bits but those of `cost`."""
    bits = sum(np.frexp(one)[1] for one in (number, cost >> SHIFT, cost & NO_WEIGHT))
    return np.asarray(-(-(KIND_BITS + _LEAST_ONSET_BITS + bits) // 8), np.int64)


def widths_for(number: int, cost: int) -> Widths:
    """Those that take at most `shortcut_bytes`."""
    tight = Widths(*(one.bit_length() for one in (number, 0, cost >> SHIFT, cost & NO_WEIGHT)))
    spare = 8 * int(shortcut_bytes(number, cost)) - KIND_BITS - sum(tight)
    return tight._replace(onset=min(spare, 8 * WORD - KIND_BITS - tight.number - tight.weight))


def packing_of(widths: Widths, lines: int) -> Packing:
    """For labels of up to so many lines."""
    number, onset, weight, second = ((1 << min(bits, SHIFT)) - 1 for bits in widths)
    size, weight_shift = -(-(KIND_BITS + sum(widths)) // 8), KIND_BITS + sum(widths[:2])
    second_at = max(size - WORD, 0)
    return Packing(
        size,
        number,
        KIND_BITS + widths.number,
        onset,
        max((2 * lines // 3).bit_length() - widths.onset, 0),
        weight_shift,
        weight,
        second_at,
        min(weight_shift + widths.weight - 8 * second_at, 8 * WORD - 1),
        second,
    )


def stored_bytes(packing: Packing, count: int) -> int:
    """Of so many shortcuts. A whole word can be read at the last one."""
    return count * packing.size + max(WORD - packing.size, 0)


@kernel(inline=True)
def head_at(rows: Bytes, packing: Packing, shortcut: int) -> int:
    """A shortcut's first word."""
    return signed(word_at(rows, shortcut * packing.size))


@kernel(inline=True)
def number_in(packing: Packing, head: int) -> int:
    return head >> KIND_BITS & packing.number_mask


@kernel(inline=True)
def rise_in(packing: Packing, head: int, position: int) -> int:
    """By how many positions the shortcut leads up from its own."""
    return (position - (head >> KIND_BITS)) & packing.number_mask


@kernel(inline=True)
def onset_in(packing: Packing, head: int) -> int:
    """No line before this one needs the portal."""
    return (head >> packing.onset_shift & packing.onset_mask) << packing.onset_step


@kernel(inline=True)
def weight_in(packing: Packing, head: int) -> int:
    return head >> packing.weight_shift & packing.weight_mask


@kernel(inline=True)
def cost_over(rows: Bytes, packing: Packing, shortcut: int, cost: int) -> int:
    """A cost with a shortcut's added."""
    last = signed(word_at(rows, shortcut * packing.size + packing.second_at))
    second = last >> packing.second_shift & packing.second_mask
    return min(cost + pack(weight_in(packing, head_at(rows, packing, shortcut)), second), INFINITE)


@kernel(inline=True)
def put_shortcut(
    rows: Bytes, packing: Packing, shortcut: int, named: int, onset: int, cost: int
) -> None:
    """`named` has the kind and the number."""
    head = named & (packing.number_mask << KIND_BITS | KIND_MASK)
    head |= min(onset >> packing.onset_step, packing.onset_mask) << packing.onset_shift
    head |= weight_of(cost) << packing.weight_shift
    at, last = shortcut * packing.size, (cost & NO_WEIGHT) << packing.second_shift
    last |= signed(np.uint64(head) >> np.uint64(8 * packing.second_at))
    for byte in range(packing.second_at):
        rows[np.uint64(at + byte)] = head >> 8 * byte
    for byte in range(packing.size - packing.second_at):
        rows[np.uint64(at + packing.second_at + byte)] = last >> 8 * byte
