"""Squares that are mapped as multipolygons."""

import pytest

from cpsp.artifacts.reader import read_artifact
from tests.importers.osm.maps import Map, osm, way_id

DRAWING = """
a b     c d
    i j
    k
  e     f
"""


def square(tags, streets="ab cd"):
    rings = {"bc": "outer", "cfeb": "outer", "ijki": "inner"}
    ways = dict.fromkeys(rings, "highway=none") | dict.fromkeys(streets.split(), "")
    members = "".join(
        f'<member type="way" ref="{way_id(way)}" role="{role}"/>' for way, role in rings.items()
    )
    own = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    relation = f'<relation id="1">{members}<tag k="type" v="multipolygon"/>{own}</relation>'
    xml = osm(DRAWING, ways).replace('<tag k="highway" v="none"/>', "")
    return xml.replace("</osm>", f"{relation}</osm>")


@pytest.mark.parametrize(
    ("tags", "profile", "path"),
    [
        ({"highway": "pedestrian"}, "foot", "abcd"),
        ({"highway": "pedestrian"}, "bicycle", "abcd"),
        ({"railway": "platform"}, "foot", "abcd"),
        ({"highway": "pedestrian", "foot": "no"}, "foot", ""),
        ({"amenity": "school"}, "foot", ""),
        ({"highway": "service"}, "car", ""),
    ],
)
def test_the_outline_is_followed_as_that_of_a_plain_area(cli, tags, profile, path):
    assert Map(cli, square(tags), "--profile", profile, method="dijkstra").path("ad") == path


def test_an_inner_ring_counts_only_where_a_road_meets_it(cli):
    tags = {"highway": "pedestrian"}
    met = Map(cli, square(tags, "ab cd bi jc"), "--profile", "foot", method="dijkstra")
    assert met.path("ak") == "abik"
    cli("import-osm", cli.file("m.osm", square(tags)), "--profile", "foot", "-o", "m.h5")
    assert (read_artifact("m.h5").network.ids.find([ord("e"), ord("k")]) >= 0).tolist() == [
        True,
        False,
    ]
