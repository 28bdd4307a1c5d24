import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from cpsp.features.matching import trace_tables
from cpsp.tables import streams
from tests.features.matching.drives import Outcome, drive, table
from tests.importers.osm.maps import STEP, Map, osm

TOWN = osm("a---b---c\n|   |   |\nd---e---f", "ab bc de ef ad be cf")
DRIVES = {
    "x": drive((1, 0), (7, 0)),
    "y, z": drive((1, 2), (4, 2), (4, 0), (1, 0)),
    "w": drive((7, 2), (1, 2)),
}


@pytest.fixture
def town(cli):
    Map(cli, TOWN, method="dijkstra")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 700)
    monkeypatch.setattr(trace_tables, "_FIRST_ROWS", 10)


def fleet(order=slice(None)):
    names = np.array([f'"{name}"' for name, points in DRIVES.items() for _ in points])
    times = np.concatenate([np.arange(len(points)) for points in DRIVES.values()])
    order = np.argsort(times, kind="stable") if isinstance(order, str) else order
    return table(np.vstack(list(DRIVES.values()))[order], trace=names[order], time=times[order])


def test_blocks_threads_and_interleaving_change_nothing(cli, town, request):
    whole = Outcome(cli, fleet(), "--threads", 1)
    added = "matched_lat,matched_lon,way,snap_m,distance_m,status"
    assert ",".join(whole.fixes[0]) == f"lat,lon,trace,time,{added}"
    assert list(whole.routes[0]) == ["trace", "part", "distance_m", "path"]
    assert ([row["trace"] for row in whole.routes], whole.paths) == (list(DRIVES), ["b", "eb", "e"])
    request.getfixturevalue("small_blocks")
    streamed, mixed = Outcome(cli, fleet(), "--threads", 2), Outcome(cli, fleet("by time"))
    assert (streamed.fixes, streamed.routes) == (whole.fixes, whole.routes)
    assert mixed.routes == whole.routes
    assert mixed.fixes == sorted(whole.fixes, key=lambda row: int(row["time"]))


def test_a_trace_that_comes_back_late_is_refused(cli, town, small_blocks):
    count = sum(map(len, DRIVES.values()))
    cli.file("log.csv", fleet(np.roll(np.arange(count), -9)))
    error = cli.error("match", "map.h5", "log.csv", "-o", "out.csv")
    assert f"line {count - 7}: the trace 'x' comes back" in error
    assert not Path("out.csv").exists()


def test_vehicles_that_are_not_told_apart_are_refused(cli, town):
    unnamed = fleet("by time").replace('"y, z"', '"x"').replace('"w"', '"x"')
    log = cli.file("log.csv", unnamed)
    assert "--columns trace=NAME" in cli.error("match", "map.h5", log, "-o", "out.csv")
    assert not Path("out.csv").exists()
    assert "outlier" in cli("match", "map.h5", log, "--ignore", "outliers").out


