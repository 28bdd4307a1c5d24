"""Edge lists are read in the directions that their sources mean."""

from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

#: There and back along the links 1-2, 2-3 and 3-4.
CHAIN = [(1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 3)]
BOTH_ALONG_AGAINST = [5, 5, 6, inf, inf, 7]


def chain(column, *codes):
    rows = (f"{i},{i + 1},{i + 4},{code}\n" for i, code in enumerate(codes, 1))
    return f"source,target,length,{column}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        ("oneway", ["", "yes", "-1"]),
        ("oneway", ["None", "true", "reverse"]),
        ("One_Way", ["0.0", "1.0", "-1.0"]),
        ("ONEWAY", ["B", "FT", "TF"]),
        ("ONEWAY", ["", "FT", "TF"]),
        ("oneway", ["B", "F", "T"]),
        ("DIR_TRAVEL", ["B", "F", "T"]),
        ("direction", [0, 1, -1]),
        ("Dir", [0, 1, "−1"]),
        ("directionality", ["bothDirections", "in direction", "inOppositeDirection"]),
        ("RICHTUNG", ["B", "FT", "TF"]),
        ("sens", ["Two-way", "forward", "backward"]),
    ],
)
def test_codes(imported, column, codes):
    graph = imported(chain(column, *codes))
    assert graph.between(*CHAIN) == BOTH_ALONG_AGAINST
    assert graph.said == ""
    assert f"source and target; the weight is length; directions from {column}" in graph.read


@pytest.mark.parametrize(
    ("column", "two_way", "one_way"),
    [
        ("directed", "false", "TRUE"),
        ("directed", 0, ""),
        ("directed", "F", "T"),
        ("oneway", "f", "t"),
        ("oneway", "N", "Y"),
        ("is_bidirectional", 1, 0),
        ("Type", "Undirected", "Directed"),
        ("Type", "undirected", ""),
        ("kind", "Mutual", "NA"),
    ],
)
def test_flags(imported, column, two_way, one_way):
    assert imported(chain(column, two_way, one_way)).between(*CHAIN[:4]) == [5, 5, 6, inf]


def test_n_closes_a_street_among_the_codes_of_arcgis(imported):
    assert imported(chain("ONEWAY", "", "FT", "N")).between(*CHAIN) == [5, 5, 6, inf, inf, inf]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (chain("oneway", "NE", "S"), "line 2: the column 'oneway'"),
        (chain("oneway", 0, 1, 2), "line 4"),
        (chain("oneway", "(1)"), "not known"),
        (chain("oneway", "T", "F"), "ambiguous"),
        (chain("oneway", "FT", "N"), "ambiguous"),
        (chain("Oneway", "", "N"), "ambiguous"),
        (chain("direction", 0, 1), "ambiguous"),
        (chain("oneway", "B", "F", ""), "ambiguous"),
        (chain("dir", 1, 2, 3), "not known"),
        (chain("flow", "FT", "TF", "X"), "not known"),
        (chain("Type", "Directed", "Mixed"), "not known"),
        (chain("st_oneway_x", 1).replace("st_", "legal_"), "--columns direction=legal_oneway_x"),
    ],
)
def test_a_direction_that_is_not_understood_is_an_error(imported, refused, text, named):
    error = refused(text)
    assert named in error
    assert "--directed or --undirected" in error
    assert imported(text, "--directed").between((1, 2), (2, 1)) == [5, inf]
    assert imported(text, "--undirected").between((1, 2), (2, 1)) == [5, 5]


def test_codes_of_ones_own(imported, refused):
    text, codes = chain("code", 3, 1, 2), ["--directions", "1=forward,2=backward,3=both"]
    assert (
        imported(text, *codes, "--columns", "direction=code").between(*CHAIN) == BOTH_ALONG_AGAINST
    )
    assert "--columns direction=" in refused(text, *codes, status=2)


@pytest.mark.parametrize("column", ["dir_flag", "oneway:bicycle", "pre_dir", "reversed"])
def test_columns_that_are_no_direction_of_travel(imported, column):
    assert imported(chain(column, -1)).between((1, 2), (2, 1)) == [5, inf]


