"""An output's name tells its format, and no output replaces an input."""

import json
from pathlib import Path

import pytest


@pytest.fixture
def index(cli):
    cli.file("p.csv", "source,target\n1,2\n")
    cli.file("n.csv", "node\n1\n")
    return cli.index("1,2,5\n")


@pytest.mark.parametrize(
    "line",
    [
        "matrix index.h5 n.csv -o out.shp",
        "matrix index.h5 n.csv -o out.json",
        "matrix index.h5 n.csv -o out.h5.gz",
        "query index.h5 p.csv -o out.tsv",
        "query index.h5 p.csv -o out.KML",
        "query index.h5 p.csv --format csv -o out.geojson",
        "apsp index.h5 -o out.gpkg",
        "apsp index.h5 --matrix out.csv",
        "bench index.h5 --json out.csv",
        "preprocess graph.h5 -o out.parquet",
        "import-graph graph.txt -o out.graphml",
        "calibrate graph.h5 p.csv -o out.json",
    ],
)
def test_a_name_that_belies_the_format_is_refused(cli, index, line):
    assert "belies" in cli.error(*line.split(), status=2)
    assert not list(Path().glob("out*"))


def test_json_is_json(cli, index):
    cli.file("xy.csv", "node,lat,lon\n1,0,0\n2,0,1\n")
    cli("import-graph", "graph.txt", "--coordinates", "xy.csv", "-o", "placed.h5")
    cli("query", "placed.h5", "p.csv", "-o", "out.json")
    assert len(json.loads(Path("out.json").read_text())["features"]) == 1


@pytest.mark.parametrize(
    "line",
    [
        "query index.h5 p.csv -o ./p.csv",
        "matrix index.h5 n.csv -o index.h5",
        "query index.h5 p.csv --config settings -o settings",
        "reweight graph.h5 --weights graph.txt -o graph.txt",
        "import-graph net -o net/notes",
        "query index.h5 zones.dbf -o zones.shp",
        "query index.h5 zones.shp -o link",
        "query index.h5 p.csv --at 7-10=settings -o settings",
    ],
)
def test_no_part_of_an_input_is_replaced(cli, index, line):
    Path("net").mkdir()
    for name in ("settings", "net/notes", "zones.dbf", "zones.shp"):
        cli.file(name, "")
    Path("link").symlink_to("zones.dbf")
    assert "would replace the input" in cli.error(*line.split(), status=2)


def test_a_stage_may_replace_the_one_before(cli, index):
    cli("preprocess", "graph.h5", "-o", "graph.h5")
    assert cli("query", "graph.h5", "p.csv").column("distance") == ["5"]


def test_a_name_that_tells_no_format_is_kept(cli, index):
    cli("preprocess", "graph.h5", "-o", "index.db")
    cli("query", "index.db", "p.csv", "-o", "denver.co")
    assert Path("denver.co").read_text().endswith("1,2,5,ok\n")
