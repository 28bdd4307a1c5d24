"""Lists with no weights, TNTP, MatrixMarket, GraphML and GMNS."""

import gzip
import io
from math import inf
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import shapely
from scipy.sparse.csgraph import dijkstra


@pytest.mark.parametrize(
    "text",
    [
        "# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
        "% konect\n1 2\n2 3\n",
        "u,v\n1,2\n2,3\n",
        "id,from,to,road\n7,1,2,A1\n8,2,3,A2\n",
    ],
)
def test_a_list_with_no_weights_counts_links(imported, text):
    graph = imported(text)
    assert graph.between((1, 3), (3, 1)) == [2, inf]
    assert "every link weighs 1" in graph.read


def test_names_with_no_weights_and_no_header(imported, refused):
    assert imported("ann bob\nbob cy\n").between(("ann", "cy")) == [2]
    assert "--columns" in refused("Shop,Depot\nann,bob\nbob,cy\n")
    assert imported("ann,bob\ncy,di\n", "--columns", "1,2").between(("ann", "bob")) == [1]


@pytest.mark.parametrize("word", ["Inf", "inf", "Infinity", "∞"])
def test_an_infinite_weight_closes_and_its_nodes_stay(imported, word):
    assert imported(f"1,2,{word}\n2,3,1\n").between((1, 2), (2, 3), (1, 1)) == [inf, 1, 0]


@pytest.mark.parametrize("remark", ["# Undirected graph: com-dblp.txt", "% sym unweighted"])
def test_a_list_that_says_that_it_is_undirected(imported, remark):
    assert imported(f"{remark}\n1 2\n").between((2, 1)) == [1]
    assert imported(f"{remark}\n1 2\n", "--directed").between((2, 1)) == [inf]


@pytest.mark.parametrize(
    ("attributes", "total"), [({}, 2), ({"weight": np.float64(1.5), "via": "A, 1"}, 3)]
)
def test_a_list_as_networkx_writes_it(imported, attributes, total):
    nx.write_edgelist(nx.DiGraph([("a", "b", attributes), ("b", "c", attributes)]), "g.txt")
    assert imported("g.txt").between(("a", "c"), ("c", "a")) == [total, inf]


def test_ids_that_r_wrote(imported):
    assert imported('"from","to","weight"\n7,2e+05,2\n200000,8,3\n').between((7, 8)) == [5]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("from,to,d,time\n1,2,9,4\n", "the weight is time, and d is not read"),
        ("a,Old Town,1\nold  town,b,1\n", "separate nodes"),
        ("a,Caf\u00e9,1\nCafe\u0301,b,1\n", "separate nodes"),
        ("a,St. Gall,1\nSt.\u00a0Gall,b,1\n", "separate nodes"),
    ],
)
def test_doubts_are_told(imported, text, said):
    assert said in imported(text).said


TNTP = """<NUMBER OF ZONES> 2\t\t
<NUMBER OF NODES> 4
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 5
<ORIGINAL HEADER>~ Tail Head
<END OF METADATA>

~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time \tB\t;
\t3\t1\t900\t10\t1\t0.15\t;
\t1\t4\t900\t20\t2\t0.15\t;
~ a remark
\t3\t4\t900\t70\t6.5\t0.15;
4 2 900 40 4 0.15 ;
\t2\t3\t900\t50\t5\t0.15\t;
"""


@pytest.mark.parametrize("method", ["cuts", "ch"])
def test_tntp_zones_carry_no_through_traffic(cli, imported, method):
    graph = imported(TNTP)
    expected = [[0, 6, inf, 2], [6, 0, 5, 11.5], [1, 10.5, 0, 6.5], [inf, 4, inf, 0]]
    cli("preprocess", "graph.h5", "-o", "index.h5", "--method", method)
    for index in (graph.index, type(graph.index)("index.h5")):
        nodes = index.nodes
        assert index.matrix(nodes).tolist() == expected
        assert index.distances(nodes[:, None], nodes).tolist() == expected
        assert [path.tolist() for path in index.paths([3, 1], [2, 1])] == [[3, 4, 2], [1]]
        assert {node: row.tolist() for node, row in index.all_distances()} == dict(
            enumerate(expected, 1)
        )
    cli("verify", "index.h5")


@pytest.mark.parametrize("column", ["length", "4"])
def test_tntp_by_another_column(imported, column):
    assert imported(TNTP, "--columns", f"weight={column}").between((3, 2)) == [110]


