"""Line layers, and points on any graph that has coordinates."""

import gzip
import json
import sys
import zipfile
from math import inf
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import pyproj
import pytest
import shapely

UTM = "EPSG:25832"
ORIGIN = np.array([500_000, 5_400_000])
#: From node 1 to 2 to 3, 100 m and 70 m.
BEND = ["LINESTRING (0 0, 100 0)", "LINESTRING (100 0, 100 30, 140 30)"]


def layer(path, lines, crs=UTM, name=None, **fields):
    """The lines are in metres from ORIGIN, and are saved in `crs`."""
    change = pyproj.Transformer.from_crs(UTM, crs or UTM, always_xy=True)

    def moved(points):
        return np.column_stack([*change.transform(*(points[:, :2] + ORIGIN).T), points[:, 2:]])

    shapes = shapely.from_wkt(np.array(lines, object))
    heights = bool(shapely.has_z(shapes).any())
    shapes = shapely.transform(shapes, moved, include_z=heights)
    values = [np.array(one, object if isinstance(one[0], str) else None) for one in fields.values()]
    kind = (
        "Unknown" if heights or len(set(shapely.get_type_id(shapes))) > 1 else shapes[0].geom_type
    )
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        values,
        list(fields),
        layer=name,
        geometry_type=kind,
        crs=crs,
        layer_options={"SPATIAL_INDEX": "NO"} if path.endswith("fgb") else None,
    )
    return path


def degrees(*points):
    change = pyproj.Transformer.from_crs(UTM, "EPSG:4326", always_xy=True)
    return np.column_stack(change.transform(*(np.array(points) + ORIGIN).T))


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
def test_lines_are_joined_by_their_ends_and_measured_in_metres(imported, suffix, crs):
    graph = imported(layer(f"roads.{suffix}", BEND, crs, ONEWAY=["B", "TF"], LANES=[2, 1]))
    assert graph.between((3, 1), (1, 2), (1, 3)) == pytest.approx([170, 100, inf], rel=0.004)
    assert "in 1 piece" in graph.read
    expected = degrees((140, 30), (100, 30), (100, 0), (0, 0))
    np.testing.assert_allclose(graph.index.routes([3], [1])[0], expected, atol=2e-7, rtol=0)


def test_feet_become_metres(imported):
    crs = "+proj=utm +zone=32 +ellps=GRS80 +units=us-ft"
    assert imported(layer("roads.gpkg", BEND, crs)).between((1, 3)) == [170]


def test_ids_join_lines_whichever_way_they_are_drawn(imported):
    lines = [BEND[0], "LINESTRING (140 30, 100 30, 100 0)"]
    path = layer("roads.shp", lines, from_node_=[7, 8], to_node_id=[8, 9], minutes=[1.5, 2.0])
    assert imported(path).between((9, 7)) == [170]
    graph = imported(path, "--columns", "weight=minutes")
    assert graph.between((9, 7)) == [3.5]
    expected = degrees((0, 0), (100, 0), (100, 30), (140, 30))
    np.testing.assert_allclose(graph.index.routes([7], [9])[0], expected, atol=2e-7, rtol=0)


def test_fields_of_ones_own(imported, refused):
    path = layer("roads.gpkg", BEND, von=["a", "b"], nach=["b", "c"], length=[1, 2], t=[4, 5])
    assert imported(path, "--columns", "von,nach,t").between(("c", "a")) == [9]
    assert imported(path, "--columns", "source=von,target=nach").between(("c", "a")) == [3]
    assert imported(path, "--columns", "weight=geometry").between((1, 3)) == [170]
    assert "von, nach, length, t" in refused(path, "--columns", "weight=min")


def test_pgrouting_in_a_shapefile(imported):
    fields = {"source": [1, 2], "target": [2, 3], "cost": [4, 5], "reverse_co": [6, -1]}
    assert imported(layer("ways.shp", BEND, **fields)).between((1, 3), (2, 1), (3, 2)) == [
        9,
        6,
        inf,
    ]


def test_street_names_are_not_taken_for_ids(imported, refused):
    lines = [f"LINESTRING (0 {y}, 10 {y})" for y in (0, 100, 200)]
    path = layer("roads.gpkg", lines, From=["High St"] * 3, To=["Low St"] * 3)
    assert "--join ends" in refused(path)
    assert "3 pieces" in imported(path, "--join", "ends").said


