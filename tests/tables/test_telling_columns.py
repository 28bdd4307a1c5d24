"""Pairs, stops, demand and observed trips: what would change the answer is read or refused."""

import random

import pandas as pd
import pytest

import cpsp
from cpsp.errors import CpspError

LEGS = {("a", 1, 3), ("a", 3, 2), ("b", 4, 1)}
STOPS = {"route": [*"aaabb"], "sequence": [1, 2, 3, 1, 2], "node": [1, 3, 2, 4, 1]}
DEMAND = {"source": [1, 2, 1], "target": [3, 3, 2], "trips": [250, 4, 0.5]}
VOLUMES = {(1, 2, 250.5), (2, 3, 254)}
NAMES = {
    "route": ["vehicle_id", "Van", "TourNo", "driver", "Fahrzeug", "day", "cluster", "trip_id"],
    "sequence": ["seq", "Stop Order", "stop_sequence", "order", "stop_no", "step", "Stop #"],
    "trips": ["Trips", "n_trips", "demand", "count", "weight", "commuters", "S000", "trips_hbw"],
    "source": ["origin", "From"],
    "target": ["destination", "to_id"],
}
OWN = {"remark": "x", "customer": "Ann", "trip_start": "soon", "mode": "car", "date": "2024-05-31"}


@pytest.fixture(scope="module")
def index():
    return cpsp.build([1, 2, 3, 2, 3, 4], [2, 3, 4, 1, 2, 3], [1, 2, 4, 8, 16, 32])


def legs(index, table, **options):
    found = cpsp.route(index, pd.DataFrame(table), **options)
    return set(zip(found.route, found.source, found.target, strict=True))


def volumes(index, table, **options):
    found = cpsp.flows(index, pd.DataFrame(table), **options)
    return set(zip(found.from_node, found.to_node, found.iloc[:, -1], strict=True))


def renamed(table, **names):
    return {names.get(name, name): cells for name, cells in table.items()}


def disguised(table, chance):
    """With other names, more columns, and the columns and the rows in another order."""
    names = {name: chance.choice([name, *NAMES.get(name, [])]) for name in table}
    own = dict(chance.sample([*OWN.items()], chance.randint(0, 3)))
    frame = pd.DataFrame(renamed(table, **names) | own)
    shuffled = frame.sample(frac=1, random_state=chance.randrange(1000))
    return shuffled[chance.sample([*frame], frame.shape[1])]


@pytest.mark.parametrize(
    ("job", "table", "right"), [(legs, STOPS, LEGS), (volumes, DEMAND, VOLUMES)]
)
def test_a_disguised_table_gets_the_same_answer_or_a_refusal(index, job, table, right):
    chance, refusals = random.Random(0), []
    for _ in range(100):
        frame = disguised(table, chance)
        try:
            assert job(index, frame) == right, frame
        except CpspError as error:
            refusals.append(str(error))
    assert len(refusals) < 60
    assert all("--ignore" in one for one in refusals)


def test_the_own_columns_of_pairs_are_never_refused(index):
    chance = random.Random(0)
    table = DEMAND | {"mode": ["car", "bus", "foot"], "unit": "min", "vehicle_id": [1, 2, 3]}
    for _ in range(20):
        assert sorted(cpsp.query(index, disguised(table, chance)).distance) == [1, 2, 3]


@pytest.mark.parametrize(("route", "sequence"), [("vehicle_id", "stop_order"), ("Van", "order")])
def test_rounds_and_their_order_are_read(index, route, sequence):
    assert legs(index, pd.DataFrame(renamed(STOPS, route=route, sequence=sequence))[::-1]) == LEGS


