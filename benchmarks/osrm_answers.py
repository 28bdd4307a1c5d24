"""Agreement with OSRM's answers, which lie beside each NAME.osm.pbf in NAME.osrm.csv."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import cpsp
from cpsp.arrays import Array, Floats
from cpsp.importers.osm import import_osm
from cpsp.reports.tables import Report
from cpsp.stages.preprocess import preprocess

_PROFILES = ("car", "bicycle", "foot")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extracts", nargs="+", type=Path)
    parser.add_argument("--worst", type=int, default=0, help="list so many of the worst pairs")
    arguments = parser.parse_args()
    rows = [agreement(extract, arguments.worst) for extract in arguments.extracts]
    title = "Shortest car routes within 1 % of OSRM's, and our duration over OSRM's at the median"
    print(Report("osrm", title, rows).text())


def agreement(extract: Path, worst: int = 0) -> dict[str, Any]:
    name = extract.name.removesuffix(".osm.pbf")
    theirs = np.genfromtxt(extract.with_name(f"{name}.osrm.csv"), delimiter=",", names=True)
    metres = _answers(extract, "car", "distance", theirs)
    error = np.nan_to_num(metres / theirs["osrm_car_shortest_m"] - 1, nan=np.inf)
    for i in np.argsort(-np.abs(error))[:worst]:
        print(name, *theirs[i].tolist()[:5], "ours:", metres[i])
    ratios = {
        profile: float(
            np.nanmedian(_answers(extract, profile, "time", theirs) / theirs[f"osrm_{profile}_s"])
        )
        for profile in _PROFILES
    }
    return {"extract": name, "within_1_percent": float((np.abs(error) <= 0.01).mean()), **ratios}


def _answers(extract: Path, profile: str, metric: str, pairs: Array) -> Floats:
    with TemporaryDirectory() as folder:
        preprocess(import_osm([str(extract)], profile, metric), "cuts").write(f"{folder}/index.h5")
        index = cpsp.open(f"{folder}/index.h5")
        ends = (
            index.snap(pairs[f"{end}_lat"], pairs[f"{end}_lon"]) for end in ("source", "target")
        )
        return index.distances(next(ends), next(ends))


if __name__ == "__main__":
    main()
