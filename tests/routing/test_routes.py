"""Routes as directed edges, and what calibration reads from them."""

import numpy as np
import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.features.calibration.route_terms import Meter
from cpsp.graph.locations import NOWHERE
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.location_router import LocationRouter

#: Two edges of 1 km in a row, at 10 m/s eastwards and 5 m/s westwards, and a side road.
MAP = """n1 x0 y0
n2 x0.0089932 y0
n3 x0.0179864 y0
n4 x0.0089932 y0.001
w1 Thighway=residential,maxspeed:forward=45,maxspeed:backward=22.5 Nn1,n2,n3
w2 Thighway=residential Nn2,n4
"""


@pytest.fixture
def trips(cli):
    cli("import-osm", cli.file("map.opl", MAP), "-o", "graph.h5")
    return LocationRouter(read_artifact("graph.h5"))


def at(trips, *metres):
    lons = np.array(metres) * 0.0089932 / 1000
    return trips.roads.snapper.snap(np.zeros(len(lons)), lons, SnapRule()).locations


def test_a_trip_backwards_within_one_edge_is_recorded_backwards(trips):
    sources, targets = at(trips, 200, 700), at(trips, 700, 200)
    costs, routes = trips.routes(sources, targets)
    forwards, backwards = routes.directed.tolist()
    assert (forwards % 2, backwards) == (0, forwards + 1)
    assert trips.roads.step_costs(routes).tolist() == costs.tolist()
    seconds = Meter(ImportedRoads(trips.network), []).measure(trips, sources, targets).sum(axis=1)
    assert seconds == pytest.approx([50, 100], abs=0.02)


def test_a_route_joins_its_first_edge_and_leaves_its_last_part_of_the_way(trips):
    sources, targets = at(trips, 1500, 1000, 300, 0), at(trips, 250, 1000, 300, 0)
    targets[-1] = NOWHERE
    routes = trips.routes(sources, targets)[1]
    assert np.diff(routes.first).tolist() == [2, 0, 1, 0]
    assert (routes.directed[:2] % 2).tolist() == [1, 1]
    metres = trips.network.figures[1].of(trips.roads.step_costs(routes))
    assert metres == pytest.approx([500, 750, 0], abs=0.02)
