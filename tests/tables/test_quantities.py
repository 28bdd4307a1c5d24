"""One number means the same in a cell, an option and a Python argument."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cpsp
from cpsp.errors import CpspError
from cpsp.runtime.arguments import as_ids, as_number, as_numbers
from cpsp.runtime.quantities import FACTOR, KMH, SECONDS, parse_number, parse_whole, split_unit
from cpsp.tables.columns import TableLayout
from cpsp.tables.quantities import NumberColumn
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile


def column_of(path, unit, mark=None):
    table = read_table(TextFile(str(path)), [TableLayout(("key",), lambda _: False)], Reading())
    column = NumberColumn(table, 1, unit, mark)
    return np.concatenate([column.read(block) for block in table.blocks()]).tolist()


@pytest.fixture
def read(tmp_path):
    def read(name, cells, unit=SECONDS, mark=None):
        pd.DataFrame({"key": 1, name: cells}).to_csv(tmp_path / "t.csv", index=False)
        return column_of(tmp_path / "t.csv", unit, mark)

    return read


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *((text, SECONDS, 1200) for text in ("1 200", "1'200", "1,200.0", "1.200,0", "1.2e3")),
        *((text, SECONDS, 5400) for text in ("90min", "1,5 h", "1:30:00", "PT1H30M", "1h 30m")),
        ("0 days 00:00:45.500000", SECONDS, 45.5),
        ("1 day, 0:00:01", SECONDS, 86401),
        ("30 mph", KMH, 48.28032),
        ("10m/s", KMH, 36),
        ("20 %", FACTOR, 0.2),
    ],
)
def test_spellings(read, text, unit, value):
    assert read("value", [text], unit) == [parse_number(text, unit)] == [value]
    assert as_numbers([text], "value", unit).tolist() == [value]


@pytest.mark.parametrize(
    ("name", "unit", "size"),
    [
        *((name, SECONDS, 60) for name in ("delay (min)", "delay_minutes", "Delay in Min.")),
        ("delay_ms", SECONDS, 0.001),
        ("min_delay", SECONDS, 1),
        ("delay_peak_hour", SECONDS, 1),
        ("delays", SECONDS, 1),
        *((name, KMH, 1.609344) for name in ("speed (miles/h)", "speedMph", "speed_mph_mean")),
        ("speed_ms", KMH, 3.6),
        ("speed [km/h]", KMH, 1),
        ("speed_min", KMH, 1),
        *((name, FACTOR, 0.01) for name in ("factor_%", "factor (per cent)", "factor_pct")),
    ],
)
def test_units_in_a_header(read, name, unit, size):
    assert read(name, [2], unit) == [2 * size]


def test_a_unit_counts_once_and_an_unknown_one_is_refused(read):
    assert read("delay (min)", ["2", "2 min", "0:02:00"]) == [120] * 3
    with pytest.raises(CpspError, match=r"is no unit.*--ignore ticks"):
        read("delay (ticks)", [2])
    with pytest.raises(CpspError, match="min/km"):
        read("speed (min/km)", [2], KMH)
    with pytest.raises(CpspError, match="is in %"):
        read("speed_%", [2], KMH)


@pytest.mark.parametrize("text", ["1,200", "5:30", "1,200 s"])
def test_two_readings_are_not_guessed(read, text):
    with pytest.raises(CpspError, match="ambiguous"):
        read("delay", [text, "900"])
    with pytest.raises(ValueError, match="may be"):
        parse_number(text, SECONDS)


def test_what_settles_a_mark(read):
    assert read("delay", ["1,200"], mark="point") == [1200]
    assert read("delay", ["1,200", "2,000.5"]) == [1200, 2000.5]
    with pytest.raises(CpspError, match="--decimal-mark"):
        read("delay", ["1.200"] * 50_000 + ["2,5"])
    assert [parse_whole(text) for text in ("1,000", "1e3", "1 000")] == [1000] * 3
    with pytest.raises(ValueError, match="whole"):
        parse_whole("1.000")


def test_typed_columns(tmp_path):
    durations = pa.array([90_000, None], pa.duration("ms"))
    for values in (durations, pa.array([Decimal("1.5"), None], pa.decimal128(38, 9))):
        pq.write_table(pa.table({"key": [1, 2], "delay (min)": values}), tmp_path / "t")
        np.testing.assert_equal(column_of(tmp_path / "t", SECONDS), [90, np.nan])


def test_traffic_files(cli, street):
    def seconds(option, text):
        cli("reweight", street, option, cli.file("t.csv", text), "-o", "new.h5")
        return cli("query", "new.h5", cli.file("p", "1,3\n")).column("duration_s")[0]

    assert seconds("--speeds", "way,factor_pct\n10,50\n") == seconds("--speeds", "1,2,12.5\n")
    in_minutes = seconds("--turns", "from,via,to,delay_min\n1,2,3,5\n")
    assert in_minutes == seconds("--turns", "1,2,3,300\n")
    assert (
        seconds("--speeds", "1,2,30,0\n")
        == seconds("--speeds", "from,to,speed,rate\n1,2,9,0")
        == ""
    )
    assert seconds("--speeds", "1,2,30,8.3\n") == seconds("--speeds", "1,2,30,,a remark\n") != ""


def test_a_late_row_settles_the_amounts(cli, street):
    cli.file("p.csv", "node,jobs\n" + '1,"2,000"\n' * 30_000 + '1,"1,000,000"\n')
    done = cli("accessibility", street, "depot.csv", "p.csv", "--within", 9, "--sum", "jobs")
    assert done.column("jobs_9") == ["61000000"]


def test_cut_offs(cli, street):
    def within(text, how=cli, **more):
        return how("accessibility", street, "depot.csv", "depot.csv", "--within", text, **more)

    assert "count_900,count_1800,status" in within("15min,900,0:30:00").out
    for text in ("1,800", "900,1,800", "86,400", "7,5", "1,5h", "1.800"):
        assert "thousands" in within(text, cli.error, status=2)
    assert within("60,120,300").err == within("60,600").err == within("1, 800").err == ""
    assert "give seconds" in within("2km", cli.error, status=2)


def test_python_arguments(cli, street):
    index = cpsp.open(street)
    for five_minutes in (
        np.timedelta64(5, "m"),
        datetime.timedelta(minutes=5),
        pd.Timedelta("5min"),
    ):
        assert index.accessibility([1], [2, 3, 4], within=five_minutes).tolist() == [2]
        assert index.accessibility([1], [2, 3, 4], within=[five_minutes, 200]).tolist() == [[2, 1]]
        assert index.nearest([1], [2, 3, 4], 3, five_minutes).indices.tolist() == [[0, 1, -1]]
    for amounts in (
        np.ma.array([1, 2], mask=[0, 1]),
        pd.Series([1, None], dtype="Int64"),
        [1, pd.NA],
    ):
        assert index.accessibility([1], [2, 3], amounts, 900).tolist() == [1]
    assert cpsp.build([Decimal(1)], [2], pd.to_timedelta(["2min"])).distances(1, 2) == 120
    long = 2**60 + 1
    for ids in (pd.Series([long, None], dtype="Int64"), pa.array([long, None]), [long, np.nan]):
        assert as_ids(ids).tolist()[0] == long


def test_the_axes_of_a_plane_share_their_marks(cli):
    cli.file("links.csv", "source,target,weight\n1,2,400\n")
    cli.file("xy.csv", 'node,x,y\n1,"500,000","5,500,000"\n2,"500,400","5,500,000"\n')
    cli("import-graph", "links.csv", "--coordinates", "xy.csv", "-o", "plane.h5")
    cli.file("points.csv", 'x,y\n500000,5500000\n"500,300","5,500,000"\n')
    done = cli("matrix", "plane.h5", "points.csv")
    assert (done.column("distance")[1], done.err) == ("300", "")
    cli.file("xy.csv", 'node,x,y\n1,"1,000",0\n2,"1,400",0\n')
    said = cli.error("import-graph", "links.csv", "--coordinates", "xy.csv", "-o", "plane.h5")
    assert "coordinate 1,000 may begin decimals" in said


def test_an_amount_that_says_it_is_missing_counts_as_nothing(cli, street):
    cli.file("places.csv", "node,jobs\n2,NA\n3,7\n4,nan\n")
    done = cli("accessibility", street, "depot.csv", "places.csv", "--within", 900, "--sum", "jobs")
    assert done.column("jobs_900") == ["7"]
    assert "empty in 2 of its rows" in done.err


def test_a_speed_with_a_negative_power_and_an_arrow_scalar():
    assert split_unit("speed [m s-1]", KMH)[1] == 3.6
    assert as_number(pa.scalar(datetime.timedelta(minutes=5)), "within", SECONDS) == 300
