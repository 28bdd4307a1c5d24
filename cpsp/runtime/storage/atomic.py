"""Output that appears whole or not at all."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from cpsp.runtime.storage.drafts import Draft, blaming, publish_all
from cpsp.runtime.storage.transaction import submit
from cpsp.runtime.system import host


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], *, is_output: bool = True) -> Iterator[BinaryIO]:
    """Yield a file that replaces `path` if the block succeeds.

    An output waits for the disk, and then for the other outputs of its transaction.
    `-` is standard output. That, a pipe or a device is written directly.
    """
    if os.fspath(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with blaming(os.fspath(path)), contextlib.ExitStack() as discarding:
        if is_stream(path):
            with Path(path).open("ab") as stream:
                yield stream
            return
        draft = discarding.enter_context(Draft(path))
        yield (file := draft.open())
        file.flush()
        if is_output:
            os.fsync(file.fileno())
            submit(draft)
        else:
            publish_all([draft])
        discarding.pop_all()


def remove(path: Path) -> None:
    """At the moment when the outputs of this transaction appear."""
    submit(Draft(path))


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is something to write into, like /dev/stdout, and not a file to replace."""
    name, given = os.fspath(path), Path(path)
    if name in ("-", "/dev/stdout", "/dev/stderr") or name.startswith("/dev/fd/"):
        return True
    return given.exists() and not given.is_file() and not given.is_dir()


free_bytes = host.free_bytes
