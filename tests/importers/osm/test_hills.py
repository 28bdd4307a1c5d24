"""`import-osm --elevation`, on drawn maps over synthetic ground."""

import gzip
import math

import numpy as np
import pytest

import cpsp
from cpsp.artifacts.reader import read_artifact
from cpsp.features.calibration.trials import Trials
from tests.importers.osm.layers import box, layer, line
from tests.importers.osm.maps import STEP, Map, osm, way_id

rasterio, pyproj = pytest.importorskip("rasterio"), pytest.importorskip("pyproj")
STREET = osm("a    b    c", "abc")


def tobler(slope):
    return math.exp(-3.5 * (abs(slope + 0.05) - 0.05))


def raster(ground, name="h.tif", west=-2, east=12, crs=4326, unit="", **options):
    """`ground` gives heights from metres east and south. The bounds are in characters."""
    into = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    left, bottom, right, top = into.transform_bounds(west / 1000, -0.012, east / 1000, 0.002)
    shape = 56, 4 * (east - west)
    width, height = (right - left) / shape[1], (top - bottom) / shape[0]
    transform = rasterio.Affine(width, 0, left, 0, -height, top)
    rows, columns = np.indices(shape) + 0.5
    lon, lat = into.transform(left + width * columns, top - height * rows, direction="INVERSE")
    with rasterio.open(
        name, "w", "GTiff", *shape[::-1], 1, crs, transform, "float32", **options
    ) as file:
        file.write(ground(1000 * STEP * lon, -1000 * STEP * lat), 1)
        file.units = [unit]
    return name


def hilly(cli, xml, *rasters, profile="foot"):
    options = (word for one in rasters for word in ("--elevation", one))
    return Map(cli, xml, "--profile", profile, "--no-turn-costs", *options, method="dijkstra")


def kmh(file, ends):
    index = cpsp.open(file)
    seconds, metres = (index.distances(*map(ord, ends), figure=one) for one in index.figures)
    return 3.6 * metres / seconds


@pytest.mark.parametrize(
    ("profile", "slope", "up", "down"),
    [
        ("foot", 0.03, 5 * tobler(0.03), 5 * tobler(-0.03)),
        ("foot", 0.2, 5 * tobler(0.2), 5 * tobler(-0.2)),
        ("bicycle", 0.05, 15 * (6.01 - 0.4002 * 5) / 6.01, 15 * (6.01 + 0.2379 * 5) / 6.01),
        ("bicycle", 0.2, 4 * tobler(0.2), 15 * (6.01 + 0.2379 * 15) / 6.01),
        ("car", 0.2, 25, 25),
    ],
)
def test_an_even_slope(cli, profile, slope, up, down):
    found = hilly(cli, STREET, raster(lambda x, y: slope * x + 0.1 * y), profile=profile)
    assert (found.speed("ab"), found.speed("ca")) == (up, down)


def test_tiles_in_other_systems_and_units(cli):
    west = raster(lambda x, _: x / 10, "w.tif", east=6, crs=32631)
    east = raster(lambda x, _: x / 3.048, "e.tif", west=5, crs=3857, unit="ft")
    assert hilly(cli, STREET, west, east).speed("ac") == 5 * tobler(0.1)
    heights = np.tile(np.arange(1201) % 100 * 9, (1201, 1)).astype(">i2")
    packed = cli.file("s01e000.hgt.gz", gzip.compress(heights.tobytes(), 1))
    for tile in (cli.file("S01E000.hgt", heights.tobytes()), packed):
        assert hilly(cli, STREET, tile).speed("ac") == 5 * tobler(9 * 1.2 / STEP)


@pytest.mark.parametrize(
    ("unit", "size"),
    [("dm", 0.1), ("Centimetres", 0.01), ("US survey foot", 0.3048), ("m a.s.l.", 1)],
)
def test_the_unit_of_the_heights(cli, unit, size):
    heights = raster(lambda x, _: (2000 + x / 10) / size, unit=unit)
    assert hilly(cli, STREET, heights).speed("ac") == 5 * tobler(0.1)


def test_a_unit_that_the_user_names(cli):
    options = "--elevation", raster(lambda x, _: 20_000 + x), "--elevation-unit", "dm"
    found = Map(cli, STREET, "--profile", "foot", *options, method="dijkstra")
    assert found.speed("ab") == 5 * tobler(0.1)


@pytest.mark.parametrize("mark", [-32768, -9999, 9999, 32767, -3e38, 3e38])
def test_a_small_void_is_bridged(cli, mark):
    heights = raster(lambda x, _: np.where(abs(x - 300) < 30, mark, 99 + x / 10))
    assert hilly(cli, STREET, heights).speed("ab") == 5 * tobler(0.1)


@pytest.mark.parametrize(("kind", "height"), [("bridge=yes", 495), ("tunnel=yes", 585)])
def test_a_road_beneath_or_above_a_span_leaves_it_level(cli, kind, height):
    ways = {"ab": "", "bc": kind, "cd": "", "ef": ""}
    heights = raster(lambda x, _: np.where(abs(x - 3 * STEP) < 60, height, 540))
    found = hilly(cli, osm("   e\na b c  d\n   f", ways), heights)
    assert [found.speed(ends) for ends in ("ab", "bc", "cd", "da")] == [5] * 4


