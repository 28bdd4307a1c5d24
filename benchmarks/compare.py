"""Batches of pairs and matrices beside routingkit-cch, pandana and the physical floor."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import cpsp
from benchmarks import peers
from benchmarks.floor import floor_reader
from benchmarks.maps import weighted_graph
from benchmarks.running import parse_arguments, roughly, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.features.inspection.samples import Pairs, random_pairs
from cpsp.graph.artifact import Artifact
from cpsp.importers.graph_file import GraphFile, import_graph
from cpsp.importers.osm.importing import import_osm
from cpsp.runtime.arrays import Array
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from cpsp.tables.reports.tables import Report

T = TypeVar("T")
Row = dict[str, Any]
_TOWN = Path(__file__).parents[1] / "data" / "town.osm"
_ROUNDS = 3
#: On a larger graph pandana, the slower peer, would take most of the benchmark's time.
_PANDANA_NODES = 100_000
_PEER = "routingkit-cch"


def measure(data: Path, scratch: Path) -> list[Report]:
    graphs = {"Monaco": data / "osm/monaco.osm.pbf"}
    if sized(True, False):
        graphs = {
            "Bremen": data / "graphs/bremen.gr.gz",
            "Prague": data / "graphs/prague.gr.gz",
            "Malta, with turn costs": data / "osm/malta-2018.osm.pbf",
            "New York, random weights": weighted_graph(data, "ny"),
        }
    return _reports(graphs, scratch)


def headline(reports: list[Report]) -> list[str]:
    real = [row for row in reports[0].rows if "random" not in row["Graph"]]

    def spread(column: str) -> str:
        values = [row[column] for row in real]
        return f"{roughly(min(values))} to {roughly(max(values))}"

    return [
        f"In a batch, one thread answers a pair of node ids in {spread('cpsp')} ns on three real "
        f"maps of a city's size. That is {spread('Ratio')} times as fast as {_PEER}, the fastest "
        "peer."
    ]


def _reports(graphs: Mapping[str, Path], scratch: Path) -> list[Report]:
    os.environ["OMP_NUM_THREADS"] = "1"
    count, side = sized((100_000, 1000), (1000, 50))
    _Contest(_load(_TOWN), scratch)  # Loads the kernels and libraries, which no build should time.
    rows = []
    for name, path in graphs.items():
        contest = _Contest(_load(path), scratch)
        found = *contest.pairs(count), contest.matrix(side), contest.builds()
        rows.append([{"Graph": name} | row for row in found])
    titles = {
        "pairs": "Nanoseconds a pair in a batch, on one thread. Each router gets the same "
        f"{count:,} random pairs of the largest strong component; they take turns, and the best of "
        f"{_ROUNDS} rounds counts. The ratio is {_PEER}'s time over cpsp's.",
        "checks": "For the same pairs: the floor, and the peers' answers that differ from cpsp's.",
        "matrix": f"Nanoseconds a cell of a {side:,} × {side:,} matrix in memory, on one thread. "
        f"{_PEER} pins the targets and sweeps once for each source.",
        "builds": "Seconds to build on one thread, once, without start-up, and the size of cpsp's "
        f"file. The times of cpsp and {_PEER} include the same nested dissection.",
    }
    tables = zip(titles.items(), zip(*rows, strict=True), strict=True)
    return [Report(name, title, list(table)) for (name, title), table in tables]


class _Contest:
    """All routers on one graph. cpsp is asked by id through `Index`, and the peers by node."""

    def __init__(self, artifact: Artifact, scratch: Path) -> None:
        self._network, graph = artifact.network, artifact.network.graph
        cells, ordering = _timed(lambda: partition(artifact, "dissection", threads=1))
        built, labelling = _timed(lambda: preprocess(cells, "cuts", threads=1))
        built.write(path := scratch / "index.h5")
        self._index, self._bytes = cpsp.open(path), path.stat().st_size
        assert cells.partition is not None
        order = cells.partition.arrays["order"]
        self._metric, customizing = _timed(lambda: peers.routingkit_metric(graph, order))
        self._peers = {_PEER: peers.routingkit_pairs(self._metric)}
        self._seconds: Row = {"cpsp": ordering + labelling, _PEER: ordering + customizing}
        if graph.node_count <= _PANDANA_NODES:
            building = partial(peers.pandana_distances, graph)
            self._peers["pandana"], self._seconds["pandana"] = _timed(building)

    def pairs(self, count: int) -> tuple[Row, Row]:
        nodes, ids = self._random(count)
        runs = {name: partial(distances, *nodes) for name, distances in self._peers.items()}
        ours, floor = partial(self._index.distances, *ids, 1), floor_reader(self._bytes, count)
        ns, answers = _in_turns({**runs, "floor": floor, "cpsp": ours}, count)
        checks: Row = {"The floor, ns": ns["floor"]}
        for name in (_PEER, "pandana"):
            differing = self._differing(answers, name, ids[0] != ids[1]) if name in runs else None
            checks[f"Differing: {name}"] = differing
        times = {name: ns.get(name) for name in ("cpsp", _PEER, "pandana")}
        return {"Nodes": self._network.node_count, **times, "Ratio": ns[_PEER] / ns["cpsp"]}, checks

    def matrix(self, side: int) -> Row:
        nodes, ids = self._random(side)
        theirs = partial(peers.routingkit_matrix, self._metric, *nodes)
        ns, answers = _in_turns(
            {"cpsp": partial(self._index.matrix, *ids, 1), _PEER: theirs}, side**2
        )
        differing = self._differing(answers, _PEER, np.not_equal.outer(*ids))
        return ns | {"Ratio": ns[_PEER] / ns["cpsp"], "Differing": differing}

    def builds(self) -> Row:
        times = {name: self._seconds.get(name) for name in ("cpsp", _PEER, "pandana")}
        return times | {"cpsp's MB": self._bytes / 1e6}

    def _random(self, count: int) -> tuple[Pairs, tuple[Array, Array]]:
        network = self._network
        nodes = random_pairs(network, count, 0, connected=True)
        junction_of = np.zeros(network.node_count, np.int64)
        junction_of[network.arrival] = np.arange(network.junction_count)
        return nodes, (network.ids.of(nodes.sources), network.ids.of(junction_of[nodes.targets]))

    def _differing(self, answers: Row, peer: str, apart: Array) -> int:
        """A junction may be several nodes, so only cpsp knows that it is nothing from itself."""
        ours = np.rint(answers["cpsp"] * 10**self._network.metric.decimals)
        return int(((ours != np.array(answers[peer], float)) & apart).sum())


def _in_turns(runs: Mapping[str, Callable[[], Any]], count: int) -> tuple[Row, Row]:
    """Each one's nanoseconds for one of `count`, and its answers."""
    answers: Row = {}

    def keep(name: str) -> None:
        answers[name] = runs[name]()

    best = best_seconds({name: partial(keep, name) for name in runs}, _ROUNDS)
    return {name: 1e9 * seconds / count for name, seconds in best.items()}, answers


def _load(path: Path) -> Artifact:
    if path.suffix == ".h5":
        return Artifact(read_artifact(path).network)
    if {".osm", ".pbf"} & set(path.suffixes):
        return import_osm([str(path)])
    return import_graph(GraphFile(str(path)))


def _timed(build: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return build(), time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", type=Path, help="an extract, a network's file or a graph.h5")
    graph = parse_arguments(parser).graph
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(report.text() for report in _reports({graph.name: graph}, Path(scratch))))


if __name__ == "__main__":
    main()
