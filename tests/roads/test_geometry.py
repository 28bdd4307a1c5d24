"""The antimeridian, planes, and lines that have weights."""

import json

import numpy as np
import pytest

from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.graph.frame import plane_around
from cpsp.graph.ids import store_integer_ids
from cpsp.graph.network import Figure
from cpsp.roads.assembly import assemble
from cpsp.roads.geometry import cut_at_antimeridian
from cpsp.roads.lines import Lines, Numbered, Weights
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.location_router import LocationRouter
from tests.importers.osm.maps import Map, osm
from tests.roads.towns import Town, Way, seconds_between


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ([[1, 2], [3, 4]], [[[1, 2], [3, 4]]]),
        ([[179, 0], [-177, 4]], [[[179, 0], [180, 1]], [[-180, 1], [-177, 4]]]),
        (
            [[179, 0], [180, 1], [-180, 1], [-179, 1]],
            [[[179, 0], [180, 1]], [[-180, 1], [-179, 1]]],
        ),
        ([[-180, 0], [179, 1]], [[[180, 0], [179, 1]]]),
        (
            [[-179, 0], [179, 2], [-179, 4]],
            [[[-179, 0], [-180, 1]], [[180, 1], [179, 2], [180, 3]], [[-180, 3], [-179, 4]]],
        ),
    ],
)
def test_lines_are_cut_at_the_antimeridian(line, parts):
    assert [part.tolist() for part in cut_at_antimeridian(np.array(line, float))] == parts


def test_geojson_is_cut_at_the_antimeridian(cli):
    town = Map(cli, osm("ab cd", "abcd", origin=(0, 179.998)))
    (feature,) = json.loads(town.ask("97,100", "--format", "geojson").out)["features"]
    west, east = feature["geometry"]["coordinates"]
    assert feature["geometry"]["type"] == "MultiLineString"
    assert west == [[179.998, 0], [179.999, 0], [180, 0]]
    assert east == [[-180, 0], [-179.999, 0], [-179.998, 0]]
    assert town.index.snap([0.0001] * 2, [-179.9985, 179.9985]).snap_m == pytest.approx(11.12, 0.01)


def test_weights_are_spread_along_lines_whose_inner_points_have_no_ids():
    xy = np.array([[0, 0], [0, 30], [10, 30]]) + np.array([500_000.25, 4_000_000.5])
    frame = plane_around(xy)
    lines = Lines(
        np.array([0, 3]),
        np.array([0, -1, 1]),
        frame.units(xy),
        weights=Weights(Figure("distance", 0), np.array([[1000, -1]])),
        frame=frame,
        numbered=Numbered(store_integer_ids(np.array([7, 9])), frame.units(xy[::2])),
    )
    trips = LocationRouter(Artifact(assemble(lines, {})))
    x, y = (xy[[0, 1]] + [[-2, 10], [-3, 4]]).T
    (inside, corner), metres, *_ = trips.roads.snapper.snap(y, x, SnapRule())
    assert metres == pytest.approx([2, 5])
    sources, targets = np.array([0, inside, inside, corner]), np.array([1, corner, 1, 0])
    costs = trips.costs(sources, targets, True)
    assert trips.network.metric.of(costs).tolist() == [1000, 500, 750, np.inf]
    route = trips.courses(sources, targets)[1][2]
    assert route.numbers.tolist() == [1]
    np.testing.assert_allclose(route.line - xy[0], [[0, 10], [0, 30], [10, 30]], atol=1e-6)


def test_a_line_too_long_for_millimetres_in_32_bits():
    def seconds(metres):
        town = Town({1: (0, 0), 2: (metres // 2, 0), 3: (metres, 0)}, [Way([1, 2, 3], (36, 0))])
        return seconds_between(town.network(None), [1, 2, 3])[0].tolist()

    assert seconds(5_000_000) == [0, 250_000, 500_000]
    with pytest.raises(CpspError, match="way 0 is so long"):
        seconds(22_000_000)
