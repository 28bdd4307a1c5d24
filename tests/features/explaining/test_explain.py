import gzip
import json

import numpy as np
import pandas
import pytest

import cpsp
from tests.importers.osm.maps import osm, way_id
from tests.support import ROOT

TOWN = ROOT / "data" / "town.osm"


@pytest.mark.parametrize("case", ["index", "traffic", "by distance"])
def test_the_rows_add_up_to_the_answer_of_query(case):
    random, pairs = np.random.default_rng(0), pandas.read_csv(ROOT / "data" / "town-pairs.csv")
    pairs = pairs[[f"{end}_{axis}" for end in ("source", "target") for axis in ("lat", "lon")]]
    pairs = pairs.iloc[random.integers(len(pairs), size=30)] + random.normal(0, 2e-4, (30, 4))
    pairs.iloc[:5, 2:] = pairs.iloc[:5, :2].to_numpy() + np.arange(5)[:, None] * 3e-5
    index = cpsp.import_osm(TOWN, metric="distance" if case == "by distance" else "time")
    slowed = []
    if case == "traffic":
        slowed = np.unique(index.snap(pairs.source_lat, pairs.source_lon).way)[::2]
        index = cpsp.reweight(index, speeds=pandas.DataFrame({"way": slowed, "factor": 0.5}))
    elif case == "index":
        index = cpsp.preprocess(index)
    nodes = pandas.DataFrame(random.choice(index.nodes, (10, 2)), columns=["source", "target"])
    delays = 0
    for table, ends in (pairs, lambda row: (row[:2], row[2:4])), (nodes, lambda row: row[:2]):
        for row in cpsp.query(index, table).itertuples(index=False):
            rows = cpsp.explain(index, *ends(row))
            assert {*rows.status} <= {row.status}
            if row.status == "ok":
                for name in ("duration_s", "distance_m"):
                    assert (100 * rows[name]).round().sum() == round(100 * getattr(row, name))
                assert rows.delay_s.between(0, rows.duration_s).all()
                long = rows[rows.distance_m > 1]
                assert [*long.note.eq("traffic file")] == [*long.way.isin(slowed)]
                delays += rows.delay_s.sum()
    assert delays > 0


def explained(cli, xml, ends, *options, speeds=None):
    cli("import-osm", cli.file("map.osm", xml), "-o", "map.h5", *options)
    if speeds:
        cli("reweight", "map.h5", "--speeds", cli.file("jam.csv", speeds), "-o", "map.h5")
    source, target = (ord(end) if len(end) == 1 else end for end in ends)
    return cli("explain", "map.h5", "--from", source, "--to", target)


def test_names_speeds_delays_and_a_layer(cli):
    ways = {"abc": "name:en=No,ref=B 1,name=Rua São João 東", "cd": "ref=+A1", "de": "int_name=No"}
    xml, speeds = osm("abcde", ways, {"b": "highway=traffic_signals"}), "way,speed\n25444,9\n"
    done = explained(cli, xml, ("0.0001,0.0005", "e"), speeds=speeds)
    assert done.column("name") == ["", "Rua São João 東", "'+A1", ""]
    assert done.column("note") == ["to the road", "", "traffic file", ""]
    assert done.column("speed")[::2] == ["15.0", "9.0"]
    assert [float(one) > 1 for one in done.column("delay_s")] == [False, True, False, False]
    assert "From Rua São João 東 (way 6382179) at 0.000000,0.000500, which is 11.1 m" in done.err
    assert "1 row is from jam.csv" in done.err
    line = "explain", "map.h5", "--from", "0.0001,0.0005", "--to"
    features = json.loads(cli(*line, 101, "--format", "geojson").out)["features"]
    assert features[2]["geometry"]["coordinates"] == [[0.002, 0], [0.003, 0]]
    cli(*line, 101, "--plot", "trip.svg", "-o", "trip.gpkg")
    assert (cli.folder / "trip.svg").stat().st_size
    assert "is no node" in cli.error(*line, "home", status=2)
    assert "--max-snap" in cli.error(*line, "20,20")


