"""A text file as pieces of whole lines in UTF-8, whatever its encoding."""

import codecs
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.progress import log
from cpsp.tables.frames import NamedFrame
from cpsp.tables.settings import split_layer
from cpsp.tables.streams import PARQUET, display_name, parquet_parts, read_chunks

#: The longest line, and the farthest that a quoted field may reach, in bytes.
MAX_LINE = 8 << 20
#: UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"\x89HDF": "an HDF5 file; check the order of the arguments",
    b"PK\x03\x04": "a workbook or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the table as CSV",
    b"ARROW1\0": "an Arrow or Feather file; save the table as Parquet or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through `zstd -dc`",
    b"OSMHeader": "an OpenStreetMap extract; give it to `cpsp import-osm`",
    b"<osm ": "an OpenStreetMap extract; give it to `cpsp import-osm`",
}
#: The five bytes that Windows-1252 leaves undefined keep their Latin-1 meaning.
_WINDOWS_1252 = "".join(
    bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)
)


class TextFile:
    """Iterating gives each piece as soon as it has arrived. Only the last may lack a line end.

    It may turn out to be Parquet or a data frame. Those have no lines, and `read_table` takes them
    from here.
    """

    def __init__(self, path: str, encoding: str | None = None) -> None:
        self.name = display_name(path)
        self.path, self.layer = split_layer(path)
        self.frame = path if isinstance(path, NamedFrame) else None
        is_folder = self.path != "-" and Path(self.path).is_dir()
        #: The files of a folder that is one Parquet table.
        self.parts = parquet_parts(Path(self.path)) if is_folder else []
        #: The number of the line that the next piece begins with.
        self.line = 1
        self._warned = False
        self._unread = b""
        # A folder may be a layer too. Only a reader of its lines finds that it has none.
        chunks = _lazily(self.path)
        start = b"" if is_folder or self.frame else next(chunks, b"")
        #: The first bytes as they are, which tell a format.
        self.start = start
        # A page or the footer follows the signature, and both begin with this byte.
        self.is_typed = bool(self.parts or self.frame) or start.startswith(PARQUET + b"\x15")
        #: What messages count.
        self.unit = "row" if self.is_typed else "line"
        #: The bytes as they are, for a reader that wants no lines.
        self.chunks = chunks if is_folder else itertools.chain([start], chunks)
        self._pieces = self._whole_lines(self._as_utf8(self.chunks, encoding))

    def __iter__(self) -> Iterator[bytes]:
        return self

    def __next__(self) -> bytes:
        piece, self._unread = self._unread or self._repaired(next(self._pieces)), b""
        self.line += count_lines(piece)
        return piece

    def unread(self, piece: bytes) -> None:
        self._unread = piece + self._unread
        self.line -= count_lines(piece)

    def peek(self) -> bytes:
        """What comes next, with at least one line that is not blank."""
        if self.is_typed:
            return PARQUET + b"\n"
        start = b""
        for piece in self:
            start += piece
            if piece.strip():
                self.unread(start)
                return start
            if len(start) > MAX_LINE:
                break
        raise CpspError(f"{self.name} is empty; check the step that makes it")

    def _as_utf8(self, chunks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
        if self.is_typed:
            raise CpspError(
                f"{self.name} has typed columns, and text is wanted here; save it as CSV"
            )
        start = next(chunks, b"")
        if start.startswith(codecs.BOM_UTF8):
            start, encoding = start.removeprefix(codecs.BOM_UTF8), None
        encoding = _wide_encoding(start) or encoding
        if encoding is None:
            self._require_text(start)
            yield start
            yield from chunks
            return
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for chunk in itertools.chain([start], chunks, [b""]):
                yield decoder.decode(chunk, final=not chunk).encode()
        except UnicodeError as error:
            raise CpspError(
                f"{self.name} is truncated or is not in {encoding}, from line {self.line} on; "
                "give its --encoding, or save it as UTF-8"
            ) from error

    def _require_text(self, start: bytes) -> None:
        for signature, kind in _NOT_TEXT.items():
            anywhere = b"osm" in signature.lower() and start[:1] in (b"\0", b"<")
            if start.startswith(signature) or (anywhere and signature in start[:200]):
                raise CpspError(f"{self.name} is not a table but {kind}")
        if b"\0" in start[:16]:
            raise CpspError(f"{self.name} is not text; give a CSV file")

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            data = rest + chunk
            # A carriage return at the very end may be half of a line end.
            cut = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
            if len(data) > MAX_LINE and len(data.splitlines()[0]) > MAX_LINE:
                raise CpspError(
                    f"{self.name}, line {self.line} is longer than the limit of {MAX_LINE >> 20} "
                    "MiB; check that this is the right file, or drop its long columns"
                )
            rest = data[cut:]
            if cut:
                yield data[:cut]
        if rest:
            yield rest

    def _repaired(self, piece: bytes) -> bytes:
        """Each line that is not UTF-8 is taken for Windows-1252, whatever the other lines are."""
        if _is_utf8(piece):
            return piece
        lines = piece.splitlines(keepends=True)
        for i, line in enumerate(lines):
            if not _is_utf8(line):
                lines[i] = codecs.charmap_decode(line, "strict", _WINDOWS_1252)[0].encode()
                if not self._warned:
                    self._warned = True
                    log.warning(
                        "%s, line %d is not UTF-8 and was read as Windows-1252; "
                        "say --encoding cp1252 to confirm that, or name another",
                        self.name,
                        self.line + i,
                    )
        return b"".join(lines)


def _lazily(path: str) -> Iterator[bytes]:
    yield from read_chunks(path)


def count_lines(piece: bytes) -> int:
    """The line ends: LF, CRLF or CR."""
    returns = piece.count(b"\r") - piece.count(b"\r\n") if b"\r" in piece else 0
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n"))) + returns


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else None


def _is_utf8(text: bytes) -> bool:
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeDecodeError:
        return False
