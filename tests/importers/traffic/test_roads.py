"""`reweight --speeds` and `--turns`, on road networks."""

import contextlib
import gzip
import itertools

import numpy as np
import pytest

import cpsp
from cpsp.artifacts.reader import read_artifact
from tests.importers.osm.maps import Map, osm, way_id
from tests.importers.traffic.towns import random_town, table
from tests.portals import with_portals
from tests.support import ROOT, real_data

#: b and c are shape nodes of the street from a to d, and the road from d to g is a oneway.
DRAWING = """
x a b c d y

  e     g
"""
WAYS = {"xa": "", "abcd": "", "dy": "", "ae": "", "eg": "", "dg": "oneway=yes"}
LIMITS = "base = 'car'\nversion = 2\nmaxspeed_share = 1\n"


def rows(text):
    """From "a,b,10 b,c,0": letters stand for their nodes."""
    lines = [line.split(",") for line in text.split()]
    return table([ord(one) if one.isalpha() and len(one) == 1 else one for one in r] for r in lines)


def reweight(cli, *options, name="map.h5"):
    """Options alternate with the texts of their files. The index replaces its input."""
    named = [one if one[:2] == "--" else cli.file(f"{i}.csv", one) for i, one in enumerate(options)]
    done = cli("reweight", name, "-o", name, *named)
    cli("preprocess", name, "-o", name)
    return done.err


def refusal(cli, option, text):
    return cli.error("reweight", "map.h5", "-o", "new.h5", option, cli.file("bad", text))


@pytest.fixture
def town(cli):
    return Map(cli, osm(DRAWING, WAYS))


def seconds(ends):
    return float(cpsp.open("map.h5").distances(*map(ord, ends)))


def speed(ends):
    index = cpsp.open("map.h5")
    return pytest.approx(
        3.6 * index.distances(*map(ord, ends), figure="distance_m") / seconds(ends), rel=2e-3
    )


def build(cli, town, name, *options):
    options = ("--profile", cli.file("limits.toml", LIMITS), *options)
    cli("import-osm", cli.file("town.opl", town.opl()), "-o", name, *options)
    cli("preprocess", name, "-o", name)


@pytest.mark.parametrize("seed", range(3))
def test_speeds_by_way_answer_as_a_fresh_build_with_turn_costs(cli, seed):
    town, random = random_town(5, seed), np.random.default_rng(seed)
    build(cli, town, "map.h5")
    for _ in range(2):
        speeds = {way: random.integers(5, 90) for way in town.ways if random.random() < 0.5}
        assert reweight(cli, "--speeds", table(speeds.items(), "way,speed")) == ""
        limits = {way: {"maxspeed": str(kmh)} for way, kmh in speeds.items()}
        build(cli, town.with_tags(limits), "fresh.h5")
        ours, fresh = (cpsp.open(name).matrix([*town.nodes]) for name in ("map.h5", "fresh.h5"))
        # A duration is rounded to a hundredth of a second at each point.
        np.testing.assert_allclose(ours, fresh, atol=0.1, rtol=0)


@pytest.mark.parametrize("seed", range(4))
def test_segments_and_closures_answer_as_a_fresh_build(cli, seed):
    town, random = random_town(4, seed), np.random.default_rng(seed)
    town = town._replace(ways={way: (r, {"highway": "road"}) for way, (r, _) in town.ways.items()})
    build(cli, town, "map.h5", "--no-turn-costs")
    for _ in range(2):
        file, pieces = [], {}
        for a, b in (pair for refs, _ in town.ways.values() for pair in itertools.pairwise(refs)):
            along, against = random.choice([0, 7, 20, 33, 80], 2, p=[0.15, 0.2, 0.35, 0.2, 0.1])
            file += [row for row in [(a, b, along), (b, a, against)] if row[2] != 20]
            tags = {"maxspeed:forward": f"{along or 9}", "maxspeed:backward": f"{against or 9}"}
            tags["oneway"] = "no" if along and against else "yes" if along else "-1"
            if along or against:
                pieces[1 + len(pieces)] = [a, b], {"highway": "road", **tags}
        assert reweight(cli, "--speeds", table(file)) == ""
        build(cli, town._replace(ways=pieces), "fresh.h5", "--no-turn-costs")
        nodes = sorted({node for refs, _ in pieces.values() for node in refs})
        pairs = np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))
        ours, fresh = (cpsp.open(name).distances(*pairs) for name in ("map.h5", "fresh.h5"))
        assert np.isinf(fresh).any()
        np.testing.assert_allclose(ours, fresh, atol=0.15, rtol=0)
        assert (cpsp.open("map.h5").matrix(nodes).ravel() == ours).all()
        cli("verify", "map.h5")


