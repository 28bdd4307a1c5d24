"""Points and polygons in, in any system, and layers out. GeoPandas is the judge."""

import json
import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.tables.conftest import KILOMETRE

UTM = "EPSG:32632"
LAYERS = ["gpkg", "shp", "fgb", "geoparquet", "geojson"]


def districts():
    """Three around the street's nodes 4, 1 and 2. The first is a ring, whose centre is outside."""
    ring = shapely.box(9.999, 0.026, 10.001, 0.028) - shapely.box(9.9995, 0.0265, 10.0005, 0.0275)
    small = [shapely.box(9.999, lat - 0.001, 10.001, lat + 0.001) for lat in (0, 0.009)]
    columns = {"id": ["Süd", "b", "c"], "people": pd.array([10, None, 30], "Int64"), "jobs": 1.5}
    shapes = [ring, shapely.MultiPolygon(small[:1]), small[1]]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_crs(UTM)


def save(frame, name, **options):
    (frame.to_parquet if name.endswith("parquet") else frame.to_file)(name, **options)
    return name


def load(name):
    return (gpd.read_parquet if name.endswith("parquet") else gpd.read_file)(name)


def kilometres(done):
    assert done.err == ""
    return [round(float(one) / KILOMETRE, 1) for one in done.column("distance_m")]


@pytest.mark.parametrize("suffix", LAYERS)
def test_polygons_in_a_national_grid_go_in_and_come_out(cli, street, suffix):
    given = districts()
    name = save(given, f"in.{suffix}", **{"fgb": {"SPATIAL_INDEX": "NO"}}.get(suffix, {}))
    done = cli("matrix", street, "depot.csv", name)
    assert (done.column("target"), kilometres(done)) == (["Süd", "b", "c"], [3.1, 0, 1])
    out = f"out.{suffix}"
    cli("accessibility", street, name, name, "--within", "3min", "--sum", "jobs", "-o", out)
    back = load(out)
    assert back.crs == ("EPSG:4326" if suffix == "geojson" else UTM)
    assert list(back.columns) == [
        "id",
        "people",
        "jobs",
        "jobs_180",
        "status",
        "snap_m",
        "geometry",
    ]
    assert back.jobs_180.tolist() == [1.5, 3, 3]
    assert (back.id[0], back.people[2]) == ("Süd", 30)
    assert (back.to_crs(UTM).symmetric_difference(given).area < 1).all()
    text = cli("accessibility", street, name, name, "--within", "180").out
    assert ("geometry" in text) == (suffix == "geoparquet")


@pytest.mark.parametrize("suffix", LAYERS[:-1])
def test_each_command_writes_layers_with_numbers_as_numbers(cli, street, suffix):
    out = f"out.{suffix}"
    cli.file("p.csv", "source;target;code;fid;share;Status\n1;4;007;5;1,5;a\n1;9;8;5;;b\n")
    cli("query", street, "p.csv", "--paths", "-o", out)
    back = load(out)
    assert (back.crs, back.geometry[0].length, back.geometry[1]) == (4326, 0.027, None)
    assert back.iloc[0, :6].tolist() == [1, 4, "007", 5, 1.5, "a"]
    assert np.isnan(back.duration_s[1]) and back.status.tolist() == ["ok", "no_node"]
    cli("isochrone", street, "depot.csv", "--within", "100,200", "-o", out)
    assert load(out).geometry[1].contains(load(out).geometry[0])
    cli("nearest", street, "depot.csv", "depot.csv", "-o", out)
    assert load(out).geometry.tolist() == [shapely.Point(10, 0)]
    cli("query", street, cli.file("none.csv", "source,target\n"), "-o", out)
    assert load(out).empty


def test_a_shapefile_keeps_its_cut_offs_apart_and_no_stale_part(cli, street):
    cli.file("p.csv", "lat,lon,population\n0,10,5\n")
    cli.file("out.qix", "stale")
    options = ("--within", "900,1800", "--sum", "population", "-o", "out.shp")
    assert (
        "population_900 is popula_900"
        in cli("accessibility", street, "p.csv", "p.csv", *options).err
    )
    assert load("out.shp").popul_1800.tolist() == [5]
    assert not Path("out.qix").exists()


def test_one_of_several_layers_is_named(cli, street):
    save(districts(), "city.gpkg", layer="districts")
    save(districts()[1:], "city.gpkg", layer="schools")
    for name in ("city.gpkg", "city.gpkg:parks"):
        said = cli.error("matrix", street, name)
        assert all(word in said for word in ("city.gpkg:districts", "schools"))
    assert kilometres(cli("matrix", street, "depot.csv", "city.gpkg:schools")) == [0, 1]
    arguments = ("nearest", street, "depot.csv", "city.gpkg:schools", "-o", "city.gpkg")
    assert "replace the input" in cli.error(*arguments, status=2)


