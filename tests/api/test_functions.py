"""Every command beside its function, on the same input, from each kind of table."""

import datetime
import inspect
import io
import json
import os
from pathlib import Path

import geopandas
import numpy as np
import pandas
import polars
import pyarrow
import pytest
import shapely

import cpsp
from cpsp.cli.main import COMMANDS
from cpsp.cli.main import cpsp as commands
from tests.importers.osm.maps import osm
from tests.support import ROOT

TOWN = ROOT / "data" / "town.osm"
KINDS = {
    "path": (lambda name: Path(name), pandas.DataFrame),
    "pandas": (pandas.read_csv, pandas.DataFrame),
    "polars": (polars.read_csv, polars.DataFrame),
    "arrow": (lambda name: polars.read_csv(name).to_arrow(), pyarrow.Table),
}
#: By command: its arguments, and its options as Python gives them.
JOBS = {
    "query": ("index.h5 pairs.csv", {"figures": ["toll_m"], "snap_speed": 4}),
    "matrix": ("index.h5 points.csv points.csv", {"shard": "1/2"}),
    "nearest": ("index.h5 points.csv points.csv", {"k": 3, "within": "2min", "reverse": True}),
    "accessibility": ("index.h5 points.csv points.csv", {"within": [60, 150], "sum": "jobs"}),
    "coverage": (
        "index.h5 points.csv points.csv",
        {"within": [0, 60], "weight": "jobs", "by": "place"},
    ),
    "sites": ("index.h5 points.csv points.csv", {"count": 2, "weight": "jobs", "within": 90}),
    "flows": ("index.h5 pairs.csv", {"sum": ["cars"]}),
    "route": ("index.h5 points.csv", {"approach": "kerb", "start": "7:30"}),
    "tour": ("index.h5 points.csv", {"approach": "kerb", "open": True, "start": "7:30"}),
    "match": ("index.h5 trace.csv", {"accuracy": 5}),
    "apsp": ("index.h5", {}),
    "places": ("shops.osm", {"tag": "shop", "keep": "brand"}),
}
STAGES = {
    "import-osm": ("town.osm", {"profile": "foot", "exclude": ["ferry"], "no_turn_costs": True}),
    "import-graph": ("links.csv", {"undirected": True, "carry": "toll"}),
    "partition": ("graph.h5", {"method": "kcenter", "cells": 4}),
    "preprocess": ("graph.h5", {"method": "alt", "landmarks": 3}),
    "prune": ("index.h5", {"limit": 4, "backup": "none"}),
    "reweight": ("index.h5", {"speeds": "speeds.csv"}),
}
OTHERS = {"explain", "isochrone", "calibrate", "info", "verify", "draw", "bench", "warm"}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("functions")
    graph = cpsp.import_osm(TOWN, output=folder / "graph.h5")
    index = cpsp.preprocess(graph, output=folder / "index.h5")
    pairs = pandas.read_csv(ROOT / "data" / "town-pairs.csv").assign(cars=2.5)
    pairs.loc[3, "source_lat"] = 36
    points = pairs.iloc[:12, :2].set_axis(["lat", "lon"], axis=1)
    snapped = index.snap(points.lat, points.lon, snap_speed="free")
    tables = {
        "pairs": pairs,
        "points": points.assign(id=[f"p{i}" for i in range(12)], jobs=range(12)),
        "trace": pandas.DataFrame(index.routes(snapped[0], snapped[1])[0], columns=["lon", "lat"]),
        "links": pandas.DataFrame(
            {"source": ["a", "b"], "target": ["b", "c"], "weight": [1.5, 2], "toll": [4, 0]}
        ),
        "speeds": pandas.DataFrame({"way": np.unique(snapped[:3].way), "factor": 0.5}),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "town.osm").write_bytes(TOWN.read_bytes())
    (folder / "shops.osm").write_text(osm("ab", "ab", {"a": "shop=bakery,name=Bun,brand=B"}))
    return folder


