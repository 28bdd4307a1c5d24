"""A file that is in use: whether it is sound, and whether it has changed since.

Every byte is checked once. The cache then remembers the file by its identity, which any write
changes.
"""

import hashlib
import os
import weakref
from typing import BinaryIO

from cpsp.errors import CpspError
from cpsp.runtime.cache_folders import fetch, store
from cpsp.runtime.storage.checksums import first_damaged
from cpsp.runtime.storage.group import Group

#: A smaller file is checked in less time than it takes to remember that.
_WORTH_REMEMBERING = 1 << 20


class MappedFile:
    def __init__(self, file: BinaryIO, status: os.stat_result, root: Group) -> None:
        """`status` is from before anything was read."""
        self.root, self._stored = root, root.stored()
        self._descriptor, self._status = os.dup(file.fileno()), status
        weakref.finalize(self, os.close, self._descriptor)

    def require_sound(self, threads: int | None, *, afresh: bool = False) -> None:
        if afresh or not _is_known_sound(self._status):
            self.root.verify(threads)
            self.require_unchanged()
            remember_sound(self._status)

    def require_unchanged(self) -> None:
        """To rename the file, or to replace it by renaming another, changes nothing in it."""
        now, before = os.fstat(self._descriptor), self._status
        is_same = (now.st_size, now.st_mtime_ns) == (before.st_size, before.st_mtime_ns)
        if is_same and now.st_ctime_ns != before.st_ctime_ns and now.st_nlink == before.st_nlink:
            # Either its name or mode has changed, or a writer has put its time back.
            is_same = first_damaged(self._stored, 1) is None
        if not is_same:
            raise CpspError(
                f"{self.root.file} was overwritten while it was in use; start again, and replace "
                "an index by `mv`, never by `cp`"
            )
        self._status = now


def remember_sound(status: os.stat_result) -> None:
    if status.st_size >= _WORTH_REMEMBERING:
        store(_entry(status), b"")


def _is_known_sound(status: os.stat_result) -> bool:
    return status.st_size >= _WORTH_REMEMBERING and fetch(_entry(status)) is not None


def _entry(status: os.stat_result) -> str:
    identity = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return f"cpsp.checked-{hashlib.sha256(repr(identity).encode()).hexdigest()[:24]}"
