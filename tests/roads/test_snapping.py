"""Snapping against brute force."""

import numpy as np
import pytest

from cpsp.graph.frame import GLOBE
from cpsp.roads.assembly import assemble
from cpsp.roads.geometry import EARTH_METRES
from cpsp.roads.lines import AVOIDED, Lines
from cpsp.roads.roads import Roads
from cpsp.roads.snap_rule import SnapRule

#: The middle and the half-width of a map, in degrees of (lon, lat).
PLACES = {
    "a city": ((14.5, 35.9), (0.05, 0.05)),
    "across the antimeridian": ((180, -16.8), (0.05, 0.05)),
    "near the north pole": ((0, 89.97), (180, 0.03)),
    "near the south pole": ((170, -89.9), (30, 0.05)),
    "a few metres": ((-100, 20), (0.00002, 0.00002)),
}


def scattered(chance, place, count, spread=1.0):
    lon, lat = (place[0] + spread * chance.uniform(-1, 1, (count, 2)) * place[1]).T
    return np.column_stack([(lon + 180) % 360 - 180, lat.clip(-90, 90)])


def roads_of(starts, ends, avoided):
    points = GLOBE.units(np.stack([starts, ends], axis=1).reshape(-1, 2))
    first, speeds = np.arange(0, len(points) + 1, 2), np.full((len(starts), 2), 30.0)
    lines = Lines(first, np.arange(len(points)), points, speeds, traits=avoided * np.uint8(AVOIDED))
    return Roads(assemble(lines, {})), *GLOBE.coordinates(points).reshape(-1, 2, 2).swapaxes(0, 1)


def metres_to_each(points, starts, ends):
    """On the plane that touches the globe at each point's latitude."""

    def between(one, other):
        step = other - one
        step[..., 0] = (step[..., 0] + 180) % 360 - 180
        return step

    scale = np.column_stack([np.cos(np.radians(points[:, 1])), np.ones(len(points))])[:, None]
    along, off = between(starts, ends) * scale, between(starts, points[:, None]) * scale
    share = ((off * along).sum(2) / np.maximum((along**2).sum(2), 1e-30)).clip(0, 1)
    return np.radians(np.linalg.norm(off - share[..., None] * along, axis=2)) * EARTH_METRES


@pytest.mark.parametrize("count", [1, 16, 17, 700, 4200])
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_the_nearest_segment_that_is_not_avoided_wins(place, count):
    chance = np.random.default_rng(count)
    starts, avoided = scattered(chance, place, count), chance.random(count) < 0.4
    ends = starts + chance.normal(0, 0.03, (count, 2)) * place[1] * (
        chance.random((count, 2)) < 0.8
    )
    ends = np.column_stack([(ends[:, 0] + 180) % 360 - 180, ends[:, 1].clip(-90, 90)])
    roads, starts, ends = roads_of(starts, ends, avoided)
    points = np.vstack([scattered(chance, place, 150, 1.3), starts[:10]])
    each = metres_to_each(points, starts, ends)
    for rule in (SnapRule(1e7, 0, True), SnapRule(300, 0), SnapRule(2000, 0)):
        liked = np.where(avoided & (not rule.all_roads), np.inf, each).min(axis=1)
        least = np.where(liked <= rule.max_metres, liked, each.min(axis=1))
        found = roads.snapper.snap(points[:, 1], points[:, 0], rule)
        expected = np.where(least <= rule.max_metres, least, np.nan)
        np.testing.assert_allclose(found.metres, expected, rtol=1e-7, atol=1e-6)
        lon, lat = points[-1]
        assert roads.snapper.snap_one(lat, lon, rule) == tuple(one[-1] for one in found)


def test_of_coincident_roads_the_first_wins():
    starts, ends = np.tile([[8.0, 50.0]], (40, 1)), np.tile([[8.001, 50.002]], (40, 1))
    roads = roads_of(starts, ends, np.zeros(40, bool))[0]
    found = roads.snapper.snap(np.array([50.001]), np.array([8.0]), SnapRule(2000, 0))
    assert roads.edges_of(found.locations).tolist() == [0]
