"""What is too long or too deep is refused at once, under a cap on memory and time."""

import gzip
import sqlite3
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from tests.importers.osm.maps import Map, osm
from tests.support import cpsp_environment

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's limits")
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
import cpsp.errors
for name in sys.argv[1:]:
    try:
        command = cpsp.route if name == "stops" else cpsp.match
        print(*command("map.h5", name, threads=1)["status"])
    except cpsp.errors.CpspError as error:
        print(error)
"""
DEPTH = 50_000


def bomb(start, filling):
    """It unpacks to 4 GiB."""
    return gzip.compress(start) + 4096 * gzip.compress(filling * ((1 << 20) // len(filling)))


def test_limits(cli):
    geopandas, shapely = (pytest.importorskip(one) for one in ("geopandas", "shapely"))
    Map(cli, osm("a---b", "ab"), method="dijkstra")
    wkb = struct.pack("<BII", 1, 7, 1) * DEPTH + shapely.Point(0, 0).wkb
    geojson = '{"type":"GeometryCollection","geometries":[' * DEPTH + "]}" * DEPTH
    cells = ["POINT(0 0)", "GEOMETRYCOLLECTION(" * DEPTH + "POINT(0 0)" + ")" * DEPTH]
    cells += [wkb.hex(), '"' + geojson.replace('"', '""') + '"']
    tags = b"".join(b"<a%d/>" % one for one in range(20_000))
    cases = {
        "name": (bomb(b"<gpx ><trk><name>", b"x"), "more than 1,000 characters"),
        "tag": (bomb(b'<gpx ><trk a="', b"x"), "more than 8 MiB"),
        "nest": (bomb(b"<gpx >", b"<a>"), "more than 100 deep"),
        "tags": (b"<gpx >" + tags + b"</gpx>", "10,000 names"),
        "fixes": (bomb(b"lat,lon\n", b"0,0\n"), "more than 5,000,000 fixes"),
        "stops": (bomb(b"node\n", b"97\n"), "limit of 1,000,000 stops"),
        "cells": ("\n".join(["geometry", *cells]).encode(), "ok bad_row bad_row bad_row"),
        "geojson": (geojson.encode(), "damaged"),
    }
    points = [shapely.Point(0, 0)] * 2
    geopandas.GeoDataFrame(geometry=points, crs=4326).to_file("deep.gpkg", SPATIAL_INDEX="NO")
    database = sqlite3.connect("deep.gpkg")
    database.execute("UPDATE deep SET geom = ? WHERE fid = 2", [b"GP\0\1\0\0\0\0" + wkb])
    database.commit()
    database.close()
    cases["deep.gpkg"] = Path("deep.gpkg").read_bytes(), "ok bad_row"
    for name, (data, _) in cases.items():
        Path(name).write_bytes(data)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *cases],
        env=cpsp_environment(),
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    for line, (_, words) in zip(done.stdout.splitlines(), cases.values(), strict=True):
        assert words in line
