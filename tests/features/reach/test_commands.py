"""`nearest` and `accessibility` from file to file, and as calls."""

import json

import numpy as np
import pandas
import pyarrow.parquet as pq
import pytest

import cpsp
from tests.importers.osm.maps import Map, osm

#: A oneway from a by way of b to c, with d as far from b as c is; and e, which nothing reaches.
GRAPH = "source,target,weight\na,b,1.5\nb,c,2\nb,d,2\ne,a,10\n"
PLACES = "id,node,jobs,beds\nD,d,10,0.5\nC,c,200,0.25\nB,b,3000,1\n"


@pytest.fixture
def run(cli):
    index = cli.index(GRAPH)

    def run(command, *options, sources="node\na\nc\n", places=PLACES, how=cli, **more):
        files = cli.file("sources.csv", sources), cli.file("places.csv", places)
        return how(command, index, *files, *options, **more)

    return run


def test_nearest_ranks_ties_in_input_order_and_includes_its_bound(run):
    assert run("nearest", "-k", 9, "--within", 3.5, sources="node\na\ne\nzz\n").out == (
        "source,rank,target,distance,status,node\n"
        "a,1,B,1.5,ok,a\na,2,D,3.5,ok,a\na,3,C,3.5,ok,a\ne,,,,unreachable,e\nzz,,,,no_node,zz\n"
    )


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_nearest_ends_in_the_sources_own_columns_and_takes_a_baseline(cli, run, form):
    cli("import-graph", cli.file("old.csv", GRAPH + "a,c,1\nc,e,1\nf,d,4\n"), "-o", "old.h5")
    sources = 'node,status\na,"x, y"\ne,new\n'
    run("nearest", "--baseline", "old.h5", "--within", 11, "-o", f"out.{form}", sources=sources)
    found = getattr(pandas, f"read_{form}")(f"out.{form}")
    assert found.to_csv(index=False, lineterminator="\n") == (
        "source,rank,target,distance,status,target_baseline,distance_baseline,status_baseline,"
        "distance_change,node,input_status\n"
        'a,1.0,B,1.5,ok,C,1.0,ok,0.5,a,"x, y"\ne,,,,unreachable,C,11.0,ok,,e,new\n'
    )


def test_reverse_travels_from_the_places(run):
    assert run("nearest", "-k", 2, "--reverse").column("target") == ["", "C", "B"]
    assert run("accessibility", "--within", 2, "--reverse").column("count_2") == ["0", "2"]


def test_accessibility_follows_the_sources_own_columns(run):
    sources = 'node,note\na,"x, y"\nzz,\n'
    done = run("accessibility", "--within", "3.5,1.5", "--sum", "jobs,beds", sources=sources)
    assert done.out == (
        "node,note,jobs_3.5,jobs_1.5,beds_3.5,beds_1.5,status\n"
        'a,"x, y",3210,3000,1.75,1,ok\nzz,,,,,,no_node\n'
    )
    assert "1 of 2 rows have no answer" in done.err


@pytest.mark.parametrize(
    ("decay", "expected"),
    [
        ("linear", 1500),
        ("exponential", 3000 * 0.5**0.5 + 210 * 0.5 ** (7 / 6)),
        ("gaussian", 3000 * 0.5**0.25 + 210 * 0.5 ** (49 / 36)),
    ],
)
def test_decays(run, decay, expected):
    done = run("accessibility", "--within", 3, "--sum", "jobs", "--decay", decay)
    assert float(done.column("jobs_3")[0]) == pytest.approx(expected)


def test_demand_shares_each_amount_among_those_who_reach_it(run):
    options = "--within", "1.5,3.5", "--sum", "jobs", "--demand", "people"
    done = run("accessibility", *options, sources="node,people\na,10\nc,30\nd,\nzz,5\n")
    assert done.column("jobs_1.5") == ["300", f"{200 / 30:.15g}", "0", ""]
    assert [*map(float, done.column("jobs_3.5")[:3])] == [300 + 5 + 1, 5, 1]
    assert "people is empty in 1 of its rows" in done.err
    assert "no demand" in done.err


def test_a_demand_that_is_missing_or_below_zero(cli, run):
    options = "accessibility", "--within", 1, "--demand", "people"
    assert "give --demand one of node" in run(*options, how=cli.error)
    sources = "node,people\na,1\nb,-1\n"
    assert "line 3: people is below zero" in run(*options, sources=sources, how=cli.error)
    assert run(*options, sources="node,people\n").out == "node,people,count_1,status\n"


def test_a_baseline_adds_each_sums_change(cli, run):
    before = cli.index("source,target,weight\na,b,9\na,c,1\n", name="before.h5")
    options = "accessibility", "--within", 3.5, "--sum", "jobs", "--baseline", before
    sources = "node,people\na,1\nc,3\ne,1\n"
    done = run(*options, sources=sources)
    assert done.out == (
        "node,people,jobs_3.5,jobs_3.5_change,status\na,1,3210,3010,ok\nc,3,200,0,ok\ne,1,0,,ok\n"
    )
    assert "1 of the sources" in done.err
    assert "1 of the places" in done.err
    shared = run(*options, "--demand", "people", sources=sources)
    assert shared.column("jobs_3.5_change") == ["3010", "0", ""]


