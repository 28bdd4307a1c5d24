"""What each job is set beside: a peer that does the same, or a floor. All run on one thread."""

import contextlib
import io
import time
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import h5py
import kmedoids
import numpy as np
import orjson
import osmium
import pandas
import pyarrow
import pyarrow.csv
import pyarrow.parquet
import pyogrio
from matplotlib.figure import Figure

import cpsp
from benchmarks import osrm_router, peers
from benchmarks.isochrones import valhalla_isochrones
from benchmarks.tours import vroom_plan
from cpsp.artifacts.reader import read_artifact
from cpsp.runtime.arrays import Floats

#: A peer that takes one row at a time gets so many, and its time for all is in proportion.
_SAMPLE = 200
#: Of those whose names do not tell.
MEANINGS = {
    "tables": "pyarrow reads the job's tables and writes one equal to its output; GDAL writes a "
    "GeoPackage, orjson GeoJSON, and h5py HDF5",
    "picture": "those tables, and matplotlib saves a plot of 100,000 points",
    "nearest": "cpsp's own `nearest` for as many people",
    "osmium": "pyosmium reads the extract with its nodes' positions, and filters it by the tag",
    "scipy": "its Dijkstra searches from as many sources",
    "kmedoids": "cpsp's matrix among 2,000 of the people at most, and one run of FasterPAM on it, "
    "in proportion for all",
}


def _seconds(run: Callable[[], object]) -> float:
    began = time.perf_counter()
    run()
    return time.perf_counter() - began


def _each(rows: Any, run: Callable[[Any], object], sample: int = _SAMPLE) -> float:
    return _seconds(lambda: run(rows[:sample])) * max(len(rows) / sample, 1)


class References:
    """For the inputs in the current folder. A method takes a command line that has been run."""

    def __init__(self) -> None:
        pyarrow.set_cpu_count(1)
        pyarrow.set_io_thread_count(1)
        self._osrm_build = osrm_router.build(Path("map.osm.pbf"), Path(), 1)
        self._osrm = osrm_router.Router(Path())

    def tables(self, words: list[str]) -> float:
        output = words[words.index("-o") + 1] if "-o" in words else ""
        tables = [one for one in words if one.endswith((".csv", ".parquet")) and one != output]
        reading = sum(_seconds(partial(_read, one)) for one in tables)
        return reading + (_writing(Path(output)) if output else _seconds(_open_index))

    def picture(self, words: list[str]) -> float:
        def draw() -> None:
            (figure := Figure((8, 8))).subplots().plot(
                *np.random.default_rng(0).random((2, 10**5)), ","
            )
            figure.savefig(io.BytesIO(), dpi=120)

        return _seconds(draw) + (self.tables(words) if words[0] != "draw" else 0)

    def osrm_extract(self, _: list[str]) -> float:
        return self._osrm_build[0].seconds

    def osrm_contract(self, _: list[str]) -> float:
        return self._osrm_build[1].seconds

    def osrm_route(self, words: list[str]) -> float:
        """With the geometry or the steps, if the job gives those."""
        options: dict[str, Any] = {"steps": words[0] == "explain"}
        if words[0] == "flows" or "--figures" in words:
            options["annotations"] = ["nodes"]
        table = pandas.read_csv("trips.csv")[:1] if options["steps"] else pandas.read_csv(words[2])
        trips = table.iloc[:, :4].to_numpy().reshape(-1, 2, 2)
        return _each(trips, partial(self._osrm.routes, **options))

    def osrm_table(self, words: list[str]) -> float:
        """Among the places, and in proportion for the job's sources."""
        places = _points("places.csv")
        return _seconds(lambda: self._osrm.table(places)) * len(_points(words[2])) / len(places)

    def osrm_trip(self, words: list[str]) -> float:
        return _seconds(partial(self._osrm.trip, _points(words[2])))

    def vroom(self, _: list[str]) -> float:
        orders, vans = map(pandas.read_csv, ("orders.csv", "vans.csv"))
        return _seconds(partial(vroom_plan, cpsp.open("index.h5"), orders, vans, 3))

    def osrm_match(self, words: list[str]) -> float:
        traces = [
            one[["lon", "lat"]].to_numpy() for _, one in pandas.read_csv(words[2]).groupby("trace")
        ]
        return _each(traces, lambda some: list(map(self._osrm.match, some)), 10)

    def valhalla(self, words: list[str]) -> float:
        peer = self._valhalla
        return _each(_points(words[2]), lambda some: [peer(*one, 10, "car") for one in some], 10)

    def osmium(self, _: list[str]) -> float:
        signals = osmium.filter.TagFilter(("highway", "traffic_signals"))
        reader = osmium.FileProcessor("map.osm.pbf").with_locations().with_filter(signals)
        return _seconds(lambda: [dict(one.tags) for one in reader])

    def scipy(self, words: list[str]) -> float:
        graph = read_artifact(words[1]).network.graph
        count = {"apsp": graph.node_count, "query": len(_read("depots.csv"))}.get(words[0], 1000)
        search = peers.scipy_distances(graph)
        return _each(np.arange(count) % graph.node_count, lambda some: search(some, some), 10)

    def kmedoids(self, words: list[str]) -> float:
        index, people, sites = cpsp.open("index.h5"), _points(words[2]), _points(words[3])
        some = index.snap(*people[:2000, ::-1].T)

        def choose() -> None:
            kmedoids.fasterpam(index.matrix(some, threads=1).clip(max=1e6), 5, n_cpu=1)

        return _seconds(choose) * len(people) * len(sites) / len(some) ** 2

    @cached_property
    def _valhalla(self) -> Any:
        return valhalla_isochrones(Path("map.osm.pbf"), Path("valhalla").absolute())


def _points(table: str) -> Floats:
    return pandas.read_csv(table)[["lon", "lat"]].to_numpy()


def _read(name: str) -> Any:
    if name.endswith(".parquet"):
        return pyarrow.parquet.read_table(name)
    return pyarrow.csv.read_csv(name, pyarrow.csv.ReadOptions(block_size=1 << 24))


def _open_index() -> None:
    with h5py.File("index.h5") as file:
        file.visit(lambda _: None)


def _writing(output: Path) -> float:
    copy = output.with_stem("copy")
    with contextlib.suppress(FileNotFoundError):
        copy.unlink()
    if output.suffix in (".csv", ".parquet"):
        write = pyarrow.csv.write_csv if output.suffix == ".csv" else pyarrow.parquet.write_table
        return _seconds(partial(write, _read(output.name), copy))
    if output.suffix == ".geojson":
        features = orjson.loads(output.read_bytes())
        return _seconds(lambda: copy.write_bytes(orjson.dumps(features)))
    if output.suffix == ".gpkg":
        facts, table = pyogrio.read_arrow(output)
        layer = {"geometry_name": facts["geometry_name"] or "wkb_geometry", "crs": facts["crs"]}
        return _seconds(partial(pyogrio.write_arrow, table, copy, geometry_type="Unknown", **layer))
    content = np.fromfile(output, np.uint8)
    with h5py.File(copy, "w") as file:
        return _seconds(lambda: file.create_dataset("content", data=content))
