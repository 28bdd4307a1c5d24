"""Conditions on the time, and `import-osm --when`."""

import dataclasses
import json
from datetime import date, datetime

import pytest

from cpsp.importers.osm.conditions import can_be_read, for_vehicle
from cpsp.importers.osm.moment import Moment
from cpsp.importers.osm.profile import load_profile
from tests.importers.osm.maps import Map, osm

PARIS, SYDNEY = (48.85, 2.35), (-33.87, 151.21)
WEDNESDAY = "2027-01-06"
NOON, NIGHT = f"{WEDNESDAY} 12:00", f"{WEDNESDAY} 23:00"
BY_DAY = "@(06:00-22:00)"


def at(when, profile="car", place=PARIS):
    moment = Moment(datetime.fromisoformat(when), place)
    return dataclasses.replace(load_profile(profile), moment=moment)


def value(text, profile):
    return for_vehicle({"access:conditional": text}, profile)[0].get("access")


def source_of(cli, xml, *options):
    cli("import-osm", cli.file("map.osm", xml), "-o", "map.h5", *options)
    return json.loads(cli("info", "map.h5", "--json").out)["source"]


@pytest.mark.parametrize(
    ("hours", "inside", "outside"),
    [
        ("2020 Jan 01-2099 Dec 31", NOON, "2019-12-31 23:59"),
        ("2020-01-01 - 2099-12-31", "2099-12-31 23:59", "2100-01-01 00:00"),
        ("2026 Nov-2027 Feb", "2027-02-28 12:00", "2027-03-01 12:00"),
        ("2026 Nov-2027 Apr 08:00-18:00", "2027-04-30 12:00", "2027-04-30 19:00"),
        ("2027 Jan 05 20:00-2027 Jan 07 06:00", NOON, "2027-01-05 19:00"),
        ("2027-01-05 20:00 - 2027-01-07 06:00", "2027-01-07 05:00", "2027-01-07 07:00"),
        ("2027 Jan 05 20:00-2027 Jan 07 00:00", NIGHT, "2027-01-07 07:00"),
        ("2027 Jan 06 08:00-2027 Jan 06 18:00", NOON, f"{WEDNESDAY} 07:00"),
        ("Nov-Apr", NOON, "2027-05-01 12:00"),
        ("November 15 - April 30", NOON, "2027-11-14 12:00"),
        ("Oct-Apr: 08:00-20:00; May-Sep: 08:00-21:00", "2027-06-01 20:30", "2027-01-06 20:30"),
        ("22:00 - 6:00", f"{WEDNESDAY} 05:59", f"{WEDNESDAY} 06:00"),
        ("Fr 22:00-06:00", "2027-01-09 05:00", "2027-01-08 05:00"),
        ("Mo-Fr 07:00-09:00,16:00-18:00", f"{WEDNESDAY} 17:00", NOON),
        ("Mo-Fr 07:00-09:00; 16:00-18:00", f"{WEDNESDAY} 08:00", "2027-01-09 17:00"),
        ("Mo-Fr 07:00-09:00; Mo-Fr 16:00-18:00", f"{WEDNESDAY} 08:00", NOON),
        ("Mo-Sa 08:00-20:00; We 08:00-11:00", "2027-01-07 12:00", NOON),
        ("Mo-Fr, 07:00-09:00", f"{WEDNESDAY} 08:00", NOON),
        ("Monday-Friday 7-19", NOON, NIGHT),
        ("Tue,Thu", "2027-01-07 12:00", NOON),
        ("Su, Mo-Sa 20:00-06:00", "2027-01-10 12:00", NOON),
        ("Mo, We, Fr-Sa 07:00-09:00", f"{WEDNESDAY} 08:00", NOON),
        ("Su 10:00-14:00,Mo-Sa 20:00-06:00", "2027-01-10 12:00", NOON),
        ("Sa,Su,PH 07:00-20:00", "2027-07-14 12:00", NOON),
        ("24/7; PH off", NOON, "2027-07-14 12:00"),
        ("sunrise-sunset", "2027-06-21 21:30", f"{WEDNESDAY} 08:15"),
        ("sunset-06:00", NIGHT, NOON),
        ("(sunrise+02:00)-(sunset-02:00)", NOON, f"{WEDNESDAY} 16:00"),
        ("Nov-Apr AND We", NOON, "2027-06-02 12:00"),
        ("snow; Sa OR We", NOON, "2027-01-07 12:00"),
    ],
)
def test_times_as_mappers_write_them(hours, inside, outside):
    text = f"no @ ({hours})"
    assert [value(text, at(one)) for one in (inside, outside)] == ["no", None]


def test_the_place_decides_the_sun_and_the_holidays():
    for hours, when in (("sunrise-sunset", f"{WEDNESDAY} 07:00"), ("PH", "2027-01-26 12:00")):
        assert [value(f"no @ {hours}", at(when, place=one)) for one in (SYDNEY, PARIS)] == [
            "no",
            None,
        ]


