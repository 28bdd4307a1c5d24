import csv
import re
from pathlib import Path

import numpy as np
import pytest

import cpsp
from tests.features.matching.drives import drive, table
from tests.importers.osm.maps import STEP, Map, osm

#: A street with a signal and three side streets, of which one is of another class.
TOWN = osm(
    "a---b---c---d---e\n    |   |   |\n    x   y   z",
    {"ab": "", "bc": "", "cd": "", "de": "", "bx": "", "cy": "", "dz": "highway=service"},
    {"c": "highway=traffic_signals"},
)
#: The km/h eastwards on each block, and the seconds' wait before the signal.
DRIVEN, WAIT = {"ab": 36, "bc": 18, "cd": 36, "de": 12}, 20
BLOCKS = [4 * STEP * 3.6 / speed for speed in DRIVEN.values()]


def log(traces, start="07:00", every=2, slowdown=1, parked=0, first=0):
    places = [0, 4, 7.9, 7.9, 8, 10, 10, 12, 16]
    steps = [
        BLOCKS[0],
        BLOCKS[1] * 39 / 40,
        WAIT,
        BLOCKS[1] / 40,
        BLOCKS[2] / 2,
        parked,
        BLOCKS[2] / 2,
        BLOCKS[3],
    ]
    clock, rows = slowdown * np.cumsum([0, *steps]), []
    for trace in range(first, first + traces):
        times = np.arange(trace % every, clock[-1], every)
        points = np.column_stack([np.interp(times, clock, places), 0 * times])
        points += np.random.default_rng(trace).normal(0, 3 / STEP, points.shape)
        stamps = np.datetime64(f"2024-05-31T{start}:00") + times.astype("m8[s]")
        rows += table(points, trace=[trace] * len(times), time=stamps).splitlines()[bool(trace) :]
    return "\n".join(rows) + "\n"


def learn(cli, text, *options):
    done = cli("match", "map.h5", cli.file("log.csv", text), "--speeds", "s.csv", *options)
    assert cli("reweight", "map.h5", "--speeds", "s.csv", "-o", "new.h5").err == done.err == ""
    rows = done._replace(out=Path("s.csv").read_text()).rows()
    speeds = {
        chr(int(row["from_node"])) + chr(int(row["to_node"])): float(row["speed"]) for row in rows
    }
    return speeds, float(cpsp.open("new.h5").distances(ord("a"), ord("e"))), done.out


@pytest.mark.parametrize(("every", "parked"), [(2, 0), (2, 600), (15, 0), (15, 600)])
def test_speeds_give_the_time_that_was_driven(cli, every, parked):
    Map(cli, TOWN, method="dijkstra")
    speeds, seconds, report = learn(cli, log(40, every=every, parked=parked))
    assert seconds == pytest.approx(sum(BLOCKS) + WAIT, rel=0.03)
    assert [speeds[one] for one in ("ab", "de")] == pytest.approx([36, 12], rel=0.08)
    assert "40 read, 40 used (32 fitted, 8 held out)" in report
    before, after = map(float, re.search(r"([\d.]+) % before, ([\d.]+) % after", report).groups())
    assert after < 4 < before
    assert "speeds ×" not in report


@pytest.mark.parametrize("delay", [0, 20, 100])
def test_waits_count_once_whatever_the_profile_charges(cli, delay):
    cli.file("mine.toml", f'base = "car"\n[delays]\nsignal = {delay}\n')
    Map(cli, TOWN, "--profile", "mine.toml", method="dijkstra")
    assert learn(cli, log(40))[1] == pytest.approx(sum(BLOCKS) + WAIT, rel=0.03)


def test_a_road_seen_seldom_or_never_is_drawn_towards_others(cli):
    Map(cli, TOWN, method="dijkstra")
    (once, _, report), often = learn(cli, log(1, slowdown=2)), learn(cli, log(40, slowdown=2))[0]
    assert "too few traces" in report
    assert once["de"] > often["de"] == pytest.approx(6, rel=0.03)
    assert often["de"] < often["bx"] == often["ed"] < often["ab"]


