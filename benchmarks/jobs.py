"""Every command, and every option that changes its work, beside a peer or a floor.

It needs Python 3.12 or later.
"""

import argparse
import contextlib
import re
import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
import pandas

import cpsp
from benchmarks.job_inputs import Size, write_inputs
from benchmarks.job_references import MEANINGS, References
from benchmarks.maps import tiled_map
from benchmarks.processes import run_cpsp, run_measured
from benchmarks.running import measured, parse_arguments, sized
from cpsp.cli.main import COMMANDS
from cpsp.cli.main import cpsp as root
from cpsp.tables.reports.tables import Report

#: A line has a method of `References` and a command. A job writes out.csv unless it says otherwise.
_JOBS = """
osrm_extract  import-osm map.osm.pbf -o out.h5
osrm_extract  import-osm map.osm.pbf --profile foot -o out.h5
osrm_extract  import-osm map.osm.pbf --no-turn-costs --keep-shape-nodes -o out.h5
tables        import-graph edges.csv -o out.h5
osmium        places map.osm.pbf --tag highway=traffic_signals
osrm_contract partition graph.h5 -o out.h5
osrm_contract preprocess graph.h5 -o out.h5
osrm_contract preprocess graph.h5 --method ch -o out.h5
osrm_contract prune index.h5 --memory {half} -o out.h5
osrm_extract  reweight index.h5 --speeds speeds.csv -o out.h5
osrm_extract  reweight index.h5 --areas flood.gpkg -o out.h5
osrm_contract calibrate graph.h5 observed.csv -o out.toml
tables        query index.h5 ids.csv
tables        query index.h5 pairs.csv
tables        query index.h5 pairs.parquet -o out.parquet
tables        query index.h5 pairs.csv --approach kerb
tables        query index.h5 timed.csv --at 7-10=slow.h5
osrm_route    query index.h5 pairs.csv --figures toll_m
tables        query index.h5 trips.csv --paths
tables        query index.h5 trips.csv --ways
tables        query index.h5 trips.csv --paths --approach kerb
tables        query index.h5 lines.csv -o out.geojson
tables        query index.h5 lines.csv -o out.gpkg
tables        matrix index.h5 places.csv
osrm_table    matrix index.h5 places.csv -o out.h5
tables        matrix index.h5 places.csv --approach kerb
tables        matrix index.h5 places.csv --figures toll_m
tables        matrix index.h5 homes.csv --by van
tables        matrix index.h5 homes.csv --within 2min
tables        nearest index.h5 people.csv places.csv
tables        nearest index.h5 people.csv places.csv -k 5 --within 10min --reverse
tables        nearest index.h5 people.csv places.csv --approach kerb
tables        nearest index.h5 people.csv places.csv --baseline slow.h5
tables        nearest index.h5 homes.csv homes.csv --by van
tables        nearest index.h5 people.csv places.csv -o out.gpkg
tables        nearest index.h5 people.csv places.csv -o out.geojson
picture       nearest index.h5 people.csv places.csv --plot out.png
tables        accessibility index.h5 people.csv places.csv --within 10min --sum jobs
osrm_table    accessibility index.h5 homes.csv places.csv --within 10min --decay gaussian
tables        accessibility index.h5 people.csv places.csv --within 10min --demand people
valhalla      isochrone index.h5 depots.csv --within 10min -o out.geojson
valhalla      isochrone index.h5 depots.csv --within 10min --lines -o out.geojson
valhalla      isochrone index.h5 depots.csv --within 10min --merge -o out.geojson
valhalla      isochrone index.h5 depots.csv --within 10min --split -o out.geojson
nearest       nearest index.h5 people.tif places.csv -o out.tif
nearest       coverage index.h5 people.csv places.csv --within 10min --weight people --by place
nearest       coverage index.h5 people.tif places.csv --within 10min --by districts.gpkg
kmedoids      sites index.h5 homes.csv places.csv --count 5 --ignore jobs
kmedoids      sites index.h5 homes.csv places.csv --count 5 --within 10min --ignore jobs
kmedoids      sites index.h5 homes.csv places.csv --share 80% --within 10min --ignore jobs
osrm_route    flows index.h5 pairs.csv
osrm_route    flows index.h5 pairs.csv -o out.geojson
picture       flows index.h5 trips.csv --plot out.png
tables        route index.h5 stops.csv
tables        route index.h5 stops.csv --approach kerb --start 8:00
tables        route index.h5 rounds.csv --paths --figures toll_m
tables        route index.h5 round.csv -o out.geojson
osrm_trip     tour index.h5 round.csv
vroom         tour index.h5 orders.csv --vehicles vans.csv --approach kerb
osrm_match    match index.h5 fixes.csv -o out.parquet
osrm_match    match index.h5 fixes.csv --routes routes.geojson --speeds learnt.csv -o out.parquet
osrm_route    explain index.h5 --from {source} --to {target}
scipy         apsp edges.h5
scipy         verify index.h5 --pairs 1000
scipy         bench index.h5
picture       draw graph.h5 -o out.png
tables        info index.h5
"""
_NO_OUTPUT = ("verify", "bench", "info")
#: The reference `nearest` is this job.
_NEAREST = "nearest index.h5 people.csv places.csv"
_SMALL, _LARGE, _SEED = Size(20, 10, 1), Size(200_000, 20_000, 100), 2027


