"""Where the nodes of ways lie, without holding the many that lie on none of them.

The ways are read first. The library then lists the nodes of a PBF a slice at a time, in a scratch
file, and only those of the ways are kept. Its filter for ids is no help, since that is a bitmap of
all ids up to the highest.
"""

import array
import io
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import osmium

from cpsp.importers.osm.extracts import Extract
from cpsp.importers.osm.opl import Objects
from cpsp.roads.geometry import TURN
from cpsp.runtime.arrays import Array
from cpsp.runtime.parallel import blocks
from cpsp.runtime.system import host

#: An entry of the library's list. Both coordinates together serve to compare locations.
_NODE = np.dtype([("id", np.int64), ("xy", np.int32, 2)])
_NOT_FOUND = np.iinfo(np.int64).max
#: A blob has at most 8,000 nodes as a rule, so a slice has about a million.
_BLOBS_A_SLICE, _NODES_A_BLOCK = 128, 1 << 20
#: The key of a `BlobHeader`'s `datasize`, its one field that is a number.
_DATA_SIZE = 3 << 3


class Locator:
    def __init__(self, ways: Sequence[Objects]) -> None:
        self._ways, nodes = ways, np.concatenate([part.node for part in ways])
        self._order = np.argsort(nodes)
        self._ids, self._found = nodes[self._order], np.full(len(nodes), _NOT_FOUND)

    def apply(self, extract: Extract, kinds: Any, handlers: Sequence[Any]) -> None:
        """A pass for `read_pass`, which notes the locations on its way."""
        with host.scratch_file() as scratch, extract.explained():
            with host.library_name(scratch) as name:
                listed = osmium.index.create_map(f"sparse_file_array,{name}")
            for reader in _readers(extract, kinds):
                osmium.apply(reader, osmium.NodeLocationsForWays(listed), *handlers)
                for block in blocks(listed.used_memory() // _NODE.itemsize, _NODES_A_BLOCK):
                    scratch.seek(block.start * _NODE.itemsize)
                    self._note(np.fromfile(scratch, _NODE, block.stop - block.start))
                listed.clear()
            del listed
            scratch.truncate(0)  # The library never closes it.
        if len(self._ids) and self._ids[0] < 0:
            self._note(_new_nodes(extract))

    def locate(self) -> None:
        """A node that no extract has stays where its way says, if that says."""
        found, start = np.empty_like(self._found), 0
        found[self._order] = self._found
        for part in self._ways:
            own, start = found[start : start + len(part.node)], start + len(part.node)
            np.copyto(part.point.view(np.int64)[:, 0], own, where=own != _NOT_FOUND)

    def _note(self, nodes: Array) -> None:
        """Of several locations for one id the least counts, whatever their order."""
        ids, places = nodes.view(np.int64).reshape(-1, 2).T
        if (ids[1:] <= ids[:-1]).any():
            order = np.lexsort((places, ids))
            ids, places = ids[order], places[order]
        if not len(ids):
            return
        own = slice(self._ids.searchsorted(ids[0]), self._ids.searchsorted(ids[-1], "right"))
        at = ids.searchsorted(self._ids[own])
        places = places[at]
        x, y = np.abs(places.view(np.int32).reshape(-1, 2).T, dtype=np.int64)
        known = (ids[at] == self._ids[own]) & (x <= TURN // 2) & (y <= TURN // 4)
        np.minimum(self._found[own], places, out=self._found[own], where=known)


def _readers(extract: Extract, kinds: Any) -> Iterator[Any]:
    """One for each slice of a PBF. Any other format is read whole."""
    if extract.format != "pbf":
        with extract.reader(kinds) as reader:
            yield reader
        return
    file = io.FileIO(extract.file.fileno(), closefd=False)  # No buffer, which would be stale.
    header, *blobs = _blob_ends(file)
    ends = [header, *blobs[_BLOBS_A_SLICE - 1 : -1 : _BLOBS_A_SLICE], *blobs[-1:]]
    file.seek(0)
    beginning = file.read(header)
    for size in np.diff(ends).tolist():
        piece = osmium.io.FileBuffer(beginning + file.read(size), "pbf")
        with osmium.io.Reader(piece, kinds) as reader:
            yield reader


def _blob_ends(file: IO[bytes]) -> Iterator[int]:
    """Of a PBF that the library has read. Each blob follows its header, and that its own length."""
    file.seek(0)
    while len(length := file.read(4)) == 4 and int.from_bytes(length):
        header, size = io.BytesIO(file.read(int.from_bytes(length))), 0
        while key := _varint(header):
            if key == _DATA_SIZE:
                size = _varint(header)
            else:
                header.seek(_varint(header) * (key & 7 > 0), io.SEEK_CUR)
        yield file.seek(size, io.SEEK_CUR)


def _varint(data: IO[bytes]) -> int:
    """0 at the end."""
    byte = int.from_bytes(data.read(1))
    return byte if byte < 0x80 else byte - 0x80 + (_varint(data) << 7)


def _new_nodes(extract: Extract) -> Array:
    """An editor gives negative ids to nodes that it has not yet uploaded. The list lacks those."""
    found = array.array("q")
    with extract.reader(osmium.osm.NODE) as reader:
        for node in osmium.OsmFileIterator(reader):
            if isinstance(node, osmium.osm.Node) and node.id < 0 and not node.deleted:
                found.extend((node.id, node.location.x, node.location.y))
    table, nodes = np.array(found).reshape(-1, 3), np.empty(len(found) // 3, _NODE)
    nodes["id"], nodes["xy"] = table[:, 0], table[:, 1:]
    return nodes
