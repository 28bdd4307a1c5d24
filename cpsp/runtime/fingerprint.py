"""A hash of the sources that shape a module's kernels."""

import functools
import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from cpsp([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def fingerprint(source: str) -> str | None:
    """Of a module and of every module of the package that it imports, however far.

    It is None if the module is no file.
    """
    if not Path(source).is_file():
        return None
    digests, pending = dict[str, bytes](), [source]
    while pending:
        if (path := pending.pop()) not in digests:
            digests[path], imported = _scan(path)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@functools.cache
def _scan(source: str) -> tuple[bytes, list[str]]:
    """A module's hash and imports. A test holds all modules to the `from cpsp…` form read here."""
    text = Path(source).read_bytes()
    imported = [file for statement in _IMPORT.findall(text) for file in _files_of(*statement)]
    return hashlib.sha256(text).digest(), imported


@functools.cache
def _files_of(module: bytes, names: bytes) -> list[str]:
    stem = _PACKAGE.joinpath(*module.decode().split("."))
    files = [stem.with_suffix(".py")]
    if stem.is_dir():
        files = [stem / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names.decode()))]
    return [str(file) for file in files if file.is_file()]
