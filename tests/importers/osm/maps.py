"""Maps as drawings. A letter is a node, and neighbouring characters are 0.001° or 111 m apart."""

from xml.sax.saxutils import quoteattr

import numpy as np
import pytest

import cpsp
from cpsp.methods import METHODS

STEP = 111.195
ALL_METHODS = [name for name, method in METHODS.items() if not method.needs_grid]


def tags(text):
    """From "key=value,key=value"."""
    pairs = (tag.split("=") for tag in text.split(",") if tag)
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs)


def way_id(name):
    return int.from_bytes(name.encode()[:7])


def osm(drawing, ways, nodes=None, restrictions=(), origin=(0, 0)):
    """`ways` maps letters to tags, by default of a street. A restriction is "tags from via to"."""
    parts = []
    for row, line in enumerate(drawing.strip("\n").splitlines()):
        for column, letter in enumerate(line):
            if letter.isalpha():
                lon = (origin[1] + column / 1000 + 180) % 360 - 180
                place = f'lat="{origin[0] - row / 1000:.7f}" lon="{lon:.7f}"'
                inner = tags((nodes or {}).get(letter, ""))
                parts.append(f'<node id="{ord(letter)}" {place}>{inner}</node>')
    ways = dict.fromkeys(ways.split(), "") if isinstance(ways, str) else ways
    for letters, text in ways.items():
        classed = any(key in text for key in ("highway=", "route=", "railway="))
        inner = tags(text if classed else f"highway=residential,{text}")
        refs = "".join(f'<nd ref="{ord(letter)}"/>' for letter in letters)
        parts.append(f'<way id="{way_id(letters)}">{refs}{inner}</way>')
    for number, restriction in enumerate(restrictions, 1):
        text, *roles = restriction.split()
        members = "".join(
            f'<member type="{"way" if name[1:] else "node"}" ref="{way_id(name)}" role="{role}"/>'
            for role, names in zip(("from", "via", "to"), roles, strict=True)
            for name in names.split("+")
            if name != "-"
        )
        inner = tags("type=restriction," + (text if "=" in text else f"restriction={text}"))
        parts.append(f'<relation id="{number}">{members}{inner}</relation>')
    return '<osm version="0.6">\n' + "\n".join(parts) + "\n</osm>\n"


class Map:
    """A map imported by the command into the working directory, as map.h5."""

    def __init__(self, cli, xml, *options, method="cuts"):
        self._cli, self._search = cli, [] if METHODS[method].preprocesses else ["--search", method]
        if method == "sharc":
            pytest.importorskip("pymetis")
        cli("import-osm", cli.file("map.osm", xml), "-o", "map.h5", *options)
        if not self._search:
            cli("preprocess", "map.h5", "-o", "map.h5", "--method", method)
        self.index = cpsp.open("map.h5")

    def ask(self, table, *options):
        return self._cli("query", "map.h5", self._cli.file("q", table), *self._search, *options)

    def path(self, ends):
        """The letters passed from the first to the second; "" if there is no way."""
        row = self.ask(",".join(str(ord(end)) for end in ends), "--paths", "--strict").rows()[0]
        return "".join(chr(int(number)) for number in row["path"].split())

    def speed(self, ends):
        """In km/h; 0 if there is no way."""
        seconds, metres = (
            self.index.distances(*map(ord, ends), figure=f) for f in self.index.figures
        )
        return pytest.approx(3.6 * metres / seconds if np.isfinite(seconds) else 0, rel=2e-3)

    def trips(self, *rows, options=()):
        """Each row is (x, y, x, y) in characters of the drawing."""
        lines = [f"{-y0 / 1000},{x0 / 1000},{-y1 / 1000},{x1 / 1000}" for x0, y0, x1, y1 in rows]
        header = "source_lat,source_lon,target_lat,target_lon"
        return self.ask("\n".join([header, *lines]), *options).rows()


def steps(row):
    """A row's length in characters of the drawing."""
    return pytest.approx(float(row["distance_m"]) / STEP, abs=1e-3)
