"""The files that stages hand on. docs/internals/file-format.md describes them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from cpsp import __version__
from cpsp.graph.network import Network
from cpsp.runtime.storage.group import Group
from cpsp.runtime.storage.mapped import MappedFile
from cpsp.runtime.storage.writer import Header, tree_size, write_tree

FORMAT_VERSION = 4


@dataclass(frozen=True)
class Artifact:
    """A network, with a partition or with an index. Those name their maker in `method`."""

    network: Network
    partition: Group | None = None
    index: Group | None = None
    #: Answers what a pruned index cannot.
    backup: Group | None = None
    #: For each stage so far: its name, its parameters and its seconds.
    stages: list[dict[str, Any]] = field(default_factory=list)
    #: That of the file which it was read from.
    header: dict[str, Any] = field(default_factory=dict)
    mapped: MappedFile | None = None

    @property
    def kind(self) -> str:
        if self.index is not None:
            return "index"
        return "graph" if self.partition is None else "partition"

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return self.network.group.file

    def require_unchanged(self) -> None:
        if self.mapped is not None:
            self.mapped.require_unchanged()

    def tree(self) -> Group:
        parts = {
            "network": self.network.group,
            "partition": self.partition,
            "index": self.index,
            "backup": self.backup,
        }
        groups = {name: part for name, part in parts.items() if part is not None}
        return Group({"stages": self.stages}, groups=groups)

    def file_size(self) -> int:
        return tree_size(header(self.kind), self.tree())

    def write(self, path: str | os.PathLike[str]) -> None:
        write_tree(path, header(self.kind), self.tree())


def header(kind: str) -> Header:
    return {
        "format": "cpsp",
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "written_by": f"cpsp {__version__}",
    }


def stage_record(stage: str, seconds: float, **parameters: Any) -> dict[str, Any]:
    return {"stage": stage, "seconds": round(seconds, 3), **parameters}


def without_folder(path: str) -> str:
    """What is recorded of a path, which may be another system's. Folders tell of their owners."""
    return re.split(r"[\\/]", path.rstrip("\\/"))[-1]


def by_file_name(
    files: dict[str, dict[str, Any]], paths: Sequence[str], counts: Sequence[dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """For a stage's record: `files`, and these too, by their names without their folders."""
    files = dict(files)
    for path, own in zip(paths, counts, strict=True):
        key = name = without_folder(path)
        number = 1
        while key in files:
            number += 1
            key = f"{name} ({number})"
        files[key] = own
    return files
