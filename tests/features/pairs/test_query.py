import gzip
import json
import os
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest

from cpsp.graph.cost import INFINITE, SHIFT
from cpsp.stages.preprocess import preprocess
from tests.support import cpsp_command, cpsp_environment, run_cpsp, street_grid

GRAPH = "1,2,5\n2,3,7\n"


def test_every_row_gets_its_own_status_in_order(cli):
    rows = {
        "note,source,target": "note,source,target,distance,status",
        '"a, ""b""\nc",1,3': '"a, ""b""\nc",1,3,12,ok',
        "=1+1,3,1": "=1+1,3,1,,unreachable",
        "007,9,1": "007,9,1,,no_node",
        "x,one,2": "x,one,2,,bad_row",
        "short,1": "short,1,,,bad_row",
        "long,1,2,3": 'long,1,"2,3",,bad_row',
        " é ,2,2": " é ,2,2,0,ok",
    }
    done = cli("query", cli.index(GRAPH), cli.file("pairs.csv", "\n".join(rows)))
    assert done.out == "\n".join(rows.values()) + "\n"
    assert done.err == (
        "pairs.csv: 4 of 7 rows have no answer: 3 bad_row (lines 6, 7, 8), 1 no_node (line 5)\n"
    )


def test_strict_changes_only_the_exit_status(cli):
    index = cli.index(GRAPH)
    assert (
        "line 2"
        in cli("query", index, cli.file("p", "1,2\n1,9"), "--strict", "-o", "o", status=1).err
    )
    assert Path("o").read_text() == cli("query", index, "p").out
    assert cli("query", index, cli.file("p", "3,1"), "--strict").err == ""


def test_a_header_alone(cli):
    assert (
        cli("query", cli.index(GRAPH), cli.file("p", "from,to\n")).out
        == "from,to,distance,status\n"
    )


def test_unknown_is_not_unreachable(cli):
    arcs, _ = street_grid(8)
    preprocess(arcs.artifact(), "cuts", {"limit": 4}, backup=None).write("small.h5")
    pairs = "".join(f"{s},{t}\n" for s in range(64) for t in range(64))
    done = cli("query", "small.h5", cli.file("p", pairs), "--strict", "--paths")
    assert {"ok", "unknown"} <= set(done.column("status"))
    for row, cost in zip(done.rows(), arcs.scipy_costs().ravel(), strict=True):
        right = ("unreachable", "") if cost == INFINITE else ("ok", str(cost >> SHIFT))
        assert (row["status"], row["distance"]) in (right, ("unknown", ""))
        assert bool(row["path"]) == (row["status"] == "ok")


@pytest.mark.parametrize("threads", [1, 3])
def test_many_blocks_keep_their_order_and_line_numbers(cli, threads):
    arcs, _ = street_grid(10)
    preprocess(arcs.artifact(), "cuts").write("index.h5")
    pairs = np.random.default_rng(0).integers(0, 100, (120_000, 2))
    cli.file("p", "source,target,note\r\n" + "".join(f'{s},{t},"\r\n"\r\n' for s, t in pairs) + "x")
    done = cli("query", "index.h5", "p", "--threads", threads)
    costs = arcs.scipy_costs()[pairs[:, 0], pairs[:, 1]]
    expected = ["" if cost == INFINITE else str(cost >> SHIFT) for cost in costs.tolist()]
    assert done.column("distance") == [*expected, ""]
    assert "(line 240002)" in done.err


@pytest.mark.parametrize("search", ["dijkstra", "bidirectional"])
def test_a_bare_graph_is_searched(cli, search):
    cli.index(GRAPH)
    done = cli("query", "graph.h5", cli.file("p", "1,3"), "--search", search, "--paths")
    assert done.out == "source,target,distance,status,path\n1,3,12,ok,1 2 3\n"
    assert "is an index" in cli.error("query", "index.h5", "p", "--search", search, status=2)


def test_geojson_keeps_text_as_text(cli):
    index = cli.index(GRAPH, "--coordinates", cli.file("co", "v 1 0 0\nv 2 1 0\nv 3 1 1"))
    cli.file("p", 'source,target,status\n1,3,007\n3,1,"é"""\n2,2,\n')
    cli("query", index, "p", "--paths", "-o", "out.geojson")
    found, lost, still = json.loads(Path("out.geojson").read_bytes())["features"]
    assert found["properties"] == {
        "source": "1", "target": "3", "input_status": "007",
        "distance": 12, "status": "ok", "path": [1, 2, 3],
    }  # fmt: skip
    assert found["geometry"] == {"type": "LineString", "coordinates": [[0, 0], [1, 0], [1, 1]]}
    assert (lost["geometry"], lost["properties"]["input_status"]) == (None, 'é"')
    assert still["geometry"]["coordinates"] == [[1, 0], [1, 0]]
    assert "--coordinates" in cli.error("query", cli.index(GRAPH), "p", "--format", "geojson")


def test_grid_cells_and_scenarios(cli):
    index = cli.index("type octile\nheight 2\nwidth 3\nmap\n.@.\n...\n")
    cells = "source_x,source_y,target_x,target_y\n0,0,2,0\n1,0,0,0\n3,0,0,0\n0,0.5,0,0\n"
    done = cli("query", index, cli.file("p", cells))
    assert done.column("status") == ["ok", "no_node", "no_node", "bad_row"]
    done = cli("query", index, cli.file("p", "version 1\n0\ta b.map\t3\t2\t0\t0\t2\t0\t4\n"))
    assert done.column("distance") == done.column("optimal_length") == ["4"]
    other = cli.file("p", "version 1\n0 b.map 9 2 0 0 2 0 4\n")
    assert "9 by 2" in cli.error("query", index, other)


def test_gzip_in_by_a_pipe_and_out_by_name(cli):
    run_cpsp("query", cli.index(GRAPH), "-o", "out.csv.gz", stdin=gzip.compress(b"1,3\n"))
    assert gzip.decompress(Path("out.csv.gz").read_bytes()).endswith(b"\n1,3,12,ok\n")


def test_a_truncated_input_leaves_the_earlier_output(cli):
    pairs = cli.file("p", gzip.compress(b"1,3\n" * 300_000)[:-20])
    assert "truncated" in cli.error(
        "query", cli.index(GRAPH), pairs, "-o", cli.file("o", "earlier")
    )
    assert Path("o").read_text() == "earlier"


def converse(process, question, lines=1):
    process.stdin.write(question)
    answer, patience = b"", threading.Timer(120, process.kill)
    patience.start()
    while answer.count(b"\n") < lines and (more := os.read(process.stdout.fileno(), 1000)):
        answer += more
    patience.cancel()
    assert answer.count(b"\n") >= lines, "no answer came"
    return answer


def start(*arguments):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(cpsp_command(*arguments), bufsize=0, env=cpsp_environment(), **pipes)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_co_process_is_undisturbed_by_a_rebuild(cli, threads):
    with start("query", cli.index(GRAPH), "--threads", threads) as process:
        assert converse(process, b"1,3\n", 2) == b"source,target,distance,status\n1,3,12,ok\n"
        cli.index("1,2,1\n2,3,1\n")
        assert converse(process, b"1,2\r\n") == b"1,2,5,ok\n"
        assert process.communicate() == (b"", b"")
    assert process.returncode == 0


def test_a_closed_pipe_ends_it_quietly(cli):
    with start("query", cli.index(GRAPH), cli.file("p", "1,3\n" * 500_000)) as process:
        process.stdout.read(10)
        process.stdout.close()
        assert (process.wait(120), process.stderr.read()) == (0, b"")