def test_parts_share_a_weight_and_heights_are_dropped(imported):
    lines = [
        "MULTILINESTRING Z ((0 0 1, 10 0 9), (10 0 9, 40 0 2))",
        "LINESTRING Z (10 0 9, 10 5 0)",
    ]
    path = layer("roads.gpkg", lines, minutes=[1, 7])
    assert imported(path).between((1, 3), (1, 4)) == [40, 15]
    assert imported(path, "--columns", "weight=minutes").between((1, 3), (1, 4)) == [1, 7.25]


def test_pieces_are_reported_and_can_be_joined(imported):
    lines = ["LINESTRING (0 0, 9 0, 20 0)", "LINESTRING (9 0, 9 7)", "LINESTRING (20.3 0, 30 0)"]
    path = layer("roads.gpkg", [*lines, "POINT (1 1)", None])
    graph = imported(path, "--join", "ends")
    assert "3 pieces" in graph.said
    assert "2 features are no lines" in graph.read
    graph = imported(path, "--join", "vertices", "--tolerance", 0.5)
    assert "1 piece" in graph.read
    assert graph.between((1, 4), (1, 5)) == [16, 29.7]


def test_a_street_drawn_in_both_directions_keeps_both_weights(imported):
    path = layer("roads.gpkg", [BEND[0], "LINESTRING (100 0, 0 0)"], t=[3, 8])
    assert imported(path, "--columns", "weight=t").between((1, 2), (2, 1)) == [3, 8]
    path = layer("two.gpkg", [BEND[0], "LINESTRING (100 0, 50 20, 0 0)"])
    assert imported(path).between((1, 2), (2, 1)) == [100, 100]


def test_several_layers(imported, refused):
    layer("town.gpkg", ["POINT (0 0)"], name="stops")
    assert "only stops (Point)" in refused("town.gpkg")
    layer("town.gpkg", BEND, name="roads")
    assert "layer roads" in imported("town.gpkg").read
    layer("town.gpkg", ["LINESTRING (0 0, 5 0)"], name="rails")
    assert "--layer from roads, rails" in refused("town.gpkg")
    assert imported("town.gpkg", "--layer", "rails").between((1, 2)) == [5]


def test_packed_files(cli, imported):
    Path("folder").mkdir()
    layer("folder/roads.shp", BEND)
    with zipfile.ZipFile("roads.zip", "w") as archive:
        for path in Path("folder").iterdir():
            archive.write(path)
    text = Path(layer("roads.geojson", BEND)).read_text()
    for given in ("folder", "roads.zip", gzip.compress(text.encode()), text.encode("utf-16")):
        assert imported(given).between((1, 3)) == [170]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_layer_that_names_no_system(cli, imported, refused):
    assert "no known system" in imported(layer("roads.shp", BEND, None)).read
    assert "coordinates in EPSG:25832" in imported("roads.shp", "--crs", UTM).read
    assert "--crs" in refused(layer("roads.geojson", BEND, None))
    assert "not known" in refused("roads.shp", "--crs", "EPSG:1")


def test_a_linked_system_is_not_fetched(cli, refused):
    collection = json.loads(Path(layer("roads.geojson", BEND)).read_text())
    collection["crs"] = {"type": "link", "properties": {"href": "system.wkt", "type": "ogcwkt"}}
    assert "not fetched" in refused(json.dumps(collection).encode())


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
def test_a_truncated_file(refused, suffix):
    path = Path(layer(f"roads.{suffix}", BEND))
    path.write_bytes(path.read_bytes()[:-30] if suffix != "gpkg" else path.read_bytes()[:50_000])
    assert "truncated" in refused(str(path))


def test_a_missing_extra(refused, monkeypatch):
    path = layer("roads.gpkg", BEND)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert 'pip install ".[gis]"' in refused(path)


PAIR = "source_x,source_y,target_x,target_y\n500020,5400003,500104,5400020\n"


def test_points_in_the_networks_own_system_and_geojson_in_wgs84(cli, imported):
    index = imported(layer("roads.gpkg", BEND)).index
    (lon, lat), (to_lon, to_lat) = degrees((20, 3), (104, 20))
    in_degrees = f"source_lat,source_lon,target_lat,target_lon\n{lat},{lon},{to_lat},{to_lon}\n"
    for pairs in (PAIR, in_degrees):
        done = cli("query", "graph.h5", cli.file("pairs", pairs), "--format", "geojson")
        (feature,) = json.loads(done.out)["features"]
        assert feature["properties"]["distance"] == pytest.approx(107, abs=0.1)
        assert feature["properties"]["target_snap_m"] == pytest.approx(4, abs=0.1)
        line = feature["geometry"]["coordinates"]
        expected = degrees((20, 3), (20, 0), (100, 0), (100, 20), (104, 20))
        np.testing.assert_allclose(line, expected, atol=1e-6, rtol=0)
        assert done.err == ""
    points = index.snap_xy([500020, 500104], [5400003, 5400020])
    assert index.distances(points[1], points[0]) == pytest.approx(107, abs=0.1)


