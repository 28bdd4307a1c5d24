"""With headings and kerbs, every answer is that of the round of its two points."""

import itertools
import json

import numpy as np
import pytest

from cpsp.features.reach.hubs import Scope
from cpsp.features.reach.ranking import Ranker
from cpsp.graph.artifact import Artifact
from cpsp.graph.cost import INFINITE, is_finite
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.directions import Stops, faced
from cpsp.routing.ends import add_off_road, snapped_ends
from cpsp.routing.link_loader import LinkLoader
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.rounds import rounds_of_pairs
from cpsp.routing.route_sums import Sums
from cpsp.routing.shortcut_loader import link_loader
from cpsp.stages.preprocess import preprocess
from tests.features.reach.reductions import nearest_of
from tests.importers.osm.maps import STEP, Map, osm, steps, way_id
from tests.roads.towns import CAR, FOOT, random_town

BLOCK = osm("a---b\n|   |\nd---c", "ab bc cd da")
WITH_A_SPUR = osm(
    "a---b\n|   |\nd---c-e", {"ab": "", "bc": "toll=yes", "cd": "", "da": "", "ce": ""}
)


def town_with_points(seed, rule, method):
    """Some roads are closed. Points lie at nodes, beside roads, twice at one spot, and nowhere."""
    town, random = random_town(seed, oneways=0.2, restricted=0.1), np.random.default_rng(seed)
    network = town.network(rule)
    if seed % 2:
        imported = ImportedRoads(network)
        speeds = np.full((len(imported.segment_edge), 2), np.nan)
        speeds[random.choice(len(speeds), 4)], speeds[random.choice(len(speeds), 2), 0] = 0, 0
        network = imported.rebuild(speeds)
    router = LocationRouter(preprocess(Artifact(network), method) if method else Artifact(network))
    nodes = np.array(list(town.xy.values()), float)
    xy = np.vstack([nodes, random.uniform(0, 600, (60, 2)), [9e4, 9e4]])
    xy, rule = np.vstack([xy, xy[::4]]), SnapRule(min_component=0, all_roads=True)
    ends = snapped_ends(router.roads.snapper.snap(*xy.T[::-1].copy(), rule), xy, rule)
    headings = np.where(random.random(len(xy)) < 0.5, random.uniform(0, 360, len(xy)), np.nan)
    return router, ends, faced(router.turns, Stops(ends, xy, headings, seed < 2, rule)).ends


def as_rounds(router, ends):
    row, column = np.indices([len(ends.locations)] * 2)
    return rounds_of_pairs(router, ends.take(row.ravel()), ends.take(column.ravel()))


@pytest.mark.parametrize(
    ("seed", "rule", "method"),
    [*itertools.product(range(4), [CAR, FOOT], ["cuts"]), (1, CAR, None)],
)
def test_cells_and_ranks_are_rounds_of_two(seed, rule, method):
    router, plain, ends = town_with_points(seed, rule, method)
    cells = router.rows_between(ends, True)(ends)
    np.testing.assert_array_equal(cells.ravel(), as_rounds(router, ends).costs)
    unlimited = router.rows_between(plain, True)(plain)
    assert 0.2 < (cells != unlimited).mean() < 1
    np.testing.assert_array_equal(unlimited.ravel(), as_rounds(router, plain).costs)
    for reverse, costs in ((False, cells), (True, cells.T)):
        numbers, found, _ = Ranker(Scope(router, ends, reverse=reverse, second=True), 6)(ends)
        expected = nearest_of(np.where(is_finite(costs), costs >> 31, np.inf), 6)
        np.testing.assert_array_equal(numbers, expected)
        own = np.take_along_axis(costs, expected, axis=1)
        np.testing.assert_array_equal(found, np.where(expected < 0, INFINITE, own))


@pytest.mark.parametrize("seed", range(2))
def test_sums_are_those_of_the_rounds_routes(seed):
    router, _, ends = town_with_points(seed, CAR, "cuts")
    ends = ends.take(slice(None, None, 3))
    rounds, costs = as_rounds(router, ends), router.rows_between(ends, True)(ends)
    routes, finite = rounds.routes(slice(None)), is_finite(rounds.costs)
    # All along each route, it is as long as its cost says.
    loader = LinkLoader(router, router.links)
    lengths = loader.uses_of(routes).sums(np.repeat(router.links._lengths, 2)[None], costs.size)[0]
    off_road = add_off_road(np.ones_like(costs), ends, ends).ravel() - 1
    metres = router.network.figures[1].integers(rounds.costs - off_road * (rounds.costs > 0))
    np.testing.assert_allclose(lengths[finite], metres[finite], atol=2)
    expected = Sums(loader, ["ferry_m"]).of_routes(routes, rounds.costs)[0]
    assert (expected[finite] > 0).any()
    for one in (loader, link_loader(router, np.inf, 1)):
        found = Sums(one, ["ferry_m"]).rows_to(ends)(ends, costs).ravel()
        np.testing.assert_allclose(found, expected, atol=0.02)


