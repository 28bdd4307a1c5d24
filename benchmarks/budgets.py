"""Time against bytes as `--memory` falls, beside `ch`, `hl` and `selections`."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.maps import weighted_graph
from benchmarks.running import roughly, run_alone, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.errors import CpspError
from cpsp.features.benchmarking.experiments import Settings, methods
from cpsp.graph.artifact import Artifact
from cpsp.importers.graph_file import GraphFile, import_graph
from cpsp.stages.preprocess import preprocess
from cpsp.stages.prune import Pruning, prune
from cpsp.tables.reports.charts import draw_charts
from cpsp.tables.reports.tables import Chart, Report

Row = dict[str, Any]
_PICTURE = Path(__file__).parents[1] / "docs" / "images" / "budgets.png"
_BYTES, _TIME = "Bytes a node", "Query, ns"
_CHART = Chart(_BYTES, _TIME, "Method", log_x=True, log_y=True)
_DIRECTED_BYTES_A_NODE = 350


def measure(data: Path, scratch: Path) -> list[Report]:
    city = data / "graphs/prague.gr.gz"
    florida = weighted_graph(data, "florida") if sized(True, False) else city
    curves = {
        "Prague": _curve(city, scratch, [], rivals=sized(True, False)),
        "Florida, random weights": _curve(florida, scratch, sized([400e6, 200e6, 100e6], [9e6])),
    }
    panels = [Report(name, name, rows, (_CHART,)) for name, rows in curves.items()]
    draw_charts(str(sized(_PICTURE, scratch / "budgets.png")), panels)
    rows = [{"Graph": "Florida"} | row for row in panels[1].rows if row["Index"]]
    for name, short in sized({"New York": "ny", "Florida": "florida"}, {}).items():
        graph = import_graph(GraphFile(str(weighted_graph(data, short, directed=True))))
        memory = _DIRECTED_BYTES_A_NODE * graph.network.node_count
        files = {
            ("cuts", f"{_DIRECTED_BYTES_A_NODE} bytes a node"): preprocess(
                graph, "cuts", memory=memory
            ),
            ("ch", "`ch`"): preprocess(graph, "ch"),
        }
        rows += [{"Graph": f"{name}, directed"} | row for row in _timed(files, scratch)]
    title = (
        "Whole files, the graph included, with random weights. Queries are batches of random pairs "
        "on one thread, as `cpsp bench` asks them; the indexes of one graph took turns."
    )
    return [Report("budgets", title, [_without(row, "Method") for row in rows])]


def headline(reports: list[Report]) -> list[str]:
    full, _, small, *_ = reports[0].rows
    return [
        f"On Florida's million nodes, with random weights, a file of {small['MB']:.0f} MB in place "
        f"of {full['MB']:.0f} MB takes {roughly(small[_TIME] / full[_TIME])} times as long, and is "
        f"still {roughly(small['Times `ch`'])} times as fast as a contraction hierarchy."
    ]


def _curve(path: Path, scratch: Path, named: list[float], rivals: bool = False) -> list[Row]:
    """Budgets from the full index down to the least. Only those `named` are given a name."""
    graph = import_graph(GraphFile(str(path)))
    full = preprocess(graph, "cuts")
    least = _least_size(full)
    budgets = dict.fromkeys(np.geomspace(least, full.file_size(), 7)[:-1].tolist(), "")
    budgets |= {memory: f"{memory / 1e6:.0f} MB" for memory in named} | {least: "the least"}
    files: dict[tuple[str, Any], Artifact] = {("cuts", "full labels"): full}
    for memory in sorted(budgets, reverse=True):
        files["cuts", budgets[memory] or memory] = prune(full, Pruning(memory=int(memory)))
    files["ch", "`ch`"] = preprocess(graph, "ch")
    if rivals:
        files["hl", "`hl`"] = preprocess(graph, "hl")
        files["selections", 0] = selections = preprocess(graph, "selections")
        for limit in (32, 16, 8):
            files["selections", limit] = prune(selections, Pruning({"limit": limit}))
    return _timed(files, scratch)


def _least_size(full: Artifact) -> int:
    try:
        prune(full, Pruning(memory=0))
    except CpspError as refusal:
        return int(str(refusal).split("size is ")[1].split()[0])
    raise AssertionError("no index takes no room")


def _timed(files: dict[tuple[str, Any], Artifact], scratch: Path) -> list[Row]:
    """By method and name. Each is asked from its file, as a user's would be."""
    paths = [scratch / f"{number}.h5" for number in range(len(files))]
    for path, artifact in zip(paths, files.values(), strict=True):
        artifact.write(path)
    found = methods.run(list(map(read_artifact, paths)), Settings())[0].rows
    if any(row["wrong"] for row in found):
        raise SystemExit(f"an index disagrees with Dijkstra: {found}")
    ch = next(row["query_ns"] for row in found if row["method"] == "ch")
    return [
        {
            "Method": method,
            "Index": name if isinstance(name, str) else "",
            "MB": path.stat().st_size / 1e6,
            _BYTES: round(path.stat().st_size / row["nodes"]),
            _TIME: round(row["query_ns"]),
            "Times `ch`": ch / row["query_ns"],
        }
        for (method, name), path, row in zip(files, paths, found, strict=True)
    ]


def _without(row: Row, column: str) -> Row:
    return {name: value for name, value in row.items() if name != column}


if __name__ == "__main__":
    run_alone(measure, __doc__)