@pytest.mark.parametrize(
    ("tags", "node", "note"),
    [
        ("maxheight=2,maxweight=90", "", "a limit (maxheight=2)"),
        ("access=no", "", "no access (access=no)"),
        ("oneway=-1", "", "a oneway"),
        ("", "barrier=bollard", "a barrier (barrier=bollard) at node 102"),
        ("", "", "a closure from a traffic file"),
    ],
)
def test_what_cuts_an_end_off(cli, tags, node, note):
    ways = dict.fromkeys(["ab", "bc", "cd", "de", "gh"], "") | {"efg": f"name=Lane,{tags}"}
    xml = osm("abcdefgh", ways, {"f": node})
    speeds = f"way,speed\n{way_id('efg')},0\n" if "closure" in note else None
    for ends in ("ah", ("0,0.0005", "0,0.0065")):
        done = explained(cli, xml, ends, "--profile", "truck", speeds=speeds)
        assert [(row["name"], row["note"]) for row in done.rows()] == [("Lane", note)]
        assert done.column("status") + done.column("duration_s") == ["unreachable", ""]
        assert "the target is cut off" in done.err


def test_an_island_a_turn_and_a_chain_of_ways_that_were_left_out(cli):
    done = explained(cli, osm("abcdef", "ab bc cd ef"), "fa")
    assert done.column("note") == ["an island"]
    assert "the source is cut off" in done.err
    xml = osm("abc", "ab bc", restrictions=["no_straight_on ab b bc"])
    assert explained(cli, xml, "ac").column("note") == ["turn restrictions"]
    ways = {"abc": "", "bx": "access=no", "xe": "motor_vehicle=no", "def": ""}
    done = explained(cli, osm("abc\n x\ndef", ways), "af")
    assert done.column("note") == ["no access (access=no)", "no access (motor_vehicle=no)"]
    cli("explain", "map.h5", "--from", 97, "--to", 102, "--plot", "blocked.svg")
    picture = (cli.folder / "blocked.svg").read_text()
    assert "In the way: no access (access=no)" in picture
    assert "roads that are cut off" in picture
    done = explained(cli, osm("abcd", dict.fromkeys(["ab", "bc", "cd"], "oneway=yes")), "da")
    assert done.column("note") == ["a oneway"] * 3
    assert done.err.endswith("a oneway, and 2 more like it.\n")


def test_a_detour_names_the_traffic_file(cli):
    done = explained(
        cli, osm("ab\ndc", "ab bc cd da"), "ab", speeds=f"way,speed\n{way_id('ab')},0\n"
    )
    assert done.column("note") == [""] * 3
    assert "no road that jam.csv changed" in done.err


def test_an_imported_network(cli):
    index = cli.index("id,source,target,weight\nx,a,b,1.5\ny,b,c,2\n")
    done = cli("explain", index, "--from", "a", "--to", "c")
    assert done.out.split()[1:] == ["x,a,b,1.5,,ok", "y,b,c,2.0,,ok"]
    assert cli("explain", index, "--from", "b", "--to", "a").column("note") == ["a oneway"]
    assert cli("explain", index, "--from", "b", "--to", "b").rows() == []


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
@pytest.mark.parametrize("name", ["graph-osm", "graph-names", "graph-grid"])
def test_old_files(cli, version, name):
    packed = ROOT / "tests" / "fixtures" / version / f"{name}.h5.gz"
    index = cpsp.open(cli.file("old.h5", gzip.decompress(packed.read_bytes())))
    for source, target in np.random.default_rng(0).choice(index.nodes, (6, 2)).tolist():
        rows, figure = cpsp.explain(index, source, target), index.figures[0]
        total = np.inf if "unreachable" in {*rows.status} else rows[figure].sum()
        assert total == pytest.approx(index.distances(source, target, figure=figure))
    if name == "graph-osm":
        cpsp.explain(index, source, target, plot="old.svg", title="Then")
        assert ">Then<" in (cli.folder / "old.svg").read_text()
