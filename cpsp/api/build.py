"""`cpsp.build`: an index from arrays."""

import os
import time
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cpsp.api.index import Index, UnnamedIndex
from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.graph.ids import MISSING, NodeIds
from cpsp.graph.provenance import stage_record
from cpsp.importers.coordinates import placed, require_one_point
from cpsp.importers.link_network import network_of
from cpsp.importers.links import Links
from cpsp.importers.node_ids import number_integers, number_names
from cpsp.importers.shapes import LARGEST_COORDINATE
from cpsp.importers.weights import MAX_DECIMALS, Amounts, float_amounts, whole_amounts
from cpsp.methods import METHODS
from cpsp.runtime.arguments import as_ids, as_numbers
from cpsp.runtime.arrays import Array
from cpsp.runtime.quantities import SECONDS
from cpsp.runtime.storage.group import Group
from cpsp.runtime.texts import texts_of
from cpsp.stages.preprocess import preprocess
from cpsp.tables.numbers import PLAIN, is_whole, typed_integers

_NAME = "cpsp.build"


def build(
    sources: ArrayLike,
    targets: ArrayLike,
    weights: ArrayLike | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    undirected: bool = False,
    nodes: ArrayLike | None = None,
    coordinates: ArrayLike | None = None,
    crs: str | None = None,
    zones: ArrayLike | None = None,
    decimals: int | None = None,
    method: str = "cuts",
    threads: int | None = None,
    seed: int = 0,
) -> Index:
    """An index of the arcs from `sources` to `targets`. With `path` it is also kept in that file.

    Ids are integers or strings. An infinite weight closes its arc, and with no weights each is 1.
    `nodes` adds ids that no arc has. `coordinates` has an (x, y) for each of `nodes`, in `crs`.
    Trips begin and end at `zones`, but never pass through them.
    """
    began = time.perf_counter()
    if method not in METHODS:
        raise ValueError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    if decimals is not None and decimals not in range(MAX_DECIMALS + 1):
        raise ValueError(f"decimals is {decimals!r}; give 0 to {MAX_DECIMALS}")
    tails, heads = _column(sources, "sources"), _column(targets, "targets")
    amounts = whole_amounts(np.ones(len(tails))) if weights is None else _amounts(weights)
    if not len(tails) == len(heads) == len(amounts.digits):
        raise ValueError("sources, targets and weights differ in length; give one of each an arc")
    listed = _column([] if nodes is None else nodes, "nodes")
    ids, numbers = _numbered({"sources": tails, "targets": heads, "nodes": listed})
    tail, head, listed = np.split(numbers, [len(tails), 2 * len(tails)])
    links = Links(_NAME, np.arange(len(tail)), ids, tail, head, amounts, row="arc", inexact=True)
    if undirected:
        links = replace(links, backward=amounts)
    if zones is not None:
        links = links.with_zones(_zone_numbers(NodeIds(ids), _column(zones, "zones")))
    if coordinates is not None:
        links = placed(_with_points(links, listed, coordinates), _NAME, crs and str(crs))
    elif crs is not None:
        raise ValueError("crs is the system of coordinates; give those too")
    scale = links.scale(decimals)._replace(option="decimals={}")
    network = network_of(links, scale, {"format": "arrays", "undirected": bool(undirected)})
    artifact = Artifact(network, stages=[stage_record("build", time.perf_counter() - began)])
    if METHODS[method].preprocesses:
        artifact = preprocess(artifact, method, seed=seed, threads=threads)
    if path is None:
        return UnnamedIndex(artifact.write)
    artifact.write(path)
    return Index(path)


def _column(given: Any, name: str) -> Array:
    """A list keeps its objects, which NumPy would round to floats or turn into strings."""
    if hasattr(given, "filled"):  # Masked values become None.
        given = given.tolist()
    if (
        not hasattr(given, "__array__")
        and isinstance(given, Iterable)
        and not isinstance(given, str)
    ):
        return np.fromiter(given, object)
    if (array := as_ids(given)).ndim != 1:
        raise ValueError(f"{name} has the shape {array.shape}; give a flat array")
    return array


def _numbered(columns: dict[str, Array]) -> tuple[Group, Array]:
    """Ids are integers unless one is a string."""
    if not any(map(len, columns.values())):
        raise CpspError(f"{_NAME} got no arcs and no nodes; check the step that makes them")
    plain = [_plain_ids(values, name) for name, values in columns.items() if len(values)]
    if all(values.dtype == np.int64 for values in plain):
        return number_integers(np.concatenate(plain))
    return number_names(texts_of([str(one) for values in plain for one in values.tolist()]), _NAME)


def _plain_ids(values: Array, name: str) -> Array:
    """As int64; or as objects, of which some are strings."""
    if values.dtype.kind in "iuf":
        integers, form = typed_integers(values, np.ones(len(values), bool))
        if (form == PLAIN).all():
            return integers
    found = [_plain_id(one) for one in values.tolist()]
    if None in found:
        at = found.index(None)
        raise CpspError(
            f"{name}[{at}] is {values[at]!r}, which is no id; give integers or strings, and drop "
            "the rows that lack one"
        )
    return np.array(found, object if any(isinstance(one, str) for one in found) else np.int64)


def _plain_id(value: object) -> int | str | None:
    if isinstance(value, bytes):
        value = value.decode(errors="surrogateescape")
    if isinstance(value, str):
        return value or None
    if isinstance(value, float | np.floating):
        return int(value) if is_whole(np.array(value)) else None
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        value = int(value)
    if isinstance(value, int | np.integer):
        return int(value) if -(2**63) <= value < 2**63 else str(value)
    return None


def _zone_numbers(ids: NodeIds, zones: Array) -> Array:
    if len(zones) and all(isinstance(one, bool) for one in zones.tolist()):
        raise ValueError("zones holds truth values; give the ids of the zones")
    numbers = ids.find(_plain_ids(zones, "zones")) if len(zones) else np.empty(0, np.int64)
    if len(unknown := np.flatnonzero(numbers == MISSING)):
        raise CpspError(
            f"zones[{unknown[0]}] is {zones[unknown[0]]}, which no arc has; correct it, or list "
            "it in nodes"
        )
    return numbers


def _amounts(weights: ArrayLike) -> Amounts:
    values = _column(weights, "weights")
    if values.dtype.kind not in "biuf":
        try:
            values = as_numbers(values, "weights", SECONDS)
        except ValueError as error:
            raise CpspError(f"the weights are not all numbers ({error}); convert them") from None
    if len(bad := np.flatnonzero(~(values >= 0))):
        raise CpspError(
            f"weights[{bad[0]}] is {values[bad[0]]}; give a number of zero or more, or inf for a "
            "closed arc"
        )
    return float_amounts(values)


def _with_points(links: Links, listed: Array, coordinates: ArrayLike) -> Links:
    rows = as_numbers(coordinates, "coordinates")
    if rows.shape != (len(listed), 2):
        raise ValueError(
            f"coordinates has the shape {rows.shape}; give an (x, y) for each of nodes"
        )
    points = np.full((links.node_count, 2), np.nan)
    points[listed] = rows
    if len(lacking := np.flatnonzero(~(np.abs(points) < LARGEST_COORDINATE).all(axis=1))):
        raise CpspError(
            f"{len(lacking):,} nodes have no coordinates, such as "
            f"{NodeIds(links.ids).of(lacking[:1])[0]}; list every id in nodes"
        )
    require_one_point(NodeIds(links.ids), points, listed, rows, "coordinates")
    return replace(links, points=points)
