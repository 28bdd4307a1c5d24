import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpsp
from cpsp.artifacts.reader import read_artifact
from cpsp.graph import overflow
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from tests.support import Arcs

DIMACS = 'c a remark, with a " in it\np sp 4 4\na 1 2 5\nc\na 1 2 3\na 2 2 0\na 2 3 4\n'


def distance(cli, text, source, target, *options):
    return cpsp.open(cli.index(text, *options)).distances(source, target)


@pytest.mark.parametrize(
    "text", [DIMACS, DIMACS.replace("\n", "\r\n"), gzip.compress(DIMACS.encode())]
)
def test_dimacs(cli, text):
    found = distance(cli, text, [1, 3, 4, 5], [3, 1, 4, 1])
    np.testing.assert_array_equal(found, [7, np.inf, 0, np.nan])


def test_a_graph_of_one_node(cli):
    assert distance(cli, "p sp 1 0", 1, 1) == 0


def test_undirected(cli):
    assert distance(cli, "a,b,1\nb,c,2\n", "c", "a", "--undirected") == 3


def test_large_ids_go_in_and_come_out(cli):
    big, bigger = 2**53 + 1, 2**63 - 1
    index = cli.index(f"source,target,weight\n{big},{bigger},1\n{bigger},-5,2\n")
    done = cli("query", index, cli.file("p", f"{big},-5\n{big - 1},-5"), "--paths")
    assert done.column("path") == [f"{big} {bigger} -5", ""]
    assert cpsp.open(index).paths([big], [-5])[0].tolist() == [big, bigger, -5]


@pytest.mark.parametrize("other", ["007", "+7", "7 ways", str(2**64)])
def test_ids_that_only_look_like_integers_are_names(cli, other):
    index = cpsp.open(cli.index(f"source,target,weight\n7,{other},1\n"))
    assert index.nodes.tolist() == ["7", other]
    assert index.distances([7], [other]) == 1


@pytest.mark.parametrize(
    ("delimiter", "weights", "options", "total"),
    [
        (",", ["0.1", "0.2"], [], "0.3"),
        (",", ["0.30000000000000004", "0.7999999999999999"], [], "1.1"),
        (",", ["2.50", "1e3"], [], "1002.5"),
        (",", ["1.5e-7", "0"], [], "0.00000015"),
        (",", ["2.0", "-0"], [], "2"),
        (",", ["1.234", "1"], [], "2.234"),
        (";", ["1,234", "1"], [], "2.234"),
        (";", ["1.234", "0.5"], [], "1.734"),
        (";", ["1.234", "1.000,5"], ["--decimal-mark", "comma"], "2234.5"),
        (",", ['"1,234"', "1"], ["--decimal-mark", "point"], "1235"),
        (",", ['"1,200.25"', '"1,000,000"'], [], "1001200.25"),
        (";", ["1.200,25", "1\u00a0000"], [], "2200.25"),
        (";", ["1'200.25", "1\u202f000.5"], [], "2200.75"),
        (",", ['"1,200.5"', '"2,000"'], [], "3200.5"),
        (";", ["3.000", "1.200,5"], [], "4200.5"),
        (",", ['"1,000,000"', '"2,000"'], [], "1002000"),
        (",", ["1.005", "2.994"], ["--decimals", 2], "4.00"),
        (",", [str(NO_WEIGHT - 2), "1"], [], str(NO_WEIGHT - 1)),
    ],
)
def test_decimal_weights_are_exact(cli, delimiter, weights, options, total):
    rows = [("source", "target", "weight"), ("1", "2", weights[0]), ("2", "3", weights[1])]
    index = cli.index("\n".join(map(delimiter.join, rows)), *options)
    assert cli("query", index, cli.file("p", "1,3")).column("distance") == [total]


def test_printed_floats_are_rounded_only_if_that_does_no_harm(cli):
    arguments = "import-graph", cli.file("g", f"1,2,{1000 / 3}\n2,3,{2000 / 3}"), "-o", "g.h5"
    assert cli(*arguments).err == ""
    assert cpsp.open("g.h5").distances(1, [2, 3]).tolist() == [333.333333, 1000]
    cli.file("g", f"1,2,{1e-5 / 3}\n2,3,{2000 / 3}")
    assert "--decimals 6" in cli.error(*arguments)
    assert cli(*arguments, "--decimals", 6).err == ""


