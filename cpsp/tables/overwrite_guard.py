"""No output replaces any part of an input, or another output. Every command passes through here."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from cpsp.errors import CpspError, UsageError
from cpsp.runtime.options import FilePath
from cpsp.tables.formats import parts_of
from cpsp.tables.settings import split_layer

_HDF5 = b"\x89HDF"


def guard_outputs(
    inputs: Iterable[FilePath | None],
    outputs: Mapping[str, FilePath | None],
    in_place: bool = False,
) -> None:
    """Refuse now what would fail or do harm at the end. `outputs` are by their flags.

    With `in_place`, an artifact may replace its earlier stage.
    """
    files = {flag: Path(path) for flag, path in outputs.items() if path and path != "-"}
    for path in files.values():
        if path.is_dir():
            raise CpspError(f"cannot write {path}: it is a folder; name a file")
        if not path.parent.is_dir():
            raise CpspError(f"cannot write {path}: there is no such folder; create it first")
    # What exists and is no file is a stream, such as /dev/null.
    files = {flag: path for flag, path in files.items() if path.is_file() or not path.exists()}
    for (flag, path), (other_flag, other) in itertools.combinations(files.items(), 2):
        if {one.resolve() for one in parts_of(path)} & {one.resolve() for one in parts_of(other)}:
            raise UsageError(
                f"{flag} and {other_flag} both name {path}; give each a file of its own"
            )
    for path in files.values():
        if not os.access(path.resolve().parent, os.W_OK):
            raise CpspError(f"cannot write {path}: its folder is read-only; write somewhere else")
    names = [os.fspath(one) for one in inputs if one]
    for output, given in itertools.product(files.values(), names):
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
