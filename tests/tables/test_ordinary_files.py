"""Files as people and programs save them, under names that cpsp may not know."""

import json

import pandas as pd
import pytest


def legs(cli, street, text):
    rows = cli("route", street, cli.file("stops.csv", text)).rows()
    return " ".join(f"{row['route']}:{row['source']}{row['target']}" for row in rows)


def two_rounds(name, cells="AABB"):
    return f"{name},node\n" + "".join(f"{cell},{i}\n" for i, cell in enumerate(cells, 1))


def test_rounds_are_not_joined_whatever_their_column_is_called(cli, street):
    for name in ("Tournée", "Fahrzeug-ID"):
        assert legs(cli, street, two_rounds(name)) == "A:12 B:34"
    for name, cells in (("Kennzeichen", "AABB"), ("k", "0011"), ("route_short_name", "ABAB")):
        cli.file("stops.csv", two_rounds(name, cells))
        assert f"--columns route={name}" in cli.error("route", street, "stops.csv")
    for name, cells in (
        ("City", "AABB"),
        ("vehicle_load", "2211"),
        ("paid", "yynn"),
        ("k", "ABAB"),
    ):
        assert legs(cli, street, two_rounds(name, cells)) == "1:12 1:23 1:34"


def test_an_order_under_another_name_is_not_passed_over(cli, street):
    for name in ("optimized_order", "StopSeqNo", "position_in_route", "ArriveTime", "arrival_s"):
        cli.file("stops.csv", two_rounds(name, "2134"))
        assert f"--ignore {name}" in cli.error("route", street, "stops.csv")
        assert legs(cli, street, two_rounds(name, "1234")) == "1:12 1:23 1:34"
    for name, cells in (("original_order", "2134"), ("sales_order", "9357")):
        assert legs(cli, street, two_rounds(name, cells)) == "1:12 1:23 1:34"


def test_names_of_rounds_and_traces_are_defused_only_from_other_formats(cli, street):
    assert legs(cli, street, two_rounds("route", ["=a", "=a", "'+b", "'+b"])) == "=a:12 '+b:34"
    fixes = pd.DataFrame({"trace": "=a,b", "lat": [0.001, 0.002, 0.003], "lon": 10})
    fixes.to_csv("log.csv", index=False)
    fixes.to_parquet("log.parquet")
    for log, label in (("log.csv", "=a,b"), ("log.parquet", "'=a,b")):
        assert cli("match", street, log, "-o", "o.csv", "--routes", "-").column("trace") == [label]


def test_a_log_under_unknown_names(cli, street):
    lats = [0.001, 0.002, 0.003, 0.004, 0.021, 0.022, 0.023, 0.024]
    log = pd.DataFrame({"callsign": [*"AAAABBBB"], "lat": lats, "lon": 10})
    log.to_csv("log.csv", index=False)
    assert "--columns trace=callsign" in cli.error("match", street, "log.csv")
    log = log[:4].assign(created=range(1714550400, 1714550480, 20)).iloc[[2, 0, 3, 1]]
    log.to_csv("log.csv", index=False)
    routes = cli("match", street, "log.csv", "-o", "o.csv", "--routes", "-")
    assert float(*routes.column("distance_m")) == pytest.approx(333.6, abs=0.5)


def test_amounts_of_demand(cli, street):
    for name in ("veh_per_hour", "vehicles_per_day", "all_modes", "departure,age,wt"):
        cli.file("od.csv", f"from,to,{name}\n1,2{',250' * len(name.split(','))}\n")
        assert "say --sum" in cli.error("flows", street, "od.csv")
    cli.file("od.csv", "from,to,urgent\n1,2,TRUE\n1,2,false\n1,2,true\n")
    assert cli("flows", street, "od.csv", "--sum", "urgent").column("urgent") == ["2"]


def test_amounts_of_places(cli, street):
    command = "accessibility", street, "depot.csv", "p.parquet", "--within", "1h", "--sum", "n"
    for lat, lon in (("POINT_Y", "POINT_X"), ("stop_lat", "stop_lon"), ("lat_dd", "lon_dd")):
        pd.DataFrame({lat: 0.009, lon: 10, "n": [True, False, True]}).to_parquet("p.parquet")
        assert cli(*command).column("n_3600") == ["2"]
    pd.DataFrame({"node": 2, "n": [5, -9999]}).to_parquet("p.parquet")
    assert "row 2, column n: '-9999' stands for no data" in cli.error(*command)


def seconds(cli, graph, speeds, *options):
    cli("reweight", graph, "--speeds", cli.file("v.csv", speeds), "-o", "new.h5", *options)
    found = cli("query", "new.h5", cli.file("pairs.csv", "1,2\n")).column("duration_s")[0]
    return round(float(found)) if found else None


def test_speeds_with_one_reading(cli, street):
    for speeds, right in {
        "way,speed,Einheit\n10,10,m/s": 100,
        "way,speed,hour,mode,vehicles\n10,36,8,car,57\n20,9,8,car,3": 100,
        "way,speed,timestamp\n10,36,2024-05-01T08:00:01Z\n20,9,2024-05-01T08:00:47Z": 100,
        "way,speed,status\n10,0,closed\n20,9,open": None,
        "from,to,speed,direction\n1,2,36,NB": 100,
        "u,v,key,speed_kph,oneway,reversed\n1,2,0,36,False,False\n2,1,0,9,False,True": 100,
        "way_id,currentSpeed,freeFlowSpeed\n10,36,50": 100,
        "osm_way_id,osm_start_node_id,osm_end_node_id,speed_mph_mean\n10,1,2,22.4": 100,
        "Speeds in km/h\nway,speed\n10,36": 100,
    }.items():
        assert seconds(cli, street, speeds) == right, speeds