HEADER = "source,target,weight\n1,2,1\n"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (HEADER + "2,3,-4", "line 3: the weight '-4' is negative"),
        (HEADER + "\n2,3,far", "line 4: the weight 'far' is not a number"),
        (HEADER + "2,3,nan", "line 3"),
        (HEADER + "2,3,-inf", "line 3"),
        (HEADER + "2,3", "line 3"),
        (HEADER + ",3,1", "line 3: the source is missing"),
        (HEADER + "2,3,1,5", "line 3 has more than"),
        (HEADER + "2,3,1e400", "line 3: the weight would overflow"),
        (HEADER + f"2,3,{NO_WEIGHT}", "line 3: the weight would overflow"),
        (HEADER + f"2,3,{NO_WEIGHT - 1}", "longest distance would overflow"),
        (HEADER + "2,3,1234.1234567", "--decimals 6"),
        (HEADER + '2,3,"1,234"', "line 3: the weight '1,234' is ambiguous"),
        ("source;target;weight\n1;2;1.234", "ambiguous"),
        ("source;target;weight\n1;2;1.234\n2;3;1,5", "line 3: the weight '1,5' a comma"),
        ("source;target;weight\n1;2;1,234,567\n2;3;1,234", "--decimal-mark"),
        ("source,target,length,time\n1,2,3,4", "could be the weight"),
        ("source,target,minutes\n1,2,3", "--columns weight="),
        ("source,target,weight\n", "no edges"),
        ("", "is empty"),
        ("p sp 2 1\na 1 2 -1", "line 2: the weight '-1' is negative"),
        ("p sp 2 1\na 1 2 x", "line 2"),
        ("p sp 2 1\na 1 3 1", "line 2: the node '3'"),
        ("p sp 2 1\na 0 1 1", "line 2: the node '0'"),
        ("p sp 2 2\na 1 2 1", "truncated"),
        ("p sp 2 2\na 1 2 1\na 2", "line 3"),
        ("a 1 2 1\n", "before the line"),
        ("c only a remark\n", "no line `p sp"),
        ("p sp 0 0", "one node or more"),
        ("p sp 2 0\np sp 2 0", "a second"),
        ("p sp 1000000000000 1", "more than the limit"),
        ("p sp 5 1000000000000", "more than the limit"),
        ("p aux sp co 1\nv 1 1 1", "--coordinates"),
        (gzip.compress(DIMACS.encode())[:-9], "truncated"),
        (b'<?xml version="1.0"?>\n<osm version="0.6">', "import-osm"),
        (b"\0\0\0\r\n\tOSMHeader\x18", "import-osm"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
    ],
)
def test_bad_input_is_named_and_leaves_the_output(cli, text, named):
    cli.file("out.h5", "earlier")
    assert named in cli.error("import-graph", cli.file("bad", text), "-o", "out.h5")
    assert Path("out.h5").read_text() == "earlier"


@pytest.mark.parametrize(
    ("text", "points", "geographic"),
    [
        (
            "p aux sp co 2\nv 2 -74000000 41500000\nv 1 -73530767 41085396",
            [[-73.530767, 41.085396], [-74, 41.5]],
            True,
        ),
        ("c planar\nv 1 3 4\nv 2 5 6\nv 9 0 0", [[3, 4], [5, 6]], False),
        ("Node;Latitude;Lng\n1;1,5;2,5\n2;3;4", [[2.5, 1.5], [4, 3]], True),
        ("id,x,y\n1,500,600\n2,7,8", [[500, 600], [7, 8]], False),
    ],
)
def test_coordinates(cli, text, points, geographic):
    index = cli.index("p sp 2 1\na 1 2 1", "--coordinates", cli.file("co", text))
    assert read_artifact(index).network.geometry.geographic == geographic
    collection = json.loads(cli("query", index, cli.file("p", "1,2"), "--format", "geojson").out)
    assert collection["features"][0]["geometry"]["coordinates"] == points


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("v 1 3 4", "such as 2"),
        ("v 1 3 4\nv 2 x 4", "line 2"),
        ("node,lat,lon\n1,99,0\n2,0,0", "beyond 90"),
    ],
)
def test_bad_coordinates(cli, text, named):
    files = cli.file("gr", "p sp 2 0"), "--coordinates", cli.file("co", text)
    assert named in cli.error("import-graph", *files, "-o", "out.h5")


@given(st.integers(2, 12), st.integers(0, 2**32), st.booleans())
def test_no_graph_that_overflows_is_accepted(count, seed, exact):
    random = np.random.default_rng(seed)
    arcs = Arcs(count, random.integers(0, [count, count, NO_WEIGHT // 2], (2 * count, 3)).tolist())
    costs = arcs.scipy_costs()
    fits = (costs[costs != INFINITE] >> SHIFT).max() < NO_WEIGHT
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(overflow, "_EXACT_EFFORT", 10**8 if exact else 0)
        accepted = overflow.distances_fit(arcs.artifact().network.graph)
    assert accepted == fits if exact else accepted <= fits
