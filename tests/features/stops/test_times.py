"""`route --start` and `--figures`."""

import numpy as np
import pytest

from tests.features.stops.test_command import legs, stops
from tests.importers.osm.maps import STEP, Map, osm

GRAPH = "source,target,weight\na,b,10\nb,c,20\nc,a,5\nd,a,1\n"
IN_MINUTES = "--weight-unit", "min"


def test_a_vehicle_waits_and_then_serves(cli):
    index = cli.index(GRAPH)
    rows = "1,c,3,,,8:35\n1,a,1,5,7:45,\n1,b,2,2,8:10,9:00\n2,a,1,,,\n2,d,2,,,\n2,b,3,,,\n"
    cli.file("s.csv", f"route,node,sequence,service_min,tw_start,latest\n{rows}")
    done = cli("route", index, "s.csv", "--start", "7:30", *IN_MINUTES)
    assert done.column("arrival_s") == ["28800.00", "30720.00", "", ""]
    assert done.column("late_s") == ["0.00", "0.00", "", ""]
    done = cli("route", index, "s.csv", "--start", "8:00:30", *IN_MINUTES)
    assert done.column("late_s")[:2] == ["0.00", "150.00"]
    assert "arrival_s" not in cli("route", index, "s.csv").out
    assert "--weight-unit" in cli.error("route", index, "s.csv", "--start", "8:00", status=2)
    assert "7:30" in cli.error("route", index, "s.csv", "--start", "8", *IN_MINUTES, status=2)


@pytest.mark.parametrize(
    ("column", "cells", "arrival"),
    [
        ("service", "0:05:00,", 900),
        ("dwell_time", "5 min,NA", 900),
        ("earliest", "3600,", 4200),
        ("earliest (h)", "1.5,", 6000),
        ("window_start", "2027-01-06 01:00,2027-01-06 03:00", 4200),
        ("earliest", "25:00,", 90600),
        ("unload_minutes", "5,5", "--columns service=unload_minutes"),
        ("time_window", "9-12,", "earliest=NAME"),
        ("due", "9:00,", "earliest=NAME"),
        ("service", "express,", "line 2, column service"),
        ("service", "-5,", "line 2, column service"),
        ("latest", "9,17", "may count hours"),
        ("latest", "noon,", "is not a time"),
        ("latest", "2027-01-06T09:00Z,", "local"),
        ("latest", "2027-01-06 09:00,2027-01-07 09:00", "several dates"),
    ],
)
def test_times_are_read_or_refused(cli, column, cells, arrival):
    first, second = cells.split(",")
    cli("import-graph", cli.file("graph.csv", GRAPH), "-o", "graph.h5")
    cli.file("s.csv", f"node,{column}\na,{first}\nb,{second}\n")
    asked = "route", "graph.h5", "s.csv", "--start", "0", *IN_MINUTES
    if isinstance(arrival, str):
        assert arrival in cli.error(*asked)
        assert cli(*asked, "--ignore", column).column("arrival_s") == ["600.00"]
    else:
        assert cli(*asked).column("arrival_s") == [f"{arrival}.00"]


def test_a_window_may_choose_the_direction(cli):
    """It is least driving to come to the second stop from behind, round the block."""
    Map(cli, osm("x-a---b\n  |   |\n  d---c", {"xa": "", "ab": "", "bcd": "", "da": ""}))

    def drive(latest):
        table = stops((1, 0, 90, ""), (5, 0, "", latest), (3, 0, 270, ""), header="heading,latest")
        done = legs(cli, table, "--start", "0", "--paths")
        return np.array(done.column("duration_s"), float), done.column("late_s")[0]

    (first, second), _ = drive("")
    (sooner, longer), late = drive(round(first - 1))
    assert (sooner < first, sooner + longer > first + second, late) == (True, True, "0.00")
    assert drive(round(sooner - 1))[0].tolist() == [first, second]


def test_figures_are_summed_along_the_legs(cli):
    Map(cli, osm("a---b\n|   |\nd---c", {"ab": "toll=yes", "bcda": ""}))
    table = stops((1, 0, 90), (3, 0, ""), (2, 0, ""), header="heading")
    done = legs(cli, table, "--figures", "toll_m,duration_s")
    assert done.out.startswith("route,source,target,duration_s,toll_m,status\n")
    assert np.array(done.column("toll_m"), float) / STEP == pytest.approx([2, 3], abs=1e-3)
    cli.index("source,target,weight,toll\na,b,1,2\nb,c,1,3\n", "--carry", "toll")
    done = cli("route", "index.h5", cli.file("s.csv", "node\na\nc\na\n"), "--figures", "toll")
    assert done.column("toll") == ["5", ""]
