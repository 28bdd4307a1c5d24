"""`Index.legs` and `Index.match`."""

import datetime

import numpy as np
import pytest

from tests.features.matching.drives import drive
from tests.importers.osm.maps import STEP, Map, osm, way_id


@pytest.fixture
def index(cli):
    return Map(cli, osm("a---b\n|   |\nd---c", "ab bc cd da")).index


def test_legs(index):
    stops = index.snap([-0.00005, -0.00005, 9, -0.002], [0.003, 0.001, 9, 0.001])
    found = index.legs(stops, figure=index.figures, lines=True)
    assert (found.sources.tolist(), found.targets.tolist()) == ([0, 1, 2], [1, 2, 3])
    np.testing.assert_allclose(found.distances[1] / STEP, [2.1, np.nan, np.nan], 1e-3)
    assert [one and one[-1] for one in (found.lines[0].tolist(), *found.lines[1:])] == [
        [0.001, -0.00005],
        None,
        None,
    ]
    for options in ({"approach": "kerb"}, {"heading": [90, None]}):
        assert index.legs(
            stops[:2], figure="distance_m", **options
        ).distances / STEP == pytest.approx([10.1], 1e-3)
    with pytest.raises(ValueError, match="3 values for 4 points"):
        index.legs(stops, heading=[1, 2, 3])
    with pytest.raises(ValueError, match="no approach"):
        index.legs(stops, approach="left")


def test_rounds_are_grouped_by_label_or_by_row(index):
    a, b, c, d = map(ord, "abcd")
    by_label, by_row = index.legs([a, c, b, d], ["y", "x", "y", "x"]), index.legs([[a, b], [c, d]])
    assert (by_label.sources.tolist(), by_row.sources.tolist()) == ([0, 1], [0, 2])
    assert (
        by_label.distances.tolist()
        == by_row.distances.tolist()
        == index.distances([a, c], [b, d]).tolist()
    )
    assert len(index.legs([]).distances) == len(index.legs([a]).distances) == 0


@pytest.mark.parametrize("kind", [float, "M8[s]", datetime.datetime, str])
def test_match(index, kind):
    x, y = drive((1, 0), (4, 0), (4, 1), metres=50).T
    count, moments = len(x), np.datetime64("2024-05-31T07:00:00") + 5 * np.arange(len(x))
    # The second trace has its times the other way round, and both have a fix that is no number.
    lat, lon, time = (
        np.repeat(-y / 1000, 2),
        np.repeat(x / 1000, 2),
        np.ravel([moments, moments[::-1]], "F"),
    )
    lat[4:6] = np.nan
    found = index.match(
        lat,
        lon,
        time.astype(kind).tolist() if kind is str else time.astype(kind),
        ["p", "q"] * count,
    )
    assert found.status.tolist() == ["ok"] * 4 + ["bad_row"] * 2 + ["ok"] * (2 * count - 6)
    assert found.route[:6].tolist() == [0, 1, 0, 1, -1, -1]
    assert found.way[[0, 4, -1]].tolist() == [way_id("ab"), -1, way_id("bc")]
    np.testing.assert_allclose(found.lat, lat, atol=1e-7)
    assert np.nansum(found.distance_m) == pytest.approx(8 * STEP, abs=0.1)
    assert [(one.trace, one.part, one.path.tolist()) for one in found.routes] == [
        ("p", 1, [98]),
        ("q", 1, [98]),
    ]
    np.testing.assert_allclose(found.routes[0].line, found.routes[1].line[::-1])


def test_match_takes_nothing_and_refuses_nonsense(index):
    assert index.match([], []).routes == []
    with pytest.raises(ValueError, match="one for each"):
        index.match([0, 0], [0, 0, 0])
    with pytest.raises(ValueError, match="accuracy"):
        index.match([0], [0], accuracy=0)