def test_a_point_inside_a_link_pays_its_share_of_a_whole_weight(cli, imported):
    imported(layer("roads.gpkg", BEND, minutes=[1, 7]), "--columns", "weight=minutes")
    (found,) = cli("query", "graph.h5", cli.file("pairs", PAIR)).column("distance")
    # Shares are measured on a sphere, which differs from the projection by a few thousandths.
    assert float(found) == pytest.approx(1 * (3 + 80) / 100 + 7 * (20 + 4) / 70, rel=0.005)


def test_points_on_a_plane(cli, imported):
    nodes = "node,x,y\n1,500000,5400000\n2,500100,5400000\n3,500100,5400040\n"
    imported("1,2,10\n2,1,50\n2,3,8\n", "--coordinates", cli.file("nodes", nodes))
    done = cli("query", "graph.h5", cli.file("pairs", PAIR), "--format", "geojson")
    (feature,) = json.loads(done.out)["features"]
    assert feature["properties"]["distance"] == 13.1  # With 0.3 and 0.8 for the ways to the roads.
    assert feature["geometry"]["coordinates"] == [
        [500020, 5400003],
        [500020, 5400000],
        [500100, 5400000],
        [500100, 5400020],
        [500104, 5400020],
    ]
    assert "not in WGS 84" in done.err
    points = cli.file("points", "id,x,y\na,500020,5400000\nb,500060,5400000\n")
    assert cli("matrix", "graph.h5", points).column("distance") == ["0.00", "4.00", "20.00", "0.00"]
    assert "--crs" in cli.error("matrix", "graph.h5", cli.file("degrees", "lat,lon\n48,9\n"))


def test_ids_still_win_beside_coordinates(cli, imported):
    imported("1,2,5\n", "--coordinates", cli.file("nodes", "node,lat,lon\n1,48,9\n2,48,9.01\n"))
    pairs = "source,target,source_lat,source_lon,target_lat,target_lon\n1,2,0,0,0,0\n"
    assert cli("query", "graph.h5", cli.file("pairs", pairs)).column("distance") == ["5.00"]


def test_a_column_of_well_known_text(imported):
    text = 'source,target,cost,geom\n1,2,4,"LINESTRING (9 48, 9.1 48.2, 9.2 48)"\n'
    line = imported(text, "--crs", "EPSG:4326").index.routes([1], [2])[0]
    assert line.tolist() == [[9, 48], [9.1, 48.2], [9.2, 48]]


MAIN = "LINESTRING (0 0, 100 0)"
CROSSING = [f"LINESTRING ({end}, 0 0)" for end in ("-10 0", "20 0", "0 -30", "0 40")]


def test_a_layer_with_a_feature_for_each_direction_has_oneways(imported):
    graph = imported(layer("roads.gpkg", [*BEND, "LINESTRING (100 0, 0 0)"]))
    assert graph.between((1, 3), (2, 1), (3, 2)) == [170, 100, inf]
    assert "1 with no mirror" in graph.read


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_an_end_on_another_line_meets_it(imported, refused, crs):
    lanes = ["LINESTRING (70 9, 70 0)", "LINESTRING (40 0, 40 30)", "LINESTRING (40 0, 40 -5)"]
    path = layer("roads.gpkg", [MAIN, *lanes, "LINESTRING (90 0.4, 90 8)"], crs)
    graph = imported(path, "--tolerance", 0.01)
    expected = [100, 79, 44, 45, inf]
    assert graph.between((1, 2), (1, 3), (3, 7), (1, 7), (1, 9)) == pytest.approx(expected, 0.004)
    assert "1 dead ends lie within 1 m" in refused(path)
    assert imported(path, "--tolerance", 1).between((1, 9)) == pytest.approx([97.6], 0.004)
    apart = imported(path, "--join", "ends")
    assert apart.between((1, 3)) == [inf]
    assert "end on the middle of another" in apart.read


def test_a_line_may_end_on_itself(imported):
    graph = imported(layer("roads.gpkg", ["LINESTRING (0 0, 50 0, 50 20, 30 20, 30 0)"]))
    assert graph.between((1, 2)) == [30]


