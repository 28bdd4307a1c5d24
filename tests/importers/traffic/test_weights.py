"""`reweight --weights`, on imported graphs."""

import json

import numpy as np
import pytest

import cpsp
from tests.support import Arcs

TRIANGLE = "source,target,weight\n1,2,5\n2,3,5\n1,3,20\n"


def table(rows):
    return "source,target,weight\n" + "".join(f"{a},{b},{weight}\n" for a, b, weight in rows)


def reweighted(cli, *texts, source="index.h5", options=()):
    files = [("--weights", cli.file(f"w{i}.csv", text)) for i, text in enumerate(texts)]
    done = cli("reweight", source, "-o", "new.h5", *sum(files, ()), *options)
    cli("preprocess", "new.h5", "-o", "new.h5")
    return done


def distance(cli, pair):
    row = cli("query", "new.h5", cli.file("pair.csv", pair)).rows()[0]
    return row["distance"] or row["status"]


@pytest.mark.parametrize("seed", range(8))
def test_answers_are_those_of_the_new_weights_night_after_night(cli, seed):
    random, count, undirected = np.random.default_rng(seed), 15, seed % 2
    ring = [(node, (node + 1) % count) for node in range(count)]
    ends = [*ring, *((a, b) for a, b in random.integers(0, count, (25, 2)).tolist() if a < b)]
    imported = {pair: int(random.integers(0, 30)) for pair in ends if pair != (0, count - 1)}
    rows = [(*pair, weight) for pair, weight in imported.items()]
    points = "".join(f"{node},{random.random()},{random.random()}\n" for node in range(count))
    with_roads = ["--coordinates", cli.file("points", f"node,lat,lon\n{points}")] * (seed // 2 % 2)
    cli.index(table(rows), *["--undirected"] * undirected, *with_roads, name="new.h5")
    for _ in range(2):
        weights, files = dict(imported), []
        for _ in range(2):
            news = {
                pair: np.inf if random.random() < 0.25 else random.integers(0, 300) / 10
                for pair in imported
                if random.random() < 0.4
            }
            weights |= news
            files.append(table((*pair, weight) for pair, weight in news.items()))
        assert reweighted(cli, *files, source="new.h5").err == ""
        rows = [(*pair, round(10 * one)) for pair, one in weights.items() if one < np.inf]
        rows += [(b, a, weight) for a, b, weight in rows] * undirected
        costs = Arcs(count, rows).scipy_costs() >> 31
        expected = np.where(costs == 2**31 - 1, np.inf, costs / 10)
        assert (cpsp.open("new.h5").matrix(np.arange(count)) == expected).all()


def test_closing_cuts_off_and_a_reset_restores(cli):
    cli.index(TRIANGLE)
    reweighted(cli, "1,2,inf\n1,3,Infinity\n")
    assert [distance(cli, pair) for pair in ("1,3", "2,3")] == ["unreachable", "5"]
    reweighted(cli, source="new.h5", options=["--reset"])
    assert distance(cli, "1,3") == "10"


@pytest.mark.parametrize("with_roads", [False, True])
def test_kept_weights_and_closures_stay(cli, with_roads):
    points = cli.file("points", "node,lat,lon\n1,0,0\n2,0,0.01\n3,0.01,0\n")
    cli.index(TRIANGLE, *["--coordinates", points] * with_roads)
    reweighted(cli, "1,2,inf\n2,3,1.5\n")
    assert reweighted(cli, "1,3,7.25\n3,1,inf\n", source="new.h5", options=["--keep"]).err == ""
    reweighted(cli, source="new.h5", options=["--keep"])
    assert [distance(cli, one) for one in ("1,2", "2,3", "1,3")] == ["unreachable", "1.50", "7.25"]
    reweighted(cli, source="new.h5", options=["--reset"])
    assert distance(cli, "1,3") == ("10.00" if with_roads else "10")


def test_names_and_parallel_rows_are_read_as_the_import_reads_them(cli):
    cli.index("from,to,cost\nPort,Fort,5\nPort,Fort,6\n")
    assert reweighted(cli, "Port,Fort,inf\nPort,Fort,8.25\nPort,Fort,9\n").err == ""
    assert distance(cli, "Port,Fort") == "8.25"


def test_a_zone_takes_new_weights_and_still_carries_no_through_traffic(cli):
    links = "".join(f"{a} {b} 1 1 {w} ;\n" for a, b, w in [(2, 1, 5), (1, 3, 5), (2, 3, 20)])
    cli.index(
        "<NUMBER OF ZONES> 1\n<NUMBER OF NODES> 3\n<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 3\n"
        f"<END OF METADATA>\n~ init_node term_node capacity length free_flow_time ;\n{links}"
    )
    assert "1 of 2 rows" in reweighted(cli, "2,1,2\n1,1,9\n").err
    assert [distance(cli, pair) for pair in ("2,1", "2,3", "1,1")] == ["2", "20", "0"]


def test_printed_floats_are_rounded_until_all_distances_fit(cli):
    cli.index(TRIANGLE + "3,4,1000000\n")
    assert reweighted(cli, "1,2,1.2345678901234567\n").err == ""
    assert distance(cli, "1,4") == "1000006.235"


def test_rows_that_match_nothing_are_counted_and_named(cli):
    cli.index(TRIANGLE)
    warning = reweighted(cli, "1,2,7\n2,1,7\n9,1,7\n", options=["--ignore", "unmatched"]).err
    assert "w0.csv: 2 of 3 rows match nothing" in warning
    assert "line 2 ('2,1') names nodes that no arc leads between; line 3" in warning
    stages = json.loads(cli("info", "new.h5", "--json").out)["stages"]
    assert [stage["stage"] for stage in stages[1:]] == ["partition", "reweight", "preprocess"]
    assert stages[2]["files"]["w0.csv"].items() >= {"rows": 3, "matched": 1}.items()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("2,1,7\n3,1,7\n", "no row of 2 matches the graph: line 1"),
        ("1,2,7\n2,3,-1\n", "line 2: the weight '-1' is negative"),
        ("1,2,7\n1,4,inf\n", "closure on line 2 ('1,4') names nodes that no arc leads between"),
        ("1,2,7\n2,1,7\n", "--ignore unmatched"),
        ("1,2,7\n1,2,8\n", "--ignore repeats"),
        ("source,target,weight,unit\n1,2,7,min\n", "'unit' is not read"),
        ("1,2,nan\n", "line 1: the weight 'nan' is not a number"),
        ("1,2,7\n2,3,7,5\n", "line 2 has more than"),
        ("1\t2\t1,234\n", "ambiguous"),
    ],
)
def test_a_bad_file_writes_nothing(cli, text, said):
    cli.index(TRIANGLE + "3,4,1\n")
    assert said in cli.error("reweight", "index.h5", "-o", "n.h5", "--weights", cli.file("w", text))
    assert not (cli.folder / "n.h5").exists()


def test_a_game_map_takes_weights_but_then_suits_wspd_no_more(cli):
    cli.index("type octile\nheight 2\nwidth 2\nmap\n..\n..\n")
    reweighted(cli, "0,1,9\n")
    assert distance(cli, "0,1") == "3"
    cli("reweight", "index.h5", "-o", "g.h5", "--weights", "w0.csv")
    assert "reweighted" in cli.error("preprocess", "g.h5", "-o", "w.h5", "--method", "wspd")