def measure(data: Path, scratch: Path, extract: Path | None = None, only: str = "") -> list[Report]:
    """`extract` takes the place of the large map, and `only` chooses the jobs that contain it."""
    jobs = [line.split(maxsplit=1) for line in _JOBS.strip().splitlines()]
    assert {line.split()[0] for _, line in jobs} == {*COMMANDS} - {"warm"}
    jobs = [[beside, line] for beside, line in jobs if only in line]
    large = extract or tiled_map(data, sized(4, 1), "manhattan")
    inputs = {
        "small": (data / "osm/monaco.osm.pbf", _SMALL),
        "large": (large, sized(_LARGE, _SMALL)),
    }
    rows = {line: {"Job": f"`{_shown(line)}`", "Beside": beside} for beside, line in jobs}
    for name, (own, size) in inputs.items():
        write_inputs(own, scratch / name, size, _SEED)
        with contextlib.chdir(scratch / name):
            timer = _Timer()
            for beside, line in jobs:
                rows[line] |= timer.row(beside, line, name)
                print(rows[line], file=sys.stderr)
    junctions = len(cpsp.open(scratch / "large/index.h5").nodes)
    title = (
        "cpsp's time over that of a peer or a floor, on one thread, with the worst first. The "
        f"small input is Monaco with up to {_SMALL.many} rows. The large one is "
        f"{extract.name if extract else 'Manhattan, tiled'} ({junctions:,} junctions), with "
        f"{_LARGE.many:,} rows for cheap answers, {_LARGE.some:,} for routes, and "
        f"{_LARGE.few} isochrones. All points are random. From Python the index is open, and "
        "tables are frames. From the shell, the time of importing Numba and h5py is added to the "
        "reference. " + " ".join(f"*{name}*: {one}." for name, one in MEANINGS.items())
    )
    ranked = sorted(rows.values(), key=lambda row: -float(row["Python, large"]))
    return [Report("jobs", title, ranked)]


def _shown(line: str) -> str:
    """Without the files that most jobs have."""
    plain = r" (index.h5|graph.h5|map.osm.pbf|places.csv|--ignore jobs)"
    return re.sub(plain, "", line.format(half="HALF", source="A", target="B"))


class _Timer:
    """It works among the inputs in the current folder."""

    def __init__(self) -> None:
        self._references, self._index = References(), cpsp.open("index.h5")
        start_up = partial(run_measured, sys.executable, "-c", "import numba, h5py")
        self._start_up = min(start_up().seconds for _ in range(3))
        lon, lat, other_lon, other_lat = pandas.read_csv("trips.csv").iloc[0]
        self._names = {"source": f"{lat},{lon}", "target": f"{other_lat},{other_lon}"}
        self._names["half"] = str(Path("index.h5").stat().st_size // 2)

    def row(self, beside: str, line: str, size: str) -> dict[str, Any]:
        words = self._words(line)
        python = self._in_python(words)
        shell = run_cpsp(*words).seconds
        if beside == "nearest":
            reference = self._in_python(self._words(_NEAREST))
        else:
            reference = getattr(self._references, beside)(words)
        ratios = {
            f"Shell, {size}": shell / (reference + self._start_up),
            f"Python, {size}": python / reference,
        }
        return ratios | ({"Shell, large, s": shell} if size == "large" else {})

    def _words(self, line: str) -> list[str]:
        words = line.format(**self._names).split()
        if "-o" not in words and words[0] not in _NO_OUTPUT:
            words += ["-o", "out.csv"]
        has_threads = any(one.name == "threads" for one in _command(words[0]).params)
        return words + ["--threads", "1"] * has_threads

    def _in_python(self, words: list[str]) -> float:
        """The better of two calls. The first may compile."""
        with (command := _command(words[0])).make_context(words[0], words[1:]) as context:
            given = {name: self._as_object(one) for name, one in context.params.items()}
            assert command.callback is not None
            call: Callable[[], object] = partial(context.invoke, command.callback, **given)
            with contextlib.redirect_stdout(sys.stderr if words[0] != "info" else None):
                return min(timeit.repeat(call, number=1, repeat=2))

    def _as_object(self, value: Any) -> Any:
        if value == "index.h5":
            return self._index
        if value == "out.csv":
            return None
        is_table = isinstance(value, str) and value.endswith(".csv") and Path(value).exists()
        return pandas.read_csv(value) if is_table and value != "learnt.csv" else value


def _command(name: str) -> click.Command:
    command = root.get_command(click.Context(root), name)
    assert command is not None
    return command


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data")
    parser.add_argument("--extract", type=Path, help="a map of your own, as the large input")
    parser.add_argument("--only", default="", help="time the jobs whose lines contain this")
    asked = parse_arguments(parser)
    run = partial(measure, extract=asked.extract and asked.extract.resolve(), only=asked.only)
    print(measured(run, asked.data)[0].text())