def test_tntp_nodes_numbered_with_gaps(imported):
    text = TNTP.replace("\t4\t900", "\t77\t900").replace("\n4 2", "\n77 2")
    assert imported(text).between((3, 77), (3, 2)) == [6.5, 10.5]


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("field", ["real", "integer", "pattern"])
def test_matrix_market_as_scipy_writes_it(imported, symmetry, field):
    dense = np.random.default_rng(0).integers(-20, 9, (9, 9)).clip(0)
    dense = np.maximum(dense, dense.T) if symmetry == "symmetric" else dense
    dense = {"real": dense / 4, "integer": dense, "pattern": dense.clip(0, 1)}[field]
    scipy.io.mmwrite(
        file := io.BytesIO(), scipy.sparse.coo_array(dense), "x", field, None, symmetry
    )
    index = imported(file.getvalue()).index
    np.testing.assert_array_equal(index.matrix(np.arange(1, 10)), dijkstra(dense))


def test_a_banner_with_no_break_spaces(imported):
    text = "%%MatrixMarket matrix coordinate real symmetric".replace(" ", "\u00a0")
    assert imported(text + "\n2 2 1\n2 1 3\n").between((1, 2)) == [3]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
def test_graphml_as_networkx_writes_it(imported, kind):
    graph = kind()
    graph.add_node("alone")
    graph.add_weighted_edges_from([("a", "b & c", 1.5), ("b & c", "é", 2), ("a", "é", 9)])
    nx.write_graphml(graph, "g.xml")
    found = imported("g.xml").between(("a", "é"), ("é", "a"), ("a", "alone"))
    assert found == [3.5, inf if graph.is_directed() else 3.5, inf]


GRAPHML = """<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight"><default>4</default></key>
<graph edgedefault="undirected">
<edge source="1" target="2"/>
<edge source="2" target="3" directed="true"><data key="w">1</data></edge>
</graph></graphml>
"""


@pytest.mark.parametrize(
    "text",
    [
        GRAPHML,
        GRAPHML.encode("utf-16"),
        GRAPHML.encode("utf-8-sig"),
        gzip.compress(GRAPHML.encode()),
    ],
)
def test_graphml_defaults_and_mixed_directions(imported, text):
    assert imported(text).between((2, 1), (1, 3), (3, 2)) == [4, 5, inf]


def test_an_undirected_graph_of_osmnx_keeps_its_oneways(imported):
    graph = nx.MultiGraph()
    graph.add_edge(1, 2, length=5, travel_time=1, oneway="False", **{"from": 1, "to": 2})
    graph.add_edge(2, 3, length=6, travel_time=1, oneway="True", **{"from": 3, "to": 2})
    nx.write_graphml(graph, "g.xml")
    assert imported("g.xml").between((2, 1), (2, 3), (3, 2)) == [5, inf, 6]


@pytest.mark.parametrize(
    "declaration",
    ['[<!ENTITY e "1">]', '[<!ENTITY e SYSTEM "one.txt">]', 'SYSTEM "entities.dtd"'],
)
def test_entities_are_never_expanded(cli, refused, declaration):
    cli.file("one.txt", "1")
    cli.file("entities.dtd", '<!ENTITY e "1">')
    text = GRAPHML.replace("\n", f"\n<!DOCTYPE graphml {declaration}>", 1).replace(">1<", ">&e;<")
    assert "entity 'e'" in refused(text)


MATRIX = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (TNTP.replace("LINKS> 5", "LINKS> 6"), "truncated"),
        (TNTP.removesuffix("\t0.15\t;\n"), "line 14: the last row is truncated"),
        ("<TOLL FACTOR> 0.1\n" + TNTP, "--columns weight=free_flow_time"),
        ("# Nodes: 4 Edges: 3\n1 2\n2 3\n", "truncated"),
        ("from,to,km,time\n1,2,9,4\n", "--columns weight=km"),
        (GRAPHML.replace("<graph ", '<graph parse.edges="3" '), "truncated"),
        (GRAPHML.replace(' edgedefault="undirected"', ""), "--directed or --undirected"),
        (TNTP.replace("4 2 900", "4 9 900"), "line 13: there are more nodes"),
        (TNTP.replace("900 40 4 0.15", ""), "line 13: the weight '' is not a number"),
        (TNTP.replace("NODES> 4", "NODES> 4000000000"), "more than the limit"),
        ("<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 9\n", "_net.tntp"),
        ("from,to,weight\n1,NA,1\nNA,2,1\n", "an id is missing"),
        ("1 2 {}\n2 3\n", "line 2"),
        (MATRIX + "2 3 1\n1 2 1\n", "square"),
        (MATRIX + "2 2 2\n1 2 1\n", "truncated"),
        (MATRIX + "2 2 1\n1 2 -1\n", "line 3: the weight '-1' is negative"),
        (MATRIX + "2 2 1\n1 2\n", "line 3"),
        (MATRIX + "2 2 9000000000\n", "more than the limit"),
        (MATRIX.replace("general", "skew-symmetric"), "no graph"),
        (MATRIX.replace("coordinate", "array"), "sparse"),
        (GRAPHML[:-9], "truncated"),
        (GRAPHML.replace(">1<", ">far<"), "line 6: the weight 'far'"),
        (GRAPHML.replace('source="1"', ""), "line 5: the source is missing"),
        (GRAPHML.replace("</graph>", "</graph><graph/>"), "a second graph"),
        ('<?xml version="1.0"?>\n<kml/>', "'kml'"),
    ],
)
def test_bad_files_are_named(refused, text, named):
    assert named in refused(text)


