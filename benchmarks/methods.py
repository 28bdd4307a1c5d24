"""All of cpsp's methods on one map."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.running import run_alone, sized
from benchmarks.workshop import MAPS_ARE, Workshop
from cpsp.features.benchmarking.experiments import Settings, methods
from cpsp.graph.artifact import Artifact
from cpsp.stages.preprocess import preprocess
from cpsp.tables.reports.tables import Report

#: By what to call it: the method and its options.
Builds = Mapping[str, tuple[str, dict[str, Any]]]
_BUILDS: Builds = {
    "`cuts`": ("cuts", {}),
    "`hl`": ("hl", {}),
    "`selections`": ("selections", {}),
    "`selections --limit 16`": ("selections", {"limit": 16}),
    **{f"`{method}`": (method, {}) for method in ("ch", "sharc", "alt", "pcd")},
}
_SEARCHES = ("astar", "bidirectional", "dijkstra")


def measure(data: Path, scratch: Path) -> list[Report]:
    shop, name = Workshop(data, scratch), sized("Malta", "Monaco")
    graph = shop.artifact(name)
    built(shop.artifact("Monaco"), _BUILDS)  # Loads the kernels, which is no part of a build.
    rows = compared(built(graph, _BUILDS))
    for search in _SEARCHES:
        rows += compared({f"`--search {search}`": graph}, search)
    title = (
        f"{name}, {graph.network.node_count:,} nodes. {MAPS_ARE} Builds use all cores and include "
        "the partition. Queries are batches of random pairs within the largest strong component, "
        "on one thread; the indexes took turns. Bytes leave out the graph. Bytes and times of a "
        "limited index include its `ch` backup."
    )
    return [Report("methods", title, rows)]


def built(graph: Artifact, builds: Builds) -> dict[str, Artifact]:
    return {name: preprocess(graph, *build) for name, build in builds.items()}


def compared(files: Mapping[str, Artifact], search: str | None = None) -> list[dict[str, Any]]:
    """What `cpsp bench --connected` says of these, under headings for readers."""
    rows = methods.run(list(files.values()), Settings(connected=True, search=search))[0].rows
    if any(row["wrong"] for row in rows):
        raise SystemExit(f"an index disagrees with Dijkstra: {rows}")
    return [
        {
            "Method": name,
            "Build, s": row["build_s"],
            "Bytes a node": round(row["bytes_per_node"]),
            "Query, ns": round(row["query_ns"]),
            "By lookup, %": round(100 * row["lookup_share"]),
            "Nodes settled": row["settled"] and round(row["settled"]),
        }
        for name, row in zip(files, rows, strict=True)
    ]


if __name__ == "__main__":
    run_alone(measure, __doc__)
