"""Inputs past a limit are refused at once, in a process with little memory and time."""

import json

import pytest

from tests.importers.osm.maps import osm
from tests.support import error_of

resource = pytest.importorskip("resource")


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def test_an_endless_profile(cli):
    command = "import-osm", cli.file("m.osm", osm("ab", "ab")), "-o", "m.h5"
    assert "over 1 MiB" in error_of(*command, "--profile", "/dev/zero", preexec_fn=cap)


def test_a_raster_in_one_huge_tile(cli):
    rasterio, side = pytest.importorskip("rasterio"), 20_000
    tiling = {"tiled": True, "blockxsize": side, "blockysize": side, "sparse_ok": True}
    place = {"crs": 4326, "transform": rasterio.Affine(1e-4, 0, -1, 0, -1e-4, 1)}
    rasterio.open("h.tif", "w", "GTiff", side, side, 1, dtype="int16", **place, **tiling).close()
    command = "import-osm", cli.file("m.osm", osm("ab", "ab")), "-o", "m.h5", "--profile", "foot"
    assert "in one block" in error_of(*command, "--elevation", "h.tif", preexec_fn=cap)


def test_a_small_polygon_whose_sides_would_take_too_many_vertices(cli):
    pytest.importorskip("pyogrio")
    ring = [[1e7 * (at % 2), at] for at in range(20_000)]
    crs = {"type": "name", "properties": {"name": "EPSG:3857"}}
    zigzag = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    features = [{"type": "Feature", "properties": {}, "geometry": zigzag}]
    cli.file("z.json", json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    cli("import-osm", cli.file("m.osm", osm("ab", "ab")), "-o", "m.h5")
    command = "reweight", "m.h5", "-o", "new.h5", "--areas", "z.json"
    assert "over 20,000,000 vertices" in error_of(*command, preexec_fn=cap)
