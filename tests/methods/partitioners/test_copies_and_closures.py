"""Dissections of networks whose junctions have copies, or whose roads are closed."""

import numpy as np

from cpsp.artifacts.reader import read_artifact
from tests.support import street_grid


def order_in(path):
    return read_artifact(path).partition.arrays["order"]


def two_towns(side=6):
    """OPL for two grids of two-way streets, joined by a two-way bridge and a oneway."""
    ids = 1 + np.arange(2 * side * side).reshape(2, side, side)
    nodes = [
        f"n{ids[town, y, x]} x{(x + town * (side + 2)) / 1000} y{y / 1000}"
        for town, y, x in np.ndindex(ids.shape)
    ]
    ways = [("", line) for town in ids for line in (*town, *town.T)]
    ways += [(tag, (ids[0, y, -1], ids[1, y, 0])) for tag, y in (("", 1), (",oneway=yes", 4))]
    return "\n".join(
        nodes
        + [
            f"w{i + 1} Thighway=residential{tag} N{','.join(f'n{node}' for node in line)}"
            for i, (tag, line) in enumerate(ways)
        ]
        + [""]
    )


def test_a_cut_takes_one_copy_for_each_direction_that_crosses(cli):
    cli("import-osm", cli.file("towns.opl", two_towns()), "-o", "graph.h5")
    cli("partition", "graph.h5", "-o", "cut.h5")
    network = read_artifact("graph.h5").network
    assert network.node_count > 3 * network.junction_count
    graph, is_east = network.graph, network.geometry.points[:, 0] > 0.0065
    crossing = np.unique(graph.head[is_east[graph.tails()] != is_east[graph.head]])
    assert len(crossing) == 3
    assert sorted(order_in("cut.h5")[-3:]) == crossing.tolist()


def test_closed_roads_change_no_order(cli):
    cli("import-osm", cli.file("towns.opl", two_towns()), "-o", "graph.h5")
    closures = cli.file("closed.csv", "way,speed\n3,0\n25,0\n")
    cli("reweight", "graph.h5", "-o", "closed.h5", "--speeds", closures)
    assert_cut_alike(cli, "graph.h5", "closed.h5")


def test_closed_arcs_change_no_order(cli):
    rows = [f"{tail},{head},{weight}" for tail, head, weight, _ in street_grid(12)[0].rows]
    table = cli.file("arcs.csv", "\n".join(["source,target,weight", *rows]))
    cli("import-graph", table, "-o", "graph.h5")
    closed = [row.rpartition(",")[0] + ",inf" for row in rows[100:200]]
    closures = cli.file("closed.csv", "\n".join(["source,target,weight", *closed]))
    cli("reweight", "graph.h5", "-o", "closed.h5", "--weights", closures)
    assert_cut_alike(cli, "graph.h5", "closed.h5")


def assert_cut_alike(cli, opened, closed):
    assert read_artifact(closed).network.arc_count < read_artifact(opened).network.arc_count
    for path in (opened, closed):
        cli("partition", path, "-o", f"cut-{path}")
    np.testing.assert_array_equal(order_in(f"cut-{closed}"), order_in(f"cut-{opened}"))
