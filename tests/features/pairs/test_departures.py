"""`query --at`."""

import json
from zoneinfo import ZoneInfo

import numpy as np
import pandas
import pytest

from cpsp.errors import CpspError
from cpsp.routing.departures import Departures, with_departures
from cpsp.tables.columns import TableLayout
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from tests.importers.osm.maps import osm
from tests.support import ROOT

GRAPH = "source,target,weight\na,b,{}\nb,c,{}\na,c,{}\n"


@pytest.fixture
def indexes(cli):
    cli.index(GRAPH.format(1, 1, 5), name="free.h5")
    for name, weights in (("peak.h5", (4, 4, 5.5)), ("night.h5", (1, 0, 5))):
        new = cli.file("new.csv", GRAPH.format(*weights))
        cli("reweight", "free.h5", "--weights", new, "-o", name, "--decimals", 1)
    return "free.h5", "--at", "7-10,16:30-19=peak.h5", "--at", "22-5=night.h5"


def test_each_pair_is_answered_from_the_index_of_its_hours(cli, indexes):
    expected = {
        "2015-01-15 07:00": "5.5,ok,a c",
        "2015-01-15T10:00:00+01:00": "2.0,ok,a b c",
        "1/15/2015 4:30 PM": "5.5,ok,a c",
        "15 Jan 2015 04:59": "1.0,ok,a b c",
        "": "2.0,ok,a b c",
        "soon": ",bad_row,",
        "201501150800": "5.5,ok,a c",
        "2015-01-15": ",bad_row,",
        "20150115T080000": "5.5,ok,a c",
        "2015-02-31 08:00": ",bad_row,",
        "0 days 08:00:00": "5.5,ok,a c",
        "23:00": "1.0,ok,a b c",
    }
    rows = [f"a,c,{departure}" for departure in expected]
    pairs = cli.file("pairs.csv", "\n".join(["source,target,departure", *rows]))
    done = cli("query", *indexes, pairs, "--paths")
    assert done.out.splitlines()[1:] == [f"a,c,{key},{value}" for key, value in expected.items()]
    assert "3 bad_row (lines 7, 9, 11" in done.err


def test_weekdays(cli, indexes):
    expected = {
        "2027-01-08 08:00": "5.5",  # A Friday.
        "2027-01-10 08:00": "2.0",
        "2027-01-11 08:00": "5.5",
        "2027-01-10 04:00": "1.0",
        "2027-01-11 04:00": "1.0",
        "2027-01-09 04:00": "2.0",
        "": "2.0",
        "soon": "",
    }
    rows = ["source,target,departure", *(f"a,c,{one}" for one in expected)]
    asked = "query", "free.h5", cli.file("pairs.csv", "\n".join(rows)), "--at", "Mo-Fr 7-10=peak.h5"
    assert cli(*asked, "--at", "sat,Sunday 22-5=night.h5").column("distance") == [
        *expected.values()
    ]
    assert cli(*asked, "--at", "Sa-Su=night.h5").column("distance")[:3] == ["5.5", "1.0", "5.5"]
    assert "overlap" in cli.error(*asked, "--at", "Su 23-8=night.h5", status=2)
    assert "day of the week" in cli.error(*asked, "--at", "Di 7-8=night.h5", status=2)
    cli.file("pairs.csv", "source,target,departure\na,c,08:00\n")
    assert "line 2: the departure has no date" in cli.error(*asked)


def test_a_file_of_several_blocks_keeps_its_order(cli, indexes):
    hours = np.random.default_rng(0).integers(24, size=6000)
    rows = [f"a,c,{hour}:15,{'x' * 200}{row}" for row, hour in enumerate(hours)]
    rows[-1] = f'a,c,{hours[-1]}:15,"x, y"'
    pairs = cli.file("pairs.csv", "\n".join(["source,target,departure,note", *rows]))
    by_hour = "1" * 5 + "2" * 2 + "5" * 3 + "2" * 7 + "5" * 2 + "2" * 3 + "1" * 2
    figures = {"1": "1.0", "2": "2.0", "5": "5.5"}
    expected = [f"{row},{figures[by_hour[hour]]},ok" for row, hour in zip(rows, hours, strict=True)]
    assert cli("query", *indexes, pairs).out.splitlines()[1:] == expected


