"""Isochrones against exact times, and on drawn maps."""

import json
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.geometry import shape

import cpsp
from cpsp.features.reach.reached_roads import Isochrones, Reached
from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from tests.importers.osm.maps import STEP, Map, osm
from tests.support import small_graphs, street_grid

RIVER = """
a-b-c-d-e-f
|         |
g-h-i-j-k-l
m-n-o-p-q-r
"""
RING = "\n".join(["a        b", *[""] * 8, "c        d"])


def features(cli, index, sources, *options):
    done = cli("isochrone", index, cli.file("sources.csv", sources), *options)
    return json.loads(done.out)["features"]


def shapes(*arguments):
    found = [shape(feature["geometry"]) for feature in features(*arguments)]
    assert shapely.is_valid(found).all()
    return found


def drawn(cli, drawing, ways, **more):
    Map(cli, osm(drawing, ways, **more), "--metric", "distance")
    return "map.h5"


def at(x, y):
    return shapely.Point(x / 1000, -y / 1000)


def write_town_with_closures(cli, town):
    town.write("town.h5")
    index = cpsp.open("town.h5")
    paths = index.paths(index.nodes[::9], index.nodes[::-9])
    steps = [step for path in paths if path is not None for step in pairwise(path)][::7]
    rows = "".join(f"{a},{b},0\n" for a, b in dict.fromkeys(steps[:60]))
    cli("reweight", "town.h5", "--speeds", cli.file("closed.csv", rows), "-o", "town.h5")


@pytest.mark.parametrize("reverse", [False, True])
def test_the_lines_are_the_points_that_are_reached_in_time(cli, town, reverse):
    write_town_with_closures(cli, town)
    index, random = cpsp.open("town.h5"), np.random.default_rng(0)
    low, high = np.quantile(town.network.geometry.points, [0, 1], axis=0)
    lons, lats = random.uniform(low, high, (1500, 2)).T
    points = index.snap(lats, lons, snap_speed="free", open_roads=True)
    points = points[np.isfinite(points.snap_m)]
    xy = np.array([line[0] for line in index.routes(points, points)])
    times = index.matrix(points, points[:8]).T if reverse else index.matrix(points[:8], points)
    within = np.quantile(times[np.isfinite(times)], [0.01, 0.2, 0.6]).round(1)
    table = "lon,lat\n" + "".join(f"{x},{y}\n" for x, y in xy[:8])
    options = "--within", ",".join(map(str, within)), "--snap-open-roads", *["--reverse"] * reverse
    lines = np.reshape(shapes(cli, "town.h5", table, *options, "--lines"), (8, 3, 1))
    areas = np.reshape(shapes(cli, "town.h5", table, *options), (8, 3, 1))
    spare = within[:, None] - times[:, None]
    is_on = shapely.dwithin(lines, shapely.points(xy), 3e-7)
    assert is_on[spare > 0.1].all()
    assert not is_on[spare < -0.1].any()
    is_in = shapely.contains_xy(areas, *xy.T)
    assert is_in[spare > 0.1].mean() > 0.995
    assert (spare[is_in] < -0.1).mean() < 0.01
    assert shapely.covers(areas[:, 1:], areas[:, :-1]).all()


def test_a_road_is_cut_where_the_time_runs_out(cli):
    index, options = drawn(cli, "a---b---c", "abc"), ("--within", 3 * STEP)
    (line,) = shapes(cli, index, "lat,lon\n0,0.002", *options, "--lines")
    assert line.bounds == pytest.approx((0, 0, 0.005, 0), abs=2e-7)
    (area,) = shapes(cli, index, "lat,lon\n0,0.002", *options)
    assert area.contains(at(4.95, 0))
    assert not area.contains(at(5.05, 0))


