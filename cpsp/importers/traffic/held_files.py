"""What a reweighted network holds: the names of its files, and what those said."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.graph.network import Network
from cpsp.graph.provenance import by_file_name
from cpsp.importers.traffic.areas import Polygons
from cpsp.importers.traffic.files import TrafficFiles
from cpsp.importers.traffic.turns import Turns
from cpsp.importers.traffic.weights import weights_in_force
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.runtime.arrays import Array, Floats, Int64s, bounds_of
from cpsp.runtime.extras import import_extra
from cpsp.runtime.storage.group import Group
from cpsp.tables.frames import FRAME_NAME
from cpsp.tables.streams import display_name


class Listing(NamedTuple):
    """The part of the stage's record that tells of files."""

    #: The options that named any.
    given: list[str]
    #: Each one's counts, by its name without the folder. A second of one name is "name (2)".
    files: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, artifact: Artifact) -> "Listing":
        for stage in artifact.stages:
            if stage["stage"] == "reweight":
                return cls(stage["given"], stage["files"])
        return cls([], {})

    def followed_by(self, files: TrafficFiles, counts: Sequence[dict[str, Any]]) -> "Listing":
        paths = _by_option(files)
        names = [display_name(path) for some in paths.values() for path in some]
        return Listing(
            [*dict.fromkeys([*self.given, *paths])], by_file_name(self.files, names, counts)
        )

    def require_named(self, files: TrafficFiles, holder: str) -> None:
        """Refuse a run that would drop any of these files."""
        named = Listing([], {}).followed_by(files, [{}] * sum(map(len, _by_option(files).values())))
        # A frame has no name of its own, so it cannot be named again.
        again = [name for name in named.files if not name.startswith(FRAME_NAME)]
        dropped = [name for name in self.files if name not in again] or [
            f"a file of {option}" for option in self.given if option not in named.given
        ]
        if any(name.startswith(FRAME_NAME) for name in dropped):
            raise CpspError(
                f"{holder} holds what a data frame said, which this run might drop; say keep=True "
                "to build on it, or reset=True to start from the import"
            )
        if dropped:
            raise CpspError(
                f"{holder} holds {', '.join(dropped)}, which this run does not name again; add "
                "--keep to build on what it holds, or --reset to start from the import"
            )


class Held(NamedTuple):
    """What the files of each kind said, if there were any."""

    #: By segment and direction: km/h on level ground, or nan.
    speeds: Floats | None = None
    turns: Turns | None = None
    #: By link.
    weights: Int64s | None = None
    polygons: Polygons | None = None


def store_held(network: Network, listing: Listing, held: Held) -> None:
    """It lies in the graph's group, so it goes when the graph is dropped or made anew."""
    arrays: dict[str, Array] = {}
    if held.speeds is not None:
        steps = np.flatnonzero(~np.isnan(held.speeds)).astype(np.int32)
        arrays |= {"step": steps, "speed": held.speeds.reshape(-1)[steps]}
    if held.turns is not None:
        into, out, seconds = held.turns
        arrays |= {"turn": np.column_stack([into, out]).astype(np.int32), "seconds": seconds}
    if held.polygons is not None:
        import shapely

        shapes = [one or b"" for one in shapely.to_wkb(held.polygons.shapes)]
        arrays |= {
            "wkb": np.frombuffer(b"".join(shapes), np.uint8),
            "first_byte": bounds_of(np.array([*map(len, shapes)], np.int64)),
            "amount": held.polygons.amount,
            "is_speed": held.polygons.effect,
        }
        if held.weights is not None:  # Else the graph itself tells them.
            arrays["weight"] = held.weights
    if set(listing.given) - {"--weights"}:
        network.group.child("graph").groups["traffic"] = Group(arrays=arrays)


def load_held(network: Network, listing: Listing) -> Held:
    given, group = listing.given, network.group.child("graph").groups.get("traffic")
    if group is None:
        return _held_by_figures(network, listing)
    imported, held = ImportedRoads(network), Held()
    if "--speeds" in given:
        speeds = np.full((len(imported.segment_edge), 2), np.nan)
        steps = group.indices("step", None, speeds.size)
        speeds.reshape(-1)[steps] = group.values("speed", np.float64, len(steps))
        held = held._replace(speeds=speeds)
    if "turn" in group.arrays:
        into, out = group.indices("turn", (None, 2), len(imported.base.head)).T
        held = held._replace(turns=(into, out, group.values("seconds", np.float64, len(into))))
    if "--weights" in given:
        held = held._replace(weights=group.values("weight", np.int64, imported.base.allowed.sum()))
    return held._replace(polygons=_load_polygons(group)) if "--areas" in given else held


def held_polygons(network: Network) -> Polygons | None:
    group = network.group.child("graph").groups.get("traffic")
    return _load_polygons(group) if group is not None and "wkb" in group.arrays else None


def held_closures(network: Network) -> Array:
    """The two ends of each segment that a file of speeds has closed, in the roads' frame."""
    group = network.group.child("graph").groups.get("traffic")
    if group is None or "speed" not in group.arrays or group.values("speed", np.float64).all():
        return np.empty((0, 2, 2))
    base = ImportedRoads(network).base
    ends = np.column_stack(base.segment_ends())
    steps = group.indices("step", None, ends.size)
    closed = steps[group.values("speed", np.float64, len(steps)) == 0]
    return base.shapes.xy[ends[np.unique(closed >> 1)]]


def _held_by_figures(network: Network, listing: Listing) -> Held:
    """Weights alone need no arrays of their own, and versions 2 and 3 have none for anything."""
    if listing.given == ["--weights"]:
        return Held(weights=weights_in_force(network))
    if listing.given == ["--speeds"]:
        return Held(speeds=ImportedRoads(network).speeds_in_force())
    if listing.given:
        raise CpspError(
            f"{network.group.file} is from an earlier cpsp, which stored no turn files or areas "
            f"for --keep; name {', '.join(listing.files)} again, and leave out --keep"
        )
    return Held()


def _load_polygons(group: Group) -> Polygons:
    shapely = import_extra("shapely", "gis", "An index with areas")
    wkb, amount = group.values("wkb", np.uint8), group.values("amount", np.float64)
    first = group.offsets("first_byte", len(amount), len(wkb), np.int64)
    shapes = np.array([wkb[start:end].tobytes() or None for start, end in pairwise(first)], object)
    effect = group.values("is_speed", np.uint8, len(amount))
    return Polygons(shapely.from_wkb(shapes), amount, effect)


def _by_option(files: TrafficFiles) -> dict[str, Sequence[str]]:
    """In the order in which they are applied."""
    kinds = ("speeds", "turns", "weights", "areas")
    return {f"--{kind}": getattr(files, kind) for kind in kinds if getattr(files, kind)}