def test_the_commands_agree_with_route(cli):
    Map(cli, WITH_A_SPUR)
    points = [("-0.00005", "0.003", ""), ("-0.00005", "0.001", ""), ("0", "0.002", "270")]
    rows = [",".join(one) for one in points]
    pairs = list(itertools.product(rows, rows))
    cli.file("points.csv", "\n".join(["lat,lon,heading", *rows]))
    stops = [f"{number},{row}" for number, pair in enumerate(pairs) for row in pair]
    cli.file("stops.csv", "\n".join(["route,lat,lon,heading", *stops]))
    header = "from_lat,from_lon,from_bearing,target_lat,target_lon,target_heading"
    cli.file("pairs.csv", "\n".join([header, *map(",".join, pairs)]))
    legs = cli("route", "map.h5", "stops.csv", "--approach", "curb", "--paths")
    assert steps(legs.rows()[1]) == 10.1
    asked = "--approach", "kerb", "--figures", "toll_m"
    answers = cli("query", "map.h5", "pairs.csv", *asked, "--paths", "--ways")
    cells = cli("matrix", "map.h5", "points.csv", *asked)
    assert answers.column("path") == legs.column("path")
    assert answers.column("ways")[1].split() == [
        str(way_id(one)) for one in ("ab", "bc", "cd", "da", "ab")
    ]
    assert answers.column("toll_m") == cells.column("toll_m")
    assert float(cells.column("toll_m")[1]) == pytest.approx(2 * STEP, abs=0.01)
    for figure in ("duration_s", "distance_m"):
        assert answers.column(figure) == cells.column(figure) == legs.column(figure)
    ranks = cli("nearest", "map.h5", "points.csv", "points.csv", "-k", 3, "--approach", "kerb")
    assert sorted((one["source"], one["target"], one["duration_s"]) for one in ranks.rows()) == [
        (one["source"], one["target"], one["duration_s"]) for one in cells.rows()
    ]
    lines = [
        [one["geometry"] for one in json.loads(cli(*line, "--format", "geojson").out)["features"]]
        for line in (("query", "map.h5", "pairs.csv"), ("route", "map.h5", "stops.csv"))
    ]
    assert lines[0] == lines[1]


def test_a_drivers_heading_decides_who_is_nearest(cli):
    Map(cli, BLOCK)
    cli.file("drivers.csv", "id,lat,lon,heading\nnear,0,0.002,90\nfar,-0.001,0,0\n")
    cli.file("orders.csv", "lat,lon\n0,0.001\n")
    first = "nearest", "map.h5", "orders.csv", "drivers.csv", "--reverse"
    assert cli(*first).column("target") == ["far"]
    assert cli(*first, "--ignore", "heading").column("target") == ["near"]
    assert list(map(steps, cli("matrix", "map.h5", "drivers.csv", "orders.csv").rows())) == [11, 2]
    ranks = cli("nearest", "map.h5", "drivers.csv", "orders.csv")
    assert list(map(steps, ranks.rows())) == [11, 2]


def test_headings_that_cannot_be_used(cli):
    town = Map(cli, WITH_A_SPUR)
    header = "source_lat,source_lon,target_lat,target_lon"
    rows = [f"0,0.002,0,0.002,{one}" for one in ("90,270", "90,90", "-1,", "NA,", "0,")]
    done = town.ask("\n".join([f"{header},source_heading,target_heading", *rows]))
    assert done.column("status") == ["ok", "ok", "bad_row", "ok", "ok"]
    assert done.column("distance_m")[0] != "0.00" == done.column("distance_m")[1]
    assert "(line 6) is ignored" in done.err
    cli.file("pairs.csv", f"{header},heading\n0,0.002,0,0.001,90\n")
    assert "source_heading=heading" in cli.error("query", "map.h5", "pairs.csv")
    cli.file("nodes.csv", "node,heading\n97,90\n")
    assert "neither side" in cli.error(
        "matrix", "map.h5", "nodes.csv", "--approach", "kerb", status=2
    )
    assert "--ignore heading" in cli.error("matrix", cli.index("97,98,1\n"), "nodes.csv")
