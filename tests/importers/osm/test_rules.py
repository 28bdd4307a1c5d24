"""The rules for the tags of one way or one node, a table for each kind of tag."""

import math

import pytest

from cpsp.importers.osm.access import Passage
from cpsp.importers.osm.node_rules import node_keys, node_keys_read, node_rule
from cpsp.importers.osm.profile import load_profile, parse_profile
from cpsp.importers.osm.rules import keys_read, way_rule
from cpsp.importers.osm.values import _implied_limits, metres, speed_limit, tonnes
from cpsp.roads.lines import AGAINST, ALONG, BOTH_WAYS, RESTRICTED, RESTRICTED_AGAINST

PROFILES = {name: load_profile(name) for name in ("car", "truck", "bicycle", "foot")}
PROFILES["toll-free"] = parse_profile('base = "car"\nexclude = ["toll"]', "toll-free")
CLOSED = (0, 0)


def parsed(text, keys):
    """Only the keys that an import would read."""
    return {key: value for key, value in (tag.split("=") for tag in text.split(",")) if key in keys}


def rule(text, profile="car"):
    classed = text.startswith(("highway", "route", "amenity", "man_made", "railway", "public"))
    tags = parsed(text if classed else f"highway=residential,{text}", keys_read(PROFILES[profile]))
    return way_rule(tags, PROFILES[profile])


def check_speeds(profile, table):
    assert {text: rule(text, profile)[:2] for text in table} == table


def at_node(text, profile="car"):
    tags = parsed(text, node_keys_read(PROFILES[profile]))
    assert tags.keys() & node_keys(PROFILES[profile]), "an import would not see this node"
    return node_rule(tags, PROFILES[profile])


@pytest.mark.parametrize("key", ["access", "vehicle", "motor_vehicle", "motorcar"])
def test_a_value_that_names_another_vehicle_closes_a_road(key):
    others = [
        "taxi",
        "share_taxi",
        "minibus",
        "emergency_vehicle",
        "hov",
        "foot",
        "hgv",
        "Taxi;psv",
    ]
    check_speeds("car", {f"{key}={value}": CLOSED for value in others})
    check_speeds("car", {f"{key}=taxi;motorcar": (25, 25)})


def test_a_value_that_names_our_own_mode_opens_it():
    assert rule("access=foot", "foot")[:2] == (5, 5)
    assert rule("access=hgv", "truck")[:2] == (20, 20)
    assert rule("access=foot", "bicycle")[:2] == CLOSED


def test_roads_for_car_pools():
    table = {
        "hov=designated": CLOSED,
        "hov=designated,motorcar=yes": (25, 25),
        "hov=yes": (25, 25),
        "access=no,hov=designated": CLOSED,
        "hov:lanes=designated|designated": CLOSED,
        "hov:lanes=designated|yes": (25, 25),
        "hov:lanes=designated|": (25, 25),
        "hov:lanes:backward=designated": (25, 0),
    }
    check_speeds("car", table)


@pytest.mark.parametrize("profile", ["car", "truck", "bicycle", "foot"])
@pytest.mark.parametrize("value", ["destination", "delivery", "customers", "private", "no;permit"])
def test_restricted_roads_and_gates(profile, value):
    found = rule(f"access={value}", profile)
    assert found.forward > 0
    assert found.traits & RESTRICTED == RESTRICTED
    assert at_node(f"barrier=gate,access={value}", profile).passage == Passage.RESTRICTED


def test_a_more_specific_key_lifts_a_restriction_or_gives_it_a_direction():
    assert rule("access=private,motorcar=yes").traits == 0
    assert rule("hgv=destination").traits == 0
    assert rule("hgv=destination", "truck").traits == RESTRICTED
    assert rule("motor_vehicle:backward=destination").traits == RESTRICTED_AGAINST