@pytest.fixture
def here(made, cli):
    for file in made.iterdir():
        os.link(file, file.name)
    return cli


def flags(options):
    for name, value in options.items():
        yield f"--{name.replace('_', '-')}"
        if value is not True:
            yield ",".join(map(str, value)) if isinstance(value, list) else value


def given(kind, value):
    return KINDS[kind][0](value) if str(value).endswith(".csv") else value


def as_csv_reads(frame):
    frame = frame if isinstance(frame, pandas.DataFrame) else frame.to_pandas()
    return pandas.read_csv(io.StringIO(frame.to_csv(index=False)))


def test_every_command_is_tried_here():
    assert {*JOBS, *STAGES, *OTHERS} == {*COMMANDS}


@pytest.mark.parametrize("name", sorted({*COMMANDS} - {"warm"}))
def test_a_function_takes_its_commands_arguments_and_options(name):
    own = inspect.signature(getattr(cpsp, name.replace("-", "_"))).parameters
    params = [one for one in commands.get_command(None, name).params if one.expose_value]
    arguments = [one.name for one in params if one.param_type_name == "argument"]
    assert [*own][: len(arguments)] == arguments
    if "options" not in own:  # Those are a method's own.
        assert {one.name for one in params} - {"as_json"} <= {*own}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", JOBS)
