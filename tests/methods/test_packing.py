"""Shortcuts in a few bytes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.methods.cuts import packing as packed


@given(st.integers(1, 30), st.integers(0, 31), st.integers(0, 31), st.integers(1, 4096))
def test_each_field_comes_back_at_any_width(number_bits, weight_bits, second_bits, lines):
    number, weight, second = ((1 << bits) - 1 for bits in (number_bits, weight_bits, second_bits))
    cost = min(weight, NO_WEIGHT - 1) << SHIFT | second
    widths = packed.widths_for(number, cost)
    packing = packed.packing_of(widths, lines)
    assert widths.are_sound() and packing.size <= packed.shortcut_bytes(number, cost)
    shortcuts = [
        (3, number, lines - 1, cost),
        (0, 0, 0, 0),
        (1, number // 3, lines // 2, cost & -2),
    ]
    rows = np.zeros(packed.stored_bytes(packing, 3), np.uint8)
    for at in (1, 0, 2):
        kind, own, onset, own_cost = shortcuts[at]
        packed.put_shortcut(rows, packing, at, own << packed.KIND_BITS | kind, onset, own_cost)
    for at, (kind, own, onset, own_cost) in enumerate(shortcuts):
        head = packed.head_at(rows, packing, at)
        assert (head & packed.KIND_MASK, packed.number_in(packing, head)) == (kind, own)
        stored = packed.onset_in(packing, head)
        assert min(onset, 2 * lines // 3) - (1 << packing.onset_step) < stored <= onset
        assert packed.cost_over(rows, packing, at, 0) == own_cost
