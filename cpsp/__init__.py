"""Cluster-pair shortest paths: exact distances in bulk from a memory-mapped index.

The public surface is `open`, `build`, the `Index` that they return, and `CpspError`. Submodules are
private.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from cpsp.errors import CpspError

if TYPE_CHECKING:
    from cpsp.api.build import build
    from cpsp.api.index import Index

__version__ = "0.3.0"
__all__ = ["CpspError", "Index", "__version__", "build", "open"]


def open(path: str | os.PathLike[str], *, profile: str | None = None) -> Index:
    """Map an index, or a bare graph to search. With `profile`, refuse a file made for another."""
    from cpsp.api.index import Index

    return Index(path, profile=profile)


def __getattr__(name: str) -> Any:
    # Importing the package must not import Numba or h5py: `cpsp --help` would pay for them.
    if name == "Index":
        from cpsp.api.index import Index

        return Index
    if name == "build":
        from cpsp.api.build import build

        return build
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
