"""A raster as points, and as the grid of an output."""

import geopandas
import numpy as np
import pandas
import pyproj
import pytest
import rasterio
from rasterio.transform import Affine

import cpsp
from cpsp.tables import raster_table
from tests.support import ROOT

UTM = "EPSG:32624"
WEST, NORTH = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(-40.0, 35.012)
GRID = Affine(30, 0, WEST, 0, -30, NORTH)


@pytest.fixture(scope="module")
def town():
    return cpsp.preprocess(cpsp.import_osm(ROOT / "data" / "town.osm"))


@pytest.fixture
def places():
    pairs = pandas.read_csv(ROOT / "data" / "town-pairs.csv")
    return pairs.iloc[:4, :2].set_axis(["lat", "lon"], axis=1)


def save(path, values, crs=UTM, transform=GRID, **more):
    bands = values.reshape(-1, *values.shape[-2:])
    shape = *bands.shape[:0:-1], len(bands)
    with rasterio.open(path, "w", "GTiff", *shape, crs, transform, bands.dtype, **more) as file:
        file.write(bands)
    return path


@pytest.mark.parametrize("tiled", [False, True])
def test_cells_are_their_centres_and_the_output_has_their_grid(
    town, places, tmp_path, monkeypatch, tiled
):
    monkeypatch.setattr(raster_table, "_WINDOW_CELLS", 256)
    monkeypatch.setattr(raster_table, "_WIDEST_CELLS", 256)
    values = np.random.default_rng(0).integers(-1, 4, (37, 41)).astype(np.float32)
    values[16:32] = -1
    layout = {"tiled": True, "blockxsize": 16, "blockysize": 16} if tiled else {"blockysize": 2}
    path = save(tmp_path / "people.tif", values, nodata=-1, **layout)
    row, column = np.nonzero(values >= 0)
    centres = geopandas.points_from_xy(*rasterio.transform.xy(GRID, row, column), crs=UTM)
    cells = geopandas.GeoDataFrame({"value": values[row, column]}, geometry=centres)
    for job, options, names in (
        (cpsp.nearest, {"within": 100}, ("duration_s", "distance_m")),
        (cpsp.accessibility, {"within": [90, 200]}, ("count_90", "count_200")),
    ):
        expected = job(town, cells, places, **options)
        job(town, path, places, **options, output=tmp_path / "out.tif")
        with rasterio.open(tmp_path / "out.tif") as out:
            assert (out.crs, out.transform, out.descriptions) == (UTM, GRID, names)
            bands = out.read(masked=True)
        assert bands.mask[:, values < 0].all()
        assert expected[names[0]].nunique() > 1
        figures = expected[[*names]].astype(float).to_numpy().T
        np.testing.assert_array_equal(bands.data[:, row, column], figures)
    sums = [cpsp.accessibility(town, places, one, within=90, sum="value") for one in (path, cells)]
    assert sums[0].value_90.tolist() == sums[1].value_90.tolist()


def test_ranks_have_their_own_bands(town, places, tmp_path):
    path = save(tmp_path / "people.tif", np.ones((2, 3), np.uint8))
    cpsp.nearest(town, path, places, k=2, output=tmp_path / "out.tif")
    table = cpsp.nearest(town, path, places, k=2)
    assert [*table.columns[-3:]] == ["lon", "lat", "value"]
    with rasterio.open(tmp_path / "out.tif") as out:
        assert out.descriptions == ("duration_s", "distance_m", "duration_s_2", "distance_m_2")
        assert out.read(3).ravel().tolist() == table.duration_s[1::2].tolist()


@pytest.mark.parametrize(("nodata", "kept"), [(None, [0, 2.5, 7]), (7, [0, 2.5, 9999])])
def test_voids_are_left_out_declared_or_not(town, places, tmp_path, nodata, kept):
    values = np.array([[0, 2.5, 7, 9999, -9999, -99999, np.nan, -3.4e38, np.inf]], np.float32)
    path = save(tmp_path / "people.tif", values, nodata=nodata)
    assert cpsp.nearest(town, path, places).value.tolist() == kept


def test_a_band_is_named_and_longitudes_may_run_to_360(town, places, tmp_path):
    grid = Affine(0.002, 0, 320, 0, -0.002, 35.01)
    path = save(tmp_path / "ages.tif", np.array([[[1]], [[2]]], np.int16), "EPSG:4326", grid)
    with pytest.raises(cpsp.CpspError, match=r"2 bands; name one as in .*ages.tif:1"):
        cpsp.nearest(town, path, places)
    found = cpsp.nearest(town, f"{path}:2", places, columns="lat=lat,lon=lon")
    assert found[["lon", "lat", "value"]].values.tolist() == [[-39.999, 35.009, 2]]


def test_refusals(town, places, tmp_path):
    path = save(tmp_path / "people.tif", np.ones((40, 40)), crs=None)
    with pytest.raises(cpsp.CpspError, match="does not say where it lies"):
        cpsp.nearest(town, path, places)
    with pytest.raises(cpsp.CpspError, match="gives only points"):
        cpsp.query(town, save(path, np.ones((40, 40))))
    with pytest.raises(cpsp.CpspError, match="is no raster"):
        cpsp.nearest(town, places, path, output=tmp_path / "out.tif")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(cpsp.CpspError, match="damaged"):
        cpsp.nearest(town, path, places)
