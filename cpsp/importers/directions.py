"""The one rule by which links get their directions, once the whole file is read.

The first of these that a file has decides: the user's options; pgRouting's two costs; a format that
calls its graph directed; a column of directions; a weight for each direction; the format's custom.
Last, a file that lists most two-way streets in both directions has a row for each direction.
"""

import re
from collections.abc import Callable

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.importers.direction_codes import (
    DIRECTED,
    DIRECTION,
    MOST_CODES,
    ONEWAY,
    SURE_CODES,
    TELLING_CODES,
    TWOWAY,
    CodeColumn,
    kind_of,
    looks_like_direction,
    plain_code,
)
from cpsp.importers.link_columns import LinkColumns
from cpsp.importers.links import Links, direction_clause
from cpsp.importers.request import GraphFile
from cpsp.roads.lines import AGAINST, ALONG, BOTH_WAYS
from cpsp.runtime.arrays import Array, Bools, Bytes, Floats
from cpsp.runtime.texts import Texts
from cpsp.tables.roles import simplified
from cpsp.tables.unread import refuse_unread

Fields = Callable[[int], Texts]
#: GDAL's remainder of OSM's tags, and GMNS's flag, whose 0 is "undirected, or no geometry".
_HINTING = ("othertags", "dirflag")
_ONEWAY_TAG = re.compile(r'"oneway"=>"(?!no")')
#: OSM's tags that make a street with no tag `oneway` run one way.
_IMPLYING = {"junction": {"roundabout", "circular"}, "highway": {"motorway"}}
#: In such a column FT is feet, or the direction in which a toll is paid.
_OF_OTHER_THINGS = re.compile(r"unit|uom|toll", re.IGNORECASE)
_FIRST_FIELDS = 100
#: From this share of links with a mirror on, they are no mere lines that were drawn twice.
_MANY_MIRRORED = 0.2
_OVERRULE = "say --directed if each row is one direction, or else --undirected"


