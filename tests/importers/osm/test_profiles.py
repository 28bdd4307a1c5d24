"""Profile files, and the options of import-osm that change a profile."""

import dataclasses
import re

import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.importers.osm.profile import (
    Profile,
    load_profile,
    parse_profile,
    profile_text,
    shipped_names,
)
from tests.importers.osm.maps import STEP, Map, osm
from tests.support import ROOT

JUNCTION = osm(
    "abc\n d",
    {"ab": "surface=wood,maxspeed=100", "bc": "", "bd": "source:maxspeed=DE:rural"},
    {"b": "highway=traffic_signals"},
)


def source_of(name="map.h5"):
    return read_artifact(name).network.source


@pytest.mark.parametrize("name", shipped_names())
def test_a_profile_is_written_as_it_is_read(name):
    odd = {'a "b"\\ c=\x7f, é😀': {"x y": 1.5}}
    profile = dataclasses.replace(load_profile(name), caps=odd, barriers=[*odd] * 20)
    for one in (load_profile(name), profile):
        assert parse_profile(profile_text(one), name) == one


def test_the_graph_keeps_a_profile_that_makes_it_again(cli):
    Map(cli, JUNCTION, "--profile", "truck", "--exclude", "ferry", "--no-turn-costs")
    kept = parse_profile(source_of()["profile_text"], "truck")
    assert kept == dataclasses.replace(load_profile("truck"), exclude=["ferry"], delays={})
    assert "access_keys" not in cli("info", "map.h5").out


@pytest.mark.parametrize("version", ["", "version = 1", "version = 2"])
def test_a_file_that_repeats_its_base_is_that_base(version):
    text = f'{version}\nbase = "car"\n[speeds]\nresidential = 25'
    assert parse_profile(text, "car") == load_profile("car")


@pytest.mark.parametrize(
    ("text", "speed"),
    [
        ('base = "foot"', 5),
        ('base = "bicycle"', 5),
        ('base = "car"', 15),
        ('base = "truck"', 15),
        ('base = "car"\noff_road_speed = 2.5', 2.5),
        ('access_keys = ["bus", "access"]\nspeeds.residential = 20', 15),
        ('access_keys = ["horse", "access"]\nspeeds.residential = 20', 5),
    ],
)
def test_the_graph_records_the_speed_off_the_road(cli, text, speed):
    profile = cli.file("p.toml", text)
    cli("import-osm", cli.file("map.osm", JUNCTION), "-o", "map.h5", "--profile", profile)
    assert source_of()["off_road_speed"] == speed


def test_a_factor_applies_after_limits_caps_and_durations(cli):
    xml = osm("abcd", {"ab": "maxspeed=50", "bc": "highway=new", "cd": "route=ferry,duration=1"})
    text = """base = "car"
        speeds = {"highway=new" = 30}
        factors = {residential = 0.5, "highway=new" = 2, ferry = 3}"""
    town = Map(cli, xml, "--profile", cli.file("p.toml", text))
    assert [town.speed(ends) for ends in ("ab", "bc", "cd")] == [20, 60, 3 * 3.6 * STEP / 60]


def test_ways_with_a_limit_may_have_their_own_factor(cli):
    text = 'base = "car"\nfactors = {residential = 2, "residential with limit" = 0.5}'
    xml = osm("abc", {"ab": "maxspeed=50", "bc": ""})
    town = Map(cli, xml, "--profile", cli.file("p.toml", text))
    assert [town.speed(ends) for ends in ("ab", "bc")] == [20, 50]


@pytest.mark.parametrize(
    ("kinds", "path"),
    [("", "ab"), ("motorway", "acb"), ("toll, motorway", "adb"), ("ferry,toll,motorway", "")],
)
def test_exclude(cli, kinds, path):
    ways = {"ab": "highway=motorway_link", "acb": "toll=yes", "adb": "route=ferry"}
    assert Map(cli, osm(" c\na b\n d", ways), "--exclude", kinds).path("ab") == path


def test_exclude_may_be_repeated_or_come_from_a_file(cli):
    config = cli.file("c.toml", '[import-osm]\nexclude = ["toll", "ferry"]')
    for options in (["--exclude", "toll", "--exclude", "ferry"], ["--config", config]):
        cli("import-osm", cli.file("map.osm", JUNCTION), "-o", "map.h5", *options)
        assert 'exclude = ["ferry", "toll"]' in source_of()["profile_text"]


def test_exclude_names_what_it_knows(cli):
    error = cli.error("import-osm", "-", "-o", "y", "--exclude", "tolls", status=2)
    assert "choose from toll, motorway, ferry" in error


def test_no_point_snaps_to_a_road_that_the_vehicle_does_not_fit(cli):
    xml = osm("a b\n\nc d", {"ab": "maxheight=3", "cd": "", "ac": ""})
    truck = Map(cli, xml, "--profile", "truck")
    assert truck.ask(f"{ord('c')},{ord('b')}").column("status") == ["unreachable"]
    assert truck.trips((2, 0, 2, 2))[0]["status"] == "ok"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("version = 3", "no version 3"),
        ("[delays]\nsignals = 2", "perhaps use 'signal'"),
        ("[delays]\nturn = -1", "table of seconds"),
        ("[delays]\nmaxspeed_share = 0.7", "above the first [table]"),
        ("[vehicle]\nweight = 3500", "metres and tonnes"),
        ("[vehicle]\nheigth = 3", "perhaps use 'height'"),
        ("[factors]\nprimary = 0", "table of factors"),
        ("[factors]\nprimry = 1", "perhaps use 'primary'"),
        ('exclude = ["tolls"]', "perhaps use 'toll'"),
        ('turn_curve = "cubic"', '"sigmoid" or "square"'),
        ("off_road_speed = 0", "give from 0.1 to 300"),
        ("turn_bias = 0", "from 1 to 10"),
    ],
)
def test_a_bad_key_is_named(cli, text, named):
    profile = cli.file("p.toml", f'base = "car"\n{text}')
    assert named in cli.error("import-osm", "-", "-o", "y", "--profile", profile)


def test_the_manual_names_each_key_and_its_example_is_sound():
    page = (ROOT / "docs/reference/profiles.md").read_text()
    for key in (one.name for one in dataclasses.fields(Profile) if one.metadata):
        assert re.search(rf"`\[?{key}(\.KEY)?\]?`", page), key
    assert parse_profile(page.split("```")[1].removeprefix("toml"), "p").vehicle["width"] == 2.55


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[factors]\nresidential = 50", "gives 1,250 km/h to the class 'residential'"),
        ("[speeds]\nresidential = 500", "from 0.1 to 300"),
        ("#" * (1 << 20), "over 1 MiB"),
        ("gates = " + "[" * 50_000, "is not TOML"),
    ],
    ids=["factor", "speed", "size", "nesting"],
)
def test_an_absurd_profile_is_refused(cli, text, said):
    profile, street = (
        cli.file("p.toml", f'base = "car"\n{text}'),
        cli.file("m.osm", osm("ab", "ab")),
    )
    assert said in cli.error("import-osm", street, "-o", "m.h5", "--profile", profile)
