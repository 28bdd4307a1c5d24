"""`cpsp flows` on a map and beside AequilibraE; a skim beside Dijkstra's algorithm."""

import logging
import os
import re
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas

import cpsp
from benchmarks.maps import junction_points
from benchmarks.processes import run_cpsp
from benchmarks.running import roughly, run_alone, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.graph.dijkstra import costs_from, new_search
from cpsp.runtime.arrays import Array, Floats
from cpsp.tables.reports.tables import Report

_ROUNDS = 2
#: In degrees: points lie about 30 m from a junction.
_SCATTER = 3e-4


def measure(data: Path, scratch: Path) -> list[Report]:
    city = _city(data, scratch, sized(1000, 30))
    models = {"Winnipeg": _winnipeg(data), "Porto Alegre": city}
    rows = [_beside_aequilibrae(name, *one, scratch / f"{name}.h5") for name, one in models.items()]
    title = (
        f"All-or-nothing assignment beside AequilibraE {version('aequilibrae')}, from Python, on "
        "one thread each, in turns. Each prepares its graph anew, except in the columns that say "
        "again. cpsp starts from an index, whose time is given. The totals of volume × time agree. "
        "Winnipeg has its own trips. Porto Alegre has real streets, synthetic zones, and random "
        "trips between all of those."
    )
    skim = _beside_dijkstra(len(city[1]), scratch)
    return [_on_malta(data, scratch), Report("aequilibrae", title, rows), skim]


def headline(reports: list[Report]) -> list[str]:
    row, ratios = reports[0].rows[-1], [one["Ratio"] for one in reports[1].rows]
    return [
        f"`flows` loads {row['Pairs']:,} pairs of coordinates onto Malta's roads in "
        f"{row['Seconds']:.1f} s on one thread. On trips between zones it is "
        f"{roughly(min(ratios))} to {roughly(max(ratios))} times as fast as AequilibraE's "
        "all-or-nothing assignment."
    ]


def _on_malta(data: Path, scratch: Path) -> Report:
    counts, index = sized((10**5, 10**6), (10**3, 10**4)), scratch / "malta.h5"
    cpsp.preprocess(cpsp.import_osm(data / "osm/malta-2018.osm.pbf"), output=index)
    random, pairs, rows = np.random.default_rng(0), scratch / "pairs.csv", []
    for count in counts:
        ends = random.choice(junction_points(index), (count, 2))
        ends = (ends + random.normal(0, _SCATTER, ends.shape)).reshape(count, -1)
        np.savetxt(pairs, ends, "%.6f", ",", header="lon1,lat1,lon2,lat2", comments="")
        options = "--threads", 1, "--max-snap", 10_000, "-o", scratch / "out.csv"
        used = min(run_cpsp("flows", index, pairs, *options) for _ in range(_ROUNDS))
        rows.append({"Pairs": count, "Seconds": used.seconds, "MB": used.megabytes})
    title = (
        "`flows` on Malta with turn costs: random pairs of points near junctions, from CSV, as "
        "whole processes on one thread."
    )
    return Report("malta", title, rows)


def _winnipeg(data: Path) -> tuple[pandas.DataFrame, Floats]:
    """Its links and the trips between its zones, which are the nodes from 1."""
    text = (data / "demand/Winnipeg_net.tntp").read_text()
    rows = np.array(re.findall(r"^\s+(\d+)\s+(\d+)\s+\S+\s+(\S+)\s+(\S+)", text, re.M), float)
    links = pandas.DataFrame(rows.round(6), columns=["a_node", "b_node", "km", "time"])
    origins = (data / "demand/Winnipeg_trips.tntp").read_text().split("Origin")[1:]
    trips = np.zeros((len(origins),) * 2)
    for row, entries in zip(trips, origins, strict=True):
        for zone, amount in re.findall(r"(\d+)\s*:\s*([\d.]+)", entries):
            row[int(zone) - 1] = float(amount)
    return links.astype({"a_node": int, "b_node": int}), trips


def _city(data: Path, scratch: Path, zones: int) -> tuple[pandas.DataFrame, Floats]:
    """Real streets with no turn costs, made-up zones, and trips between all of those."""
    path, random = scratch / "city.h5", np.random.default_rng(0)
    run_cpsp("import-osm", data / "osm/porto-alegre.osm.pbf", "-o", path, "--no-turn-costs")
    network = read_artifact(path).network
    graph, figures = network.graph, network.figures
    tail, head = (network.junction_of[end] + zones + 1 for end in (graph.tails(), graph.head))
    streets = np.array([tail, head, figures[1].of(graph.cost), figures[0].of(graph.cost) + 0.01])
    own, joined = np.arange(1, zones + 1), random.choice(head, zones)
    connectors = np.array([[*own, *joined], [*joined, *own], *np.ones((2, 2 * zones))])
    rows = np.hstack([streets[:, tail != head], connectors]).T.round(2)
    links = pandas.DataFrame(rows, columns=["a_node", "b_node", "km", "time"])
    return links.astype({"a_node": int, "b_node": int}), random.random((zones, zones))


