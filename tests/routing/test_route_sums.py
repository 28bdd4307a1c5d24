"""`--carry`, `--figures` and `--ways`, from the command line and from Python."""

import gzip
import json
from pathlib import Path

import h5py
import networkx
import numpy as np
import pytest

import cpsp
from tests.importers.osm.maps import ALL_METHODS, STEP, Map, osm, way_id
from tests.support import ROOT

#: The fast way from 1 to 3 is the long one. Of the links from 1 to 2 the second is the faster.
LINKS = """link_id,source,target,weight,km,toll
slow,1,2,5,1,0
fast,1,2,2,4.5,1.25
on ward,2,3,1,2,-0.5
short,1,3,9,1,
"""
ROADS = osm(
    "a---b---c\n        |\n        d",
    {"ab": "highway=primary,toll=yes", "bc": "highway=primary", "cd": ""},
)
ALL_IN_ONE = {
    "net.tntp": "<NUMBER OF ZONES> 0\n<NUMBER OF NODES> 3\n<FIRST THRU NODE> 1\n"
    "<NUMBER OF LINKS> 3\n<END OF METADATA>\n"
    "~ init_node term_node capacity length free_flow_time b power speed toll link_type ;\n"
    "1 2 1 1 5 0 0 0 7 1 ;\n1 2 1 1 2 0 0 0 1.25 1 ;\n2 3 1 1 1 0 0 0 2 1 ;\n",
    "net.csv": "source,target,weight,toll\n1,2,5,7\n1,2,2,1.25\n2,3,1,2\n",
}
ROWS = [(1, 2, 5, 7), (1, 2, 2, 1.25), (2, 3, 1, 2)]


def ask(cli, index, pairs, *options):
    return cli("query", index, cli.file("pairs.csv", pairs), *options)


