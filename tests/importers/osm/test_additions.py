"""`import-osm --add`."""

import pytest

from tests.importers.osm.layers import box, layer, line, projected
from tests.importers.osm.maps import Map, osm, steps

pytest.importorskip("pyogrio")
BANKS = osm("a     b\n\nc     d\n\ne     f", "ab cd ef")
ROAD = {"highway": "residential"}


def added(cli, *features):
    return Map(cli, BANKS, "--add", layer(cli, *features), method="dijkstra")


def warnings(cli, *features):
    return cli(
        "import-osm", cli.file("m.osm", BANKS), "-o", "m.h5", "--add", layer(cli, *features)
    ).err


def refusal(cli, *features):
    command = "import-osm", cli.file("m.osm", BANKS), "-o", "m.h5"
    return cli.error(*command, "--add", layer(cli, *features))


def length(found, ends):
    row = found.ask(",".join(str(ord(end)) for end in ends)).rows()[0]
    return steps(row) if row["status"] == "ok" else None


def test_ends_join_between_nodes_and_a_crossing_does_not(cli):
    found = added(cli, line((2, 0.08), (2, 2), (2, 4.05), **ROAD, oneway=True, maxspeed=50.0))
    assert [length(found, ends) for ends in ("ae", "bf", "ea", "ac")] == [8, 12, None, None]
    assert float(found.trips((2, 0.5, 2, 1.5))[0]["duration_s"]) == pytest.approx(10, abs=0.05)


def test_lines_join_nodes_each_other_and_one_segment_twice(cli):
    features = [
        line((4, 0), (4, 1), **ROAD),
        line((4, 1.05), (4, 2), **ROAD),
        line((1, 0.05), (1, 2), **ROAD),
        line((1, 0.05), (1, -1), **ROAD),
        line((0, 2), (0, 4), **ROAD),
        line((0.05, 3), (6, 3), (6, 4), **ROAD),
    ]
    found = added(cli, *features)
    assert [length(found, ends) for ends in ("ac", "bd", "ce", "cf")] == [4, 6, 2, 8]
    assert steps(found.trips((1, -1, 0, 0))[0]) == 2
    (warning,) = warnings(cli, *features).splitlines()
    assert "last end joins nothing" in warning and warning.endswith("feature 4")


def test_what_is_no_road_for_the_profile_is_named(cli):
    said = warnings(cli, line((3, 0), (3, 2), highway="footway"))
    assert "no road for the profile car" in said and said.endswith("feature 1\n")
    assert "feature 2 is no line" in refusal(cli, line((3, 0), (3, 2), **ROAD), box(0, 0, 1, 1))
    for kind in ("proposed", "footpath"):
        assert f"has highway={kind}," in refusal(cli, line((3, 0), (3, 2), highway=kind))
    assert "'oneway=FT', which cannot" in refusal(cli, line((3, 0), (3, 2), **ROAD, oneway="FT"))
    assert "feature 1 is no road; give it" in refusal(cli, line((3, 0), (3, 2), bridge="yes"))


def test_lines_that_join_nothing_are_refused(cli):
    said = refusal(
        cli,
        line((4, 0), (4, 2), **ROAD),
        line((2, 0.1), (2, 1), **ROAD, name="North"),
        line((2, 1), (2, 1.9), **ROAD),
    )
    assert "feature 2 ('North') joins nothing (one of 2 such lines)" in said
    assert "is 11.1 m from its ends; move its ends to within 10 m" in said


@pytest.mark.parametrize(
    ("points", "end"),
    [
        ([(2, 0), (2, 1.8)], "last"),
        ([(2, 1.8), (2, 0)], "first"),
        ([(2, 0), (2, 2.2)], "last"),
        ([(1, 0), (1, 1), (5, 1), (5, 0.2)], "last"),
    ],
    ids=["short", "reversed", "too long", "back to its own road"],
)
def test_an_end_that_just_misses_a_road_is_refused_unless_it_is_a_dead_end(cli, points, end):
    assert f"misses a road by 22.2 m at its {end} end" in refusal(cli, line(*points, **ROAD))
    assert warnings(cli, line(*points, **ROAD, noexit="yes")) == ""


def test_a_short_dead_end_has_not_missed_the_road_that_it_leaves(cli):
    assert "is a dead end" in warnings(cli, line((2, 0), (2.2, 0.2), **ROAD))


def test_a_line_far_from_the_map_and_an_empty_layer(cli):
    assert "is 99,408." in refusal(cli, line((900, 0), (901, 0), **ROAD))
    assert "has no features" in warnings(cli)


def test_layers_in_another_system(cli):
    tags = {"HIGHWAY": "track", "motor_vehicle": "yes"}
    drawn = layer(cli, line((2, 0), (2, 2), **tags))
    with pytest.warns(Warning, match="(?i)truncated|laundered"):
        shapefile = projected(drawn, "plan.shp")
    for name in (shapefile, projected(drawn, "plans.gpkg", ["old", "new"]) + ":new"):
        assert length(Map(cli, BANKS, "--add", name, method="dijkstra"), "ac") == 6
    command = "import-osm", "map.osm", "-o", "m.h5", "--add"
    assert all(title in cli.error(*command, "plans.gpkg") for title in ("old", "new"))
    assert "has no lines" in cli.error(*command, layer(cli, box(0, 0, 1, 1)))
    assert "no layer" in cli.error(*command, "map.osm")
    assert "not on the globe" in cli.error(*command, layer(cli, line((5e8, 0), (6e8, 0))))
