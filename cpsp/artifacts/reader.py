"""Mapping an artifact. Whatever version wrote it, the caller sees today's form."""

import os

from cpsp.artifacts.header import map_artifact
from cpsp.artifacts.upgrade import upgrade
from cpsp.graph.artifact import Artifact
from cpsp.roads.packed_graph import open_network


def read_artifact(
    path: str | os.PathLike[str], threads: int | None = None, *, verify: bool = False
) -> Artifact:
    """Map a file, and check its every byte unless it is known to be sound, or with `verify`."""
    mapped, header = map_artifact(path)
    mapped.require_sound(threads, afresh=verify)
    upgrade(root := mapped.root, header["format_version"])
    parts = (root.groups.get(name) for name in ("partition", "index", "backup"))
    partition, index, backup = parts
    network = open_network(root.child("network"))
    return Artifact(network, partition, index, backup, root.attr("stages"), header, mapped)