def test_timestamps_in_parquet_and_a_column_of_another_name(cli, indexes):
    left = pandas.to_datetime(["2015-01-15 12:00", "2015-01-15 08:00", None], utc=True)
    pandas.DataFrame({"source": "a", "target": "c", "left": left}).to_parquet("pairs.parquet")
    assert "--columns departure=NAME" in cli.error("query", *indexes, "pairs.parquet")
    query = "query", *indexes, "pairs.parquet", "--columns", "departure=left"
    assert "--timezone" in cli.error(*query)
    assert cli(*query, "--timezone", "UTC").column("distance") == ["2.0", "5.5", "2.0"]
    left = left.tz_convert("Asia/Tokyo")
    pandas.DataFrame({"source": "a", "target": "c", "left": left}).to_parquet("pairs.parquet")
    assert cli(*query).column("distance") == ["2.0", "5.5", "2.0"]
    assert cli(*query, "--timezone", "America/New_York").column("distance") == ["5.5", "1.0", "2.0"]


def leaving(cli, *departures):
    return cli.file("pairs.csv", "\na,c,".join(["source,target,departure", *departures]))


@pytest.mark.parametrize(
    "departure", ["2024-07-01T06:30Z", "2024-07-01 06:30+00:00", "1719815400", "1719815400000"]
)
def test_utc_needs_a_time_zone(cli, indexes, departure):
    query = "query", *indexes, leaving(cli, "2024-07-01 06:30", departure), "-o", "-"
    assert "line 3: the time is in UTC" in cli.error(*query)
    assert cli(*query, "--timezone", "Europe/Lisbon").column("distance") == ["2.0", "5.5"]
    assert cli(*query, "--timezone", "UTC").column("distance") == ["2.0", "2.0"]


def test_one_instant_does_not_get_two_answers(cli, indexes):
    pairs = leaving(cli, "2025-03-04T07:30+02:00", "2025-03-04T06:30+01:00")
    assert "line 3: the time has another offset" in cli.error("query", *indexes, pairs)
    done = cli("query", *indexes, pairs, "--timezone", "Europe/Athens")
    assert done.column("distance") == ["5.5", "5.5"]
    seasons = leaving(cli, "2025-03-04T07:30+02:00", "2025-07-04T07:30+03:00")
    assert cli("query", *indexes, seasons).column("distance") == ["5.5", "5.5"]


def test_a_zone_must_exist_and_needs_a_date(cli, indexes):
    query = "query", *indexes, leaving(cli, "08:00Z"), "--timezone"
    assert "add the date" in cli.error(*query, "Europe/Lisbon")
    assert cli(*query, "UTC").column("distance") == ["5.5"]
    for name in ("Lisbon", "Europe", ""):
        assert "not a known time zone" in cli(*query, name, status=2).err


def test_a_date_beside_the_clock_tells_summer_from_winter(cli, indexes):
    rows = "source,target,date,departure_time\na,c,01/07/2024,06:30Z\na,c,01/12/2024,06:30Z\n"
    query = "query", *indexes, cli.file("pairs.csv", rows), "--timezone", "Europe/Lisbon"
    assert "line 2: the date does not show" in cli.error(*query)
    assert cli(*query, "--date-order", "dmy").column("distance") == ["5.5", "2.0"]
    assert cli(*query, "--date-order", "mdy").column("distance") == ["2.0", "2.0"]


def test_a_departure_has_its_local_date(cli):
    def days(*departures):
        layout = with_departures(TableLayout(("source", "target"), are_numbers))
        table = read_table(TextFile(leaving(cli, *departures), None), [layout], Reading())
        reader = Departures(table, "--at", ZoneInfo("Asia/Tokyo"), None)
        found = np.concatenate([reader.days(block) for block in table.blocks()])
        return found.astype("M8[D]").astype(str).tolist()

    assert days("2025-03-04 23:00", "2025-03-04 23:00Z", "8:00") == [
        "2025-03-04",
        "2025-03-05",
        "NaT",
    ]
    with pytest.raises(CpspError, match="--date-order"):
        days("04/03/2025 8:00")


