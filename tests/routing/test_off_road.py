"""The way to the road, against the figures without it and the metres that each point was moved."""

import io
import json
import pickle

import h5py
import numpy as np
import pandas
import pytest
import shapely

import cpsp
from cpsp.cli.main import main
from tests.importers.osm.layers import layer, line
from tests.importers.osm.maps import STEP, Map, osm, way_id
from tests.support import ROOT

SPEED, FREE = ("--snap-speed", 3.6), ("--snap-speed", "free")
PAIRS = "source_lat,source_lon,target_lat,target_lon"


@pytest.fixture(scope="module", params=["time", "distance"])
def index(request, tmp_path_factory):
    path = str(tmp_path_factory.mktemp("snap") / "town.h5")
    town = str(ROOT / "data" / "town.osm")
    assert main(["import-osm", town, "--metric", request.param, "-o", path]) == 0
    assert main(["preprocess", path, "-o", path]) == 0
    return path


@pytest.fixture
def points(cli):
    """In and around the town. The first is there twice, and the last has no road."""
    found = np.random.default_rng(0).uniform((34.997, -40.003), (35.015, -39.98), (30, 2)).round(6)
    rows = [f"{lat},{lon}" for lat, lon in [*found, found[0], (36, -40)]]
    cli.file("points.csv", "\n".join(["lat,lon", *rows]))
    cli.file("pairs.csv", "\n".join([PAIRS, *(f"{a},{b}" for a in rows for b in rows)]))
    return rows


def table(done):
    return pandas.read_csv(io.StringIO(done.out))


def test_query_adds_both_ends_to_both_figures(cli, index, points):
    free, paid = (table(cli("query", index, "pairs.csv", *more)) for more in (FREE, SPEED))
    apart = (free.source_lat != free.target_lat) | (free.source_lon != free.target_lon)
    metres = (free.source_snap_m + free.target_snap_m) * apart
    assert metres.max() > 200
    for figure in ("duration_s", "distance_m"):
        np.testing.assert_allclose(paid[figure], free[figure] + metres, atol=0.111)
    assert paid.status.equals(free.status)
    assert paid[~apart].duration_s.dropna().tolist() == [0] * 33
    with_paths = table(cli("query", index, "pairs.csv", "--paths", "--snap-speed", "1m/s"))
    assert with_paths.drop(columns="path").equals(paid)


def test_matrix_nearest_and_accessibility_agree_with_query(cli, index, points):
    pairs, count = table(cli("query", index, "pairs.csv", *SPEED)), len(points)
    shards = [cli("matrix", index, "points.csv", *SPEED, "--shard", f"{i}/2") for i in (1, 2)]
    cells = pandas.concat(map(table, shards), ignore_index=True)
    assert cells.iloc[:, 2:].equals(pairs[["duration_s", "distance_m", "status"]])
    cli("matrix", index, "points.csv", *SPEED, "-o", "matrix.h5", "--figures", "distance_m")
    with h5py.File("matrix.h5") as file:
        np.testing.assert_array_equal(file["distance_m"][:].ravel(), pairs.distance_m)
    metric = cpsp.open(index).metric
    both, within = (index, "points.csv", "points.csv", *SPEED), cells[metric].median()
    near = cells[cells[metric] <= within].sort_values(["source", metric, "target"])
    found = table(cli("nearest", *both, "-k", 3, "--within", within)).dropna(subset="rank")
    assert (
        found.loc[:, :"status"].drop(columns="rank").values.tolist()
        == near.groupby("source").head(3).values.tolist()
    )
    counts = table(cli("accessibility", *both, "--within", within)).iloc[: count - 1, 2]
    assert counts.tolist() == near.groupby("source").size().tolist()


def test_a_line_begins_and_ends_at_its_points(cli, index, points):
    pairs = cli.file("two.csv", f"{PAIRS}\n{points[0]},{points[1]}\n{points[0]},{points[0]}\n")
    features = json.loads(cli("query", index, pairs, *SPEED, "--format", "geojson").out)["features"]
    lines = [one["geometry"]["coordinates"] for one in features]
    start, stop = ([*map(float, one.split(","))][::-1] for one in points[:2])
    assert [lines[0][0], lines[0][-1]] == [start, stop]
    assert lines[1] == [start, start]