def test_what_is_constant_within_a_round_is_no_obstacle(index):
    dates = ["2024-05-30 7:00", "2024-05-30 8:00", "", "2024-05-31 7:00", "2024-05-31 9:00"]
    assert legs(index, STOPS | {"driver": [*"xxxyy"], "date": dates}) == LEGS
    assert legs(index, STOPS | {"day": [1, 1, 2, 1, 1]}, ignore="day") == LEGS


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"day": [1, 1, 2, 1, 1]}, "'day' is not read"),
        ({"mode": ["car"] * 3 + ["foot"] * 2}, "several modes"),
        ({"route": ["a", "", "", "b", ""]}, "row 2, column route: '' is empty"),
        ({"route": ["van 1", "Van\u00a01", "van 1", "b", "b"]}, "is nearly 'van 1'"),
        ({"route": ["1.23E+11"] * 5}, "rounded id"),
        ({"route": [2.0**60] * 5}, "rounded id"),
        ({"route": [*"abcde"]}, "no leg"),
        ({"route": "a"}, "twice in one round"),
        ({"sequence": [1, 2, None, 1, 2]}, "is not a number"),
        ({"sequence": None, "order": [907, 15, 33, 2, 8]}, "--columns sequence=order"),
        ({"sequence": None, "eta": ["8:00", "9:30", "9:10", "", ""]}, "goes back in time"),
    ],
)
def test_stops_that_are_refused(index, change, words):
    with pytest.raises(CpspError, match=words):
        legs(index, {name: one for name, one in (STOPS | change).items() if one is not None})


def test_times_that_go_forwards_and_durations_are_no_obstacle(index):
    times = {"eta": ["23:10", "23:50", "0:20", "8:00", "9:00"], "time": [9, 3, 5, 2, 1]}
    assert legs(index, renamed(STOPS, sequence="remark") | times) == LEGS


def test_a_round_has_a_limit(index):
    with pytest.raises(CpspError, match="limit of 1,000,000 stops"):
        legs(index, {"node": [1] * 1_000_001})


def test_amounts(index):
    counted, cars = {(1, 2, 2), (2, 3, 2)}, renamed(DEMAND, trips="cars")
    assert volumes(index, renamed(DEMAND, trips="Demand")) == VOLUMES
    assert volumes(index, DEMAND | {"minutes": 7, "id": [4, 5, 6]}) == VOLUMES
    assert volumes(index, DEMAND | {"flow": 3}, sum="trips") == VOLUMES
    assert volumes(index, cars, ignore="cars") == counted
    assert volumes(index, renamed(DEMAND, trips="trip_seconds") | {"flow": "in"}) == counted
    assert volumes(index, renamed(DEMAND, trips="drive_s") | {"car_km": 2}) == counted
    for table in (cars, DEMAND | {"flow": 3}, DEMAND | {"weight": 2.5}):
        with pytest.raises(CpspError, match="may hold the amounts; say --sum"):
            volumes(index, table)
    with pytest.raises(CpspError, match="several modes"):
        volumes(index, DEMAND | {"mode": ["car", "bus", "car"]}, sum="trips")


@pytest.mark.parametrize(("name", "cells"), [("unit", ("min", "min")), ("mode", ("car", "bus"))])
def test_observed_trips(cli, street, name, cells):
    cli.file("t.csv", f"source,target,observed,{name}\n1,2,3,{cells[0]}\n1,3,5,{cells[1]}\n")
    assert f"--ignore {name}" in cli.error("calibrate", street, "t.csv", "-o", "p.toml")


def test_a_node_has_no_kerb(cli, street):
    stops = cli.file("s.csv", "node\n1\n3\n")
    assert "neither side" in cli.error("route", street, stops, "--approach", "kerb", status=2)


@pytest.mark.parametrize(
    ("cell", "words"), [("east", "line 5, column heading"), ("-90", "from 0 to 360")]
)
def test_headings_of_stops_that_are_refused(cli, street, cell, words):
    stops = cli.file("s.csv", f"lat,lon,heading\n0,10,0\n0,10,\n0,10,NA\n0.001,10,{cell}\n")
    assert words in cli.error("route", street, stops)
