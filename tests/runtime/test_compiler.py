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


#: Each leaves Numba's own njit working, as a later release might.
CHANGES = {
    "a name is gone": "import numba.core.codegen as old; del old.JITCodeLibrary",
    "compiling fails": "import cpsp.runtime.compiler as ours; ours._Whole.finalize = None",
    "loading fails": "import cpsp.runtime.cache as ours; ours.rtsys = None",
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_unexpected_internals_give_plain_cached_njit(tmp_path, change):
    program = (
        f"{change}\n"
        "from cpsp.graph.graph import _deal, build_graph\n"
        "print(build_graph(3, [2, 0], [1, 2], [5, 7])[0].cost, type(_deal.dispatcher).__name__)\n"
        "print(sum(_deal.dispatcher.stats.cache_hits.values()))"
    )
    environment = cpsp_environment(CPSP_CACHE_DIR=str(tmp_path / "cache"))
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "-c", program], env=environment)
        assert printed.decode().splitlines() == ["[7 5] CPUDispatcher", str(hits)]


def test_this_numba_is_as_expected():
    assert type(triangle.dispatcher).__name__ == "Kernel"