def test_no_folder_is_recorded(cli):
    folder = cli.folder / "secret"
    folder.mkdir()
    lines = layer(cli, line((2, 0), (2, 2), highway="path"), name="secret/plan.geojson")
    options = {
        "elevation": folder.parent / raster(lambda x, _: x / 10, "secret/h.tif"),
        "profile": cli.file("secret/slow.toml", 'base = "foot"'),
    }
    cpsp.import_osm(cli.file("secret/m.osm", STREET), output="m.h5", add=lines, **options)
    zones = cli.file("secret/zones.csv", "node\n1\n")
    graph = cli.file("secret/g.csv", "from_node_id,to_node_id,length,directed\n1,2,3,true\n")
    cli("import-graph", graph, "--zones", zones, "-o", "g.h5")
    assert not any(b"secret" in (cli.folder / name).read_bytes() for name in ("m.h5", "g.h5"))


def test_a_hill_within_one_segment(cli):
    hilly(cli, osm("a         b", "ab"), raster(lambda x, _: 200 - abs(x - 5 * STEP) / 5))
    assert kmh("map.h5", "ab") == pytest.approx(10 / (1 / tobler(0.2) + 1 / tobler(-0.2)), rel=0.05)


@pytest.mark.parametrize(("profile", "level", "loss"), [("foot", 5, 0.01), ("bicycle", 15, 0.03)])
def test_noise_does_not_slow_a_level_street(cli, profile, level, loss):
    noise = np.random.default_rng(1).normal
    xml = osm("abcdefghijk", "ab bc cd de ef fg gh hi ij jk")
    hilly(cli, xml, raster(lambda x, _: noise(50, 3, x.shape)), profile=profile)
    assert (kmh("map.h5", "ak") + kmh("map.h5", "ka")) / 2 > level * (1 - loss)


@pytest.mark.parametrize("kind", ["bridge=viaduct", "tunnel=yes"])
def test_spans_run_straight(cli, kind):
    def gorge(x, _):
        return x / 20 - 80 * (abs(x - 5 * STEP) < 2.5 * STEP)

    ways = {"ab": "", "bc": kind, "dc": kind, "de": "", "cf": "highway=steps"}
    found = hilly(cli, osm("a b  c  d e\n\n     f", ways), raster(gorge))
    assert [found.speed(ends) for ends in ("ab", "bc", "cd", "de")] == [5 * tobler(0.05)] * 4
    assert hilly(cli, osm("a    b    c", {"abc": kind}), "h.tif").speed("ab") == 5 * tobler(0.05)


def test_voids_and_rasters_that_cannot_serve(cli):
    xml = cli.file("m.osm", osm("a   b\n\n\nc   d", "ab cd"))
    command = "import-osm", xml, "-o", "m.h5", "--profile", "foot", "--elevation"
    far = raster(lambda x, _: x / 10, "far.tif", west=50, east=52)
    for void, nodata in ((0, 0), (-32768, None)):
        half = raster(lambda x, y, void=void: np.where(y < 200, 99 + x / 10, void), nodata=nodata)
        assert "1 of 2 roads, such as way 25444, have no elevation" in cli.error(*command, half)
        assert "far.tif" in cli(*command, half, "--elevation", far, "--ignore", "voids").err
        assert [kmh("m.h5", "ab"), kmh("m.h5", "cd")] == pytest.approx([5 * tobler(0.1), 5], 1e-3)
    clipped = raster(lambda x, y: np.where(x < 200, 500, 0), "clipped.tif")
    assert "looks like a raster's void" in cli.error(*command, clipped)
    assert cli(*command, clipped, "--ignore", "cliffs").err == ""
    assert "--ignore voids" in cli.error(*command, raster(lambda x, _: x / 10, east=2))
    assert "steeper than 45°" in cli.error(*command, raster(lambda x, _: 900 + 3 * x))
    assert "--elevation-unit dm" in cli.error(*command, raster(lambda x, _: 15_000 + x))
    assert "no unit of height" in cli.error(*command, raster(lambda x, _: x / 10, unit="degrees"))
    assert "laid out in feet" in cli.error(*command, raster(lambda x, _: x / 10, crs=2263))
    assert "misses the map" in cli.error(*command, far)
    assert "none.tif: No such file" in cli.error(*command, "none.tif")
    assert "neither GeoTIFF" in cli.error(*command, cli.file("v.tif", "<VRTDataset/>"))
    cut = cli.file("cut.tif", (cli.folder / clipped).read_bytes()[:2000])
    assert "damaged" in cli.error(*command, cut)


def test_slopes_survive_reweight_and_calibrate(cli):
    hilly(cli, osm("a  b  c  d", "ab bc cd"), raster(lambda x, _: x / 10))
    rows = f"osm_id,max_speed,speed_type\n{way_id('ab')},0.5,scale\n{way_id('bc')},2,km/h\n"
    up, areas = (
        5 * tobler(0.1),
        layer(cli, box(-1, -1, 3, 1, factor=0.5), box(3, -1, 6, 1, speed=2)),
    )
    for options in (["--speeds", cli.file("s.csv", rows)], ["--areas", areas]):
        cli("reweight", "map.h5", "-o", "new.h5", *options)
        assert [kmh("new.h5", one) for one in ("ab", "bc", "cd")] == pytest.approx(
            [up / 2, 2, up], 2e-3
        )
    cli("reweight", "new.h5", "-o", "new.h5", "--reset")
    assert kmh("new.h5", "ad") == kmh("map.h5", "ad")
    trips = Trials(read_artifact("new.h5"), 0, 1).at(np.log([2.0])).router
    ends = [trips.network.ids.find([ord(letter)]) for letter in "ad"]
    seconds = trips.network.figures[0].of(trips.costs(*ends, True))
    assert seconds == pytest.approx([9 * STEP * 3.6 / (up / 2)], 2e-3)