class Directions:
    """Collects, block by block, the columns that may bear on the directions."""

    def __init__(
        self, names: list[str], chosen: LinkColumns, sample: Fields, file: GraphFile
    ) -> None:
        self._chosen, self._file, self._names = chosen, file, names
        simple = [simplified(name) for name in names]
        self._columns: dict[int, CodeColumn] = {}
        #: Those that only their values could show to be directions.
        self._unnamed: set[int] = set()
        asked = [] if chosen.direction is None else [chosen.direction]
        for i in asked + chosen.free if file.weighing.undirected is None else ():
            named = kind_of(names[i]) is not None or looks_like_direction(names[i])
            if not (named or i in asked or simple[i] in (*_HINTING, *_IMPLYING)):
                texts = sample(i)
                first = texts.strings(range(min(len(texts.start), _FIRST_FIELDS)))
                codes = set(map(plain_code, set(first)))
                if _OF_OTHER_THINGS.search(names[i]) or not _may_tell(codes, simple[i]):
                    continue
                self._unnamed.add(i)
            self._columns[i] = CodeColumn(names[i], simple)

    def add(self, fields: Fields) -> None:
        for i, column in list(self._columns.items()):
            column.add(fields(i))
            if i in self._unnamed and not _may_tell(set(column.codes), simplified(column.name)):
                del self._columns[i]

    def decide(
        self, links: Links, usual: Bytes | int, stated: bool, lengths: Floats | None
    ) -> tuple[Bytes, bool, list[str]]:
        """Which way each link runs, whether a column says so, and clauses for the account.

        `usual` is the format's custom, or what the file has `stated`. Links with `lengths` mirror
        each other only if those agree.
        """
        chosen, travels = self._chosen, np.full(len(links.tail), usual, np.uint8)
        told = self._file.directions or chosen.direction is not None or chosen.told_reverse
        directed = bool(stated and not told and (travels == ALONG).all())
        column = None if directed else self._column(links)
        if column and stated and not told and column.kind == ONEWAY:
            if (column.travels(None, links.where)[0] != BOTH_WAYS).any():
                raise CpspError(
                    f"{links.name} is undirected, so the sense of the streets that its "
                    f"{column.name!r} marks is lost; save the directed graph, or say --undirected"
                )
            column = None
        if column:
            travels, clause = column.travels(self._file.directions, links.where)
            self._imply(column, travels)
            clauses = [clause]
        elif not directed and chosen.closers is not None:
            signs = " and ".join(self._names[one] for one in chosen.closers)
            travels[:], clauses = BOTH_WAYS, [f"directions from the signs of {signs}"]
        elif not directed and chosen.reverse_weight is not None:
            travels[:], clauses = BOTH_WAYS, []
        elif (travels != travels[0]).any():
            clauses = ["directions as each edge states them"]
        else:
            clauses = [direction_clause(travels[0] == BOTH_WAYS)]
            if not stated and travels[0] == ALONG:
                clauses[0] += " (or say --undirected)"
        of_streets = column.kind in (ONEWAY, DIRECTION) if column else not stated
        if of_streets and chosen.reverse_weight is None and (column or chosen.closers is None):
            clauses = self._by_listing(links, travels, column, lengths, clauses)
        if not (told or chosen.by_costs):
            self._require_agreement(links, travels, column, directed)
        return travels, column is not None, clauses

    def _column(self, links: Links) -> CodeColumn | None:
        chosen, told = self._chosen, self._file.directions is not None
        if chosen.direction is not None:
            return self._columns[chosen.direction]
        columns = {} if chosen.by_costs else self._columns
        columns = {i: one for i, one in columns.items() if told or not one.is_compass()}
        known = [one for one in columns.values() if kind_of(one.name) is not None]
        known += [one for i, one in columns.items() if self._tells(i)]
        if known:  # A column that is empty gives way to one that is not.
            return min(known, key=lambda one: (not any(one.codes), one.kind))
        for one in columns.values():
            if looks_like_direction(one.name) and any(one.codes):
                if told:
                    return one
                raise CpspError(
                    f"{links.name}: the column {one.name!r} looks like a direction; read it with "
                    f"--columns direction={one.name}, or pass over it with --directed or "
                    "--undirected"
                )
        if told:
            raise UsageError(
                f"--directions has no column of {links.name} to read; name it with --columns "
                "direction=NAME"
            )
        return None

    def _tells(self, i: int) -> bool:
        """Whether its values show that it holds directions, where its name does not."""
        column = self._columns[i]
        is_like = looks_like_direction(column.name) and not _OF_OTHER_THINGS.search(column.name)
        is_unknown = i in self._unnamed or (is_like and kind_of(column.name) is None)
        return is_unknown and column.is_telling()

    def _by_listing(
        self,
        links: Links,
        travels: Bytes,
        column: CodeColumn | None,
        lengths: Floats | None,
        clauses: list[str],
    ) -> list[str]:
        """If the file has a row for each direction, make those rows run one way."""
        two_way = (travels == BOTH_WAYS) & (links.tail != links.head)
        if not two_way.any():
            return clauses
        mirrored = two_way & _mirrored(links.tail, links.head, lengths)
        count, single = int(mirrored.sum()), int((two_way & ~mirrored).sum())
        if count <= single:
            if column is None and count >= _MANY_MIRRORED * (count + single):
                raise CpspError(
                    f"{links.name}: {count:,} links are also listed in the other direction, and "
                    f"{single:,} are not; {_OVERRULE}"
                )
            return clauses
        if column is None:
            travels[two_way] = ALONG
            clause = "streets are listed once for each direction, so " + direction_clause(False)
            doubt = f", also the {single:,} with no mirror (or say --undirected)"
            return [clause + doubt * (single > 0)]
        travels[mirrored] = ALONG
        clauses = [*clauses, "a street that is listed both ways gains no arc"]
        turned = travels == AGAINST
        if column.is_osm_tag() and self._file.directions is None and turned.any():
            if "osmtype" not in map(simplified, self._names):
                raise CpspError(
                    f"{links.where(int(turned.argmax()))}: the file has a row for each direction, "
                    "so this backward oneway may be turned round already; if so say --directed, "
                    "and if not --directions=-1=backward"
                )
            travels[turned] = ALONG
            clauses.append(f"pyrosm has turned the {turned.sum():,} backward oneways round already")
        return clauses

    def _imply(self, column: CodeColumn, travels: Bytes) -> None:
        if column.is_osm_tag() and "" not in (self._file.directions or ()):
            for other in self._columns.values():
                if values := _IMPLYING.get(simplified(other.name)):
                    travels[column.rows_with({""}) & other.rows_with(values)] = ALONG

    def _require_agreement(
        self, links: Links, travels: Bytes, read: CodeColumn | None, directed: bool
    ) -> None:
        """Refuse a column that is passed over, and by which some links would run otherwise."""
        for i, one in self._columns.items():
            name = simplified(one.name)
            if one is read or (directed and one.kind not in (DIRECTED, TWOWAY)):
                continue
            if name in (*_HINTING, *_IMPLYING):
                differs = _hinted(one, travels) & (read is None or not any(read.codes))
                remedy = "add a column oneway"
            elif self._tells(i) or kind_of(one.name) is not None:
                if one.is_compass() or not one.is_understood():
                    continue
                theirs = one.travels(None, links.where)[0]
                differs = (theirs != travels) & ~one.rows_with({""}) & (links.tail != links.head)
                differs &= (theirs != BOTH_WAYS) | ~_mirrored(links.tail, links.head, None)
                remedy = f"say --columns direction={one.name}"
            else:
                continue
            if differs.any():
                where = links.where(int(differs.argmax()))
                cause = f"{where}: the column {one.name!r} is not read, but gives other directions"
                refuse_unread(one.name, cause, remedy, self._file.reading)


def _may_tell(codes: set[str], name: str) -> bool:
    """Whether a column with these values so far may turn out to hold directions."""
    is_likely = name == "type" or not codes.isdisjoint(SURE_CODES)
    return codes <= TELLING_CODES or (is_likely and len(codes) <= MOST_CODES)


def _hinted(column: CodeColumn, travels: Bytes) -> Bools:
    """The links that run otherwise than a column implies which is none of directions."""
    name = simplified(column.name)
    if name == "dirflag":
        return column.rows_with({"0"}) & (travels != BOTH_WAYS)
    tagged = np.array([bool(_ONEWAY_TAG.search(tags)) for tags in column.written])
    return (tagged[column.numbers()] | column.rows_with(_IMPLYING["junction"])) & (
        travels == BOTH_WAYS
    )


def _mirrored(tail: Array, head: Array, lengths: Floats | None) -> Bools:
    """Which links the file also lists in the other direction."""
    ends = np.sort([tail, head], axis=0)
    keys = ends if lengths is None else np.vstack([ends, lengths.astype(np.float32)])
    order = np.lexsort(keys)
    street = np.cumsum(np.diff(keys[:, order], prepend=-1).any(axis=0))
    rising = np.bincount(street, (tail < head)[order])
    found = np.empty(len(tail), bool)
    found[order] = ((rising > 0) & (rising < np.bincount(street)))[street]
    return found
