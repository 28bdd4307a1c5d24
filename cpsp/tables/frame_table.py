"""A data frame as a table: its columns as Arrow's, which mostly copies nothing."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

from cpsp.errors import CpspError
from cpsp.runtime.extras import import_extra
from cpsp.tables.arrow import pa
from cpsp.tables.frames import NamedFrame
from cpsp.tables.parquet import declared_systems, system_name
from cpsp.tables.typed import TypedFile


class FrameTable(TypedFile):
    prefers_geometry = True

    def __init__(self, given: NamedFrame) -> None:
        frame = given.frame
        try:
            if given.library in ("pandas", "geopandas"):
                self._table, systems = _of_pandas(frame)
                if self._table.num_columns == frame.shape[1] + 1:
                    self.labels = frame.shape[1]
            else:
                self._table = frame.to_arrow() if given.library == "polars" else pa.table(frame)
                schema = self._table.schema
                systems = declared_systems(schema, {}) or _geoarrow_systems(schema)
        except pa.ArrowException as error:
            raise CpspError(
                f"{given} has a type that Arrow lacks ({error}); cast that column"
            ) from error
        super().__init__(self._table.schema, systems)

    def _batches(self, most: int) -> Iterator[Any]:
        return iter(self._table.to_batches(most))


def _of_pandas(frame: Any) -> tuple[Any, dict[int, str | None]]:
    """The named levels of its index are columns too, as they are in a Parquet file."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    named = [*frame.items(), *((name, frame.index.get_level_values(name)) for name in levels)]
    main = getattr(frame, "active_geometry_name", None)
    shaped = [i for i, (_, column) in enumerate(named) if column.dtype.name == "geometry"]
    systems = {}
    for i in sorted(shaped, key=lambda i: named[i][0] != main):
        crs = named[i][1].array.crs
        systems[i] = crs and crs.to_string()
    columns = [_as_arrow(column) for _, column in named]
    return pa.Table.from_arrays(columns, [str(name) for name, _ in named]), systems


def _as_arrow(column: Any) -> Any:
    if column.dtype.name == "geometry":
        return pa.array(
            import_extra("shapely", "gis", "A shape").to_wkb(column.to_numpy()), pa.large_binary()
        )
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # It mixes types, or holds objects such as shapes.
        return pa.array(column.astype("string"), from_pandas=True)


def _geoarrow_systems(schema: Any) -> dict[int, str | None]:
    systems: dict[int, str | None] = {}
    for i, field in enumerate(schema):
        notes = field.metadata or {}
        if notes.get(b"ARROW:extension:name", b"").startswith(b"geoarrow."):
            systems[i] = None
            with contextlib.suppress(KeyError, ValueError):
                systems[i] = system_name(json.loads(notes[b"ARROW:extension:metadata"])["crs"])
    return systems
