"""Asks damaged indexes for answers: python -m tests.fuzz.artifacts SEED ROUNDS METHOD

The damage is done in memory, where no checksum gives it away, so range checks alone stand guard.
It stops at the first error that is not a CpspError.
"""

import contextlib
import faulthandler
import sys
from copy import deepcopy

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.inspection.verify import verify_artifact
from cpsp.features.reach import arrays
from cpsp.features.reach.hubs import Scope
from cpsp.graph.artifact import Artifact
from cpsp.importers.osm.importing import import_osm
from cpsp.methods import METHODS
from cpsp.roads.packed_graph import open_network
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from cpsp.stages.preprocess import preprocess
from tests.grids import grid_network
from tests.portals import with_portals
from tests.support import ROOT


def damaged(sound, chance):
    tree = deepcopy(sound.tree())
    arrays = [
        (group, name) for group in tree.walk() for name, one in group.arrays.items() if one.size
    ]
    group, name = arrays[chance.integers(len(arrays))]
    raw = group.arrays[name].reshape(-1).view(np.uint8)
    hit = chance.integers(len(raw), size=chance.choice([1, 3, len(raw) // 8 + 1]))
    raw[hit] = chance.choice([0, 1, 127, 128, 255, chance.integers(256)])
    print(name, file=sys.stderr)
    return Artifact(open_network(tree.groups["network"]), index=tree.groups.get("index"))


def ask(artifact, ids, points):
    trips = LocationRouter(artifact)
    locations = artifact.network.ids.find(ids)
    if artifact.network.grid is None:
        locations = np.append(locations, trips.roads.snapper.snap(*points, SnapRule()).locations)
    targets = locations[::-1].copy()
    trips.costs(locations, targets, True)
    trips.courses(locations[::5].copy(), targets[::5].copy())
    trips.rows_to(targets, True)(locations[:9])
    arrays.nearest(Scope(trips, Ends(targets)), Ends(locations), 2, None, artifact.network.metric)
    arrays.accessibility(Scope(trips, Ends(targets)), Ends(locations), None, 100, "step")


def main(seed, rounds, method, shape=None):
    chance, refused = np.random.default_rng(seed), rounds
    if METHODS[method].needs_grid:
        graph = Artifact(grid_network(["......", ".@@@..", "...@..", ".@...."]))
    else:
        graph = import_osm([str(ROOT / "data" / "town.osm")])
    sound = preprocess(graph, method)
    if shape == "portals":
        sound = with_portals(sound, 12, 1000)
    network = graph.network
    ids = network.ids.of(chance.integers(network.ids.count, size=30))
    points = (chance.choice(network.geometry.points, 20) + 1e-4).T[::-1].copy()
    ask(sound, ids, points)
    verify_artifact(sound, 100, 0, 1)
    for _ in range(rounds):
        faulthandler.dump_traceback_later(60, exit=True)
        with contextlib.suppress(CpspError):
            artifact = damaged(sound, chance)
            with contextlib.suppress(CpspError):
                verify_artifact(artifact, 100, 0, 1)
            ask(artifact, ids, points)
            refused -= 1
    print(refused)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:])