def test_a_oneway_is_reached_downstream_and_left_upstream(cli):
    index = drawn(cli, "a---b---c", {"abc": "oneway=yes"})
    for options, bounds in (((), (0.002, 0.003)), (("--reverse",), (0.001, 0.002))):
        (line,) = shapes(cli, index, "lat,lon\n0,0.002", "--within", STEP, "--lines", *options)
        assert line.bounds[::2] == pytest.approx(bounds, abs=2e-7)


@pytest.mark.parametrize(
    ("x", "options", "west", "east"),
    [
        (1, (), 0, 4),
        (5, (), 0, 5),
        (7, (), 0, 8),
        (5, ("--reverse",), 5, 8),
        (1, ("--reverse",), 0, 8),
    ],
)
def test_a_closed_segment_ends_the_way(cli, x, options, west, east):
    """From c to d is closed, and from d to c is open."""
    index, closed = drawn(cli, "a-b-c-d-e", "abcde"), cli.file("closed.csv", "99,100,0\n")
    cli("reweight", index, "--speeds", closed, "-o", index)
    (line,) = shapes(cli, index, f"lat,lon\n0,{x / 1000}", "--within", 9000, "--lines", *options)
    assert line.bounds[::2] == pytest.approx((west / 1000, east / 1000), abs=2e-7)


def test_the_far_bank_of_a_river_is_outside(cli):
    index = drawn(cli, RIVER, "abcdef ghijkl ag fl mnopqr")
    (area,) = shapes(cli, index, f"node\n{ord('i')}", "--within", 5000)
    assert area.contains(shapely.box(0, -0.002, 0.01, 0))
    assert not area.intersects(shapely.LineString([at(0, 3), at(10, 3)]))


def test_open_country_is_a_hole_unless_the_verge_covers_it(cli):
    index, source = drawn(cli, RING, "abdca"), f"node\n{ord('a')}"
    ((ring,),) = (area.geoms for area in shapes(cli, index, source, "--within", 9000))
    assert [shapely.Polygon(hole).contains(at(4.5, 4.5)) for hole in ring.interiors] == [True]
    assert ring.exterior.is_ccw
    assert not ring.interiors[0].is_ccw
    assert shapes(cli, index, source, "--within", 9000, "--verge", 400)[0].contains(at(4.5, 4.5))


def test_a_verge_too_narrow_to_draw_is_refused(cli):
    index, source = drawn(cli, RING, "abdca"), cli.file("source", f"node\n{ord('a')}")
    assert "wider --verge" in cli.error(
        "isochrone", index, source, "--within", 9000, "--verge", 0.001
    )


def test_a_ferry_reaches_an_island_and_not_the_sea(cli):
    ways = {"ab": "", "bc": "route=ferry,motorcar=yes", "cd": ""}
    index = drawn(cli, "a-b" + " " * 15 + "c-d", ways)
    (area,) = shapes(cli, index, f"node\n{ord('a')}", "--within", 9000)
    assert len(area.geoms) == 2
    assert [area.contains(at(x, 0)) for x in (1, 10, 19)] == [True, False, True]


@pytest.mark.parametrize("options", [(), ("--lines",)])
def test_shapes_are_cut_at_the_antimeridian(cli, options):
    index = drawn(cli, "a---b---c", "abc", origin=(0, 179.997))
    (found,) = shapes(cli, index, f"node\n{ord('a')}", "--within", 7 * STEP, *options)
    (west, *_, west_end, _), (east, *_, east_end, _) = sorted(part.bounds for part in found.geoms)
    assert (west, east_end) == (-180, 180)
    assert (west_end, east) == pytest.approx((-179.996, 179.997), abs=0.0012)


def test_a_graph_with_no_roads(cli):
    arcs, points = street_grid(12)
    arcs.artifact(points).write("grid.h5")
    areas = shapes(cli, "grid.h5", "node\n66", "--within", "0,60,120")
    weights = arcs.scipy_costs([66])[0] >> SHIFT
    for area, cutoff in zip(areas, (0, 60, 120), strict=True):
        np.testing.assert_array_equal(shapely.contains_xy(area, *points.T), weights <= cutoff)


