"""Windows. `posix.py` says what each public function is for.

An open file can be renamed only if all who hold it share the right to delete it, which Python's
`open` does not. Even then nothing can be renamed over it.
"""

import contextlib
import ctypes
import errno
import io
import locale
import mmap
import msvcrt
import os
import shutil
import signal
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from ctypes import wintypes
from pathlib import Path
from typing import IO, Any, BinaryIO

from cpsp.errors import CpspError

assert sys.platform == "win32"  # On other systems, mypy reads no further.

_READ, _WRITE, _DELETE = 0x80000000, 0x40000000, 0x10000
_SHARE_NOTHING, _SHARE_ALL = 0, 7
_CREATE_NEW, _OPEN_EXISTING = 1, 3
_DELETE_ON_CLOSE = 0x04000000
_FILE_DISPOSITION_INFO = 4
_DRIVE_FIXED = 3
_SHARING_VIOLATION, _COMMITMENT_LIMIT = 32, 1455
#: Virus scanners and indexers hold a new file for a moment. These are the seconds between tries.
_PAUSES = (0.01, 0.04, 0.15, 0.3, 0.5, 1.0)
STOPS = {signal.SIGINT, signal.SIGBREAK, signal.SIGTERM}

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel32.CreateFileW.restype = wintypes.HANDLE
_seeking, _asking_for_memory = threading.Lock(), threading.Lock()


def _open(
    path: Path, access: int, *, share: int = _SHARE_ALL, how: int = _OPEN_EXISTING, flags: int = 0
) -> int:
    rights = wintypes.DWORD(access)
    handle = _kernel32.CreateFileW(str(path), rights, share, None, how, flags, None)
    if handle == wintypes.HANDLE(-1).value:
        raise _last_error(str(path))
    return msvcrt.open_osfhandle(handle, os.O_NOINHERIT)


def _handle(file: BinaryIO) -> wintypes.HANDLE:
    return wintypes.HANDLE(msvcrt.get_osfhandle(file.fileno()))


def _last_error(name: str | None = None) -> OSError:
    code = ctypes.get_last_error()
    return OSError(None, ctypes.FormatError(code).strip(" ."), name, code)


def _delete_once_closed(path: Path, share: int = _SHARE_ALL) -> None:
    """Unlike `unlink`, this is allowed for a mapped file."""
    with contextlib.suppress(OSError):
        os.close(_open(path, _READ | _DELETE, share=share, flags=_DELETE_ON_CLOSE))


# Writing


@contextlib.contextmanager
def drafting(draft: Path, path: Path) -> Iterator[BinaryIO]:
    if path.exists():  # Refuse now what would fail after the work.
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        _patiently(path, lambda: os.close(_open(path, _DELETE)))

    def create(*_: object) -> int:
        return _open(draft, _READ | _WRITE | _DELETE, how=_CREATE_NEW)

    with open(draft, "wb", opener=create) as file:
        # Marked for deletion, it goes however the process ends. A server may not take that back.
        if _is_local(draft):
            _mark(file, True)
        yield file


@contextlib.contextmanager
def named(file: BinaryIO, draft: Path) -> Iterator[None]:
    if _is_local(draft):
        _mark(file, False)
    with open_replaceable(draft):  # Lest it look abandoned. This fails if it is still marked.
        file.close()
        yield


def replace(draft: Path, path: Path) -> None:
    _patiently(path, lambda: _replace(draft, path))


def _is_local(path: Path) -> bool:
    return _kernel32.GetDriveTypeW(path.anchor) == _DRIVE_FIXED


def _mark(file: BinaryIO, for_deletion: bool) -> bool:
    mark = ctypes.byref(wintypes.BOOLEAN(for_deletion))
    return _kernel32.SetFileInformationByHandle(_handle(file), _FILE_DISPOSITION_INFO, mark, 1)


def _replace(draft: Path, path: Path) -> None:
    """A file that is open steps aside, and is deleted when its last reader has done."""
    try:
        draft.replace(path)
    except PermissionError:
        if not path.is_file():
            raise
        aside = path.rename(draft.with_suffix(f".old{draft.suffix}"))
        try:
            draft.replace(path)
        except BaseException:
            aside.rename(path)
            raise
        _delete_once_closed(aside)


def _patiently(path: Path, change: Callable[[], object]) -> None:
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            change()
            return
        time.sleep(pause)
    try:
        change()
    except PermissionError as error:
        if error.winerror != _SHARING_VIOLATION:
            raise
        raise CpspError(
            f"cannot replace {path}, since another program has it open; close it there, or name "
            "another output"
        ) from error


def remove_if_abandoned(draft: Path) -> None:
    _delete_once_closed(draft, _SHARE_NOTHING)


