"""The on-disk cache of compiled kernels.

Numba's own cache goes stale when a callee in another module changes, lets two processes race for
one file name, and fails where it cannot write. Here a kernel is one file, named by a hash of all
that shaped it, and put in place by rename. A cache that cannot be used costs time, nothing else.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from cpsp.runtime.progress import announce_once
from cpsp.storage.atomic import replacing

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from cpsp([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_UNUSED_SECONDS = 30 * 24 * 3600


class KernelCache:
    """Stands in for the cache of one Numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        # Hashed at import, so that an upgrade under a running job cannot misname its kernels.
        self._fingerprint = _fingerprint(source) if source.is_file() else None
        self._name = f"{function.__module__}.{function.__name__}"

    @property
    def cache_path(self) -> Path | None:
        return cache_folder()

    def load_overload(self, signature: Any, context: Any) -> Any:
        if path := self._file(signature, context):
            with contextlib.suppress(OSError):
                stored = path.read_bytes()
                if stored[4:] and stored[:4] == _seal(stored[4:]):
                    # Loading needs the runtime alone. Numba would import its whole compiler.
                    rtsys.initialize(context)
                    with contextlib.suppress(OSError):
                        path.touch()
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored[4:]))
        announce_once("compiling kernels; later runs will find them ready")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._file(signature, result.target_context)
        if path is None or result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        with contextlib.suppress(OSError):
            _evict_unused(path.parent)
            with replacing(path, durable=False) as file:
                file.write(_seal(payload) + payload)

    def flush(self) -> None:
        """Nothing to forget: a changed kernel has another file name."""

    def _file(self, signature: Any, context: Any) -> Path | None:
        folder = cache_folder()
        if folder is None or self._fingerprint is None:
            return None
        shaped_by = (
            self._fingerprint,
            [_describe(argument) for argument in signature],
            context.codegen().magic_tuple(),
            (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK),
        )
        return folder / f"{self._name}-{hashlib.sha256(repr(shaped_by).encode()).hexdigest()[:24]}"


@functools.cache
def cache_folder() -> Path | None:
    """The first usable of $CPSP_CACHE_DIR, the user's cache, and a private temporary folder."""
    if chosen := os.environ.get("CPSP_CACHE_DIR"):
        with contextlib.suppress(OSError):
            Path(chosen).mkdir(parents=True, exist_ok=True)
            return Path(chosen)
    with contextlib.suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cpsp"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"cpsp-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        # Cached kernels are code: run none that another user could have put there.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return None


def _seal(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(4, "little")


def _describe(argument: Any) -> Any:
    """A Numba type in full: its name alone leaves out the fields of a named tuple."""
    if isinstance(argument, numba.types.BaseNamedTuple):
        members = [_describe(member) for member in argument]
        return argument.instance_class.__module__, str(argument), argument.fields, members
    return str(argument)


@functools.cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and of every module of the package that it imports, however far."""
    digests: dict[Path, bytes] = {}
    pending = [source]
    while pending:
        path = pending.pop()
        if path not in digests:
            digests[path], imported = _scan(path)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@functools.cache
def _scan(source: Path) -> tuple[bytes, list[Path]]:
    """A module's hash and imports. A test holds all modules to the `from cpsp…` form read here."""
    text = source.read_bytes()
    candidates = []
    for module, names in _IMPORT.findall(text):
        stem = _PACKAGE.joinpath(*module.decode().split("."))
        if stem.is_dir():
            candidates.append(stem / "__init__.py")
            candidates += [stem / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            candidates.append(stem.with_suffix(".py"))
    return hashlib.sha256(text).digest(), [path for path in candidates if path.is_file()]


@functools.cache
def _evict_unused(folder: Path) -> None:
    for path in folder.glob("cpsp.*-*"):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime > _UNUSED_SECONDS:
                path.unlink()