def test_each_source_keeps_its_columns_and_a_bad_one_costs_its_own_features(cli):
    index, table = drawn(cli, "a---b", "ab"), "id,lat,lon,note\n007,0,0,=x\nlost,9,9,\n"
    found = features(cli, index, table, "--within", "200,100", "--plot", "map.png")
    assert [one["properties"] for one in found[:2]] == [
        {"id": "007", "lat": "0", "lon": "0", "note": "=x", "within": within, "status": "ok"}
        for within in (100, 200)
    ]
    lost = [(one["geometry"], one["properties"]["status"]) for one in found[2:]]
    assert lost == [(None, "no_road")] * 2
    assert (cli.folder / "map.png").read_bytes().startswith(b"\x89PNG")


@settings(max_examples=25)
@given(arcs=small_graphs(), seed=st.integers(0, 2**32))
def test_areas_are_valid_and_nested_however_the_roads_cross(arcs, seed):
    random = np.random.default_rng(seed)
    source, reverse = int(random.integers(arcs.node_count)), bool(random.integers(2))
    points = random.integers(0, random.choice([1, 4, 1000]), (arcs.node_count, 2))
    costs = arcs.scipy_costs()
    weights = (costs.T if reverse else costs)[source] >> SHIFT
    within = sorted({0, *random.choice(weights[weights < NO_WEIGHT], 2).tolist()})
    isochrones = Isochrones(LocationRouter(arcs.artifact(points)), within, reverse)
    reached = Reached(isochrones, Ends(np.array([source])), split=False)
    areas = [shape(one) for one in reached.areas(nested=True)]
    assert shapely.is_valid(areas).all()
    assert shapely.covers(areas[1:], areas[:-1]).all()
    for area, cutoff in zip(areas, within, strict=True):
        assert shapely.contains_xy(area, *points[weights <= cutoff].T).all()


@settings(max_examples=25)
@given(arcs=small_graphs(), seed=st.integers(0, 2**32))
def test_catchments_are_valid_and_apart_however_the_roads_cross(arcs, seed):
    random = np.random.default_rng(seed)
    sources = random.integers(arcs.node_count, size=3)
    points = random.integers(0, random.choice([1, 4, 1000]), (arcs.node_count, 2))
    weights = arcs.scipy_costs(sources).min(axis=0) >> SHIFT
    within = sorted({0, *random.choice(weights[weights < NO_WEIGHT], 2).tolist()})
    isochrones = Isochrones(LocationRouter(arcs.artifact(points)), within, False)
    parts = Reached(isochrones, Ends(sources), split=True).areas(nested=False)
    areas = np.array([shape(one) for one in parts])
    assert shapely.is_valid(areas).all()
    assert shapely.coverage_is_valid(areas)
    for band, cutoff in enumerate(within):
        is_in = shapely.contains_xy(areas[: 3 * band + 3, None], *points[weights <= cutoff].T)
        assert (is_in.sum(axis=0) == 1).all()


def test_a_straight_road_has_few_vertices_and_its_verge(cli):
    index = drawn(cli, "a" + "-" * 49 + "b", "ab")
    (area,) = shapes(cli, index, f"node\n{ord('a')}", "--within", 9000)
    assert shapely.get_num_coordinates(area) < 20
    road = shapely.LineString([at(0, 0), at(50, 0)])
    assert road.buffer(0.0012).contains(area)
    assert area.contains(road.buffer(0.0005))


def test_a_road_far_from_all_reached_junctions_is_outside(cli):
    """The reached road bends away from its two junctions, and passes the other one."""
    drawing = "\n".join(["a        d", *[""] * 18, "b        c", "   e--f"])
    index = drawn(cli, drawing, "abcd ef")
    (area,) = shapes(cli, index, f"node\n{ord('a')}", "--within", 9000, "--verge", 150)
    assert area.contains(at(4.5, 19.2))
    assert not area.intersects(shapely.LineString([at(3, 20), at(6, 20)]))
