"""Vectors as values in kernels: LANES unsigned 32-bit *words*, or as many 32-bit *reals*.

`+`, `-`, `*`, `/`, `&` and `|` work lane by lane between two of a kind. A comparison gives words
with all bits set or none. The vectors are LLVM's own, so any CPU runs them.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cpsp.runtime.bits import I32, I64, call_llvm, element_address

LANES = 16
Vector: TypeAlias = Any
_WORDS, _REALS = ir.VectorType(I32, LANES), ir.VectorType(ir.FloatType(), LANES)


class _Vector(types.Type):  # type: ignore[misc]
    """Named "words" or "reals"."""


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _WORDS if kind.name == "words" else _REALS)


_W, _R, _INT = _Vector("words"), _Vector("reals"), types.int64


def _operator(operation: Any, of_words: str, of_reals: str) -> None:
    """Each is the name of an instruction, or a comparison."""
    compares = not of_words.isalpha() and "_" not in of_words

    @type_callable(operation)  # type: ignore[untyped-decorator]
    def typer(_: Any) -> Any:
        return lambda a, b: (_W if compares else a) if isinstance(a, _Vector) and a == b else None

    @lower_builtin(operation, _Vector, _Vector)  # type: ignore[untyped-decorator]
    def emit(_: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        are_words = signature.args[0] == _W
        if not compares:
            return getattr(builder, of_words if are_words else of_reals)(*arguments)
        compare = builder.icmp_unsigned if are_words else builder.fcmp_ordered
        return builder.sext(compare(of_words, *arguments), _WORDS)


_operator(operator.add, "add", "fadd")
_operator(operator.sub, "sub", "fsub")
_operator(operator.mul, "mul", "fmul")
_operator(operator.truediv, "udiv", "fdiv")
_operator(operator.and_, "and_", "and_")
_operator(operator.or_, "or_", "or_")
_operator(operator.eq, "==", "==")
_operator(operator.lt, "<", "<")


def _instruction(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make an intrinsic of a function from LLVM's builder and values. None is any kind of vector,
    and as the result that of the last argument."""

    def make(emit: Callable[..., Any]) -> Callable[..., Any]:
        def typed(*given: Any) -> Any:
            own = [kind or one for kind, one in zip(kinds, given, strict=True)]
            return (result or own[-1])(*own), lambda _, builder, __, values: emit(builder, *values)

        by_count = (
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
        )
        return intrinsic(by_count[len(kinds) - 1])

    return make


def _splat(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, I32(0))
    return builder.shuffle_vector(first, first, _WORDS(None))


def _is_less(builder: Any, left: Any, right: Any) -> Any:
    compare = builder.icmp_unsigned if left.type == _WORDS else builder.fcmp_ordered
    return compare("<", left, right)


@_instruction(_W, _INT)
def words(builder: Any, value: Any) -> Any:
    """The low bits of an integer, in every lane."""
    return _splat(builder, builder.trunc(value, I32), _WORDS)


@_instruction(_R, types.float32)
def reals(builder: Any, value: Any) -> Any:
    return _splat(builder, value, _REALS)


@_instruction(_W, _INT)
def counting(builder: Any, start: Any) -> Any:
    """`start`, `start + 1` and so on."""
    return builder.add(_splat(builder, builder.trunc(start, I32), _WORDS), _WORDS([*range(LANES)]))


@_instruction(None, None, None)
def lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(_is_less(builder, left, right), left, right)


@_instruction(None, None, None)
def greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(_is_less(builder, right, left), left, right)


@_instruction(None, _W, None, None)
def where(builder: Any, mask: Any, if_set: Any, otherwise: Any) -> Any:
    return builder.select(builder.icmp_signed("<", mask, _WORDS(None)), if_set, otherwise)


@_instruction(_INT, _W)
def least_lane(builder: Any, vector: Any) -> Any:
    return builder.zext(
        call_llvm(builder, f"llvm.vector.reduce.umin.v{LANES}i32", I32, vector), I64
    )


@_instruction(_INT, _W)
def bits_of(builder: Any, mask: Any) -> Any:
    """Bit n is set if lane n of a comparison is."""
    lanes = builder.icmp_signed("<", mask, _WORDS(None))
    return builder.zext(builder.bitcast(lanes, ir.IntType(LANES)), I64)


@_instruction(_W, _INT)
def mask_of(builder: Any, bits: Any) -> Any:
    """The inverse of `bits_of`."""
    lanes = ir.VectorType(ir.IntType(1), LANES)
    return builder.sext(builder.bitcast(builder.trunc(bits, ir.IntType(LANES)), lanes), _WORDS)


@_instruction(_R, _W)
def as_reals(builder: Any, vector: Any) -> Any:
    """The values of signed words."""
    return builder.sitofp(vector, _REALS)


@_instruction(_R, _W, _W, _W)
def outside(builder: Any, value: Any, low: Any, high: Any) -> Any:
    """How far signed words lie outside their ranges, or 0; and at most 2**31.

    Without AVX-512, an unsigned word would take five instructions to convert.
    """
    above = builder.select(builder.icmp_signed(">", low, value), low, value)
    below = builder.select(builder.icmp_signed("<", high, value), high, value)
    gap, most = builder.sub(above, below), _WORDS([2**31 - 1] * LANES)
    return builder.sitofp(builder.select(_is_less(builder, gap, most), gap, most), _REALS)


@_instruction(_W, _R)
def as_words(builder: Any, vector: Any) -> Any:
    """The same bits. Reals from 0 up keep their order."""
    return builder.bitcast(vector, _WORDS)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = element_address(context, builder, signature.args[0], *arguments[:2])
    return builder.bitcast(address, _WORDS.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_address(context, builder, *call), align=4)

    return _W(array, _INT), emit


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, _INT, _W), emit


#: The words of a contiguous array of 32-bit integers, from a flat index on.
load: Callable[..., Vector] = intrinsic(_load)
store: Callable[..., None] = intrinsic(_store)