def set_size(file: BinaryIO, size: int) -> None:
    """`truncate` would write all the zeros."""
    with _seeking:
        os.lseek(file.fileno(), size, os.SEEK_SET)
        if not _kernel32.SetEndOfFile(_handle(file)):
            raise _last_error()


def write_at(file: BinaryIO, offset: int, data: memoryview) -> int:
    with _seeking:
        os.lseek(file.fileno(), offset, os.SEEK_SET)
        return os.write(file.fileno(), data)


def free_bytes(draft: BinaryIO) -> float:
    return shutil.disk_usage(Path(draft.name).parent).free


# Mapping


def open_replaceable(path: Path) -> BinaryIO:
    return os.fdopen(_open(path, _READ), "rb")


def map_file(file: BinaryIO) -> mmap.mmap:
    try:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    except OSError as error:
        if error.winerror != _COMMITMENT_LIMIT:
            raise
        raise CpspError(
            "Windows sets memory aside for all of a mapped file, and has too little; enlarge the "
            "paging file, or build a smaller index with --memory"
        ) from error


def release_pages(memory: mmap.mmap, start: int, size: int) -> None:
    """That is what unlocking does to pages that were not locked."""
    address = ctypes.byref(ctypes.c_char.from_buffer(memory, start))
    _kernel32.VirtualUnlock(address, ctypes.c_size_t(size))


def memory_allowed() -> int:
    status = (ctypes.c_uint64 * 8)(64)  # A MEMORYSTATUSEX, which begins with its own size.
    with _asking_for_memory:  # Of two threads that ask at once, Wine may tell one that it is 0.
        if not _kernel32.GlobalMemoryStatusEx(status):
            raise _last_error()
    return status[1]


# Temporary files


@contextlib.contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """No library could open a `TemporaryFile` again, so this one has an ordinary name."""
    with scratch_path() as path, path.open("x+b") as file:
        yield file


@contextlib.contextmanager
def library_name(file: IO[bytes]) -> Iterator[str]:
    """Libraries pass names on in UTF-8, and the C runtime reads them by its locale."""
    before = locale.setlocale(locale.LC_CTYPE)
    with contextlib.suppress(locale.Error):
        locale.setlocale(locale.LC_CTYPE, ".UTF-8")
    try:
        yield str(Path(file.name).absolute())
    finally:
        locale.setlocale(locale.LC_CTYPE, before)


@contextlib.contextmanager
def scratch_path() -> Iterator[Path]:
    """A killed process leaves the file behind, and a later one removes it."""
    folder = Path(tempfile.gettempdir(), "cpsp-scratch")
    folder.mkdir(exist_ok=True)
    for left in folder.glob("*.scratch"):
        with contextlib.suppress(OSError):
            if time.time() - left.stat().st_mtime > 60:  # A new one may be about to be mapped.
                remove_if_abandoned(left)
    path = folder / f"{os.urandom(8).hex()}.scratch"
    try:
        yield path
    finally:
        _delete_once_closed(path)


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """The file that its owner holds open cannot be deleted."""
    for left in Path(tempfile.gettempdir()).glob("cpsp-*.scratch"):
        with contextlib.suppress(OSError):
            if time.time() - left.stat().st_mtime > 60:  # A new one may be about to be held.
                (left / ".held").unlink(missing_ok=True)
                shutil.rmtree(left)
    with (
        tempfile.TemporaryDirectory(".scratch", "cpsp-", ignore_cleanup_errors=True) as folder,
        Path(folder, ".held").open("xb"),
    ):
        yield Path(folder)


# The kernel cache


def cache_home() -> Path:
    return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")


def private_folder() -> Path | None:
    """A service may share its temporary folder with all users."""
    return None


def is_trusted(status: os.stat_result) -> bool:
    """Access lists are not examined. A user's own folders are private from the start."""
    return True


def make_trusted(file: BinaryIO) -> None:
    """It inherits its folder's access list."""


open_itself = open_replaceable


# The process


def prepare_process() -> None:
    """A console takes Unicode. Files and pipes would get the code page, and CR LF."""
    if sys.stdout is not None and not sys.stdout.isatty():
        output = io.BufferedWriter(_Output(sys.stdout.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(output, "utf-8", "backslashreplace", "\n")
    if isinstance(sys.stderr, io.TextIOWrapper) and not sys.stderr.isatty():
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")


class _Output(io.FileIO):
    """To the C runtime, writing to a pipe that is closed is an invalid argument."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL and not stat.S_ISREG(os.fstat(self.fileno()).st_mode):
                raise BrokenPipeError(errno.EPIPE, "its reader has gone") from error
            raise
