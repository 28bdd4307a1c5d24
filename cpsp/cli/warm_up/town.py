"""A made-up grid of streets, in each form that the script reads."""

from collections.abc import Iterable, Iterator

_SIDE = 20
_NODES = range(1, _SIDE * _SIDE + 1)
STREETS = [(node, node + 1) for node in _NODES if node % _SIDE] + [
    (node, node + _SIDE) for node in _NODES[:-_SIDE]
]
_SOME = _NODES[::7]
_PAIRS = list(zip(_SOME, _NODES[::-7], strict=True))


def files() -> dict[str, str]:
    """The text of each, by its name."""
    return {
        "town.opl": "\n".join(_map()) + "\n",
        "arcs.csv": _table("source,target,weight", (f"{a},{b},{a % 5}.5" for a, b in STREETS)),
        "named-arcs.csv": _table("source,target,weight", (f"n{a},n{b},1" for a, b in STREETS)),
        "arcs.gr": _table(
            f"p sp {len(_NODES)} {len(STREETS)}", (f"a {a} {b} 1" for a, b in STREETS)
        ),
        "coordinates.csv": _table("node,lat,lon", (f"{node},{_point(node)}" for node in _NODES)),
        "node-pairs.csv": _table("source,target", (f"{a},{b}" for a, b in _PAIRS)),
        "named-pairs.csv": _table("source,target", (f"n{a},n{b}" for a, b in _PAIRS)),
        "pairs.csv": _table(
            "source_lat,source_lon,target_lat,target_lon,observed_s,departure",
            (f"{_point(a, 0.3)},{_point(b)},{99 + a},{a % 24:02}:00" for a, b in _PAIRS),
        ),
        "nodes.csv": _table("node,jobs", (f"{node},1" for node in _SOME)),
        "points.csv": _table("lat,lon,jobs", (f"{_point(node, 0.3)},1" for node in _SOME)),
        "stops.csv": _table(
            "route,lat,lon,heading,service,latest",
            (f"{node % 2},{_point(node, 0.3)},{node % 360},60,8:05" for node in _SOME),
        ),
        "fixes.csv": _table(
            "trace,lat,lon,time",
            (f"{(node - 1) // _SIDE},{_point(node)},{20 * node}" for node in _NODES),
        ),
        "zones.txt": "1\n",
        "trips.tntp": "Origin 1\n2 : 1.5;\n",
        "segment-speeds.csv": "2,3,10\n",
        "way-speeds.csv": "way,speed\n3,10\n",
        "turns.csv": "2,3,4,10\n",
    }


def _table(header: str, rows: Iterable[str]) -> str:
    return "\n".join([header, *rows, ""])


def _point(node: int, blocks_east: float = 0) -> str:
    row, column = divmod(node - 1, _SIDE)
    return f"{row / 1000:.4f},{(column + blocks_east) / 1000:.4f}"


def _map() -> Iterator[str]:
    """In OpenStreetMap's OPL, with a signal, a gate, private streets and a forbidden turn."""
    obstacles = {30: "highway=traffic_signals", 40: "barrier=gate"}
    for node in _NODES:
        lat, lon = _point(node).split(",")
        yield f"n{node} T{obstacles.get(node, '')} x{lon} y{lat}"
    for way, (a, b) in enumerate(STREETS, 1):
        access = ",access=destination" if way % 50 == 0 else ""
        yield f"w{way} Thighway=residential{access} Nn{a},n{b}"
    yield "r1 Ttype=restriction,restriction=no_straight_on Mw4@from,n5@via,w5@to"
