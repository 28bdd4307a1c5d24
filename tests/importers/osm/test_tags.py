"""What each profile makes of tags."""

import random
from contextlib import suppress

import pytest

from cpsp.errors import CpspError
from cpsp.importers.osm.node_rules import node_rule
from cpsp.importers.osm.profile import load_profile
from cpsp.importers.osm.rules import keys_read, way_rule
from cpsp.importers.osm.values import duration_seconds, speed_limit
from tests.importers.osm.maps import Map, osm, way_id
from tests.support import ROOT

CAR = {
    "": (25, 25),
    "highway=motorway": (90, 0),
    "highway=motorway,oneway=no": (90, 90),
    "highway=motorway_link": (45, 45),
    "highway=footway,access=yes": (0, 0),
    "highway=footway,motorcar=yes": (10, 10),
    "highway=track": (0, 0),
    "highway=track,motor_vehicle=destination": (10, 10),
    "highway=construction,motorcar=yes": (0, 0),
    "proposed=primary,construction=minor": (25, 25),
    "access=no,motorcar=yes": (25, 25),
    "access=yes,vehicle=agricultural": (0, 0),
    "access=no,motorcar=perhaps": (0, 0),
    "access=agricultural; customers": (25, 25),
    "motor_vehicle:backward=no": (25, 0),
    "access:conditional=no @ (Su)": (25, 25),
    "area=yes": (0, 0),
    "highway=service,service=emergency_access": (0, 0),
    "impassable=yes": (0, 0),
    "smoothness=impassable": (0, 0),
    "oneway=true": (25, 0),
    "oneway=-1": (0, 25),
    "oneway=reversible": (0, 0),
    "oneway=alternating": (25, 25),
    "junction=roundabout,oneway=odd": (25, 0),
    "junction=circular": (25, 0),
    "oneway=yes,oneway:motorcar=no": (25, 25),
    "oneway=yes,cycleway=opposite": (25, 0),
    "maxspeed=50,maxspeed:backward=30": (40, 24),
    "maxspeed=100,surface=gravel": (40, 40),
    "route=ferry": (5, 5),
    "route=ferry,foot=yes": (0, 0),
    "route=ferry,foot=yes,motorcar=yes,duration=0:01": (6.672, 6.672),
    "route=ferry,duration=30:00": (5, 5),
    "route=ferry,highway=proposed": (0, 0),
    "route=bus": (0, 0),
}
BICYCLE = {
    "maxspeed=100": (15, 15),
    "maxspeed=10": (10, 10),
    "highway=motorway": (0, 0),
    "highway=trunk": (4, 4),
    "highway=trunk,bicycle=yes": (15, 15),
    "motorroad=yes": (0, 0),
    "highway=footway": (4, 4),
    "highway=footway,bicycle=designated": (15, 15),
    "bicycle=dismount": (4, 4),
    "bicycle=use_sidepath": (0, 0),
    "motor_vehicle=no,surface=sand": (3, 3),
    "oneway=yes": (15, 4),
    "oneway=yes,oneway:bicycle=no": (15, 15),
    "oneway=-1,cycleway:left=opposite_lane": (15, 15),
    "route=ferry,foot=yes": (0, 0),
}
FOOT = {
    "oneway=yes,junction=roundabout,vehicle=no,area=yes": (5, 5),
    "oneway:foot=yes": (5, 0),
    "highway=steps": (3, 3),
    "highway=motorway": (0, 0),
    "access=private,foot=yes": (5, 5),
    "railway=platform": (5, 5),
    "railway=rail": (0, 0),
}


@pytest.mark.parametrize(("profile", "table"), [("car", CAR), ("bicycle", BICYCLE), ("foot", FOOT)])
def test_speeds_each_way(cli, profile, table):
    """Each tagging is a way of its own, between two plain streets."""
    rows = ["".join(chr(0x4E00 + 4 * row + i) for i in range(4)) for row in range(len(table))]
    ways = {part: "" for row in rows for part in (row[:2], row[2:])}
    ways |= {row[1:3]: text for row, text in zip(rows, table, strict=True)}
    town = Map(cli, osm("\n".join(rows), ways), "--profile", profile)
    found = [(town.speed(row[1:3]), town.speed(row[2:0:-1])) for row in rows]
    assert dict(zip(table, found, strict=True)) == table


@pytest.mark.parametrize(
    ("text", "stopped"),
    [
        ("barrier=bollard", "car"),
        ("barrier=chain", "car"),
        ("barrier=stile", "car bicycle"),
        ("barrier=wall", "car bicycle foot"),
        ("barrier=gate", ""),
        ("barrier=something_new", ""),
        ("barrier=gate,locked=yes", "car bicycle foot"),
        ("barrier=gate,access=no,foot=yes", "car bicycle"),
        ("barrier=bollard,motorcar=yes", ""),
        ("barrier=bollard,access=permissive", ""),
    ],
)
def test_barriers(text, stopped):
    tags = dict(tag.split("=") for tag in text.split(","))
    assert [
        one for one in ("car", "bicycle", "foot") if not node_rule(tags, load_profile(one)).passage
    ] == stopped.split()


