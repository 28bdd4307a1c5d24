"""The areas that reached roads serve.

*Sites* are points along the roads, reached or not, and points of open country that no road serves.
Each has a *band*: the first cut-off that takes it in. An outline runs through the triangles of the
sites' Delaunay triangulation, and parts the corners within its cut-off from the others. Sites and
crossings lie on a lattice, so nothing is rounded: outlines cross neither themselves nor each other.
"""

from typing import Any, NamedTuple

import numpy as np

from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.extras import import_extra

#: In units of the verge, which is how far an area extends beside a road. Land so far from every
#: road is open country; and roads farther than MARGIN from all reached ones do not matter.
_OPEN_COUNTRY, MARGIN = 2, 6
#: An outline crosses a side of a triangle at a multiple of this part of it.
_PARTS = 10
#: From the origin to a site. Two coordinates share a key of 64 bits.
MOST_STEPS = 1 << 30


class Sites(NamedTuple):
    #: Rows of (x, y), in steps of the lattice.
    points: Int64s
    band: Int64s


def import_shapely() -> Any:
    return import_extra("shapely", "gis", "an isochrone's area")


def areas_of(roads: Sites, bands: int, step: Floats) -> list[Any]:
    """A shapely MultiPolygon for each cut-off, in steps of the lattice, wound as GeoJSON asks.

    `step` is the size of a step along x and along y, in verges. Some site has the band 0, and
    what is never reached has the band `bands`.
    """
    shapely, (sites, corners) = import_shapely(), _triangles(roads, bands, step)
    lowest, middle, highest = sites.band[corners].T
    areas = []
    for band in range(bands):
        crossed = np.flatnonzero((lowest <= band) & (band < highest))
        inner, between, outer = corners[crossed].T
        is_in = middle[crossed] <= band
        one = _crossings(sites.points, inner, outer, step)
        other = _crossings(
            sites.points,
            np.choose(is_in, [inner, between]),
            np.choose(is_in, [between, outer]),
            step,
        )
        ends = np.stack([one, other], axis=1)
        areas.append(_enclosed(shapely.line_merge(shapely.multilinestrings(ends / _PARTS))))
    return areas


def parts_of(roads: Sites, bands: int, step: Floats) -> list[Any]:
    """As `areas_of`, but each band has only its own sites, so that no two areas overlap.

    A triangle's earliest and latest corners are cut off, and the rest goes with the third.
    """
    shapely, (sites, corners) = import_shapely(), _triangles(roads, bands, step)
    band, lines = sites.band[corners], []
    for side in (0, 1):
        own = corners[band[:, side] < band[:, side + 1]].T
        ends = (own[0], own[2]), (own[side], own[side + 1])
        lines.append(np.stack([_crossings(sites.points, *one, step) for one in ends], axis=1))
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(np.vstack(lines))))
    # All sites in a face have one band, and some of them are next to its outline.
    near = np.unique(corners[band[:, 0] < band[:, 2]])
    face, site = shapely.STRtree(shapely.points(_PARTS * sites.points[near])).query(
        faces, "contains"
    )
    own = np.full(len(faces), bands)
    own[face] = sites.band[near[site]]
    order = np.argsort(own, kind="stable")[: np.count_nonzero(own < bands)]
    areas = np.full(bands, shapely.MultiPolygon())
    shapely.multipolygons(faces[order], indices=own[order], out=areas)
    return [*shapely.orient_polygons(shapely.transform(areas, lambda xy: xy / _PARTS))]


def _triangles(roads: Sites, bands: int, step: Floats) -> tuple[Sites, Array]:
    """The sites that matter, and rows of three of them in the order of their bands."""
    from scipy.spatial import Delaunay

    sites = _thinned(_surrounded(_distinct(roads), bands, step), step)
    corners = Delaunay(sites.points * step).simplices
    return sites, np.take_along_axis(corners, np.argsort(sites.band[corners], axis=1), axis=1)