def test_a_segment_is_one_direction_of_part_of_an_edge(cli, town):
    assert reweight(cli, "--speeds", rows("b,c,5,1.4,comment c,d,50")) == ""
    assert [speed(ends) for ends in ("ab", "bc", "cb", "cd")] == [25, 5, 25, 50]


def test_factors_do_not_compound_and_the_later_file_wins(cli, town):
    halved = f"way,factor\n{way_id('abcd')},0.5\n"
    for _ in range(2):
        reweight(cli, "--speeds", rows("a,b,90"), "--speeds", halved, "--speeds", rows("b,c,70"))
        assert [speed(ends) for ends in ("ab", "ba", "bc", "xa")] == [12.5, 12.5, 70, 25]
    said = cli("info", "map.h5").out
    assert all(said.count(name) == 1 for name in ("1.csv", "3.csv", "5.csv"))
    assert "--reset" in cli.error("reweight", "map.h5", "-o", "map.h5")
    reweight(cli, "--reset")
    assert speed("ab") == 25
    assert "1.csv" not in cli("info", "map.h5").out


@pytest.mark.parametrize(
    ("text", "kmh"),
    [
        ("osm_id,max_speed,speed_type\n{},2,scale", 50),
        ("osm_id,max_speed,speed_type\n{},12,km/h", 12),
        ("way,speed,Unit\n{},10,MPH", 16.09),
        ("way,speed_mph,unit\n{},10,mph", 16.09),
        ("way,factor,units,mode,date\n{},20,%,all,2024-05-01", 5),
        ("from,to,speed,speed_unit\n97,98,7,km/h\n100,103,5,m/s\n100,103,5,m/s", 18),
        ("Way ID;Speed (mph)\n{};10,0", 16.09),
        ("from_node,to_node,speed_kmh,source_name\n100,103,12,probe", 12),
    ],
)
def test_the_forms_of_a_speed_file(cli, town, text, kmh):
    reweight(cli, "--speeds", text.format(way_id("dg")))
    assert speed("dg") == kmh
    assert town.path("gd") == "geabcd"


def test_a_closed_road_cuts_pairs_and_points_off(cli, town):
    reweight(cli, "--speeds", rows("b,c,0 c,b,0 d,y,inf"))
    assert town.path("ab") == "ab"
    assert town.path("ca") == "cdgea"
    assert town.ask(rows("a,y")).column("status") == ["unreachable"]
    assert town.trips((4.5, 0, 0, 0))[0]["status"] == "unreachable"
    [trip] = town.trips((4.5, 0, 0, 0), options=["--snap-open-roads"])
    assert float(trip["source_snap_m"]) == pytest.approx(55.6, abs=0.2)


@pytest.mark.parametrize("options", [(), ("--no-turn-costs",), ("--profile", "foot")])
def test_a_turn_file_replaces_that_turns_cost_alone(cli, options):
    town = Map(cli, osm(DRAWING, WAYS), *options)
    others = [seconds(ends) for ends in ("xe", "bx", "xa")]
    assert reweight(cli, "--turns", rows("x,a,b,99"), "--turns", rows("x,a,b,12.5,3")) == ""
    assert seconds("xb") == pytest.approx(seconds("xa") + 12.5 + seconds("ab"))
    assert [seconds(ends) for ends in ("xe", "bx", "xa")] == others
    reweight(cli, "--reset", "--turns", rows("x,a,b,inf"))
    assert "xab" not in town.path("xb")


