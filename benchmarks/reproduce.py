"""The benchmark chapter of Epple's thesis, on all its regions.

Files already in the output folder are used again; delete them to measure their builds anew.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.selections import complete_covers, growth_rules, limited_covers, percent_answered
from benchmarks.workshop import Workshop
from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.experiments import Settings, ranks
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.features.inspection.draw import picture_of
from cpsp.features.inspection.samples import Pairs, random_pairs
from cpsp.graph.cost import UNKNOWN
from cpsp.routing.node_router import NodeRouter
from cpsp.tables.reports.charts import draw_charts
from cpsp.tables.reports.maps import save_map
from cpsp.tables.reports.tables import Report, write_json

_REGIONS = ("Andorra", "Malta", "Bremen")
_LIMITS = (16, 32, 64)
_PAIRS, _ROUNDS = 1_000_000, 7


def tables(shop: Workshop) -> Iterator[Report]:
    """Tables 4.2 to 4.4."""
    yield complete_covers(shop, ("Andorra with shape nodes", *_REGIONS))
    rows = [
        {"Graph": graph} | {f"Limit {k}": percent_answered(shop.pruned(graph, k)) for k in _LIMITS}
        for graph in _REGIONS
    ]
    yield Report("table_4_4", "Table 4.4: % of pairs answered by the pruned complete cover", rows)


def figures(shop: Workshop) -> Iterator[Report]:
    """Figures 4.1 to 4.10, and a tree view as in figures 3.4 to 3.6."""
    for graph in _REGIONS:
        files = [shop.pruned(graph, limit) for limit in _LIMITS]
        files += [shop.pruned(graph), shop.index(graph, "hl")]
        yield _by_rank(files, shop.folder / f"ranks-{graph.lower()}.png")
    files = [shop.index("Andorra", "ch"), shop.index("Andorra", "hl"), shop.pruned("Andorra")]
    yield _by_rank(files, shop.folder / "ranks-andorra-ch.png")
    cover = read_artifact(shop.pruned("Andorra with shape nodes"))
    for ending in ("png", "geojson"):
        path = shop.folder / f"selection.{ending}"
        save_map(str(path), cover.network, picture_of(cover, None, None, 0))


def limits(shop: Workshop) -> Iterator[Report]:
    yield limited_covers(shop, _REGIONS, _LIMITS)


def large(shop: Workshop) -> Iterator[Report]:
    yield limited_covers(shop, ["New York"], [32])


def strategies(shop: Workshop) -> Iterator[Report]:
    yield growth_rules(shop, "Andorra")


def speed(shop: Workshop) -> Iterator[Report]:
    """Query times of selections beside those of hub labels."""
    yield Report("speed", "ns a pair", [_speed(shop, graph) for graph in ("Malta", "Bremen")])


_PARTS = {part.__name__: part for part in (tables, figures, limits, strategies, speed, large)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with osm/ and graphs/")
    parser.add_argument("output", type=Path, help="the folder for indexes, tables and pictures")
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=list(_PARTS), help="parts")
    arguments = parser.parse_args()
    shop = Workshop(arguments.data, arguments.output)
    print("One thread; random pairs within the largest strong component.\n")
    for name in arguments.only:
        results = list(_PARTS[name](shop))
        write_json(str(shop.folder / f"{name}.json"), results)
        print("\n".join(table.text() for table in results), flush=True)


def _by_rank(files: list[Path], plot: Path) -> Report:
    artifacts = [read_artifact(file) for file in files]
    overall, by_rank = ranks.run(artifacts, Settings(connected=True))
    if any(row["wrong"] for row in overall.rows):
        raise SystemExit(f"an index disagrees with Dijkstra:\n{overall.text()}")
    draw_charts(str(plot), [by_rank])
    return replace(by_rank, name=plot.stem)


def _speed(shop: Workshop, graph: str) -> dict[str, Any]:
    """Hub labels are timed on all pairs, and on those that limit 16 answers."""
    labels, limited = shop.index(graph, "hl"), shop.selections(graph, 16)
    artifact = read_artifact(labels)
    pairs = random_pairs(artifact.network, _PAIRS, 1, connected=True)
    inside = NodeRouter(read_artifact(limited)).costs(*pairs, False) != UNKNOWN
    answered = Pairs(pairs.sources[inside], pairs.targets[inside])
    asked = {
        "limit_16_answered": (limited, answered),
        "hl_on_those": (labels, answered),
        "complete": (shop.pruned(graph), pairs),
        "hl": (labels, pairs),
    }
    runs: dict[str, Callable[[], object]] = {}
    counts = {name: len(some.sources) for name, (_, some) in asked.items()}
    for name, (path, some) in asked.items():
        oracle = NodeRouter(read_artifact(path)).oracle
        runs[name] = partial(oracle.answer, *some, np.empty_like(some.sources), False)
    times = {name: 1e9 * best / counts[name] for name, best in best_seconds(runs, _ROUNDS).items()}
    assert artifact.index is not None
    lengths = [
        np.diff(artifact.index.child(side).arrays["first"])[nodes].mean()
        for side, nodes in zip(("forward", "backward"), pairs, strict=True)
    ]
    return {"graph": graph, **times, "hubs_a_label": float(np.mean(lengths))}


if __name__ == "__main__":
    main()
