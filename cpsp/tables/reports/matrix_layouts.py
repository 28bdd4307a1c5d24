"""Where the parts of a matrix go in an HDF5 file: in cpsp's own layout, or in Open Matrix's."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import h5py
import numpy as np

from cpsp import __version__
from cpsp.graph.provenance import header
from cpsp.runtime.arrays import Array
from cpsp.runtime.storage.group import Group
from cpsp.runtime.storage.writer import Layout, Sketch, lay_out

_SIDES = ("source", "target")
#: No more than the cache that HDF5's readers keep of chunks.
_CHUNK_BYTES = 1 << 20


class Strips(NamedTuple):
    """A figure's cells lie in strips of whole rows."""

    rows_each: int
    offsets: Sequence[int]


class MatrixLayout(NamedTuple):
    #: With all but the cells as its metadata.
    layout: Layout
    #: By the figure's name.
    cells: dict[str, Strips]


def shape_of(axes: Mapping[str, Array]) -> tuple[int, int]:
    return len(axes["source"]), len(axes["target"])


def own_layout(
    figures: Sequence[str], axes: Mapping[str, Array], facts: dict[str, Any]
) -> MatrixLayout:
    shape = shape_of(axes)
    cells = {name: np.broadcast_to(np.float64(0), shape) for name in figures}
    layout = lay_out(header("matrix"), Group(facts, {**axes, **cells}), {})
    strips = {name: Strips(shape[0], [layout.offsets.get(f"/{name}", 0)]) for name in figures}
    small = [(layout.offsets[f"/{name}"], one.tobytes()) for name, one in axes.items() if one.size]
    return MatrixLayout(replace(layout, metadata=layout.metadata + small), strips)


def omx_layout(
    figures: Sequence[str], axes: Mapping[str, Array], facts: dict[str, Any]
) -> MatrixLayout:
    """Version 0.2, which asks for chunks. They are not compressed, so their offsets are known."""
    sketch, shape = Sketch(), shape_of(axes)
    with h5py.File(sketch, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_(b"0.2")
        file.attrs["OMX_CREATED_WITH"] = np.bytes_(f"cpsp {__version__}")
        file.attrs["SHAPE"] = np.array(shape, np.int32)
        file.attrs["meta"] = np.bytes_(json.dumps(facts))
        for name, array in axes.items():
            if name in _SIDES:
                file.create_dataset(f"lookup/{name}", data=_mapping(array), track_times=False)
                file[f"lookup/{name}"].attrs["DIM"] = np.int32(_SIDES.index(name))
            else:
                file.create_dataset(f"points/{name}", data=array, track_times=False)
        cells = {name: _chunked(file, f"data/{name}", shape) for name in figures}
    return MatrixLayout(Layout(sketch.size, {}, sketch.writes), cells)


def _mapping(labels: Array) -> Array:
    """Modelling suites take zone numbers of 32 bits."""
    if labels.dtype.kind == "i" and (labels.astype(np.int32) == labels).all():
        return labels.astype(np.int32)
    return labels


def _chunked(file: Any, path: str, shape: tuple[int, int]) -> Strips:
    rows_each = max(min(_CHUNK_BYTES // (8 * shape[1]), shape[0]), 1)
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    cells = file.create_dataset(
        path,
        shape,
        np.float64,
        chunks=(rows_each, shape[1]),
        maxshape=(max(shape[0], 1), shape[1]),  # A shard may have no rows.
        dcpl=properties,
        fill_time="never",
        track_times=False,
    )
    cells.attrs["NA"] = np.nan
    chunks: list[Any] = []
    cells.id.chunk_iter(chunks.append)
    return Strips(rows_each, [chunk.byte_offset for chunk in sorted(chunks)])
