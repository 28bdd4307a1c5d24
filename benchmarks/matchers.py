"""cpsp, fastmm and OSRM as map matchers behind one interface. OSRM needs Python 3.12 or later."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import fastmm
import numpy as np
import osrm

import cpsp
from benchmarks import osrm_router
from cpsp.artifacts.reader import read_artifact
from cpsp.cli.main import main
from cpsp.roads.geometry import EARTH_METRES
from cpsp.roads.node_based import numbers_along
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.runtime.arrays import Floats

#: Rows of lat, lon and seconds.
Trace = Floats
#: The pairs of consecutive node ids along a route.
Steps = list[tuple[int, int]]
_METRES_A_DEGREE = EARTH_METRES * np.pi / 180


class Prepared(NamedTuple):
    #: The matching alone, which is what is timed.
    run: Callable[[], Any]
    #: From its result to the steps of all the traces.
    steps: Callable[[Any], Steps]


class Area:
    """One map, made ready for each matcher when that first asks."""

    def __init__(self, extract: Path, folder: Path) -> None:
        folder.mkdir()
        self.extract, self._folder = extract, folder
        self.graph = folder / "map.h5"
        main(["import-osm", str(self.extract), "-o", str(self.graph)])
        self.network, self.index = read_artifact(self.graph).network, cpsp.open(self.graph)
        self.base = ImportedRoads(self.network).base
        self._origin = np.median(self.base.shapes.xy, axis=0) / 1e7
        self._tables: dict[float, Any] = {}

    def metres(self, lons: Floats, lats: Floats) -> Floats:
        scale = _METRES_A_DEGREE * np.array([np.cos(np.radians(self._origin[1])), 1])
        return (np.column_stack([lons, lats]) - self._origin) * scale

    def by_cpsp(self, traces: Sequence[Trace]) -> Prepared:
        lat, lon, time = np.vstack(traces).T.copy()
        trace = np.repeat(np.arange(len(traces)), list(map(len, traces))) if traces[1:] else None

        def steps(found: Any) -> Steps:
            return [
                step for part in found.routes for step in itertools.pairwise(part.path.tolist())
            ]

        return Prepared(partial(self.index.match, lat, lon, time, trace, threads=1), steps)

    def by_fastmm(self, traces: Sequence[Trace], bound: float, **settings: float) -> Prepared:
        network, ids = self._lines
        if bound not in self._tables:
            mode, cache = fastmm.TransitionMode.SHORTEST, self._folder / "tables"
            self._tables[bound] = fastmm.FastMapMatch(network, mode, bound, cache_dir=cache)
        points = [self.metres(one[:, 1], one[:, 0]).tolist() for one in traces]
        given = [fastmm.Trajectory.from_xy_tuples(list(map(tuple, one))) for one in points]

        def steps(results: Any) -> Steps:
            found: Steps = []
            for part in (part for result in results for part in result.subtrajectories):
                edges = [edge for segment in part.segments for edge in segment.edges]
                lines = [ids[one] for one, _ in itertools.groupby(edge.edge_id for edge in edges)]
                if lines:  # Its first and its last edge are passed in part.
                    first, last = lines[0], lines[-1]
                    before = self._passed(first, edges[0].points[0])
                    beyond = len(last) - self._passed(last, edges[-1].points[-1])
                    path = [first[0], *(node for line in lines for node in line[1:])]
                    found += itertools.pairwise(path[before : len(path) - beyond])
            return found

        return Prepared(
            lambda: [self._tables[bound].match(one, **settings) for one in given], steps
        )

    def by_osrm(self, traces: Sequence[Trace], radius: float, tidy: bool, timed: bool) -> Prepared:
        engine = self._engine

        def asking(**more: Any) -> list[Any]:
            return [
                osrm.MatchParameters(
                    coordinates=list(map(tuple, one[:, [1, 0]].tolist())),
                    timestamps=one[:, 2].astype(int).tolist() * timed,
                    radiuses=[radius] * len(one),
                    gaps="ignore",
                    tidy=tidy,
                    overview="false",
                    generate_hints=False,
                    **more,
                )
                for one in traces
            ]

        def run(asked: list[Any]) -> list[Any]:
            results = []
            for one in asked:
                with contextlib.suppress(RuntimeError):  # It has no match.
                    results.append(engine.Match(one))
            return results

        def steps(_: Any) -> Steps:
            """It is asked again, since listing the nodes would slow it."""
            results = run(asking(annotations=["nodes"]))
            found = []
            for matching in (matching for result in results for matching in result["matchings"]):
                legs = [list(map(int, leg["annotation"]["nodes"])) for leg in matching["legs"]]
                pairs = (pair for leg in legs for pair in itertools.pairwise(leg))
                found += [pair for pair, _ in itertools.groupby(pairs) if pair[0] != pair[1]]
            return found

        return Prepared(partial(run, asking()), steps)

    def _passed(self, ids: list[int], point: Any) -> int:
        """How many of a line's nodes lie before a point on it."""
        xy = self.metres(*self.base.shapes.xy[self.network.ids.find(ids)].T / 1e7)
        away = np.hypot(*(xy - [point.x, point.y]).T)
        return int((away[:-1] + away[1:] - np.hypot(*np.diff(xy, axis=0).T)).argmin()) + 1

    @cached_property
    def _lines(self) -> tuple[Any, dict[int, list[int]]]:
        """The directed edges as fastmm's network, and the node ids of each."""
        network, ids, shapes = fastmm.Network(), {}, self.base.shapes
        first, numbers = numbers_along(shapes, np.arange(len(self.base.kind)))
        points, named = self.metres(*shapes.xy[numbers].T / 1e7), self.network.ids.of(numbers)
        for directed in np.flatnonzero(self.base.allowed).tolist():
            own, step = slice(*first[directed // 2 :][:2]), -1 if directed % 2 else 1
            line = ids[directed] = named[own][::step].tolist()
            network.add_edge(
                directed, line[0], line[-1], list(map(tuple, points[own][::step].tolist()))
            )
        network.finalize()
        return network, ids

    @cached_property
    def _engine(self) -> Any:
        osrm_router.build(self.extract, self._folder)
        return osrm_router.Router(self._folder).engine
