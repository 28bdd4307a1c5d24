"""How well `calibrate` predicts taxi trips that it has not seen, and how long a large fit takes."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import cpsp
from benchmarks.processes import run_cpsp
from benchmarks.running import run_alone, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.importers.osm.profile import WITH_LIMIT, load_profile
from cpsp.runtime.arrays import Array, Floats
from cpsp.tables.reports.tables import Report

_HOURS = ((20, 7), (7, 12), (12, 20))
_FACTORS = {"primary": 0.45, "secondary": 0.55, "tertiary": 0.7, "residential": 0.85}
_DELAYS = {"junction": 2.0, "turn": 12.0, "signal": 15.0}
_NOISE, _OUTLIERS = 0.2, 0.05


def measure(data: Path, scratch: Path) -> list[Report]:
    return [_taxis(data / "osm", scratch), _synthetic(data / "osm", scratch)]


def _taxis(folder: Path, scratch: Path) -> Report:
    extract, graph = folder / "manhattan.osm.pbf", scratch / "manhattan.h5"
    trips, fit, half = folder / "manhattan.trips.csv", scratch / "fit.toml", scratch / "half.csv"
    header, *lines = trips.read_text().splitlines(keepends=True)
    observed, osrm = (_column(trips, name).astype(float) for name in ("observed_s", "osrm_car_s"))
    hour = np.array([int(one[11:13]) for one in _column(trips, "departure")])
    run_cpsp("import-osm", extract, "-o", graph)

    def predicted(profile: object) -> Floats:
        run_cpsp("import-osm", extract, "-o", scratch / "timed.h5", "--profile", profile)
        run_cpsp("query", scratch / "timed.h5", trips, "-o", scratch / "answers.csv")
        return np.array(
            [float(one or "inf") for one in _column(scratch / "answers.csv", "duration_s")]
        )

    def fitted(*options: str) -> Floats:
        run_cpsp("calibrate", graph, half, "-o", fit, *options)
        return predicted(fit)

    stock, errors = predicted("car"), dict[str, list[float]]()
    for side in range(sized(2, 1)):
        half.write_text("".join([header, *lines[side::2]]))
        by_hour = np.empty(len(lines))
        for first, end in _HOURS:
            inside = (hour - first) % 24 < (end - first) % 24
            by_hour[inside] = fitted("--hours", f"{first}-{end}")[inside]
        predictions = {
            "cpsp's car profile": stock,
            "OSRM's car profile": osrm,
            "OSRM times the best factor": osrm * _best_factor(osrm[side::2], observed[side::2]),
            "calibrate": fitted(),
            "calibrate --hours, three profiles": by_hour,
        }
        for name, seconds in predictions.items():
            errors.setdefault(name, []).append(
                _error(seconds[1 - side :: 2], observed[1 - side :: 2])
            )
    rows = [
        {"Durations by": name, **dict(zip(("Even rows, %", "Odd rows, %"), found, strict=False))}
        for name, found in errors.items()
    ]
    title = (
        f"The median error on each half of {len(lines):,} Manhattan taxi trips of one day (NYC "
        "Taxi and Limousine Commission), with all fitting done on the other half. The hours are "
        f"{', '.join(f'{first}-{end}' for first, end in _HOURS)}."
    )
    return Report("taxis", title, rows)


def _synthetic(folder: Path, scratch: Path) -> Report:
    extract = folder / sized("porto-alegre.osm.pbf", "monaco.osm.pbf")
    known, fit, graph, index = (scratch / name for name in ("k.toml", "f.toml", "g.h5", "i.h5"))
    tables = {"factors": _FACTORS, "delays": _DELAYS}
    entries = (f"{key}.{name} = {table[name]}\n" for key, table in tables.items() for name in table)
    known.write_text("base = 'car'\n" + "".join(entries))
    run_cpsp("import-osm", extract, "-o", index, "--profile", known)
    run_cpsp("preprocess", index, "-o", index)
    count, random = sized(100_000, 3000), np.random.default_rng(0)
    network = read_artifact(index).network
    points = network.require_geometry("a trip").points[: network.junction_count, ::-1]
    ends = random.choice(points, (2, count)) + random.normal(0, 0.0001, (2, count, 2))
    timed = cpsp.open(index)
    seconds = timed.distances(timed.snap(*ends[0].T), timed.snap(*ends[1].T))
    seconds *= random.lognormal(0, _NOISE, count)
    seconds[random.random(count) < _OUTLIERS] *= 5
    header = "source_lat,source_lon,target_lat,target_lon,observed_s"
    np.savetxt(
        scratch / "t.csv",
        np.column_stack([*ends, seconds]),
        "%.6f",
        ",",
        header=header,
        comments="",
    )
    run_cpsp("import-osm", extract, "-o", graph)
    usage, profile = (
        run_cpsp("calibrate", graph, scratch / "t.csv", "-o", fit),
        load_profile(str(fit)),
    )
    rows = [
        {"Number": f"factor of {name}", "Known": factor, "Fitted": profile.factor_of(name)}
        for plain, factor in _FACTORS.items()
        for name in (plain + WITH_LIMIT, plain)
    ]
    rows += [
        {"Number": f"{name}, s", "Known": delay, "Fitted": profile.delays[name]}
        for name, delay in _DELAYS.items()
    ]
    title = (
        f"{count:,} synthetic trips across Porto Alegre, timed by a known profile, with "
        f"{_NOISE:.0%} of noise and {_OUTLIERS:.0%} of them five times as long. The command took "
        f"{usage.seconds:.0f} s on all cores, and {usage.megabytes:,.0f} MB. Nearly all of the "
        "city's main roads have a limit, so the trips say little about those without."
    )
    return Report("synthetic", title, rows)


def _column(path: Path, name: str) -> Array:
    return np.array([row[name] for row in csv.DictReader(path.read_text().splitlines())])


def _error(predicted: Floats, observed: Floats) -> float:
    return 100 * float(np.median(np.abs(predicted / observed - 1)))


def _best_factor(predicted: Floats, observed: Floats) -> float:
    factors: Sequence[float] = np.arange(0.5, 5, 0.01).tolist()
    return min(factors, key=lambda factor: _error(factor * predicted, observed))


if __name__ == "__main__":
    run_alone(measure, __doc__)
