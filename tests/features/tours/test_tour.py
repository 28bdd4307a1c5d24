"""`cpsp tour`, whose plans `route` drives."""

import datetime
import io
import itertools
import json
from pathlib import Path

import geopandas
import numpy as np
import pandas
import polars
import pytest

import cpsp
from tests.importers.osm.maps import Map, osm
from tests.support import ROOT

RING = "source,target,weight\na,b,10\nb,c,10\nc,d,10\nd,a,10\na,x,1\n"


@pytest.fixture(scope="module")
def town():
    return cpsp.preprocess(cpsp.import_osm(ROOT / "data" / "town.osm"))


@pytest.fixture(scope="module")
def points(town):
    """Some that all reach each other."""
    pairs = pandas.read_csv(ROOT / "data" / "town-pairs.csv")[:60]
    found = pairs.iloc[:, :2].set_axis(["lat", "lon"], axis=1)
    costs = town.matrix(town.snap(found.lat, found.lon))
    return found[np.isfinite(costs[0] + costs[:, 0])].reset_index(drop=True)


@pytest.fixture(scope="module")
def day(points):
    random, orders = np.random.default_rng(0), points[2:32].copy()
    orders["id"] = [f"order {i}" for i in range(len(orders))]
    orders["demand"], orders["service_min"] = random.integers(1, 9, len(orders)) / 10, 1
    orders["earliest"] = 8 * 3600 + random.integers(0, 2400, len(orders))
    orders["latest"] = orders.earliest + 240
    shifts = {"earliest": ["7:55", "8:10", "7:55"], "latest": "9:00", "capacity": [5, 4.5, 5]}
    return orders, points.iloc[[0, 1, 0]].assign(id=["red", "green", "blue"], **shifts)


def assert_driven_as_planned(index, plan, **options):
    """Gives the legs."""
    legs = cpsp.route(index, plan, start=options.pop("start", 0), **options)
    plan = pandas.read_csv(plan) if isinstance(plan, str) else plan
    visits = plan[plan.sequence.fillna(0) > 1]
    assert legs.arrival_s.tolist() == visits.arrival_s.tolist()
    assert (legs.status == "ok").all()
    assert "latest" not in plan or (legs.late_s == 0).all()
    return legs


@pytest.mark.parametrize("approach", ["any", "kerb"])
def test_a_days_plan_keeps_its_windows_loads_and_shifts(cli, town, day, approach):
    orders, vans = day
    plan = cpsp.tour(town, orders, vehicles=vans, approach=approach)
    assert [*plan] == [*orders, "route", "sequence", "arrival_s", "status", "reason"]
    assert sorted(plan.id[plan.id.str.startswith("order")]) == sorted(orders.id)
    assert (plan.status == "ok").sum() > 30
    assert plan.status.is_monotonic_increasing
    assert_driven_as_planned(town, plan, approach=approach)
    for name, visits in plan.groupby("route"):
        van = vans.set_index("id").loc[name]
        assert visits.id.iloc[[0, -1]].tolist() == [name, name]
        assert visits.lat.iloc[[0, -1]].tolist() == [van.lat] * 2
        assert visits.sequence.tolist() == [*range(1, len(visits) + 1)]
        assert visits.demand.sum() <= van.capacity + 1e-9
        assert visits.arrival_s.iloc[0] == (29400 if name == "green" else 28500)
        assert visits.arrival_s.iloc[-1] <= 9 * 3600
    orders.to_csv("orders.csv", index=False)
    vans.to_csv("vans.csv", index=False)
    cpsp.tour(town, "orders.csv", vehicles="vans.csv", approach=approach, output="plan.csv")
    assert pandas.read_csv("plan.csv").id.tolist() == plan.id.tolist()
    assert_driven_as_planned(town, "plan.csv", approach=approach)


@pytest.mark.parametrize("is_open", [False, True])
def test_small_rounds_get_their_best_order(town, points, is_open):
    stops = points[:12].assign(van=["a", "b"] * 6)
    plan = cpsp.tour(town, stops, approach="kerb", open=is_open, start="7:30")
    legs = assert_driven_as_planned(town, plan, approach="kerb", start="7:30")
    for name, own in stops.groupby("van"):
        orders = [[0, *one] + [0] * (not is_open) for one in itertools.permutations(range(1, 6))]
        snapped = town.snap(own.lat.values[orders], own.lon.values[orders])
        totals = town.legs(snapped, approach="kerb").distances.reshape(len(orders), -1).sum(axis=1)
        assert legs.duration_s[legs.route == name].sum() <= 1.02 * totals.min()


