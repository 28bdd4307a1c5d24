"""How far cpsp's answers agree with OSRM's, on each NAME.osm.pbf of a folder.

OSRM's answers are read from NAME.osrm.csv or NAME.trips.csv. What those lack is asked of
osrm-bindings, or left out if that is not installed.
"""

import argparse
import contextlib
import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import osmium

import cpsp
from cpsp.arrays import Floats
from cpsp.importers.osm import import_osm
from cpsp.reports.tables import Report
from cpsp.stages.preprocess import preprocess

_ENDS = ("source_lat", "source_lon", "target_lat", "target_lon")
_PAIRS = 1000
_STREETS = ("primary", "secondary", "tertiary", "unclassified", "residential")
_TITLE = (
    "The share of pairs, in per cent, whose duration is within 5 % of OSRM 26.10's with the stock "
    "profiles of both, and whose shortest distance by car is within 1 %. Manhattan has 1,258 taxi "
    "trips, and each other map 1,000 pairs of points on ordinary streets. The ratio is cpsp's "
    "figure over OSRM's, at the median."
)


class _Trip(NamedTuple):
    profile: str
    metric: str
    #: The column of OSRM's answers, and the relative error that still counts as agreement.
    column: str
    tolerance: float


_TRIPS = {
    "car": _Trip("car", "time", "osrm_car_s", 0.05),
    "bicycle": _Trip("bicycle", "time", "osrm_bicycle_s", 0.05),
    "foot": _Trip("foot", "time", "osrm_foot_s", 0.05),
    "shortest": _Trip("car", "distance", "osrm_car_shortest_m", 0.01),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extracts", nargs="+", type=Path)
    parser.add_argument("--trips", nargs="+", choices=_TRIPS, default=list(_TRIPS))
    parser.add_argument("--worst", type=int, default=0, help="list so many of the worst pairs")
    given = parser.parse_args()
    with TemporaryDirectory() as scratch:
        rows = [agreement(one, Path(scratch), given.trips, given.worst) for one in given.extracts]
    print(Report("osrm_answers", _TITLE, rows).text())


def measure(data: Path, scratch: Path) -> list[Report]:
    extracts = sorted((data / "osm").glob("*.osm.pbf"))
    return [
        Report("osrm_answers", _TITLE, [agreement(one, scratch, list(_TRIPS)) for one in extracts])
    ]


def agreement(extract: Path, scratch: Path, trips: list[str], worst: int = 0) -> dict[str, Any]:
    name = extract.name.removesuffix(".osm.pbf")
    known = _stored_answers(extract, name) or _pairs_on_streets(extract)
    pairs = np.column_stack([known[end] for end in _ENDS])
    row: dict[str, Any] = {"map": name}
    for label in trips:
        trip, share, median = _TRIPS[label], None, None
        if trip.column not in known and importlib.util.find_spec("osrm"):
            known[trip.column] = _osrm_answers(extract, trip, pairs, scratch)
        if trip.column in known:
            ours, theirs = _answers(extract, trip, pairs, scratch), known[trip.column]
            asked = np.flatnonzero(theirs > 0)
            ratio = np.nan_to_num(ours[asked] / theirs[asked], nan=np.inf)
            share = round(100 * float((np.abs(ratio - 1) <= trip.tolerance).mean()), 1)
            median = round(float(np.median(ratio)), 3)
            for i in asked[np.argsort(-np.abs(ratio - 1))[:worst]]:
                print(name, label, *pairs[i], "OSRM:", theirs[i], "cpsp:", ours[i])
        row |= {label: share, f"{label}_ratio": median}
    return row


def _stored_answers(extract: Path, name: str) -> dict[str, Floats]:
    for path in (extract.with_name(f"{name}.{kind}.csv") for kind in ("osrm", "trips")):
        if path.exists():
            table = np.genfromtxt(path, delimiter=",", names=True)
            return {column: table[column] for column in table.dtype.names or ()}
    return {}


def _pairs_on_streets(extract: Path) -> dict[str, Floats]:
    """Each point is the middle of the first segment of a random street."""
    streets = osmium.filter.TagFilter(*(("highway", kind) for kind in _STREETS))
    middles = []
    for way in osmium.FileProcessor(extract).with_locations().with_filter(streets):
        if isinstance(way, osmium.osm.Way) and len(way.nodes) > 1:
            a, b = way.nodes[0].location, way.nodes[1].location
            if a.valid() and b.valid():
                middles.append(((a.lat + b.lat) / 2, (a.lon + b.lon) / 2))
    pairs = np.random.default_rng(0).choice(middles, 2 * _PAIRS).reshape(_PAIRS, len(_ENDS))
    return dict(zip(_ENDS, pairs.round(6).T, strict=True))


def _answers(extract: Path, trip: _Trip, pairs: Floats, scratch: Path) -> Floats:
    path = str(scratch / "index.h5")
    preprocess(import_osm([str(extract)], trip.profile, trip.metric), "cuts").write(path)
    index = cpsp.open(path)
    return index.distances(index.snap(*pairs.T[:2]), index.snap(*pairs.T[2:]))


def _osrm_answers(extract: Path, trip: _Trip, pairs: Floats, scratch: Path) -> Floats:
    """nan where it has no route."""
    import osrm

    with TemporaryDirectory(dir=scratch) as name:
        folder = Path(shutil.copytree(Path(osrm.__file__).parent / "share/profiles", f"{name}/p"))
        profile, graph = folder / f"{trip.profile}.lua", folder / "map.osrm"
        if trip.metric == "distance":
            profile.write_text(profile.read_text().replace("= 'routability',", "= 'distance',", 1))
        copy = shutil.copyfile(extract, folder / "map.osm.pbf")
        for stage in (["extract", "-p", profile, copy], ["partition", graph], ["customize", graph]):
            command = [sys.executable, "-m", "osrm", *map(str, stage)]
            subprocess.run(command, check=True, capture_output=True)
        engine = osrm.OSRM(storage_config=str(graph), algorithm="MLD", use_shared_memory=False)
        answers = np.full(len(pairs), np.nan)
        for i, (lat0, lon0, lat1, lon1) in enumerate(pairs.tolist()):
            asked = osrm.RouteParameters(coordinates=[(lon0, lat0), (lon1, lat1)], overview="false")
            with contextlib.suppress(RuntimeError):
                route = engine.Route(asked)["routes"][0]
                answers[i] = route["duration" if trip.metric == "time" else "distance"]
        return answers


if __name__ == "__main__":
    main()
