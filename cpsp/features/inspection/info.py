"""What `cpsp info` tells. It reads the file's facts alone, and so does without Numba."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cpsp.artifacts.header import map_artifact
from cpsp.artifacts.upgrade import upgrade_facts
from cpsp.runtime.storage.group import Group
from cpsp.runtime.storage.reader import read_root

if TYPE_CHECKING:
    from cpsp.routing.opening import IndexSource


def info(file: "IndexSource") -> dict[str, Any]:
    """Say what a file holds and how it was made."""
    if not isinstance(file, str | os.PathLike):
        from cpsp.routing.opening import artifact_of

        artifact = artifact_of(file)
        return _of_tree(artifact.tree(), artifact.header, artifact.file_size())
    facts, shapes = read_root(path := os.fspath(file))
    if (facts.pop("format", None), facts.get("kind")) == ("cpsp", "matrix"):
        sizes = {name: list(shape) for name, shape in shapes.items()}
        return {"file": path, "bytes": Path(path).stat().st_size, **facts, "datasets": sizes}
    mapped, header = map_artifact(path)
    upgrade_facts(mapped.root, header["format_version"])
    return _of_tree(mapped.root, header, Path(path).stat().st_size)


def _of_tree(root: Group, header: dict[str, Any], size: int) -> dict[str, Any]:
    network = root.child("network")
    figures, source = network.attr("figures"), network.attr("source")
    summary = {
        "file": network.file,
        "kind": header["kind"],
        "format_version": header["format_version"],
        "written_by": header.get("written_by"),
        "bytes": size,
        **{name: network.attr(name) for name in ("nodes", "junctions", "arcs")},
        "ids": "names" if network.child("ids").attr("kind") == "names" else "integers",
        "metric": next(one["name"] for one in figures if not one.get("second")),
        "decimals": {one["name"]: one["decimals"] for one in figures},
        "has_graph": "graph" in network.groups,
        "has_coordinates": "roads" in network.groups or "coordinates" in network.arrays,
        "source": {key: fact for key, fact in source.items() if key != "profile_text"},
    }
    if "grid" in network.attrs:
        summary["grid"] = network.attr("grid")
    for name in ("partition", "index", "backup"):
        if part := root.groups.get(name):
            summary[name] = part.attrs | {"bytes": part.nbytes}
    return summary | {"stages": root.attr("stages")}


def outline(facts: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    """Nested facts as indented lines."""
    for name, value in facts.items():
        if name == "stages":
            value = {stage["stage"]: _without_stage(stage) for stage in value}
        if isinstance(value, dict) and value:
            yield f"{indent}{name}:"
            yield from outline(value, indent + "  ")
        elif value not in (None, {}):
            yield f"{indent}{name}: {_shown(value)}"


def _without_stage(record: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in record.items() if name != "stage"}


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return ("no", "yes")[value] if isinstance(value, bool) else str(value)
