"""Ids or positions, labels, and tables in several files."""

from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


@pytest.mark.parametrize(
    ("command", "table", "ids", "positions"),
    [
        ("matrix", "node,X,Y\n1,10,0.009\n", "node=node", "lat=Y,lon=X"),
        ("matrix", "node,wkt\n1,POINT (10 0.009)\n", "node=node", "geometry=wkt"),
        ("matrix", "node,lat,lon\n2,0.009,10\n1,0.009,10\n", "node=node", "lat=lat,lon=lon"),
        (
            "query",
            "u,v,lat1,lon1,lat2,lon2\n1,2,0,10,0,10\n",
            "source=u,target=v",
            "source_lat=lat1,source_lon=lon1,target_lat=lat2,target_lon=lon2",
        ),
    ],
)
def test_ids_that_contradict_their_positions(cli, street, command, table, ids, positions):
    said = cli.error(command, street, cli.file("p.csv", table))
    assert said.endswith(f"--columns {positions} or --columns {ids}\n")
    for columns in (ids, positions):
        assert cli(command, street, "p.csv", "--columns", columns).err == ""


def test_a_late_contradiction_is_found(cli, street):
    header = "source,target,source_lat,source_lon,target_lat,target_lon\n"
    cli.file("p.csv", header + "1,2,0,10,0.009,10\n" * 40_000 + "1,2,0,10,0.027,10\n")
    assert "line 40002 has ids" in cli.error("query", street, "p.csv", "-o", "out.csv")


@pytest.mark.parametrize(
    ("table", "label"),
    [
        ("node,lat,lon\n2,0.009,10\n", "2"),
        ("node,lat,lon\n2,0.0095,10.001\n", "2"),
        ("node,lat,lon\n77,0.009,10\n", "77"),
        ("osm_id,X,Y\n880001,10,0.009\n", "880001"),
        ("osm_id,X,Y\n4,10,0.009\n", "4"),
        ("osm_id,wkt\n4,POINT (10 0.009)\n", "4"),
    ],
)
def test_ids_and_positions_with_one_sensible_reading(cli, street, table, label):
    done = cli("matrix", street, cli.file("p.csv", table), "depot.csv")
    assert (done.column("source"), done.column("distance_m"), done.err) == (
        [label],
        ["1000.76"],
        "",
    )


def test_columns_that_only_sound_like_ids_or_positions(cli, street):
    times = "start,end,from_lat,from_lon,to_lat,to_lon\n7:00,8:00,0,10,0,10\n"
    assert cli("query", street, cli.file("p.csv", times)).err == ""
    for table in ("id,location\n2,Main Street\n", "node,location\n2,Main Street\n"):
        done = cli("matrix", street, cli.file("p.csv", table), "depot.csv")
        assert (done.column("distance_m"), done.err) == (["1000.76"], "")
    assert "mere labels" in cli.error(
        "matrix", street, cli.file("p.csv", 'id,at\n2,"0.01, 10.0"\n')
    )


@pytest.mark.parametrize("command", ["matrix", "nearest"])
def test_labels(cli, street, command):
    def run(table, *options, how=cli):
        return how(command, street, cli.file("p.csv", table), "depot.csv", *options)

    assert "'a' is listed more than once" in run(twice := "id,node\na,1\nb,2\na,3\n", how=cli.error)
    assert run(twice, "--ignore", "id").column("source") == ["1", "2", "3"]
    assert run(twice, "--columns", "id=id").column("source") == ["a", "b", "a"]
    assert "missing more than once" in run("id,node\na,1\n,2\n,3\n", how=cli.error)
    assert run("node\n1\n1\n").err == ""
    assert run("id,name,node\n,a,1\n,b,2\n").column("source") == ["a", "b"]
    assert run("name,node\nNA,3\nNA,2\n").column("source") == ["3", "2"]
    assert run("id,lat,lon\n,0,10\n,0,10\n").column("source") == ["1", "2"]


def test_the_places_of_nearest_may_share_a_name_but_no_id(cli, street):
    command = "nearest", street, "depot.csv", "p.csv", "-k", 2
    cli.file("p.csv", "name,node\nBun,2\nBun,3\n")
    assert cli(*command).column("target") == ["Bun", "Bun"]
    cli.file("p.csv", "id,node\nBun,2\nBun,3\n")
    assert "more than once" in cli.error(*command)


def test_a_named_range_index_is_a_column(cli, street):
    zones = pd.DataFrame({"node": [1, 2]}, pd.RangeIndex(101, 105, 2, name="id"))
    zones.to_parquet("zones.parquet")
    assert cli("matrix", street, "zones.parquet", "depot.csv").column("source") == ["101", "103"]
    cli("accessibility", street, "zones.parquet", "depot.csv", "--within", 9, "-o", "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet")[["node"]], zones)


def test_decimal_ids(cli, street):
    ids = pa.array([Decimal(2), Decimal("2.5"), Decimal(0)], pa.decimal128(38, 9))
    pq.write_table(pa.table({"source": ids, "target": [1] * 3}), "p.parquet")
    assert cli("query", street, "p.parquet").column("status") == ["ok", "bad_row", "no_node"]


def test_a_folder_of_parquet_files_is_a_table(cli, street):
    pairs = pd.DataFrame({"source": [1, 2, 10], "target": [3, 4, 1], "day": ["a/b", None, "c"]})
    pq.write_to_dataset(pa.Table.from_pandas(pairs), "trips", ["source", "day"])
    cli.file("trips/_SUCCESS", "")
    rows = cli("query", street, "trips").rows()
    found = [(row["source"], row["target"], row["day"], row["status"]) for row in rows]
    assert found == [("1", "3", "a/b", "ok"), ("2", "4", "", "ok"), ("10", "1", "c", "no_node")]
    assert "replace the input" in cli.error(
        "query", street, "trips", "-o", "trips/a.parquet", status=2
    )
    cli.file("trips/part-9.parquet", "PAR1 cut short")
    assert "part-9.parquet is a truncated" in cli.error("query", street, "trips")
    pairs[["day"]].to_parquet("trips/part-9.parquet")
    assert "other columns" in cli.error("query", street, "trips")
    Path("empty").mkdir()
    assert "name one file" in cli.error("query", street, "empty")


def test_thousands_of_blank_names_stay_short(cli, street):
    cli.file("p.csv", "source,target" + "," * 2000 + "\n1,2\n")
    cli("query", street, "p.csv", "-o", "out.parquet")
    names = pq.read_schema("out.parquet").names
    assert len(set(names)) == 2005
    assert max(map(len, names)) < 20


def test_columns_have_a_limit(cli, street):
    cli.file("p.csv", "source,target" + ",a" * 20_000 + "\n1,2\n")
    assert "limit of 20,000 columns" in cli.error("query", street, "p.csv")


def test_a_geometry_counts_though_its_first_cells_are_empty(cli, street):
    cli.file(
        "late.csv",
        "id,geometry\n" + "".join(f"{i},\n" for i in range(2, 152)) + "1,POINT (10 0.009)\n",
    )
    assert cli("matrix", street, "late.csv", "depot.csv").column("distance_m")[-1] == "1000.76"


def test_the_ends_of_a_pair_may_hold_geometries(cli, street):
    cli.file("pairs.csv", "origin,destination\nPOINT (10 0),POINT (10 0.009)\n")
    assert cli("query", street, "pairs.csv").column("distance_m") == ["1000.76"]
