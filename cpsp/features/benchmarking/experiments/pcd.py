"""The experiments of the PCD paper: settled nodes by the number of cells, and by partitioner."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cpsp.features.benchmarking.experiments import Settings
from cpsp.features.benchmarking.search_spaces import Yardstick, build_seconds, only_graph
from cpsp.graph.artifact import Artifact
from cpsp.methods.partitioners import DELETION
from cpsp.routing.node_router import NodeRouter, open_oracle
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from cpsp.tables.reports.tables import Chart, Report

_CELL_COUNTS = (16, 64, 256, 1024)
#: Partitioners are compared at so many cells, or at the most that the graph is given.
_COMPARED_AT = 256
#: No more cells than leave each so many nodes.
_LEAST_SIZE = 4


def run(artifacts: Sequence[Artifact], settings: Settings) -> list[Report]:
    graph = only_graph(artifacts, "pcd")
    most = max(graph.network.node_count // _LEAST_SIZE, 1)
    counts = [count for count in _CELL_COUNTS if count <= most] or [most]
    trial = _Trial(graph, settings)
    by_cells = [row for count in counts for row in trial.both_queries(count)]
    compared_at = min(_COMPARED_AT, counts[-1])
    return [
        Report(
            "pcd_by_cells",
            f"PCD on kcenter cells: {trial.yardstick.title}",
            by_cells,
            (Chart("cells", "gain", "query", log_x=True, log_y=True),),
        ),
        Report(
            "pcd_by_partitioner",
            f"Bidirectional PCD on {compared_at:,} cells, the best partitioner first",
            sorted(trial.all_partitioners(compared_at), key=lambda row: row["settled"]),
            (Chart("partitioner", "gain"),),
        ),
    ]


class _Trial:
    def __init__(self, graph: Artifact, settings: Settings) -> None:
        self._graph, self._settings = graph, settings
        self.yardstick = Yardstick(graph, settings)

    def both_queries(self, count: int) -> list[dict[str, Any]]:
        built, rows = self._build("kcenter", {"cells": (count,)})[1], []
        index = NodeRouter(built).oracle.group
        for query in ("bidirectional", "unidirectional"):
            attrs = index.attrs | {"unidirectional": query == "unidirectional"}
            row = self.yardstick.measure(open_oracle(replace(index, attrs=attrs), built.network))
            row["gain_by_root_k"] = row["gain"] and row["gain"] / math.sqrt(count)
            rows.append({"cells": count, "query": query, "build_s": build_seconds(built)} | row)
        return rows

    def all_partitioners(self, count: int) -> list[dict[str, Any]]:
        choices = [("kcenter", {"deletion": rule}) for rule in DELETION.choices] + [("metis", {})]
        if self._graph.network.geometry is not None:
            choices.append(("grid", {}))
        rows = []
        for method, options in choices:
            cells, built = self._build(method, {"cells": (count,), **options})
            row = {
                "partitioner": " ".join([method, *options.values()]),
                "cells": cells["cells"],
                "border_nodes": cells["border_nodes"],
                "mean_radius": cells["radius"]["mean_by_size"],
            }
            rows.append(row | self.yardstick.measure(NodeRouter(built).oracle))
        return rows

    def _build(self, method: str, options: Mapping[str, Any]) -> tuple[dict[str, Any], Artifact]:
        """What the partition says of itself, and the index on it."""
        seed, threads = self._settings.seed, self._settings.threads
        cut = partition(self._graph, method, options, seed=seed, threads=threads)
        assert cut.partition is not None
        return cut.partition.attrs, preprocess(cut, "pcd", seed=seed, threads=threads)
