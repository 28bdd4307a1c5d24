"""One way for a job to write a table, in the format that `--format` or the file's name asks for.

with table_output(path, format_of(path), Contents([Number("jobs")], table)) as output:
    for block in table.blocks():
        output.write(output.encode(Piece([jobs_of(block)], block)))
"""

import contextlib
import sys
from collections.abc import Iterator, Sequence

from cpsp.errors import UsageError
from cpsp.tables.forms import Contents, Csv, Form, GeoJson
from cpsp.tables.settings import FORMATS
from cpsp.tables.writing import byte_output, text_output


def format_of(path: str, chosen: str | None = None, offered: Sequence[str] = FORMATS) -> str:
    """The `chosen` format, or else the one that the name ends in, or else the first."""
    suffix = path.lower().removesuffix(".gz").rpartition(".")[2]
    return chosen or (suffix if suffix in offered and "." in path else offered[0])


@contextlib.contextmanager
def table_output(path: str, form: str, contents: Contents) -> Iterator[Form]:
    """A file appears whole or not at all, and a stream gets its ending only if all went well."""
    output: Form
    with (byte_output if form == "parquet" else text_output)(path) as write:
        if form == "parquet":
            _require_binary(path)
            from cpsp.tables.parquet_form import Parquet

            output = Parquet(contents, write)
        else:
            output = (GeoJson if form == "geojson" else Csv)(contents, write)
        yield output
        output.finish()


def _require_binary(path: str) -> None:
    if path.lower().endswith((".csv", ".geojson", ".gz")):
        raise UsageError(f"{path} would be Parquet, which its name belies; end it in .parquet")
    if path == "-" and sys.stdout.isatty():
        raise UsageError("Parquet is not for a terminal; name a file with -o")
