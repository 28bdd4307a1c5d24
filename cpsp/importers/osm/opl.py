"""Nodes and ways as arrays, from the OSM library's line format.

The library filters an extract and writes what is left as OPL, and a kernel reads that. Neither a
node nor a way ever becomes a Python object, only each distinct set of the tags that matter.
"""

import re
import sys
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, NamedTuple

import numpy as np

from cpsp.graph.ids import number_texts
from cpsp.runtime.arrays import Bools, Bytes, Int32s, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.texts import Texts, concatenated, packed, texts_of

FORMAT = "opl,add_metadata=version+timestamp,locations_on_ways=true"
#: The coordinate of a node that the extract lacks, and the version of a deleted object.
UNLOCATED, DELETED = np.iinfo(np.int32).max, -1
ID, VERSION, STAMP, NODES = range(4)
_X, _Y = 0, 1
_LF, _SPACE, _COMMA, _EQUALS = b"\n ,="
_BLOCK = 1 << 24
#: A prime, and large enough that few other keys share a slot with those that are asked for.
_KEY_SLOTS = 1_048_573
_NAME, _REF = int.from_bytes(b"name"), int.from_bytes(b"ref")


class Objects(NamedTuple):
    #: A row for each, with its ID, VERSION, time STAMP as YYYYMMDDhhmmss, and count of NODES.
    facts: Int64s
    #: Only the tags that were asked for, still escaped.
    tags: Texts
    #: The nodes of all ways, one after the other; and their (x, y) in units of 1e-7 degrees. A node
    #: has itself as its one node.
    node: Int64s
    point: Int32s
    #: Each one's `name`, or else its `ref`, still escaped.
    names: Texts

    def take(self, kept: Bools) -> "Objects":
        if kept.all():
            return self
        nodes = np.repeat(kept, self.facts[:, NODES])
        tags, names = self.tags.take(kept), self.names.take(kept)
        return Objects(self.facts[kept], tags, self.node[nodes], self.point[nodes], names)

    def tag_sets(self) -> tuple[list[dict[str, str]], Int32s]:
        """The distinct sets of tags, and which each object has."""
        numbers, firsts = number_texts(self.tags)
        return [unescaped(text) for text in self.tags.strings(firsts)], numbers


def read_objects(file: IO[bytes], keys: Iterable[str]) -> Objects:
    """Keys are told by a hash, so now and then one that was not asked for comes along."""
    wanted = np.zeros(_KEY_SLOTS, bool)
    wanted[[zlib.adler32(_escaped(key)) % _KEY_SLOTS for key in keys]] = True
    file.seek(0)
    blocks = iter(lambda: file.read(_BLOCK) + file.readline(), b"")
    return joined_objects([_parsed(block, wanted) for block in blocks] or [no_objects()])


def no_objects() -> Objects:
    return _parsed(b"", np.zeros(_KEY_SLOTS, bool))


def tag_texts(tag_sets: Iterable[Mapping[str, str]]) -> Texts:
    """As `Objects` holds them."""
    escaped = ([b"=".join(map(_escaped, tag)) for tag in tags.items()] for tags in tag_sets)
    return texts_of([b",".join(tags).decode() for tags in escaped])


def joined_objects(parts: Sequence[Objects]) -> Objects:
    if len(parts) == 1:
        return parts[0]
    facts, tags, nodes, points, names = zip(*parts, strict=True)
    return Objects(
        np.concatenate(facts),
        concatenated(tags),
        np.concatenate(nodes),
        np.concatenate(points),
        concatenated(names),
    )


def among(ids: Int64s, few: Int64s) -> Bools:
    """`np.isin`, which would sort all of `ids`. Here a table of low bits rules most of them out."""
    mask = (16 << len(few).bit_length()) - 1
    may_occur = np.zeros(mask + 1, bool)
    may_occur[few & mask] = True
    found = may_occur[ids & mask]
    few, suspects = np.sort(few), ids[found]
    found[found] = few[np.searchsorted(few, suspects).clip(max=len(few) - 1)] == suspects
    return found


def _escaped(key: str) -> bytes:
    """As the library writes it, which leaves only the printable characters below U+0600 plain."""

    def code(found: re.Match[str]) -> str:
        return f"%{ord(found[0]):0{2 if ord(found[0]) < 0x100 else 4}x}%"

    return re.sub(r"[,=@%]|[^!-~\xa1-\xac\xae-\u05ff]", code, key).encode()


def unescaped(text: str) -> dict[str, str]:
    def plain(part: str) -> str:
        return re.sub(
            "%([0-9a-f]+)%", lambda found: chr(min(int(found[1], 16), sys.maxunicode)), part
        )

    pairs = (tag.partition("=") for tag in text.split(",") if tag)
    return {plain(key): plain(value) if "%" in value else value for key, _, value in pairs}


