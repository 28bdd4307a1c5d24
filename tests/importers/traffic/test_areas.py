"""`reweight --areas`."""

import math
import tracemalloc

import numpy as np
import pytest

import cpsp
from cpsp.importers import drawings
from tests.importers.osm.layers import box, layer, line, projected
from tests.importers.osm.maps import STEP, osm, way_id
from tests.importers.traffic.towns import random_town

pytest.importorskip("pyogrio")
#: Of one character, at the 25 km/h of a street.
SECONDS = STEP * 3.6 / 25


@pytest.fixture
def street(cli):
    cli("import-osm", cli.file("m.osm", osm("a   b   c   d", "abcd")), "-o", "m.h5")


def paces(cli, *options):
    """Of the three segments, as if in characters of the drawing."""
    cli("reweight", "m.h5", "-o", "new.h5", *options)
    rows = cli("query", "new.h5", cli.file("q", "97,98\n99,98\n99,100")).column("duration_s")
    return pytest.approx([float(one or "inf") / SECONDS for one in rows], abs=0.01)


@pytest.mark.parametrize(
    ("polygons", "expected"),
    [
        ([box(5, -1, 6, 1)], [4, math.inf, 4]),
        ([box(2, -1, 9, 1, factor=0.5)], [6, 8, 5]),
        ([box(2, -1, 9, 1, Factor="50%")], [6, 8, 5]),
        ([box(-1, -1, 5, 1, speed=5)], [20, 8, 4]),
        ([box(-1, -1, 4, 1, speed_mph=5 / 1.609344)], [20, 4, 4]),
        ([box(-1, -1, 4, 1, maxspeed=5), box(4, -1, 8, 1, Speed_Limit="50")], [20, 4, 4]),
        ([box(-1, -1, 4, 1, kmh=5), box(4, -1, 8, 1, mph=5 / 1.609344)], [20, 20, 4]),
        ([box(-1, -1, 4, 1, speed=5 / 3.6, unit="m/s")], [20, 4, 4]),
        ([box(5, -1, 6, 1, closed=True, factory="Mill", depth=2)], [4, math.inf, 4]),
        ([box(0, -1, 2, 1, factor=0.5), box(2, -1, 4, 1, factor=0.5)], [8, 4, 4]),
        ([box(-1, -1, 13, 1, factor=0.5), box(3, -1, 8, 1, speed=50)], [6.5, 2, 8]),
        ([box(5, -1, 6, 1, factor=None), box(-1, -1, 13, 1, factor=2)], [2, math.inf, 2]),
        ([box(50, 50, 51, 51, factor=2)], [4, 4, 4]),
        ([], [4, 4, 4]),
    ],
)
def test_polygons_close_and_slow(cli, street, polygons, expected):
    assert paces(cli, "--areas", layer(cli, *polygons)) == expected


def test_areas_follow_speeds_and_come_in_any_system(cli, street):
    speeds = cli.file("s.csv", f"way,factor\n{way_id('abcd')},2\n")
    zones = projected(layer(cli, box(2, -1, 8, 1, factor=0.5)), "z.gpkg", ["day", "night"])
    assert paces(cli, "--speeds", speeds, "--areas", f"{zones}:day") == [5, 8, 2]
    assert "holds z.gpkg:day," in cli.error("reweight", "new.h5", "-o", "n.h5", "--speeds", speeds)
    assert "night" in cli.error("reweight", "m.h5", "-o", "new.h5", "--areas", zones)


def test_kept_areas_follow_later_speeds_and_yield_to_later_areas(cli, street):
    first = layer(cli, box(-1, -1, 6, 1, factor=0.5), line((0, 3), (1, 3)), box(9, -1, 10, 1))
    cli("reweight", "m.h5", "-o", "m.h5", "--areas", first, "--ignore", "other-shapes")
    (cli.folder / first).unlink()
    speeds = cli.file("s.csv", f"way,factor\n{way_id('abcd')},2\n")
    later = layer(cli, box(-1, -1, 2, 1, factor=1))
    assert paces(cli, "--keep", "--speeds", speeds, "--areas", later) == [6, 5, math.inf]


