"""What the shortened compiler must still do as Numba's own does."""

import sys
from typing import NamedTuple

import numpy as np
import pytest

from cpsp.runtime.jit import kernel


class Span(NamedTuple):
    start: int
    values: np.ndarray


@kernel(allocates=True)
def member(span, which):
    return span[which]


@kernel(inline=True)
def digit(byte, base=10):
    if not ord("0") <= byte < ord("0") + base:
        raise ValueError("no digit")
    return byte - ord("0")


@kernel(allocates=True)
def digits(span):
    text = member(span, 1)[member(span, 0) :]
    found = np.empty(len(text), np.int64)
    for at in range(len(text)):
        found[at] = digit(text[at], base=8) - ord("\x01")
    return found, text


@kernel
def triangle(count):
    return count + triangle(count - 1) if count else 0


def test_helpers_take_constants_keywords_and_defaults_and_may_raise():
    text = np.frombuffer(b"x0178", np.uint8)
    short = text[:4]
    assert digits(Span(1, short))[0].tolist() == [-1, 0, 6]
    short = text[:3]  # Another, since the compiler's garbage may still refer to the first.
    references = sys.getrefcount(short)
    digits(Span(1, short))
    assert sys.getrefcount(short) == references
    with pytest.raises(ValueError, match="no digit"):
        digits(Span(1, text))
    assert digit(ord("9")) == 9


def test_a_kernel_may_call_itself():
    assert triangle(4) == 10
