"""One way for a job to write a table: to a file in the format that it asks for, or to a frame."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from cpsp.errors import UsageError
from cpsp.runtime.extras import import_extra
from cpsp.runtime.options import FilePath, read_choice
from cpsp.runtime.system import host
from cpsp.tables.formats import FORMATS, FRAME, GEOFRAME, format_of, has_shapes
from cpsp.tables.forms import Contents, Csv, Form, GeoJson
from cpsp.tables.frames import NamedFrame
from cpsp.tables.reader import Table
from cpsp.tables.writing import byte_output, text_output


class Destination:
    """A file; standard output for "-"; or for None a data frame of the same library as `like`."""

    def __init__(
        self,
        output: FilePath | None,
        format: str | None = None,
        like: str | None = None,
        offered: Sequence[str] = FORMATS,
    ) -> None:
        self.path = None if output is None else os.fspath(output)
        self._like = like if isinstance(like, NamedFrame) else None
        read_choice("format", offered, format)
        if self.path is None and format == "tif":
            raise UsageError("a GeoTIFF is no frame; name a file with -o")
        if self.path is None:
            self.form = GEOFRAME if has_shapes(format or offered[0]) else FRAME
        else:
            self.form = format_of(self.path, format, offered)
        #: Once it is written, if it is a frame.
        self.frame: Any = None

    @property
    def has_shapes(self) -> bool:
        return has_shapes(self.form)

    @property
    def is_raster(self) -> bool:
        """Then it takes numbers alone, in one row for each row of a raster."""
        return self.form == "tif"

    def shaped_for_geopandas(self) -> "Destination":
        """For a job that keeps no own columns: a GeoDataFrame's answer gets the job's shapes."""
        if self.form == FRAME and self._like and self._like.library == "geopandas":
            self.form = GEOFRAME
        return self

    def keep_geometry(self, own: Table) -> None:
        """A frame of a layer's own rows has their shapes."""
        if self.form == FRAME and not self._like and own.heading.systems:
            self.form = GEOFRAME

    @contextlib.contextmanager
    def opened(self, contents: Contents) -> Iterator[Form]:
        if self.path is not None:
            with table_output(self.path, self.form, contents) as output:
                yield output
            return
        import_extra("pyarrow", "frames", "A data frame")
        from cpsp.tables.frame_form import Frame

        yield (collected := Frame(contents, self._like, self.has_shapes))
        collected.finish()
        self.frame = collected.frame


@contextlib.contextmanager
def table_output(path: str, form: str, contents: Contents) -> Iterator[Form]:
    """A file appears whole or not at all, and a stream gets its ending only if all went well."""
    output: Form
    format_of(path, form)
    if form == "tif":
        _require_binary(path, form)
        from cpsp.tables.raster_form import GeoTiff

        with (
            host.scratch_folder() as folder,
            contextlib.closing(GeoTiff(contents, path, folder)) as output,
        ):
            yield output
            output.finish()
        return
    if has_shapes(form) and form != "geojson":
        _require_binary(path, form)
        import_extra("pyarrow", "gis", "A layer")
        from cpsp.tables.layer_form import Layer

        with (
            host.scratch_folder() as folder,
            contextlib.closing(Layer(contents, path, form, folder)) as output,
        ):
            yield output
            output.finish()
        return
    with byte_output(path) if form == "parquet" else text_output(path, form) as write:
        if form == "parquet":
            _require_binary(path, form)
            from cpsp.tables.parquet_form import Parquet

            output = Parquet(contents, write)
        else:
            output = (GeoJson if form == "geojson" else Csv)(contents, write)
        yield output
        output.finish()


def _require_binary(path: str, form: str) -> None:
    if form == "shp" and not path.lower().endswith(".shp"):
        raise UsageError("a Shapefile is several files; name one that ends in .shp with -o")
    if path == "-" and sys.stdout.isatty():
        raise UsageError(f"{form} is not for a terminal; name a file with -o")
