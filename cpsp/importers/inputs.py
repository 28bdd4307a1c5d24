"""A graph's file or folder, as its readers get it."""

from functools import cached_property
from pathlib import Path

from cpsp.importers.request import GraphFile
from cpsp.tables.streams import display_name
from cpsp.tables.text import TextFile


class Input:
    """It is opened once, since it may be a pipe."""

    def __init__(self, file: GraphFile) -> None:
        self.file, self.name, self.path = file, display_name(file.path), Path(file.path)
        self.is_folder = file.path != "-" and self.path.is_dir()

    @cached_property
    def text(self) -> TextFile:
        return TextFile(self.file.path, self.file.reading.encoding)

    @cached_property
    def start(self) -> bytes:
        """The first bytes, unpacked; none of a folder."""
        return b"" if self.is_folder else self.text.start

    @cached_property
    def opening(self) -> bytes:
        """The first letters, whatever the encoding, without blanks before them."""
        return self.start[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
