"""Building selections: beside Epple's thesis, with a limit, and by each growth rule."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.running import run_alone, sized
from benchmarks.workshop import MAPS_ARE, Workshop, entries_of, usage_of
from cpsp.artifacts.reader import read_artifact
from cpsp.features.inspection.samples import random_pairs
from cpsp.graph.cost import UNKNOWN
from cpsp.routing.node_router import NodeRouter
from cpsp.tables.reports.tables import Report

_COLUMNS = ("Nodes", "Build, s", "Set cover, s", "Peak, GB", "Hub labels", "Selections")
#: The thesis's tables 4.1 to 4.3, in those columns.
_THESIS = {
    "Andorra": (26_516, 70, 434, 9, 59.92, 61.81),
    "Malta": (77_950, 1902, 3126, 42, 92.70, 207.63),
    "Bremen": (130_276, 4476, 8646, 173, 80.90, 196.66),
}
_PAIRS, _LIMIT = 200_000, 16
_SHARES_ARE = "Shares are of random pairs within the largest strong component."


def measure(data: Path, scratch: Path) -> list[Report]:
    shop = Workshop(data, scratch)
    return [
        complete_covers(shop, [sized("Andorra with shape nodes", "Monaco")]),
        limited_covers(shop, [sized("Bremen", "Monaco")], [16, 32]),
        growth_rules(shop, sized("Andorra", "Monaco")),
    ]


def complete_covers(shop: Workshop, graphs: Sequence[str]) -> Report:
    rows: dict[str, Sequence[float]] = {}
    for graph in graphs:
        building, covering = usage_of(shop.selections(graph)), usage_of(shop.pruned(graph))
        rows[graph] = (
            shop.artifact(graph).network.node_count,
            building.seconds,
            covering.seconds,
            max(building.megabytes, covering.megabytes) / 1000,
            entries_of(shop.index(graph, "hl")),
            entries_of(shop.pruned(graph)),
        )
        if (region := graph.split()[0]) in _THESIS:
            rows[f"the thesis's {region}"] = _THESIS[region]
    title = (
        "The complete cover, built once on one thread. The last two columns count a node's entries "
        f"over both of its lists, those of selections after set cover. {MAPS_ARE}"
    )
    table = [{"Graph": name, **dict(zip(_COLUMNS, row, strict=True))} for name, row in rows.items()]
    return Report("complete", title, table)


def limited_covers(shop: Workshop, graphs: Sequence[str], limits: Sequence[int]) -> Report:
    def row(graph: str, limit: int) -> dict[str, Any]:
        path = shop.selections(graph, limit)
        return {
            "Graph": graph,
            "Limit": limit,
            "Answered, %": percent_answered(path),
            "Build, s": usage_of(path).seconds,
            "Times `hl`'s build": usage_of(path).seconds
            / usage_of(shop.index(graph, "hl")).seconds,
            "Peak, GB": usage_of(path).megabytes / 1000,
        }

    title = f"`preprocess --limit`, once, on one thread. {_SHARES_ARE}"
    return Report("limits", title, [row(graph, limit) for graph in graphs for limit in limits])


def growth_rules(shop: Workshop, graph: str) -> Report:
    def row(strategy: str) -> dict[str, Any]:
        whole = shop.selections(graph, None, strategy)
        return {
            "Strategy": f"`{strategy}`",
            "Build, s": usage_of(whole).seconds,
            "Entries a node": entries_of(whole),
            "After set cover": entries_of(shop.pruned(graph, None, strategy)),
            f"Answered at limit {_LIMIT}, %": percent_answered(
                shop.pruned(graph, _LIMIT, strategy)
            ),
        }

    title = (
        f"{graph}, on one thread. As in the thesis, each rule runs until every pair is covered, "
        f"and only then is the cover pruned. {_SHARES_ARE} {MAPS_ARE}"
    )
    return Report("strategies", title, [row(name) for name in ("valid", "useful", "greedy")])


def percent_answered(path: Path) -> float:
    artifact = read_artifact(path)
    pairs = random_pairs(artifact.network, _PAIRS, 1, connected=True)
    return 100 * float((NodeRouter(artifact).costs(*pairs, False) != UNKNOWN).mean())


if __name__ == "__main__":
    run_alone(measure, __doc__)
