"""Squares, platforms and the like that are mapped as multipolygons. Their outlines become ways."""

from collections.abc import Sequence

import numpy as np

from cpsp.importers.osm.opl import ID, NODES, Objects, among, joined_objects, tag_texts
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.relations import Relation
from cpsp.importers.osm.rules import way_rule


def with_outlines(ways: Objects, squares: Sequence[Relation], profile: Profile) -> Objects:
    """A member that is no road itself gets the tags of its square, as a plain area has them.

    An inner ring does so only where a road meets it, since it would otherwise be an island.
    """
    rules = [(way_rule(one.tags | {"area": "yes"}, profile), one) for one in squares]
    # Of the squares that share a way, the fastest comes last, and counts.
    rules.sort(key=lambda pair: pair[0].forward)
    usable = [square for rule, square in rules if rule.road_class]
    tags = {way: square.tags | {"area": "yes"} for square in usable for way in square.rings()}
    if not tags:
        return ways
    outer = [way for one in usable for way, role in one.rings().items() if role != "inner"]
    tag_sets, which = ways.tag_sets()
    is_road = np.array([bool(way_rule(one, profile).road_class) for one in tag_sets], bool)[which]
    ids, counts = ways.facts[:, ID], ways.facts[:, NODES]
    is_ring = among(ids, np.array([*tags], np.int64)) & ~is_road
    rings, rows = ways.take(is_ring), np.flatnonzero(is_ring)
    on_roads = ways.node[np.repeat(is_road, counts) & among(ways.node, rings.node)]
    is_met = np.isin(ids[rows], np.repeat(ids[rows], counts[rows])[np.isin(rings.node, on_roads)])
    is_ring[rows] = is_met | np.isin(ids[rows], outer)
    texts = tag_texts(tags[way] for way in ids[is_ring].tolist())
    return joined_objects([ways.take(~is_ring), ways.take(is_ring)._replace(tags=texts)])
