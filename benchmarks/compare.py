"""cpsp beside pandana, routingkit-cch, SciPy and the physical floor, on one graph in one run."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

import cpsp
from benchmarks import peers
from benchmarks.floor import floor_reader
from cpsp.arrays import Array
from cpsp.artifact import Artifact, read_artifact
from cpsp.benchmarking.timing import best_seconds
from cpsp.importers.graph_file import GraphFile, import_graph
from cpsp.importers.grid import read_grid
from cpsp.importers.osm import import_osm
from cpsp.inspection.samples import Pairs, random_pairs
from cpsp.reports.tables import Report
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess

T = TypeVar("T")
_PAIRS, _ROUNDS = 1_000_000, 15
#: Slower contenders answer only the first so many pairs.
_SEARCHED_PAIRS, _SCIPY_PAIRS = 10_000, 10


class Contender(NamedTuple):
    #: Its answers in the graph's integer unit.
    run: Callable[[], Any]
    pairs: int
    build_seconds: float | None = None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", help="an extract, a DIMACS file, an edge list or a graph.h5")
    parser.add_argument("--no-peers", action="store_true", help="only cpsp and the floor")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    graph = _load(arguments.graph)
    pairs = random_pairs(graph.network, _PAIRS, 0, connected=True)
    with tempfile.TemporaryDirectory() as folder:
        contenders = _ours(graph, pairs, Path(folder), with_ch=not arguments.no_peers)
        if not arguments.no_peers:
            contenders |= _peers(graph, pairs)
        print(_table(arguments.graph, graph, contenders).text())


def _load(path: str) -> Artifact:
    if path.endswith(".h5"):
        return Artifact(read_artifact(path).network)
    if {".osm", ".pbf"} & set(Path(path).suffixes):
        return import_osm([path])
    return import_graph(GraphFile(path))


def _timed(build: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return build(), time.perf_counter() - began


def _ours(graph: Artifact, pairs: Pairs, folder: Path, with_ch: bool) -> dict[str, Contender]:
    network = graph.network
    junction_of = np.zeros(network.node_count, np.int64)
    junction_of[network.arrival] = np.arange(network.junction_count)
    ids = network.ids.of(pairs.sources), network.ids.of(junction_of[pairs.targets])
    contenders = {}
    for method, count in (("cuts", _PAIRS), ("ch", _SEARCHED_PAIRS))[: 1 + with_ch]:
        preprocess(_warm_up_graph(), method)
        built, seconds = _timed(partial(preprocess, graph, method, threads=1))
        built.write(path := folder / f"{method}.h5")
        del built
        ask = partial(cpsp.open(path).distances, ids[0][:count], ids[1][:count])
        contenders[f"cpsp {method}"] = Contender(partial(ask, 1), count, seconds)
        if method == "cuts":
            contenders["cpsp cuts, 2 threads"] = Contender(partial(ask, 2), count)
            contenders["floor"] = Contender(floor_reader(path.stat().st_size, count), count)
    return contenders


def _warm_up_graph() -> Artifact:
    """Building on it loads every kernel, so that no build's time includes start-up."""
    return Artifact(read_grid(b"height 40\nwidth 40\nmap\n" + (b"." * 40 + b"\n") * 40, "", 4))


def _peers(graph: Artifact, pairs: Pairs) -> dict[str, Contender]:
    def routingkit() -> peers.Distances:
        cells = partition(graph, "dissection").partition
        assert cells is not None
        return peers.routingkit_distances(graph.network.graph, cells.arrays["order"])

    import pandana  # noqa: F401 (imported before its build is timed)

    contenders = {}
    for name, build, count in (
        ("pandana", partial(peers.pandana_distances, graph.network.graph), _SEARCHED_PAIRS),
        ("routingkit-cch", routingkit, _SEARCHED_PAIRS),
        ("SciPy", partial(peers.scipy_distances, graph.network.graph), _SCIPY_PAIRS),
    ):
        distances, seconds = _timed(build)
        run = partial(distances, pairs.sources[:count], pairs.targets[:count])
        contenders[name] = Contender(run, count, None if name == "SciPy" else seconds)
    return contenders


def _table(name: str, graph: Artifact, contenders: dict[str, Contender]) -> Report:
    scale = 10**graph.network.metric.decimals
    answers: dict[str, Array | None] = {who: one.run() for who, one in contenders.items()}
    seconds = best_seconds({who: one.run for who, one in contenders.items()}, _ROUNDS)
    nanoseconds = {who: 1e9 * seconds[who] / one.pairs for who, one in contenders.items()}
    ours = np.rint(contenders["cpsp cuts"].run() * scale)

    def differing(who: str) -> int | None:
        if (found := answers[who]) is None:
            return None
        found = np.rint(found * scale) if who.startswith("cpsp") else found
        return int((found != ours[: len(found)]).sum())

    rows = [
        {
            "router": who,
            "build_s": one.build_seconds,
            "query_ns": nanoseconds[who],
            "over_cuts": nanoseconds[who] / nanoseconds["cpsp cuts"],
            "pairs": one.pairs,
            "differing": differing(who),
        }
        for who, one in contenders.items()
    ]
    title = f"{name}: {graph.network.node_count:,} nodes; pairs of the largest strong component"
    return Report("compare", title, rows)


if __name__ == "__main__":
    main()
