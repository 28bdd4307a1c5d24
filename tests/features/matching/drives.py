"""Drives through maps that are drawn in characters."""

import numpy as np

from tests.importers.osm.maps import STEP


def drive(*corners, metres=10, noise=0, seed=0):
    """Rows of (x, y) in characters, so many metres apart along a line."""
    corners = np.array(corners, float)
    along = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    at = np.append(np.arange(0, along[-1] - 1e-9, metres / STEP), along[-1])
    points = np.column_stack([np.interp(at, along, axis) for axis in corners.T])
    return points + np.random.default_rng(seed).normal(0, noise / STEP, points.shape)


def table(points, **columns):
    rows = zip(-points[:, 1] / 1000, points[:, 0] / 1000, *columns.values(), strict=True)
    lines = [",".join([f"{lat:.7f}", f"{lon:.7f}", *map(str, rest)]) for lat, lon, *rest in rows]
    return "\n".join([",".join(["lat", "lon", *columns]), *lines, ""])


class Outcome:
    """Of `cpsp match` on map.h5."""

    def __init__(self, cli, text, *options):
        done = cli(
            "match", "map.h5", cli.file("trace", text), "-o", "-", "--routes", "r.csv", *options
        )
        self.fixes, self.err, self.statuses = done.rows(), done.err, done.column("status")
        self.routes = done._replace(out=(cli.folder / "r.csv").read_text()).rows()
        self.paths = ["".join(chr(int(one)) for one in row["path"].split()) for row in self.routes]
        #: In characters.
        self.length = sum(float(row["distance_m"]) for row in self.routes) / STEP