def test_an_isochrone_has_that_much_less(cli, index, points):
    metres = cpsp.open(index).snap(*pandas.read_csv("points.csv").values.T).snap_m
    source = cli.file("far.csv", f"lat,lon\n{points[np.nanargmax(metres)]}")
    moved = round(np.nanmax(metres), 2)

    def shapes(within, *options):
        found = json.loads(cli("isochrone", index, source, "--within", within, *options).out)
        return [shapely.geometry.shape(one["geometry"]) for one in found["features"]]

    for kind, size in (((), shapely.area), (("--lines",), shapely.length)):
        none, paid = shapes(f"{moved - 1},{moved + 90:.2f}", *SPEED, *kind)
        assert none.is_empty
        assert size(paid) == pytest.approx(size(shapes(90, *FREE, *kind)[0]), rel=1e-6)


@pytest.mark.parametrize(
    ("profile", "speed"), [("car", 15), ("truck", 15), ("foot", 5), ("bicycle", 5)]
)
def test_the_default_is_the_profiles_speed(cli, points, profile, speed):
    cli("import-osm", ROOT / "data" / "town.osm", "--profile", profile, "-o", "g.h5")
    cli.file("points.csv", "\n".join(["lat,lon", *points[:8]]))
    within = ("points.csv", "--within", 200)
    for command, *rest in (
        ["matrix"],
        ["route"],
        ["nearest", *within],
        ["accessibility", *within],
        ["isochrone", *within[1:]],
    ):
        arguments = command, "g.h5", "points.csv", *rest, *["-k", 8] * (command == "nearest")
        done = cli(*arguments)
        assert done == cli(*arguments, "--snap-speed", speed)
        assert done.out != cli(*arguments, *FREE).out
        assert done.err == ""


@pytest.mark.parametrize("command", ["nearest", "accessibility"])
def test_each_source_says_how_far_its_road_is(cli, index, points, command):
    found = table(cli(command, index, "points.csv", "points.csv", "--within", 1))
    moved = table(cli("query", index, "pairs.csv")).target_snap_m[: len(points)]
    assert found.columns[found.columns.get_loc("status") + 1] == "snap_m"
    np.testing.assert_array_equal(found.snap_m, moved)


@pytest.mark.parametrize("command", ["nearest", "accessibility"])
@pytest.mark.parametrize("slip", ["3S.004,-39.99", "-39.99,35.004", ","])
def test_a_place_that_cannot_be_read_stops_the_run(cli, index, points, command, slip):
    places = cli.file("places.csv", f"id,lat,lon\nmill,{points[0]}\nworks,{slip}\n")
    arguments = command, index, "points.csv", places, "--within", 900, "-o", "out.csv"
    assert "line 3" in (said := cli.error(*arguments))
    assert "--skip-bad-places" in said
    assert not (cli.folder / "out.csv").exists()
    assert "1 of 2 rows are left out" in cli(*arguments, "--skip-bad-places").err


@pytest.mark.parametrize("speed", ["0", "-4", "nan", "fast", "5 min"])
def test_what_is_no_speed(cli, speed):
    assert "--snap-speed" in cli("query", "x.h5", "--snap-speed", speed, status=2).err


def test_a_crawl_cannot_overflow(cli, index, points):
    found = table(cli("query", index, "pairs.csv", "--snap-speed", 1e-4)).dropna()
    assert 0 < found.source_snap_m.max() <= 50
    apart = found[found.source_lat != found.target_lat]
    assert (apart.duration_s > 36_000 * (apart.source_snap_m + apart.target_snap_m - 0.1)).all()