def test_what_is_amiss_is_named(cli, street):
    command = "reweight", "m.h5", "-o", "new.h5", "--areas"
    said = cli(*command, layer(cli, box(0, -1, 1, 1), box(0, 2, 1, 3, name="Lake", maxspeed=9))).err
    assert "holds no road, and changes nothing: feature 2 ('Lake')\n" in said
    for attributes in (
        {"factor": -1},
        {"factor": 50},
        {"factor": 0.001},
        {"speed": 900},
        {"speed": "slow"},
        {"speed": 5, "factor": 1},
        {"speed": 5, "unit": "min"},
    ):
        assert "feature 1" in cli.error(*command, layer(cli, box(0, -1, 1, 1, **attributes)))
    for name, value in {"avg_speed": 9, "closed": False, "hours": "7-9", "vehicle": "hgv"}.items():
        zones = layer(cli, box(0, -1, 1, 1, **{name: value}))
        assert f"--ignore {name} " in cli.error(*command, zones)
        assert paces(cli, "--areas", zones, "--ignore", name) == [math.inf, 4, 4]
    mixed = layer(cli, box(0, -1, 1, 1), line((6, -1), (6, 1)))
    assert "feature 2 is no polygon" in cli.error(*command, mixed)
    assert "latitude first" in cli.error(*command, layer(cli, box(-1, -6, 1, -5)))
    assert "has no polygons" in cli.error(*command, layer(cli, line((0, 0), (1, 1))))


def test_an_imported_graph(cli):
    lines = layer(cli, *(line((x, 0), (x + 4, 0)) for x in (0, 4, 8)), name="lines.geojson")
    cli("import-graph", lines, "-o", "g.h5")
    areas = layer(cli, box(2, -1, 3, 1, factor=0.2), box(6, -1, 7, 1))
    cli("reweight", "g.h5", "-o", "new.h5", "--areas", areas)
    index = cpsp.open("new.h5")
    found = index.distances(index.snap([0, 0], [0, 0]), index.snap([0, 0], [0.004, 0.012]))
    assert found.tolist() == pytest.approx([8 * STEP, math.inf], rel=0.005)
    command = "reweight", "-o", "new.h5", "--areas", layer(cli, box(0, 0, 1, 1, speed=5))
    assert "give the polygons a factor" in cli.error(*command, "g.h5")
    cli("import-graph", cli.file("e.csv", "source,target,weight\n1,2,3\n"), "-o", "e.h5")
    assert "not on the globe" in cli.error(*command, "e.h5", status=2)


def test_geoparquet_is_a_layer_too(cli, street):
    zones = layer(cli, box(1, -1, 3, 1, factor=0.5), box(9, -1, 10, 1))
    assert paces(cli, "--areas", projected(zones, "z.geoparquet")) == [6, 4, math.inf]


def test_a_unit_that_is_no_speed_is_refused(cli, street):
    zones = layer(cli, box(1, -1, 3, 1, **{"speed (m/min)": 300}))
    assert "is in m/min" in cli.error("reweight", "m.h5", "--areas", zones, "-o", "new.h5")


def test_many_overlapping_polygons_take_no_more_memory_than_few(cli):
    graph = cpsp.import_osm(cli.file("t.opl", random_town(16, 0).opl()))

    def peak(count):
        zones = layer(cli, *[box(990, -1100, 1100, -990, factor=0.5)] * count)
        tracemalloc.start()
        try:
            cpsp.reweight(graph, areas=zones)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few = min(peak(100), peak(100))
    assert peak(1000) < few + 2_000_000


@pytest.mark.slow
def test_a_polygon_of_one_and_a_half_million_vertices(cli, street):
    angles = np.linspace(0, 2 * np.pi, 1_500_000, endpoint=False)
    ring = (0.002 * np.column_stack([np.cos(angles), np.sin(angles)])).round(12).tolist()
    disc = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}, {"factor": 0.5}
    assert paces(cli, "--areas", layer(cli, disc)) == [6, 4, 4]


@pytest.mark.parametrize("limit", ["features", "vertices"])
def test_a_layer_past_a_limit_is_refused(cli, street, monkeypatch, limit):
    monkeypatch.setattr(drawings, f"_MOST_{limit.upper()}", 2)
    zones = layer(cli, *[box(0, -1, 1, 1)] * 3)
    assert f"over 2 {limit}" in cli.error("reweight", "m.h5", "--areas", zones, "-o", "new.h5")
