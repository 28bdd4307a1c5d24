import json

import pytest

from tests.importers.osm.maps import ALL_METHODS, STEP, Map, osm, steps, way_id

BLOCK = osm("a---b\n|   |\nd---c", "ab bc cd da")
LADDER = "a-b-c-d\n|     |\ne-f-g-h"


def stops(*rows, header=""):
    """Each row is (x, y) in characters of the drawing, and then its further fields."""
    lines = [",".join(map(str, [-y / 1000, x / 1000, *rest])) for x, y, *rest in rows]
    return "\n".join([f"lat,lon,{header}".rstrip(","), *lines])


def legs(cli, table, *options):
    return cli("route", "map.h5", cli.file("stops.csv", table), *options)


def letters(row):
    return "".join(chr(int(number)) for number in row["path"].split())


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_vehicle_does_not_turn_round_at_a_stop(cli, method):
    Map(cli, BLOCK, method=method)
    rows = legs(cli, stops((1, 0, 90), (3, 0, ""), (2, 0, ""), header="heading"), "--paths").rows()
    assert ",".join(rows[0]) == "route,source,target,duration_s,distance_m,status,path"
    assert [(row["route"], row["source"], row["target"]) for row in rows] == [
        ("1", "1", "2"),
        ("1", "2", "3"),
    ]
    assert [(steps(row), letters(row)) for row in rows] == [(2, ""), (11, "bcda")]


@pytest.mark.parametrize(("side", "path"), [("right", "bcda"), ("left", "")])
def test_the_kerb_is_on_the_side_that_the_map_drives_on(cli, side, path):
    Map(
        cli,
        osm("a---b\n|   |\nd---c", dict.fromkeys(["ab", "bc", "cd", "da"], f"driving_side={side}")),
    )
    south_side = stops((3, 0.05), (1, 0.05))
    assert letters(legs(cli, south_side, "--paths").rows()[0]) == ""
    assert letters(legs(cli, south_side, "--paths", "--approach", "kerb").rows()[0]) == path


def test_a_heading_chooses_the_carriageway(cli):
    drawing = osm("a---b\nd---c", dict.fromkeys(["ab", "bc", "cd", "da"], "oneway=yes"))
    Map(cli, drawing.replace('lat="-0.0010000"', 'lat="-0.0002000"'))
    (row,) = legs(cli, stops((3, 0.05, 270), (1, 0.2, ""), header="heading")).rows()
    assert steps(row) == 2.15
    (row,) = legs(cli, stops((3, 0.05, 4.71), (1, 0.2, ""), header="heading (rad)")).rows()
    assert steps(row) == 2.15
    done = legs(cli, stops((2, 0, 0), (3, 0, "NA"), header="heading"))
    assert steps(done.rows()[0]) == 1
    assert "(line 2)" in done.err


def test_a_restriction_by_a_way_holds_across_a_stop_on_it(cli):
    ways = dict.fromkeys(["ab", "bc", "cd", "dh", "hg", "cg", "ge"], "oneway=yes") | {"ea": ""}
    Map(cli, osm(LADDER, ways, restrictions=["no_right_turn ab bc cg"]))
    through = legs(cli, stops((1, 0), (2.5, 0), (3.5, 0), (3, 2)), "--paths").rows()
    assert list(map(letters, through)) == ["b", "", "cdhg"]
    assert letters(legs(cli, stops((3, 0), (3, 2)), "--paths").rows()[0]) == "cg"


def test_a_round_goes_in_and_out_of_roads_that_are_for_access_only(cli):
    Map(cli, osm(LADDER, {"ab": "", "bc": "access=destination", "cd": "", "dhgfea": ""}))
    rows = legs(cli, stops((1, 0), (3, 0), (5, 0))).rows()
    assert list(map(steps, rows)) == [2, 2]


