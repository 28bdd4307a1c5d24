"""The signals, signs and gates on the lines, and which way each of them faces."""

import numpy as np

from cpsp.importers.osm.apply_profile import Judged
from cpsp.importers.osm.opl import among
from cpsp.roads.geometry import step_metres
from cpsp.roads.lines import AGAINST, ALONG, BOTH_WAYS, OBSTACLES, Lines, Obstacles
from cpsp.runtime.arrays import Bytes, Int64s

#: A stop sign stands within so many metres of the junction that it guards.
_GUARDED_METRES = 20


def obstacles_of(judged: Judged, lines: Lines) -> Obstacles:
    rules = judged.node_rules
    kinds = [OBSTACLES.index(rule.obstacle) if rule.obstacle else -1 for rule in rules]
    kind = np.array(kinds, np.int8)[judged.node_rule]
    facing = np.array([rule.facing for rule in rules], np.uint8)[judged.node_rule]
    unsure = (kind == OBSTACLES.index("stop")) & (facing == BOTH_WAYS)
    if unsure.any():
        facing[unsure] = _towards_a_junction(judged.node_ids[unsure], lines)
    return Obstacles(
        judged.node_ids[kind >= 0], kind[kind >= 0].astype(np.uint8), facing[kind >= 0]
    )


def _towards_a_junction(signs: Int64s, lines: Lines) -> Bytes:
    """A sign with a junction close by on one side alone holds up only those who approach that."""
    counts = np.diff(lines.first)
    has_sign = np.logical_or.reduceat(among(lines.node, signs), lines.first[:-1])
    kept = np.repeat(has_sign, counts)
    node, metres = lines.node[kept], np.cumsum(step_metres(lines.point[kept]))
    ids, uses = np.unique(lines.node[among(lines.node, node)], return_counts=True)
    is_junction = among(node, ids[uses > 1])
    last = np.cumsum(counts[has_sign]) - 1
    is_junction[last] = is_junction[last - counts[has_sign] + 1] = True
    junctions, at = np.flatnonzero(is_junction), np.flatnonzero(among(node, signs) & ~is_junction)
    following = np.searchsorted(junctions, at)
    ahead = metres[junctions[following]] - metres[at] < _GUARDED_METRES
    behind = metres[at] - metres[junctions[following - 1]] < _GUARDED_METRES
    facing = np.full(len(signs), BOTH_WAYS, np.uint8)
    facing[among(signs, node[at[ahead & ~behind]])] = ALONG
    facing[among(signs, node[at[behind & ~ahead]])] = AGAINST
    return facing