PGROUTING = """gid,source,target,length,cost,reverse_cost,cost_s,reverse_cost_s,one_way
1,1,2,40,4,6,14,16,2
2,2,3,30,3,-3,13,-13,1
3,3,4,20,-1,2,-1,12,-1
"""


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], [4, 6, 3, inf, inf, 2]),
        (["--columns", "source,target,cost"], [4, 6, 3, inf, inf, 2]),
        (["--columns", "weight=cost_s"], [14, 16, 13, inf, inf, 12]),
        (["--columns", "weight=length"], [40, 40, 30, inf, inf, 20]),
        (["--columns", "weight=cost,reverse_weight=length"], [4, 40, 3, 30, inf, 20]),
        (["--unweighted"], [1, 1, 1, inf, inf, 1]),
        (["--directed"], [4, inf, 3, inf, inf, inf]),
        (["--undirected"], [4, 4, 3, 3, 2, 2]),
    ],
)
def test_pgrouting(imported, options, expected):
    assert imported(PGROUTING, *options).between(*CHAIN) == expected


def test_a_reverse_cost_beside_a_weight_of_another_name(imported):
    assert imported(chain("reverse_cost", 9, -1)).between(*CHAIN[:4]) == [5, 9, 6, inf]


def test_aequilibrae(imported, refused):
    text = """\
link_id,a_node,b_node,direction,distance,speed_ab,speed_ba,travel_time_ab,travel_time_ba
1,1,2,0,5,9,9,1,2
2,2,3,1,6,9,,3,
3,3,4,-1,7,9,9,99,4
"""
    graph = imported(text)
    assert graph.between(*CHAIN) == BOTH_ALONG_AGAINST
    assert "--columns weight=travel_time_ab" in graph.read
    by_time = imported(text, "--columns", "weight=travel_time_ab")
    assert by_time.between(*CHAIN) == [1, 2, 3, inf, inf, 4]
    without = text.replace("2,2,3,1,", "2,2,3,0,")
    assert "line 3: the weight is missing" in refused(without, "--columns", "weight=travel_time_ab")


def test_a_table_that_lists_both_directions_gains_no_arc(imported):
    graph = imported("u,v,key,oneway,length\n1,2,0,False,3\n2,1,0,False,8\n2,3,0,True,1\n")
    assert graph.between(*CHAIN[:4]) == [3, 8, 1, inf]


def test_two_streets_between_the_same_nodes_both_run_both_ways(imported):
    rows = "1,2,no,3\n2,1,no,8\n2,3,no,1\n3,4,,1\n"
    assert imported("u,v,oneway,length\n" + rows).between((2, 1), (4, 1)) == [3, 5]


def test_a_roundabout_is_one_way(imported):
    graph = imported("u,v,oneway,junction,length\n1,2,,,5\n2,3,,roundabout,6\n")
    assert graph.between(*CHAIN[:4]) == [5, 5, 6, inf]


@given(st.integers(0, 2**32), st.booleans())
def test_random_tables_against_scipy(imported, seed, by_costs):
    random = np.random.default_rng(seed)
    dense, text = np.full((6, 6), inf), "a_node,b_node,direction,time_ab,time_ba\n"
    if by_costs:
        text = "source,target,id,cost,reverse_cost\n"
    for a, b, way, there, back in random.integers([0, 0, -1, 0, 0], [6, 6, 2, 9, 9], (12, 5)):
        dense[a, b] = min(dense[a, b], there if way >= 0 else inf)
        dense[b, a] = min(dense[b, a], back if way <= 0 else inf)
        if by_costs:
            there, back = there if way >= 0 else -1, back if way <= 0 else -1
        text += f"{a},{b},{way},{there},{back}\n"
    index = imported(text).index
    expected = dijkstra(csgraph_from_dense(dense, null_value=inf))
    np.testing.assert_array_equal(
        index.matrix(index.nodes), expected[np.ix_(index.nodes, index.nodes)]
    )


def late(column, usual, *codes):
    """The chain comes after many links of the usual code."""
    header, rows = chain(column, *codes).split("\n", 1)
    return "\n".join([header, *(f"{i},{i + 1},1,{usual}" for i in range(10, 300)), rows])


@pytest.mark.parametrize("codes", [["", "FT", "TF"], ["B", "FT", "TF"], ["B", "F", "T"]])
def test_codes_under_any_name_are_found_however_late(imported, codes):
    assert imported(late("flow", codes[0], *codes)).between(*CHAIN) == BOTH_ALONG_AGAINST


def test_a_doubtful_column_is_refused_however_late_its_first_value(refused):
    assert "looks like a direction" in refused(late("oneway_2024", "", "", "1", "2"))


def test_feet_are_no_direction(imported):
    assert imported(chain("width_unit", "", "FT", "FT")).between((1, 2), (2, 1)) == [5, inf]


def test_coarse_weights_with_coordinates_gain_decimals(cli, imported):
    nodes = "--coordinates", cli.file("nodes", "node,lat,lon\n1,43,7\n2,43,7.01\n")
    pair = cli.file("pair", "source_lat,source_lon,target_lat,target_lon\n43,7.001,43,7.002\n")
    for weight, options, share in ((3, [], "0.30"), (3, ["--decimals", 1], "0.3"), (300, [], "30")):
        imported(f"1,2,{weight}\n", *nodes, *options)
        assert cli("query", "graph.h5", pair).column("distance") == [share]


