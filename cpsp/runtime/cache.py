"""The on-disk cache of compiled kernels.

Numba's own cache goes stale when a callee in another module changes, lets two processes race for
one file name, and fails where it cannot write. Here a kernel is one file, named by a hash of all
that shaped it, and put in place by rename. A cache that cannot be used costs time, nothing else.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from cpsp.runtime.cache_folders import fetch, store, writable_folder
from cpsp.runtime.fingerprint import fingerprint
from cpsp.runtime.processors import portable_processors
from cpsp.runtime.progress import announce_compiling

#: Numba's settings that change the code, as NUMBA_OPT and the like give them.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DEBUGINFO_DEFAULT",
    "DISABLE_INTEL_SVML",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)


class KernelCache:
    """Stands in for the cache of one Numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._fingerprint = fingerprint(function.__code__.co_filename)
        self._name = f"{function.__module__}.{function.__name__.strip('<>')}"

    @property
    def cache_path(self) -> Path | None:
        return writable_folder()

    def load_overload(self, signature: Any, context: Any) -> Any:
        own = system, _, _ = context.codegen().magic_tuple()
        for target in (own, *((system, kind, "") for kind in portable_processors())):
            if self._fingerprint and (payload := fetch(self._file_name(signature, target))):
                # Loading needs the runtime alone. Numba would import its whole compiler.
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        announce_compiling(self._name)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._fingerprint and not result.library.has_dynamic_globals:
            target = result.target_context.codegen().magic_tuple()
            # Without the annotated source, which takes long to write out and is never read.
            stored = result._replace(type_annotation=None)._reduce()
            store(self._file_name(signature, target), serialize.dumps(stored))

    def has_note(self) -> bool:
        """Whether one was left for this kernel, under these versions and settings."""
        return bool(fetch(self._file_name((), ("note", "", ""))))

    def leave_note(self) -> None:
        store(self._file_name((), ("note", "", "")), b"tried")

    def flush(self) -> None:
        """Nothing to forget: a changed kernel has another file name."""

    def _file_name(self, signature: Any, target: tuple[str, str, str]) -> str:
        """`target` is the operating system, the processor and its features."""
        shaped_by = (
            self._fingerprint,
            [_describe(argument) for argument in signature],
            target,
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
            [getattr(numba.config, setting, None) for setting in _SETTINGS],
        )
        return f"{self._name}-{hashlib.sha256(repr(shaped_by).encode()).hexdigest()[:24]}"


def _describe(argument: Any) -> Any:
    """A Numba type in full: its name alone leaves out the fields of a named tuple."""
    if isinstance(argument, numba.types.BaseNamedTuple):
        members = [_describe(member) for member in argument]
        return argument.instance_class.__module__, str(argument), argument.fields, members
    if isinstance(argument, numba.types.BaseTuple):
        return [_describe(member) for member in argument]
    return str(argument)
