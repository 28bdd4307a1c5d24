"""The benchmark chapter of Epple's thesis, and the other figures of docs/selections.md.

Files already in the output folder are used again; delete them to measure their builds anew.
"""

import argparse
import importlib.util
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers import pandana_distances
from benchmarks.workshop import Workshop, entries_of, usage_of
from cpsp.arrays import Bools
from cpsp.artifact import read_artifact
from cpsp.benchmarking.experiments import Settings, ranks
from cpsp.benchmarking.timing import best_seconds
from cpsp.graph.cost import UNKNOWN
from cpsp.inspection.pictures import picture_of
from cpsp.inspection.samples import Pairs, random_pairs
from cpsp.reports.charts import draw_charts
from cpsp.reports.maps import save_map
from cpsp.reports.tables import Report, write_json
from cpsp.routing.router import Router

_REGIONS = ("andorra", "malta", "bremen")
_LIMITS = (16, 32, 64)
#: The thesis's tables 4.1 to 4.3: nodes; minutes to build and to prune; GB; entries a node of hub
#: labels and of selections.
_THESIS = {
    "andorra": (26_516, 1.16, 7.23, 9, 59.92, 61.81),
    "malta": (77_950, 31.7, 52.1, 42, 92.70, 207.63),
    "bremen": (130_276, 74.6, 144.1, 173, 80.90, 196.66),
}
_PAIRS, _SEARCHED_PAIRS, _ROUNDS = 1_000_000, 10_000, 7


def tables(shop: Workshop) -> Iterator[Report]:
    """Tables 4.2 to 4.4."""
    building, entries, success = [], [], []
    for graph in ("andorra", "andorra_shapes", "malta", "bremen"):
        nodes, build, prune, gigabytes, of_labels, of_selections = _THESIS[graph.split("_")[0]]
        usages = usage_of(shop.selections(graph)), usage_of(shop.pruned(graph))
        building.append({
            "graph": graph,
            "nodes": read_artifact(shop.graph(graph)).network.node_count,
            "build_s": usages[0].seconds,
            "set_cover_s": usages[1].seconds,
            "peak_GB": max(usage.megabytes for usage in usages) / 1000,
            "thesis_nodes": nodes,
            "thesis_build_s": round(60 * build),
            "thesis_set_cover_s": round(60 * prune),
            "thesis_GB": gigabytes,
        })  # fmt: skip
        entries.append({
            "graph": graph,
            "hub_labels": entries_of(shop.index(graph, "hl")),
            "selections": entries_of(shop.selections(graph)),
            "after_set_cover": entries_of(shop.pruned(graph)),
            "thesis_hub_labels": of_labels,
            "thesis_selections": of_selections,
        })  # fmt: skip
        shares = {f"limit_{k}": _percent(shop.pruned(graph, k)) for k in _LIMITS}
        success.append({"graph": graph} | shares)
    yield Report("table_4_2", "Table 4.2: building the complete cover", building)
    yield Report("table_4_3", "Table 4.3: entries a node, over both lists", entries)
    yield Report(
        "table_4_4", "Table 4.4: % of pairs answered by the pruned complete cover", success
    )


def figures(shop: Workshop) -> Iterator[Report]:
    """Figures 4.1 to 4.10, and a tree view as in figures 3.4 to 3.6."""
    for graph in _REGIONS:
        files = [shop.pruned(graph, limit) for limit in _LIMITS]
        files += [shop.pruned(graph), shop.index(graph, "hl")]
        yield _by_rank(files, shop.folder / f"ranks-{graph}.png")
    files = [shop.index("andorra", "ch"), shop.index("andorra", "hl"), shop.pruned("andorra")]
    yield _by_rank(files, shop.folder / "ranks-andorra-ch.png")
    cover = read_artifact(shop.pruned("andorra_shapes"))
    for ending in ("png", "geojson"):
        path = shop.folder / f"selection.{ending}"
        save_map(str(path), cover.network, picture_of(cover, None, None, 0))


def limits(shop: Workshop) -> Iterator[Report]:
    """Covers that are built for a limit."""
    rows = [_limited(shop, graph, limit) for graph in _REGIONS for limit in _LIMITS]
    yield Report("limits", "preprocess --limit", rows)


