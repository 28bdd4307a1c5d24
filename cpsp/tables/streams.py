"""The bytes of a file or of standard input, unpacked, in chunks as they arrive."""

import bz2
import gzip
import io
import itertools
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cpsp.errors import CpspError

#: Small enough that a chunk and its fields stay in the cache.
_CHUNK = 1 << 19
_PACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1A" % level: bz2.open for level in range(1, 10)},
}
_SIGNATURE_BYTES = 16
PARQUET = b"PAR1"


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


def read_chunks(path: str) -> Iterator[bytes]:
    """No chunk is empty, and the first is long enough to tell what the file is."""
    chunks = _with_long_start(_raw_chunks(path))
    start = next(chunks, b"")
    chunks = itertools.chain([start] if start else [], chunks)
    for signature, unpack in _PACKERS.items():
        if start.startswith(signature):
            return _with_long_start(_unpacked(unpack(_Joined(chunks)), display_name(path)))
    return chunks


def parquet_parts(folder: Path) -> list[Path]:
    """Its Parquet files in order, part 2 before part 10. Writers hide theirs behind . and _."""
    if (folder / "_delta_log").is_dir() or any(folder.glob("metadata/*.metadata.json")):
        raise CpspError(
            f"{folder} is a Delta or an Iceberg table, whose files hold deleted rows too; export "
            "it as plain Parquet"
        )
    found, seen = [], set[Path]()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:  # A link may lead back.
            folders.clear()
            continue
        seen.add(real)
        folders[:] = [one for one in folders if not one.startswith((".", "_")) or "=" in one]
        found += [Path(parent, one) for one in names if not one.startswith((".", "_"))]
    return sorted(
        filter(_is_parquet, found),
        key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.as_posix()),
    )


def _is_parquet(path: Path) -> bool:
    """A damaged part goes by its name, so that it is an error and not a gap."""
    if path.suffix.lower() == ".parquet" or not path.is_file():
        return path.suffix.lower() == ".parquet"
    with path.open("rb") as file:
        return file.read(len(PARQUET)) == PARQUET


def _raw_chunks(path: str) -> Iterator[bytes]:
    try:
        # Unbuffered, so that a read returns what a pipe has and waits for no more.
        with io.FileIO(0 if path == "-" else path, closefd=path != "-") as file:
            yield from iter(lambda: file.read(_CHUNK), b"")
    except OSError as error:
        remedy = (
            "name one file, or a folder of Parquet"
            if path != "-" and Path(path).is_dir()
            else "check the path"
        )
        raise CpspError(f"cannot read {display_name(path)}: {error.strerror}; {remedy}") from error


def _with_long_start(chunks: Iterator[bytes]) -> Iterator[bytes]:
    start = b""
    for chunk in chunks:
        start += chunk
        if len(start) >= _SIGNATURE_BYTES or b"\n" in start:
            break
    if start:
        yield start
        yield from chunks


def _unpacked(file: Any, name: str) -> Iterator[bytes]:
    try:
        yield from iter(lambda: file.read(_CHUNK), b"")
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        problem = "truncated" if isinstance(error, EOFError) else f"damaged ({error})"
        raise CpspError(f"{name} is {problem}; fetch or compress it again") from error


class _Joined(io.RawIOBase):
    """Chunks as a file again, for the unpackers."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(rest))
        buffer[:count], self._rest = rest[:count], rest[count:]
        return count
