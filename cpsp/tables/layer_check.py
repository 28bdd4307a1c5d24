"""Reading a layer back. GDAL reports neither every failed write nor every value that it cuts."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from cpsp.runtime.extras import import_extra
from cpsp.tables.arrow import as_numpy, pa, pc

#: A Shapefile rounds to 15 decimals.
_ROUNDING = 1e-9


class Tally:
    """Sums over a layer's columns, of which the last is its geometry, whatever the batches."""

    def __init__(self) -> None:
        self.rows = self.shapes = 0
        self.sums: Counter[int] = Counter()

    def add(self, batch: Any) -> Any:
        *columns, shapes = batch.columns
        self.rows += len(batch)
        # An empty shape takes 9 bytes, and some formats store it as none.
        lengths = pc.binary_length(getattr(shapes, "storage", shapes))
        self.shapes += pc.greater(lengths, 9).true_count
        self.sums.update(dict(enumerate(map(_sum_of, columns))))
        return batch


def read_back(path: Path, layer: str | None, schema: Any, written: Tally, has_system: bool) -> None:
    """Raise ValueError unless the file has all that was `written`."""
    gdal, found = import_extra("pyogrio", "gis", "A layer"), Tally()
    has_index = path.suffix == ".gpkg" and written.shapes
    if has_index and not gdal.read_info(path, layer=layer)["capabilities"]["fast_spatial_filter"]:
        raise ValueError("its spatial index is missing")
    with gdal.open_arrow(str(path), layer=layer, use_pyarrow=True) as (facts, batches):
        if len(facts["fields"]) != len(schema) - 1 or (has_system and not facts["crs"]):
            raise ValueError("its heading does not read back")
        for batch in batches:
            found.add(batch)
    if (found.rows, found.shapes) != (written.rows, written.shapes):
        raise ValueError("not all of its features read back")
    for column, expected in written.sums.items():
        if isinstance(expected, float):
            is_same = math.isclose(found.sums[column], expected, rel_tol=_ROUNDING, abs_tol=1e-9)
        else:
            is_same = found.sums[column] == expected
        if not is_same:
            raise ValueError(f"its column {schema.names[column]!r} reads back otherwise")


def _sum_of(column: Any) -> Any:
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        # A Shapefile pads with blanks.
        return pc.sum(pc.binary_length(pc.ascii_trim(column, " "))).as_py() or 0
    if (numbers := as_numpy(column)) is None:
        return 0
    values = numbers[0][numbers[1]]
    if values.dtype.kind == "f":
        return float(np.abs(values[np.isfinite(values)]).sum())
    high, low = np.divmod(values.astype(np.int64), 1 << 32)  # Neither sum can overflow.
    return (int(high.sum()) << 32) + int(low.sum())
