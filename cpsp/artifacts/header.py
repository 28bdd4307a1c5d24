"""Mapping a file whose header says that it is an artifact which this cpsp can read."""

import os
from typing import Any

from cpsp.errors import CpspError
from cpsp.graph.provenance import FORMAT_VERSION
from cpsp.runtime.storage.mapped import MappedFile
from cpsp.runtime.storage.reader import read_tree
from cpsp.runtime.storage.transaction import depend_on


def map_artifact(path: str | os.PathLike[str]) -> tuple[MappedFile, dict[str, Any]]:
    """With its header. No array is read, and none is in today's form yet."""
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
    depend_on(mapped.require_unchanged)
    return mapped, found
