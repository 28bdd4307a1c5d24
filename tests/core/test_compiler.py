"""What the shortened compiler must still do as Numba's own does."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from cpsp.runtime.jit import kernel
from tests.support import cpsp_environment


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


def test_the_memos_change_no_code(tmp_path):
    program = (
        "from cpsp.runtime.memos import install_memos; {}\n"
        "from tests.core.test_compiler import Span, digits, np\n"
        "digits(Span(0, np.zeros(0, np.uint8)))\n"
        "print(digits.inspect_asm(digits.signatures[0]))"
    )
    plain, remembering = (
        subprocess.check_output(
            [sys.executable, "-c", program.format(first)],
            env=cpsp_environment(CPSP_CACHE_DIR=str(tmp_path / name), PYTHONHASHSEED="0"),
        )
        for name, first in (("plain", ""), ("remembering", "install_memos()"))
    )
    assert b"digits" in plain
    assert plain == remembering