def test_a_job_gives_its_commands_table(here, name, kind):
    line, options = JOBS[name]
    expected = here(name, *line.split(), *flags(options)).out
    arguments = [given(kind, one) for one in line.split()]
    found = getattr(cpsp, name)(*arguments, **options)
    assert type(found) is (KINDS[kind][1] if ".csv" in line else pandas.DataFrame)
    assert len(found) > 0
    pandas.testing.assert_frame_equal(
        as_csv_reads(found), pandas.read_csv(io.StringIO(expected)), check_dtype=False
    )
    assert getattr(cpsp, name)(*arguments, **options, output=Path("out.csv")) is None
    pandas.testing.assert_frame_equal(
        pandas.read_csv("out.csv"), as_csv_reads(found), check_dtype=False
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", STAGES)
def test_a_stage_gives_its_commands_file(here, name, kind):
    line, options = STAGES[name]
    here(name, line, *flags(options), "-o", "expected.h5")
    options = {key: given(kind, value) for key, value in options.items()}
    found = getattr(cpsp, name.replace("-", "_"))(given(kind, line), **options)
    assert isinstance(found, cpsp.Index)
    expected = cpsp.open("expected.h5")
    assert found._artifact.tree().fingerprint() == expected._artifact.tree().fingerprint()


@pytest.mark.parametrize("kind", KINDS)
def test_isochrones_are_a_geodataframe_or_wkb(here, kind):
    here("isochrone", "index.h5", "points.csv", "--within", "60,90", "-o", "out.geojson")
    expected = geopandas.read_file("out.geojson")
    found = cpsp.isochrone(
        "index.h5", given(kind, "points.csv"), within=[datetime.timedelta(minutes=1), 90]
    )
    if kind == "arrow":
        found = geopandas.GeoDataFrame.from_arrow(found)
    elif kind == "polars":
        found = geopandas.GeoDataFrame(
            found.to_pandas(), geometry=shapely.from_wkb(found["geometry"]), crs=4326
        )
    assert found.crs == expected.crs
    for column in ("id", "within", "status"):
        assert found[column].tolist() == expected[column].tolist()
    assert (
        found.geometry.to_wkt().fillna("").tolist()
        == expected.geometry.to_wkt().fillna("").tolist()
    )


def test_the_other_functions(here):
    assert cpsp.info("index.h5") == json.loads(here("info", "index.h5", "--json").out)
    assert cpsp.info(cpsp.import_graph("links.csv"))["nodes"] == 3
    assert cpsp.verify(cpsp.open("index.h5"), pairs=50) is None
    cpsp.draw("graph.h5", output="own.geojson", seed=3)
    here("draw", "graph.h5", "-o", "expected.geojson", "--seed", 3)
    assert Path("own.geojson").read_text() == Path("expected.geojson").read_text()
    (expected,) = json.loads(here("bench", "index.h5", "--pairs", 99, "--json", "-").out)["methods"]
    (found,) = cpsp.bench("index.h5", pairs=99).to_dict("records")
    assert found | {"query_ns": 0} == expected | {"query_ns": 0}
    trips = cpsp.query("index.h5", pandas.read_csv("pairs.csv"))
    trips = trips.iloc[:, :4].assign(observed_s=(2 * trips.duration_s).round())
    trips.to_csv("observed.csv", index=False)
    here("calibrate", "graph.h5", "observed.csv", "-o", "fit.toml")
    profiles = cpsp.calibrate("graph.h5", trips), Path("fit.toml").read_text()
    assert len({one.partition("\n\n")[2] for one in profiles}) == 1


def test_a_frame_keeps_its_index_its_types_and_its_own_status(here):
    pairs = pandas.read_csv("pairs.csv").iloc[5:0:-2].assign(status="new", tag=[1, "x", None])
    pairs["kind"] = pandas.Categorical(["a", "b", "a"])
    found = cpsp.query("index.h5", pairs, paths=True)
    pandas.testing.assert_frame_equal(
        found.iloc[:, :8], pairs.rename(columns={"status": "input_status"})
    )
    assert found.status.tolist() == ["ok", "no_road", "ok"]
    assert found.duration_s.isna().tolist() == found.path.isna().tolist() == [False, True, False]
    assert [*cpsp.query("index.h5", pairs[:0]).columns] == [*found.columns[:-1]]


def test_a_named_index_gives_the_labels(here):
    points = pandas.read_csv("points.csv").set_index("id").rename_axis("cell")
    assert cpsp.nearest("index.h5", points[:2], points).target.tolist() == ["p0", "p1"]


def test_geopandas_in_any_system(here):
    points = pandas.read_csv("points.csv")
    shapes = geopandas.points_from_xy(points.lon, points.lat, crs=4326)
    layer = geopandas.GeoDataFrame(points[["id", "jobs"]], geometry=shapes).to_crs(32624)
    layer.to_file("layer.gpkg")
    expected = cpsp.accessibility("index.h5", points, points, within=100).count_100.tolist()
    for sources in (layer, "layer.gpkg"):
        found = cpsp.accessibility("index.h5", sources, layer, within=100)
        assert found.geometry.equals(layer.geometry)
        assert found.count_100.tolist() == expected
    found = cpsp.accessibility("index.h5", pyarrow.table(layer.to_arrow()), layer, within=100)
    assert found["count_100"].to_pandas().astype("Int64").tolist() == expected
    assert {*cpsp.nearest("index.h5", layer, layer).geom_type} == {"Point"}
    assert {*cpsp.route("index.h5", layer[:3]).geom_type} == {"LineString"}
    assert [*cpsp.isochrone("index.h5", layer[:1], within=60)] == [
        "id",
        "jobs",
        "within",
        "status",
        "geometry",
    ]
    flooded = cpsp.reweight(
        "index.h5", areas=layer[:1].assign(geometry=layer[:1].buffer(100))[["geometry"]]
    )
    assert cpsp.matrix(flooded, points[:2]).status.tolist() == [
        "ok",
        "unreachable",
        "unreachable",
        "ok",
    ]
    with pytest.raises(cpsp.CpspError, match="keep=True"):
        cpsp.reweight(flooded, areas=layer[1:2].assign(geometry=layer[1:2].buffer(100)))


@pytest.mark.parametrize(
    ("options", "error", "said"),
    [
        ({"k": 0}, cpsp.CpspError, "--k: '0' is not a whole number"),
        ({"within": "5km"}, cpsp.CpspError, "--within"),
        ({"within": [1200, 1800]}, cpsp.CpspError, "--within"),
        ({"max_snap": None}, cpsp.CpspError, "--max-snap is None"),
        ({"format": "xlsx"}, cpsp.CpspError, "--format"),
        ({"snap_speed": -1}, cpsp.CpspError, "--snap-speed"),
        ({"output": "points.csv"}, cpsp.CpspError, "would replace the input"),
        ({"strict": True}, cpsp.CpspError, "no_road"),
        ({"withn": 3}, TypeError, "withn"),
    ],
)
def test_bad_options(here, options, error, said):
    with pytest.raises(error, match=said):
        cpsp.nearest("index.h5", "points.csv", "points.csv", **options)


def test_what_is_no_table(here):
    for table in ([1, 2], polars.scan_csv("pairs.csv"), pandas.Series([1])):
        with pytest.raises(cpsp.CpspError, match="give a path, or a data frame"):
            cpsp.query("index.h5", table)


def test_the_array_methods_name_a_misuse(here):
    index, points = cpsp.open("index.h5"), pandas.read_csv("points.csv")
    shapes = shapely.points(points.lon, points.lat)
    for wrong in (
        points,
        points[["lat", "lon"]].values,
        (35.0, -39.99),
        shapes,
        ["35.01,-39.99"],
        polars.from_pandas(points),
        [(35.01, -39.99)],
    ):
        for method in (
            index.matrix,
            index.legs,
            lambda one: index.distances(one, one),
            lambda one: index.nearest(one, one),
        ):
            with pytest.raises(ValueError, match=r"snap\(lat, lon\)"):
                method(wrong)
    for lat, lon, said in (
        (points.lon, points.lat, "swapped"),
        (-39.99, 35.005, "swapped"),
        (3.9e6, 4e5, "projected"),
    ):
        with pytest.raises(ValueError, match=said):
            index.snap(lat, lon)
    assert np.isnan(index.snap([1.0, np.nan], [1.0, 2]).snap_m).all()


def test_a_matrix_of_several_figures(here):
    index, names = cpsp.open("index.h5"), ["distance_m", "residential_m", "duration_s"]
    nodes = index.nodes[::20]
    expected = [index.matrix(nodes, nodes[:3], figure=name) for name in names]
    np.testing.assert_array_equal(index.matrix(nodes, nodes[:3], figure=names), expected)


def test_labels_in_place_of_ids_and_lost_places(here):
    index, points = cpsp.open("index.h5"), pandas.read_csv("points.csv")
    with pytest.raises(ValueError, match="may be labels"):
        index.matrix(points.id)
    nodes, snapped = index.nodes[:2], index.snap([points.lat[0], np.nan, 1], [points.lon[0], 0, 1])
    for places in ([nodes[0], -5], snapped):
        with pytest.raises(ValueError, match=r"places\[1\].*skip_bad_places"):
            index.accessibility(nodes, places, within=900)
        assert index.accessibility(nodes, places, within=900, skip_bad_places=True).tolist() == [
            1,
            1,
        ]
    with pytest.raises(ValueError, match="swapped"):
        index.match(points.lon, points.lat)


def test_a_frames_geometry_goes_before_its_stale_coordinates(here):
    points = pandas.read_csv("points.csv")[:3]
    shapes = geopandas.points_from_xy(points.lon + 0.002, points.lat, crs=4326)
    expected = cpsp.accessibility("index.h5", points.assign(lon=shapes.x), points, within=60).snap_m
    moved = geopandas.GeoDataFrame(points, geometry=shapes)
    for sources in (
        moved,
        moved.geometry,
        pyarrow.table(moved.to_arrow(geometry_encoding="geoarrow")),
    ):
        found = cpsp.accessibility("index.h5", sources, points, within=60)
        assert np.array(found["snap_m"]).tolist() == expected.tolist()
