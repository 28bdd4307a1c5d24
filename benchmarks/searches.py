"""The nodes that SHARC and PCD settle. These are counts, so they hold on any machine."""

from pathlib import Path
from typing import Any

from benchmarks.running import run_alone, sized
from benchmarks.workshop import MAPS_ARE, Workshop
from cpsp.features.benchmarking.experiments import Settings, pcd, sharc
from cpsp.tables.reports.tables import Report

_PAIRS = 1000
_ORDERS = (
    "level:5,flag-cost:1",
    "level:5,region-cost:1",
    "level:5,coning:1",
    *("level", "flag-cost", "hops", "coning"),
)
_REMOVED = (20, 40, 60, 80, 100)
#: By the experiments' name of a column: what a page calls it.
_HEADINGS = {
    "variant": "`--variant`",
    "shortcuts": "Shortcuts",
    "cells": "Cells",
    "query": "Query",
    "partitioner": "Partitioner",
    "border_nodes": "Border nodes",
    "mean_radius": "Mean radius by size, s",
    "bytes_per_node": "Bytes a node",
    "gain": "Gain",
    "gain_by_root_k": "Gain ÷ √cells",
}


def measure(data: Path, scratch: Path) -> list[Report]:
    name, settings = sized("Malta", "Monaco"), Settings(pairs=sized(_PAIRS, 50))
    graph = Workshop(data, scratch).artifact(name)
    variants, removals = sharc.run([graph], settings)
    by_cells, by_partitioner = pcd.run([graph], settings)
    setting = f"{name}, {_PAIRS:,} random pairs within the largest strong component. {MAPS_ARE}"
    gain = f"{setting} The gain is how many times fewer nodes are settled than by Dijkstra."
    return [
        Report("variants", gain, _shown(variants)),
        Report(
            "removal",
            "Settled nodes after removing a share of the shortcuts, as a multiple of the full "
            f"generous index's. {setting}",
            _by_order(removals),
        ),
        Report("cells", f"PCD on `kcenter` cells. {gain}", _shown(by_cells)),
        Report("partitioners", f"Bidirectional PCD. {gain}", _shown(by_partitioner)),
    ]


def _shown(report: Report) -> list[dict[str, Any]]:
    return [
        {heading: row[column] for column, heading in _HEADINGS.items() if column in row}
        for row in report.rows
    ]


def _by_order(removals: Report) -> list[dict[str, Any]]:
    growth = {(row["order"], row["removed_percent"]): row["growth"] for row in removals.rows}
    return [
        {"`--order`": f"`{order}`"} | {f"{share} %": growth[order, share] for share in _REMOVED}
        for order in _ORDERS
    ]


if __name__ == "__main__":
    run_alone(measure, __doc__)
