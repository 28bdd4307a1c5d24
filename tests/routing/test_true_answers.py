"""What holds of any answer with no options, on random maps and through the commands."""

import io
import itertools
import random

import numpy as np
import pandas
import pytest

from cpsp.roads.geometry import metres_between
from tests.importers.osm.maps import STEP, Map, osm

PAIRS = "source_lat,source_lon,target_lat,target_lon"
SIDE, BLOCK = 6, 0.002
KINDS = [
    *["highway=residential"] * 5,
    "highway=primary",
    "highway=residential,oneway=yes",
    "highway=secondary,oneway=-1",
    "highway=residential,access=destination",
]


class Town:
    """A crooked grid with gaps, oneways, restricted roads, bollards and an island, as map.h5."""

    def __init__(self, cli, seed):
        self.cli, chance = cli, random.Random(seed)
        self.xy, self.ways = {}, {}

        def node(x, y):
            crooked = (round(BLOCK * (one + chance.uniform(-0.1, 0.1)), 7) for one in (x, y))
            self.xy[len(self.xy) + 1] = tuple(crooked)
            return len(self.xy)

        cells = [*itertools.product(range(SIDE), repeat=2), (SIDE + 3, 0), (SIDE + 3, 1)]
        grid = {cell: node(*cell) for cell in cells}
        for (x, y), (dx, dy) in itertools.product(grid, [(1, 0), (0, 1)]):
            if (x + dx, y + dy) in grid and (chance.random() > 0.2 or x > SIDE):
                nodes = grid[x, y], node(x + dx / 2, y + dy / 2), grid[x + dx, y + dy]
                self.ways[len(self.ways) + 1] = nodes, chance.choice(KINDS)
        self.junctions = sorted({one for nodes, _ in self.ways.values() for one in nodes[::2]})
        bollards = chance.sample([nodes[1] for nodes, _ in self.ways.values()], 2)
        lines = [
            f"n{one} x{x:.7f} y{y:.7f}" + " Tbarrier=bollard" * (one in bollards)
            for one, (x, y) in self.xy.items()
        ]
        lines += [
            f"w{way} T{tags} N{','.join(f'n{one}' for one in nodes)}"
            for way, (nodes, tags) in self.ways.items()
        ]
        profile = chance.choice(["car", "car", "foot"])
        cli(
            "import-osm",
            cli.file("map.opl", "\n".join(lines) + "\n"),
            "--profile",
            profile,
            "-o",
            "map.h5",
        )
        spread = np.random.default_rng(seed).uniform((-1, -1), (SIDE, SIDE + 4), (25, 2))
        self.points = (BLOCK * spread).round(6)
        self.write_points(self.points)
        factors = {
            way: chance.choice([0, 0, 0.3, 0.9]) for way in chance.sample(sorted(self.ways), 10)
        }
        rows = "".join(f"{way},{factor}\n" for way, factor in factors.items())
        cli(
            "reweight",
            "map.h5",
            "--speeds",
            cli.file("worse.csv", f"way,factor\n{rows}"),
            "-o",
            "worse.h5",
        )
        for name in ("map.h5", "worse.h5"):
            cli("preprocess", name, "-o", name)

    def write_points(self, points):
        rows = [f"{lat},{lon}" for lat, lon in points]
        self.cli.file("points.csv", "\n".join(["lat,lon", *rows]))
        self.cli.file("pairs.csv", "\n".join([PAIRS, *(f"{a},{b}" for a in rows for b in rows)]))

    def ask(self, *arguments):
        return pandas.read_csv(io.StringIO(self.cli(*arguments).out))

    def before_and_after(self, command, *rest):
        return [self.ask(command, name, *rest) for name in ("map.h5", "worse.h5")]


@pytest.fixture(params=range(12))
def town(cli, request):
    return Town(cli, request.param)


def test_closing_and_slowing_never_help_and_move_no_point(town):
    for arguments in (("query", "pairs.csv"), ("matrix", "points.csv")):
        before, after = town.before_and_after(*arguments)
        assert (after.duration_s.fillna(np.inf) >= before.duration_s.fillna(np.inf)).all()
        assert (after.duration_s.fillna(np.inf) > before.duration_s).any()
        assert after.filter(like="snap_m").equals(before.filter(like="snap_m"))
    both = "points.csv", "points.csv", "--within", int(before.duration_s.median())
    before, after = town.before_and_after("accessibility", *both)
    assert (after.iloc[:, 2] <= before.iloc[:, 2]).all()
    assert after.snap_m.equals(before.snap_m)
    before, after = town.before_and_after("nearest", *both, "-k", 25)
    in_reach = [set(zip(one.source, one.target, strict=True)) for one in (before, after)]
    assert in_reach[1] <= in_reach[0]