def test_lengths_and_weights_in_every_unit():
    lengths = {
        "3": 3, "3.5 m": 3.5, "3,5": 3.5, "3.5m": 3.5, "350 cm": 3.5, "3500 mm": 3.5, ".5": 0.5,
        "0.01 km": 10, "6'": 1.8288, "6'7\"": 2.0066, "6' 7\"": 2.0066, "6'7": 2.0066,
        "6'7''": 2.0066, "6\u20327\u2033": 2.0066, "6 ft 7 in": 2.0066, "6.5 ft": 1.9812,
        "6'-7\"": 2.0066, '79"': 2.0066, "2 yd": 1.8288, "4; 3.5": 3.5, "none": math.inf,
        "default": math.inf, "low": None, "3 t": None, "3 4": None, "0": None, "-2": None, "": None,
    }  # fmt: skip
    assert {text: metres(text) for text in lengths} == pytest.approx(lengths)
    weights = {
        "7.5": 7.5, "7,5 t": 7.5, "7.5T": 7.5, "1500 kg": 1.5, "1,500 kg": 1.5, "10 st": 9.0718474,
        "10 lt": 10.160469, "10000 lbs": 4.5359237, "10,000 lb": 4.5359237, "20 cwt": 1.0160469,
        "none": math.inf, "heavy": None, "3 m": None, "3 t 5": None,
    }  # fmt: skip
    assert {text: tonnes(text) for text in weights} == pytest.approx(weights)


@pytest.mark.parametrize(
    ("text", "passing"),
    [
        ("maxheight=1.9", ""),
        ("maxheight=2", "car"),
        ("maxheight=13'1\"", "car"),
        ("maxheight=13'2\"", "car truck"),
        ("maxheight=5,maxheight:physical=3", "car"),
        ("maxheight=default", "car truck"),
        ("maxheight=low", "car truck"),
        ("maxwidth=6'", ""),
        ("maxwidth:physical=2.2", "car"),
        ("maxlength=12", "car"),
        ("maxlength=4", ""),
        ("maxweight=3.5", "car"),
        ("maxweight=4000 lbs", ""),
        ("maxweightrating=7.5", "car"),
        ("maxweight:hgv=1", "car"),
        ("maxweight=3.5,maxweight:hgv=none", "car truck"),
        ("maxaxleload=6", "car"),
    ],
)
def test_size_limits_on_ways_and_nodes(text, passing):
    vehicles = ("car", "truck")
    assert [one for one in vehicles if rule(text, one).forward] == passing.split()
    node = f"barrier=height_restrictor,{text}"
    assert [one for one in vehicles if at_node(node, one).passage] == passing.split()
    assert rule(text, "bicycle").forward


def test_size_limits_of_ways_alone():
    table = {"maxweight:backward=7.5": (20, 0), "narrow=yes": CLOSED, "width=2.4": CLOSED}
    check_speeds("truck", table)
    check_speeds("car", dict.fromkeys(table, (25, 25)))
    local = rule("maxweight=7.5,maxweight:conditional=none @ (destination)", "truck")
    assert (local.forward, local.traits) == (20, RESTRICTED)


def test_a_truck_has_its_own_tags_and_a_top_speed():
    table = {
        "hgv=no": CLOSED,
        "motor_vehicle=no,hgv=yes": (20, 20),
        "highway=motorway,maxspeed=130": (80, 0),
        "highway=primary,maxspeed=100,maxspeed:hgv=60": (48, 48),
        "oneway:hgv=-1": (0, 20),
        "highway=path,motor_vehicle=yes": CLOSED,
    }
    check_speeds("truck", table)


