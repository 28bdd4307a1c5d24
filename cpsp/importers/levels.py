"""The levels at which a layer's lines run, so that a bridge does not meet the street below it."""

import re
from typing import NamedTuple

import numpy as np

from cpsp.graph.ids import number_texts
from cpsp.importers.line_features import Layer
from cpsp.runtime.arrays import Array, Floats
from cpsp.runtime.texts import concatenated
from cpsp.tables.numbers import parse_decimals
from cpsp.tables.roles import simplified
from cpsp.tables.settings import Reading
from cpsp.tables.unread import is_ignored

#: How far levels are trusted. STATED ones part any ends, and HEIGHTS only lines that both go on.
#: OSM's tags part no ends, since its ways meet wherever they share a node. FLAGGED are the same
#: fields in other data, which may have been cut wherever lines cross.
STATED, HEIGHTS, TAGGED, FLAGGED = range(4)
_OF_OSM = {"osmid", "osmtype", "osmwayid", "fclass", "highway", "othertags"}
_OF_END = "(node)?(z|zlev(el)?|z?elev(ation)?|level|lvl|grade(se.*)?)"
_ENDS = ("f|fr|frm|from|start|begin|ref|a", "t|to|end|nref|b")
#: No vehicle passes under less, in metres.
_HEADROOM = 2.5
#: Fields with greater values hold heights.
_MOST_LEVELS = 9


class Levels(NamedTuple):
    #: By vertex. Two are the same level if they differ by less than 1.
    values: Floats
    trust: int
    #: What they were read from.
    source: str

    def take(self, vertices: Array) -> "Levels":
        return self._replace(values=self.values[vertices])


def levels_of(layer: Layer, reading: Reading) -> Levels:
    simple = ["" if is_ignored(name, reading) else simplified(name) for name in layer.names]
    feature = layer.feature[layer.parts.owners()]
    columns = [
        [i for i, name in enumerate(simple) if re.fullmatch(pattern, name)]
        for pattern in (f"({end}){_OF_END}|{_OF_END}({end})" for end in _ENDS)
    ]
    if all(columns):
        fields = concatenated([layer.fields(found[0]) for found in columns])
        levels = parse_decimals(fields).floats()
        if are_names := bool(np.isnan(levels).all()):  # Letters: the commonest is the ground.
            numbers, named = number_texts(fields)[0], fields.start < fields.end
            levels = (numbers - np.bincount(numbers, named).argmax()) * named.astype(float)
        start, end = np.split(np.nan_to_num(levels), 2)
        values = np.minimum(start, end)[feature]
        values[np.flatnonzero(np.diff(feature, prepend=-1))] = start
        values[np.flatnonzero(np.diff(feature, append=-1))] = end
        source = " and ".join(layer.names[found[0]] for found in columns)
        if are_names or ((values == np.rint(values)) & (np.abs(values) <= _MOST_LEVELS)).all():
            return Levels(values, STATED, source)
        return Levels(values / _HEADROOM, HEIGHTS, source)
    if layer.heights.any():
        return Levels(layer.heights / _HEADROOM, HEIGHTS, "their heights")
    values, used = np.zeros(len(layer.numbers)), []
    for i, name in enumerate(simple):
        if name in ("layer", "level", "zlevel", "zlev"):
            found = np.nan_to_num(parse_decimals(layer.fields(i)).floats())
        elif name in ("bridge", "tunnel"):
            tags = np.char.lower(layer.fields(i).strings(range(len(values))))
            plain = np.isin(tags, ["", "f", "n", "no", "false", "0", "0.0"])
            found = np.where(plain, 0.0, 1.0 if name == "bridge" else -1.0)
        else:
            continue
        values = np.where(values == 0, found, values)
        used += [layer.names[i]] if found.any() else []
    return Levels(values[feature], TAGGED if is_of_osm(layer) else FLAGGED, ",".join(used))


def is_of_osm(layer: Layer) -> bool:
    return not _OF_OSM.isdisjoint(map(simplified, layer.names))


def parted(nodes: Array, levels: Floats, trust: int) -> tuple[Array, int]:
    """For the ends of lines: numbers that tell a node's levels apart, and how many have several."""
    order = np.lexsort([levels, nodes])
    begins = (np.diff(nodes[order], prepend=-1) > 0) | (np.diff(levels[order], prepend=0) >= 1)
    storey = np.empty(len(nodes), np.int64)
    storey[order] = np.cumsum(begins) - 1
    counted = np.bincount(storey) > (trust != STATED)
    several = np.bincount(nodes[order][begins], counted) > 1
    return np.where(several[nodes], len(several) + storey, nodes), int(several.sum())
