"""`cpsp places`."""

import itertools
import json

import numpy as np
import pytest

from cpsp.importers.osm.outlines import Outlines, points_of
from tests.importers.osm.maps import osm, tags, way_id

DRAWING = """
a     b   i j   n
  e f     k l
  h g           o   p
d     c   m
"""


def extract(cli, name="m.osm"):
    ways = {
        "abc": "barrier=fence",
        "adc": "barrier=fence",
        "efghe": "barrier=fence",
        "ijlki": "amenity=college;library,capacity=30",
        "op": "amenity=school",
        "mz": "shop=kiosk",
        "yz": "shop=kiosk",
    }
    nodes = {"n": 'amenity=school,name=É "1"', "m": "shop=no", "o": "amenity=bench"}
    roles = {"abc": "outer", "efghe": "inner", "adc": "outer"}
    members = "".join(
        f'<member type="way" ref="{way_id(w)}" role="{r}"/>' for w, r in roles.items()
    )
    relations = "".join(
        f'<relation id="{id}">{members}{tags(f"type={kind},amenity=school")}</relation>'
        for id, kind in ((7, "multipolygon"), (8, "site"))
    )
    return cli.file(name, osm(DRAWING, ways, nodes).replace("</osm>", f"{relations}</osm>"))


def test_nodes_ways_and_multipolygons(cli):
    options = "--tag", "amenity=school,college", "--tag", "shop", "--keep", "capacity,name"
    done = cli("places", extract(cli), *options)
    assert done.out.startswith("id,lon,lat,name,amenity,shop,capacity\nn110,")
    rows = {row["id"]: row for row in done.rows()}
    assert {
        id: (1000 * float(row["lon"]), -1000 * float(row["lat"])) for id, row in rows.items()
    } == {
        "n110": (16, 0),
        f"w{way_id('op')}": (18, 2),
        f"w{way_id('mz')}": (10, 3),
        f"w{way_id('ijlki')}": (11, 0.5),
        "r7": (1, 1.5),
    }
    assert (rows["n110"]["name"], rows[f"w{way_id('ijlki')}"]["capacity"]) == ('É "1"', "30")
    assert "no multipolygon: 1" in done.err and "the extract lacks: 1" in done.err
    assert cli("places", "m.osm", extract(cli, "again.osm"), *options).out == done.out
    edited = (cli.folder / "m.osm").read_text().replace('id="', 'id="-').replace('ref="', 'ref="-')
    assert len(cli("places", cli.file("new.osm", edited), *options).rows()) == len(rows)


def test_its_output_is_input(cli):
    cli("import-osm", extract(cli), "-o", "m.h5", "--profile", "foot")
    cli("places", "m.osm", "--tag", "amenity=school", "-o", "p.csv")
    assert {*cli("matrix", "m.h5", "p.csv").column("source")} == {"n110", f"w{way_id('op')}", "r7"}
    cli("places", "m.osm", "--tag", "amenity=bench", "-o", "p.geojson")
    (feature,) = json.loads((cli.folder / "p.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == [0.016, -0.002]


def test_nothing_found_and_bad_options(cli):
    done = cli("places", extract(cli), "--tag", "leisure")
    assert done.out == "id,lon,lat,name,leisure\n" and "no place" in done.err
    for tag in ("amenity=", "=school", "amenity=school,shop=kiosk", "amenity,shop", "id"):
        cli.error("places", "m.osm", "--tag", tag, status=2)


def test_the_point_of_any_area_lies_inside_it():
    shapely, chance = pytest.importorskip("shapely"), np.random.default_rng(0)
    corners = 10_000 * chance.integers(0, 8, (300, 7, 2))
    hole = shapely.Point(35_000, 35_000).buffer(15_000)
    areas = [shapely.union_all(shapely.box(*one.T, *(one + 20_000).T)) for one in corners]
    areas += [shapely.MultiPoint(one).convex_hull - hole for one in corners[:50]]
    rings = [
        (i, ring)
        for i, one in enumerate(areas)
        for ring in shapely.get_rings(shapely.get_parts(one))
    ]
    vertices = [(*xy, way, i) for way, (i, ring) in enumerate(rings) for xy in ring.coords]
    table = np.rint(vertices).astype(np.int64)
    outlines = Outlines(table[:, :2].astype(np.int32), table[:, 2], table[:, 3])
    found = points_of(outlines, np.ones(len(areas), bool))
    assert all(itertools.starmap(shapely.contains_xy, zip(areas, *found.T, strict=True)))
