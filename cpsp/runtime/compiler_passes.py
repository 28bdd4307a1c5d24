"""Passes that give LLVM the same program as Numba's own would, in fewer instructions."""

import operator
from collections.abc import Callable
from typing import Any

from numba.core import cgutils, ir, lowering, typed_passes, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions, find_const, get_definition, guard
from numba.cpython.builtins import do_minmax
from numba.extending import intrinsic


def _extreme(compare: Callable[[Any, Any], Any]) -> Any:
    def typed(typing_context: Any, *values: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            numbers = cgutils.unpack_tuple(builder, arguments[0])
            return do_minmax(context, builder, list(signature.args[0]), numbers, compare)

        kinds = tuple(map(types.unliteral, values))
        return typing_context.unify_types(*kinds)(types.StarArgTuple.from_types(kinds)), emit

    return intrinsic(typed)


_EXTREMES = {min: _extreme(operator.lt), max: _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class FoldBuiltins(FunctionPass):  # type: ignore[misc]
    """Turn `ord("x")` into its number, and `min` and `max` of numbers into instructions.

    Numba would compile its functions for strings, and a function for each pair of types.
    """

    _name = "cpsp_fold_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        for block in code.blocks.values():
            for statement in block.find_insts(ir.Assign):
                call = statement.value
                if isinstance(call, ir.Expr) and call.op == "call":
                    named = guard(get_definition, code, call.func)
                    callee = getattr(named, "value", None)
                    if callee is ord and (letter := guard(find_const, code, call.args[0])):
                        statement.value = ir.Const(ord(letter), call.loc)
                    elif (callee is min or callee is max) and len(call.args) > 1:
                        named.value = _EXTREMES[callee]
        code._definitions = build_definitions(code.blocks)
        return True


class _Lower(lowering.Lower):  # type: ignore[misc]
    """A variable that only the first block assigns is a value, and has no place in memory.

    Those hold the named tuples of arrays, of which LLVM would load every field at each use.
    """

    def pre_lower(self) -> None:
        super().pre_lower()
        first, assignments = self.blocks[self.firstblk], build_definitions(self.blocks)
        names = (one.target.name for one in first.find_insts(ir.Assign))
        self._values = dict.fromkeys(name for name in names if len(assignments[name]) == 1)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if address := self._address(array, index):
            return self.builder.load(address)
        return super().lower_getitem(result, expr, array, index, signature)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if address := self._address(array, index):
            return self.builder.store(self._cast_var(value, signature.args[0].dtype), address)
        return super().lower_setitem(array, index, value, signature)

    def _address(self, array: Any, index: Any) -> Any:
        """Of a number in a flat array, in a fifth of Numba's instructions; or else None."""
        kind, counter, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_flat = isinstance(kind, types.Array) and (kind.ndim, kind.layout) == (1, "C")
        is_plain = is_flat and kind.aligned and isinstance(kind.dtype, types.Integer | types.Float)
        if not (is_plain and isinstance(counter, types.Integer)) or self.context.enable_boundscheck:
            return None
        model, own = self.context.data_model_manager[kind], self.loadvar(array.name)
        at = self._cast_var(index, types.intp)
        if counter.signed:
            from_end = builder.add(at, builder.extract_value(model.get(builder, own, "shape"), 0))
            at = builder.select(builder.icmp_signed("<", at, at.type(0)), from_end, at)
        return builder.gep(model.get(builder, own, "data"), [at])


@register_pass(mutates_CFG=True, analysis_only=False)
class LowerBriefly(typed_passes.NativeLowering):  # type: ignore[misc]
    """For kernels that count no references."""

    _name = "cpsp_lower_briefly"
    lowering_class = _Lower
