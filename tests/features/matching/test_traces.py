"""What real traces hold."""

import itertools
import random

import numpy as np
import pytest

from cpsp.features.matching.fixes import Traces
from cpsp.features.matching.matcher import Matcher, courses_of
from cpsp.features.matching.reporting import CENTIMETRES, MATCHED
from cpsp.graph.artifact import Artifact
from cpsp.routing.location_router import LocationRouter
from tests.features.matching.drives import Outcome, drive, table
from tests.importers.osm.maps import STEP, Map, osm, way_id
from tests.roads.towns import CAR, PlainSearch, random_town

DRAWING = """
a---b---c---d
|   |   |   |
|   |   |   |
|   |   |   |
e---f---g---h
"""
WAYS = "ab bc cd ef fg gh ae bf cg dh"
ZIGZAG = (1, 0), (4, 0), (4, 4), (8, 4), (8, 0), (11, 0)


@pytest.fixture
def town(cli):
    Map(cli, osm(DRAWING, WAYS), method="dijkstra")


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(("metres", "noise"), [(10, 0), (10, 6), (5, 12), (150, 8), (330, 5)])
def test_a_drive_is_found_at_any_rate(cli, town, metres, noise, timed):
    points = drive(*ZIGZAG, metres=metres, noise=noise)
    times = {"time": np.arange(len(points)) * metres / 10} if timed else {}
    found = Outcome(cli, table(points, **times))
    assert (found.paths, set(found.statuses), found.err) == (["bfgc"], {"ok"}, "")
    assert found.length == pytest.approx(18, abs=0.3)
    assert sum(float(row["distance_m"]) for row in found.fixes) / STEP == pytest.approx(
        found.length
    )
    ways = [int(way) for way, _ in itertools.groupby(row["way"] for row in found.fixes)]
    assert ways == [way_id(name) for name in ("ab", "bf", "fg", "cg", "cd")]
    matched = np.array([[row["matched_lon"], row["matched_lat"]] for row in found.fixes], float)
    away = STEP * np.hypot(*(matched * [1000, -1000] - points).T)
    assert [float(row["snap_m"]) for row in found.fixes] == pytest.approx(away, abs=0.1)


def test_standing_by_a_junction_adds_no_length(cli, town):
    standing = np.random.default_rng(0).normal((3.9, 0), 8 / STEP, (900, 2))
    points = np.vstack(
        [drive((1, 0), (3.9, 0), noise=4), standing, drive((3.9, 0), (7, 0), noise=4)]
    )
    found = Outcome(cli, table(points, time=range(len(points))))
    assert (found.paths, set(found.statuses)) == (["b"], {"ok"})
    assert found.length == pytest.approx(6, abs=0.15)
    assert min(float(row["distance_m"]) for row in found.fixes) == 0


@pytest.mark.parametrize("timed", [True, False])
def test_a_bad_fix_costs_its_own_row(cli, town, timed):
    points = drive(*ZIGZAG, noise=3)
    points[[0, 20, 21, 60, 100, 130]] = (12, 4), (12, 2), (12, 2.1), (6, 2), (5000, 5000), (0, 2)
    lines = table(points, **({"time": range(len(points))} if timed else {})).splitlines()
    lines[151] = "north,east"
    found = Outcome(cli, "\n".join(lines))
    assert found.paths == ["bfgc"]
    bad = {row: status for row, status in enumerate(found.statuses) if status != "ok"}
    assert bad == dict.fromkeys([0, 20, 21, 130], "outlier") | {
        60: "no_road",
        100: "no_road",
        150: "bad_row",
    }
    assert "1 bad_row (line 152), 2 no_road (lines 62, 102)" in found.err
    assert found.fixes[60]["matched_lat"] == found.fixes[60]["way"] == ""