def test_a_run_that_would_drop_a_file_is_refused(cli, town):
    command = "reweight", "map.h5", "-o", "map.h5"
    for folder in ("monday", "tuesday"):
        (cli.folder / folder).mkdir()
        cli.file(f"{folder}/peak.csv", rows("a,b,9"))
    cli(*command, "--speeds", "monday/peak.csv")
    said = cli.error(*command, "--speeds", cli.file("shut.csv", rows("b,c,0")))
    assert all(word in said for word in ("holds peak.csv,", "--keep", "--reset"))
    assert "--speeds" in cli.error(*command, "--turns", cli.file("peak.csv", rows("x,a,b,3")))
    assert "give one" in cli.error(*command, "--keep", "--reset", status=2)
    cli(*command, "--speeds", "tuesday/peak.csv", "--speeds", "monday/peak.csv")
    assert [*read_artifact("map.h5").stages[-1]["files"]] == ["peak.csv", "peak.csv (2)"]
    assert b"monday" not in (cli.folder / "map.h5").read_bytes()
    assert "holds peak.csv (2)," in cli.error(*command, "--speeds", "monday/peak.csv")


def test_keeping_gives_what_one_run_with_all_files_does(cli, town):
    runs = [
        [
            "--speeds",
            cli.file("peak", rows("a,d,9 d,g,0")),
            "--turns",
            cli.file("t", rows("x,a,b,7")),
        ],
        ["--speeds", cli.file("shut", rows("b,c,11 a,e,0"))],
        ["--turns", cli.file("u", rows("c,d,y,inf"))],
    ]
    cli("reweight", "map.h5", "-o", "once.h5", *itertools.chain(*runs))
    for run in runs:
        cli("reweight", "map.h5", "-o", "map.h5", "--keep", *run)
        cli("preprocess", "map.h5", "-o", "map.h5")
        for name in run[1::2]:
            (cli.folder / name).unlink()
    once, kept = (read_artifact(name) for name in ("once.h5", "map.h5"))
    assert kept.network.group.fingerprint() == once.network.group.fingerprint()
    assert kept.stages[-2]["files"] == once.stages[-1]["files"]


def test_a_turn_file_without_rows_can_be_kept(cli, town):
    reweight(cli, "--turns", "from_node,via_node,to_node,seconds\n")
    reweight(cli, "--keep", "--speeds", rows("a,b,9"))
    assert speed("ab") == 9


@pytest.mark.parametrize("version", ["v2", "v3"])
@pytest.mark.parametrize(("name", "held"), [("osm", "speeds.csv"), ("names", "weights.csv")])
def test_an_older_file_is_refused_or_kept_too(cli, version, name, held):
    packed = (ROOT / f"tests/fixtures/{version}/reweighted-{name}.h5.gz").read_bytes()
    command = "reweight", cli.file("old.h5", gzip.decompress(packed)), "-o", "new.h5"
    assert f"holds {held}," in cli.error(*command)
    cli(*command, "--keep")
    old, new = (read_artifact(one).network for one in ("old.h5", "new.h5"))
    assert (new.graph.cost.tolist(), new.figures) == (old.graph.cost.tolist(), old.figures)


def test_the_turns_of_an_older_file_cannot_be_kept(cli, town):
    reweight(cli, "--turns", rows("x,a,b,3"))
    artifact = read_artifact("map.h5")
    del artifact.network.group.child("graph").groups["traffic"]
    artifact.write("old.h5")
    assert "name 1.csv again" in cli.error("reweight", "old.h5", "-o", "new.h5", "--keep")


def test_two_junctions_name_all_of_their_edge_in_one_direction(cli, town):
    assert reweight(cli, "--speeds", rows("a,d,5")) == ""
    assert [speed(ends) for ends in ("ab", "bc", "cd", "cb", "ae")] == [5, 5, 5, 25, 25]


