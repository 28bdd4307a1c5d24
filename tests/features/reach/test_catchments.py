"""`isochrone --merge` and `--split`, against single isochrones and `nearest`."""

import numpy as np
import pandas
import pytest
import shapely

import cpsp
from tests.support import ROOT

WITHIN = [40, 80]


@pytest.fixture(scope="module")
def index():
    return cpsp.preprocess(cpsp.import_osm(ROOT / "data" / "town.osm"))


@pytest.fixture(scope="module")
def sources():
    pairs = pandas.read_csv(ROOT / "data" / "town-pairs.csv")
    points = pairs.iloc[[0, 1, 2, 3, 4, 5, 0], :2].set_axis(["lat", "lon"], axis=1)
    return points.assign(id=range(7)).reset_index(drop=True)


@pytest.mark.parametrize("reverse", [False, True])
def test_areas_are_valid_do_not_overlap_and_cover_what_single_ones_do(index, sources, reverse):
    single, merged, split = (
        cpsp.isochrone(index, sources, within=WITHIN, reverse=reverse, **{how: True} if how else {})
        for how in (None, "merge", "split")
    )
    assert merged[["within", "beyond"]].values.tolist() == [[40, 0], [80, 40]]
    assert split.id.tolist() == single.id.tolist()
    assert split.geometry[split.id == 6].is_empty.all()
    for found in (merged, split):
        shapes = found.geometry.to_numpy()
        assert shapely.is_valid(shapes).all()
        assert not shapely.relate_pattern(shapes[:, None], shapes, "2********")[
            ~np.eye(len(shapes), dtype=bool)
        ].any()
        for cutoff in WITHIN:
            own, expected = (one[one["within"] <= cutoff].union_all() for one in (found, single))
            assert own.symmetric_difference(expected).area < 0.1 * expected.area


@pytest.mark.parametrize("reverse", [False, True])
def test_each_road_goes_to_its_nearest_source(index, sources, reverse):
    options = {"within": WITHIN, "reverse": reverse, "snap_speed": "free"}
    lines = cpsp.isochrone(index, sources, split=True, lines=True, **options)
    areas = cpsp.isochrone(index, sources, split=True, **options)
    single = cpsp.isochrone(index, sources, lines=True, **options)
    merged = cpsp.isochrone(index, sources, merge=True, lines=True, **options)
    length = shapely.length(lines.geometry.to_numpy()).sum()
    assert length == pytest.approx(shapely.length(merged.geometry.to_numpy()).sum(), 1e-4)
    assert merged.union_all().buffer(1e-6).covers(single.union_all())
    parts, row = shapely.get_parts(lines.geometry.to_numpy(), return_index=True)
    long = shapely.length(parts) > 2e-4
    points = shapely.line_interpolate_point(parts[long], 0.4, normalized=True)
    table = pandas.DataFrame(shapely.get_coordinates(points), columns=["lon", "lat"])
    ranks = cpsp.nearest(
        index, table, sources, reverse=not reverse, snap_speed="free", snap_all_roads=True
    )
    own = lines.iloc[row[long]]
    assert len(own) > 30
    assert ranks.target.tolist() == own.id.tolist()
    assert (ranks.duration_s.to_numpy() <= own["within"]).all()
    assert (ranks.duration_s.to_numpy() > own.beyond).all()
    assert shapely.contains(areas.geometry.to_numpy()[row[long]], points).mean() > 0.97


def test_a_bad_source_costs_its_own_rows_and_stops_a_merge(index, sources):
    sources = sources[:2].assign(lat=[np.nan, sources.lat[1]])
    found = cpsp.isochrone(index, sources, within=60, split=True)
    assert found.geometry.isna().tolist() == [True, False]
    with pytest.raises(cpsp.CpspError, match="the bands would lack them"):
        cpsp.isochrone(index, sources, within=60, merge=True)
