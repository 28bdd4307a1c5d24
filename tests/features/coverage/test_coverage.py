"""`coverage` against the same sums over `nearest`."""

from pathlib import Path

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import cpsp
from tests import manual
from tests.support import ROOT
from tests.tables.test_rasters import GRID, UTM, save

WITHIN = [60, 120]


@pytest.fixture(scope="module")
def town():
    return cpsp.preprocess(cpsp.import_osm(ROOT / "data" / "town.osm"))


@pytest.fixture(scope="module")
def people():
    pairs = pandas.read_csv(ROOT / "data" / "town-pairs.csv")
    points = pairs.iloc[:, :2].set_axis(["lat", "lon"], axis=1)
    points.loc[5, "lat"] = 36
    rng = np.random.default_rng(0)
    wards = rng.choice(["a", "b", None], len(points))
    return points.assign(population=rng.integers(1, 99, len(points)), ward=wards)


@pytest.fixture(scope="module")
def places(people):
    return people[["lat", "lon"]][:3].assign(id=["x", "y", "z"], beds=[3, 4, 5])


@pytest.fixture(scope="module")
def flooded(town, people):
    water = shapely.Point(people.lon[0], people.lat[0]).buffer(0.002)
    areas = geopandas.GeoDataFrame(geometry=[water], crs=4326)
    return cpsp.preprocess(cpsp.reweight(town, areas=areas))


def sums(rows, weight="population"):
    """Of some rows of `nearest`."""
    people, reached = rows[weight].astype(float), rows.status == "ok"
    found = {"people": people.sum()}
    for cutoff in WITHIN:
        near = people[rows.duration_s <= cutoff].sum()
        found |= {f"people_{cutoff}": near, f"share_{cutoff}": near / people.sum()}
    return found | {
        "unreachable": people[~reached].sum(),
        "mean_duration_s": np.average(rows.duration_s[reached], weights=people[reached])
        if reached.any()
        else np.nan,
        "no_road": people[rows.status == "no_road"].sum(),
    }


def agree(row, expected, suffix=""):
    found = {name: float(row[name + suffix]) for name in expected}
    assert found == pytest.approx(expected, nan_ok=True)


def test_in_all_by_a_column_and_by_place(flooded, people, places):
    ranks = cpsp.nearest(flooded, people, places)
    assert {*ranks.status} == {"ok", "unreachable", "no_road"}

    def run(by):
        return cpsp.coverage(flooded, people, places, within=WITHIN, weight="population", by=by)

    assert [*run(None)] == [*sums(ranks)]
    agree(run(None).iloc[0], sums(ranks))
    for by, own, column in (("ward", "ward", "ward"), ("place", "id", "target")):
        found = run(by)
        assert found.people.sum() == people.population.sum()
        for key, rows in ranks.groupby(ranks[column].fillna("")):
            (row,) = found[found[own].fillna("") == key].to_dict("records")
            agree(row, sums(rows))
    assert found.beds.tolist() == [3, 4, 5, pandas.NA]


def test_a_baseline_gives_both_states_and_who_is_cut_off(town, flooded, people, places):
    before, after = (cpsp.nearest(one, people, places) for one in (town, flooded))
    options = {"within": WITHIN, "weight": "population", "baseline": town}
    (row,) = cpsp.coverage(flooded, people, places, **options).to_dict("records")
    agree(row, sums(after))
    old = {name: value for name, value in sums(before).items() if name != "people"}
    agree(row, old, "_baseline")
    agree(row, {name: sums(after)[name] - value for name, value in old.items()}, "_change")
    lost = before[(before.status == "ok") & (after.status != "ok")]
    assert row["cut_off"] == lost.population.sum() > 0
    found = cpsp.coverage(flooded, people, places, **options, by="place").set_index("id")
    then, now = (one.population[one.target == "x"].sum() for one in (before, after))
    assert (found.people_baseline["x"], found.people_change["x"]) == (then, now - then)
    assert found.cut_off["x"] == lost.population[lost.target == "x"].sum()


