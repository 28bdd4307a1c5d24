"""An index as the functions take it: a path, or one that is mapped already."""

import os
from functools import cached_property
from pathlib import Path

from cpsp.artifacts.reader import read_artifact
from cpsp.errors import UsageError
from cpsp.graph.artifact import Artifact
from cpsp.methods import METHODS
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.options import FilePath, read_choice


class MappedIndex:
    """What `cpsp.Index` holds."""

    def __init__(self, path: FilePath) -> None:
        self._artifact, self._path = read_artifact(path), Path(path).absolute()

    @cached_property
    def _router(self) -> LocationRouter:
        return LocationRouter(self._artifact)


IndexSource = FilePath | MappedIndex


def path_of(index: IndexSource) -> FilePath:
    if not isinstance(index, str | os.PathLike | MappedIndex):
        raise UsageError(f"the index is a {type(index).__name__}; give a path, or a cpsp.Index")
    return index._path if isinstance(index, MappedIndex) else index


def artifact_of(index: IndexSource, *, verify: bool = False) -> Artifact:
    if not isinstance(index, MappedIndex):
        return read_artifact(path_of(index), verify=verify)
    if verify:
        index._artifact.tree().verify()
    return index._artifact


def router_of(index: IndexSource, search: str | None = None) -> LocationRouter:
    """`search` chooses how a bare graph is searched."""
    read_choice("search", [name for name, one in METHODS.items() if not one.preprocesses], search)
    if isinstance(index, MappedIndex) and search is None:
        return index._router
    return LocationRouter(artifact_of(index), search)
