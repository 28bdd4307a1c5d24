"""What `cpsp info` tells."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cpsp.artifacts.reader import read_artifact
from cpsp.graph.artifact import Artifact
from cpsp.routing.opening import IndexSource, MappedIndex, artifact_of
from cpsp.runtime.storage.reader import read_root


def info(file: IndexSource) -> dict[str, Any]:
    """Say what a file holds and how it was made."""
    if isinstance(file, MappedIndex):
        return _of_artifact(artifact := artifact_of(file), artifact.file_size())
    facts, shapes = read_root(path := os.fspath(file))
    if (facts.pop("format", None), facts.get("kind")) == ("cpsp", "matrix"):
        sizes = {name: list(shape) for name, shape in shapes.items()}
        return {"file": path, "bytes": Path(path).stat().st_size, **facts, "datasets": sizes}
    return _of_artifact(read_artifact(path, facts_only=True), Path(path).stat().st_size)


def _of_artifact(artifact: Artifact, size: int) -> dict[str, Any]:
    network = artifact.network
    summary = {
        "file": artifact.name,
        "kind": artifact.kind,
        "format_version": artifact.header["format_version"],
        "written_by": artifact.header.get("written_by"),
        "bytes": size,
        "nodes": network.node_count,
        "junctions": network.junction_count,
        "arcs": network.arc_count,
        "ids": "names" if network.ids.are_names else "integers",
        "metric": network.metric.name,
        "decimals": {figure.name: figure.decimals for figure in network.figures},
        "has_graph": network.has_graph,
        "has_coordinates": network.has_coordinates,
        "source": {key: fact for key, fact in network.source.items() if key != "profile_text"},
    }
    if network.grid is not None:
        summary["grid"] = network.grid._asdict()
    for name, part in artifact.tree().groups.items():
        if name != "network":
            summary[name] = part.attrs | {"bytes": part.nbytes}
    return summary | {"stages": artifact.stages}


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
