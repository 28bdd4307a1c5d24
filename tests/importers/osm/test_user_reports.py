"""Nineteen things that users of other routers report, each with its right behaviour."""

import json
import tracemalloc

import h5py
import numpy as np
import pytest

import cpsp
from tests.importers.osm.maps import STEP, Map, osm, steps
from tests.support import ROOT

LINE = osm("a    b    c", "abc")
LONG_ROAD = "abcdefghijklmnop"


def test_a_car_park_is_avoided_and_a_real_island_is_not(cli):
    drawing = f"{LONG_ROAD}\n\n  XY\n\n\nQRSTUVW"
    town = Map(cli, osm(drawing, f"{LONG_ROAD} XY QRSTUVW"))
    by_car_park, by_island = town.trips((2, 2, 5, 0), (2, 5, 5, 0))
    assert (steps(by_car_park), by_car_park["source_snap_m"]) == (5, "222.4")
    assert (by_island["status"], by_island["source_snap_m"]) == ("unreachable", "0.0")
    assert town.trips((2, 2, 5, 0), options=["--min-component", 0])[0]["status"] == "unreachable"


def test_an_answer_does_not_depend_on_the_other_rows(cli):
    town = Map(cli, osm(f"{LONG_ROAD}\n\n  XY", f"{LONG_ROAD} XY"))
    rows = [(2, 2, 3, 2), (2, 2, 9, 0), (0, 0, 2.5, 1), (900, 0, 1, 1)]
    alone = [town.trips(row)[0] for row in rows]
    assert town.trips(*rows) == alone == town.trips(*rows[::-1])[::-1]


@pytest.mark.parametrize(("origin", "status"), [((48, 11), "no_road"), ((35, 139), "bad_row")])
def test_swapped_latitude_and_longitude_are_named(cli, origin, status):
    town, (lat, lon) = Map(cli, osm("ab", "ab", origin=origin)), origin
    done = town.ask(f"source_lat,source_lon,target_lat,target_lon\n{lon},{lat},{lon},{lat}")
    assert done.column("status") == [status]
    assert "latitude and longitude look swapped in 1 (line 2)" in done.err


def test_a_point_outside_the_map_has_no_road(cli):
    town = Map(cli, LINE)
    far = town.trips((0, 1800, 5, 1))[0]
    assert list(far.values())[4:] == ["", "", "no_road", "", "111.2"]
    assert steps(town.trips((0, 1800, 5, 1), options=["--max-snap", 250_000])[0]) == 1806.001
    assert town.trips((0, 1, 5, 0), options=["--max-snap", 100])[0]["status"] == "no_road"


def test_unreachable_is_no_number(cli):
    town = Map(cli, osm("ab", {"ab": "oneway=yes"}))
    assert town.ask("98,97").out.splitlines()[1] == "98,97,,,unreachable"
    assert town.index.distances(98, 97) == np.inf


def test_a_bad_point_costs_its_row_alone_and_is_named(cli):
    table = "lat1,lon1,lat2,lon2\n0,0,0,0.01\n0,x,0,0\n9,9,0,0\n0,999,0,0\n0,0,0,0"
    done = Map(cli, LINE).ask(table)
    assert done.column("status") == ["ok", "bad_row", "no_road", "bad_row", "ok"]
    assert "2 bad_row (lines 3, 5), 1 no_road (line 4)" in done.err


@pytest.mark.parametrize("pruning", [[], ["--limit", 8], ["--limit", 8, "--backup", "none"]])
def test_matrix_and_pairs_agree(cli, pruning):
    cli("import-osm", ROOT / "data" / "town.osm", "-o", "graph.h5")
    cli("preprocess", "graph.h5", "-o", "index.h5", *pruning)
    places = np.random.default_rng(0).uniform((35, -40), (35.004, -39.98), (60, 2))
    points = [f"{lat:.6f},{lon:.6f}" for lat, lon in [*places, *(places[:20] + 5e-5), (0, 0)]]
    cli.file("points", "\n".join(["lat,lon", *points]))
    header = "source_lat,source_lon,target_lat,target_lon\n"
    cli.file("pairs", header + "".join(f"{a},{b}\n" for a in points for b in points))
    matrix, pairs = cli("matrix", "index.h5", "points"), cli("query", "index.h5", "pairs")
    for name in ("duration_s", "distance_m", "status"):
        assert matrix.column(name) == pairs.column(name)
    searched = zip(pairs.rows(), cli("query", "graph.h5", "pairs").rows(), strict=True)
    assert all(row == plain or row["status"] == "unknown" for row, plain in searched)


