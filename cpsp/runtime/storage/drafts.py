"""Files that wait beside those which they are to replace, and the moment when they do.

Where the system allows, it removes an unfinished file itself, so not even SIGKILL leaves anything
behind. Elsewhere the next writer of the same output removes the drafts whose writers have died.
"""

import contextlib
import errno
import glob
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from cpsp.runtime.system import host


class Draft(contextlib.ExitStack):
    """Closing it discards what was not published. One that is never opened stands for no file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__()
        self.given, self.path = os.fspath(path), Path(path).absolute()
        self._file: BinaryIO | None = None
        self._earlier: Path | None = None
        self._is_new = False

    def open(self) -> BinaryIO:
        self.path = self.path.resolve()
        if self.path.is_dir():
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        for earlier in self.path.parent.glob(f".{glob.escape(self.path.name[:100])}.*.cpsp-draft"):
            host.remove_if_abandoned(earlier)
        self._name = self._spare_name()
        self._file = self.enter_context(host.drafting(self._name, self.path))
        return self._file

    def prepare(self, undoable: bool) -> None:
        """Do all that needs room on the disk."""
        if self._file is not None:
            self.enter_context(host.named(self._file, self._name))
        if undoable:
            self._is_new = not self.path.exists()
            with contextlib.suppress(OSError):  # Some file systems have no hard links.
                os.link(self.path, earlier := self._spare_name())
                self._earlier = earlier

    def publish(self) -> None:
        if self._file is None:
            self.path.unlink(missing_ok=True)
        else:
            host.replace(self._name, self.path)

    def undo(self) -> None:
        with contextlib.suppress(OSError):
            if self._earlier is not None:
                self._earlier.replace(self.path)
            elif self._is_new:
                self.path.unlink()

    def _spare_name(self) -> Path:
        name = self.path.with_name(f".{self.path.name[:100]}.{os.urandom(6).hex()}.cpsp-draft")
        self.callback(name.unlink, missing_ok=True)
        return name


def publish_all(drafts: Sequence[Draft]) -> None:
    """In order. If one fails, those before it are undone."""
    several = len(drafts) > 1
    with (
        _stops_put_off() if several else contextlib.nullcontext(),
        contextlib.ExitStack() as closing,
        contextlib.ExitStack() as undoing,
    ):
        for draft in drafts:
            closing.enter_context(draft)
        for draft in drafts:
            with blaming(draft.given):
                draft.prepare(undoable=several)
        for draft in drafts:
            with blaming(draft.given):
                draft.publish()
            undoing.callback(draft.undo)
        undoing.pop_all()


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """A failed write has no file name, and a draft's would mean nothing to the user."""
    try:
        yield
    except OSError as error:
        if error.filename is None or ".cpsp-draft" in f"{error.filename}{error.filename2}":
            error.filename = name
        raise


@contextlib.contextmanager
def _stops_put_off() -> Iterator[None]:
    """Ctrl-C and its like take effect after the block. Only the main thread can arrange that."""
    is_main = threading.current_thread() is threading.main_thread()
    heard: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: heard.append(number))
        for number in host.STOPS
        if is_main and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for stop in heard:
            signal.raise_signal(stop)