def _enclosed(closed_lines: Any) -> Any:
    """A ring that lies in an odd number of others is a hole in the innermost of those."""
    shapely = import_shapely()
    xy, ring = shapely.get_coordinates(shapely.get_parts(closed_lines), return_index=True)
    rings = shapely.linearrings(xy, indices=ring)
    corners = shapely.STRtree(shapely.get_point(rings, 0))
    outer, inner = corners.query(shapely.polygons(rings), "contains_properly")
    depth, shell = np.bincount(inner, minlength=len(rings)), np.arange(len(rings))
    is_hole = depth % 2
    direct = (is_hole[inner] == 1) & (depth[outer] == depth[inner] - 1)
    shell[inner[direct]] = outer[direct]
    order = np.lexsort((is_hole, shell))
    polygons = shapely.polygons(rings[order], indices=np.cumsum(1 - is_hole[order]) - 1)
    return shapely.orient_polygons(shapely.multipolygons(polygons))


def _crossings(points: Int64s, inner: Array, outer: Array, step: Floats) -> Int64s:
    """Half way, but no farther than the verge; in _PARTS of a step."""
    side = points[outer] - points[inner]
    parts = np.rint(_PARTS / np.hypot(*(side * step).T)).clip(1, _PARTS // 2).astype(np.int64)
    return _PARTS * points[inner] + parts[:, None] * side


def _distinct(sites: Sites) -> Sites:
    """Where roads meet, the earliest stands."""
    keys = _keys(sites.points)
    order = np.lexsort((sites.band, keys))
    kept = order[np.diff(keys[order], prepend=keys.min() - 1) != 0]
    return Sites(sites.points[kept], sites.band[kept])


def _surrounded(roads: Sites, bands: int, step: Floats) -> Sites:
    """The roads near a reached one, and the middles of the squares of open country among them."""
    from scipy.spatial import KDTree

    square = _squares(roads.points, step)
    near = _widened(square[roads.band < bands], _OPEN_COUNTRY + 2)
    kept = np.isin(square, _widened(near, _OPEN_COUNTRY))
    points, empty = roads.points[kept], np.setdiff1d(near, square)
    x, y = np.divmod(empty + (1 << 31), 1 << 32)
    centres = np.column_stack([x, y - (1 << 31)]) + 0.5
    tree = KDTree(points * step, balanced_tree=False)
    is_open = np.isinf(tree.query(centres, distance_upper_bound=_OPEN_COUNTRY)[0])
    # A frame, so that no outline can run into the hull.
    low, high = points.min(axis=0) * step - 2 * MARGIN, points.max(axis=0) * step + 2 * MARGIN
    frame = np.array([low, (low[0], high[1]), (high[0], low[1]), high])
    country = np.rint(np.vstack([centres[is_open], frame]) / step).astype(np.int64)
    return Sites(np.vstack([points, country]), np.append(roads.band[kept], [bands] * len(country)))


def _thinned(sites: Sites, step: Floats) -> Sites:
    """Far from every site of another band, one site will do for a whole square."""
    squares, first, square = np.unique(
        _squares(sites.points, step), return_index=True, return_inverse=True
    )
    least, most = sites.band[first], sites.band[first]
    np.minimum.at(least, square, sites.band)
    np.maximum.at(most, square, sites.band)
    is_mixed = np.zeros(len(squares), bool)
    for shift in _widened(np.zeros(1, np.int64), _OPEN_COUNTRY + 1).tolist():
        near = np.searchsorted(squares, squares + shift).clip(max=len(squares) - 1)
        is_mixed |= (squares[near] == squares + shift) & (
            (least[near] < most) | (most[near] > least)
        )
    kept = is_mixed[square]
    kept[first] = True
    return Sites(sites.points[kept], sites.band[kept])


def _squares(points: Int64s, step: Floats) -> Int64s:
    """The key of each point's square, in a grid whose squares are a verge wide."""
    return _keys(np.floor(points * step).astype(np.int64))


def _keys(pairs: Int64s) -> Int64s:
    x, y = pairs.T
    return (x << 32) + y


def _widened(squares: Int64s, by: int) -> Int64s:
    for unit in (1, 1 << 32):
        squares = np.add.outer(np.unique(squares), unit * np.arange(-by, by + 1))
    return np.unique(squares)
