"""Mapping an artifact. Whatever version wrote it, the caller sees today's form."""

import os
from typing import Any

from cpsp.artifacts.upgrade import upgrade
from cpsp.errors import CpspError
from cpsp.graph.artifact import FORMAT_VERSION, Artifact
from cpsp.roads.packed_graph import open_network
from cpsp.runtime.storage.reader import read_tree
from cpsp.runtime.storage.transaction import depend_on


def read_artifact(
    path: str | os.PathLike[str],
    threads: int | None = None,
    *,
    verify: bool = False,
    facts_only: bool = False,
) -> Artifact:
    """Map a file, and check its every byte unless it is known to be sound.

    With `verify` that is done in any case, and with `facts_only` not at all.
    """
    found: dict[str, Any] = {}

    def accept(attributes: dict[str, Any]) -> None:
        found.update(attributes)
        if found.get("format") != "cpsp" or not isinstance(found.get("format_version"), int):
            raise CpspError(
                f"{path} is an HDF5 file that cpsp did not write; make one with "
                "`cpsp import-osm` or `cpsp import-graph`"
            )
        if found["format_version"] > FORMAT_VERSION:
            raise CpspError(
                f"{path} has the newer format version {found['format_version']} and this cpsp "
                f"reads up to {FORMAT_VERSION}; upgrade cpsp, or build the file again from "
                "`cpsp import-osm` or `cpsp import-graph` on"
            )
        if found.get("kind") not in ("graph", "partition", "index"):
            raise CpspError(
                f"{path} holds a {found.get('kind')}, not a graph or an index; name a file from "
                "`cpsp import-osm`, `cpsp import-graph` or `cpsp preprocess`"
            )

    mapped = read_tree(path, accept)
    root = mapped.root
    depend_on(mapped.require_unchanged)
    if not facts_only:
        mapped.require_sound(threads, afresh=verify)
    upgrade(root, found["format_version"])
    parts = (root.groups.get(name) for name in ("partition", "index", "backup"))
    partition, index, backup = parts
    network = open_network(root.child("network"))
    return Artifact(network, partition, index, backup, root.attr("stages"), found, mapped)