@pytest.mark.parametrize(
    ("option", "text"), [("--speeds", "g,d,0"), ("--turns", "g,d,y,inf")], ids=["speeds", "turns"]
)
def test_closing_what_a_oneway_closes_anyway_is_no_error(cli, town, option, text):
    before = seconds("dg")
    assert reweight(cli, option, rows(text)) == ""
    assert seconds("dg") == before


def test_two_junctions_alone_do_not_say_which_of_their_edges_is_meant(cli):
    town = Map(cli, osm("    b\nx a   c y\n\n    d", {"xa": "", "abc": "", "adc": "", "cy": ""}))
    assert "line 2 names junctions that several" in refusal(cli, "--speeds", rows("x,a,9 a,c,0"))
    assert reweight(cli, "--ignore=longer-roads", "--speeds", rows("x,a,9 a,c,0")) == ""
    assert [town.path("ac"), town.path("ca")] == ["adc", "cba"]


def test_the_links_of_flows_take_their_own_speeds_although_they_are_parallel(cli):
    drawing = "    b\nx a   c y\n\n    d\n\n    e"
    Map(cli, osm(drawing, {"xa": "", "acba": "", "adc": "", "aec": "", "cy": ""}))

    def reweighted(text):
        assert reweight(cli, "--reset", "--speeds", text) == ""
        return [speed(ends) for ends in ("ab", "ad", "ae", "da")]

    direct = seconds("ac")
    assert reweighted(rows("a,c,26")) == [25, 25, 25, 25]
    assert seconds("ac") < direct
    header = "way,from_node,to_node,speed"
    assert reweighted(table([(way_id("adc"), 97, 99, 30)], header)) == [25, 30, 25, 25]
    reweighted(rows("a,c,0"))
    lines = cli("flows", "map.h5", cli.file("pairs", rows("x,y"))).out.splitlines()
    fed_back = "\n".join([f"{lines[0]},speed", *(f"{line},10" for line in lines[1:])])
    assert reweighted(fed_back) == [10, 25, 25, 25]
    assert seconds("ac") == direct


def test_the_order_of_a_partition_or_of_any_cuts_index_is_kept(cli):
    build(cli, random_town(5, 0), "index.h5")
    cli("import-osm", "town.opl", "-o", "graph.h5")
    cli("partition", "graph.h5", "-o", "cells.h5")
    cli("preprocess", "cells.h5", "-o", "index.h5")
    cli("prune", "index.h5", "-o", "pruned.h5", "--limit", 3)
    with_portals(read_artifact("index.h5"), 8).write("portals.h5")
    speeds, labels = cli.file("s", "way,factor\n100,0.1\n"), []
    for name in ("cells.h5", "index.h5", "pruned.h5", "portals.h5"):
        cli("reweight", name, "-o", "new.h5", "--speeds", speeds)
        assert read_artifact("new.h5").kind == "partition"
        cli("preprocess", "new.h5", "-o", "new.h5")
        labels.append(read_artifact("new.h5").index.nbytes)
    assert labels == [read_artifact("index.h5").index.nbytes] * 4


@pytest.mark.parametrize("method", ["cuts", "pcd"])
def test_a_partition_follows_when_turn_files_add_and_remove_copies(cli, method):
    Map(cli, osm(DRAWING, WAYS), "--no-turn-costs", method=method)
    plain, counts = seconds("xb"), []
    for options, added in ((["--turns", cli.file("t", rows("x,a,b,3"))], 3), ([], 0)):
        cli("reweight", "map.h5", "-o", "map.h5", "--reset", *options)
        assert read_artifact("map.h5").kind == "partition"
        cli("preprocess", "map.h5", "-o", "map.h5", "--method", method)
        cli("verify", "map.h5")
        assert seconds("xb") == pytest.approx(plain + added)
        counts.append(read_artifact("map.h5").network.node_count)
    assert counts[0] > counts[1]