@pytest.mark.parametrize("fault", ["shuffled", "reversed", "swapped", "coarse", "missing", "same"])
def test_times_may_be_repeated_or_out_of_order(cli, town, fault):
    points = drive(*ZIGZAG, metres=100)
    times = 10 * np.arange(len(points))
    order = {"shuffled": np.random.default_rng(0).permutation, "reversed": np.flip}.get(
        fault, np.sort
    )(times // 10)
    if fault == "swapped":
        times[[4, 12]] = times[[12, 4]]
    times = {
        "coarse": times // 60 * 60,
        "same": 0 * times,
        "missing": np.where(times % 30, "", times.astype(str)),
    }.get(fault, times)
    found = Outcome(cli, table(points[order], time=times[order]))
    assert (found.paths, set(found.statuses)) == (["bfgc"], {"ok"})
    assert [row["time"] for row in found.fixes] == list(map(str, times[order]))


@pytest.mark.parametrize(("tip", "path"), [(6.5, "bcb"), (8, "bcb")])
def test_a_u_turn_is_followed(cli, town, tip, path):
    found = Outcome(cli, table(drive((1, 0), (tip, 0), (2, 0), noise=2)))
    assert (found.paths, set(found.statuses)) == ([path], {"ok"})
    assert found.length == pytest.approx(2 * tip - 3, abs=0.35)


def test_a_tunnel_is_bridged_and_a_night_is_not(cli):
    ways = {"ab": "", "bxyc": "highway=motorway,tunnel=yes", "cd": ""}
    Map(cli, osm("a---b         c---d\n\n\n      x-----y", ways), method="dijkstra")
    points = np.vstack([drive((1, 0), (4, 0)), drive((14, 0), (17, 0))])
    times, later = np.arange(len(points)), points[:, 0] > 9
    assert Outcome(cli, table(points)).paths == ["bxyc"]
    assert Outcome(cli, table(points, time=times + 70 * later)).paths == ["bxyc"]
    for seconds in (0, 30_000):  # Too soon to have driven there, and too late to say how.
        found = Outcome(cli, table(points, time=times + seconds * later))
        assert [row["part"] for row in found.routes] == ["1", "2"]
        assert (found.length, set(found.statuses)) == (pytest.approx(6, abs=0.3), {"ok"})


def test_a_road_that_the_map_lacks_breaks_the_route(cli):
    Map(cli, osm(DRAWING, "ab cd ae ef fg gh dh"), method="dijkstra")
    points = drive((1, 0), (11, 0), noise=3)
    found = Outcome(cli, table(points, time=range(len(points))))
    assert (len(found.routes), found.length) == (2, pytest.approx(6, abs=0.2))
    assert {
        status for status, x in zip(found.statuses, points[:, 0], strict=True) if 4.6 < x < 7.4
    } == {"no_road"}


@pytest.mark.parametrize(
    ("changes", "restriction", "path"),
    [
        ({}, [], "bc"),
        ({"bc": "oneway=-1"}, [], "bfgc"),
        ({}, ["no_straight_on ab b bc"], "bfgc"),
    ],
)
def test_sparse_fixes_are_joined_lawfully(cli, changes, restriction, path):
    drawing = "a---b---c---d\n    f---g"
    Map(
        cli,
        osm(
            drawing,
            dict.fromkeys(["ab", "bc", "cd", "bfgc"], "") | changes,
            restrictions=restriction,
        ),
        method="dijkstra",
    )
    assert Outcome(cli, table(np.array([(1, 0), (3, 0), (9, 0), (11, 0)]))).paths == [path]


def test_a_restriction_by_a_way_holds_across_fixes(cli):
    Map(cli, osm(DRAWING, WAYS, restrictions=["no_right_turn ab bc cg"]), method="dijkstra")
    for start, lawful in (((4, 3), True), ((1, 0), False)):
        paths = Outcome(cli, table(drive(start, (4, 0), (8, 0), (8, 4), (11, 4)))).paths
        assert (paths == ["bcg"]) == lawful


def test_a_trace_may_cross_the_antimeridian(cli):
    Map(cli, osm(DRAWING, WAYS, origin=(0, 179.994)), method="dijkstra")
    points = drive(*ZIGZAG, noise=3)
    points[:, 0] = (points[:, 0] + 179_994 + 180_000) % 360_000 - 180_000
    found = Outcome(cli, table(points))
    assert (found.paths, found.length) == (["bfgc"], pytest.approx(18, abs=0.2))


@pytest.mark.parametrize("seed", range(8))
def test_whatever_the_fixes_each_route_is_lawful_and_adds_up(seed):
    """Walks that heed no oneway or restriction, with noise of every size."""
    town, chance, noise = (
        random_town(seed, side=5),
        random.Random(seed),
        np.random.default_rng(seed),
    )
    network, plain, walks = town.network(CAR), PlainSearch(town, CAR), []
    for _ in range(30):
        nodes = [chance.choice(sorted(town.xy))]
        for _ in range(chance.randrange(1, 30)):
            nodes.append(chance.choice(plain.leaving[nodes[-1]])[1])
        corners = np.array([town.xy[node] for node in nodes]) / STEP
        points = STEP * drive(*corners, metres=chance.choice([5, 30, 200]))
        walks.append(points + noise.normal(0, chance.choice([0, 5, 40]), points.shape))
    xy, matcher = np.vstack(walks), Matcher(LocationRouter(Artifact(network)))
    first = np.cumsum([0, *map(len, walks)])
    report = matcher.match(Traces(first, xy, np.full(len(xy), np.nan)), None).report
    matched = report.rows
    good = matched.outcome == MATCHED
    assert good.mean() > 0.7
    assert np.hypot(*(matched.xy - xy)[good].T) == pytest.approx(matched.snap_metres[good])
    assert (matched.metres[good] >= 0).all()
    travelled = np.bincount(matched.part[good], matched.metres[good])
    for course, metres, by_fixes in zip(
        courses_of(report), report.parts[:, CENTIMETRES] / 100, travelled, strict=True
    ):
        assert np.hypot(*np.diff(course.line, axis=0).T).sum() == pytest.approx(metres, abs=0.5)
        assert by_fixes <= metres + 0.01
        steps = [
            next(step for step in plain.leaving[a] if step[1] == b)
            for a, b in itertools.pairwise(network.ids.of(course.numbers).tolist())
        ]
        assert all(map(plain.allowed, steps))
        for step, onward in itertools.pairwise(steps):
            assert (step[2], onward[2], step[1]) not in town.restrictions
            assert step[1] not in town.barriers or onward[1] == step[0]
