"""The files that stages hand on. docs/internals/file-format.md describes them."""

import os
from dataclasses import dataclass, field
from typing import Any

from cpsp.graph.network import Network
from cpsp.graph.provenance import header
from cpsp.runtime.storage.group import Group
from cpsp.runtime.storage.mapped import MappedFile
from cpsp.runtime.storage.writer import tree_size, write_tree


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