def test_rows_that_match_nothing_are_counted_with_the_first_few(cli, town):
    assert "2 of 3 rows match nothing" in reweight(cli, "--speeds", rows("a,b,9 g,d,9 a,q,9"))
    text = rows("a,b,9 a,c,9 g,d,9 a,q,9 1.2E+11,a,9")
    warning = reweight(cli, "--reset", "--ignore=unmatched", "--speeds", text)
    assert "4 of 5 rows match nothing" in warning
    for said in ("line 2 ('97,99') names nodes that do not", "against a oneway", "lacks; ..."):
        assert said in warning


@pytest.mark.parametrize(
    ("option", "text", "said"),
    [
        ("--speeds", rows("a,b,9 b,c,-1"), "line 2: the speed '-1' is negative"),
        ("--speeds", rows("a,b,fast"), "line 1: the speed 'fast' is not a number"),
        ("--speeds", rows("a,b,9 b,c"), "line 2: the speed is missing"),
        ("--speeds", rows("a,c,9"), "name consecutive OSM nodes"),
        ("--speeds", rows("a,b,9 a,c,0"), "closure on line 2 ('97,99') names nodes that do not"),
        ("--turns", rows("x,a,b,1 x,a,g,inf"), "closure on line 2 ('120,97,103') names no turn"),
        ("--speeds", "way,speed\n7,30\n", "line 2 ('7') names a way that the graph lacks"),
        ("--speeds", "97,98,2500000,3\n", "not a file for --turns"),
        ("--speeds", "7,30\n", "has no header"),
        ("--speeds", "osm_id,max_speed,speed_type\n7,30,mph\n", "line 2: the speed_type 'mph'"),
        ("--speeds", rows("a,b,0.0000001"), "not from 0.1 to 300 km/h"),
        ("--speeds", "from,to,speed_mph\n97,98,200\n", "not from 0.1 to 300 km/h"),
        ("--speeds", f"way,factor\n{way_id('xa')},50\n", "write per cent as in 50%"),
        ("--speeds", f"way,factor\n{way_id('xa')},0.001\n", "makes a speed that is not from"),
        ("--speeds", rows("a,b,9 a,c,9"), "line 2 ('97,99') names nodes that do not"),
        ("--speeds", rows("a,b,9 1.2E+11,a,9"), "save ids with all their digits"),
        ("--speeds", rows("a,b,9 a,b,20"), "--ignore repeats"),
        ("--speeds", rows("a,d,9 b,c,20"), "--ignore repeats"),
        ("--speeds", f"way,speed\n{way_id('xa')},5\n{way_id('xa')},6\n", "--ignore repeats"),
        ("--turns", rows("x,a,b,2 x,a,b,inf"), "--ignore repeats"),
        ("--speeds", "97,98,30,mph\n", "a unit follows '30'"),
        ("--speeds", "from,to,speed,unit\n97,98,30,min\n", "the unit 'min' does not suit"),
        ("--speeds", "from,to,speed_kmh,unit\n97,98,30,mph\n", "the unit 'mph' does not suit"),
        ("--speeds", "from,to,speed,unit\n97,98,30,mph\n98,99,30,\n", "line 3: the unit ''"),
        ("--speeds", "way,speed,direction\n7,30,forward\n", "'direction' is not read"),
        ("--speeds", "way,speed,factor\n7,30,0.5\n", "'speed' is not read"),
        ("--turns", "from,via,to,delay,vehicle\n120,97,98,9,hgv\n", "'vehicle' is not read"),
        ("--turns", rows("x,a,b,-2"), "line 1: the turn's cost '-2' is negative"),
        ("--turns", rows("x,a,d,2"), "names no turn"),
    ],
)
def test_a_bad_file_writes_nothing(cli, town, option, text, said):
    assert said in refusal(cli, option, text)
    assert not (cli.folder / "new.h5").exists()