def test_pavements_and_a_modes_own_tags_open_a_trunk_or_a_motorroad():
    walks = {
        "highway=trunk,sidewalk=both": (5, 5),
        "highway=trunk_link,sidewalk:left=yes,sidewalk:right=no": (5, 5),
        "highway=trunk,sidewalk=no": (2.5, 2.5),
        "highway=trunk,sidewalk=separate": (2.5, 2.5),
        "highway=trunk,sidewalk=both,foot=no": CLOSED,
        "highway=trunk,motorroad=yes,foot=yes": (5, 5),
        "highway=primary,motorroad=yes,sidewalk=right": (5, 5),
        "highway=trunk,motorroad=yes,access=yes,bicycle=yes": CLOSED,
    }
    check_speeds("foot", walks)
    rides = {
        "highway=trunk,sidewalk=both": (4, 4),
        "highway=trunk,sidewalk:right:bicycle=yes": (15, 15),
        "highway=trunk,cycleway:both=shoulder": (15, 15),
        "highway=trunk,motorroad=yes,bicycle:forward=designated": (15, 0),
        "highway=trunk,motorroad=yes,cycleway=track": (15, 15),
        "highway=trunk,motorroad=yes,foot=yes": CLOSED,
        "bicycle:backward=dismount": (15, 4),
        "maxspeed=50,maxspeed:bicycle=10": (10, 10),
    }
    check_speeds("bicycle", rides)
    check_speeds("car", {"maxspeed=50,maxspeed:motorcar:forward=30": (24, 40)})


def test_tolls_by_mode_and_direction():
    table = {
        "toll=yes": CLOSED,
        "toll=no": (25, 25),
        "toll:hgv=yes": (25, 25),
        "toll=yes,toll:motorcar=no": (25, 25),
        "toll:backward=yes": (25, 0),
    }
    check_speeds("toll-free", table)


@pytest.mark.parametrize(
    ("text", "stopped"),
    [
        ("access=no", "car bicycle foot"),
        ("motor_vehicle=no", "car"),
        ("vehicle=no,bicycle=yes", "car"),
        ("access=taxi,foot=yes", "car bicycle"),
        ("highway=crossing,bicycle=no", ""),
        ("barrier=kerb", "car"),
        ("barrier=kerb,kerb=raised", "car"),
        ("barrier=kerb,kerb=lowered", ""),
        ("barrier=kerb,kerb=flush", ""),
        ("barrier=kerb,highway=crossing", ""),
        ("barrier=bollard,highway=crossing", "car"),
        ("barrier=bollard,bollard=rising", ""),
        ("barrier=bollard,bollard=rising,motor_vehicle=no", "car"),
        ("barrier=height_restrictor", ""),
        ("barrier=fence,sensory=audible", ""),
    ],
)
def test_nodes_that_block(text, stopped):
    def blocks(profile):
        seen = parsed(text, node_keys(PROFILES[profile]))
        return seen and not at_node(text, profile).passage

    assert [one for one in ("car", "bicycle", "foot") if blocks(one)] == stopped.split()


def test_signals_signs_and_gates():
    table = {
        "highway=traffic_signals": ("signal", BOTH_WAYS),
        "highway=traffic_signals,traffic_signals:direction=backward": ("signal", AGAINST),
        "highway=stop,direction=forward": ("stop", ALONG),
        "highway=give_way,direction=90": ("give_way", BOTH_WAYS),
        "barrier=lift_gate": ("gate", BOTH_WAYS),
        "barrier=gate,access=yes": ("", BOTH_WAYS),
        "highway=street_lamp": ("", BOTH_WAYS),
    }
    assert {text: at_node(text)[1:] for text in table} == table


def test_cycle_lanes_and_pushing():
    table = {
        "oneway=yes,cycleway:left=lane,cycleway:left:oneway=-1": (15, 15),
        "oneway=yes,cycleway:right=track,cycleway:right:oneway=no": (15, 15),
        "oneway=-1,cycleway:right=lane,cycleway:right:oneway=yes": (15, 15),
        "oneway=yes,cycleway:both=opposite_lane": (15, 15),
        "oneway=yes,cycleway:both=lane": (15, 15),
        "oneway=yes,cycleway:both=lane,cycleway:both:oneway=yes": (15, 4),
        "oneway=yes,cycleway:left=separate,cycleway:left:oneway=no": (15, 4),
        "oneway=yes,cycleway:left=lane": (15, 4),
        "oneway=yes,bicycle:backward=yes": (15, 15),
        "oneway=-1": (4, 15),
        "oneway=yes,oneway:bicycle=yes,cycleway=opposite": (15, 4),
        "oneway=yes,foot=no": (15, 0),
        "oneway=yes,surface=sand": (3, 3),
        "oneway=yes,bicycle:backward=no": (15, 0),
        "junction=roundabout": (15, 0),
        "junction=roundabout,cycleway:both=lane": (15, 0),
        "highway=trunk,cycleway=track": (15, 15),
        "highway=trunk,cycleway:right=lane": (15, 4),
        "highway=trunk,cycleway:right=lane,driving_side=left": (4, 15),
        "highway=motorway,cycleway=lane": (15, 0),
        "highway=trunk,cycleway=lane,access=no": CLOSED,
    }
    check_speeds("bicycle", table)