def large(shop: Workshop) -> Iterator[Report]:
    """The same on ny, which has random weights."""
    yield Report("large", "preprocess --limit", [_limited(shop, "ny", 32)])


def strategies(shop: Workshop) -> Iterator[Report]:
    """Our growth rule beside the thesis's. A complete cover by those is affordable on Andorra."""
    rows = []
    for graph in _REGIONS:
        for strategy in ("valid", "useful", "greedy"):
            complete = graph == "andorra"
            path = shop.selections(graph, 16, strategy)
            whole = shop.selections(graph, None, strategy) if complete else None
            rows.append({
                "graph": graph,
                "strategy": strategy,
                "limit_16_%": _percent(path),
                "limit_16_s": usage_of(path).seconds,
                "complete_s": whole and usage_of(whole).seconds,
                "entries": whole and entries_of(whole),
                "after_set_cover": whole and entries_of(shop.pruned(graph, None, strategy)),
            })  # fmt: skip
    yield Report("strategies", "Strategies", rows)


def speed(shop: Workshop) -> Iterator[Report]:
    """Query times, beside pandana's if it is installed."""
    yield Report("speed", "ns a pair", [_speed(shop, graph) for graph in ("malta", "bremen")])


_PARTS = {part.__name__: part for part in (tables, figures, limits, strategies, speed, large)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with osm/ and graphs/")
    parser.add_argument("output", type=Path, help="the folder for indexes, tables and pictures")
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=list(_PARTS), help="parts")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    shop = Workshop(arguments.data, arguments.output)
    print("One thread; random pairs within the largest strong component.\n")
    for name in arguments.only:
        results = list(_PARTS[name](shop))
        write_json(str(shop.folder / f"{name}.json"), results)
        print("\n".join(table.text() for table in results), flush=True)


def _pairs(path: Path) -> Pairs:
    return random_pairs(read_artifact(path).network, _PAIRS, 1, connected=True)


def _answered(path: Path, pairs: Pairs) -> Bools:
    return Router(read_artifact(path)).costs(*pairs, False) != UNKNOWN


def _percent(path: Path) -> float:
    return 100 * float(_answered(path, _pairs(path)).mean())


def _by_rank(files: list[Path], plot: Path) -> Report:
    artifacts = [read_artifact(file) for file in files]
    overall, by_rank = ranks.run(artifacts, Settings(connected=True))
    if any(row["wrong"] for row in overall.rows):
        raise SystemExit(f"an index disagrees with Dijkstra:\n{overall.text()}")
    draw_charts(str(plot), [by_rank])
    return replace(by_rank, name=plot.stem)


def _limited(shop: Workshop, graph: str, limit: int) -> dict[str, Any]:
    path = shop.selections(graph, limit)
    usage = usage_of(path)
    return {
        "graph": graph,
        "limit": limit,
        "answered_%": _percent(path),
        "entries": entries_of(path),
        "build_s": usage.seconds,
        "times_hl": usage.seconds / usage_of(shop.index(graph, "hl")).seconds,
        "peak_GB": usage.megabytes / 1000,
    }


def _speed(shop: Workshop, graph: str) -> dict[str, Any]:
    """Hub labels are timed on all pairs, and on those that limit 16 answers."""
    labels, limited = shop.index(graph, "hl"), shop.selections(graph, 16)
    pairs, artifact = _pairs(labels), read_artifact(labels)
    inside = _answered(limited, pairs)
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
        oracle = Router(read_artifact(path)).oracle
        runs[name] = partial(oracle.answer, *some, np.empty_like(some.sources), False)
    if importlib.util.find_spec("pandana"):
        few = pairs.sources[:_SEARCHED_PAIRS], pairs.targets[:_SEARCHED_PAIRS]
        runs["pandana"] = partial(pandana_distances(artifact.network.graph), *few)
        counts["pandana"] = _SEARCHED_PAIRS
    times = {name: 1e9 * best / counts[name] for name, best in best_seconds(runs, _ROUNDS).items()}
    assert artifact.index is not None
    lengths = [
        np.diff(artifact.index.child(side).arrays["first"])[nodes].mean()
        for side, nodes in zip(("forward", "backward"), pairs, strict=True)
    ]
    return {"graph": graph, **times, "hubs_a_label": float(np.mean(lengths))}


if __name__ == "__main__":
    main()
