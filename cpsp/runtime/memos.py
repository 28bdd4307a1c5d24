"""Numba's compiler asks a few questions again and again. Remembering the answers saves a seventh
of its time, and changes no code. It alters Numba itself, so it is for cpsp's own processes alone.
"""

import functools
from typing import Any

from numba.core import base, ir, types
from numba.np import arrayobj

_PLAIN = types.Number, types.Boolean, types.Array


@functools.cache
def install_memos() -> None:
    for owner, name, remembering in (
        (arrayobj, "make_array", functools.cache),
        (base, "_has_loc", functools.cache),
        (base.BaseContext, "get_abi_sizeof", functools.cache),
        (types.BaseFunction, "get_call_type", _remembering_operators),
        (ir.Inst, "_rec_list_vars", _remembering_leaves),
    ):
        setattr(owner, name, remembering(getattr(owner, name)))


def _remembering_operators(type_call: Any) -> Any:
    """The signature of an operator on numbers, or on an array's element."""
    known: dict[Any, Any] = {}

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        is_operator = getattr(function.typing_key, "__module__", None) == "_operator"
        if keywords or not is_operator or not all(isinstance(one, _PLAIN) for one in arguments):
            return type_call(function, context, arguments, keywords)
        if (signature := known.get(key := (function, *arguments))) is None:
            signature = type_call(function, context, arguments, keywords)
            if not isinstance(signature.return_type, types.Array):
                known[key] = signature
        return signature

    return remembered


def _remembering_leaves(list_variables: Any) -> Any:
    """The classes of an instruction's parts that can hold no variable."""
    leaves: set[type] = set()

    def remembered(instruction: Any, part: Any) -> Any:
        if (kind := type(part)) is ir.Var:
            return [part]
        if kind is dict:
            inner = [one for one in part.values() if type(one) not in leaves]
            return [variable for one in inner for variable in remembered(instruction, one)]
        if not isinstance(part, ir.Var | ir.Inst | list | tuple | dict):
            leaves.add(kind)
        return list_variables(instruction, part)

    return remembered
