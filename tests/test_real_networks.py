"""Networks as other programs saved them."""

import csv

import networkx as nx
import numpy as np
import pytest

import cpsp
from tests.support import real_data


def test_the_cases_that_users_of_other_routers_reported(cli):
    folder = real_data("cases/answers.csv").parent
    rows = csv.DictReader((folder / "answers.csv").read_text().splitlines())
    tables = [row for row in rows if not row["file"].endswith((".opl", ".osm"))]
    assert tables
    for row in tables:
        cli("import-graph", folder / row["file"], "-o", "graph.h5", *row["options"].split())
        pair = cli.file("pair", f"source,target\n{row['source']},{row['target']}")
        (found,) = cli("query", "graph.h5", pair).column(row["column"])
        kind = str if row["column"] == "status" else float
        assert kind(found) == kind(row["expected"]), row


@pytest.mark.parametrize("name", ["piedmont.graphml", "piedmont.gpkg"])
def test_osmnx(cli, name):
    graph = nx.read_graphml(real_data("networks/piedmont.graphml"), int)
    for *_, edge in graph.edges(data=True):
        edge["length"] = float(edge["length"])
    cli("import-graph", real_data(f"networks/{name}"), "-o", "graph.h5")
    index, nodes = cpsp.open("graph.h5"), list(graph)
    found = [nx.single_source_dijkstra_path_length(graph, one, weight="length") for one in nodes]
    expected = [[row.get(node, np.inf) for node in nodes] for row in found]
    np.testing.assert_allclose(index.matrix(nodes), expected, atol=0.01)


def test_gmns(cli):
    folder = real_data("networks/lima/link.csv").parent
    graph = nx.MultiDiGraph()
    for row in csv.DictReader((folder / "link.csv").read_text().splitlines()):
        graph.add_edge(int(row["from_node_id"]), int(row["to_node_id"]), weight=int(row["length"]))
    cli("import-graph", folder, "-o", "graph.h5")
    index, expected = cpsp.open("graph.h5"), nx.single_source_dijkstra_path_length(graph, 1)
    assert index.matrix([1], list(expected))[0].tolist() == list(expected.values())
    in_feet = index.snap_xy([1523373, 1523873], [1003235, 1003225])
    assert index.distances(in_feet[0], in_feet[1]) == pytest.approx(expected[2], abs=1)
    assert index.routes([1], [2])[0][0] == pytest.approx([-84.1, 40.74], abs=0.02)
