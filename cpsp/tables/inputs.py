"""A user's file or folder, as its readers get it."""

from functools import cached_property
from pathlib import Path

from cpsp.tables.frames import NamedFrame
from cpsp.tables.settings import split_layer
from cpsp.tables.streams import display_name
from cpsp.tables.text import TextFile, decoded


class Input:
    """It is opened once, since it may be a pipe."""

    def __init__(self, path: str, encoding: str | None) -> None:
        file, self.layer = split_layer(path)
        self.name, self.path, self.encoding = display_name(file), Path(file), encoding
        self._given, self.is_piped = path, path == "-"
        self.is_frame = isinstance(path, NamedFrame)
        self.is_folder = not self.is_piped and self.path.is_dir()

    @classmethod
    def of(cls, text: TextFile, encoding: str | None) -> "Input":
        """For a file that is open already."""
        given = cls(text.path, encoding)
        given.text, given.layer = text, text.layer
        return given

    @property
    def is_parquet_folder(self) -> bool:
        """Whether it is one table in several files. A GMNS folder has several tables."""
        names = (path.name.lower() for path in self.path.glob("*.*"))
        is_gmns = self.is_folder and any(one.startswith(("link.", "links.csv")) for one in names)
        return self.is_folder and self.text.is_typed and not is_gmns

    @cached_property
    def text(self) -> TextFile:
        return TextFile(self._given, self.encoding)

    @cached_property
    def start(self) -> bytes:
        """The first bytes, unpacked; none of a folder."""
        return b"" if self.is_folder else self.text.start

    @cached_property
    def opening(self) -> bytes:
        """The first letters, whatever the encoding, without blanks before them."""
        return "".join(decoded([self.start[:4096]], self.encoding, "replace")).encode().lstrip()
