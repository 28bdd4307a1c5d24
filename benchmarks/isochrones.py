"""Isochrones against the exact time to every junction, and beside Valhalla's.

It needs Python 3.12 or later.
"""

import json
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import cpsp
from benchmarks.maps import junction_points
from benchmarks.processes import run_cpsp
from benchmarks.running import roughly, run_alone, sized
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.runtime.arrays import Floats
from cpsp.tables.reports.tables import Report

#: From a longitude, a latitude, minutes and one of our profiles to the text of a GeoJSON area.
Peer = Callable[[float, float, float, str], str]
_COSTINGS = {"car": "auto", "bicycle": "bicycle", "foot": "pedestrian"}
_MINUTES = {"car": (5, 10, 30), "foot": (10, 30)}
_ROUNDS = 3
_KM_A_DEGREE = 111.2


def valhalla_isochrones(extract: Path, folder: Path) -> Peer:
    """Build Valhalla's tiles in a new folder. Its isochrones have its defaults, and one thread."""
    import valhalla

    folder.mkdir(parents=True)
    settings = folder / "valhalla.json"
    settings.write_text(json.dumps(valhalla.get_config(tile_extract="", tile_dir=folder)))
    builder = valhalla.PYVALHALLA_DIR / "bin" / "valhalla_build_tiles"
    subprocess.run([builder, "-c", settings, extract], check=True, stdout=subprocess.DEVNULL)
    actor = valhalla.Actor(settings)

    def isochrone(lon: float, lat: float, minutes: float, profile: str) -> str:
        where = {"locations": [{"lon": lon, "lat": lat}], "costing": _COSTINGS[profile]}
        return actor.isochrone(
            json.dumps(where | {"contours": [{"time": minutes}], "polygons": True})
        )

    return isochrone


def measure(data: Path, scratch: Path) -> list[Report]:
    return [_accuracy(data, scratch), _speed(data, scratch)]


def _accuracy(data: Path, scratch: Path) -> Report:
    rows, count = [], sized(10, 1)
    for profile, within in (("car", (300, 600, 1200, 1800)), ("foot", (600, 1800))):
        path, areas = scratch / f"malta-reach-{profile}.h5", scratch / "areas.geojson"
        run_cpsp("import-osm", data / "osm/malta-2018.osm.pbf", "--profile", profile, "-o", path)
        index, xy = cpsp.open(path), junction_points(path)
        sources = np.random.default_rng(0).choice(index.nodes, count)
        np.savetxt(table := scratch / "sources.csv", sources, "%d", header="node", comments="")
        run_cpsp("isochrone", path, table, "--within", ",".join(map(str, within)), "-o", areas)
        features = json.loads(areas.read_text())["features"]
        shapes = np.reshape(
            [shapely.geometry.shape(one["geometry"]) for one in features], (count, -1)
        )
        shapely.prepare(shapes)
        times = index.matrix(sources, index.nodes)
        for cutoff, column in zip(within, shapes.T, strict=True):
            reached, inside = times <= cutoff, shapely.intersects_xy(column[:, None], *xy.T)
            both = (reached & inside).sum(axis=1)
            rows.append(
                {
                    "Profile": profile,
                    "Cut-off, s": cutoff,
                    "Reached and inside, %": float(100 * both.sum() / reached.sum()),
                    "Worst source, %": float(100 * (both / reached.sum(axis=1)).min()),
                    "Inside and unreached, %": float(100 - 100 * both.sum() / inside.sum()),
                    "Invalid areas": int((~shapely.is_valid(column)).sum()),
                }
            )
    title = (
        f"Isochrones on Malta from {count} random junctions, against the exact time to every "
        "junction: the share of reached junctions that lie inside, for all sources and for the "
        "worst, and the share of those inside that are not reached."
    )
    return Report("isochrones", title, rows)


def _speed(data: Path, scratch: Path) -> Report:
    maps = sized({"Malta": "malta-2018", "Porto Alegre": "porto-alegre"}, {"Monaco": "monaco"})
    rows, count = [], sized(20, 2)
    for place, name in maps.items():
        extract, graph = data / "osm" / f"{name}.osm.pbf", scratch / "graph.h5"
        peer = valhalla_isochrones(extract, scratch / name)
        for profile, cutoffs in _MINUTES.items():
            run_cpsp("import-osm", extract, "--profile", profile, "-o", graph)
            points = np.random.default_rng(0).choice(junction_points(graph), count)
            rows += [
                {"Map": place, "Profile": profile, "Minutes": minutes}
                | _side_by_side(graph, peer, points, minutes, profile)
                for minutes in cutoffs
            ]
    title = (
        f"An isochrone beside Valhalla's: the mean of {count} random junctions, from coordinates "
        "to GeoJSON, in Python on one thread. cpsp takes all sources in one call and writes a "
        "file, and Valhalla takes one a call and gives text. Each has its own default profile and "
        f"detail, so their areas differ. They take turns, and the best of {_ROUNDS} rounds counts."
    )
    return Report("valhalla", title, rows)


def _side_by_side(
    graph: Path, peer: Peer, points: Floats, minutes: int, profile: str
) -> dict[str, Any]:
    table, output = graph.with_name("sources.csv"), graph.with_name("areas.geojson")
    np.savetxt(table, points, "%.7f", ",", header="lon,lat", comments="")
    ours = partial(
        cpsp.isochrone, cpsp.open(graph), table, within=60 * minutes, output=output, threads=1
    )

    def theirs() -> list[str]:
        return [peer(lon, lat, minutes, profile) for lon, lat in points.tolist()]

    ours()
    texts = {"cpsp": [output.read_text()], "Valhalla": theirs()}
    best, count = best_seconds({"cpsp": ours, "Valhalla": theirs}, _ROUNDS), len(points)
    square_km = _KM_A_DEGREE**2 * np.cos(np.radians(points[:, 1].mean()))
    return (
        {f"{who}, ms": 1e3 * seconds / count for who, seconds in best.items()}
        | {"Ratio": best["Valhalla"] / best["cpsp"]}
        | {f"{who}, KB": sum(map(len, own)) / 1e3 / count for who, own in texts.items()}
        | {f"{who}, km²": float(square_km * _area(own) / count) for who, own in texts.items()}
    )


def _area(collections: list[str]) -> float:
    return shapely.area(shapely.from_geojson(collections)).sum()


def headline(reports: list[Report]) -> list[str]:
    ratios = [row["Ratio"] for row in reports[1].rows]
    return [
        f"An isochrone is {roughly(min(ratios))} to {roughly(max(ratios))} times as fast as "
        "Valhalla's, on one thread each."
    ]


if __name__ == "__main__":
    run_alone(measure, __doc__)
