"""A GIS layer as a table: its attributes, and then its geometry."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from cpsp.runtime.extras import import_extra
from cpsp.tables.arrow import from_numpy, pa
from cpsp.tables.inputs import Input
from cpsp.tables.layer_files import OpenLayer, only_layer, opened_layer
from cpsp.tables.typed import TypedFile

#: What GDAL and ArcGIS call the key that they number by themselves.
_MERE_KEYS = ("", "fid", "ogc_fid", "objectid")


class LayerTable(TypedFile):
    is_layer = prefers_geometry = True

    def __init__(self, given: Input) -> None:
        raw = import_extra("pyogrio.raw", "gis", "A layer")
        with opened_layer(given, partial(only_layer, given)) as layer:
            # Only this call turns curves into lines, and only the next keeps types beside nulls.
            _, keys, shapes, _ = raw.read(layer.path, **layer.where, columns=[], return_fids=True)
            layer.require_all(len(keys))
            names, columns = [], []
            if len(layer.facts["fields"]):
                fields = _attributes(raw, layer)
                names, columns = fields.column_names, fields.columns
            key = layer.facts.get("fid_column") or ""
            if layer.facts["driver"] == "GeoJSON" and (keys != np.arange(len(keys))).any():
                key = "id"
            if key.lower() not in _MERE_KEYS and key not in names:
                names, columns = [key, *names], [from_numpy(keys.astype(np.int64)), *columns]
            systems = {}
            if shapes is not None:
                systems[len(names)] = layer.crs
                names = [
                    *("input_geometry" if one == "geometry" else one for one in names),
                    "geometry",
                ]
                columns.append(pa.array(shapes, pa.large_binary()))
            self._table = pa.Table.from_arrays(columns, names)
        super().__init__(self._table.schema, systems)

    def _batches(self, most: int) -> Iterator[Any]:
        return iter(self._table.to_batches(most))


def _attributes(raw: Any, layer: OpenLayer) -> Any:
    fields = raw.read_arrow(layer.path, **layer.where, read_geometry=False)[1]
    try:
        fields.validate(full=True)
    except pa.ArrowInvalid:
        fields.to_pydict()  # If the fault is in a text, this raises with that text.
        raise
    return fields
