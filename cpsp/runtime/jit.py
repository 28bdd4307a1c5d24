"""The project's one Numba decorator."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba

from cpsp.runtime.cache_folders import writable_folder
from cpsp.runtime.fingerprint import fingerprint
from cpsp.runtime.progress import log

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
        if numba.config.DISABLE_JIT:
            return function
        return cast(F, _Deferred(function, allocates, inline))

    return decorate if function is None else decorate(function)


class _Deferred:
    """Stands in for Numba's dispatcher until it is wanted. A command uses few of its kernels."""

    def __init__(self, function: Callable[..., Any], *options: bool) -> None:
        # Hashed at import, so that an upgrade under a running job cannot misname its kernels.
        fingerprint(function.__code__.co_filename)
        functools.update_wrapper(self, function)
        self._function, self._options, self._made = function, options, list[Any]()

    @property
    def dispatcher(self) -> Any:
        """If two threads make one at once, both get the first."""
        if not self._made:
            self._made.append(_chosen_compiler()(self._function, *self._options))
        return self._made[0]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks this of what a kernel calls."""
        return numba.typeof(self.dispatcher)


class Unchecked:
    """Calls a kernel without typing its arguments again, which takes longer than a small job.

    Every call must give the types of the first: contiguous arrays of the same dtypes, and so on.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._kernel: Any = function
        self.call = function if numba.config.DISABLE_JIT else self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        self.call = self._kernel.dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)


@functools.cache
def _chosen_compiler() -> Callable[..., Any]:
    """Ours, which builds on Numba's internals, if those are as it expects."""
    try:
        from cpsp.runtime.compiler import compiled, require_expected_internals

        require_expected_internals()
    except Exception as error:
        log.info("this Numba is used through plain njit, which is slower to compile (%r)", error)
        return _plain
    return compiled


def _plain(function: Callable[..., Any], *_: bool) -> Any:
    folder, own = _plain_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        return numba.njit(function, cache=bool(folder), nogil=True, error_model="numpy")
    finally:
        numba.config.CACHE_DIR = own


@functools.cache
def _plain_folder() -> str:
    """Named by all the sources, since Numba's cache misses a change in a callee's module."""
    sources = b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py"))))
    folder = writable_folder()
    return str(folder / f"njit-{hashlib.sha256(sources).hexdigest()[:24]}") if folder else ""
