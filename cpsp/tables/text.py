"""A text file as pieces of whole lines in UTF-8, whatever its encoding."""

import codecs
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import webencodings

from cpsp.errors import CpspError
from cpsp.tables.frames import NamedFrame
from cpsp.tables.settings import split_layer
from cpsp.tables.streams import PARQUET, display_name, parquet_parts, read_chunks

#: The longest line, and the farthest that a quoted field may reach, in bytes.
MAX_LINE = 8 << 20
_NOT_TEXT = {
    b"\x89HDF": "an HDF5 file; check the order of the arguments",
    b"PK\x03\x04": "a workbook or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the table as CSV",
    b"ARROW1\0": "an Arrow or Feather file; save the table as Parquet or CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through `zstd -dc`",
    b"OSMHeader": "an OpenStreetMap extract; give it to `cpsp import-osm`",
    b"<osm ": "an OpenStreetMap extract; give it to `cpsp import-osm`",
}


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
        self._utf8 = self._as_utf8(encoding)
        self._pieces = self._whole_lines(self._utf8)

    def __iter__(self) -> Iterator[bytes]:
        return self

    def __next__(self) -> bytes:
        piece, self._unread = self._unread or next(self._pieces), b""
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

    def unlined(self) -> Iterator[bytes]:
        """In place of iterating: the UTF-8 in chunks that end anywhere, so lines have no limit."""
        for chunk in self._utf8:
            self.line += count_lines(chunk)
            yield chunk

    def _as_utf8(self, encoding: str | None) -> Iterator[bytes]:
        self._require_no_other_format()
        try:
            # A byte that does not decode becomes a surrogate, which then shows where it was.
            for count, text in enumerate(decoded(self.chunks, encoding, "surrogateescape")):
                if not count and "\0" in text[:16]:
                    raise CpspError(
                        f"{self.name} is not text in {encoding or 'UTF-8'}; give a CSV file, or "
                        "its --encoding, such as utf-16-le"
                    )
                yield text.encode()
        except UnicodeError as error:
            before = text[: error.start] if isinstance(error, UnicodeEncodeError) else ""
            where = f"{self.name}, line {self.line + count_lines(before.encode())}"
            raise not_encoded(where, encoding) from error

    def _require_no_other_format(self) -> None:
        if self.is_typed:
            raise CpspError(
                f"{self.name} has typed columns, and text is wanted here; save it as CSV"
            )
        for signature, kind in _NOT_TEXT.items():
            anywhere = b"osm" in signature.lower() and self.start[:1] in (b"\0", b"<")
            if self.start.startswith(signature) or (anywhere and signature in self.start[:200]):
                raise CpspError(f"{self.name} is not a table but {kind}")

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


def decoded(chunks: Iterable[bytes], encoding: str | None, errors: str) -> Iterator[str]:
    """A byte-order mark decides, or else `encoding`, or else it is UTF-8."""
    codec = codecs.lookup(encoding or "utf-8")
    return webencodings.iter_decode(chunks, webencodings.Encoding(codec.name, codec), errors)[0]


def not_encoded(where: str, encoding: str | None) -> CpspError:
    return CpspError(
        f"{where} is not {f'in {encoding}' if encoding else 'UTF-8'}; give the file's --encoding, "
        "such as cp1252 for Western Europe or cp1250 for Central Europe, or save it as UTF-8"
    )


def _lazily(path: str) -> Iterator[bytes]:
    yield from read_chunks(path)


def count_lines(piece: bytes) -> int:
    """The line ends: LF, CRLF or CR."""
    returns = piece.count(b"\r") - piece.count(b"\r\n") if b"\r" in piece else 0
    return int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n"))) + returns
