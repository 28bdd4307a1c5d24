"""Random towns on a plane, and a plain search over their segments that shares no code with cpsp."""

import heapq
import itertools
import math
import random
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from cpsp.graph.artifact import Artifact
from cpsp.graph.frame import Frame
from cpsp.roads import lines
from cpsp.roads.assembly import assemble
from cpsp.roads.turn_rule import TurnRule
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import bounds_of

METRES = Frame(geographic=False, scale=1.0)
CAR = TurnRule(7.5, "sigmoid", 1.075, 20, 0.5, 2, signal=2, stop=3, give_way=1, gate=60)
BICYCLE = TurnRule(6, "square", 1.4, 20, signal=2, keeps_left=True)
FOOT = TurnRule(u_turn=2, signal=2)


@dataclass
class Way:
    nodes: list
    speeds: tuple
    traits: int = 0


@dataclass
class Town:
    xy: dict
    ways: list
    #: By node: the kind and the facing.
    obstacles: dict = field(default_factory=dict)
    barriers: list = field(default_factory=list)
    zones: list = field(default_factory=list)
    #: Each as the numbers of two ways, and the node between them.
    restrictions: list = field(default_factory=list)

    def lines(self):
        nodes = [node for way in self.ways for node in way.nodes]
        table = np.array([(node, *rest) for node, rest in self.obstacles.items()], int)
        return lines.Lines(
            bounds_of([len(way.nodes) for way in self.ways]),
            np.array(nodes),
            np.array([self.xy[node] for node in nodes], np.int32),
            np.array([way.speeds for way in self.ways], float),
            traits=np.array([way.traits for way in self.ways]),
            frame=METRES,
            obstacles=lines.Obstacles(*table.reshape(-1, 3).T),
            barriers=np.array(self.barriers, int),
            zones=np.array(self.zones, int),
            restrictions=[lines.TurnRelation([a], via, [], [b]) for a, b, via in self.restrictions],
        )

    def network(self, rule, **options):
        return assemble(self.lines(), {}, rule, **options)


def random_town(seed, side=4, oneways=0.3, gaps=0.15, restricted=0.0, controls=True):
    """A crooked grid. Each way has a shape node, and some are doubled or end in a spur."""
    chance, xy, ways = random.Random(seed), {}, []

    def node(x, y):
        xy[len(xy) + 1] = int(x + chance.uniform(-20, 20)), int(y + chance.uniform(-20, 20))
        return len(xy)

    def join(a, b):
        speeds = [chance.choice([15, 30, 50]) for _ in range(2)]
        if chance.random() < oneways:
            speeds[chance.randrange(2)] = 0
        traits = chance.choice([0, 0, 0, lines.KEEPS_LEFT, lines.ROUNDABOUT, lines.FERRY])
        traits |= lines.RESTRICTED * (chance.random() < restricted)
        ways.append(Way([a, node(*np.add(xy[a], xy[b]) / 2), b], tuple(speeds), traits))

    grid = {(x, y): node(200 * x, 200 * y) for x in range(side) for y in range(side)}
    for (x, y), a in grid.items():
        for b in filter(None, (grid.get((x + 1, y)), grid.get((x, y + 1)))):
            for _ in range((chance.random() > gaps) + (chance.random() < 0.05)):
                join(a, b)
        if chance.random() < 0.2:
            join(a, node(200 * x + 120, 200 * y + 120))
    town = Town({one: xy[one] for way in ways for one in way.nodes}, ways)
    if controls:
        marked = chance.sample(sorted(town.xy), 9)
        town.barriers, town.zones = marked[:1], marked[1:2]
        town.obstacles = {one: (chance.randrange(4), chance.randint(1, 3)) for one in marked[2:]}
        meetings = [
            (a, b, via)
            for (a, one), (b, other) in itertools.permutations(enumerate(ways), 2)
            for via in sorted({*one.nodes[::2]} & {*other.nodes[::2]})
        ]
        town.restrictions = chance.sample(meetings, 8)
    return town


def seconds_between(network, ids):
    locations, trips = network.ids.find(ids), LocationRouter(Artifact(network))
    return network.figures[0].of(trips.rows_to(locations, True)(locations))