def test_on_an_imported_network_a_metre_costs_what_one_of_its_link_does(cli):
    nodes = cli.file("nodes.csv", "node,lon,lat\n1,0,0\n2,0.01,0\n3,0.02,0\n")
    index = cli.index("source,target,weight\n1,2,5.01\n2,3,50\n", "--coordinates", nodes)
    pairs = cli.file("pairs.csv", f"{PAIRS}\n0.005,0.005,0,0.01\n0,0.01,0.002,0.015\n")
    assert table(cli("query", index, pairs)).distance.tolist() == pytest.approx(
        [5.01, 35], abs=0.011
    )
    assert table(cli("query", index, pairs, *FREE)).distance.tolist() == pytest.approx(
        [2.5, 25], abs=0.011
    )
    assert "no known unit" in cli.error("query", index, pairs, *SPEED, status=2)
    slower = cli.file("slower.csv", "source,target,weight\n2,3,100.001\n")
    cli("reweight", index, "--weights", slower, "-o", "slow.h5")
    assert table(cli("query", "slow.h5", pairs)).distance[1] == pytest.approx(70, abs=0.011)


def test_a_way_to_the_road_that_overflows_is_refused(cli):
    nodes = cli.file("nodes.csv", "node,lon,lat\n1,0,0\n2,0.001,0\n")
    index = cli.index("source,target,weight\n1,2,2000000000\n", "--coordinates", nodes)
    for away in (0.0002, 0.01):
        pairs = cli.file("pairs.csv", f"{PAIRS}\n{away},0,0,0.001\n")
        assert "--decimals" in cli.error("query", index, pairs)


def test_snapped_points_say_where_they_landed_and_can_be_pickled(cli):
    index = Map(cli, osm("a b\n  c", "ab bc")).index
    points = index.snap([0.0003, -0.0005, 1], [0.001, 0.0025, 1])
    for one in (points, pickle.loads(pickle.dumps(points))):
        np.testing.assert_allclose(one.lat, [0, -0.0005, np.nan], atol=2e-7)
        np.testing.assert_allclose(one.lon, [0.001, 0.002, np.nan], atol=2e-7)
        assert one.way.tolist() == [way_id("ab"), way_id("bc"), -1]
        assert one[1].way == way_id("bc")
        assert index.distances(one[0], one[1], figure="distance_m") == pytest.approx(
            2.3 * STEP, abs=0.02
        )


def test_python_gives_what_the_commands_do(cli, index, points):
    opened, count = cpsp.open(index), len(points)
    pairs = table(cli("query", index, "pairs.csv", *SPEED))
    snapped = opened.snap(*pandas.read_csv("points.csv").values.T, snap_speed=SPEED[1])
    for figure in opened.figures:
        expected = pairs[figure].mask(pairs.status == "unreachable", np.inf)
        expected = expected.to_numpy().reshape(count, count)
        np.testing.assert_array_equal(opened.matrix(snapped, figure=figure), expected)
        found = opened.distances(snapped[:, None], snapped, figure=figure)
        np.testing.assert_array_equal(found, expected)
        assert opened.distances(snapped[0], snapped[1], figure=figure) == expected[0, 1]
    located, costs = snapped[:-1], opened.matrix(snapped[:-1])
    within, people = np.median(costs), np.arange(1.0, count)
    assert opened.nearest(located, located, 3).distances.tolist() == np.sort(costs)[:, :3].tolist()
    shared = opened.accessibility(located, located, within=within, demand=people)
    reached = costs <= within
    np.testing.assert_allclose(shared, reached @ (1 / (people @ reached)))


def test_a_leg_pays_at_both_its_stops(cli, index, points):
    stops = cli.file("stops.csv", "\n".join(["lat,lon", *points[:6]]))
    free, paid = (table(cli("route", index, stops, *more)) for more in (FREE, SPEED))
    moved = cpsp.open(index).snap(*pandas.read_csv(stops).values.T).snap_m
    for figure in ("duration_s", "distance_m"):
        np.testing.assert_allclose(paid[figure], free[figure] + moved[:-1] + moved[1:], atol=0.03)


def test_measured_lengths_are_metres(cli):
    cli("import-graph", layer(cli, line((0, 0), (4, 0))), "-o", "g.h5")
    (row,) = cli("query", "g.h5", cli.file("p.csv", f"{PAIRS}\n0.001,0,0,0.004\n"), *SPEED).rows()
    assert float(row["distance"]) == pytest.approx(5 * 111.2, abs=1)
