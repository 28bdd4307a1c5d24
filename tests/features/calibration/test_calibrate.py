"""`calibrate`, on trips made from a known profile and on real ones."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cpsp.runtime.texts import texts_of
from cpsp.tables.hours import parse_hours
from cpsp.tables.times import parse_times
from tests.importers.traffic.towns import random_town, table
from tests.support import real_data

PAIRS = "source_lat,source_lon,target_lat,target_lon"
FACTORS = {"primary": 0.4, "secondary": 0.6, "residential": 0.9}
DELAYS = {"junction": 3, "turn": 12, "signal": 15}
KNOWN = "\n".join(
    [
        "base = 'car'",
        *("[factors]", *(f"{name} = {value}" for name, value in FACTORS.items())),
        *("[delays]", *(f"{name} = {value}" for name, value in DELAYS.items())),
    ]
)


def durations(cli, extract, pairs, profile):
    cli("import-osm", extract, "-o", "timed.h5", "--profile", profile)
    cli("preprocess", "timed.h5", "-o", "timed.h5")
    return np.array(
        [float(one or "nan") for one in cli("query", "timed.h5", pairs).column("duration_s")]
    )


class City:
    """graph.h5, and random trips in it."""

    def __init__(self, cli, count, profile=KNOWN, town=None):
        self._cli, town = cli, town or random_town(9, 1)
        cli("import-osm", cli.file("town.opl", town.opl()), "-o", "graph.h5")
        self.random = np.random.default_rng(0)
        self.ends = (1 + self.random.uniform(0, 0.0144, (count, 4))).round(6).tolist()
        cli.file("pairs.csv", table(self.ends, PAIRS))
        self.seconds = self.by(cli.file("known.toml", profile))

    def by(self, profile):
        return durations(self._cli, "town.opl", "pairs.csv", profile)

    def arguments(self, seconds, departures=None, more=""):
        columns = [seconds, departures or ["08:00"] * len(seconds)]
        rows = [[*ends, *rest] for ends, *rest in zip(self.ends, *columns, strict=False)]
        self._cli.file("trips.csv", table(rows, f"{PAIRS},observed_s,departure") + more)
        return "calibrate", "graph.h5", "trips.csv", "-o", "fitted.toml"


def fitted():
    return tomllib.loads(Path("fitted.toml").read_text())


def errors(report):
    return [
        float(one) for one in re.search(r"([\d.]+) % before, ([\d.]+) % after", report).groups()
    ]


def test_the_fit_recovers_a_known_profile_despite_outliers(cli):
    city = City(cli, 1500)
    observed = city.seconds * np.where(city.random.random(1500) < 0.1, 5, 1)
    done = cli(*city.arguments(observed), "--plot", "fit.svg")
    assert done.err == ""
    assert fitted()["factors"] == pytest.approx(FACTORS, rel=0.01)
    assert {name: fitted()["delays"][name] for name in DELAYS} == pytest.approx(DELAYS, abs=0.3)
    before, after = errors(done.out)
    assert before > 30 and after < 0.3
    assert np.nanmax(np.abs(city.by("fitted.toml") - city.seconds)) < 3
    assert "held-out trips" in Path("fit.svg").read_text()
    assert Path("fitted.toml").read_text().startswith("# The profile 'car', fitted")


def test_the_way_to_the_road_is_no_part_of_the_fit(cli):
    city, walk = City(cli, 600), ("--snap-speed", 5)
    seconds = [
        one or "nan" for one in cli("query", "timed.h5", "pairs.csv", *walk).column("duration_s")
    ]
    assert errors(cli(*city.arguments(seconds), *walk).out)[1] < 0.3
    assert fitted()["factors"] == pytest.approx(FACTORS, rel=0.02)


def test_the_reported_error_is_that_of_query_even_where_the_walk_is_overrated(cli):
    city, walk = City(cli, 300), ("--snap-speed", 1)
    seconds = np.array(cli("query", "graph.h5", "pairs.csv", *walk).column("duration_s"), float)
    report = cli(*city.arguments(seconds / 1.6), *walk).out
    assert errors(report)[0] == 60
    assert "300 read, 300 used" in report


def test_hours_are_local(cli):
    city = City(cli, 400)
    departures = ["2024-07-01T06:15Z", "2024-01-01T06:15Z"] * 200
    arguments = *city.arguments(city.seconds * np.tile([1, 3], 200), departures), "--hours", "7-9"
    assert "line 2: the time is in UTC" in cli.error(*arguments)
    assert "200 used" in cli(*arguments, "--timezone", "Europe/Lisbon").out
    assert fitted()["factors"] == pytest.approx(FACTORS, rel=0.05)


def test_ways_with_a_speed_limit_get_a_factor_of_their_own(cli):
    town = random_town(9, 1)
    town = town.with_tags({way: {"maxspeed": "50"} for way in town.ways if way % 3 == 1})
    city = City(cli, 800, "base = 'car'\nversion = 2\nspeeds.secondary = 22", town)
    cli(*city.arguments(city.seconds))
    factors = [fitted()["factors"][name] for name in ("secondary", "secondary with limit")]
    assert factors == pytest.approx([22 / 55, 1], rel=0.02)


def test_a_fitted_profile_can_be_fitted_again(cli):
    city = City(cli, 600)
    cli("import-osm", "town.opl", "-o", "graph.h5", "--profile", "known.toml")
    cli(*city.arguments(2 * city.seconds))
    assert fitted()["factors"] == pytest.approx({k: v / 2 for k, v in FACTORS.items()}, rel=0.03)


@pytest.mark.parametrize(
    "options", [("--profile", "foot"), ("--no-turn-costs",), ("--metric", "distance")]
)
def test_other_kinds_of_graph_and_trips_between_node_ids(cli, options):
    town = random_town(6, 2)
    cli("import-osm", cli.file("town.opl", town.opl()), "-o", "graph.h5", *options)
    pairs = cli.file("pairs", table(np.random.default_rng(0).choice([*town.nodes], (300, 2))))
    answers = [row for row in cli("query", "graph.h5", pairs).rows() if row["status"] == "ok"]
    trips = [(row["source"], row["target"], 2 * float(row["duration_s"])) for row in answers]
    cli.file("trips", table(trips, "source,target,observed_s"))
    before, after = errors(cli("calibrate", "graph.h5", "trips", "-o", "fitted.toml").out)
    assert (before, after) == pytest.approx((50, 0), abs=0.5)
    assert ("delays" in fitted()) == (options != ("--no-turn-costs",))


def test_a_class_that_few_trips_touch_stays_near_its_stock_speed(cli):
    town = random_town(9, 1)
    town.nodes[9000], town.ways[900] = (0.99, 1.0), ([1, 9000], {"highway": "service"})
    city = City(cli, 500, town=town)
    lane = "0.99,1.0,1.001,1.0,3000,08:00\n" * 3
    cli(*city.arguments(city.seconds * city.random.lognormal(0, 0.1, 500), more=lane))
    assert fitted()["factors"].get("service", 1) == pytest.approx(1, abs=0.1)
    assert fitted()["factors"]["primary"] == pytest.approx(0.4, rel=0.15)
    assert "motorway" not in fitted()["factors"]


def test_hours_choose_the_trips_and_every_drop_has_its_reason(cli):
    city = City(cli, 600)
    departures = ["2024-03-01 08:15", "2024-03-01T09:00:00"] * 300
    bad = "1,1,1.01,1.01,-5,8:00\n1,1,1,1,60,8:00\n1,1,50,50,60,8:00\n1,1,1.01,1.01,60,soon\n"
    arguments = city.arguments(city.seconds * np.tile([1, 3], 300), departures, bad)
    report = cli(*arguments, "--hours", "7-9").out
    assert fitted()["factors"] == pytest.approx(FACTORS, rel=0.03)
    for said in (
        "604 read, 300 used (240 fitted, 60 held out), 304 dropped",
        "300 because the departure is outside the hours 7-9 (lines 3, 5, 7, ...)",
        "1 because observed_s is not a number of seconds above zero (line 602)",
        "1 because both ends are one point (line 603)",
        "1 because an end has no road within --max-snap (line 604)",
        "1 because the departure has no time of day such as 16:10 (line 605)",
    ):
        assert said in report


def test_a_fit_that_is_no_better_says_so(cli):
    city = City(cli, 300, "base = 'car'\nversion = 2")
    done = cli(*city.arguments(city.seconds * city.random.lognormal(0, 0.2, 300)))
    assert "no better" in done.err
    assert "no better" in Path("fitted.toml").read_text()


def test_refusals_write_nothing(cli):
    city = City(cli, 80)
    said = cli.error(*city.arguments(city.seconds[:20]))
    assert "20 usable trips of 20 and a fit needs at least 50" in said
    assert "looks like minutes" in cli.error(*city.arguments(city.seconds / 60))
    assert "observed_s" in cli.error("calibrate", "graph.h5", "pairs.csv", "-o", "fitted.toml")
    cli.file("undated.csv", f"{PAIRS},observed_s\n")
    assert "departure" in cli.error(
        "calibrate", "graph.h5", "undated.csv", "-o", "x", "--hours", "7-9"
    )
    assert "import-osm" in cli.error("calibrate", cli.index("1,2,3\n"), "trips.csv", "-o", "x")
    assert not Path("fitted.toml").exists()


@pytest.mark.parametrize(
    ("hours", "inside", "outside"),
    [
        ("7-9", "2015-01-15 07:00", "2015-01-15T09:00:00+01:00"),
        ("22-6", "1/15/2015 12:10 AM", "1/15/2015 12:10 PM"),
        ("7:30-9,16-19", "18:59:59", "7:29"),
    ],
)
def test_spans_of_hours(hours, inside, outside):
    minutes = parse_times(texts_of([inside, outside]))[0].clock // 60
    assert [parse_hours(hours).include(one) for one in minutes] == [True, False]


def test_half_of_manhattans_taxi_trips_predict_the_other_half(cli):
    extract = real_data("osm/manhattan.osm.pbf")
    header, *trips = real_data("osm/manhattan.trips.csv").read_text().splitlines(keepends=True)
    cli("import-osm", extract, "-o", "graph.h5")
    cli(
        "calibrate", "graph.h5", cli.file("a.csv", "".join([header, *trips[::2]])), "-o", "fit.toml"
    )
    predicted = durations(
        cli, extract, cli.file("b.csv", "".join([header, *trips[1::2]])), "fit.toml"
    )
    observed = np.array([float(trip.split(",")[5]) for trip in trips[1::2]])
    assert np.median(np.nan_to_num(np.abs(predicted / observed - 1), nan=9)) < 0.287
