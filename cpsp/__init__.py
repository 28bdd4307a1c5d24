"""Cluster-pair shortest paths: exact distances in bulk from a memory-mapped index.

Every command but `warm` is a function of its name. `open` and `build` give an `Index`, whose
methods work on arrays. Submodules are private.
"""

from __future__ import annotations

import functools
import importlib
import os
from typing import TYPE_CHECKING, Any

from cpsp.errors import CpspError as CpspError

if TYPE_CHECKING:
    from cpsp.api.build import build as build
    from cpsp.api.index import Index as Index
    from cpsp.api.stages import import_graph as import_graph
    from cpsp.api.stages import import_osm as import_osm
    from cpsp.api.stages import partition as partition
    from cpsp.api.stages import preprocess as preprocess
    from cpsp.api.stages import prune as prune
    from cpsp.api.stages import reweight as reweight
    from cpsp.features.apsp.apsp import apsp as apsp
    from cpsp.features.benchmarking.bench import bench as bench
    from cpsp.features.calibration.calibrate import calibrate as calibrate
    from cpsp.features.coverage.coverage import coverage as coverage
    from cpsp.features.explaining.explain import explain as explain
    from cpsp.features.flows.flows import flows as flows
    from cpsp.features.inspection.draw import draw as draw
    from cpsp.features.inspection.info import info as info
    from cpsp.features.inspection.verify import verify as verify
    from cpsp.features.matching.match import match as match
    from cpsp.features.matrix.matrix import matrix as matrix
    from cpsp.features.pairs.query import query as query
    from cpsp.features.places.places import places as places
    from cpsp.features.reach.accessibility import accessibility as accessibility
    from cpsp.features.reach.isochrone import isochrone as isochrone
    from cpsp.features.reach.nearest import nearest as nearest
    from cpsp.features.sites.sites import sites as sites
    from cpsp.features.stops.route import route as route
    from cpsp.features.tours.tour import tour as tour

__version__ = "0.3.0"
#: Each is imported when it is first used, or `cpsp --help` would pay for Numba and h5py.
_MODULES = {
    "Index": "api.index",
    "build": "api.build",
    "import_graph": "api.stages",
    "import_osm": "api.stages",
    "partition": "api.stages",
    "preprocess": "api.stages",
    "prune": "api.stages",
    "reweight": "api.stages",
    "apsp": "features.apsp.apsp",
    "bench": "features.benchmarking.bench",
    "calibrate": "features.calibration.calibrate",
    "coverage": "features.coverage.coverage",
    "explain": "features.explaining.explain",
    "flows": "features.flows.flows",
    "draw": "features.inspection.draw",
    "info": "features.inspection.info",
    "verify": "features.inspection.verify",
    "match": "features.matching.match",
    "matrix": "features.matrix.matrix",
    "query": "features.pairs.query",
    "places": "features.places.places",
    "accessibility": "features.reach.accessibility",
    "isochrone": "features.reach.isochrone",
    "nearest": "features.reach.nearest",
    "sites": "features.sites.sites",
    "route": "features.stops.route",
    "tour": "features.tours.tour",
}
__all__ = ["CpspError", "__version__", "open"]
__all__ += _MODULES


def open(path: str | os.PathLike[str], *, profile: str | None = None) -> Index:
    """Map an index, or a bare graph to search. With `profile`, refuse a file made for another."""
    from cpsp.api.index import Index

    index = Index(path, profile=profile)
    _ = index._router  # Raises if the index is damaged.
    return index


@functools.cache
def __getattr__(name: str) -> Any:
    """A function's outputs appear together when it returns, or not at all."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cpsp.runtime.storage.transaction import transactional

    found = getattr(importlib.import_module(f"cpsp.{_MODULES[name]}"), name)
    if not isinstance(found, type):
        found = transactional(found)
        found.__module__ = __name__  # Where pickle looks for it.
    return found


def __dir__() -> list[str]:
    return __all__
