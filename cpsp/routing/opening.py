"""An index as the functions take it: a path, or one that is mapped already."""

import os
from functools import cached_property
from pathlib import Path
from time import perf_counter

from cpsp.artifacts.reader import read_artifact
from cpsp.errors import UsageError
from cpsp.graph.artifact import Artifact
from cpsp.methods import METHODS
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.options import FilePath, read_choice
from cpsp.runtime.storage.transaction import depend_on

#: To ask the system about a file takes a fifth as long as to answer one pair.
_SECONDS_BETWEEN_CHECKS = 1e-4


class MappedIndex:
    """What `cpsp.Index` holds."""

    def __init__(self, path: FilePath) -> None:
        self._artifact, self._path = read_artifact(path), Path(path).absolute()
        self._next_check = 0.0

    def _require_unchanged(self) -> None:
        if (now := perf_counter()) > self._next_check:
            self._artifact.require_unchanged()
            self._next_check = now + _SECONDS_BETWEEN_CHECKS

    @cached_property
    def _router(self) -> LocationRouter:
        return LocationRouter(self._artifact)


IndexSource = FilePath | MappedIndex


def path_of(index: IndexSource) -> FilePath:
    if not isinstance(index, str | os.PathLike | MappedIndex):
        raise UsageError(f"the index is a {type(index).__name__}; give a path, or a cpsp.Index")
    return index._path if isinstance(index, MappedIndex) else index


def artifact_of(
    index: IndexSource, threads: int | None = None, *, verify: bool = False
) -> Artifact:
    if not isinstance(index, MappedIndex):
        return read_artifact(path_of(index), threads, verify=verify)
    artifact = index._artifact
    artifact.require_unchanged()
    depend_on(artifact.require_unchanged)
    if verify:
        artifact.tree().verify(threads)
    return artifact


def router_of(
    index: IndexSource, search: str | None = None, threads: int | None = None
) -> LocationRouter:
    """`search` chooses how a bare graph is searched."""
    read_choice("search", [name for name, one in METHODS.items() if not one.preprocesses], search)
    artifact = artifact_of(index, threads)
    if isinstance(index, MappedIndex) and search is None:
        return index._router
    return LocationRouter(artifact, search)
