"""The manual's study, skim, volumes, round and morning peak, from the first command to the last."""

import json
import shutil
from pathlib import Path

import geopandas
import h5py
import numpy as np
import pandas
import pytest
import rasterio

from tests.features.matching import test_speeds as fleet
from tests.importers.osm.layers import box, layer, line, projected
from tests.importers.osm.maps import osm
from tests.importers.osm.test_hills import raster
from tests.manual import examples, run, warnings, write_extract
from tests.support import ROOT, real_data

#: A river runs between the two streets, and the only bridge is far to the east.
BANKS = "a-b-------c\n          |\ns-e-f-----d"


def test_the_study(cli):
    town = osm(BANKS, "abc cd dfes", {"s": "amenity=school"})
    write_extract("city.osm.pbf", cli.file("town.osm", town))
    raster(lambda east, _: east / 100, "heights.tif")
    raster(lambda east, south: (east > 0) & (south > -50) & (south < 250), "people.tif", nodata=0)
    districts = box(0, -0.4, 1, 0.2, population=30), box(5, 1.8, 6, 2.4, population=10)
    projected(layer(cli, *districts), "districts.gpkg")
    projected(layer(cli, box(2.5, 1.5, 3.5, 2.5), name="water.geojson"), "flood.gpkg")
    (feature,) = json.loads(examples("study.md", "json")[0])["features"]
    layer(cli, line((2, 0), (2, 2), **feature["properties"]), name="bridge.geojson")
    plots = [box(x, -0.1, x + 0.2, 0.1, name=f"plot {x}") for x in range(0, 12, 2)]
    projected(layer(cli, *plots, name="land.geojson"), "plots.gpkg")
    (result,) = warnings(cli, *examples("study.md", "sh"))
    today, shares, gains, losses = (
        geopandas.read_file(f"{name}.gpkg") for name in ("today", "shares", "gains", "losses")
    )
    assert today.count_900.tolist() == [0, 1]
    assert shares.count_900 @ shares.population == pytest.approx(1)
    assert gains.count_900_change.tolist() == [1, 0]
    assert losses.count_900_change.tolist() == [0, -1]
    assert gains.geometry.equals(geopandas.read_file("districts.gpkg").geometry)
    assert Path("gains.png").stat().st_size > 1000
    exec("".join(examples("study.md", "python")), cells := {})
    for name, expected in (("counts", today), ("gains", gains), ("losses", losses)):
        assert cells[name].filter(like="count").equals(expected.filter(like="count"))
    assert cells["people_who_lose"] == 10
    served, cut = geopandas.read_file("served.gpkg"), pandas.read_csv("cut-off.csv")
    assert served.share_900[:2].tolist() == cells["served"].share_900[:2].tolist() == [0, 1]
    with rasterio.open("walk.tif") as walk:
        assert served.people_900.sum() == (walk.read(1) <= 900).sum() == cut.people_900_baseline[0]
    assert 0 < cut.cut_off[0] < cut.people[0] == served.people.sum()
    chosen = geopandas.read_file("next.gpkg")
    assert len(chosen) == 5
    assert chosen.people.tolist() == cells["chosen"].people.tolist()
    assert cells["chosen"].attrs["served"] == cut.people[0] > served.people_900.sum()
    assert "warning" not in result


def test_the_skim_and_the_volumes_of_a_model(cli):
    for name in ("Anaheim_net.tntp", "Anaheim_trips.tntp"):
        shutil.copy(real_data(f"demand/{name}"), name)
    cli.file("zones.txt", "".join(f"{zone}\n" for zone in range(1, 39)))
    skim, _, volumes, _ = examples("flows.md", "sh")
    run(cli, skim, volumes.splitlines()[0])
    exec(examples("flows.md", "python")[0], names := {})
    with h5py.File("skim.omx") as file:
        np.testing.assert_array_equal(file["data/length"], names["feet"])
        minutes = file["data/distance"][:]
    links = pandas.read_csv("Anaheim_net.tntp", sep="\t", skiprows=9, header=None)
    flows, selected = names["flows"], names["selected"]
    assert flows.trips @ links[5].to_numpy()[flows.way - 1] == pytest.approx(minutes.sum(), 1e-4)
    assert selected.trips.max() == flows.trips.max()
    assert pandas.read_csv("volumes.csv").query("from_node <= 38").trips.sum() == pytest.approx(
        104694.4
    )


