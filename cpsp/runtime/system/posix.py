"""Linux, macOS and their like. The docstrings here hold for every system."""

import contextlib
import ctypes
import fcntl
import math
import mmap
import os
import resource
import shutil
import signal
import stat
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, BinaryIO, NoReturn

# Linux would otherwise set memory aside for a copy-on-write map, though nothing is written.
_NO_RESERVE = 0x4000 if sys.platform == "linux" else 0
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
#: The signals that ask a process to end.
STOPS = {signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM}
_LOST_PAGE = (
    b"cpsp: error: a file was overwritten while it was in use, or its disk failed; start again, "
    b"and replace an index by `mv`, never by `cp`\n"
)
_reporting = threading.Lock()


# Writing


@contextlib.contextmanager
def drafting(draft: Path, path: Path) -> Iterator[BinaryIO]:
    """Yield a new file, with the permissions of `path`. It may be named `draft`."""
    nameless = _open_nameless(path.parent)
    flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
    descriptor = os.open(draft, flags, 0o666) if nameless is None else nameless
    with os.fdopen(descriptor, "wb") as file:
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        with contextlib.suppress(OSError):
            _inherit(descriptor, path.stat())
        yield file


def _inherit(descriptor: int, earlier: os.stat_result) -> None:
    """Only root can keep the owner. A group that cannot be kept hands its rights to no other."""
    for owner in (-1, earlier.st_uid):
        with contextlib.suppress(OSError):
            os.fchown(descriptor, owner, earlier.st_gid)
    mode = stat.S_IMODE(earlier.st_mode)
    if os.fstat(descriptor).st_gid != earlier.st_gid:
        mode = (mode & ~stat.S_IRWXG) | (mode & stat.S_IRWXO) << 3
    os.fchmod(descriptor, mode)


@contextlib.contextmanager
def named(file: BinaryIO, draft: Path) -> Iterator[None]:
    """Within the block, a finished file from `drafting` is called `draft`, for `replace`."""
    if not draft.exists():
        # A directory descriptor, though unused, makes Python call linkat, which follows.
        os.link(f"/proc/self/fd/{file.fileno()}", draft, src_dir_fd=file.fileno())
    yield


def replace(draft: Path, path: Path) -> None:
    draft.replace(path)


def _open_nameless(folder: Path) -> int | None:
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with contextlib.suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def remove_if_abandoned(draft: Path) -> None:
    with contextlib.suppress(OSError), draft.open("r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        draft.unlink()


def set_size(file: BinaryIO, size: int) -> None:
    file.truncate(size)


def write_at(file: BinaryIO, offset: int, data: memoryview) -> int:
    """Any thread may. It gives the number of bytes written, which may be fewer."""
    return os.pwrite(file.fileno(), data, offset)


def free_bytes(draft: BinaryIO) -> float:
    """The room on its disk; infinite where, as on ramfs, the file system counts no blocks."""
    disk = os.fstatvfs(draft.fileno())
    return disk.f_bavail * disk.f_frsize if disk.f_bavail or disk.f_blocks else math.inf


# Mapping


def open_replaceable(path: Path) -> BinaryIO:
    """For reading, in such a way that the file can be replaced meanwhile."""
    return path.open("rb")


def map_file(file: BinaryIO) -> mmap.mmap:
    """All of it, copy-on-write."""
    flags = mmap.MAP_PRIVATE | _NO_RESERVE
    memory = mmap.mmap(file.fileno(), 0, flags, mmap.PROT_READ | mmap.PROT_WRITE)
    with contextlib.suppress(AttributeError, OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)  # Random lookups otherwise miss the TLB.
    return memory


def release_pages(memory: mmap.mmap, start: int, size: int) -> None:
    """They leave the process's memory, and stay readable."""
    memory.madvise(mmap.MADV_DONTNEED, start - start % mmap.PAGESIZE, size)


def memory_allowed() -> int:
    """The least of the machine's memory and this process's own limits."""
    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([machine, *(limit for limit in limits if limit != resource.RLIM_INFINITY)])


# Temporary files


@contextlib.contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """One that `library_name` can name."""
    with tempfile.TemporaryFile() as file:
        yield file


@contextlib.contextmanager
def library_name(file: IO[bytes]) -> Iterator[str]:
    """Yield a name by which, within the block, a C library opens this file at its start."""
    # On macOS and the BSDs, whoever opens /dev/fd/N shares the offset of N.
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    yield f"/dev/fd/{file.fileno()}"


@contextlib.contextmanager
def scratch_path() -> Iterator[Path]:
    """For a file that is written and mapped in the block, and lasts as long as its maps."""
    with scratch_folder() as folder:
        yield folder / "scratch"


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A killed process leaves it behind, and the next to ask for one removes it."""
    for left in Path(tempfile.gettempdir()).glob("cpsp-*.scratch"):
        with contextlib.suppress(OSError), _held(left) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.fstat(descriptor).st_uid == os.geteuid():
                shutil.rmtree(left)
    with contextlib.ExitStack() as stack:
        folder = None
        while folder is None or not folder.exists():  # Until it is locked, it looks abandoned.
            folder = Path(tempfile.mkdtemp(".scratch", "cpsp-"))
            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context(_held(folder)), fcntl.LOCK_EX)
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder


@contextlib.contextmanager
def _held(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


# The kernel cache


def cache_home() -> Path:
    return Path.home() / ".cache"


def private_folder() -> Path | None:
    """A name for this user's folder among the temporary files."""
    folder = Path(tempfile.gettempdir()) / f"cpsp-cache-{os.geteuid()}"
    return None if folder.is_symlink() else folder


def is_trusted(status: os.stat_result) -> bool:
    """Whether nobody but this user and root can write the file or folder."""
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & _OTHERS_WRITE


def make_trusted(file: BinaryIO) -> None:
    os.fchmod(file.fileno(), 0o644)


def open_itself(path: Path) -> BinaryIO:
    """For reading. It follows no link, and waits for no pipe."""
    return os.fdopen(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb")


# The process


def _report_lost_page(_: int) -> None:
    """Python's own handlers would wait for the kernel to return, which it cannot."""
    with _reporting:  # Other threads lose their pages too.
        try:
            os.write(2, _LOST_PAGE)
        finally:
            os._exit(1)


_on_lost_page = ctypes.CFUNCTYPE(None, ctypes.c_int)(_report_lost_page)


def prepare_process() -> None:
    """Make signals and the standard streams behave as the manual says."""
    ctypes.CDLL(None).signal(signal.SIGBUS, _on_lost_page)
    if os.getpid() == 1:
        # No signal ends the first process of a container by itself, so the work goes to a second.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGCHLD, *STOPS})
        if worker := os.fork():
            _supervise(worker)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _supervise(worker: int) -> NoReturn:
    """Pass signals on to the worker, and exit with the status that a shell would give for it."""
    while True:
        if (number := signal.sigwait({signal.SIGCHLD, *STOPS})) in STOPS:
            os.kill(worker, number)
        while (ended := os.waitpid(-1, os.WNOHANG)) != (0, 0):
            child, status = ended
            if child == worker:
                code = os.waitstatus_to_exitcode(status)
                os._exit(code if code >= 0 else 128 - code)
