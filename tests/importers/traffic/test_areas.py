"""`reweight --areas`."""

import math

import pytest

import cpsp
from tests.importers.osm.layers import box, layer, line, projected
from tests.importers.osm.maps import STEP, osm, way_id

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
    cli("reweight", "m.h5", "-o", "m.h5", "--areas", first)
    (cli.folder / first).unlink()
    speeds = cli.file("s.csv", f"way,factor\n{way_id('abcd')},2\n")
    later = layer(cli, box(-1, -1, 2, 1, factor=1))
    assert paces(cli, "--keep", "--speeds", speeds, "--areas", later) == [6, 5, math.inf]


def test_what_is_amiss_is_named(cli, street):
    command = "reweight", "m.h5", "-o", "new.h5", "--areas"
    said = cli(*command, layer(cli, box(0, -1, 1, 1), box(0, 2, 1, 3, name="Lake", maxspeed=9))).err
    assert "holds no road, and changes nothing: feature 2 ('Lake')\n" in said
    assert "'maxspeed', which is not read" in said
    zones = layer(cli, box(0, -1, 1, 1, kmh=30), box(2, -1, 3, 1, kmh=30, factor=50))
    unread, percent = cli(*command, zones).err.splitlines()
    assert "'kmh', which is not read" in unread and unread.endswith("feature 1")
    assert "per cent" in percent and percent.endswith("feature 2")
    for attributes in ({"factor": -1}, {"speed": "slow"}, {"speed": 5, "factor": 1}):
        assert "feature 1" in cli.error(*command, layer(cli, box(0, -1, 1, 1, **attributes)))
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
