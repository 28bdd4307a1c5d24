"""Reading text several bytes at a time, in kernels. The caller sees to it that they are there."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cpsp.runtime.arrays import Bytes
from cpsp.runtime.bits import I8, I32, I64, element_address, signed
from cpsp.runtime.jit import kernel

#: The bytes that `matches` looks at, and those that `digits_at` does.
WINDOW, WORD = 16, 8
_EACH = 0x0101010101010101
_ZEROS, _SIXES, _HIGH_HALVES = (np.uint64(byte * _EACH) for byte in (ord("0"), 0x06, 0xF0))


def _loaded(kind: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = element_address(context, builder, signature.args[0], *arguments[:2])
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1)


def _matches(_: Any, data: Any, at: Any, byte: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(I8, WINDOW)
        first = builder.insert_element(kind(None), builder.trunc(arguments[2], I8), I32(0))
        wanted = builder.shuffle_vector(first, first, ir.VectorType(I32, WINDOW)(None))
        found = _loaded(kind, context, builder, signature, arguments)
        lanes = builder.icmp_unsigned("==", found, wanted)
        return builder.zext(builder.bitcast(lanes, ir.IntType(WINDOW)), I64)

    return types.uint64(data, types.int64, types.int64), emit


def _word(_: Any, data: Any, at: Any) -> Any:
    return types.uint64(data, types.int64), partial(_loaded, I64)


#: Of a contiguous array: bit n is set if `data[at + n]` is this byte.
matches: Callable[..., np.uint64] = intrinsic(_matches)
#: The WORD bytes from a flat index on, the first one lowest.
word_at: Callable[..., np.uint64] = intrinsic(_word)


@kernel(inline=True)
def digits_at(data: Bytes, at: int, count: int) -> int:
    """The number that one to WORD digits spell; -1 if one of them is no digit."""
    word = (word_at(data, at) ^ _ZEROS) << np.uint64(8 * (WORD - count))
    if (word | word + _SIXES) & _HIGH_HALVES:
        return -1
    # The first digit is the lowest byte. Neighbours join, and then their pairs, and those.
    word = (word * np.uint64(10) + (word >> np.uint64(8))) & np.uint64(0x00FF00FF00FF00FF)
    word = (word * np.uint64(100) + (word >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    return signed((word * np.uint64(10_000) + (word >> np.uint64(32))) & np.uint64(0xFFFFFFFF))