@pytest.mark.parametrize("form", ["gpkg", "geojson", "csv", "parquet"])
def test_a_raster_by_district(cli, town, places, form):
    save("people.tif", np.random.default_rng(0).random((40, 40), np.float32))
    west, north = GRID.c, GRID.f
    boxes = [shapely.box(west + x, north - 900, west + x + 600, north) for x in (0, 600, 9000)]
    districts = geopandas.GeoDataFrame({"code": [7, 8, 9]}, geometry=boxes, crs=UTM)
    districts.to_file("districts.gpkg")
    options = {"within": WITHIN, "by": "districts.gpkg", "output": f"out.{form}"}
    cpsp.coverage(town, "people.tif", places, **options)
    found = getattr(pandas, f"read_{form}", geopandas.read_file)(f"out.{form}")
    ranks = cpsp.nearest(town, "people.tif", places)
    row, column = np.divmod(np.arange(1600), 40)
    for number, rows in ranks.groupby(np.where(row < 30, column // 20, 3)):
        agree(found.iloc[number], sums(rows, "value"))
    assert found.code.fillna(0).tolist() == [7, 8, 9, 0]
    assert found.people[2] == 0
    assert np.isnan(found.share_60[2])
    if form == "gpkg":
        assert found.crs == UTM
        assert found.geometry.tolist() == [*boxes, None]


def test_a_border_goes_to_the_first_and_an_overlap_to_both(town, places, caplog):
    west, middle, east, lat = -40.0, -39.995, -39.99, 35.005
    boxes = [
        shapely.box(a, 35, b, 35.01) for a, b in ((middle, east), (west, middle), (west, east))
    ]
    districts = geopandas.GeoDataFrame({"name": ["east", "west", "city"]}, geometry=boxes, crs=4326)
    points = pandas.DataFrame({"lon": [middle, west, -39.998, -39.98], "n": [1, 10, 100, 1000]})
    points = points.assign(lat=lat)
    found = cpsp.coverage(town, points, places, within=60, weight="n", by=districts[:2])
    assert found.people.tolist() == [1, 110, 1000]
    assert "overlap" not in caplog.text
    found = cpsp.coverage(town, points, places, within=60, weight="n", by=districts)
    assert found.people.tolist() == [1, 110, 111, 1000]
    assert found.geometry.tolist() == [*boxes, None]


def test_what_would_give_a_wrong_sum_is_refused(town, people, places, tmp_path):
    def run(people=people, **options):
        return cpsp.coverage(town, people, places, within=60, **options)

    lost = people.assign(lat=people.lat.where(people.index != 1))
    points = geopandas.GeoDataFrame(geometry=[shapely.Point(0, 0)], crs=4326)
    weighted = {"weight": "population"}
    for said, options in (
        ("--weight population, or say --ignore population", {}),
        ("is below zero", {"people": people.assign(population=-1), **weighted}),
        ("--skip-bad-people", {"people": lost, **weighted}),
        ("no file, and no column", {"by": "wards.gpkg", **weighted}),
        ("has no polygon", {"by": points, **weighted}),
        ("--by PLACE", {"people": people.assign(place="a"), "by": "place", **weighted}),
        ("no shapes", {"output": tmp_path / "out.gpkg", **weighted}),
    ):
        with pytest.raises(cpsp.CpspError, match=said):
            run(**options)
    assert run(ignore="population").people[0] == len(people)
    found = run(lost, skip_bad_people=True, **weighted)
    assert found.no_road[0] == people.population[[1, 5]].sum()


def test_a_map_has_words_a_scale_and_the_scenario(cli, town, flooded, people, places):
    options = {"within": "2min", "weight": "population", "baseline": town, "plot": "map.svg"}
    cpsp.coverage(flooded, people, places, **options)
    text = Path("map.svg").read_text()
    for words in (
        "within 2 min",
        "Change in minutes",
        "cut off",
        "no change",
        "closed area",
        " m<",
    ):
        assert words in text
    cpsp.coverage(flooded, people, places, **options, title="After the flood")
    assert ">After the flood<" in Path("map.svg").read_text()


def test_panels_with_one_heading_have_one_legend(cli, town, people, places):
    cpsp.accessibility(town, people, places, within=[20, 600], plot="map.svg")
    assert Path("map.svg").read_text().count(">3<") == 2


def test_a_layer_may_have_a_name_and_a_code(cli, town, people, places):
    points = geopandas.points_from_xy(places.lon, places.lat, crs=4326)
    layer = geopandas.GeoDataFrame({"name": [*"xyz"], "code": [7, 8, 9]}, geometry=points)
    layer.to_file("places.gpkg")
    layer.to_csv("places.csv", index=False)
    expected = cpsp.nearest(town, people, places).target
    for table in (layer, "places.gpkg", "places.csv"):
        assert cpsp.nearest(town, people, table).target.equals(expected)
    with pytest.raises(cpsp.CpspError, match="could be the id"):
        cpsp.nearest(town, people, places.assign(name="a", code=1)[["name", "code"]])
    with pytest.raises(cpsp.CpspError, match="could be the id"):
        cpsp.nearest(town, people, pandas.DataFrame({"name": [1], "code": 2, "location": "north"}))


def test_the_page(cli, people, places):
    for name in ("walk.h5", "flooded.h5"):
        cpsp.import_osm(ROOT / "data" / "town.osm", output=name)
    save("people.tif", np.ones((20, 20), np.uint8))
    people.to_csv("homes.csv", index=False)
    places.to_csv("clinics.csv", index=False)
    city = geopandas.GeoDataFrame(geometry=[shapely.box(-41, 34, -39, 36)], crs=4326)
    city.to_file("districts.gpkg")
    manual.run(cli, *manual.examples("coverage.md", "sh"))
    exec(manual.examples("coverage.md", "python")[0], names := {})
    assert names["districts"].people.tolist() == [400]
    assert geopandas.read_file("coverage.gpkg").people_900[0] == names["districts"].people_900[0]
    assert pandas.read_csv("clinics-load.csv").people.sum() == people.population.sum()
    assert pandas.read_csv("losses.csv").people_900_baseline[0] == names["districts"].people_900[0]