@pytest.mark.parametrize(
    ("column", "codes"),
    [
        ("dir", ["N", "SE"]),
        ("dir", ["N", "N"]),
        ("Direction", ["inbound", "outbound"]),
        ("direction", [0, 270]),
        ("direction_id", [0, 1]),
        ("direction", ["uphill", "downhill"]),
        ("route_dir", ["NB", ""]),
    ],
)
def test_a_list_with_another_kind_of_direction_is_read_row_by_row(imported, column, codes):
    graph = imported(chain(column, *codes))
    assert graph.between(*CHAIN[:4]) == [5, inf, 6, inf]


def test_codes_after_the_first_block_count(imported, refused):
    header, rows = chain("flow,modes", "B,c", "FT,c", "TF,w").split("\n", 1)
    text = header + "\n" + "10,11,1,,c\n" * 400_000 + rows
    assert imported(text, "--mode", "c,w").between(*CHAIN) == BOTH_ALONG_AGAINST
    assert "--mode from c, w" in refused(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (chain("DIR_TRAVEL", "", "F", "T"), [inf, inf, 6, inf, inf, 7]),
        (chain("oneway,fclass", "F,a", "F,a", "T,a"), [5, inf, 6, inf, inf, 7]),
        (chain("ONEWAY", "", "FT", "T"), BOTH_ALONG_AGAINST),
        (
            chain("ONEWAY", "", "N", "").replace("source,target", "F_JNCTID,T_JNCTID"),
            [5, 5, inf, inf, 7, 7],
        ),
        (chain("oneway,highway", ",path", ",motorway", "no,motorway"), [5, 5, 6, inf, 7, 7]),
        (chain("TOLLRD", "B", "FT", "TF"), [5, inf, 6, inf, 7, inf]),
    ],
)
def test_codes_mean_what_their_vendor_says(imported, text, expected):
    assert imported(text).between(*CHAIN) == expected


def test_a_directed_listing_may_have_turned_its_oneways_round(imported, refused):
    text = "u,v,oneway,length\n1,2,no,3\n2,1,no,3\n3,2,-1,1\n"
    of_pyrosm = text.replace("\n", ",way\n").replace("length,way", "length,osm_type")
    assert imported(of_pyrosm).between((3, 1), (1, 3)) == [4, inf]
    assert "turned round" in refused(text)
    assert imported(text, "--directed").between((3, 1), (1, 3)) == [4, inf]
    assert imported(text, "--directions=-1=backward").between((3, 1), (1, 3)) == [inf, 4]


@pytest.mark.parametrize("mark", ["1000000", "41.2873310947", "1e308"])
def test_a_huge_weight_closes_and_costs_no_decimals(imported, mark):
    text = f"source,target,cost,reverse_cost\n1,2,0.000412873310947,{mark}\n2,3,0.002,0.003\n"
    graph = imported(text)
    assert graph.between((1, 3), (3, 1)) == pytest.approx([0.00241287331, inf], rel=1e-8)
    assert "huge weights, as on line 2" in graph.read


def test_a_huge_weight_that_does_no_harm_stays(imported):
    text = "source,target,cost,reverse_cost\n1,2,4,1000000\n2,3,2,3\n"
    assert imported(text).between((3, 1)) == [1000003]


def test_a_huge_weight_stays_wherever_all_distances_fit(imported):
    text = "source,target,cost,reverse_cost\n1,2,0.5123,99999\n2,3,0.25,0.25\n"
    assert imported(text).between((2, 1)) == [99999]


def test_a_huge_cost_closes_beside_another_weight(imported):
    text = "source,target,km,cost,reverse_cost\n1,2,7,0.02,1000000\n2,3,4,0.02,9\n"
    graph = imported(text, "--columns", "weight=km")
    assert graph.between((1, 3), (2, 1), (3, 2)) == [11, inf, 4]


def test_a_fare_for_one_way_is_no_direction(imported):
    graph = imported("source,target,weight,one_way_fare\n1,2,5,3.5\n")
    assert graph.between((1, 2), (2, 1)) == [5, inf]


def test_inspire_codes_may_be_addresses(imported):
    code = "http://inspire.ec.europa.eu/codelist/LinkDirectionValue/inOppositeDirection"
    graph = imported(f"source,target,weight,direction\n1,2,5,{code}\n")
    assert graph.between((1, 2), (2, 1)) == [inf, 5]
