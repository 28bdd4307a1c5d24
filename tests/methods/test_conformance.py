"""The suite that every method in the table inherits."""

import numpy as np
import pytest
from hypothesis import given

from cpsp.artifacts.reader import read_artifact
from cpsp.methods import METHODS
from cpsp.stages.preprocess import preprocess
from tests.conformance import assert_conforms
from tests.support import Arcs, small_graphs, street_grid

pytestmark = pytest.mark.parametrize(
    "method", [name for name, method in METHODS.items() if not method.needs_grid]
)

LONGEST = 2**31 - 2
AWKWARD = {
    "one node": Arcs(1, []),
    "one loop": Arcs(1, [(0, 0, 5)]),
    "no arcs": Arcs(5, []),
    "parallel arcs": Arcs(2, [(0, 1, 7), (0, 1, 3), (0, 1, 3), (1, 0, 9)]),
    "zero cycle": Arcs(5, [(0, 1, 0), (1, 2, 0), (2, 0, 0), (2, 3, 4), (3, 4, 0), (4, 3, 0)]),
    "one-way ring": Arcs(9, [(i, (i + 1) % 9, i) for i in range(9)]),
    "long chain": Arcs(70, [(i + a, i + 1 - a, 1) for i in range(69) for a in (0, 1)]),
    "star": Arcs(40, [arc for i in range(1, 40) for arc in ((0, i, i), (i, 0, 1))]),
    "clique of ties": Arcs(20, [(i, j, 1) for i in range(20) for j in range(20)]),
    "tie broken by the second figure": Arcs(
        4, [(0, 1, 1, 5), (1, 3, 1, 5), (0, 2, 1, 9), (2, 3, 1, 0)]
    ),
    "longest distance": Arcs(3, [(0, 1, LONGEST - 1), (1, 2, 1), (2, 1, 1), (1, 0, LONGEST - 1)]),
    "detours that overflow": Arcs(6, [(i, j, LONGEST - i) for i in range(6) for j in range(6)]),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_graphs(method, name):
    assert_conforms(preprocess(AWKWARD[name].artifact(), method), AWKWARD[name].scipy_costs())


@given(arcs=small_graphs())
def test_random_graphs(method, arcs):
    assert_conforms(preprocess(arcs.artifact(), method), arcs.scipy_costs(), paths=20)


def test_a_town_through_a_file(method, tmp_path):
    arcs, points = street_grid(15)
    preprocess(arcs.artifact(points), method).write(tmp_path / "index.h5")
    assert_conforms(read_artifact(tmp_path / "index.h5", verify=True), arcs.scipy_costs())


def test_arrays_do_not_depend_on_threads(method):
    arcs, points = street_grid(15, seed=1)
    one, three = (preprocess(arcs.artifact(points), method, seed=5, threads=n) for n in (1, 3))
    for left, right in zip(one.tree().walk(), three.tree().walk(), strict=True):
        assert left.arrays.keys() == right.arrays.keys()
        for name, array in left.arrays.items():
            np.testing.assert_array_equal(array, right.arrays[name])