def test_a_stop_that_is_lost_costs_its_own_legs(cli):
    Map(cli, osm("a---b\n|   |\nd---c\n\nx---y", "ab bc cd da xy"))
    table = stops((1, 0), (2, 0), (900, 900), (3, 0), (1, 0), (2, 4), (1, 2), (2, 2)) + "\n?,?"
    done = legs(cli, table, "--min-component", 0)
    assert done.column("status") == [
        *("ok", "no_road", "no_road", "ok", "unreachable", "unreachable", "ok", "bad_row")
    ]
    assert [steps(row) for row in done.rows() if row["status"] == "ok"] == [1, 2, 1]
    assert "2 of 9 rows" in done.err
    cli("route", "map.h5", "stops.csv", "--strict", status=1)


def test_the_rows_of_a_route_need_not_be_together(cli):
    Map(cli, BLOCK)
    rows = [
        (1, 0, "van, 2", "p"),
        (1, 2, "A", "q"),
        (2, 0, "van, 2", "r"),
        (3, 2, "A", "s"),
        (0, 1, "lone", "t"),
    ]
    done = legs(
        cli, stops(*[(x, y, f'"{one}"', name) for x, y, one, name in rows], header="route,id")
    )
    found = [(row["route"], row["source"], row["target"], steps(row)) for row in done.rows()]
    assert found == [("van, 2", "p", "r", 1), ("A", "q", "s", 2)]
    assert "one stop" in done.err


def test_legs_are_lines_and_follow_new_speeds(cli):
    Map(cli, BLOCK)
    cli(
        "reweight",
        "map.h5",
        "-o",
        "map.h5",
        "--speeds",
        cli.file("s.csv", f"way,speed\n{way_id('bc')},0"),
    )
    features = json.loads(legs(cli, stops((3, 0), (3, 2)), "--format", "geojson").out)["features"]
    assert features[0]["properties"]["distance_m"] == pytest.approx(8 * STEP, abs=0.1)
    line = [[0.003, 0], [0, 0], [0, -0.002], [0.003, -0.002]]
    assert features[0]["geometry"] == {"type": "LineString", "coordinates": line}


def test_without_roads_legs_are_pairs(cli):
    index = cli.index("source,target,weight\na,b,1\nb,c,2\nc,a,4\n")
    done = cli("route", index, cli.file("s.csv", "node\na\nc\nb\n"), "--paths")
    assert [(row["distance"], row["path"]) for row in done.rows()] == [
        ("3", "a b c"),
        ("5", "c a b"),
    ]
    assert "no roads" in cli.error("route", index, "s.csv", "--approach", "kerb")


@pytest.mark.parametrize(("ways", "x"), [("apqb", 6), ("apq qb", 4), ("apq qb", 6)])
@pytest.mark.parametrize(("heading", "approach"), [(90, "any"), ("", "kerb")])
def test_a_stop_behind_a_closure_is_reached_from_the_other_side(cli, heading, approach, ways, x):
    Map(cli, osm("a-p-q---b\n|       |\nd-------c", f"{ways} bc cd da"), method="dijkstra")
    closure = cli.file("s.csv", "{0},{1},0\n{1},{0},0\n".format(*map(ord, "pq")))
    cli("reweight", "map.h5", "-o", "map.h5", "--speeds", closure)
    table = stops((8, 1, ""), (x, 0.05, heading), (8, 1, ""), header="heading")
    rows = legs(cli, table, "--approach", approach, "--paths").rows()
    assert [(row["status"], letters(row).strip("q")) for row in rows] == [("ok", "b")] * 2
    assert list(map(steps, rows)) == [9 - x + 0.05] * 2


def test_a_stop_at_a_bollard_lies_on_no_side(cli):
    Map(
        cli, osm("a-p-b\n    |\n    c", "apb bc", nodes={"p": "barrier=bollard"}), method="dijkstra"
    )
    table = stops((4, 1), (2, 0.05), (4, 1))
    assert list(map(steps, legs(cli, table, "--approach", "kerb").rows())) == [3.05, 3.05]
