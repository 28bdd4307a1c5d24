"""What only `explain` reads: the names of ways, and why ways and nodes are closed.

It is one compressed NumPy archive among the roads' arrays.
"""

import io
import zipfile
import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cpsp.graph.components import strong_components
from cpsp.graph.graph import build_graph
from cpsp.graph.ids import number_texts
from cpsp.graph.network import Network
from cpsp.importers.osm.access import DIRECTIONS, Passage, Tags, passage_of
from cpsp.importers.osm.opl import ID, NODES, Objects, among, unescaped
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.rules import CLOSED_BY_ACCESS, WayRule
from cpsp.importers.osm.sizes import fits
from cpsp.roads.lines import Lines
from cpsp.runtime.arrays import Array, Bytes, Int32s, Int64s
from cpsp.runtime.storage.group import Group, damaged
from cpsp.runtime.texts import concatenated, joined

#: Some ways, and why each is closed.
ClosedWays = tuple[Objects, Array]
_WORDING = {
    CLOSED_BY_ACCESS: "no access",
    "ways too small for the vehicle": "a limit",
    "ways closed in both directions": "closed in both directions",
}
_LF = ord("\n")


def closed_ways(
    ways: Objects, tag_sets: list[Tags], rules: list[WayRule], which: Int32s, profile: Profile
) -> ClosedWays:
    """Without those of other modes, such as a car's footways, which are no roads at all."""

    def reason(number: int, note: str) -> str:
        if not note or note.endswith("not for this profile"):
            return ""
        tags = tag_sets[number] if number < len(tag_sets) else {}
        return _with_tags(_WORDING.get(note, note.removeprefix("ways ")), tags, profile)

    reasons = np.array([reason(i, rule.note) for i, rule in enumerate(rules)], object)
    is_closed = reasons.astype(bool)[which]
    return ways.take(is_closed), reasons[which[is_closed]]


def _with_tags(reason: str, tags: Tags, profile: Profile) -> str:
    def closes(key: str, value: str) -> bool:
        if key.partition(":")[0] in profile.access_keys:
            return key.endswith(":conditional") or passage_of(value, profile) == Passage.CLOSED
        is_size = key.startswith("max") or key in ("width", "est_width", "narrow")
        return is_size and not all(fits({key: value}, profile, one) for one in DIRECTIONS)

    guilty = [
        f"{key}={value}" for key, value in tags.items() if key == "barrier" or closes(key, value)
    ]
    return f"{reason} ({', '.join(guilty)})" if guilty else reason


def remarks_of(
    ways: Objects, closed: ClosedWays, nodes: Objects, lines: Lines, profile: Profile
) -> Bytes:
    """`ways` are those of the network. Of the `closed` ones, it has only some."""
    (shut, reasons), barriers = closed, nodes.take(among(nodes.facts[:, ID], lines.barriers))
    assert lines.way is not None
    ids = shut.facts[:, ID]
    stays = among(ids, lines.way[among(lines.way, ids)])
    meetings = _meetings(shut.take(~stays), lines.node)
    told = stays | among(ids, meetings[:, 2])
    tag_sets, which = barriers.tag_sets()
    of_nodes = np.array([_with_tags("a barrier", tags, profile) for tags in tag_sets], object)
    texts, numbers = np.unique(np.append(reasons[told], of_nodes[which]), return_inverse=True)
    archive = io.BytesIO()
    np.savez_compressed(
        archive,
        **_names([ways, shut.take(told & ~stays)]),
        reasons=np.frombuffer("\0".join(texts).encode(errors="replace"), np.uint8),
        closed_ways=np.array([ids[told], numbers[: told.sum()]], np.int64),
        closed_nodes=np.array([barriers.facts[:, ID], numbers[told.sum() :]], np.int64),
        meetings=meetings.T.copy(),
    )
    return np.frombuffer(bytearray(archive.getvalue()), np.uint8)


def _names(parts: Sequence[Objects]) -> dict[str, Any]:
    ids = np.concatenate([part.facts[:, ID] for part in parts])
    names = concatenated([part.names for part in parts])
    named = np.flatnonzero(names.start < names.end)
    named = named[np.argsort(ids[named], kind="stable")]
    numbers, firsts = number_texts(names := names.take(named))
    return {
        "way_steps": np.diff(ids[named], prepend=0),
        "way_name": numbers,
        "names": joined([names.take(firsts)], _LF, _LF).data,
    }


def _meetings(left_out: Objects, road_nodes: Int64s) -> Int64s:
    """A row for each node at which a way that was left out meets a road: node, cluster and way.

    A cluster is such ways that hang together. One that meets the roads only once joins nothing.
    """
    count = len(left_out.facts)
    if not count:
        return np.empty((0, 3), np.int64)
    way, node = np.repeat(np.arange(count), left_out.facts[:, NODES]), left_out.node
    meets = among(node, road_nodes[among(road_nodes, node)])
    inner = np.flatnonzero(~meets)
    inner = inner[np.argsort(node[inner], kind="stable")]
    shared = np.flatnonzero(np.diff(node[inner]) == 0)
    one, other = way[inner[shared]], way[inner[shared + 1]]
    tails, heads = np.append(one, other), np.append(other, one)
    cluster = strong_components(build_graph(count, tails, heads, np.ones_like(tails))[0])
    way = way[meets]
    rows = np.column_stack([node[meets], cluster[way], left_out.facts[way, ID]])
    rows = rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]]
    return rows[np.bincount(rows[:, 1], minlength=count)[rows[:, 1]] > 1]


class Remarks:
    """A network that has none has no names, and gives no reasons."""

    def __init__(self, network: Network) -> None:
        self._roads = network.group.groups.get("roads", Group())

    def names(self, ways: Sequence[int]) -> list[str]:
        known, numbers = np.cumsum(self._read("way_steps")), self._read("way_name")
        names = self._read("names").tobytes().split(b"\n")

        def name(way: int, at: int) -> str:
            if at == len(known) or known[at] != way:
                return ""
            return unescaped("name=" + names[numbers[at]].decode(errors="replace"))["name"]

        return [*map(name, ways, np.searchsorted(known, ways).tolist())]

    def reason(self, kind: str, number: int) -> str:
        """`kind` is "ways" or "nodes", and `number` an id."""
        ids, reasons = self._read(f"closed_{kind}").reshape(2, -1)
        return next((self._reasons[one] for one in reasons[ids == number]), "")

    @property
    def meetings(self) -> Int64s:
        """The columns of `_meetings`."""
        return self._read("meetings").reshape(3, -1)

    @cached_property
    def _reasons(self) -> list[str]:
        return self._read("reasons").tobytes().decode(errors="replace").split("\0")

    def _read(self, name: str) -> Array:
        if not len(stored := self._roads.arrays.get("remarks", ())):
            return np.empty(0, np.int64)
        try:
            with np.load(io.BytesIO(bytes(stored))) as archive:
                return np.asarray(archive[name])
        except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError):
            raise damaged(self._roads.file, f"{self._roads.path}remarks cannot be read") from None
