"""Game maps for tests, and their distances by a plain reading of the rules."""

import itertools
import math

import numpy as np
from scipy.sparse import lil_matrix
from scipy.sparse.csgraph import dijkstra

from cpsp.importers.grid import read_grid

_KIND = {".": "land", "G": "land", "S": "land", "W": "water"}


def map_text(rows):
    return f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n" + "\n".join(rows) + "\n"


def grid_network(rows, neighbors=4):
    return read_grid(map_text(rows).encode(), "test.map", neighbors)


def random_rows(seed, longest_side=12, letters=".GSW@OT"):
    """A map with at least one passable cell, from open ground to scattered islands."""
    random = np.random.default_rng(seed)
    shape = random.integers(1, longest_side + 1, 2)
    varied = random.random(shape) < random.choice([0, 0.2, 0.4, 0.7])
    cells = np.where(varied, random.choice(list(letters), shape), ".")
    cells.flat[random.integers(cells.size)] = "."
    return ["".join(row) for row in cells]


def scattered_rows(side, share, seed=0):
    """A square of land, with about this share of its cells blocked."""
    blocked = np.random.default_rng(seed).random((side, side)) < share
    return ["".join(row) for row in np.where(blocked, "@", ".")]


def scipy_distances(rows, neighbors=4):
    """Between all passable cells, row by row."""
    kind = {(x, y): _KIND[c] for y, row in enumerate(rows) for x, c in enumerate(row) if c in _KIND}
    number = {cell: i for i, cell in enumerate(kind)}
    lengths = lil_matrix((len(kind), len(kind)))
    for (x, y), dx, dy in itertools.product(kind, (-1, 0, 1), (-1, 0, 1)):
        passed = {kind.get(cell) for cell in ((x, y), (x + dx, y), (x, y + dy), (x + dx, y + dy))}
        if len(passed) == 1 and 0 < abs(dx) + abs(dy) <= neighbors // 4:
            lengths[number[x, y], number[x + dx, y + dy]] = math.hypot(dx, dy)
    return dijkstra(lengths.tocsr())
