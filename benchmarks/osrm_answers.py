"""How far cpsp's answers agree with OSRM's, on each NAME.osm.pbf of the real data.

OSRM's answers are read from NAME.osrm.csv or NAME.trips.csv. What those lack is asked of
osrm-bindings, or left out if that is not installed.
"""

import argparse
import contextlib
import importlib.util
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import osmium

import cpsp
from benchmarks.running import measured, parse_arguments, sized
from cpsp.importers.osm.importing import import_osm
from cpsp.importers.osm.profile import load_profile, profile_text
from cpsp.runtime.arrays import Floats
from cpsp.stages.preprocess import preprocess
from cpsp.tables.reports.tables import Report

_ENDS = ("source_lat", "source_lon", "target_lat", "target_lon")
_PAIRS = 1000
_STREETS = ("primary", "secondary", "tertiary", "unclassified", "residential")
_TITLE = (
    "The per cent of pairs whose duration is within 5 % of OSRM 26.10's, with the stock profiles "
    "of both, and whose shortest distance by car is within 1 %. OSRM's shortest routes pass "
    "through restricted roads, so the last column opens those in cpsp too. In brackets is cpsp's "
    "figure over OSRM's, at the median. Manhattan has 1,258 taxi trips, and each other map 1,000 "
    "pairs of points on ordinary streets."
)


class _Trip(NamedTuple):
    heading: str
    profile: str
    metric: str
    #: The column of OSRM's answers, and the relative error that still counts as agreement.
    column: str
    tolerance: float
    through_restricted: bool = False


_TRIPS = {
    "car": _Trip("Car", "car", "time", "osrm_car_s", 0.05),
    "bicycle": _Trip("Bicycle", "bicycle", "time", "osrm_bicycle_s", 0.05),
    "foot": _Trip("Foot", "foot", "time", "osrm_foot_s", 0.05),
    "shortest": _Trip("Shortest", "car", "distance", "osrm_car_shortest_m", 0.01),
    "open": _Trip("Shortest, all open", "car", "distance", "osrm_car_shortest_m", 0.01, True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data, or one NAME.osm.pbf")
    parser.add_argument("--trips", nargs="+", choices=_TRIPS, default=list(_TRIPS))
    parser.add_argument("--worst", type=int, default=0, help="list so many of the worst pairs")
    given = parse_arguments(parser)
    (report,) = measured(partial(measure, trips=given.trips, worst=given.worst), given.data)
    print(report.text())


def measure(
    data: Path, scratch: Path, trips: Sequence[str] = tuple(_TRIPS), worst: int = 0
) -> list[Report]:
    extracts = (
        [data] if data.is_file() else sorted(data.glob(f"osm/{sized('*', 'monaco')}.osm.pbf"))
    )
    rows = [_agreement(extract, scratch, trips, worst) for extract in extracts]
    return [Report("osrm_answers", _TITLE, rows)]


def _agreement(extract: Path, scratch: Path, trips: Sequence[str], worst: int) -> dict[str, Any]:
    name = extract.name.removesuffix(".osm.pbf")
    known = _stored_answers(extract, name) or _pairs_on_streets(extract)
    pairs = np.column_stack([known[end] for end in _ENDS])
    row: dict[str, Any] = {"Map": name.rstrip("-0123456789").replace("-", " ").title()}
    for trip in (_TRIPS[label] for label in trips):
        row[trip.heading] = None
        if trip.column not in known and importlib.util.find_spec("osrm"):
            known[trip.column] = _osrm_answers(extract, trip, pairs, scratch)
        if trip.column in known:
            ours, theirs = _answers(extract, trip, pairs, scratch), known[trip.column]
            asked = np.flatnonzero(theirs > 0)
            ratio = np.nan_to_num(ours[asked] / theirs[asked], nan=np.inf, posinf=np.inf)
            share = 100 * (np.abs(ratio - 1) <= trip.tolerance).mean()
            row[trip.heading] = f"{share:.1f} ({np.median(ratio):.2f})"
            for i in asked[np.argsort(-np.abs(ratio - 1))[:worst]]:
                print(name, trip.heading, *pairs[i], "OSRM:", theirs[i], "cpsp:", ours[i])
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
    path, profile = str(scratch / "index.h5"), trip.profile
    if trip.through_restricted:
        stock, profile = load_profile(profile), str(scratch / "open.toml")
        opened = replace(stock, open_values=stock.open_values + stock.restricted_values)
        Path(profile).write_text(profile_text(opened))
    preprocess(import_osm([str(extract)], profile, trip.metric), "cuts").write(path)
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