def test_each_kind_of_graph_names_the_files_that_it_takes(cli, town):
    file, out = cli.file("f", rows("a,b,9")), ("-o", "new.h5")
    assert "--speeds" in cli.error("reweight", "map.h5", *out, "--weights", file, status=2)
    assert "--weights" in cli.error(
        "reweight", cli.index("1,2,3\n"), *out, "--turns", file, status=2
    )


def test_a_version_1_map_must_be_imported_again(cli):
    old = cli.file(
        "old.h5", gzip.decompress((ROOT / "tests/fixtures/v1/graph-osm.h5.gz").read_bytes())
    )
    assert "import-osm" in cli.error(
        "reweight", old, "-o", "n.h5", "--speeds", cli.file("s", "1,2,3")
    )


def test_r5rs_congestion_file_as_it_is(cli):
    cli("import-osm", real_data("osm/porto-alegre.osm.pbf"), "-o", "map.h5")
    cli(
        "reweight",
        "map.h5",
        "-o",
        "new.h5",
        "--speeds",
        real_data("osm/porto-alegre.congestion.csv"),
    )
    before, after = (read_artifact(name).network.graph.cost >> 31 for name in ("map.h5", "new.h5"))
    assert (after >= before).all()
    assert 61 <= np.count_nonzero(after > before) < len(before) / 50
    assert (after / np.maximum(before, 1)).max() == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("direction", "1"),
        ("Hours", "7-9"),
        ("end_time", "7:30"),
        ("mode", "bus"),
        ("closed", "yes"),
    ],
)
def test_a_column_that_would_qualify_a_speed_is_refused_or_ignored(cli, town, column, value):
    text = f"from_node,to_node,speed,{column},name\n97,98,10,{value},High Street\n"
    assert f"{column!r} is not read" in refusal(cli, "--speeds", text)
    assert reweight(cli, f"--ignore={column}", "--speeds", text) == ""
    assert speed("ab") == 10


@pytest.mark.parametrize("text", ["98,99,30,0", "98,99,30,-1", "from,to,speed,rate\n98,99,30,-2.5"])
def test_a_rate_of_zero_or_less_closes(cli, town, text):
    reweight(cli, "--speeds", text)
    assert (town.path("bc"), town.path("cb")) == ("", "cb")


def test_other_names_orders_and_columns_give_the_same_graph_or_a_refusal(cli, town):
    random = np.random.default_rng(0)
    kinds = {
        "speeds": {
            ("from_node", "Source", "u"): [97, 98, 120],
            ("to_node", "TARGET", "v"): [98, 99, 97],
            ("speed", "Speed (km/h)", "speed_kph"): [9, 0, 40],
        },
        "turns": {
            ("from_node", "from"): [120, 99],
            ("via_node", "Via"): [97, 100],
            ("to_node", "to"): [98, 121],
            ("seconds", "delay (s)", "penalty"): [9, 30],
        },
    }
    extras = {"name": "Lane", "count": 4, "unit": "mph", "hour": 7, "mode": "all", "oneway": "yes"}

    def reweighted(kind, columns, order):
        text = table(np.array([*columns.values()], object).T[order], ",".join(columns))
        cpsp.reweight("map.h5", output="new.h5", **{kind: cli.file("t.csv", text)})
        return read_artifact("new.h5").network.graph.cost.tolist()

    for kind, columns in kinds.items():
        count = len(next(iter(columns.values())))
        plain = {names[0]: cells for names, cells in columns.items()}
        expected, answered = reweighted(kind, plain, np.arange(count)), 0
        for _ in range(12):
            varied = [(str(random.choice(names)), cells) for names, cells in columns.items()]
            extra = str(random.choice([*extras]))
            varied.append(
                (extra, range(7, 7 + count) if extra == "hour" else [extras[extra]] * count)
            )
            varied = dict(varied[at] for at in random.permutation(len(varied)))
            with contextlib.suppress(cpsp.CpspError):
                found = reweighted(kind, varied, random.permutation(count))
                assert (found == expected) == (extra != "unit") and extra != "hour"
                answered += 1
        assert answered > 3