@pytest.mark.parametrize("names", [("F_ZLEV", "T_ZLEV"), ("level_from", "level_to")])
def test_levels_keep_a_bridge_from_the_street(imported, names):
    fields = dict(zip(names, ([0] * 4, [0, 0, 1, 1]), strict=True))
    graph = imported(layer("roads.gpkg", CROSSING, **fields))
    assert graph.between((1, 3), (4, 6), (1, 4)) == [30, 70, inf]
    fields = {name: [0, 1, 1] for name in names}
    whole = layer("whole.gpkg", ["LINESTRING (-10 0, 20 0)", *CROSSING[2:]], **fields)
    assert imported(whole).between((1, 2), (3, 5), (1, 3)) == [30, 70, inf]


def test_heights_part_lines_that_both_go_on_and_only_the_tags_of_osm_do_not(imported, refused):
    def raised(*heights):
        return [
            shapely.force_3d(shapely.from_wkt(line), z).wkt
            for line, z in zip(CROSSING, heights, strict=True)
        ]

    assert imported(layer("a.gpkg", raised(1, 1, 7, 7))).between((1, 3), (1, 4)) == [30, inf]
    assert imported(layer("b.gpkg", raised(9, 9, 9.5, 0))).between((1, 5)) == [50]
    bridge = ["F", "F", "T", "T"]
    assert imported(layer("c.gpkg", CROSSING, bridge=bridge, osm_id=[1] * 4)).between((1, 4)) == [
        40
    ]
    assert "different levels by bridge" in refused(layer("d.gpkg", CROSSING, bridge=bridge))
    assert imported("d.gpkg", "--join", "ends").between((1, 4)) == [inf]
    assert imported("d.gpkg", "--ignore", "bridge").between((1, 4)) == [40]


@pytest.mark.parametrize(("piece", "gap"), [(4, 0), (1, 0), (3, 0.25)])
def test_lines_shorter_than_the_tolerance_keep_their_lengths(imported, piece, gap):
    starts = [100 + gap + i * (piece + gap) for i in range(9)]
    short = [f"LINESTRING ({x} 0, {x + piece} 0)" for x in starts[:-1]]
    path = layer("roads.gpkg", [MAIN, *short, f"LINESTRING ({starts[-1] + 0.5} 0, 300 0)"])
    assert imported(path, "--tolerance", 5).between((1, 11)) == [299.5 - 9 * gap]


@pytest.mark.parametrize("method", [None, "cuts", "ch"])
def test_a_ring_by_itself(cli, imported, method):
    imported(layer("roads.gpkg", ["LINESTRING (0 0, 104 0, 104 30, 0 30, 0 0)"]))
    if method:
        cli("preprocess", "graph.h5", "-o", "index.h5", "--method", method)
    pairs = cli.file("pairs", PAIR + "500020,5400000,500000,5400010\n")
    found = cli("query", "index.h5" if method else "graph.h5", pairs).column("distance")
    assert list(map(float, found)) == pytest.approx([107, 30], rel=0.005)


def geoparquet(encoding, **fields):
    lines = [shapely.get_coordinates(shapely.from_wkt(one)) + ORIGIN for one in BEND]
    native = [[{"x": x, "y": y} for x, y in line] for line in lines]
    column = {
        "WKB": [shapely.LineString(line).wkb for line in lines],
        "linestring": native,
        "multilinestring": [[line] for line in native],
    }[encoding]
    facts = {"encoding": encoding, "geometry_types": [], "crs": pyproj.CRS(UTM).to_json_dict()}
    geo = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": facts}}
    table = pa.table(fields | {"shape": column}, metadata={"geo": json.dumps(geo)})
    pq.write_table(table, "roads.parquet")
    return "roads.parquet"


@pytest.mark.parametrize("encoding", ["WKB", "linestring", "multilinestring"])
def test_geoparquet(imported, encoding):
    graph = imported(geoparquet(encoding, oneway=[None, True]))
    assert graph.between((1, 3), (2, 1), (3, 2)) == [170, 100, inf]


def test_geoparquet_with_ids_and_weights_stays_an_edge_list(imported):
    graph = imported(geoparquet("WKB", source=[5, 6], target=[6, 7], time=[2, 3]))
    assert graph.between((5, 7), (7, 5)) == [5, inf]
    assert len(graph.index.routes([5], [7])[0]) == 4


