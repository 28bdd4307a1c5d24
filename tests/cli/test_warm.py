"""`cpsp warm` leaves nothing to compile."""

import subprocess
import sys
from pathlib import Path

from cpsp.cli.main import COMMANDS
from tests.support import ROOT, cpsp_environment, street_grid

#: On other inputs than those of the warm-up, and with other options.
MAIN_COMMANDS = """
import-osm town.osm -o graph.h5
import-osm town.osm --profile bicycle -o bicycle.h5
query bicycle.h5 town-pairs.csv -o out.csv
partition bicycle.h5 -o cells.h5
preprocess cells.h5 -o bicycle.h5 --threads 1
preprocess graph.h5 -o index.h5
prune index.h5 --limit 16 -o small.h5
reweight index.h5 --speeds speeds.csv -o slow.h5
preprocess slow.h5 --memory 700kB -o portals.h5
query portals.h5 town-pairs.csv --paths -o out.csv
matrix portals.h5 depots.csv -o out.csv
nearest portals.h5 depots.csv depots.csv -o out.csv
calibrate index.h5 trips.csv -o out.toml
query index.h5 town-pairs.csv -o out.csv.gz
query bicycle.h5 town-pairs.csv --paths -o out.csv
query small.h5 town-pairs.csv --format geojson -o out.geojson
matrix index.h5 depots.csv -o out.h5 --figures duration_s
matrix small.h5 depots.csv depots.csv -o out.csv
nearest index.h5 depots.csv depots.csv --within 300 -o out.csv
accessibility index.h5 depots.csv depots.csv --within 60,120 --decay linear -o out.csv
coverage index.h5 depots.csv depots.csv --within 60 --by place -o out.csv
explain index.h5 --from 35.005385,-39.990458 --to 35.008371,-39.983625 -o out.csv
sites index.h5 depots.csv depots.csv --share 80% --within 200 -o out.csv
isochrone index.h5 depots.csv --within 60 -o out.geojson
places town.osm --tag amenity --tag highway=traffic_signals -o out.csv
query index.h5 town-pairs.csv --snap-speed 4 --figures motorway_m,toll_m --ways -o out.csv
query index.h5 trips.csv --at 6-9=portals.h5 -o out.csv
matrix portals.h5 depots.csv --figures residential_m -o out.omx
accessibility index.h5 depots.csv depots.csv --within 90 --snap-speed 4 --decay gaussian -o out.csv
flows index.h5 trips.csv --sum observed_s -o out.csv
flows portals.h5 town-pairs.csv --through 7 -o out.geojson
route index.h5 depots.csv --approach kerb -o out.geojson
route index.h5 depots.csv --start 7:30 --figures toll_m -o out.csv
matrix portals.h5 depots.csv --approach kerb -o out.csv
tour index.h5 depots.csv --seconds 0.1 -o out.csv
route portals.h5 depots.csv --snap-speed 4 -o out.csv
match graph.h5 depots.csv --routes routes.geojson -o out.csv
import-graph edges.csv -o edges.h5
reweight edges.h5 --weights edges.csv -o edges.h5
preprocess edges.h5 -o edges.h5
query edges.h5 ids.csv -o out.csv
flows edges.h5 ids.csv --skip-bad-trips -o out.csv
info index.h5
verify index.h5
"""
#: Runs the commands on its input, and prints the kernels that each compiled.
WATCHER = """
import contextlib, sys
from cpsp.cli.main import main
from cpsp.runtime.progress import compile_listeners
compile_listeners.append(lambda kernel: print(kernel, "for", line, file=sys.__stdout__))
for line in sys.stdin.read().strip().splitlines():
    with contextlib.redirect_stdout(sys.stderr):
        assert main(line.split()) == 0, line
"""
#: Runs `cpsp warm`, which may take what it needs from the tests' cache, but leaves in its own
#: folder just the kernels that it asked for. Workers that are not forked import this too.
WARM = """
import shutil
from pathlib import Path
from cpsp.cli.main import main
from cpsp.runtime import cache
asked, fetch = Path("asked").absolute(), cache.fetch
cache.fetch = lambda name: (asked / name).touch() or fetch(name)
if __name__ == "__main__":
    asked.mkdir()
    assert main(["warm"]) == 0
    for path in (cache.writable_folder() / one.name for one in asked.iterdir()):
        if path.exists():
            shutil.copy(path, "warm")
"""


def python(program, stdin="", **environment):
    Path("program.py").write_text(program)
    command, environment = [sys.executable, "program.py"], cpsp_environment(**environment)
    return subprocess.check_output(command, input=stdin, env=environment, text=True)


def test_after_it_the_main_commands_compile_nothing(cli):
    for name in ("town.osm", "town-pairs.csv"):
        cli.file(name, (ROOT / "data" / name).read_bytes())
    header, *pairs = Path("town-pairs.csv").read_text().splitlines()
    depots = [f'"Depot, {at}",{pair.rsplit(",", 2)[0]}' for at, pair in enumerate(pairs)]
    cli.file("depots.csv", "\r\n".join(["id,lat,lon", *depots]))
    trips = [f"{pair},{100 + at},2024-05-31T0{at % 9}:30" for at, pair in enumerate(pairs)]
    cli.file("trips.csv", "\n".join([f"{header},observed_s,departure", *trips]))
    cli.file("speeds.csv", "way,factor\n7,0.5\n9,0\n")
    arcs = street_grid(40)[0].rows
    cli.file("edges.csv", "".join(f"{tail},{head},{weight}\n" for tail, head, weight, _ in arcs))
    cli.file("ids.csv", "0,1\n5,1000\n7,nobody\n")
    Path("warm").mkdir(0o700)
    assert python(WARM) == ""
    compiled = python(WATCHER, MAIN_COMMANDS, CPSP_CACHE_DIR="warm")
    assert Path("portals.h5").stat().st_size < 0.8 * Path("index.h5").stat().st_size
    assert not compiled, f"add to cli/warm_up/script.py what compiles these:\n{compiled}"


def test_no_command_is_forgotten():
    tested = {line.split()[0] for line in MAIN_COMMANDS.strip().splitlines()}
    assert set(COMMANDS) - tested == {"apsp", "bench", "draw", "warm"}


def test_it_refuses_to_work_in_vain(cli, monkeypatch):
    monkeypatch.setattr("cpsp.runtime.cache_folders.writable_folder", lambda: None)
    assert "CPSP_CACHE_DIR" in cli.error("warm")