def test_speeds_that_are_refused(cli, street):
    for speeds, ignored in {
        "Mean speeds (mph)\nway,speed\n10,36": "title",
        "# in knots\n1,2,36": "title",
        "way,speed,is_mph\n10,36,true": "is_mph",
        "way,speed,carriageway\n10,36,northbound": "carriageway",
        "way,speed,incident\n10,36,ROAD_CLOSED": "incident",
        "way,speed,hour\n10,36,8\n20,9,17": "hour",
        "way,speed,timestamp\n10,36,2024-05-01 08:00\n20,9,2024-05-01 17:00": "timestamp",
        "way,speed,mode\n10,36,bike": "mode",
    }.items():
        command = "reweight", street, "--speeds", cli.file("v.csv", speeds), "-o", "new.h5"
        assert f"--ignore {ignored}" in cli.error(*command)
        assert seconds(cli, street, speeds, "--ignore", ignored) == 100


def test_nobody_walks_as_fast_as_a_car(cli, street):
    cli("import-osm", "map.osm", "--profile", "foot", "-o", "foot.h5")
    assert seconds(cli, "foot.h5", "way,speed\n10,3.6") == 1001
    cli.file("v.csv", "1,2,50")
    assert "too fast" in cli.error("reweight", "foot.h5", "--speeds", "v.csv", "-o", "new.h5")
    assert seconds(cli, "foot.h5", "1,2,50", "--ignore", "top-speed") == 72


def test_departures_as_numbers(cli, street):
    assert seconds(cli, street, "way,speed\n10,36") == 100
    command = "query", street, "p.parquet", "--at", "7-9=new.h5"
    for columns in (
        {"departure": [45413.375 - 1 / 1440, 45413.375]},
        {"departure": [0.3, 0.375]},
        {"departure": pd.to_timedelta(["8h", "9h"])},
        {"departure_min": [539, 540]},
    ):
        pd.DataFrame({"source": 1, "target": 2} | columns).to_parquet("p.parquet")
        assert [round(float(one)) for one in cli(*command).column("duration_s")] == [100, 144]
    for columns, words in (
        ({"departure": [28800, 45000]}, "departure_s"),
        ({"departure": ["8:00"], "AM/PM": "PM"}, "afternoon"),
        ({"departure": ["8:00"], "tz": "UTC"}, "local time"),
    ):
        pd.DataFrame({"source": 1, "target": 2} | columns).to_parquet("p.parquet")
        assert words in cli.error(*command)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Einbahn", "nein", "ja"),
        ("reversible", 1, 0),
        ("return_cost", 5, 6),
        ("in_service", 1, 0),
        ("status", "open", "Under construction"),
        ("measure", "km", "m"),
        ("TF_Minutes", 2, -1),
        ("lanes_ba", 1, 0),
    ],
)
def test_links_with_a_column_that_would_change_them(cli, name, first, second):
    cli.file("links.csv", f"from,to,cost,{name}\n1,2,3,{first}\n2,3,4,{second}\n")
    assert repr(name) in cli.error("import-graph", "links.csv", "-o", "graph.h5")
    cli("import-graph", "links.csv", "-o", "graph.h5", "--ignore", name)


def test_one_way_in_figures(cli):
    cli.file("links.csv", "from,to,cost,flow\n1,2,3,2-way\n2,3,4,1-way\n")
    cli("import-graph", "links.csv", "-o", "graph.h5")
    found = cli("query", "graph.h5", cli.file("pairs.csv", "2,1\n3,2\n"))
    assert found.column("distance") == ["3", ""]


def test_a_turn_that_is_forbidden_in_words(cli, street):
    command = "reweight", street, "--turns", "t.csv", "-o", "new.h5"
    cli.file("t.csv", "from,via,to,penalty,restriction\n1,2,3,0,no_straight_on\n")
    assert "--ignore restriction" in cli.error(*command)
    cli.file("t.csv", "from,via,to,penalty,restriction\n1,2,3,inf,no_straight_on\n")
    cli(*command)


def test_attributes_of_areas(cli, street):
    def command(**properties):
        ring = [[9, -1], [11, -1], [11, 1], [9, 1], [9, -1]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        feature = {"type": "Feature", "properties": properties, "geometry": shape}
        cli.file("a.geojson", json.dumps(feature))
        return "reweight", street, "--areas", "a.geojson", "-o", "new.h5"

    assert "--ignore zone" in cli.error(*command(zone="30 km/h"))
    assert "--ignore start" in cli.error(*command(start="22:00"))
    cli(*command(speed=10, measure="m/s"))
    assert cli("query", "new.h5", cli.file("p.csv", "1,2\n")).column("duration_s") == ["100.08"]


def test_layers_of_an_output_that_cannot_be_had(cli, street):
    command = "accessibility", street, "depot.csv", "depot.csv", "--within", "60", "-o"
    assert "names a layer" in cli.error(*command, "city.gpkg:reach", status=2)
    cli(*command, "City.gpkg")
    (cli.folder / "City.gpkg").rename("city.gpkg")
    assert "rename that layer" in cli.error(*command, "city.gpkg")
