"""Which polygons of a layer each point lies in."""

import functools
import threading

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.crs import from_wgs84, is_wgs84
from cpsp.routing.job import Job
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.tables.choice import are_geometries
from cpsp.tables.columns import TableLayout
from cpsp.tables.geometries import read_shapes, shapely
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading

_AREAS = 2


class Districts:
    """Threads may share one."""

    def __init__(self, job: Job, name: str) -> None:
        job.network.require_coordinates("a layer of districts")
        layout = TableLayout(("geometry",), are_geometries)
        self.table = read_table(job.text(name), [layout], Reading(encoding=job.reading.encoding))
        self.blocks, text = list(self.table.blocks()), self.table.text
        if not self.blocks:
            raise CpspError(f"{text.name} has no districts; check the step that makes it")
        column = self.table.heading.columns["geometry"]
        shapes = np.concatenate([read_shapes(block, column) for block in self.blocks])
        is_bad = (shapely.get_dimensions(shapes) != _AREAS) & ~shapely.is_empty(shapes)
        if is_bad.any():
            line = np.concatenate([block.rows.line for block in self.blocks])[is_bad.argmax()]
            raise CpspError(f"{text.name}, {text.unit} {line} has no polygon; correct or remove it")
        # Points go to the layer's system, since a straight border would be bent on the way here.
        system = self.table.heading.systems.get(column)
        self._system = system if job.network.geographic and system else None
        if self._system is None or is_wgs84(self._system):
            shapes, self._system = job.locator.as_kept(shapes, None), None
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise CpspError(f"{text.name} has coordinates that are no numbers; correct them")
        invalid = ~shapely.is_valid(shapes)
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        shapely.prepare(shapes)
        self._shapes, self._tree, self._lock = shapes, shapely.STRtree(shapes), threading.Lock()
        self._touch = functools.cache(lambda one, other: shapes[one].touches(shapes[other]))

    def holding(self, xy: Floats) -> tuple[Int64s, Int64s]:
        """Pairs of a point and a district. A border between two belongs to the earlier."""
        with self._lock:  # A prepared shape makes its index when it is first asked.
            xy = xy if self._system is None else from_wgs84(xy, self._system)
            known = np.flatnonzero(np.isfinite(xy).all(axis=1))
            point, district = self._tree.query(shapely.points(xy[known]))
            point = known[point]
            holds = shapely.contains_xy(self._shapes[district], *xy[point].T)
            others = np.flatnonzero(~holds)
            on_border = others[
                shapely.intersects_xy(self._shapes[district[others]], *xy[point[others]].T)
            ]
            taken: dict[int, list[int]] = {}
            for pair in on_border[np.argsort(district[on_border], kind="stable")].tolist():
                earlier, own = taken.setdefault(int(point[pair]), []), int(district[pair])
                if not any(self._touch(one, own) for one in earlier):
                    holds[pair] = True
                    earlier.append(own)
        return point[holds], district[holds]
