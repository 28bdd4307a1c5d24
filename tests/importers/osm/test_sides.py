"""Which side of the road traffic keeps to."""

import pytest

from cpsp.importers.osm.importing import import_osm
from tests.support import real_data

RING = [(0, 1), (1, 0), (0, -1), (-1, 0)]
BORDER = "r{} Ttype=boundary,admin_level=2,driving_side={} M\n"


def town(shape, left, count=8, lon=0, first=1):
    """So many roundabouts, or roads that divide, as OPL. Also one street, 20 cells away."""
    nodes, ways = [], []

    def add(tags, locations, closed=False):
        refs = []
        for x, y in locations:
            if (x, y) not in nodes:
                nodes.append((x, y))
            refs.append(f"n{first + nodes.index((x, y))}")
        listed = ",".join(refs + refs[:1] * closed)
        ways.append(f"w{first + len(ways)} Thighway=primary{tags} N{listed}\n")

    side = 1 if left else -1
    for at in range(0, 10 * count, 10):
        if shape == "ring":
            add(",junction=roundabout", [(at + side * x, y) for x, y in RING], closed=True)
        else:
            add(",oneway=yes", [(at, 0), (at - side, 5)])
            add(",oneway=yes", [(at + side, 5), (at, 0)])
    add("", [(0, 50_000), (1, 50_000)])
    placed = (f"n{first + i} x{lon + x / 1e4} y{y / 1e4}\n" for i, (x, y) in enumerate(nodes))
    return "".join([*placed, *ways])


def side_of(tmp_path, text, **options):
    (tmp_path / "map.opl").write_text(text)
    return import_osm([str(tmp_path / "map.opl")], **options).network.source["driving_side"]


@pytest.mark.parametrize("shape", ["ring", "fork"])
@pytest.mark.parametrize("side", ["left", "right"])
def test_the_roads_show_it(tmp_path, shape, side):
    other = "right" if side == "left" else "left"
    text = town(shape, side == "left")
    assert side_of(tmp_path, text + BORDER.format(1, other)) == side
    assert side_of(tmp_path, text, driving_side=other) == other


def test_a_border_decides_where_the_roads_are_too_few(tmp_path):
    text = town("ring", left=True, count=2)
    assert side_of(tmp_path, text) == "right"
    assert side_of(tmp_path, text + BORDER.format(1, "left")) == "left"
    assert side_of(tmp_path, text + BORDER.format(1, "left") + BORDER.format(2, "right")) == "right"


def test_each_region_of_a_map_has_its_own(tmp_path):
    text = town("ring", left=True, lon=1.1) + town("ring", False, 30, lon=2.1, first=1000)
    assert side_of(tmp_path, text) == "left on 8 of 40 ways"


def test_a_clipped_way_follows_its_region(tmp_path):
    assert side_of(tmp_path, town("ring", left=True) + "w99 Thighway=primary Nn999,n1,n3") == "left"


def test_a_ways_own_tag_beats_the_option(tmp_path):
    text = town("ring", left=False).replace("primary ", "primary,driving_side=right ")
    assert side_of(tmp_path, text, driving_side="left") == "left on 8 of 9 ways"


@pytest.mark.parametrize(("name", "side"), [("malta-2018", "left"), ("monaco", "right")])
def test_real_maps(name, side):
    artifact = import_osm([str(real_data(f"osm/{name}.osm.pbf"))], turn_costs=False)
    assert artifact.network.source["driving_side"] == side