def test_time_and_vehicle_must_both_hold_and_the_last_rule_wins():
    text = "no @ (weight>7.5 AND Mo-Fr 22:00-06:00; Sa)"
    profiles = at(NIGHT, "truck"), at("2027-01-09 12:00", "truck"), at(NOON, "truck"), at(NIGHT)
    assert [value(text, one) for one in profiles] == ["no", "no", None, None]
    text = "no @ (Mo-Fr); destination @ (11:00-13:00)"
    assert [value(text, at(one)) for one in (NOON, NIGHT)] == ["destination", "no"]


@pytest.mark.parametrize("text", ["no @ winter", "no @ (Mo 25:99)", "no @ ()", "schooldays"])
def test_what_cannot_be_read_does_not_hold(text):
    assert not can_be_read(text, at(NOON)) and value(text, at(NOON)) is None


@pytest.mark.parametrize(
    ("way", "node", "turn", "without_a_moment"),
    [
        (f"motor_vehicle:conditional=no{BY_DAY}", "", "", "abd"),
        ("access=no,access:conditional=yes@(22:00-06:00)", "", "", "abced"),
        (f"oneway:conditional=-1{BY_DAY}", "", "", "abd"),
        (f"maxspeed:conditional=5{BY_DAY}", "", "", "abd"),
        (f"toll:conditional=yes{BY_DAY}", "", "", "abd"),
        ("", f"barrier=gate,access=yes,access:conditional=no{BY_DAY}", "", "abd"),
        ("", "", f"restriction:conditional=no_right_turn{BY_DAY}", "abd"),
        ("", "", f"restriction:motorcar:conditional=only_straight_on{BY_DAY}", "abd"),
        ("", "", "restriction=no_right_turn,restriction:conditional=none@22:00-06:00", "abced"),
        ("", "", "restriction=no_right_turn,hour_on=07:00;11:00,hour_off=09:00;14:00", "abced"),
        (
            "",
            "",
            "restriction=no_right_turn,day_on=Monday,day_off=Friday,hour_on=6,hour_off=22",
            "abced",
        ),
    ],
)
def test_a_street_is_avoided_by_day(cli, way, node, turn, without_a_moment):
    ways = dict.fromkeys(["ab", "bc", "ce", "de"], "") | {"bxd": way}
    turns = [f"{turn} ab b {'bc' if 'only' in turn else 'bxd'}"] * bool(turn)
    xml = osm("a b c\n  x\n  d e", ways, {"x": node}, turns)
    paths = [
        Map(cli, xml, "--when", when, "--exclude", "toll", method="dijkstra").path("ad")
        for when in (NOON, NIGHT, "never")
    ]
    assert [path.replace("x", "") for path in paths] == ["abced", "abd", without_a_moment]


@pytest.mark.parametrize(
    "tags", [f"access:conditional=no{BY_DAY}", "access=no,vehicle:conditional=yes@Su"]
)
def test_the_nodes_of_a_road_that_is_closed_at_the_time_are_unreachable(cli, tags):
    town = Map(cli, osm("abc", {"ab": "", "bc": tags}), "--when", NOON, method="dijkstra")
    assert town.ask(f"{ord('a')},{ord('c')}").column("status") == ["unreachable"]


def test_info_has_the_moment_and_the_counts(cli):
    ways = {"ab": f"access:conditional=no{BY_DAY}", "bc": "oneway:conditional=yes@Su;-1@wet"}
    turn = "restriction=no_u_turn,hour_on=early bc c cd"
    xml = osm("abcd", ways | {"cd": "toll:conditional=yes@winter"}, restrictions=[turn])
    source = source_of(cli, xml, "--when", "2027-01-06T8:00")
    assert source["when"] == "2027-01-06 08:00"
    assert source["conditions"] == {"held": 1, "not_held": 2, "unreadable": 2}
    assert "when: 2027-01-06 08:00" in cli("info", "map.h5").out
    source = source_of(cli, xml, "--when", "never")
    assert (source["when"], source["conditions"]["held"]) == ("never", 0)


def test_the_default_is_noon_on_the_first_wednesday(cli):
    xml = osm("ab", "ab")
    for edited, day in (("2024-05-01", "2024-05-01"), ("2024-05-02", "2024-05-08")):
        dated = xml.replace("<way ", f'<way timestamp="{edited}T20:00:00Z" ')
        assert source_of(cli, dated)["when"] == f"{day} 12:00"
    today, when = date.today(), datetime.fromisoformat(source_of(cli, xml)["when"])
    assert (when.weekday(), when.hour) == (2, 12) and 0 <= (when.date() - today).days <= 7


@pytest.mark.parametrize("when", ["8:00", WEDNESDAY, "2027-02-31 08:00", "2027-01-06T08:00Z", ""])
def test_a_moment_that_is_no_local_time_is_refused(cli, when):
    assert "2027-01-06 08:00" in cli.error("import-osm", "x", "-o", "y", "--when", when)