@pytest.mark.parametrize(
    "fields",
    [
        {"ZLEV_F": [0, 0, 1, 1], "ZLEV_T": [0, 0, 1, 1]},
        {"from_z": [20.5, 20.5, 26, 26], "to_z": [20.5, 20.5, 26, 26]},
        {"NodeLevelF": ["M", "M", "M", "M"], "NodeLevelT": ["M", "", "Q", "Q"]},
    ],
)
def test_levels_by_other_names_and_as_letters(imported, fields):
    graph = imported(layer("roads.gpkg", CROSSING, **fields))
    assert graph.between((1, 3), (4, 6), (1, 4)) == [30, 70, inf]


def test_a_dead_end_below_a_bridge_meets_it_only_at_a_vertex(imported):
    lines = ["LINESTRING Z (0 0 9, 20 0 9)", "LINESTRING Z (5 7 1, 5 0 1)"]
    assert imported(layer("a.gpkg", lines)).between((1, 3)) == [inf]
    for span, way in (("LINESTRING (0 0, 20 0)", inf), ("LINESTRING (0 0, 5 0, 20 0)", 12)):
        path = layer(f"{way}.gpkg", [span, "LINESTRING (5 7, 5 0)"], bridge=["yes", "no"])
        assert imported(path).between((1, 3)) == [way]


def test_lines_that_cross_at_a_shared_vertex(imported, refused):
    lines = ["LINESTRING (0 0, 5 0, 20 0)", "LINESTRING (5 7, 5 0, 5 -7, 20 -7, 20 0)"]
    assert "--join vertices if they meet" in refused(layer("a.gpkg", lines))
    assert imported("a.gpkg", "--join", "ends").between((1, 3)) == [56]
    assert imported("a.gpkg", "--join", "vertices").between((1, 4)) == [12]
    assert imported(layer("b.gpkg", lines, osm_id=[1, 2], layer=[0, 0])).between((1, 4)) == [12]
    assert imported(layer("c.gpkg", lines, osm_id=[1, 2], layer=[0, 1])).between((1, 3)) == [56]
    twice = layer("d.gpkg", [lines[0], "LINESTRING (20 0, 5 0, 0 0)"])
    assert imported(twice).between((1, 2)) == [20]


def test_bearings_are_no_directions_but_a_roundabout_needs_one(imported, refused):
    path = layer("a.gpkg", BEND, direction=[90, 53.1], junction=["", "roundabout"])
    assert "feature 2: the column 'junction'" in refused(path)
    assert imported(path, "--ignore", "junction").between((3, 1)) == [170]


def test_ends_that_just_miss_each_other(imported, refused):
    path = layer("a.gpkg", [MAIN, "LINESTRING (100.3 0, 200 0)"])
    assert "--tolerance 1 to join" in refused(path)
    assert imported(path, "--tolerance", 1).between((1, 3)) == [199.7]


def test_one_id_that_contradicts_its_position(imported, refused):
    lines = [f"LINESTRING ({x}0 0, {x + 1}0 0)" for x in range(1, 31)]
    path = layer("a.gpkg", lines, source=list(range(30)), target=[*range(1, 30), 0])
    assert "do not meet" in refused(path)
    assert imported(path, "--join", "ids").between((0, 29)) == [10]


def test_levels_that_share_an_id(imported, refused):
    levels = {"F_ZLEV": [0] * 4, "T_ZLEV": [0, 0, 1, 1]}
    path = layer("a.gpkg", CROSSING, source=[1, 2, 3, 4], target=[5] * 4, **levels)
    assert "share an id" in refused(path)
    assert imported(path, "--join", "ids").between((1, 3)) == [40]


def test_a_link_with_no_line_and_a_shapefile_with_no_fields(imported, refused):
    assert "feature 3" in refused(layer("a.gpkg", [*BEND, None], u=[1, 2, 1], v=[2, 3, 3]))
    assert imported("a.gpkg", "--ignore", "undrawn").between((1, 3)) == [170]
    Path(layer("b.shp", BEND, oneway=["B", "FT"])).with_suffix(".dbf").unlink()
    assert ".dbf" in refused("b.shp")


def test_a_layer_that_lists_only_some_streets_both_ways(imported, refused):
    lines = [*BEND, "LINESTRING (100 0, 0 0)", "LINESTRING (0 0, 0 9)", "LINESTRING (0 9, 0 20)"]
    assert "--directed" in refused(layer("a.gpkg", lines))
    assert imported("a.gpkg", "--directed").between((1, 3), (3, 1)) == [170, inf]
