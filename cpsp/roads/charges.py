"""The seconds that turns take."""

from functools import cached_property

import numpy as np

from cpsp.arrays import Array, Floats, Int32s
from cpsp.roads.geometry import bearings
from cpsp.roads.lines import FERRY, KEEPS_LEFT, OBSTACLES, ROUNDABOUT
from cpsp.roads.streets import Streets
from cpsp.roads.turn_rule import TurnRule
from cpsp.runtime.parallel import blocks

#: The sigmoid is 1 / (1 + exp(middle - steepness * angle / 180)); these are OSRM's.
_STEEPNESS, _MIDDLE, _CROSSING_MIDDLE = 13.0, 6.5, 3.25
#: How many points that coincide with a junction are passed over in search of a bearing.
_MOST_STEPS = 4
_BLOCK = 1 << 16


class Charges:
    """Each is linear in the seconds of a rule."""

    def __init__(self, streets: Streets) -> None:
        self._streets = streets

    def seconds(self, into: Array, out: Array, rule: TurnRule) -> Floats:
        """Of going on from each dart `into` a junction to a dart `out` of it."""
        seconds = np.empty(len(into))
        bits = np.arange(1 << len(OBSTACLES))[:, None] >> np.arange(len(OBSTACLES)) & 1
        waits = bits @ np.array([getattr(rule, kind) for kind in OBSTACLES], float)
        for block in blocks(len(into), _BLOCK):
            seconds[block] = waits[self._obstacle_kinds[into[block]]]
            seconds[block] += rule.u_turn * (out[block] == into[block] ^ 1)
            if rule.charges_every_junction:
                seconds[block] += self._steering(into[block], out[block], rule)
        return seconds

    def _steering(self, into: Array, out: Array, rule: TurnRule) -> Floats:
        streets, turns_round = self._streets, out == into ^ 1
        before, after = (streets.kinds.traits[streets.kind[darts >> 1]] for darts in (into, out))
        right = np.nan_to_num((self._bearing[out] - self._bearing[into ^ 1]) % 360 - 180)
        keeps_left = (before & KEEPS_LEFT > 0) | rule.keeps_left
        crosses = np.where(keeps_left, right > 0, right < 0) & ~turns_round
        angle = np.where(turns_round, 180, np.abs(right))
        bias = np.where(crosses, 1 / rule.bias, rule.bias)
        if rule.curve == "square":
            curve = (angle / 90) ** 2 / bias
        else:
            curve = 1 / (1 + np.exp(_MIDDLE * bias - _STEEPNESS / bias * angle / 180))
        real = streets.degree[streets.head[into]] > 2
        seconds = rule.turn * curve * (real | turns_round | ((before ^ after) & FERRY > 0))
        waiting = crosses & real & ((before | after) & ROUNDABOUT == 0)
        wait = rule.crossing / (1 + np.exp(_CROSSING_MIDDLE - _STEEPNESS * angle / 180))
        return seconds + wait * waiting + rule.junction * real

    @cached_property
    def _obstacle_kinds(self) -> Array:
        """By dart."""
        controls, kinds = self._streets.controls, np.zeros(len(self._streets.head), np.uint8)
        kinds[controls.obstacle_dart] = controls.obstacle_kinds
        return kinds

    @cached_property
    def _bearing(self) -> Floats:
        """By dart: the direction in which it sets out."""
        streets, xy = self._streets, self._streets.shapes.xy
        bearing = np.empty(len(streets.head))
        for block in blocks(len(bearing), _BLOCK):
            darts: Int32s = np.arange(block.start, block.stop, dtype=np.int32)
            for steps in range(1, _MOST_STEPS + 1):
                ahead = xy[streets.number_along(darts, steps)]
                bearing[darts] = bearings(xy[streets.tail(darts)], ahead, streets.frame)
                darts = darts[np.isnan(bearing[darts])]
        return bearing