def test_the_tolls_and_the_volumes_of_a_map(cli):
    write_extract("city.osm.pbf")
    pairs = pandas.read_csv(ROOT / "data" / "town-pairs.csv")
    pairs.assign(cars=3, lorries=0.5).to_csv("trips.csv", index=False)
    _, tolls, volumes, bridge = examples("flows.md", "sh")
    run(cli, tolls, volumes.splitlines()[1])
    trips, links = pandas.read_csv("tolls.csv").dropna(subset="ways"), pandas.read_csv("city.csv")
    on_roads = trips.distance_m - trips.source_snap_m - trips.target_snap_m
    assert links.cars @ links.length_m == pytest.approx(3 * on_roads.sum(), 1e-4)
    way = str(links.way[links.cars.idxmax()])
    run(cli, bridge.replace("4230891", way))
    links, users = pandas.read_csv("bridge.csv"), [way in one.split() for one in trips.ways]
    assert links.cars @ links.length_m == pytest.approx(3 * on_roads[users].sum(), 1e-4)


def test_the_delivery_round(cli):
    write_extract("city.osm.pbf")
    cli.file("stops.csv", examples("rounds.md", "csv")[0])
    cli.file("drivers.csv", examples("rounds.md", "csv")[-1])
    assert warnings(cli, *examples("rounds.md", "sh")) == []
    assert pandas.read_csv("first.csv").target[[0, 4]].tolist() == ["bob", "ann"]
    legs = pandas.read_csv("legs.csv")
    assert legs.target.tolist() == ["bakery", "school", "clinic", "market"]
    assert geopandas.read_file("legs.geojson").duration_s.equals(legs.duration_s)
    exec(examples("rounds.md", "python")[0], names := {})
    assert names["legs"].distances.tolist() == legs.duration_s.tolist()


def test_from_orders_to_each_vans_stops_and_times(cli):
    write_extract("city.osm.pbf")
    for name, table in zip(("orders.csv", "vans.csv"), examples("tours.md", "csv"), strict=True):
        cli.file(name, table)
    (warning,) = warnings(cli, *examples("tours.md", "sh"))
    assert "1 stop (1 capacity)" in warning
    assert Path("plan.csv").read_text() == examples("tours.md", "text")[0]
    assert Path("plan.png").stat().st_size > 10_000
    plan, legs = pandas.read_csv("plan.csv"), geopandas.read_file("legs.geojson")
    assert legs.arrival_s.tolist() == plan.arrival_s[plan.sequence > 1].tolist()
    exec(examples("tours.md", "python")[0], names := {})
    assert names["plan"].arrival_s.equals(plan.arrival_s)


def test_the_morning_peak(cli):
    write_extract("city.osm.pbf", cli.file("town.osm", fleet.TOWN))
    cli.file("log.csv", fleet.log(30, "08:00", slowdown=2) + fleet.log(30, "13:00", first=30))
    cli.file("trips.csv", "source,target,departure\n97,101,09:59\n97,101,10:00\n")
    assert warnings(cli, *examples("match.md", "sh")) == []
    peak, later = pandas.read_csv("durations.csv").duration_s
    assert peak == pytest.approx(2 * (sum(fleet.BLOCKS) + fleet.WAIT), rel=0.03)
    assert later == float(cli("query", "city.h5", "trips.csv").column("duration_s")[1]) < peak
    exec(examples("match.md", "python")[0], names := {})
    assert names["metres"] == pytest.approx(geopandas.read_file("routes.geojson").distance_m.sum())