def test_speed_limits():
    limits = {
        "50": 50, "7.5": 7.5, "50 km/h": 50, "30 mph": 48.28032, "10knots": 18.52, "walk": 6,
        "50; 30": 30, "DE:zone30": 30, "DE:zone:20": 20, "DE:rural": 100, "IT:rural": 90,
        "none": None, "signals": None, "nan": None, "inf": None, "0": None, "3": None, "-50": None,
    }  # fmt: skip
    assert {text: speed_limit(text, "primary") for text in limits} == limits
    assert speed_limit("none", "motorway") == 140


def test_durations():
    seconds = {
        "120": 7200, "1:30": 5400, "0:05:30": 330, "PT1H30M": 5400, "P1DT2H": 93600,
        "P1M": None, "0": None, "soon": None, "": None,
    }  # fmt: skip
    assert {text: duration_seconds(text) for text in seconds} == seconds


@pytest.mark.parametrize(("length", "kmh"), [(5, 5), (20, 5), (300, 30)])
def test_a_ferry_without_a_duration(cli, length, kmh):
    assert Map(cli, osm("a" + " " * length + "b", {"ab": "route=ferry"})).speed("ab") == kmh


def test_a_ferry_spreads_its_duration_unless_it_is_clipped(cli):
    ferry = "route=ferry,duration=PT4M"
    assert Map(cli, osm("ab  c", {"abc": ferry})).index.distances(97, [98, 99]).tolist() == [
        60,
        240,
    ]
    assert Map(cli, osm("ab", {"abc": ferry})).speed("ab") == 5


@pytest.mark.parametrize(("tags", "lon"), [("", "90"), ("oneway=-1", "90"), ("route=ferry", "0")])
def test_a_way_too_slow_or_long_for_its_figures_is_named(cli, tags, lon):
    """At 1 km/h, 10,000 km take over 248 days. The ferry is quick, but sails 26,700 km."""
    xml = osm("ab cd", {"ab": "", "bcd": tags}).replace('lon="0.0040000"', f'lon="{lon}"')
    if "ferry" in tags:
        xml = xml.replace('lon="0.0030000"', 'lon="120"')
    profile = cli.file("p.toml", 'base = "car"\n[speeds]\nresidential = 1')
    error = cli.error("import-osm", cli.file("map.osm", xml), "-o", "m.h5", "--profile", profile)
    assert f"way {way_id('bcd')} is so long or slow" in error


def test_a_profile_of_ones_own(cli):
    xml = osm("abc", {"ab": "access=delivery", "bc": "highway=primary"})
    van = Map(cli, xml, "--profile", ROOT / "configs" / "van-profile.toml")
    assert (van.speed("ab"), van.speed("bc")) == (20, 65)
    no_tracks = cli.file("p.toml", 'base = "car"\n[speeds]\ntrack = 0')
    xml = osm("abcd", {"ab": "", "bc": "highway=track,motorcar=yes", "cd": ""})
    assert Map(cli, xml, "--profile", no_tracks).speed("bc") == 0


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('base = "car"\nbarrier = []', "perhaps use 'barriers'"),
        ('base = "car"\n[speeds]\nresidental = 9', "perhaps use 'residential'"),
        ('base = "car"\n[speeds]\nroad = -1', "table of speeds"),
        ('base = "car"\n[speeds]\nroad = nan', "table of speeds"),
        ('base = "car"\n[caps]\nmud = 1', "table of speeds"),
        ('base = "car"\nbarriers = "gate"', "list of strings"),
        ('base = "car"\nmaxspeed_share = 80', "to 2"),
        ('base = "car"\nclosing_tags = ["toll"]', "write a tag"),
        ('base = "car"\nclosing_tags = ["toll = yes"]', "write a tag"),
        ('base = "car"\n[speeds]\n"route=ferry" = 60', "ferry_speed"),
        ('base = "lorry"', "no base"),
        ("barriers = []", "no [speeds]"),
        ("[speeds", "not TOML"),
    ],
)
def test_a_bad_profile_is_named(cli, text, named):
    assert named in cli.error("import-osm", "-", "-o", "y", "--profile", cli.file("p.toml", text))


def test_no_text_breaks_the_rules_or_the_profile_reader(tmp_path):
    chance, car = random.Random(0), load_profile("car")
    pieces = [*'0159.:;=PTHMe-, \n[]"', "yes", "mph", "ferry", "road", "٣", "²", "9" * 400]

    def junk():
        return "".join(chance.choices(pieces, k=chance.randrange(5)))

    for _ in range(3000):
        tags = {"highway": "road"} | {
            key: junk() for key in chance.sample(sorted(keys_read(car)), 9)
        }
        assert all(0 <= figure < 1e12 for figure in way_rule(tags, car)[:3])
    sound = (ROOT / "configs" / "van-profile.toml").read_text()
    for _ in range(300):
        at = chance.randrange(len(sound))
        (tmp_path / "p.toml").write_text(sound[:at] + junk() + sound[at + chance.randrange(9) :])
        with suppress(CpspError):
            assert (
                way_rule({"highway": "primary"}, load_profile(str(tmp_path / "p.toml"))).forward
                >= 0
            )