def _indexed(links: pandas.DataFrame, zones: int, path: Path) -> float:
    """The seconds that the index took."""
    links.to_csv(table := path.with_suffix(".csv"), index=False)
    np.savetxt(listed := path.with_suffix(".txt"), np.arange(1, zones + 1), "%d")
    options = "--columns", "weight=time", "--zones", listed, "--carry", "km"
    run_cpsp("import-graph", table, "-o", path, *options)
    run_cpsp("preprocess", path, "-o", path, "--threads", 1)
    return sum(stage["seconds"] for stage in read_artifact(path).stages[1:])


def _beside_aequilibrae(name: str, links: pandas.DataFrame, trips: Floats, path: Path) -> Any:
    zones, indexing = np.arange(1, len(trips) + 1), _indexed(links, len(trips), path)
    index, (whole, loading) = cpsp.open(path), _all_or_nothing(links, trips)
    found = index.flows(zones[:, None], zones, trips, 1)
    totals = found.trips @ links.time.to_numpy()[found.way - 1], whole() @ links.time
    if not np.isclose(*totals, rtol=1e-6):
        sys.exit(f"on {name}, cpsp's trips take {totals[0]} and AequilibraE's {totals[1]}")
    runs = {
        "cpsp, ms": lambda: cpsp.open(path).flows(zones[:, None], zones, trips, 1),
        "AequilibraE, ms": whole,
        "cpsp again, ms": lambda: index.flows(zones[:, None], zones, trips, 1),
        "AequilibraE again, ms": loading,
    }
    seconds = best_seconds(runs, _ROUNDS if len(zones) > 500 else 5 * _ROUNDS)
    return (
        {"Network": name, "Links": len(links), "Zones": len(zones), "Index, ms": 1000 * indexing}
        | {column: 1000 * value for column, value in seconds.items()}
        | {"Ratio": seconds["AequilibraE, ms"] / seconds["cpsp, ms"]}
    )


def _all_or_nothing(links: pandas.DataFrame, trips: Floats) -> tuple[Any, Any]:
    """What prepares its graph and gives the links' volumes; and what then only loads again."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import from_dict
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass

    logging.getLogger("aequilibrae").setLevel(logging.ERROR)
    zones, ids = np.arange(1, len(trips) + 1), np.arange(1, len(links) + 1)
    network = Network(links.assign(link_id=ids, direction=1, modes="c"), modes="c", centroids=zones)
    demand, blocked = from_dict({"trips": trips}, index=zones), {"block_centroid_flows": True}
    cars = TrafficClass(name="car", mode="c", cost="time", demand=demand, graph_options=blocked)
    assignment = TrafficAssignment(network=network, classes=[cars])

    def whole() -> Floats:
        table = assignment.execute(cores=1, log_specification=False)
        return table["trips_ab"].reindex(ids).fillna(0).to_numpy()

    def loading() -> None:
        (inputs,) = assignment.assignment.inputs.values()
        inputs.driver.run(inputs.driver.make_outputs())

    return whole, loading


def _beside_dijkstra(zones: int, scratch: Path) -> Report:
    path, random, rows = scratch / "Porto Alegre.h5", np.random.default_rng(0), []
    network = read_artifact(path).network
    search, nodes = new_search(network.node_count), cpsp.open(path).nodes
    for height, width in ((zones, zones), (zones // 5, len(nodes))):
        sources, targets = random.choice(nodes, height), random.choice(nodes, width, replace=False)

        def skim(sources: Array = sources, targets: Array = targets) -> None:
            cpsp.open(path).matrix(sources, targets, 1, figure="km")

        def searches(sources: Array = sources, targets: Array = targets) -> None:
            table, ends = np.empty((len(sources), len(targets))), network.ids.find(targets)
            for row, source in zip(table, network.ids.find(sources).tolist(), strict=True):
                network.metric.of(costs_from(search, network.graph, source)[ends], row)

        own, other = best_seconds({"skim": skim, "searches": searches}, 2).values()
        rows.append(
            {"Sources": height, "Targets": width, "Matrix, s": own, "Dijkstra, s": other}
            | {"Ratio": other / own}
        )
    title = (
        "A matrix of one carried figure on those streets, with opening and contracting, beside "
        "cpsp's own Dijkstra search from each source, which gives the costs alone. One thread, in "
        "turns."
    )
    return Report("skim", title, rows)


if __name__ == "__main__":
    run_alone(measure, __doc__)
