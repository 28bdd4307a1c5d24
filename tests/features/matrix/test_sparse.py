"""`--by` and `--within` against the same rows of the whole matrix."""

import numpy as np
import pandas
import pytest

import cpsp
from tests.support import ROOT


@pytest.fixture(scope="module")
def indexes():
    graph = cpsp.import_osm(ROOT / "data" / "town.osm")
    return {"graph": graph, "index": cpsp.preprocess(graph)}


@pytest.fixture(scope="module")
def points():
    """One group is large, the groups are mixed, two points coincide, and one has no road."""
    random, pairs = np.random.default_rng(0), pandas.read_csv(ROOT / "data" / "town-pairs.csv")
    known = pairs[["source_lat", "source_lon"]].to_numpy()
    xy = known[random.integers(len(known), size=110)] + random.normal(0, 5e-4, (110, 2))
    vans = random.permutation(["big"] * 80 + ["a", "b", "c"] * 10)
    xy[5], xy[7], vans[5] = xy[4], (36, -40), vans[4]
    return pandas.DataFrame({"lat": xy[:, 0], "lon": xy[:, 1], "van": vans})


def rows_of(whole, points, by=None, within=None):
    source, target = (points.van.to_numpy()[whole[end] - 1] for end in ("source", "target"))
    kept = (source == target if by else True) & (whole.duration_s <= within if within else True)
    return (whole.assign(van=source) if by else whole)[kept].reset_index(drop=True)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("graph", {}),
        ("index", {"figures": "residential_m"}),
        ("index", {"figures": "duration_s", "shard": "2/3"}),
        ("index", {"approach": "kerb", "figures": "residential_m"}),
    ],
)
def test_they_are_rows_of_the_whole_matrix(indexes, points, monkeypatch, name, options):
    monkeypatch.setattr("cpsp.features.matrix.sparse._TARGETS_FOR_HUBS", 50)
    whole = cpsp.matrix(indexes[name], points, **options)
    cutoff = whole.duration_s.quantile(0.3, interpolation="lower")
    for chosen in ({"by": "van"}, {"within": cutoff}, {"by": "van", "within": cutoff}):
        expected = rows_of(whole, points, **chosen)
        assert 0 < len(expected) < len(whole)
        found = cpsp.matrix(indexes[name], points, **options, **chosen)
        pandas.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize("name", ["graph", "index"])
@pytest.mark.parametrize("options", [{}, {"reverse": True, "within": 60}, {"approach": "kerb"}])
def test_nearest_by_group_is_nearest_in_each_group(indexes, points, name, options):
    points = points.assign(id=range(len(points)))
    sources, places = points[:40], points[20:]
    found = cpsp.nearest(indexes[name], sources, places, k=3, by="van", **options)
    parts = [
        cpsp.nearest(indexes[name], own, places[places.van == van], k=3, **options)
        for van, own in sources.groupby("van")
    ]
    expected = pandas.concat(parts).sort_values("source", kind="stable")
    assert found.to_csv(index=False) == expected.to_csv(index=False)


def test_labels_values_and_refusals(cli):
    index = cli.index("source,target,weight\n1,2,5\n2,3,7\n")
    cli.file("s.csv", "id,node,van\ndepot,1,7\ndepot,1,=x\nb,3,7\nc,2,lone\n")
    cli.file("t.csv", "id,node,van\nd,2,7\nd,3,=x\n")
    line = "matrix", index, "s.csv", "t.csv"
    assert cli(*line, "--by", "van").out.split()[1:] == [
        "depot,d,5,ok,7",
        "depot,d,12,ok,'=x",
        "b,d,,unreachable,7",
    ]
    assert cli(*line, "--by", "van", "--within", 5).column("van") == ["7"]
    assert cli(*line, "--by", "van", "--within", 1).rows() == []
    found = cli("nearest", *line[1:], "--by", "van")
    assert found.column("status") == ["ok", "ok", "unreachable", "unreachable"]
    assert "every pair" in cli.error(*line, "--within", 5, "-o", "m.omx", status=2)
    assert "--shard" in cli.error(*line, "--by", "van", "--dask", "unused", status=2)
    for value, said in (("07", "spell them alike"), ("", "is empty"), ("9", "share no value")):
        cli.file("t.csv", f"id,node,van\nd,2,{value}\n")
        assert said in cli.error(*line, "--by", "van")


def test_a_pruned_index_lists_what_it_does_not_know(indexes, points):
    pruned = cpsp.prune(indexes["index"], limit=2, backup="none")
    whole = cpsp.matrix(pruned, points)
    expected = whole[(whole.duration_s <= 60) | (whole.status == "unknown")]
    assert cpsp.matrix(pruned, points, within=60).to_csv(index=False) == expected.to_csv(
        index=False
    )