def test_one_extract_imported_for_two_moments(cli):
    ways = {"ab": "", "bc": "motor_vehicle:conditional=no @ (07:00-10:00)", "cd": "", "befc": ""}
    extract = cli.file("map.osm", osm("a---b---c---d\n    |   |\n    e---f", ways))
    for name, when in (("noon.h5", "2025-03-04T12:00"), ("peak.h5", "2025-03-04T08:00")):
        cli("import-osm", extract, "--when", when, "-o", name)
    pairs = cli.file("pairs.csv", "source,target,departure\n97,100,8:00\n97,100,12:00\n")
    done = cli("query", "noon.h5", pairs, "--at", "7-10=peak.h5", "--paths")
    assert done.column("path") == ["97 98 101 102 99 100", "97 98 99 100"]


def test_one_extract_whose_roads_differ_by_the_hour(cli):
    plan = "a---b---c---d\n    |   |\n    e---f"
    ways = {"ab": "", "bc": "toll=yes", "cd": "", "befc": "highway=service"}

    def imported(name, ways, *options, plan=plan):
        cli("import-osm", cli.file("map.osm", osm(plan, ways)), "-o", name, *options)

    imported("day.h5", ways)
    imported("peak.h5", ways | {"ab": "access=no", "bc": "toll=yes,oneway=yes"})
    ends = ["98,100", "100,98", "97,100"]
    rows = [f"{pair},{hour}:00" for pair in ends for hour in (8, 12)]
    pairs = cli.file("pairs.csv", "\n".join(["source,target,departure", *rows]))
    asked = pairs, "--paths", "--ways", "--figures", "toll_m,service_m"
    day, peak = (cli("query", name, *asked).rows() for name in ("day.h5", "peak.h5"))
    assert (day[2]["path"], peak[2]["path"]) == ("100 99 98", "100 99 102 101 98")
    assert peak[4]["status"] == "no_node"
    assert day[2]["ways"] != peak[2]["ways"]
    for main, at in (("day.h5", "7-10=peak.h5"), ("peak.h5", "10-7=day.h5")):
        found = cli("query", main, *asked, "--at", at).rows()
        assert (found[::2], found[1::2]) == (peak[::2], day[1::2])
    imported("foot.h5", ways | {"ab": "access=no"}, "--profile", "foot")
    imported("moved.h5", ways, plan=plan.replace("---", "-----").replace("   ", "     "))
    for other in ("foot.h5", "moved.h5"):
        assert "different maps" in cli.error("query", "day.h5", pairs, "--at", f"7-10={other}")


def test_coordinates_are_snapped_on_their_own_index(cli):
    cli("import-osm", ROOT / "data" / "town.osm", "-o", "free.h5")
    ring = [[-39.995, 35.002], [-39.988, 35.002], [-39.988, 35.009], [-39.995, 35.002]]
    flood = cli.file("flood.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    cli("reweight", "free.h5", "--areas", flood, "-o", "peak.h5")
    pairs = pandas.read_csv(ROOT / "data" / "town-pairs.csv")[:200]
    hours = np.random.default_rng(0).integers(5, 12, len(pairs))
    pairs.assign(departure=[f"{hour}:59" for hour in hours]).to_csv("pairs.csv", index=False)

    def features(*arguments):
        done = cli("query", *arguments, "pairs.csv", "--format", "geojson", "--snap-speed", 5)
        return json.loads(done.out)["features"]

    free, peak = features("free.h5"), features("peak.h5")
    assert free != peak
    assert features("free.h5", "--at", "7-10=peak.h5") == list(
        np.where((hours >= 7) & (hours < 10), peak, free)
    )
    cli("import-osm", ROOT / "data" / "town.osm", "--metric", "distance", "-o", "short.h5")
    assert "minimises" in cli.error("query", "free.h5", "pairs.csv", "--at", "7-10=short.h5")


def test_what_is_refused(cli, indexes):
    pairs = cli.file("pairs.csv", "source,target,departure\na,c,8:00\n")
    assert "overlap" in cli("query", *indexes, pairs, "--at", "4:59-6=peak.h5", status=2).err
    assert "HOURS=FILE" in cli("query", "free.h5", pairs, "--at", "peak.h5", status=2).err
    cli.file("late", (cli.folder / "peak.h5").read_bytes())
    assert "replace the input" in cli.error(
        "query", *indexes, "--at", "20-21=late", pairs, "-o", "late", status=2
    )
    other = cli.index(GRAPH.format(1, 1, 5).replace("\nb,", "\nd,"), name="other.h5")
    assert "different maps" in cli.error("query", *indexes, pairs, "--at", f"5-6={other}")