def test_each_unserved_stop_has_its_reason_and_costs_nothing_else(cli):
    index = cli.index(RING)
    rows = "c,2,\nnone,1,\nx,1,\nb,9,\nd,1,0:20\nb,3,\nd,3,\nb,1,0:10\n"
    cli.file("stops.csv", f"node,demand,latest\n{rows}")
    cli.file("vans.csv", "id,node,capacity\nvan,a,4\n")
    asked = "tour", index, "stops.csv", "--vehicles", "vans.csv", "--weight-unit", "min"
    done = cli(*asked)
    plan = pandas.read_csv(io.StringIO(done.out))
    reasons = ["no_node", "unreachable", "capacity", "window", "no_room", "no_room"]
    assert sorted(plan.reason.dropna()) == sorted(reasons)
    assert plan.status.tolist() == ["ok"] * 4 + ["unserved"] * 6
    assert plan.arrival_s[[0, 1, 3]].tolist() == [0, 600, 2400]
    assert "no vehicle takes 5 stops" in done.err
    driven = "route", index, cli.file("plan.csv", done.out), "--weight-unit", "min", "--strict"
    assert cli(*driven, "--start", "0").column("arrival_s") == done.column("arrival_s")[1:4]
    cli(*asked, "--strict", status=1)
    assert "--weight-unit" in cli.error(*asked[:-2], status=2)


def test_rounds_on_a_network_with_no_times(cli):
    rows = "1,a,1\n1,d,2\n1,b,3\n2,c,2\n2,none,1\n3,b,1\n"
    done = cli("tour", cli.index(RING), cli.file("s.csv", f"route,node,sequence\n{rows}"))
    assert done.out.splitlines() == [
        "input_route,node,input_sequence,route,sequence,arrival_s,status,reason",
        *("1,a,1,1,1,,ok,", "1,b,3,1,2,,ok,", "1,d,2,1,3,,ok,", "1,a,1,1,4,,ok,", "3,b,1,3,1,,ok,"),
        *("2,c,2,,,,unserved,no_start", "2,none,1,,,,unserved,no_node"),
    ]


def test_a_plan_that_is_late_when_driven_is_not_given(cli):
    """A matrix serves both stops in time, but only by turning round in the street."""
    Map(cli, osm("x-a-----b-y\n  |     |\n  d-----c", "xa ab by bc cd da"))
    cli.file("s.csv", "lat,lon,latest\n0,0.005,\n0,0.006,40\n0,0.004,50\n")
    done = cli("tour", "map.h5", "s.csv", "--open")
    assert done.column("reason") == ["", "", "no_room"]


def test_other_tables_and_outputs(cli, town, day):
    orders, vans = day[0][:6].drop(columns=["earliest", "latest"]), day[1].assign(capacity=1.5)
    expected = cpsp.tour(town, orders, vehicles=vans)
    assert [*expected][-2:] == ["earliest", "latest"]
    assert_driven_as_planned(town, expected)
    found = cpsp.tour(town, polars.from_pandas(orders), vehicles=vans)
    assert found["arrival_s"].to_list() == expected.arrival_s.tolist()
    shapes = geopandas.points_from_xy(orders.lon, orders.lat, crs=4326)
    layer = geopandas.GeoDataFrame(orders.drop(columns=["lat", "lon"]), geometry=shapes)
    found = cpsp.tour(town, layer.to_crs(32624), vehicles=vans)
    assert ({*found.geom_type}, found.id.tolist()) == ({"Point"}, expected.id.tolist())
    assert_driven_as_planned(town, found)
    layer.to_file("orders.gpkg")
    for name in ("plan.csv", "plan.parquet", "plan.gpkg", "plan.geojson"):
        cpsp.tour(town, "orders.gpkg", vehicles=vans, output=name)
    assert_driven_as_planned(town, "plan.csv")
    assert_driven_as_planned(town, pandas.read_parquet("plan.parquet"))
    lines = geopandas.read_file("plan.gpkg")
    legs = cpsp.route(town, expected, format="geojson")
    assert lines.geometry[lines.sequence > 1].tolist() == legs.geometry.tolist()
    assert len(json.loads(Path("plan.geojson").read_text())["features"]) == len(expected)
    with pytest.raises(cpsp.CpspError, match="legs and no stops"):
        cpsp.route(town, lines)