def _parsed(block: bytes, wanted: Bools) -> Objects:
    data = np.frombuffer(bytearray(block), np.uint8)
    count = np.count_nonzero(data == _LF)
    room = count + np.count_nonzero(data == _COMMA)
    tags = Texts(np.empty_like(data), np.empty(count, np.int64), np.empty(count, np.int64))
    facts, node = np.zeros((count, 4), np.int64), np.empty(room, np.int64)
    names = Texts(data, np.zeros(count, np.int64), np.zeros(count, np.int64))
    objects = Objects(facts, tags, node, np.empty((room, 2), np.int32), names)
    nodes, tag_bytes = _parse(data, wanted, objects)
    tags = tags._replace(data=tags.data[:tag_bytes].copy())
    return Objects(facts, tags, node[:nodes], objects.point[:nodes], packed(names))


@kernel(inline=True)
def _number(data: Bytes, at: int) -> tuple[int, int]:
    """The integer there, and where it ends."""
    sign, value = -1 if data[np.uint64(at)] == ord("-") else 1, 0
    at += sign < 0
    while ord("0") <= data[np.uint64(at)] <= ord("9"):
        value, at = 10 * value + signed(data[np.uint64(at)]) - ord("0"), at + 1
    return sign * value, at


@kernel(inline=True)
def _coordinate(data: Bytes, at: int, limit: int) -> tuple[int, int]:
    """The one after the letter at `at`, and where it ends."""
    whole, end = _number(data, at + 1)
    value = abs(whole) * 10**7
    if data[end] == ord("."):
        fraction, after = _number(data, end + 1)
        for _ in range(after - end - 1, 7):
            fraction *= 10
        value, end = value + fraction, after
    if end == at + 1 or value > limit * 10**7:
        return UNLOCATED, end
    return -value if data[at + 1] == ord("-") else value, end


@kernel(inline=True)
def _read_point(data: Bytes, at: int, objects: Objects, node: int) -> int:
    """Read `x2.5y3` or `x2.5 y3`, if that stands there; return where it ends."""
    x = y = UNLOCATED
    if data[at] == ord("x"):
        x, at = _coordinate(data, at, 180)
        y, at = _coordinate(data, at + (data[at] == _SPACE), 90)
    objects.point[node, _X], objects.point[node, _Y] = UNLOCATED if y == UNLOCATED else x, y
    return at


@kernel(inline=True)
def _read_nodes(data: Bytes, at: int, objects: Objects, node: int) -> tuple[int, int]:
    """Read `n1x2.5y3,n2xy` from after `at`; return where it ends, and the next free node."""
    while data[at] != _LF and data[at + 1] == ord("n"):
        objects.node[node], at = _number(data, at + 2)
        at, node = _read_point(data, at, objects, node), node + 1
    return at, node


@kernel(inline=True)
def _copy_tags(
    data: Bytes, at: int, wanted: Bools, objects: Objects, row: int, to: int
) -> tuple[int, int]:
    """Copy the wanted of `a=b,c=d` from after `at`; return where it and the copy end."""
    out, names = objects.tags.data, objects.names
    while data[at] != _SPACE and data[at] != _LF:
        start, low, high, key = at + 1, 1, 0, 0
        at += 1
        while data[at] != _EQUALS and data[at] != _SPACE and data[at] != _LF:
            low, key = low + signed(data[at]), key << 8 | signed(data[at])
            high, at = high + low, at + 1
        value = at + 1
        while data[at] != _COMMA and data[at] != _SPACE and data[at] != _LF:
            at += 1
        if value <= at and (key == _NAME or (key == _REF and not names.end[row])):
            names.start[row], names.end[row] = value, at
        if wanted[((high % 65521) << 16 | low % 65521) % _KEY_SLOTS]:  # Adler-32.
            for i in range(start, at):
                out[to + i - start] = data[i]
            to += at - start + 1
            out[to - 1] = _COMMA
    return at, to


@kernel
def _parse(data: Bytes, wanted: Bools, objects: Objects) -> tuple[int, int]:
    """Fill `objects`, and count the nodes and the bytes of tags."""
    at = node = to = 0
    for row in range(len(objects.facts)):
        facts, first_node = objects.facts[row], node
        objects.tags.start[row] = to
        facts[ID], at = _number(data, at + 1)
        while data[at] != _LF:
            at += 1
            letter = data[at]
            if letter == ord("v"):
                facts[VERSION], at = _number(data, at + 1)
            elif letter == ord("d") and data[at + 1] == ord("D"):
                facts[VERSION] = DELETED
            elif letter == ord("T"):
                at, to = _copy_tags(data, at, wanted, objects, row, to)
            elif letter == ord("N"):
                at, node = _read_nodes(data, at, objects, node)
            elif letter == ord("x"):
                objects.node[node] = facts[ID]
                at, node = _read_point(data, at, objects, node), node + 1
            while data[at] != _SPACE and data[at] != _LF:
                if letter == ord("t") and ord("0") <= data[at] <= ord("9"):
                    facts[STAMP] = 10 * facts[STAMP] + data[at] - ord("0")
                at += 1
        facts[NODES], objects.tags.end[row], at = node - first_node, to, at + 1
    return node, to