def test_a_gmns_folder(cli, imported, refused):
    Path("model").mkdir()
    assert "no link.csv" in refused("model")
    cli.file("model/node.csv", "node_id,name,x_coord,y_coord\n1,,0,0\n2,,10,0\n3,,10,10\n4,,9,9\n")
    cli.file(
        "model/link.csv",
        "link_id,from_node_id,to_node_id,directed,geometry_id,dir_flag,length,free_speed\n"
        "a,1,2,0,g,-1,5,30\nb,2,3,1,,1,6,30\n",
    )
    cli.file("model/geometry.csv", 'geometry_id,geometry\ng,"LINESTRING (10 0, 5 3, 0 0)"\n')
    graph = imported("model")
    assert graph.between((2, 1), (1, 3), (3, 2), (1, 4)) == [5, 11, inf, inf]
    assert graph.index.routes([1], [3])[0].tolist() == [[0, 0], [5, 3], [10, 0], [10, 10]]


def gmns(cli, nodes, links):
    Path("model").mkdir(exist_ok=True)
    cli.file("model/node.csv", "node_id,x_coord,y_coord,node_type,zone_id\n" + nodes)
    cli.file("model/link.csv", "link_id,from_node_id,to_node_id,directed," + links)
    return "model"


TRIANGLE = "1,0,0,,\n2,30,0,{}\n3,30,40,,\n"


def test_gmns_centroids_carry_no_through_traffic(cli, imported, refused):
    links = "length\na,1,2,0,1\nb,2,3,0,1\nc,1,3,0,9\n"
    graph = imported(gmns(cli, TRIANGLE.format("Centroid,7"), links))
    assert graph.between((1, 3), (1, 2), (2, 3)) == [9, 1, 1]
    assert "--zones" in refused(gmns(cli, TRIANGLE.format(",2"), links))
    assert imported("model", "--ignore", "zone_id").between((1, 3)) == [2]


BENT = shapely.LineString([(30, 0), (45, 20), (30, 40)])


@pytest.mark.parametrize(
    "course",
    [
        BENT.wkt,
        BENT.wkb_hex,
        shapely.to_wkb(
            shapely.set_srid(shapely.force_3d(shapely.MultiLineString([BENT])), 1),
            hex=True,
            include_srid=True,
        ),
        shapely.to_geojson(BENT).replace('"', '""'),
    ],
)
def test_gmns_links_with_no_length_are_measured(cli, imported, course):
    nodes, links = TRIANGLE.format(","), f'length,geometry\na,1,2,0,{{}},\nb,2,3,0,,"{course}"\n'
    assert imported(gmns(cli, nodes, links.replace("{}", "", 1))).between((3, 1)) == [80]
    assert imported(gmns(cli, nodes, links.replace("{}", "0.03", 1))).between((3, 1)) == [0.08]


@pytest.mark.parametrize("placed", [False, True])
@pytest.mark.parametrize("zones", ["b\nnowhere\n", "zone_id,name\nb,Port\n"])
def test_listed_zones_carry_no_through_traffic(cli, imported, refused, placed, zones):
    nodes = ["--coordinates", cli.file("nodes", "node,x,y\na,0,0\nb,1,0\nc,1,1\n")] * placed
    options = "--undirected", "--zones", cli.file("zones", zones), *nodes
    if "nowhere" in zones:
        assert "'nowhere'" in refused("a,b,100\n", *options)
        options = *options, "--ignore", "unknown-zones"
    graph = imported("a,b,100\nb,c,100\na,c,900\n", *options)
    assert graph.between(("a", "c"), ("a", "b"), ("b", "c"), ("b", "b")) == [900, 100, 100, 0]


def test_zones_of_another_graph_are_refused(cli, refused):
    assert "names no node" in refused("1,2,3\n", "--zones", cli.file("zones", "7\n"))