def test_lists_as_an_office_keeps_them(cli):
    rows = "b,north,1,Mo 2 Jan 7:12\nc,north,1,\nd,south,1,\nd,south,1,\n"
    stops = cli.file("s.csv", f"node,zone,priority,created\n{rows}")
    vans = cli.file("v.csv", "node,vehicle,Plate\nx,Transit,AB 1\na,Transit,CD 2\n")
    done = cli("tour", cli.index(RING), stops, "--vehicles", vans)
    assert done.column("route") == ["CD 2"] * 6


@pytest.mark.parametrize(
    "hour",
    [
        lambda hours: hours / 24,
        datetime.time,
        lambda hours: pandas.Timedelta(hours=hours),
        lambda hours: pandas.Timestamp(2027, 1, 4, hours),
    ],
)
def test_windows_keep_their_type_beside_the_shifts(town, points, hour):
    orders = points[1:3].assign(earliest=[hour(9), hour(11)], latest=[hour(10), hour(12)])
    plan = cpsp.tour(town, orders, vehicles=points[:1].assign(earliest="8:00", latest="17:00"))
    assert_driven_as_planned(town, plan)
    assert 8 * 3600 < plan.arrival_s[1] < 9 * 3600 < plan.arrival_s[2] < 11 * 3600
    if not isinstance(hour(8), float):
        assert [*plan.earliest[:3], plan.latest[3]] == [*map(hour, (8, 9, 11, 17))]


def test_the_picture_says_what_each_round_does(cli, town, day):
    orders, vans = day[0][:4].drop(columns=["earliest", "latest"]), day[1][:1]
    orders = orders.assign(demand=[1, 1, 1, 99])
    seconds = round(
        cpsp.route(town, cpsp.tour(town, orders, vehicles=vans, plot="p.svg")).duration_s.sum()
    )
    picture, time = Path("p.svg").read_text(), f"{seconds // 60} min {seconds % 60} s"
    for words in ("3 of 4 stops in 1 round", f"red: 3 stops, {time}", "unserved", ">4<"):
        assert words in picture
    cpsp.tour(town, orders, vehicles=vans.assign(capacity=0), plot="p.svg", title="Monday")
    assert ">Monday<" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("stops", "vans", "said"),
    [
        ("weight\nb,1", "capacity\na,4", "--columns demand=NAME"),
        ("demand\nb,1", "max_load\na,4", "--vehicle-columns capacity=max_load"),
        ("demand (kg)\nb,1", "capacity (t)\na,4", "different units"),
        ("demand\nb,-1", "capacity\na,4", "line 2, column demand"),
        ("latest\nb,1130", "earliest\na,8:00", "may lack a colon"),
        ("latest\nb,0930", "id\na,van", "may lack a colon"),
        ("demand\nb,1", "count\na,4", "its own row"),
        ("demand\nb,1", "end_node\na,c", "--ignore end_node"),
        ("demand\nb,1", "start_time\na,8:00", "may hold a shift"),
        ("demand\nb,1", "von\na,8:00", "may hold a shift; give its two ends"),
        ("Delivery Time\nb,9:00 - 11:00", "id\na,van", "may hold a time window"),
        ("latest,not_before\nb,9:00,8:00", "id\na,van", "--ignore not_before"),
        ("type\nb,Pickup\nc,Delivery", "id\na,van", "mixes pickups"),
        ("skills\nb,cold", "id\na,van", "--ignore skills"),
        ("van\nb,1\nc,2", "id\na,van", "leave --vehicles out"),
        ("day\nb,Mo\nc,Tu", "id\na,van", "--ignore day"),
        ("demand\nb,1", "id\nnone,van", "cannot be placed"),
        ("demand\nb,1", "id\na,van\nb,van", "more than once"),
    ],
)
def test_what_would_change_the_plan_is_refused(cli, stops, vans, said):
    cli("import-graph", cli.file("graph.csv", RING), "-o", "graph.h5")
    tables = cli.file("s.csv", f"node,{stops}\n"), "--vehicles", cli.file("v.csv", f"node,{vans}\n")
    assert said in cli.error("tour", "graph.h5", *tables, "--weight-unit", "s")
