"""The `wspd` index behind the common interface."""

import numpy as np

from cpsp.arrays import Int32s, Int64s
from cpsp.graph.cost import INFINITE, SHIFT
from cpsp.graph.network import Network
from cpsp.graph.picture import Layer, Picture
from cpsp.job import Job
from cpsp.methods.oracle import Oracle
from cpsp.methods.wspd import query
from cpsp.methods.wspd.build import build_decomposition
from cpsp.methods.wspd.separation import FIRST_PORTAL, GAP, SECOND_PORTAL, TRIVIAL
from cpsp.search.paths import NO_PATH
from cpsp.storage.group import Group

_DAMAGE = "separations does not add up"


class Wspd(Oracle):
    def __init__(self, group: Group, network: Network) -> None:
        super().__init__(group, network)
        self._index = query.load_decomposition(group, network)

    @classmethod
    def build(cls, job: Job) -> Group:
        return build_decomposition(job)

    def answer(self, sources: Int64s, targets: Int64s, costs: Int64s, second: bool) -> None:
        sound = query.answer(self._index, sources, targets, costs, query.new_stack())
        self.group.require(sound, _DAMAGE)

    def check(self) -> None:
        rows, count = self._index.separations, self.network.node_count
        is_patch = (rows[:, query.START] < rows[:, query.END]) & (rows[:, query.END] <= count)
        self.group.require(is_patch.all() and (rows[:, FIRST_PORTAL:] < count).all(), _DAMAGE)

    def path(self, source: int, target: int) -> Int32s:
        if (cost := self.cost(source, target)) == INFINITE:
            return NO_PATH
        path = np.full((cost >> SHIFT) + 1, source, np.int32)
        sound = query.walk(self._index, self.network.graph, target, path, query.new_stack())
        self.group.require(sound, _DAMAGE)
        return path

    def picture(self, source: int, target: int) -> Picture:
        path, ends = self.path(source, target), np.array([source, target])
        title, layers = self._separation(*sorted(self._index.position[ends].tolist()))
        if len(path):
            layers.append(Layer("path", path, np.column_stack([path[:-1], path[1:]])))
        if not any(layer.marked for layer in layers):
            layers.append(Layer("source and target", ends, marked=True))
        return Picture(f"wspd: {title}", tuple(layers))

    def _separation(self, low: int, high: int) -> tuple[str, list[Layer]]:
        index = self._index

        def patch_layer(label: str, start: int, end: int) -> Layer:
            return Layer(label, np.flatnonzero((start <= index.position) & (index.position < end)))

        row, patch = query.find_separation(index, low, high)
        if row == query.NO_SEPARATION:
            return "this pair needs no separation", []
        found = index.separations[row]
        layers = [
            patch_layer("first patch", *index.patches[patch]),
            patch_layer("second patch", found[query.START], found[query.END]),
        ]
        sizes = " × ".join(f"{len(layer.nodes):,}" for layer in layers)
        if found[GAP] == TRIVIAL:
            return f"a trivial separation of {sizes} cells", layers
        portals = np.flatnonzero(np.isin(index.position, found[[FIRST_PORTAL, SECOND_PORTAL]]))
        layers.append(Layer("portals", portals, marked=True))
        return f"{sizes} cells, with portals {found[GAP]:,} steps apart", layers
