"""Rounds on random towns, against a plain search over every choice of directions."""

import heapq
import itertools
import math
import random

import numpy as np
import pytest

from cpsp.graph.artifact import Artifact
from cpsp.roads import lines
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.routing.directions import Stops, faced
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.rounds import Rounds
from cpsp.stages.preprocess import preprocess
from tests.roads.towns import BICYCLE, CAR, FOOT, PlainSearch, random_town

#: In place of the step by which a vehicle came: it may set out in any direction.
FREE = ()


class BruteForce(PlainSearch):
    def arrivals(self, node):
        steps = [(b, a, way, 1 - side) for a, b, way, side in self.leaving[node]]
        return [step for step in steps if self.allowed(step)]

    def after(self, node, came):
        """The seconds to the end of each step, having come to a node by this one."""
        queue, found = [(0.0, came)], {}
        if came and self.faces_a_closure(came):
            back = (node, came[0], came[2], 1 - came[3])
            queue.append((self.drive(back), back))
        while queue:
            cost, step = heapq.heappop(queue)
            if step not in found and cost < math.inf:
                found[step] = cost
                for onward in self.leaving[step[1] if step else node]:
                    turn = self.turn(step, onward) if step else 0
                    heapq.heappush(queue, (cost + turn + self.drive(onward), onward))
        return found

    def faces_a_closure(self, came):
        nodes = self.town.ways[came[2]].nodes
        return came[1] == nodes[1] and self.speeds.get((came[1], nodes[2 - 2 * came[3]])) == 0

    def best(self, nodes, choices):
        """The least total over all choices of a step for each stop."""
        reached = [
            {one: self.after(node, one) for one in own}
            for node, own in zip(nodes, choices, strict=True)
        ]

        def leg(i, came, comes):
            if comes != FREE:
                return reached[i][came].get(comes, math.inf)
            ends = [FREE] * (nodes[i] == nodes[i + 1]) + self.arrivals(nodes[i + 1])
            return min(reached[i][came].get(one, math.inf) for one in ends)

        return min(
            sum(leg(i, *pair) for i, pair in enumerate(itertools.pairwise(chosen)))
            for chosen in itertools.product(*choices)
        )


def indexed(network):
    return LocationRouter(preprocess(Artifact(network), "cuts"))


def driven(trips, stops):
    network = trips.network
    rounds = Rounds(trips, faced(trips.turns, stops).ends, np.arange(len(stops.locations)) > 0, 1)
    courses = rounds.courses(slice(None))
    seconds, metres = (figure.of(rounds.costs) for figure in network.figures)
    for course, length in zip(courses, metres, strict=True):
        drawn = np.hypot(*np.diff(course.line, axis=0).T).sum() if course else math.inf
        assert drawn == pytest.approx(length, abs=0.1)
    return seconds, [course and network.ids.of(course.numbers).tolist() for course in courses]


@pytest.mark.parametrize("rule", [CAR, BICYCLE, FOOT], ids=["car", "bicycle", "foot"])
@pytest.mark.parametrize("seed", range(6))
def test_the_total_is_the_least_over_all_directions(seed, rule):
    town, chance = random_town(seed, oneways=0.2), random.Random(seed)
    network, plain = town.network(rule), BruteForce(town, rule)
    trips = indexed(network)
    for _ in range(12):
        nodes = chance.choices(sorted(town.xy), k=4)
        if chance.random() < 0.3:
            nodes[2] = nodes[chance.randrange(2)]
        choices = [[FREE] if node in town.zones else plain.arrivals(node) for node in nodes]
        for at, _ in enumerate(itertools.takewhile(nodes[0].__eq__, nodes)):
            choices[at] = [FREE]
        seconds, paths = driven(trips, Stops(Ends(network.ids.find(nodes))))
        if all(choices):
            assert seconds.sum() == pytest.approx(plain.best(nodes, choices), abs=0.3)
        for path, ends in zip(paths, itertools.pairwise(nodes), strict=True):
            assert path is None or (path[0], path[-1]) == ends


@pytest.mark.parametrize("seed", range(6))
def test_headings_and_kerbs_leave_fewer_directions(seed):
    town, chance = random_town(seed, oneways=0.15, controls=False), random.Random(seed)
    network, plain = town.network(CAR), BruteForce(town, CAR)
    trips = indexed(network)
    for _ in range(12):
        nodes, choices, xy, headings = [], [], [], []
        for way in chance.sample(town.ways, 4):
            node, arrivals = way.nodes[1], plain.arrivals(way.nodes[1])
            came = chance.choice(arrivals)
            ahead = complex(*town.xy[way.nodes[2 - 2 * came[3]]]) - complex(*town.xy[came[0]])
            kerb = 1j if way.traits & lines.KEEPS_LEFT else -1j
            headed, sided = chance.random() < 0.3, chance.random() < 0.7
            # A heading counts for more than the side, so such a stop lies across the road.
            side = kerb * (-1 if headed else 1) * sided
            place = complex(*town.xy[node]) + 3 * side * ahead / abs(ahead)
            nodes.append(node)
            choices.append([came] if headed or sided else arrivals)
            xy.append((place.real, place.imag))
            headings.append(
                math.degrees(math.atan2(ahead.real, ahead.imag)) % 360 if headed else np.nan
            )
        stops = Stops(Ends(network.ids.find(nodes)), np.array(xy), np.array(headings), kerb=True)
        assert driven(trips, stops)[0].sum() == pytest.approx(plain.best(nodes, choices), abs=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_new_speeds_and_closures_hold(seed):
    town, chance = random_town(seed, oneways=0.1, controls=False), random.Random(seed)
    stock = town.network(CAR)
    segments = [pair for way in town.ways for pair in itertools.pairwise(way.nodes)]
    speeds = {pair[:: chance.choice([1, -1])]: 7 for pair in chance.sample(segments, 8)}
    speeds |= {pair[::way]: 0 for pair in chance.sample(segments, 4) for way in (1, -1)}
    imported = ImportedRoads(stock)
    rows, steps = imported.find_segments(*map(stock.ids.find, zip(*speeds, strict=True)))
    by_step = np.full((len(imported.segment_edge), 2), np.nan)
    by_step.reshape(-1)[steps] = np.array(list(speeds.values()))[rows]
    network, plain = imported.rebuild(by_step), BruteForce(town, CAR, speeds)
    trips = indexed(network)
    for _ in range(15):
        nodes = [way.nodes[1] for way in chance.sample(town.ways, 4)]
        best = plain.best(nodes, [[FREE], *map(plain.arrivals, nodes[1:])])
        assert driven(trips, Stops(Ends(network.ids.find(nodes))))[0].sum() == pytest.approx(
            best, abs=0.3
        )
