"""No output replaces any part of an input, or another output. Every command passes through here.

A command's inputs are its arguments, and the options whose metavar says that they are files.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from cpsp.errors import UsageError
from cpsp.tables.formats import parts_of
from cpsp.tables.settings import split_layer

_NAMES_A_FILE = re.compile(r"FILE|FOLDER|LAYER|PATH|RASTER|TABLE")
_HDF5 = b"\x89HDF"


def named_inputs(context: click.Context, outputs: Sequence[click.Parameter]) -> Iterator[str]:
    for one in context.command.params:
        is_file = isinstance(one, click.Argument) or _NAMES_A_FILE.search(one.metavar or "")
        if is_file and one not in outputs:
            yield from _strings(context.params.get(str(one.name)))
    yield from context.meta.get("cpsp.configs", ())


def _strings(value: object) -> Iterator[str]:
    """An option may be repeated, and may pair each file with something else."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, tuple | list):
        yield from itertools.chain.from_iterable(map(_strings, value))


def spare(inputs: Sequence[str], outputs: dict[str, str], *, in_place: bool) -> None:
    """`outputs` are by their flags. With `in_place`, an artifact may replace its earlier stage."""
    files = {flag: Path(path) for flag, path in outputs.items() if not _is_stream(path)}
    for (flag, path), (other_flag, other) in itertools.combinations(files.items(), 2):
        if {one.resolve() for one in parts_of(path)} & {one.resolve() for one in parts_of(other)}:
            raise UsageError(
                f"{flag} and {other_flag} both name {path}; give each a file of its own"
            )
    for output, given in itertools.product(files.values(), inputs):
        for part in parts_of(output):
            if _belongs_to(part, split_layer(given)[0]) and not (in_place and _is_artifact(part)):
                raise UsageError(f"writing {output} would replace the input; name another output")


def _belongs_to(output: Path, given: str) -> bool:
    with contextlib.suppress(OSError, ValueError):
        if given == "-":
            return os.path.samestat(os.fstat(0), output.stat())
        if not (path := Path(given)).is_dir():
            return any(part.is_file() and part.samefile(output) for part in parts_of(path))
        if path.resolve() in output.resolve().parents:
            # A new Parquet file would become a part of a folder of them.
            return output.is_file() or output.suffix.lower() == ".parquet"
    return False


def _is_artifact(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(len(_HDF5)) == _HDF5
    return False


def _is_stream(path: str) -> bool:
    return path == "-" or (Path(path).exists() and not Path(path).is_file())