def test_lost_places_and_empty_amounts_are_warned_of(run):
    options = "--within", 9, "--sum", "jobs", "--skip-bad-places"
    places = "node,jobs\nb,7\nzz,100\nc,\n"
    done = run("accessibility", *options, places=places)
    assert done.column("jobs_9") == ["7", "0"]
    assert "1 of 3 rows are left out, which lowers the sums: 1 no_node (line 3)" in done.err
    assert "jobs is empty in 1 of its rows, first in line 4" in done.err
    run("accessibility", *options, "--strict", places=places, status=1)


@pytest.mark.parametrize(
    ("places", "said"),
    [
        ("node,jobs\nb,7\nc,many\n", "line 3, column jobs: 'many' is not a number"),
        ("node,jobs\nb,1e999\n", "line 2, column jobs"),
        ('node,jobs\nb,"1,200"\n', "ambiguous"),
        ('node,jobs\nb,"1,5"\nc,2.5\n', "has a point and"),
        ("node,work\nb,7\n", "no column 'jobs'; give --sum some of node, work"),
        ("node,jobs,jobs\nb,7,8\n", "several columns"),
    ],
)
def test_unclear_amounts_are_errors(cli, run, places, said):
    options = "--within", 9, "--sum", "jobs", "-o", "out.csv"
    assert said in run("accessibility", *options, places=places, how=cli.error)
    assert not (cli.folder / "out.csv").exists()


def test_places_may_have_their_own_columns_and_marks(run):
    options = (
        "--within",
        9,
        "--sum",
        "jobs",
        "--place-columns",
        "node=at",
        "--decimal-mark",
        "comma",
    )
    done = run("accessibility", *options, places="at;Jobs\nb;1.200\nc;0,5\n")
    assert done.column("jobs_9") == ["1200.5", "0.5"]


@pytest.mark.parametrize(
    "options",
    [
        ("--within", "1,800,000"),
        ("--within", "15min"),
        ("--within", "-1"),
        ("--within", "0", "--decay", "linear"),
        ("--within", "5", "-o", "places.csv"),
        ("--within", "5", "-o", "out.kml"),
        ("--within", "5", "--plot", "map.doc"),
    ],
)
def test_usage_errors(cli, run, options):
    run("accessibility", *options, how=cli.error, status=2)


def test_lists_may_be_repeated_or_come_from_a_config(cli, run):
    config = cli.file("c.toml", "[nearest]\nk = 2\n[accessibility]\nwithin = [2, 4]\n")
    assert run("nearest", "--config", config).column("rank") == ["1", "2", "1"]
    done = run("accessibility", "--config", config, "--sum", "jobs", "--sum", "beds,jobs")
    assert done.out.startswith("node,jobs_2,jobs_4,beds_2,beds_4,status")


def test_a_map_needs_coordinates(cli, run):
    assert "needs coordinates" in run("nearest", "-o", "out.geojson", how=cli.error)


def test_all_formats_agree_over_many_batches(cli):
    Map(cli, osm("a-b-c-d", "abcd"))
    rows = "".join(f"0,{x / 800_000}\n" for x in range(4200))
    files = (
        "map.h5",
        cli.file("s.csv", f"lat,lon\n{rows}5,5\n"),
        cli.file("p.csv", "node\n97\n99\n"),
    )
    for command, *options in (("nearest", "-k", 2), ("accessibility", "--within", "20,40")):
        text = cli(command, *files, *options, "--threads", 2).rows()
        cli(command, *files, *options, "-o", "out.parquet", "--threads", 1)
        done = cli(command, *files, *options, "--format", "geojson", "--plot", "map.png")
        features, typed = json.loads(done.out)["features"], pq.read_table("out.parquet").to_pylist()
        assert [one["properties"] for one in features] == typed
        for plain, row in zip(text, typed, strict=True):
            assert row == {
                k: v if k in ("lat", "lon", "status") else float(v) if v else None
                for k, v in plain.items()
            }
        assert features[-1]["geometry"] == {"type": "Point", "coordinates": [5, 5]}
        assert (cli.folder / "map.png").stat().st_size > 5000


def test_a_node_inside_a_road_has_its_point(cli):
    Map(cli, osm("a-b-c", "abc"))
    nodes = cli.file("nodes.csv", "node\n98\n99\n1\n")
    done = cli(
        "accessibility",
        "map.h5",
        nodes,
        nodes,
        "--within",
        0,
        "--format",
        "geojson",
        "--skip-bad-places",
    )
    shapes = [one["geometry"] for one in json.loads(done.out)["features"]]
    assert [one and one["coordinates"] for one in shapes] == [[0.002, 0], [0.004, 0], None]


def test_the_calls(cli):
    index, places = cpsp.open(cli.index(GRAPH)), ["d", "c", "b"]
    distances, indices = index.nearest(["a", "c", "zz"], places, k=2)
    np.testing.assert_array_equal(distances, [[1.5, 3.5], [0, np.inf], [np.nan, np.nan]])
    assert indices.tolist() == [[2, 0], [1, -1], [-1, -1]]
    assert index.nearest(["c"], places, 3, within=2, reverse=True).indices.tolist() == [[1, 2, -1]]
    assert index.accessibility(["a", "c"], places, within=2).tolist() == [1, 1]
    sums = index.accessibility(["a"], places, [10, np.nan, 3000], [1, 2, 4])
    assert sums.tolist() == [[0, 3000, 3010]]
    with pytest.raises(ValueError, match="there are 3 places"):
        index.accessibility(["a"], places, [1, 2], 5)