def test_an_alternating_oneway_is_two_way_unless_it_is_a_roundabout():
    table = {
        "oneway=alternating": (25, 25),
        "oneway=alternating,junction=roundabout": (25, 0),
        "oneway=alternating,junction=circular": (25, 0),
        "oneway=reversible,junction=roundabout": CLOSED,
    }
    check_speeds("car", table)


@pytest.mark.parametrize(
    "text", ["man_made=pier", "railway=platform", "public_transport=platform", "amenity=parking"]
)
def test_piers_platforms_and_car_parks(text):
    assert rule(f"{text},area=yes", "foot")[:2] == (5, 5)
    assert rule(text, "bicycle").forward > 0
    assert rule(f"{text},access=no", "foot")[:2] == rule(text, "car")[:2] == CLOSED


def test_whom_a_crossing_carries_by_default():
    table = {
        "route=ferry,foot=no": "car bicycle",
        "route=ferry,bicycle=yes": "bicycle foot",
        "route=shuttle_train": "car",
        "route=shuttle_train,bicycle=yes": "car bicycle",
    }
    for text, carried in table.items():
        assert [
            one for one in ("car", "bicycle", "foot") if rule(text, one).forward
        ] == carried.split()


def test_alpine_paths():
    path = "highway=path,sac_scale=alpine_hiking"
    assert (rule(path, "foot").forward, rule(path, "bicycle").forward) == (2, 0)


def test_escalators():
    check_speeds("foot", {"conveying=forward": (5, 0), "conveying=backward": (0, 5)})


def test_caps_and_seasonal_roads():
    table = {
        "highway=primary,maxspeed=100,surface=wood": 40,
        "highway=motorway,smoothness=intermediate": 80,
        "highway=primary,surface=compacted,tracktype=grade4,smoothness=very_bad": 20,
        "smoothness=very_horrible": 5,
        "surface=cement": 25,
        "highway=winter_road": 20,
        "highway=ice_road": 15,
        "highway=primary,ice_road=yes": 15,
        "highway=primary,surface=snow": 30,
        "highway=primary,bridge=movable": 5,
        "route=shuttle_train,bicycle=no": 10,
    }
    assert {text: rule(text).forward for text in table} == table
    check_speeds("bicycle", {"surface=sett": (9, 9), "smoothness=horrible": (6, 6)})
    check_speeds("foot", {"surface=mud": (2.5, 2.5)})


def test_implied_limits():
    mph = 1.609344
    limits = {
        "BE-VLG:rural": 70, "BE-WAL:rural": 90, "BE-BRU:urban": 30, "BE-VLG:motorway": 120,
        "RU:motorway": 110, "NO:motorway": 110, "CH:trunk": 100, "ZA:urban": 60, "PL:rural": 90,
        "UK:nsl_single": 60 * mph, "GB:nsl_restricted": 30 * mph, "GB:zone20": 20 * mph,
        "DE:living_street": 7, "AT:living_street": 6, "RU:living_street": 20, "DE:30": 30,
        "AR:urban:primary": 60, "XX:urban": 50, "DE:sign": None, "sign": None,
    }  # fmt: skip
    assert {text: speed_limit(text, "primary") for text in limits} == limits
    for country, zones in _implied_limits()["by_country"].items():
        assert all(speed_limit(f"{country}:{zone}", "primary") for zone in zones)
    table = {
        "source:maxspeed=RO:urban": (40, 40),
        "maxspeed=30,maxspeed:type=DE:rural": (24, 24),
        "maxspeed=50,maxspeed:advisory=20": (16, 16),
    }
    check_speeds("car", table)