def test_two_points_on_one_edge(cli):
    rows = (1, 0, 1.2, 0), (1.2, 0, 1, 0), (1, 0, 1, 0)
    assert list(map(steps, Map(cli, LINE).trips(*rows))) == [0.2, 0.2, 0]
    ring = Map(cli, osm("a  b\nd  c", {"abcda": "oneway=yes"}))
    assert list(map(steps, ring.trips(*rows))) == [0.2, 7.8, 0]
    assert Map(cli, osm("a  b", {"ab": "oneway=yes"})).trips(rows[1])[0]["status"] == "unreachable"


def test_the_nearest_street_wins_over_the_nearest_node(cli):
    town = Map(cli, osm("a         b\nc    d", "ab acd"))
    assert steps(town.trips((5, 0.2, 10, 0))[0]) == 5.2


@pytest.mark.parametrize("tags", ["route=ferry", "tunnel=yes", "highway=motorway,oneway=no"])
def test_ferries_tunnels_and_motorways_are_not_snapped_to(cli, tags):
    town = Map(cli, osm("a   b\nc   d", {"ab": tags, "acdb": ""}))
    assert town.trips((2, 0, 0, 1))[0]["source_snap_m"] == "111.2"
    for options in (["--snap-all-roads"], ["--max-snap", 50]):
        snapped = town.trips((2, 0, 0, 1), options=options)[0]["source_snap_m"]
        assert (snapped == "0.0") == (tags != "route=ferry")


def test_pairs_and_rectangles_need_no_full_matrix(cli):
    assert len(Map(cli, LINE).ask("97,98\n98,99").rows()) == 2
    cli("matrix", "map.h5", cli.file("s", "97"), cli.file("t", "97\n98\n99"), "-o", "m.h5")
    assert h5py.File("m.h5")["duration_s"].shape == (1, 3)


def test_a_large_matrix_is_streamed(cli):
    Map(cli, LINE)
    arguments = "matrix", "map.h5", cli.file("p", "97\n98\n" * 1000), "-o", "m.h5", "--threads", 1
    cli(*arguments)
    tracemalloc.start()
    cli(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < h5py.File("m.h5")["duration_s"].nbytes / 4


def test_both_figures_belong_to_the_route_that_the_metric_chose(cli):
    xml = osm("a   b\nc   d", {"ab": "highway=living_street", "acdb": "highway=primary"})
    for metric, length, kmh in (("time", 6, 65), ("distance", 4, 10)):
        town = Map(cli, xml, "--metric", metric)
        assert (steps(town.ask("97,98").rows()[0]), town.speed("ab")) == (length, kmh)


def test_units_are_in_the_names_and_the_walk_to_the_road_is_told(cli):
    row = Map(cli, LINE).trips((0, 1, 10, 2))[0]
    assert {name: row[name] for name in list(row)[4:]} == {
        "duration_s": f"{10 * STEP / 25 * 3.6 + 3 * STEP / 15 * 3.6:.2f}",
        "distance_m": "1445.54",
        "status": "ok",
        "source_snap_m": "111.2",
        "target_snap_m": "222.4",
    }


def test_asking_for_foot_never_gives_car(cli):
    assert Map(cli, LINE).ask("97,98", "--profile", "car").column("status") == ["ok"]
    assert "made for the profile car" in cli.error("query", "map.h5", "q", "--profile", "foot")
    assert json.loads(cli("info", "map.h5", "--json").out)["source"]["profile"] == "car"


def test_speeds_can_be_overridden(cli):
    profile = cli.file("slow.toml", 'base = "car"\n[speeds]\nresidential = 18')
    assert Map(cli, LINE, "--profile", profile).speed("ac") == 18
    assert cpsp.open("map.h5", profile="slow").metric == "duration_s"


def test_a_trap_made_by_turn_restrictions_is_not_snapped_to(cli):
    ways = f"abc {LONG_ROAD[2:]} cX"
    drawing, trip = f"{LONG_ROAD}\n\n  X", (2, 1.5, 5, 0)
    assert Map(cli, osm(drawing, ways)).trips(trip)[0]["source_snap_m"] == "0.0"
    trapped = osm(drawing, ways, restrictions=[f"no_exit cX c abc+{LONG_ROAD[2:]}"])
    assert steps(Map(cli, trapped).trips(trip)[0]) == 4.5


def test_several_extracts_are_merged_by_id(cli):
    east = cli.file("east.osm", osm(" bcde", "abc cde").replace("<way ", '<way version="1" '))
    town = Map(cli, osm("ab", {"abc": "oneway=yes"}), east)
    assert (town.path("ae"), town.path("ea")) == ("abcde", "edcba")
    assert json.loads(cli("info", "map.h5", "--json").out)["source"]["edges"] == 2


def test_a_file_of_a_newer_format_names_the_way_out(cli):
    Map(cli, LINE)
    with h5py.File(cli.file("newer.h5", (cli.folder / "map.h5").read_bytes()), "r+") as file:
        file.attrs["format_version"] += 1
    assert "upgrade cpsp, or build the file again from `cpsp import-osm`" in cli.error(
        "info", "newer.h5"
    )
