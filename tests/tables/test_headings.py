import pytest

from cpsp.tables.text import MAX_LINE


@pytest.fixture
def ask(cli):
    index = cli.index("1,2,5\n2,1,7\n")
    return lambda pairs, *options, **how: cli("query", index, cli.file("p", pairs), *options, **how)


@pytest.mark.parametrize(
    "pairs",
    [
        "1,2",
        "1 2\n",
        "1\t2\r\n",
        "1;2\n",
        "# pairs\n1,2\n",
        "1.0,2.0\n",
        "from,to\n1,2",
        "To Node,From Node\n2,1",
        "start,end\n1,2",
        "u v\n1 2",
        "start,end,origin,destination\n2,1,1,2",
        "origin,source,target\n2,1,2",
        '"Source\nID",Target ID\n1,2',
        ",source,target\n0,1,2",
    ],
)
def test_headers_that_need_no_help(ask, pairs):
    done = ask(pairs)
    assert (done.column("distance"), done.err) == (["5"], "")


@pytest.mark.parametrize(
    ("pairs", "columns"),
    [
        ("Shop,Depot\n2,1", "source=Depot,target=Shop"),
        ("Shop,Depot\n2,1", "depot,shop"),
        ("Shop,Depot\n2,1", "2,1"),
        ("A title\nx,Shop,Depot\n,2,1", "source=3,target=2"),
        ("x,2,1", "3,2"),
        ("from,origin,to\n2,1,2", "source=origin"),
        ("source,source,target\n2,1,2", "source=2"),
        ("source,target\n2,1", "source=target,target=source"),
    ],
)
def test_columns_maps_any_others(ask, pairs, columns):
    assert ask(pairs, "--columns", columns).column("distance") == ["5"]


@pytest.mark.parametrize(
    ("pairs", "named"),
    [
        ("from,origin,to\n1,2,2", "'from' (column 1) and 'origin' (column 2)"),
        ("source,target,target\n1,2,2", "--columns target=2"),
        ("Shop,Depot\n2,1\n1,2\n", "'Shop', 'Depot'"),
        ("1,2,3\n", "--columns source=1,target=2"),
        ("source,goal\n", "'goal'"),
        ("", "is empty"),
        ("\n \n", "is empty"),
        (",,\n", "no header"),
        ("PK\x03\x04....", "save the table as CSV"),
        ("\0\0\0\x01\0", "not text"),
        ("from_lat,from_lon,to_lat,to_lon\n1,2,3,4", "cpsp import-osm"),
    ],
)
def test_what_is_unclear_is_named(cli, ask, pairs, named):
    assert named in cli.error("query", "index.h5", cli.file("p", pairs))


def test_columns_that_do_not_fit(cli, ask):
    cli.file("p", "a,b\n1,2")
    assert "'a', 'b'" in cli.error("query", "index.h5", "p", "--columns", "a,c")
    assert "source,target" in cli.error("query", "index.h5", "p", "--columns", "x=a", status=2)


def test_no_first_row_is_taken_for_a_title(ask):
    assert ask("x,2\n1\n1,2\n").column("status") == ["bad_row", "bad_row", "ok"]


def test_nodes_named_like_columns(cli):
    index = cli.index("s,t,4\nsource,s,1\n")
    assert cli("query", index, cli.file("p", "s,t\n")).column("distance") == ["4"]
    assert cli("query", index, cli.file("p", "source,target\nsource,t\n")).column("distance") == [
        "5"
    ]


def test_the_longest_line(cli, ask):
    longest = "source,target,note\n1,2," + "x" * (MAX_LINE - 4)
    assert ask(longest + "\n").out.endswith("xx,5,ok\n")
    assert "line 2 is longer than" in cli.error("query", "index.h5", cli.file("p", longest + "x\n"))
