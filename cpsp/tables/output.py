"""One way for a job to write a table, in the format that `--format` or the file's name asks for.

with table_output(path, format_of(path), Contents([Number("jobs")], table)) as output:
    for block in table.blocks():
        output.write(output.encode(Piece([jobs_of(block)], block)))
"""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cpsp.errors import UsageError
from cpsp.runtime.extras import import_extra
from cpsp.tables.formats import format_of, has_shapes
from cpsp.tables.forms import Contents, Csv, Form, GeoJson
from cpsp.tables.writing import byte_output, text_output

__all__ = ["format_of", "has_shapes", "table_output"]


@contextlib.contextmanager
def table_output(path: str, form: str, contents: Contents) -> Iterator[Form]:
    """A file appears whole or not at all, and a stream gets its ending only if all went well."""
    output: Form
    format_of(path, form)
    if has_shapes(form) and form != "geojson":
        _require_binary(path, form)
        import_extra("pyarrow", "gis", "A layer")
        from cpsp.tables.layer_form import Layer

        with (
            tempfile.TemporaryDirectory(prefix="cpsp-", ignore_cleanup_errors=True) as folder,
            contextlib.closing(Layer(contents, path, form, Path(folder))) as output,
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