def test_a_junctions_coordinates_answer_as_its_id(town):
    """Those of the town, that is, and not of the fragments that snapping passes over."""
    ids = town.cli.file("ids.csv", "\n".join(["node", *map(str, town.junctions)]))
    reached = (town.ask("matrix", "map.h5", ids).status == "ok").values.reshape(
        len(town.junctions), -1
    )
    sizes = (reached & reached.T).sum(axis=1)
    ordinary = np.array(town.junctions)[sizes == sizes.max()]
    assert len(ordinary) > 10
    town.cli.file(ids, "\n".join(["node", *map(str, ordinary)]))
    exact = np.array([town.xy[one][::-1] for one in ordinary])
    for index in ("map.h5", "worse.h5"):
        by_id = town.ask("matrix", index, ids)
        town.write_points(exact)
        assert town.ask("matrix", index, "points.csv").iloc[:, 2:].equals(by_id.iloc[:, 2:])
        town.write_points(exact.round(6))
        rounded = town.ask("matrix", index, "points.csv")
        assert rounded.status.equals(by_id.status)
        np.testing.assert_allclose(rounded.distance_m, by_id.distance_m, atol=0.2)


def test_no_distance_is_shorter_than_the_straight_line(town):
    for found in town.before_and_after("query", "pairs.csv"):
        starts, stops = (
            1e7 * found[[f"{end}_lon", f"{end}_lat"]].values for end in ("source", "target")
        )
        assert found.distance_m.max() > 0
        assert not (found.distance_m < metres_between(starts, stops) - 2).any()


@pytest.mark.parametrize(("gap", "status"), [(2, "ok"), (3, "unreachable")])
def test_a_small_component_is_passed_over_for_300_metres_at_most(cli, gap, status):
    drawing = "abcdefghijklmnop" + "\n" * gap + "x y"
    (row,) = Map(cli, osm(drawing, "abcdefghijklmnop xy")).trips((1, gap + 0.1, 5, 0))
    assert row["status"] == status
    assert float(row["source_snap_m"]) == pytest.approx(STEP * (0.1 + gap * (gap < 3)), abs=0.1)


@pytest.mark.parametrize(("metres", "steps"), [(0.9, 2), (1.1, 6)])
def test_within_a_metre_of_a_junction_a_point_is_that_junction(cli, metres, steps):
    roads = Map(cli, osm("a b\n\nc d", {"ab": "oneway=yes", "bdca": ""}))
    (row,) = roads.trips((metres / STEP, 0, 0, 2))
    assert float(row["distance_m"]) == pytest.approx(steps * STEP, abs=1.2)


def test_so_it_is_on_an_imported_network_and_at_its_zones(cli):
    nodes = cli.file("nodes.csv", "node,x,y\n1,0,0\n2,500,0\n3,500,500\n4,0,500\n9,-50,0\n")
    links = "source,target,weight\n1,2,10\n2,3,10\n3,4,10\n4,1,10\n1,4,7\n9,1,30\n1,9,30\n"
    index = cli.index(links, "--coordinates", nodes, "--zones", cli.file("z.csv", "node\n9\n"))
    pairs = cli.file("p.csv", "source_x,source_y,target_x,target_y\n0.4,0,0,500\n-50,0,0,500\n")
    assert cli("query", index, pairs).column("distance") == ["7.00", "37.00"]


def test_a_point_on_a_closed_road_stays_there_unless_it_is_told_to_move(cli):
    roads = Map(cli, osm("a b c", "ab bc"))
    cli(
        "reweight", "map.h5", "--speeds", cli.file("shut.csv", "97,98,0\n98,97,0\n"), "-o", "map.h5"
    )
    (stays,), (moves,) = (
        roads.trips((1, 0, 4, 0), options=one) for one in ([], ["--snap-open-roads"])
    )
    assert (stays["status"], stays["source_snap_m"]) == ("unreachable", "0.0")
    assert (moves["status"], moves["source_snap_m"]) == ("ok", "111.2")
