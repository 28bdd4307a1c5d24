"""A folder with an input of every kind, all random, for one map."""

import itertools
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas
import rasterio
import shapely

import cpsp
from benchmarks.maps import junction_points
from cpsp.runtime.arrays import Floats

#: In degrees: points lie about 30 m from a junction, and fixes 5 m from their road.
_SCATTER, _GPS_ERROR = 3e-4, 4e-5
_STOPS_A_ROUND = 50


class Size(NamedTuple):
    """The rows of the tables for cheap answers, for routes, and for whole searches."""

    many: int
    some: int
    few: int


def write_inputs(extract: Path, folder: Path, size: Size, seed: int) -> None:
    folder.mkdir()
    shutil.copy(extract, folder / "map.osm.pbf")
    cpsp.import_osm(extract, output=folder / "graph.h5")
    index = cpsp.preprocess(folder / "graph.h5", output=folder / "index.h5")
    xy, random = junction_points(folder / "index.h5"), np.random.default_rng(seed)

    def points(count: int, **columns: Any) -> Any:
        lon, lat = (random.choice(xy, count) + random.normal(0, _SCATTER, (count, 2))).round(6).T
        return pandas.DataFrame({"lon": lon, "lat": lat, **columns})

    def pairs(count: int) -> Any:
        return points(count).add_prefix("source_").join(points(count).add_prefix("target_"))

    many, some, few = size
    trips, rounds = cpsp.query(index, pairs(some // 4 + 200)), np.arange(many) // _STOPS_A_ROUND
    links = cpsp.flows(index, pairs(many), strict=False, max_snap=10**5)
    earliest = 3600 * random.integers(8, 14, some // 100 + 5)
    windows = {"earliest": earliest, "latest": earliest + 7200}
    tables = {
        "pairs": pairs(many),
        "trips": pairs(some),
        "lines": pairs(some // 4),
        "ids": pandas.DataFrame(
            random.choice(index.nodes, (many, 2)), columns=["source", "target"]
        ),
        "timed": pairs(many).assign(departure=[f"{at % 24}:30" for at in range(many)]),
        "people": points(many, people=random.integers(1, 9, many)),
        "homes": points(some, van=np.arange(some) // 25),
        "places": points(few * 10, jobs=random.integers(1, 99, few * 10)),
        "depots": points(few),
        "stops": points(many, route=rounds),
        "rounds": points(some, route=rounds[:some]),
        "round": points(min(_STOPS_A_ROUND, some)),
        "orders": points(len(earliest), demand=1, service=300, **windows),
        "vans": points(len(earliest) // 20 + 1, capacity=99, earliest="8:00", latest="18:00"),
        "observed": trips.iloc[:, :4].assign(observed_s=1.3 * trips.duration_s + 30).dropna(),
        "fixes": _fixes(index, pairs(few * 3), random),
        "speeds": pandas.DataFrame({"way": links.way.unique(), "factor": 0.7}),
        "edges": links[["from_node", "to_node", "length_m"]].set_axis(
            ["from", "to", "weight"], axis=1
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    tables["pairs"].to_parquet(folder / "pairs.parquet")
    _write_areas(xy, folder, many)
    slow = cpsp.reweight(index, speeds=folder / "speeds.csv")
    cpsp.preprocess(slow, output=folder / "slow.h5")
    cpsp.import_graph(folder / "edges.csv", output=folder / "edges.h5")


def _fixes(index: cpsp.Index, pairs: Any, random: np.random.Generator) -> Any:
    """A fix at each point of the routes, ten seconds apart."""
    ends = (index.snap(pairs[f"{end}_lat"], pairs[f"{end}_lon"]) for end in ("source", "target"))
    lines = [line for line in index.routes(*ends) if line is not None]
    xy = np.vstack(lines)
    lon, lat = (xy + random.normal(0, _GPS_ERROR, xy.shape)).round(6).T
    trace = np.repeat(np.arange(len(lines)), list(map(len, lines)))
    return pandas.DataFrame(
        {"trace": trace, "lon": lon, "lat": lat, "time": 10 * np.arange(len(xy))}
    )


def _write_areas(xy: Floats, folder: Path, cells: int) -> None:
    """A raster of people, a hundred districts, and a flood."""
    (west, south), (east, north), side = xy.min(axis=0), xy.max(axis=0), int(cells**0.5)
    step = (east - west) / side, (north - south) / side
    grid = {"width": side, "height": side, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    corner = rasterio.Affine(step[0], 0, west, 0, -step[1], north)
    with rasterio.open(folder / "people.tif", "w", transform=corner, **grid) as raster:
        raster.write(np.ones((1, side, side), np.float32))
    xs, ys = (
        itertools.pairwise(np.linspace(low, high, 11))
        for low, high in ((west, east), (south, north))
    )
    boxes = [shapely.box(x[0], y[0], x[1], y[1]) for x, y in itertools.product(xs, ys)]
    districts = geopandas.GeoDataFrame({"name": range(len(boxes))}, geometry=boxes, crs=4326)
    districts.to_file(folder / "districts.gpkg")
    districts[44:45].to_file(folder / "flood.gpkg")
