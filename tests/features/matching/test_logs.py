"""Logs as people save them: the same drives are found, or the command says what it must know."""

import datetime
import json
import random

import numpy as np
import pytest

import cpsp
from cpsp.errors import CpspError
from cpsp.features.matching import trace_tables
from tests.features.matching.drives import Outcome, drive, table
from tests.importers.osm.maps import STEP, Map, osm

TOWN = osm("a---b---c\n|   |   |\nd---e---f", "ab bc de ef ad be cf")
#: Of 6 and of 8 characters, with 50 m from fix to fix.
ONE, OTHER = drive((1, 0), (7, 0), metres=50), drive((1, 2), (4, 2), (4, 0), (1, 0), metres=50)
BOTH = np.vstack([ONE, OTHER])
WHOSE = np.repeat([7, 8], [len(ONE), len(OTHER)])
COUNT = np.concatenate([np.arange(len(ONE)), np.arange(len(OTHER))])
IN_TURN = COUNT.argsort(kind="stable")


@pytest.fixture
def town(cli):
    Map(cli, TOWN, method="dijkstra")


def lengths(cli, text, *options):
    routes = Outcome(cli, text, *options).routes
    return [round(float(row["distance_m"]) / STEP, 1) for row in routes]


def refusal(cli, text, *options):
    return cli.error("match", "map.h5", cli.file("log", text), "-o", "out.csv", *options)


def stamps(form, seconds, start="2024-03-04T07:59:30"):
    first = datetime.datetime.fromisoformat(start)
    return [f"{first + datetime.timedelta(seconds=int(one)):{form}}" for one in seconds]


def test_fixes_are_grouped_by_whatever_names_the_vehicle(cli, town):
    for name in ("id", "ID", "vehicle", "Device", "truck_no", "IMEI", "user_id", "TripName"):
        assert lengths(cli, table(BOTH, **{name: WHOSE})) == [6, 8], name
        mixed = table(BOTH[IN_TURN], **{name: WHOSE[IN_TURN]}, time=5 * COUNT[IN_TURN])
        assert lengths(cli, mixed) == [6, 8], name
    assert lengths(cli, table(BOTH, vehicle=WHOSE, trip_id=0 * WHOSE)) == [6, 8]
    assert lengths(cli, table(ONE, id=range(len(ONE)), speed=COUNT[: len(ONE)] % 2)) == [6]


def test_a_column_that_may_group_the_fixes_is_asked_about(cli, town):
    for name, columns in (("wagen", {"time": 5 * COUNT}), ("name", {})):
        log = table(BOTH, **{name: WHOSE}, **columns)
        assert f"--columns trace={name}" in refusal(cli, log)
        assert lengths(cli, log, "--columns", f"trace={name}") == [6, 8]
    assert "--ignore id" in refusal(cli, table(BOTH, id=COUNT % 9))
    headings = table(ONE, track=90 + COUNT[: len(ONE)] % 5)
    assert "--ignore track" in refusal(cli, headings)
    assert lengths(cli, headings, "--ignore", "track") == [6]


def test_a_clock_that_starts_again_elsewhere_begins_a_part(cli, town):
    assert lengths(cli, table(BOTH, time=5 * COUNT)) == [6, 8]


def test_a_sequence_orders_the_fixes(cli, town):
    rows = np.random.default_rng(0).permutation(len(BOTH))
    log = table(BOTH[rows], trace=WHOSE[rows], point_order=COUNT[rows])
    assert sorted(lengths(cli, log)) == [6, 8]
    assert [float(row["snap_m"]) for row in Outcome(cli, log).fixes] == [0] * len(BOTH)
    assert "--columns trace=NAME" in refusal(cli, table(BOTH, seq=COUNT))


@pytest.mark.parametrize("seed", range(4))
def test_columns_and_rows_may_come_in_any_order(cli, town, seed):
    chance, answered = random.Random(seed), 0
    for _ in range(10):
        columns = {
            chance.choice(["trace", "Vehicle ID", "id", "auto", "name"]): WHOSE,
            chance.choice(["time", "Timestamp", "when"]): stamps("%FT%T", 5 * COUNT),
            chance.choice(["speed", "hdop", "note"]): [chance.randrange(4) for _ in BOTH],
        }
        header, *rows = (line.split(",") for line in table(BOTH, **columns).splitlines())
        chance.shuffle(rows)
        order = chance.sample(range(len(header)), len(header))
        text = "\n".join(",".join(row[at] for at in order) for row in [header, *rows])
        try:
            cpsp.match("map.h5", cli.file("log.csv", text), output=False, routes="r.csv")
        except CpspError as error:
            assert "--columns trace=" in str(error)
            continue
        metres = np.loadtxt("r.csv", delimiter=",", skiprows=1, usecols=2)
        assert np.sort(metres) / STEP == pytest.approx([6, 8], abs=0.05)
        answered += 1
    assert answered


def test_a_date_beside_a_time_tells_two_mornings_apart(cli, town):
    seconds = 5 * COUNT + 86_400 * (WHOSE - 7)
    for name, date, clock in [
        ("date", "%Y/%m/%d", "%T"),
        ("Tag", "%d.%m.%Y", "%T"),
        ("DATE", "%d/%m/%Y", "%I:%M:%S %p"),
        ("gps_date", "%Y%m%d", "%H%M%S"),
        ("date", "%F 00:00:00", "1899-12-30 %T"),
    ]:
        log = table(BOTH, **{name: stamps(date, seconds)}, time=stamps(clock, seconds))
        assert lengths(cli, log) == [6, 8], date
    assert lengths(cli, table(BOTH, date=stamps("%F %T", seconds))) == [6, 8]
    assert "no time of day" in refusal(cli, table(BOTH, date=stamps("%F", seconds)))
    assert "--ignore day" in refusal(cli, table(BOTH, trace=0 * WHOSE, day=WHOSE, time=COUNT))


