"""The roads on which a profile's vehicle pays."""

import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.roads.lines import TOLL
from cpsp.roads.rebuilding import ImportedRoads
from tests.importers.osm.maps import Map, osm, way_id

WAYS = {
    "ab": "",
    "bc": "toll=yes",
    "cd": "toll=no,toll:hgv=yes",
    "de": "toll=yes,toll:motorcar=no,toll:hgv=yes,toll:bicycle=no",
    "ef": "oneway=yes,oneway:bicycle=no,toll:backward=yes",
}


@pytest.mark.parametrize(
    ("profile", "tolled"), [("car", "bc"), ("truck", "bc cd de"), ("bicycle", "bc ef")]
)
def test_a_toll_is_a_trait_that_survives_new_speeds(cli, profile, tolled):
    cli("import-osm", cli.file("m.osm", osm("abcdef", WAYS)), "--profile", profile, "-o", "m.h5")
    closed = cli.file("closed.csv", f"way,speed\n{way_id('ab')},0\n")
    cli("reweight", "m.h5", "--speeds", closed, "-o", "new.h5")
    for file in ("m.h5", "new.h5"):
        network = read_artifact(file).network
        base = ImportedRoads(network).base
        assert network.group.child("roads").attrs["tolls"] is True
        assert set(base.way[base.has(TOLL)].tolist()) == set(map(way_id, tolled.split()))


@pytest.mark.parametrize(
    ("tags", "paid"),
    [
        ("toll:forward=yes", [True, False]),
        ("toll=yes,toll:forward=no", [False, True]),
        ("toll:motorcar:backward=yes,toll:hgv=yes", [False, True]),
        ("toll=yes", [True, True]),
    ],
)
def test_a_toll_in_one_direction(cli, tags, paid):
    found = Map(cli, osm("abcd", {"ab": "", "bc": tags, "cd": ""}), method="dijkstra")
    closed = cli.file("closed.csv", "97,98,9\n98,97,0\n")
    cli("reweight", "map.h5", "--speeds", closed, "-o", "map.h5")
    metres = found.ask("98,100\n100,98", "--figures", "toll_m").column("toll_m")
    assert [round(float(one)) for one in metres] == [111 * one for one in paid]