def test_hours_choose_the_fixes(cli):
    Map(cli, TOWN, method="dijkstra")
    both = log(20, "08:00", slowdown=2) + log(20, "23:58", first=20)
    found = [learn(cli, both, "--hours", hours)[1] for hours in ("7-10", "22-6")]
    assert found == pytest.approx(np.array([2, 1]) * (sum(BLOCKS) + WAIT), rel=0.03)
    assert "add --speeds" in cli.error("match", "map.h5", "log.csv", "--hours", "7-10", status=2)


def test_hours_are_local_and_gpx_is_in_utc(cli):
    Map(cli, TOWN, method="dijkstra")
    rows = csv.DictReader(log(1, "06:30").splitlines())
    fix = '<trkpt lat="{lat}" lon="{lon}"><time>{time}</time></trkpt>'
    gpx = f"<gpx ><trk><trkseg>{''.join(map(fix.format_map, rows))}</trkseg></trk></gpx>"
    match = "match", "map.h5", cli.file("log.gpx", gpx), "--speeds", "s.csv"
    assert "1 used" in cli(*match).out
    assert "--timezone" in cli.error(*match, "--hours", "7-10")
    assert "1 used" in cli(*match, "--hours", "7-10", "--timezone", "Europe/Lisbon").out
    assert "no matched fixes" in cli.error(*match, "--hours", "7-10", "--timezone", "UTC")


@pytest.mark.parametrize("every", [2, 10])
@pytest.mark.parametrize(("start", "halfway", "end"), [(30, 0, 0), (0, 0, 30), (90, 150, 90)])
def test_time_off_the_roads_is_not_charged_to_them(cli, every, start, halfway, end):
    """At 36 km/h along the street, and at 9 km/h to and from places so many metres beside it."""
    Map(cli, osm("a-------b-------e", "ab be"), method="dijkstra")
    corners = np.array([(1, 0), (1, 0), (6, 0), (6, 0), (6, 0), (15, 0), (15, 0)], float)
    corners[[0, 3, 6], 1] = np.array([start, halfway, end]) / STEP
    steps = STEP * np.abs(np.diff(corners, axis=0)) @ [1 / 10, 1 / 2.5]
    clock = np.cumsum([0, *steps])
    times = np.arange(0, clock[-1], every)
    points = np.column_stack([np.interp(times, clock, axis) for axis in corners.T])
    traces = np.repeat(range(20), len(times))
    cli.file("log.csv", table(np.tile(points, (20, 1)), trace=traces, time=np.tile(times, 20)))
    rows = cli("match", "map.h5", "log.csv", "--speeds", "-").rows()
    assert [float(row["speed"]) for row in rows] == pytest.approx([36] * 4, rel=0.03)


def test_speeds_allow_for_drivers_who_do_not_take_the_fastest_route(cli):
    Map(cli, osm("a-------------------e\n\nc-------------------d", "ae acde"), method="dijkstra")
    points = drive((0, 0), (0, 2), (20, 2), (20, 0), metres=20)
    times = 2 * np.arange(len(points))
    many = table(
        np.tile(points, (50, 1)), trace=np.repeat(range(50), len(points)), time=np.tile(times, 50)
    )
    _, seconds, report = learn(cli, many)
    assert seconds == pytest.approx(times[-1], rel=0.03)
    assert re.search(r"speeds × 0\.8\d", report)


@pytest.mark.parametrize(("name", "seconds"), [("time (min)", 60), ("time_ms", 0.001)])
def test_times_count_in_the_unit_of_their_column(cli, name, seconds):
    Map(cli, TOWN, method="dijkstra")
    points = drive((0, 0), (16, 0), metres=20)
    text = table(points, **{name: 2 * np.arange(len(points)) / seconds})
    assert learn(cli, text)[0]["ab"] == pytest.approx(36, rel=0.1)