@pytest.mark.parametrize("name", ["New!/a.gpkg", "a;b.shp", "why?/a#1.fgb", "folder!/a.shp"])
def test_signs_in_a_path_are_no_syntax(cli, street, name):
    path = Path(name.replace("?", "") if os.name == "nt" else name)  # Windows allows no ?.
    save(districts()[2:], f"plain{path.suffix}")
    path.parent.mkdir(exist_ok=True)
    for part in Path().glob("plain.*"):
        part.rename(path.with_suffix(part.suffix))
    given = path.parent if "folder" in name else path
    assert kilometres(cli("matrix", street, "depot.csv", given)) == [1]


POINT = shapely.Point(10, 0.018)
PROJECTED = shapely.set_srid(gpd.GeoSeries([POINT], crs=4326).to_crs(UTM)[0], 32632)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("geometry", POINT.wkt),
        ("WKT", "POINT Z (10 0.018 5)"),
        ("Lage", POINT.wkt),
        ("the_geom", shapely.to_wkb(PROJECTED, hex=True, include_srid=True)),
        ("geom", f"SRID=32632;{PROJECTED.wkt}"),
        ("location", json.dumps(POINT.__geo_interface__)),
        ("shape", POINT.buffer(0.0001, cap_style="square").wkt),
    ],
)
def test_geometries_in_a_table_win_over_its_labels(cli, street, column, cell):
    pd.DataFrame({"id": [1, 2], column: [cell, "POINT (oops"]}).to_csv("p.csv", index=False)
    rows = cli("matrix", street, "depot.csv", "p.csv").rows()
    assert [(row["distance_m"][:4], row["status"]) for row in rows] == [
        ("2001", "ok"),
        ("", "bad_row"),
    ]


def test_pairs_of_geometries_and_geoarrow(cli, street):
    cli.file("p.csv", f"origin_wkt,destination_wkt\nPOINT (10 0),{POINT.wkt}\n")
    assert kilometres(cli("query", street, "p.csv")) == [2]
    # The ring's centre lies on the street, and a point inside the ring does not.
    for frame, far in ((districts(), 3.1), (districts().set_geometry(districts().centroid), 3)):
        save(frame, "p.parquet", geometry_encoding="geoarrow")
        assert kilometres(cli("matrix", street, "depot.csv", "p.parquet")) == [far, 0, 1]


def test_ids_of_features_are_labels(cli, street):
    feature = {"type": "Feature", "id": 17, "properties": {}, "geometry": POINT.__geo_interface__}
    cli.file("p.json", json.dumps({"type": "FeatureCollection", "features": [feature]}))
    assert cli("matrix", street, "p.json").column("source") == ["17"]
    save(districts().assign(id=[7, 8, 9]), "p.gpkg", FID="id")
    assert cli("matrix", street, "p.gpkg", "depot.csv").column("source") == ["7", "8", "9"]


def test_text_is_decoded_once(cli, street):
    save(districts()[:1], "p.shp", encoding="cp1252")
    Path("p.cpg").unlink()
    cli.file("p.json", districts()[:1].to_json(to_wgs84=True, ensure_ascii=False).encode("cp1252"))
    for name in ("p.shp", "p.json"):
        assert "is not UTF-8; give the file's --encoding" in cli.error("matrix", street, name)
        done = cli("matrix", street, name, "--encoding", "cp1252")
        assert (done.column("source"), done.err) == (["Süd"], "")
    save(districts()[:1], "own.shp")
    assert cli("matrix", street, "own.shp", "--encoding", "cp1251").column("source") == ["Süd"]
    Path("own.cpg").unlink()
    assert cli("matrix", street, "own.shp").column("source") == ["Süd"]


def test_a_layer_of_geometries_alone(cli, street):
    save(districts()[["geometry"]], "p.gpkg")
    done = cli("accessibility", street, "p.gpkg", "p.gpkg", "--within", "180")
    assert done.out.startswith("count_180,status,snap_m\n1,ok,")
    assert done.out.endswith("\n2,ok,0.0\n2,ok,0.0\n")


def test_polygons_are_drawn_as_areas(cli, street):
    from matplotlib.image import imread

    def coloured(frame):
        name = save(frame, "p.gpkg")
        cli("accessibility", street, name, name, "--within", "180", "--plot", "map.png")
        return (np.ptp(imread("map.png")[..., :3], axis=2) > 0.2).sum()

    wide = districts().set_geometry(districts().buffer(400))
    assert coloured(wide) > coloured(wide.set_geometry(wide.centroid)) + 10_000
