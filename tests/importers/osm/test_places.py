"""Snapping, partial edges and geometry, against plain computations."""

import json

import numpy as np
import pytest

import cpsp
from cpsp.artifacts.reader import read_artifact
from cpsp.roads.geometry import step_metres
from cpsp.roads.lines import FERRY
from cpsp.roads.rebuilding import ImportedRoads
from tests.importers.osm.maps import STEP, Map, osm
from tests.support import ROOT


@pytest.fixture
def town(cli):
    def build(*options, name="town.h5"):
        cli("import-osm", ROOT / "data" / "town.osm", "-o", name, *options)
        cli("preprocess", name, "-o", name)
        return cpsp.open(name)

    return build


def scattered(count, seed=0):
    """Latitudes and longitudes in and around the town."""
    return np.random.default_rng(seed).uniform((34.998, -40.002), (35.018, -39.98), (count, 2)).T


def test_the_nearest_segment_is_found(town):
    (lats, lons), index = scattered(300), town()
    streets = ImportedRoads(read_artifact("town.h5").network).base
    xy, ashore = streets.shapes.xy / 1e7, ~streets.has(FERRY)[streets.segment_edge]
    starts, ends = (numbers[ashore] for numbers in streets.segment_ends())
    for lat, lon, found in zip(
        lats, lons, index.snap(lats, lons, min_component=0).snap_m, strict=True
    ):
        plane = (xy - (lon, lat)) * (np.cos(np.radians(lat)), 1) * 1000 * STEP
        start, along = plane[starts], plane[ends] - plane[starts]
        share = (-(start * along).sum(axis=1) / (along**2).sum(axis=1)).clip(0, 1)
        assert found == pytest.approx(
            np.hypot(*(start + share[:, None] * along).T).min(), abs=0.001
        )


@pytest.mark.parametrize("metric", ["time", "distance"])
def test_shape_nodes_change_no_answer(town, metric):
    plain, full = (
        town("--metric", metric),
        town("--metric", metric, "--keep-shape-nodes", name="all.h5"),
    )
    assert len(full.nodes) > 2 * len(plain.nodes)
    # Within a metre of a shape node, a point moves onto it only where that is a junction.
    points = [one.snap(*scattered(150)) for one in (plain, full)]
    alike = (points[0].lat == points[1].lat) & (points[0].lon == points[1].lon)
    assert alike.mean() > 0.9
    for figure in plain.figures:
        by_id = [one.matrix(full.nodes, figure=figure) for one in (plain, full)]
        by_point = [
            one.matrix(own[alike], figure=figure)
            for one, own in zip((plain, full), points, strict=True)
        ]
        np.testing.assert_array_equal(*by_id)
        np.testing.assert_array_equal(*by_point)


def test_a_route_is_as_long_as_its_figure(town):
    index = town()
    sources = index.snap(*scattered(150))
    near = index.snap(*(scattered(150) + 0.0001))
    for targets in (index.snap(*scattered(150, 1)), near, np.arange(100, 250)):
        metres = index.distances(sources, targets, figure="distance_m")
        for line, expected in zip(index.routes(sources, targets), metres, strict=True):
            assert step_metres(line * 1e7).sum() == pytest.approx(expected, abs=0.1)


def test_geojson_has_every_bend(cli):
    town = Map(cli, osm("a c\n b d", "abcd"))
    table = "from_lat,from_lng,to_lat,to_lng\n-0.0005,0.0005,-0.001,0.003\n0,0,0,0\n"
    collection = json.loads(town.ask(table, "--format", "geojson").out)
    moving, still = (feature["geometry"]["coordinates"] for feature in collection["features"])
    assert moving == [[0.0005, -0.0005], [0.001, -0.001], [0.002, 0], [0.003, -0.001]]
    assert still == [[0, 0], [0, 0]]
    assert "OpenStreetMap" in collection["attribution"]


def test_the_antimeridian(cli):
    index = Map(cli, osm("a  bc", "abc", origin=(0, 179.9985))).index
    points = index.snap([0.0001] * 4, [179.9995, -179.9995, 180, -180])
    assert points.snap_m == pytest.approx([STEP / 10] * 4, abs=0.01)
    metres = index.distances(97, points, figure="distance_m")
    assert metres / STEP == pytest.approx([1.1, 2.1, 1.6, 1.6], abs=1e-3)
    assert index.routes(points[0], points[1])[0][1:-1].tolist() == [[179.9995, 0], [-179.9995, 0]]
    beside = Map(cli, osm("a\nb", "ab", origin=(0, -179.9999))).index
    assert beside.snap(0, 179.9999).snap_m == pytest.approx(STEP / 5, abs=0.01)


def test_coordinates_need_no_graph(cli, town):
    town()
    cli("prune", "town.h5", "-o", "bare.h5", "--drop-graph")
    pairs = ROOT / "data" / "town-pairs.csv"
    assert cli("query", "bare.h5", pairs) == cli("query", "town.h5", pairs)


def test_a_header_with_ids_and_coordinates_is_ambiguous(cli, town):
    town()
    cli.file("p", "from,to,from_lat,from_lon,to_lat,to_lon\n1,2,35,-40,35.01,-40\n")
    assert "or --columns source=from,target=to" in cli.error("query", "town.h5", "p")
    assert "source_snap_m" in cli("query", "town.h5", "p", "--columns", "source_lat=from_lat").out


def test_a_oneway_that_leads_nowhere_is_avoided_unless_the_map_is_a_toy(cli):
    for length, moved in ((2, "0.0"), (60, "222.4")):
        road = "".join(chr(0x4E00 + i) for i in range(length))
        town = Map(cli, osm(f"{road}\n\n\nx", {road: "", f"{road[0]}x": "oneway=yes"}))
        assert town.trips((1, 0, 0, 2))[0]["target_snap_m"] == moved


def test_points_in_python(town):
    index = town()
    points = index.snap(*scattered(2))
    listed = index.distances([points[0], points[1]], [points[1], 1])
    assert listed.tolist() == [index.distances(points[0], points[1]), index.distances(points[1], 1)]
    for metres in (np.nan, -1):
        with pytest.raises(ValueError, match="metres"):
            index.snap(35, -40, max_snap=metres)


def test_labels_are_not_taken_for_node_ids(cli, town):
    town()
    cli.file("p", "id,lat,lgn\n1,35,-40\n")
    assert "--columns node=id" in cli.error("matrix", "town.h5", "p")
    assert cli("matrix", "town.h5", "p", "--columns", "node=id").column("status") == ["ok"]
