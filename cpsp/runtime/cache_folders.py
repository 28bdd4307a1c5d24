"""Where compiled kernels are kept, and the identities of the files that were found sound.

Kernels are code, so none is read from where anybody but this user or root could have put it.
"""

import contextlib
import functools
import os
import stat
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from cpsp.runtime.progress import announce_once
from cpsp.runtime.storage.atomic import replacing
from cpsp.runtime.system import host

_DAY = 24 * 3600
_KEPT_UNUSED = 30 * _DAY
_SEAL_BYTES = 4


@functools.cache
def cache_folders() -> tuple[Path, ...]:
    """The folders to read: those that can be trusted, up to the first that can be written."""
    folders = []
    for folder, mode in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(mode, parents=True, exist_ok=True)
            if not host.is_trusted(folder.stat()):
                announce_once(f"keeping no kernels in {folder}, since another user can write there")
                continue
            folders.append(folder)
            if _is_writable(folder):
                break
    return tuple(folders)


def writable_folder() -> Path | None:
    return next(filter(_is_writable, cache_folders()), None)


def fetch(name: str) -> bytes | None:
    """What was stored under `name`, if it is whole."""
    for folder in cache_folders():
        # The name is inside too, so that no file can stand in for another.
        if (content := _unsealed(folder / name)).startswith(name.encode()):
            with contextlib.suppress(OSError):
                if _age(folder / name) > _DAY:
                    os.utime(folder / name)
            return content[len(name.encode()) :]
    return None


def store(name: str, payload: bytes) -> None:
    if folder := writable_folder():
        content = name.encode() + payload
        with contextlib.suppress(OSError):
            _evict_unused(folder)
            (folder / name).unlink(missing_ok=True)  # Were it a link, its target would be replaced.
            with replacing(folder / name, is_output=False) as file:
                host.make_trusted(file)
                file.write(_seal(content) + content)


def _candidates() -> Iterator[tuple[Path, int]]:
    """Each with the mode to make it in. Other users may read a chosen one, as in an image."""
    if chosen := os.environ.get("CPSP_CACHE_DIR"):
        yield Path(chosen).absolute(), 0o755
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or host.cache_home()) / "cpsp", 0o755
    with contextlib.suppress(OSError):
        if private := host.private_folder():
            yield private, 0o700


def _is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK | os.X_OK)


def _seal(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_SEAL_BYTES, "little")


def _unsealed(path: Path) -> bytes:
    """The content of a file that cpsp wrote and that can be trusted; of any other, nothing."""
    with contextlib.suppress(OSError), host.open_itself(path) as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode) and host.is_trusted(status):
            seal, content = file.read(_SEAL_BYTES), file.read()
            if seal == _seal(content):
                return content
    return b""


def _age(path: Path) -> float:
    return time.time() - path.lstat().st_mtime


@functools.cache
def _evict_unused(folder: Path) -> None:
    for path in folder.glob("cpsp.*-" + "[0-9a-f]" * 24):
        with contextlib.suppress(OSError):
            if _age(path) > _KEPT_UNUSED and _unsealed(path):
                path.unlink()