def write_network(cli, name):
    if name in ALL_IN_ONE:
        cli.file(name, ALL_IN_ONE[name])
    elif name == "net.graphml":
        graph = networkx.MultiDiGraph()
        graph.add_edges_from((a, b, {"weight": w / 1, "toll": t / 1}) for a, b, w, t in ROWS)
        networkx.write_graphml(graph, name)
    elif name == "gmns":
        Path(name).mkdir()
        rows = "".join(f"{i},{a},{b},true,{w},{t}\n" for i, (a, b, w, t) in enumerate(ROWS, 1))
        cli.file("gmns/link.csv", "link_id,from_node_id,to_node_id,directed,length,toll\n" + rows)
    else:
        features = [
            {
                "type": "Feature",
                "properties": {"source": a, "target": b, "length": weight, "toll": toll},
                "geometry": {"type": "LineString", "coordinates": [[a / 100, 0], [b / 100, 0]]},
            }
            for a, b, weight, toll in ROWS
        ]
        cli.file(name, json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.mark.parametrize("name", [*ALL_IN_ONE, "net.graphml", "gmns", "net.geojson"])
def test_every_format_carries_the_columns_of_the_cheapest_parallel_link(cli, name):
    write_network(cli, name)
    cli("import-graph", name, "-o", "graph.h5", "--carry", "toll")
    (row,) = ask(cli, "graph.h5", "1,3", "--figures", "toll", "--ways").rows()
    assert (float(row["distance"]), float(row["toll"]), row["ways"]) == (3, 3.25, "2 3")


def test_sums_are_those_of_the_fastest_route(cli):
    index = cli.index(LINKS, "--carry", "km,toll")
    done = ask(cli, index, "1,3\n3,1\n2,2\n1,7", "--figures", "km,toll", "--ways", "--paths")
    assert done.out.splitlines() == [
        "source,target,distance,km,toll,status,path,ways",
        '1,3,3,6.5,0.75,ok,1 2 3,"fast ""on ward"""',
        "3,1,,,,unreachable,,",
        "2,2,0,0.0,0.00,ok,2,",
        "1,7,,,,no_node,,",
    ]
    opened = cpsp.open(index)
    found = opened.distances([1, 3, 1], [3, 1, 7], figure=["toll", "distance"])
    np.testing.assert_array_equal(found, [[0.75, np.inf, np.nan], [3, np.inf, np.nan]])
    assert opened.matrix([1, 2], [3], figure="km").tolist() == [[6.5], [2]]
    with pytest.raises(ValueError, match="no figure 'tax'"):
        opened.distances(1, 3, figure="tax")
    assert "--carry tax" in cli.error("query", index, "pairs.csv", "--figures", "tax", status=2)


def test_new_weights_keep_what_is_carried(cli):
    index = cli.index(LINKS, "--carry", "km")
    closed = cli.file("closed.csv", "source,target,weight\n2,3,inf\n")
    cli("reweight", index, "--weights", closed, "-o", index)
    (row,) = ask(cli, index, "1,3", "--figures", "km", "--ways").rows()
    assert (row["distance"], row["km"], row["ways"]) == ("9", "1.0", "short")


@pytest.mark.parametrize(("name", "folder"), [("skim.h5", "/"), ("skim.omx", "/data/")])
def test_a_matrix_for_each_figure(cli, name, folder):
    index, zones = cli.index(LINKS, "--carry", "km,toll"), cli.file("zones.csv", "node\n1\n3\n")
    cli("matrix", index, zones, "--figures", "km,toll", "-o", name)
    with h5py.File(name) as file:
        found = [file[folder + figure][:].tolist() for figure in ("distance", "km", "toll")]
    assert found == [[[0, one], [np.inf, 0]] for one in (3, 6.5, 0.75)]
    assert cli("matrix", index, zones, "--figures", "km").column("km") == ["0.0", "6.5", "", "0.0"]


@pytest.mark.parametrize("name", ["skim.h5", "skim.omx"])
def test_a_slash_in_a_name_makes_no_folder_in_a_matrix_file(cli, name):
    index = cli.index(LINKS.replace("km", "EUR/t"), "--carry", "EUR/t")
    cli("matrix", index, cli.file("zones.csv", "node\n1\n3\n"), "--figures", "EUR/t", "-o", name)
    with h5py.File(name) as file:
        assert file.get("data", file)["EUR_t"][0, 1] == 6.5
    index = cli.index(LINKS.replace("km,toll", "EUR/t,EUR_t"), "--carry", "EUR/t,EUR_t")
    assert "EUR_t" in cli.error(
        "matrix", index, "zones.csv", "--figures", "EUR/t,EUR_t", "-o", name
    )


def test_what_cannot_be_summed_is_refused(cli):
    graph = cli.file("links.csv", LINKS.replace("4.5", "far"))
    assert "line 3" in cli.error("import-graph", graph, "-o", "graph.h5", "--carry", "km")
    assert "tax" in cli.error("import-graph", graph, "-o", "graph.h5", "--carry", "tax")


@pytest.mark.parametrize("method", ALL_METHODS)
def test_on_a_map_the_ends_count_by_their_share(cli, method):
    town, figures = Map(cli, ROADS, method=method), ["toll_m", "primary_m", "residential_m"]
    options = "--figures", ",".join([*figures, "ferry_m"]), "--ways"
    there, within = town.trips((1, 0, 8, 1), (3, 0, 2, 0), options=options)
    for row, steps, ways in ((there, [3, 7, 1], "ab bc cd"), (within, [1, 1, 0], "ab")):
        assert [float(row[one]) / STEP for one in figures] == pytest.approx(steps, abs=1e-3)
        assert float(row["ferry_m"]) == 0
        assert row["ways"].split() == [str(way_id(one)) for one in ways.split()]


def test_each_hour_has_the_sums_of_its_own_route(cli):
    Map(cli, osm("a---b\n|   |\nd---c", {"ab": "toll=yes", "bcda": ""}))
    closed = cli.file("closed.csv", f"way,speed\n{way_id('ab')},0\n")
    cli("reweight", "map.h5", "--speeds", closed, "-o", "peak.h5")
    pairs = "source,target,departure\n97,98,08:00\n97,98,12:00\n"
    done = ask(cli, "map.h5", pairs, "--at", "7-10=peak.h5", "--figures", "toll_m", "--ways")
    assert [round(float(one) / STEP) for one in done.column("toll_m")] == [0, 4]
    assert done.column("ways") == [str(way_id("bcda")), str(way_id("ab"))]


@pytest.mark.parametrize(
    ("name", "pair", "options"),
    [
        ("v1/index-cuts", "97,102", ["--ways"]),
        ("v2/index-cuts", "97,102", ["--figures", "toll_m"]),
        ("v2/graph-numbers", "1,3", ["--ways"]),
    ],
)
def test_a_released_file_that_lacks_something_says_so(cli, name, pair, options):
    cli.file("old.h5", gzip.decompress((ROOT / f"tests/fixtures/{name}.h5.gz").read_bytes()))
    assert "import it again" in cli.error("query", "old.h5", cli.file("p.csv", pair), *options)


def test_lists_may_be_repeated_and_python_has_the_ways(cli):
    index = cli.index(LINKS, "--carry", "toll", "--carry", "km")
    done = cli(
        "query", index, cli.file("p.csv", "1,3\n"), "--figures", "toll, km", "--figures", "km"
    )
    assert list(done.rows()[0])[3:5] == ["toll", "km"]
    there, back, same = cpsp.open(index).ways([1, 3, 1], [3, 1, 1])
    assert (there.tolist(), back, same.tolist()) == (["fast", "on ward"], None, [])