class PlainSearch:
    """Dijkstra over steps, each a (from, to, way, side), with the phase of the trip."""

    def __init__(self, town, rule, speeds=None, turns=None):
        """`speeds` are by two nodes and `turns` by three."""
        self.town, self.rule, self.speeds, self.turns = town, rule, speeds or {}, turns or {}
        self.leaving = defaultdict(list)
        for number, way in enumerate(town.ways):
            for a, b in itertools.pairwise(way.nodes):
                self.leaving[a].append((a, b, number, 0))
                self.leaving[b].append((b, a, number, 1))

    def matrix(self, ids):
        return np.array([[row.get(b, np.inf) for b in ids] for row in map(self.search, ids)])

    def search(self, source):
        queue, seen, found = [(0.0, (), 0)], set(), {source: 0.0}
        while queue:
            cost, step, phase = heapq.heappop(queue)
            if (step, phase) in seen:
                continue
            seen.add((step, phase))
            found.setdefault(step[1] if step else source, cost)
            for onward in self.leaving[step[1] if step else source]:
                private = self.has(onward, lines.RESTRICTED)
                further = cost + self.drive(onward) + (self.turn(step, onward) if step else 0)
                if further < np.inf and (private or phase < 2):
                    heapq.heappush(queue, (further, onward, 2 * (phase > 0) if private else 1))
        return found

    def has(self, step, trait):
        return bool(self.town.ways[step[2]].traits & trait)

    def allowed(self, step, backwards=False):
        return self.town.ways[step[2]].speeds[step[3] ^ backwards] > 0

    def drive(self, step):
        speed = self.speeds.get(step[:2], self.town.ways[step[2]].speeds[step[3]])
        length = math.dist(*(self.town.xy[node] for node in step[:2]))
        return 3.6 * length / speed if speed and self.allowed(step) else np.inf

    def turn(self, step, onward):
        town, rule, (start, via, way, side) = self.town, self.rule, step
        back = (via, start, way, 1 - side)
        others, u_turn = [one for one in self.leaving[via] if one != back], onward == back
        if via in town.zones or (way, onward[2], via) in town.restrictions:
            return np.inf
        if via in town.barriers:
            if not u_turn:
                return np.inf
        elif u_turn and len(others) == 1 and self.goes_on(step, others[0]):
            return np.inf
        if (start, via, onward[1]) in self.turns or rule is None:
            return self.turns.get((start, via, onward[1]), 0)
        kind, facing = town.obstacles.get(via, (0, 0))
        seconds = getattr(rule, lines.OBSTACLES[kind]) * (facing >> side & 1) + rule.u_turn * u_turn
        (x0, y0), (x1, y1), (x2, y2) = (town.xy[node] for node in (start, via, onward[1]))
        change = complex(x2 - x1, y2 - y1) / complex(x1 - x0, y1 - y0)
        leftwards = math.degrees(math.atan2(change.imag, change.real))
        keeps_left = rule.keeps_left or self.has(step, lines.KEEPS_LEFT)
        across = not u_turn and (leftwards < 0 if keeps_left else leftwards > 0)
        angle, bias = abs(leftwards), 1 / rule.bias if across else rule.bias
        boards = self.has(step, lines.FERRY) != self.has(onward, lines.FERRY)
        if len(others) > 1 or u_turn or boards:
            sigmoid = 1 / (1 + math.exp(6.5 * bias - 13 * angle / (180 * bias)))
            seconds += rule.turn * (
                sigmoid if rule.curve == "sigmoid" else (angle / 90) ** 2 / bias
            )
        circling = self.has(step, lines.ROUNDABOUT) or self.has(onward, lines.ROUNDABOUT)
        if len(others) > 1 and across and not circling:
            seconds += rule.crossing / (1 + math.exp(3.25 - 13 * angle / 180))
        return seconds + rule.junction * (len(others) > 1)

    def goes_on(self, step, onward):
        """The road neither ends here, nor turns private, nor ceases to be two-way."""
        return (
            self.allowed(onward)
            and self.has(onward, lines.RESTRICTED) <= self.has(step, lines.RESTRICTED)
            and self.allowed(onward, backwards=True) >= self.allowed(step, backwards=True)
        )
