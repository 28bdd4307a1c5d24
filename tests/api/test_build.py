import gc
import os
import pickle
import tempfile
from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import cpsp


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([np.float32, np.float64]))
def test_against_scipy(seed, undirected, kind):
    random = np.random.default_rng(seed)
    (tails, heads), cents = random.integers(0, 12, (2, 25)), random.integers(0, 900, 25) * 1.0
    cents[0] = inf
    dense = np.full((12, 12), inf)
    np.minimum.at(dense, (tails, heads), cents)
    weights = (cents / 100).astype(kind)
    index = cpsp.build(tails, heads, weights, undirected=undirected, nodes=range(12))
    expected = dijkstra(csgraph_from_dense(dense, null_value=inf), not undirected) / 100
    np.testing.assert_array_equal(index.matrix(index.nodes), expected)


@pytest.mark.parametrize(
    "column",
    [
        list,
        iter,
        np.array,
        pd.Series,
        lambda values: pd.Series(values, [7, 3]).convert_dtypes(),
        lambda values: pd.Series(values, dtype="category"),
    ],
)
@pytest.mark.parametrize("ids", [(1, 2, 2**62 + 1), ("007", "7", "é"), (1.0, 2.0, 3.0)])
def test_columns_of_any_kind(column, ids):
    index = cpsp.build(column(ids[:2]), column(ids[1:]), column([0.1, 0.2]))
    assert index.distances(ids[0], ids[2]) == 0.3
    assert index.paths([ids[0]], [ids[2]])[0].tolist() == list(ids)


def test_no_file_is_left_and_a_pickle_carries_the_index(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    index = cpsp.build(["a", "b"], ["b", "c"])
    assert isinstance(index, cpsp.Index)
    assert pickle.loads(pickle.dumps(index)).distances("a", "c") == 2
    if os.name == "nt":  # It keeps a file while that is mapped, in a folder that stays.
        del index
        gc.collect()
    assert [path.name for path in tmp_path.rglob("*")] == ["cpsp-scratch"] * (os.name == "nt")


def test_a_kept_file_serves_the_commands(cli):
    cpsp.build([1], [2], [2.5], path="kept.h5", method="ch")
    assert cli("query", "kept.h5", cli.file("p", "1,2")).column("distance") == ["2.5"]
    cli("verify", "kept.h5")


def test_coordinates_give_points_to_snap():
    nodes = {"nodes": ["b", "a"], "coordinates": [(9.02, 48), (9, 48)], "crs": "EPSG:4326"}
    index = cpsp.build(["a"], ["b"], [8], **nodes)
    points = index.snap([48, 48], [9.005, 9.015])
    assert index.matrix(points).tolist() == [[0, 4], [inf, 0]]
    with pytest.raises(cpsp.CpspError, match="such as c"):
        cpsp.build(["a"], ["c"], **nodes)


def test_floats_are_rounded_to_what_fits():
    assert cpsp.build([1], [2], [1000 / 3]).distances(1, 2) == 333.333333
    with pytest.raises(cpsp.CpspError, match="decimals=6"):
        cpsp.build([1, 2], [2, 3], [1000 / 3, 1e-7])
    assert cpsp.build([1], [2], [1000 / 3], decimals=1).distances(1, 2) == 333.3


@pytest.mark.parametrize(
    ("arguments", "error", "named"),
    [
        (([1], [2], [-1]), cpsp.CpspError, r"weights\[0\] is -1"),
        (([1, 1], [2, 3], [1, None]), cpsp.CpspError, r"weights\[1\] is nan"),
        (([1], [2], ["far"]), cpsp.CpspError, "not all numbers"),
        (([1], [2], np.array([5], "M8[s]")), cpsp.CpspError, "not all numbers"),
        (([1], [2], [1e30]), cpsp.CpspError, "arc 0: the weight would overflow"),
        ((np.array([1, np.nan]), [2, 3]), cpsp.CpspError, r"sources\[1\]"),
        ((["a"], pd.Series([None], dtype="string")), cpsp.CpspError, r"targets\[0\]"),
        (([(0, 0)], [(0, 1)]), cpsp.CpspError, "integers or strings"),
        (([], []), cpsp.CpspError, "no arcs"),
        (([1, 2], [2]), ValueError, "differ in length"),
        ((np.ones((2, 2)), [1, 2]), ValueError, "flat"),
    ],
)
def test_bad_arrays_are_named(arguments, error, named):
    with pytest.raises(error, match=named):
        cpsp.build(*arguments)


@pytest.mark.parametrize("placed", [False, True])
def test_trips_do_not_pass_through_zones(placed):
    points = {"nodes": [1, 2, 3], "coordinates": [(0, 0), (500, 500), (1000, 0)]} if placed else {}
    index = cpsp.build([1, 2, 1], [2, 3, 3], [1, 1, 9], undirected=True, zones={2}, **points)
    assert index.matrix([1, 2, 3]).tolist() == [[0, 1, 9], [1, 0, 1], [9, 1, 0]]
    with pytest.raises(cpsp.CpspError, match=r"zones\[1\] is 7"):
        cpsp.build([1], [2], zones=[1, 7])
