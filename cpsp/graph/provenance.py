"""What a file records of how it was made. `cpsp info` imports this, so it stays light."""

import re
from collections.abc import Sequence
from typing import Any

from cpsp import __version__

FORMAT_VERSION = 4


def header(kind: str) -> dict[str, str | int]:
    return {
        "format": "cpsp",
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "written_by": f"cpsp {__version__}",
    }


def stage_record(stage: str, seconds: float, **parameters: Any) -> dict[str, Any]:
    return {"stage": stage, "seconds": round(seconds, 3), **parameters}


def without_folder(path: str) -> str:
    """What is recorded of a path, which may be another system's. Folders tell of their owners."""
    return re.split(r"[\\/]", path.rstrip("\\/"))[-1]


def by_file_name(
    files: dict[str, dict[str, Any]], paths: Sequence[str], counts: Sequence[dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """For a stage's record: `files`, and these too, by their names without their folders."""
    files = dict(files)
    for path, own in zip(paths, counts, strict=True):
        key = name = without_folder(path)
        number = 1
        while key in files:
            number += 1
            key = f"{name} ({number})"
        files[key] = own
    return files
