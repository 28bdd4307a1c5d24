"""The experiments of Brunel's report: settled nodes against shortcuts removed, by order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from cpsp.features.benchmarking.experiments import Settings
from cpsp.features.benchmarking.search_spaces import Yardstick, build_seconds, only_graph
from cpsp.graph.artifact import Artifact
from cpsp.methods.sharc import VARIANT
from cpsp.methods.sharc.oracle import SharcOracle
from cpsp.methods.sharc.orders import MEASURES, ORDER, Order
from cpsp.methods.sharc.removal import Planner
from cpsp.routing.node_router import NodeRouter
from cpsp.runtime.progress import progress
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from cpsp.tables.reports.tables import Chart, Report

#: The default, every measure alone, exact updates where they differ, and other combinations.
ORDERS = (
    Order(ORDER.default),
    *map(Order, MEASURES),
    *(Order(name, updates="exact") for name in ("max-degree", "sum-degree", "coning")),
    Order("level:5,region-cost:1"),
    Order("level:5,coning:1"),
    Order("level:4,flag-cost:1", "places"),
    Order("level:4,region-cost:1", "places"),
    Order("level:4,coning:1", "places"),
)
PERCENTAGES = tuple(range(0, 101, 10))


def run(artifacts: Sequence[Artifact], settings: Settings) -> list[Report]:
    graph, seed, threads = only_graph(artifacts, "sharc"), settings.seed, settings.threads
    yardstick, given = Yardstick(graph, settings), artifacts[0].partition
    if given is not None and given.attr("method") == "multilevel":
        cut = replace(graph, partition=given)
    else:
        cut = partition(graph, "multilevel", seed=seed, threads=threads)
    oracles, variants = [], []
    for variant in VARIANT.choices:
        built = preprocess(cut, "sharc", {"variant": variant}, seed=seed, threads=threads)
        oracles.append(oracle := cast(SharcOracle, NodeRouter(built).oracle))
        row = {"variant": variant, "build_s": build_seconds(built)}
        row["shortcuts"] = oracle.group.attr("shortcuts")
        variants.append(row | yardstick.measure(oracle))
    removals = _removals(oracles[0], yardstick, settings)
    return [
        Report("sharc", f"SHARC: {yardstick.title}", variants),
        Report(
            "sharc_removal",
            "Generous SHARC with shortcuts removed; growth is that of the settled nodes",
            removals,
            (Chart("removed_percent", "growth", "order", log_y=True),),
        ),
    ]


def _removals(full: SharcOracle, yardstick: Yardstick, settings: Settings) -> list[dict[str, Any]]:
    planner = Planner(full.sharc, full.network.graph, settings.seed, settings.threads)
    before, rows = yardstick.measure(full)["settled"], []
    with progress("removing by order", len(ORDERS), "order") as advance:
        for order in ORDERS:
            removals = planner.plan(order)
            for percent in PERCENTAGES:
                pruned = full.after(removals, removals.count_for(percent))
                row = yardstick.measure(SharcOracle(pruned, full.network))
                row["growth"] = row["settled"] / before
                rows.append({"order": order.label, "removed_percent": percent} | row)
            advance(1)
    return rows
