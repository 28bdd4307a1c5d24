"""The project's one Numba decorator."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

from numba import config

from cpsp.runtime.cache import KernelCache
from cpsp.runtime.compiler import Kernel

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, allocates: bool = False, inline: bool = False) -> Callable[[F], F]: ...
def kernel(
    function: F | None = None, /, *, allocates: bool = False, inline: bool = False
) -> F | Callable[[F], F]:
    """Compile a function on its first call, cache it on disk, and run it without the GIL.

    By default a kernel counts no references, which is faster to compile and to run, but then it
    can neither create nor return an array, nor assign one slice to another: say `allocates` for
    that. Say `inline` for a small helper of an inner loop. Numba cannot type `:=` in a condition.
    """

    def decorate(function: F) -> F:
        if config.DISABLE_JIT:
            return function
        # Callees inherit `_nrt` from their caller unless it is set, so it is always set.
        compiled = Kernel(
            function,
            nopython=True,
            nogil=True,
            error_model="numpy",
            forceinline=inline,
            no_cfunc_wrapper=True,
            _nrt=allocates,
        )
        compiled._cache = KernelCache(function)
        return cast(F, compiled)

    return decorate if function is None else decorate(function)
