"""`cpsp flows` and `Index.flows`."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import cpsp
from cpsp.features.flows import bands
from tests.importers.osm.maps import ALL_METHODS, STEP, Map, way_id
from tests.routing.test_route_sums import LINKS, ROADS
from tests.support import street_grid

TRIPS = np.array([[9, 1, 10.5], [0, 0, 100], [0, 0, 0]])
VOLUMES = "way,from_node,to_node,trips\nfast,1,2,11.5\non ward,2,3,110.5\n"


def write_omx(name, zones=(1, 2, 3), **matrices):
    with h5py.File(name, "w") as file:
        for key, matrix in matrices.items():
            file[f"data/{key}"] = matrix
        file["lookup/zone"] = zones
    return name


def test_pairs_omx_and_tntp_give_the_same(cli):
    index = cli.index(LINKS)
    pairs = cli.file("pairs.csv", "source,target,trips\n1,1,9\n1,2,1\n1,3,10.5\n2,3,100\n")
    tntp = "<NUMBER OF ZONES> 3\n<END OF METADATA>\nOrigin 1\n1 : 9; 2 : 1;\n3 : 10.5;\n"
    for demand in (
        (pairs,),
        (pairs, "--sum", "trips"),
        (cli.file("trips.tntp", tntp + "Origin 2\n3 : 100;\n"),),
        (write_omx("trips.omx", (3, 2, 1), cars=TRIPS[::-1, ::-1]),),
    ):
        assert cli("flows", index, *demand) == (VOLUMES, "")
    zones = np.arange(1, 4)
    found = cpsp.open(index).flows(zones[:, None], zones, TRIPS)
    assert (found.way.tolist(), found.trips.tolist()) == (["fast", "on ward"], [11.5, 110.5])


def test_through_keeps_the_trips_that_use_a_way(cli):
    index, demand = cli.index(LINKS), write_omx("trips.omx", cars=TRIPS, vans=2 * TRIPS)
    done = cli("flows", index, demand, "--sum", "cars,vans", "--through", "fast")
    assert done.out.splitlines()[1:] == ["fast,1,2,11.5,23", "on ward,2,3,10.5,21"]
    assert "--sum" in cli.error("flows", index, demand)
    assert cpsp.open(index).flows([1, 2], 3, through="fast").trips.tolist() == [1, 1]


def test_demand_with_no_route_is_totalled(cli):
    index, pairs = cli.index(LINKS), "source,target,cars\n1,2,1\n3,1,2.5\n1,7,4\n"
    command = "flows", index, cli.file("pairs.csv", pairs), "--sum", "cars"
    assert "1 no_node (line 4)" in cli.error(*command)
    done = cli(*command, "--skip-bad-trips")
    assert done.column("cars") == ["1"]
    assert "6.5 of 7.5 cars found no route" in done.err
    assert cpsp.open(index).flows([1, 3, 1], [2, 1, 7], [1, 2.5, 4]).unrouted == 6.5


@pytest.mark.parametrize("amount", ["-1", "many", "inf"])
def test_a_bad_amount_is_an_error_that_names_its_cell(cli, amount):
    index = cli.index(LINKS)
    pairs = cli.file("pairs.csv", f"source,target,cars\n1,2,1\n1,3,{amount}\n")
    said = cli.error("flows", index, pairs, "--sum", "cars", "-o", "out.csv")
    assert "line 3" in said
    assert "cars" in said
    tntp = cli.file("trips.tntp", f"Origin 1\n2 : 1;\n3 : {amount};\n")
    assert "line 3, to zone 3" in cli.error("flows", index, tntp, "-o", "out.csv")
    assert "from 1 to 1" in cli.error("flows", index, write_omx("trips.omx", cars=-TRIPS))
    assert not Path("out.csv").exists()


def test_the_threads_change_nothing(cli):
    arcs, random = street_grid(15)[0], np.random.default_rng(0)
    index = cli.index("".join(f"{tail},{head},{weight}\n" for tail, head, weight, _ in arcs.rows))
    opened, count = cpsp.open(index), 600_000
    demand = *random.choice(opened.nodes, (2, count)), random.random(count)
    one, three = (opened.flows(*demand, threads) for threads in (1, 3))
    assert one.trips.tobytes() == three.trips.tobytes()
    assert one.trips.sum() > count


@pytest.mark.parametrize("method", ALL_METHODS)
def test_on_a_map_a_trip_counts_by_the_share_that_it_covers(cli, method):
    Map(cli, ROADS, method=method)
    pairs = "source_lat,source_lon,target_lat,target_lon\n0,0.001,-0.001,0.008\n0,0.003,0,0.002\n"
    rows = cli("flows", "map.h5", cli.file("pairs.csv", pairs)).rows()
    found = {
        chr(int(row["from_node"])) + chr(int(row["to_node"])): (
            int(row["way"]),
            round(float(row["length_m"]) / STEP),
            round(float(row["trips"]), 3),
        )
        for row in rows
    }
    assert found == {
        "ab": (way_id("ab"), 4, 0.75),
        "ba": (way_id("ab"), 4, 0.25),
        "bc": (way_id("bc"), 4, 1),
        "cd": (way_id("cd"), 2, 0.5),
    }


def test_links_are_lines_in_their_direction_and_bands_in_a_picture(cli):
    Map(cli, ROADS)
    cli("flows", "map.h5", cli.file("pairs.csv", "98,97"), "-o", "v.geojson", "--plot", "v.png")
    (feature,) = json.loads(Path("v.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == [[0.004, 0], [0, 0]]
    assert feature["properties"]["trips"] == 1
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


def test_an_omx_file_whose_parts_do_not_fit(cli):
    command = "flows", cli.index(LINKS)
    uneven = write_omx("trips.omx", cars=TRIPS, vans=np.ones((4, 3)))
    assert "differ in shape" in cli.error(*command, uneven, "--sum", "cars,vans")
    assert "for the 3 zones" in cli.error(*command, write_omx("trips.omx", (1, 2), cars=TRIPS))
    assert "the same node" in cli.error(*command, write_omx("trips.omx", (1, 1, 2), cars=TRIPS))
    done = cli(*command, "trips.omx", "--columns", "source=zone,target=zone")
    assert done.column("trips") == ["110.5"]


def test_an_omx_file_without_a_mapping_must_have_all_zones(cli):
    command = "flows", cli.index(LINKS), "trips.omx"
    with h5py.File("trips.omx", "w") as file:
        file["data/cars"] = TRIPS
    assert cli(*command) == (VOLUMES, "")
    with h5py.File("trips.omx", "w") as file:
        file["data/cars"] = TRIPS[:2, :2]
    assert "has no mapping" in cli.error(*command)
    assert cli(*command, "--ignore", "mapping").column("trips") == ["1"]


def test_a_file_short_of_its_total_and_an_unknown_way_are_refused(cli):
    command = "flows", cli.index(LINKS), cli.file("t", "<TOTAL OD FLOW> 9\nOrigin 1\n2 : 4;\n")
    assert "has 4 trips where" in cli.error(*command)
    assert cli(*command, "--ignore", "total").column("trips") == ["4"]
    assert "no way 'fsat'" in cli.error(*command, "--ignore", "total", "--through", "fast,fsat")


@pytest.mark.parametrize(("side", "north"), [("right", -1), ("left", 1)])
def test_a_band_lies_on_the_side_that_traffic_keeps_to(cli, monkeypatch, side, north):
    Map(cli, ROADS, "--driving-side", side, method="dijkstra")
    drawn, band = [], bands._bands
    monkeypatch.setattr(bands, "_bands", lambda *given: drawn.extend(band(*given)) or drawn)
    cli("flows", "map.h5", cli.file("pairs.csv", "97,98"), "--plot", "v.svg")
    assert np.sign(drawn[0][:, 1].sum()) == north