def gpx(*tracks):
    def points(name):
        for second, (x, y) in enumerate(DRIVES[name]):
            time = f"<time>2024-05-31T07:{second // 60:02}:{second % 60:02}Z</time>"
            more = "<name>no</name><extensions><time>no</time></extensions>"
            yield f'<trkpt lon="{x / 1000:.7f}" lat="{-y / 1000:.7f}">{time}{more}</trkpt>\n'
            yield "</trkseg><trkseg>" * (second == 20)

    body = "".join(
        f"<trk><name>Café &amp; back</name><trkseg>{''.join(points(one))}</trkseg></trk>"
        for one in tracks
    )
    root = '<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    return f'<?xml version="1.0"?>\n{root}<wpt lat="1" lon="1"/>{body}</gpx>'


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_gpx(cli, town, small_blocks, encode):
    found = Outcome(cli, encode(gpx("x", "w")))
    assert [row["trace"] + row["part"] for row in found.routes] == ["11", "12", "21", "22"]
    assert found.paths == ["", "b", "", "e"]
    assert Outcome(cli, encode(gpx("x", "w")), "--ignore", "segment").paths == ["b", "e"]
    assert list(found.fixes[1].values())[:6] == [
        "1",
        "Café & back",
        "-0.0000000",
        "0.0010899",
        "",
        "2024-05-31T07:00:01Z",
    ]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (gpx("x")[:900], [], "truncated"),
        (gpx(), [], "no track"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx >&a;</gpx>', [], "entities"),
        ("node\n97\n98\n", [], "lat,lon"),
        ("lat,lon,time\n0,0,noon\n0,0,dusk\n0,0,dawn\n", [], "'noon' cannot be read"),
        ("lat,lon\n0,0\n", ["--speeds", "s.csv"], "column called time"),
        (fleet(), ["--speeds", "s.csv", "--hours", "7-9"], "in the hours 7-9"),
    ],
    ids=range(7),
)
def test_what_is_refused(cli, town, text, options, words):
    assert words in cli.error("match", "map.h5", cli.file("t", text), "-o", "out.csv", *options)
    assert not any(Path(name).exists() for name in ("out.csv", "s.csv"))


@pytest.mark.parametrize(
    ("rows", "statuses"),
    [("", []), ("0,0.001\n", ["ok"]), ("9,9\n", ["no_road"]), ("95,0\n,0\n", ["bad_row"] * 2)],
)
def test_next_to_no_fixes(cli, town, rows, statuses):
    assert Outcome(cli, "lat,lon\n" + rows).statuses == statuses


def test_lines_points_and_a_picture(cli, town):
    pytest.importorskip("matplotlib")
    outputs = "-o", "fixes.geojson", "--routes", "routes.geojson", "--plot", "map.svg"
    assert cli("match", "map.h5", cli.file("log.csv", fleet()), *outputs) == ("", "")
    fixes, routes = (json.loads(Path(name).read_text())["features"] for name in outputs[1:4:2])
    assert fixes[0]["geometry"] == {"type": "Point", "coordinates": [0.001, 0]}
    line = [[0.001, -0.002], [0.004, -0.002], [0.004, 0], [0.001, 0]]
    assert np.array(routes[1]["geometry"]["coordinates"]) == pytest.approx(np.array(line), abs=1e-7)
    assert ">routes<" in Path("map.svg").read_text()


@pytest.mark.parametrize("profile", ["foot", "bicycle", "truck"])
def test_other_profiles(cli, profile):
    Map(cli, TOWN, "--profile", profile, method="dijkstra")
    points = drive((1, 2), (4, 2), (4, 0), (1, 0), metres=1.4, noise=4)
    found = Outcome(cli, table(points, time=range(len(points))), "--accuracy", 4)
    assert (found.paths, found.length) == (["eb"], pytest.approx(8, abs=0.2))


def test_an_imported_network_on_a_plane(cli):
    cli.file("xy.csv", "node,x,y\np,1000,1000\nq,1400,1000\nr,1400,1300\ns,1000,1300\n")
    links = cli.file("links.csv", "source,target,weight\np,q,1\nq,r,1\nr,s,1\ns,p,1\n")
    cli("import-graph", links, "--coordinates", "xy.csv", "--undirected", "-o", "map.h5")
    points = STEP * drive(
        *np.array([(1100, 1002), (1400, 1002), (1400, 1300), (1200, 1300)]) / STEP
    )
    cli.file("t.csv", "x,y,time\n" + "".join(f"{x},{y},{i}\n" for i, (x, y) in enumerate(points)))
    assert cli("match", "map.h5", "t.csv", "--routes", "-").out.splitlines()[1] == "1,1,800.00,q r"
    assert list(cli("match", "map.h5", "t.csv").rows()[0].items())[3:5] == [
        ("matched_x", "1100.000"),
        ("matched_y", "1000.000"),
    ]
    assert "is for maps" in cli.error("match", "map.h5", "t.csv", "--speeds", "s.csv")
