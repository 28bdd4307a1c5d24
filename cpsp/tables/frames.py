"""Data frames where a table's file is expected. Importing this imports none of their libraries."""

import os
from typing import Any

from cpsp.errors import UsageError

#: A path, or a data frame of pandas, GeoPandas, Polars or Arrow.
TableSource = Any
#: How the name of every frame begins.
FRAME_NAME = "the frame "


class NamedFrame(str):
    """A data frame that stands wherever a file's name does. The string is what messages call it."""

    frame: Any
    #: "pandas", "geopandas", "polars" or "arrow".
    library: str


def as_table(given: TableSource, argument: str) -> str:
    """A path as a string, or a `NamedFrame`."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if type(given).__name__ == "GeoSeries":
        given = given.to_frame("geometry")
    named = NamedFrame(f"{FRAME_NAME}`{argument}`")
    named.frame, named.library = given, _library_of(given, argument)
    return named


def _library_of(frame: Any, argument: str) -> str:
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(frame).__mro__}
    if ("geopandas", "GeoDataFrame") in kinds:
        return "geopandas"
    for library in ("pandas", "polars"):
        if (library, "DataFrame") in kinds:
            return library
    if hasattr(frame, "__arrow_c_stream__") and not any(name == "Series" for _, name in kinds):
        return "arrow"
    raise UsageError(
        f"{argument} is a {type(frame).__name__}; give a path, or a data frame of pandas, "
        "GeoPandas, Polars or Arrow that is in memory"
    )
