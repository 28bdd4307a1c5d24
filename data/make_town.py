"""Write town.osm and town-pairs.csv, a made-up town for the demo and the tests: make_town.py FOLDER

It is a bent grid of streets, with two main roads, oneways, a roundabout, turn restrictions, a
bollard, a footpath, and a ferry to an island.
"""

import itertools
import random
import sys
from pathlib import Path

SIDE = 12
#: Degrees: the south-west corner, far out at sea, and the length of a block.
SOUTH, WEST, BLOCK = 35.0, -40.0, 0.0015
MAIN, PAIRS = 5, 200

Cell = tuple[int, int]


class Town:
    def __init__(self) -> None:
        self.chance = random.Random(7)
        self.lines: dict[str, list[str]] = {"node": [], "way": [], "relation": []}
        self.places: dict[int, tuple[float, float]] = {}

    def add(self, kind: str, attributes: str, children: list[str], tags: dict[str, str]) -> int:
        number = len(self.lines[kind]) + 1
        inner = "".join(children + [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()])
        ending = f">{inner}</{kind}>" if inner else "/>"
        self.lines[kind].append(f'<{kind} id="{number}" version="1"{attributes}{ending}')
        return number

    def node(self, x: float, y: float, **tags: str) -> int:
        """Near a place that is given in blocks."""
        x, y = (one + 0.2 * self.chance.random() - 0.1 for one in (x, y))
        number = self.add(
            "node", f' lat="{SOUTH + y * BLOCK:.7f}" lon="{WEST + x * BLOCK:.7f}"', [], tags
        )
        self.places[number] = x, y
        return number

    def way(self, nodes: list[int], **tags: str) -> int:
        return self.add("way", "", [f'<nd ref="{node}"/>' for node in nodes], tags)

    def street(self, start: int, end: int, barrier: str = "", **tags: str) -> int:
        """With a bend in the middle."""
        (x0, y0), (x1, y1) = self.places[start], self.places[end]
        bend = self.node((x0 + x1) / 2, (y0 + y1) / 2, **({"barrier": barrier} if barrier else {}))
        return self.way([start, bend, end], **tags)

    def restrict(self, value: str, *members: tuple[str, str, int]) -> None:
        children = [
            f'<member type="{kind}" ref="{ref}" role="{role}"/>' for role, kind, ref in members
        ]
        self.add("relation", "", children, {"type": "restriction", "restriction": value})

    def xml(self) -> str:
        head = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<osm version="0.6" generator="make_town">',
        ]
        return "\n".join([*head, *itertools.chain(*self.lines.values()), "</osm>\n"])


def street_tags(start: Cell, end: Cell) -> dict[str, str]:
    if start[0] == end[0] == MAIN or start[1] == end[1] == MAIN:
        return {"highway": "primary", "maxspeed": "50"}
    if start[1] == end[1] and start[1] in (2, 3):
        return {"highway": "residential", "oneway": "yes" if start[1] == 2 else "-1"}
    return {"highway": "residential", "barrier": "bollard" * (start == (1, 8))}


def build() -> Town:
    town, streets = Town(), {}
    corner = {(x, y): town.node(x, y) for y in range(SIDE) for x in range(SIDE)}
    for (x, y), (right, up) in itertools.product(corner, ((1, 0), (0, 1))):
        start, end = (x, y), (x + right, y + up)
        if end in corner:
            streets[start, end] = town.street(corner[start], corner[end], **street_tags(start, end))
    for x in (3, 5, 8):
        ways = streets[(x - 1, MAIN), (x, MAIN)], streets[(x, MAIN), (x, MAIN + 1)]
        via = "via", "node", corner[x, MAIN]
        town.restrict("no_left_turn", ("from", "way", ways[0]), via, ("to", "way", ways[1]))
    around = streets[(7, 7), (8, 7)], streets[(8, 7), (8, 8)], streets[(7, 8), (8, 8)]
    town.restrict("no_u_turn", *zip(("from", "via", "to"), ["way"] * 3, around, strict=True))
    town.street(corner[9, 9], corner[10, 10], highway="footway")

    ring = [town.node(x, MAIN + y) for x, y in ((12, 0), (12.4, -0.4), (12.8, 0), (12.4, 0.4))]
    town.way([*ring, ring[0]], highway="primary", junction="roundabout")
    town.street(corner[SIDE - 1, MAIN], ring[0], highway="primary")
    pier, landing = town.node(14, MAIN), town.node(20, MAIN)
    town.street(ring[2], pier, highway="tertiary")
    town.way([pier, landing], route="ferry", duration="0:06")
    for y in (MAIN - 1, MAIN + 1):
        town.street(landing, town.node(21, y), highway="unclassified", surface="gravel")
    return town


def pairs(town: Town) -> str:
    def point() -> str:
        x, y = (town.chance.random() * (SIDE - 1) for _ in range(2))
        x, y = (20 + x / SIDE, MAIN) if town.chance.random() < 0.05 else (x, y)
        return f"{SOUTH + y * BLOCK:.6f},{WEST + x * BLOCK:.6f}"

    rows = [f"{point()},{point()}" for _ in range(PAIRS)]
    return "\n".join(["source_lat,source_lon,target_lat,target_lon", *rows, ""])


def main(folder: Path) -> None:
    town = build()
    (folder / "town.osm").write_text(town.xml(), newline="\n")
    (folder / "town-pairs.csv").write_text(pairs(town), newline="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