@pytest.mark.parametrize("node", [0, 9_000_000_000])
def test_tntp_ids_may_be_any(imported, node):
    text = TNTP.replace("\t4\t900", f"\t{node}\t900").replace("\n4 2", f"\n{node} 2")
    assert imported("<ORIGINAL HEADER> x\n" + text).between((3, node)) == [6.5]


@pytest.mark.parametrize("header", ["", "Node\tX\tY\t;\n", "~ remark\nnode x y\n"])
def test_tntp_nodes_are_parted_by_any_white_space(cli, imported, header):
    nodes = header + "1 0 0\n2  \t5 \t \t0 \t;\n3 5 5;\n4\t0\t5\n"
    index = imported(TNTP, "--coordinates", cli.file("nodes", nodes)).index
    assert index.routes([3], [2])[0].tolist() == [[5, 5], [0, 5], [5, 0]]


def test_matrix_market_unsigned_and_with_repeats(imported, refused):
    text = MATRIX.replace("real", "unsigned-integer") + "2 2 2\n1 2 4\n1 2 3\n"
    assert "repeat a cell" in refused(text)
    assert imported(text, "--ignore", "repeats").between((1, 2)) == [3]


def test_graphml_of_igraph_goes_by_its_names(imported):
    graph = nx.Graph([("n0", "n1")])
    nx.set_node_attributes(graph, {"n0": "Mill", "n1": "Fort"}, "name")
    nx.write_graphml(graph, "g.xml")
    assert imported("g.xml").between(("Fort", "Mill")) == [1]
    assert imported("g.xml", "--ignore", "name").between(("n1", "n0")) == [1]
    assert imported("g.xml", "--columns", "node=name").between(("Fort", "Mill")) == [1]


def test_graphml_runs_as_it_states_unless_a_oneway_has_lost_its_sense(imported, refused):
    nx.write_graphml(nx.DiGraph([(1, 2, {"length": 5, "oneway": False})]), "g.xml")
    assert imported("g.xml").between((1, 2), (2, 1)) == [5, inf]
    nx.write_graphml(nx.Graph([(1, 2, {"length": 5, "oneway": True})]), "g.xml")
    assert "is undirected" in refused("g.xml")
    assert imported("g.xml", "--undirected").between((1, 2), (2, 1)) == [5, 5]


SMALL_TNTP = (
    "<VERSION_2> x\n<NUMBER OF NODES> 2~all\n<FIRST THRU NODE> -1\n<NUMBER OF LINKS> 1\n"
    "<END OF METADATA>\ninit_node term_node free_flow_time length ;\n1 2 3 7 ;\n"
)


@pytest.mark.parametrize(
    "nodes",
    [
        "Node Y X ;\n1 7 0 ;\n2 7 40 ;\n",
        "~ node y x\n1 7 0\n2 7 40\n",
        "Node ID\tX\tY\t;\n1\t\t0\t7\t;\n2\t40\t7\t;\n",
        "Node  Lat\t\tLon ;\n1  7 0 ;\n2\t\t7 40 ;\n",
    ],
)
def test_tntp_with_other_tags_and_headers(cli, imported, nodes):
    graph = imported(SMALL_TNTP, "--coordinates", cli.file("nodes", nodes))
    assert graph.between((1, 2)) == [3]
    assert graph.index.routes([1], [2])[0].tolist() == [[0, 7], [40, 7]]


def test_graphml_data_may_follow_a_nested_graph(imported):
    def edge(ends, weight, inner=""):
        data = f'<data key="weight">{weight}</data><data key="direction">uphill</data>'
        return f'<edge source="{ends[0]}" target="{ends[1]}">{inner}{data}</edge>'

    nested = f'<graph edgedefault="undirected">{edge("23", 1)}</graph>'
    text = f'<graphml><graph edgedefault="undirected">{edge("12", 5, nested)}</graph></graphml>\n'
    assert imported(text).between((2, 1), (2, 3)) == [5, 1]


def test_gmns_centroids_by_a_flag_and_a_link_file_alone(cli, imported, refused):
    Path("net").mkdir()
    cli.file("net/link.csv", "link_id,from_node_id,to_node_id,length\n1,1,2,5\n2,2,3,6\n")
    rows = "1,0,0,no,7\n2,1,0,yes,8\n3,2,0,no,9\n"
    cli.file("net/node.csv", "node_id,x_coord,y_coord,is_centroid,osmid\n" + rows)
    assert imported("net").between((1, 2), (1, 3)) == [5, inf]
    assert "name the folder" in refused("net/link.csv")
    assert imported("net/link.csv", "--ignore", "node.csv").between((1, 3)) == [11]