def test_the_order_of_a_date_is_asked_for_where_it_matters(cli, town):
    seconds, form = 5 * np.arange(len(ONE)), "%d/%m/%Y %T"
    assert lengths(cli, table(ONE, time=stamps(form, seconds))) == [6]
    assert lengths(cli, table(ONE, time=stamps(form, seconds, "2024-03-12T23:59:30"))) == [6]
    times = stamps(form, seconds, "2024-03-04T23:59:30")
    assert "line 8: the date does not show" in refusal(cli, table(ONE, time=times))
    assert lengths(cli, table(ONE, time=times), "--date-order", "dmy") == [6]
    index, where = cpsp.open("map.h5"), (-ONE[:, 1] / 1000, ONE[:, 0] / 1000)
    assert len(index.match(*where, times, date_order="dmy").routes) == 1
    with pytest.raises(ValueError, match="date_order"):
        index.match(*where, times)


def test_speeds_are_right_or_refused_however_time_is_counted(cli, town):
    seconds = 5 * np.arange(len(ONE))
    for columns in [
        {"time": (45355.3125 + seconds / 86_400).round(8)},
        {"time": 45355.25 + seconds},
        {"time": (0.3125 + seconds / 86_400).round(8), "date": 45355 + 0 * seconds},
        {"time": stamps("%H%M%S", seconds)},
        {"time": stamps("%Y%m%d%H%M%S000", seconds)},
        {"time": 1000 * (1_700_000_000 + seconds)},
        {"time_of_day": 27_000 + seconds},
    ]:
        log = cli.file("log.csv", table(ONE, **columns))
        rows = cli("match", "map.h5", log, "--speeds", "-").rows()
        assert float(rows[0]["speed"]) == pytest.approx(36, rel=0.15), columns
    assert "time_ms" in refusal(cli, table(ONE, time=1000 * seconds))
    assert "time_min" in refusal(cli, table(ONE, time=seconds / 60), "--speeds", "s.csv")


def test_a_line_is_a_trace(cli, town):
    shapely, geopandas = (pytest.importorskip(one) for one in ("shapely", "geopandas"))
    lines = [shapely.LineString(one * [0.001, -0.001]) for one in (ONE, OTHER)]
    found = Outcome(cli, f"id;geom\np;{lines[0]}\nq;nonsense\nr;{lines[1].wkb_hex}\n")
    assert ([row["trace"] for row in found.routes], found.paths) == (["p", "r"], ["b", "eb"])
    assert found.statuses == ["ok"] * len(ONE) + ["bad_row"] + ["ok"] * len(OTHER)
    assert lengths(cli, f'wkt\n"{shapely.MultiLineString(lines)}"\n') == [6, 8]
    assert lengths(cli, f'wkt\n"{shapely.MultiPoint(lines[0].coords)}"\n') == [6]
    frame = geopandas.GeoDataFrame(geometry=lines, crs=4326)
    assert lengths(cli, json.dumps(frame.__geo_interface__)) == [6, 8]
    fixes = cpsp.match("map.h5", frame.to_crs(3857))
    assert fixes["distance_m"].sum() / STEP == pytest.approx(14, abs=0.05)


def test_a_trace_that_never_ends_is_refused(cli, town, monkeypatch):
    monkeypatch.setattr(trace_tables, "MOST_FIXES", 1000)
    monkeypatch.setattr("cpsp.tables.streams._CHUNK", 700)
    assert "the trace 'x' has more than" in refusal(cli, "trace,lat,lon\n" + "x,0,0\n" * 2000)


def test_a_ferry_is_followed_with_or_without_a_signal(cli):
    ways = {"ab": "", "bc": "highway=,route=ferry,motor_vehicle=yes", "cd": ""}
    Map(cli, osm(f"a---b{' ' * 19}c---d", ways), method="dijkstra")
    points = drive((1, 0), (27, 0), noise=3)
    times = np.cumsum(np.where((points[:, 0] > 4) & (points[:, 0] < 24), 5, 1))
    assert set(Outcome(cli, table(points, time=times)).statuses) == {"ok"}
    for seen in (times > 0, (points[:, 0] < 4) | (points[:, 0] > 24)):
        assert Outcome(cli, table(points[seen], time=times[seen])).paths == ["bc"]
    points[:, 1] += 3 * np.sin(np.pi * ((points[:, 0] - 4) / 20).clip(0, 1))
    assert Outcome(cli, table(points, time=times)).paths == ["bc"]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("kind", ["primary", "motorway"])
def test_a_lost_signal_means_the_tunnel_and_not_the_street_above(cli, kind, timed):
    road = f"highway={kind}"
    ways = {"ab": road, "bxyc": f"{road},tunnel=yes", "cd": road, "bc": "highway=primary"}
    Map(cli, osm("a---b---------c---d\n\n\n      x-----y", ways), method="dijkstra")
    points = np.vstack([drive((1, 0), (4, 0)), drive((14.5, 0), (17, 0))])
    times = {"time": np.arange(len(points)) + 90 * (points[:, 0] > 9)} if timed else {}
    assert Outcome(cli, table(points, **times)).paths == ["bxyc"]
    assert Outcome(cli, table(drive((1, 0), (17, 0), metres=400))).paths == ["bc"]
