"""Columns that say which way a link may be travelled, and what their codes mean."""

import re
import shlex
from collections.abc import Callable, Collection, Sequence

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import number_texts
from cpsp.importers.request import TRAVELS
from cpsp.roads.lines import AGAINST, ALONG, BOTH_WAYS
from cpsp.runtime.arrays import Bools, Bytes, Int32s
from cpsp.runtime.texts import Texts
from cpsp.tables.numbers import NULLS, narrowed
from cpsp.tables.roles import simplified

#: With ALONG, AGAINST and BOTH_WAYS, the indices of TRAVELS.
NEITHER = 0
#: The kinds of column, of which the first that a table has is read.
DIRECTED, ONEWAY, TWOWAY, DIRECTION = range(4)
_NAMES = {
    DIRECTED: r"(is)?directed",
    ONEWAY: r"(is)?oneway(s|code|flag|ind|dir|yn|street|road|car)?",
    TWOWAY: r"(is)?(twoway|bothways|bidir(ectio(nal)?|ected)?|undirected)",
    DIRECTION: r"(link|road|flow|traf(fic)?|trav(el)?)?dir(ection(a|ality)?)?"
    r"((of)?(trav(el)?|traffic|flow)|code)?",
}
#: These only look like a direction: the user has to say whether they are one.
_LIKE_A_DIRECTION = re.compile(
    r"oneway|twoway|direction|(^|_)dir($|_)|einbahn|richtung|rijrichting|sentido|senso_?unico"
    r"|^(sens(_?unique)?|both|reversible|(is_?)?symmetric(al)?)$",
    re.IGNORECASE,
)
#: Rules for other vehicles, the compass point in a street's name, GMNS's flag of a geometry,
#: GTFS's half of a route, and measures such as a one_way_fare.
_NO_DIRECTION = re.compile(
    r"bicycle|bike|bus|foot|psv|conditional|pre|post|suf|^st|^dirflag$|^directionid$"
    r"|(cost|fare|price|toll|time|duration|minutes|distance|length|km|miles|volume|capacity)$"
)

_YES, _NO = "yes true 1 y t wahr vrai", "no false 0 n f falsch faux"


def _codes(**words: str) -> dict[str, int]:
    return {word: TRAVELS.index(travel) for travel in words for word in words[travel].split()}


_WORDS = _codes(
    forward="ft ab forward forwards fwd oneway 1way indirection directed",
    backward="-1 tf ba backward backwards bwd reverse reversed inoppositedirection",
    both="b both mutual bothways bothdirections twoway 2way bidirectional undirected",
    closed="closed",
)
_CODES = {
    DIRECTED: _codes(forward=f"{_YES} directed", both=f"{_NO} undirected mutual"),
    # OSMnx lists the values of the ways that it merged.
    ONEWAY: _WORDS
    | _codes(forward=f"{_YES} falsetrue truefalse", both=f"{_NO} reversible alternating unknown"),
    TWOWAY: _codes(forward=_NO, both=_YES),
    DIRECTION: _WORDS | _codes(forward="1", both="0"),
}
_IF_BLANK = {DIRECTED: ALONG, ONEWAY: BOTH_WAYS, TWOWAY: ALONG, DIRECTION: BOTH_WAYS}
#: The codes of GIS data and of Gephi, which tell a column of directions under any name.
_FROM_TO, _FROM_TO_BOTH, _OTHER_CODES = {"ft", "tf"}, {"f", "t", "b"}, {"b", "n", ""}
_OF_GEPHI = {"directed", "undirected", "mutual"}
#: So do these words, if there are some of each.
_ONE_WAY = {"forward", "backward", "oneway", "1way", "indirection", "inoppositedirection"}
_TWO_WAY = {"both", "bothways", "bothdirections", "twoway", "2way", "bidirectional"}
TELLING_CODES = _FROM_TO | _FROM_TO_BOTH | _OTHER_CODES | _OF_GEPHI | _ONE_WAY | _TWO_WAY
SURE_CODES = _FROM_TO | _OF_GEPHI
#: A column of directions has no more different values than so many.
MOST_CODES = 12
#: Where a link leads, which is not who may travel it.
_COMPASS = re.compile(
    r"|[nsewo]{1,3}b?|(north|south|east|west)+(bound|wards?)?|(in|out)(bound)?|left|right|flat"
    r"|(up|down)(hill|stream|town)?|(anti|counter)?clockwise|c?cw|horizontal|vertical"
)
_BEARING = re.compile(r"-?[1-9]\d\d?([.,]\d+)?")
_REMEDY = (
    "say what its codes mean, as in --directions {}=forward,OTHER=both, name another column with "
    "--columns direction=NAME, or pass over it with --directed or --undirected"
)


def kind_of(name: str) -> int | None:
    simple = simplified(name)
    return next((kind for kind, names in _NAMES.items() if re.fullmatch(names, simple)), None)


def looks_like_direction(name: str) -> bool:
    found = _LIKE_A_DIRECTION.search(re.sub(r"(?i)(one|two)[\W_]way", r"\1way", name))
    return found is not None and _NO_DIRECTION.search(simplified(name)) is None


class CodeColumn:
    """All of a column with few different values, since what one means may depend on the others."""

    def __init__(self, name: str, beside: Collection[str]) -> None:
        """`beside` has the simplified names of the table's columns, which show whose data it is."""
        self.name, self._beside = name, beside
        kind = kind_of(name)
        self.kind = (
            (ONEWAY if "oneway" in simplified(name) else DIRECTION) if kind is None else kind
        )
        #: The different values as they are written, each with its number, and made plain.
        self.written: dict[str, int] = {}
        self.codes: list[str] = []
        self._blocks: list[Int32s] = []

    def add(self, texts: Texts) -> None:
        numbers, firsts = number_texts(texts)
        found = texts.strings(firsts)
        for one in found:
            if one not in self.written:
                self.written[one] = len(self.codes)
                self.codes.append(plain_code(one))
        self._blocks.append(np.array([self.written[one] for one in found], np.int32)[numbers])
        if self.kind == DIRECTION and self._is_of_gephi():
            self.kind = DIRECTED

    def _is_of_gephi(self) -> bool:
        return not _OF_GEPHI.isdisjoint(self.codes) and kind_of(self.name) is None

    def numbers(self) -> Int32s:
        """By link: the number of its value."""
        return np.concatenate(self._blocks)

    def rows_with(self, codes: Collection[str]) -> Bools:
        return np.array([code in codes for code in self.codes])[self.numbers()]

    def is_osm_tag(self) -> bool:
        return self.kind == ONEWAY and not {"b", "ft", "tf"} & set(self.codes)

    def is_compass(self) -> bool:
        """Whether it holds points of the compass, or numbers of degrees and not of a code."""
        bearings = [one for one in self.codes if _BEARING.fullmatch(one)]
        are_points = all(map(_COMPASS.fullmatch, self.codes))
        return self.kind == DIRECTION and (
            are_points or 2 * len(bearings) > len({*self.codes} - {"", "0"})
        )

    def is_telling(self) -> bool:
        """Whether its values are directions, whatever its name."""
        found = set(self.codes)
        if self._is_of_gephi() or found >= _FROM_TO:
            return len(found) <= MOST_CODES
        if found & _ONE_WAY and found & _TWO_WAY:
            return _NO_DIRECTION.search(simplified(self.name)) is None
        if found & _FROM_TO:
            return found != {"ft"} and found <= _FROM_TO | _FROM_TO_BOTH | _OTHER_CODES
        return _FROM_TO_BOTH <= found <= _FROM_TO_BOTH | _OTHER_CODES

    def is_understood(self) -> bool:
        return set(self.codes) <= set(self._meanings())

    def travels(
        self, told: dict[str, int] | None, where: Callable[[int], str]
    ) -> tuple[Bytes, str]:
        """Which way each link runs, and a clause that says so."""
        meanings = self._meanings() | {plain_code(code): way for code, way in (told or {}).items()}
        numbers = self.numbers()
        for code, (written, number) in zip(self.codes, self.written.items(), strict=True):
            if code not in meanings:
                fault = "ambiguous" if code in ("t", "f", "n", "0", "1", "") else "not known"
                raise CpspError(
                    f"{where(int((numbers == number).argmax()))}: the column {self.name!r} looks "
                    f"like a direction, but its value {written[:40]!r} is {fault}; "
                    + _REMEDY.format(shlex.quote(written[:40]) if written else "")
                )
        travels = [meanings[code] for code in self.codes]
        legend = _legend(list(self.written), travels)
        return np.array(travels, np.uint8)[numbers], f"directions from {self.name} ({legend})"

    def _meanings(self) -> dict[str, int]:
        meanings, found = _CODES[self.kind] | {"": _IF_BLANK[self.kind]}, set(self.codes)
        if self.kind in (DIRECTED, TWOWAY):
            return meanings
        of_here = simplified(self.name) == "dirtravel" or "refinid" in self._beside
        of_here &= found <= _FROM_TO_BOTH | {""}
        if found & {"b", "ft", "tf"} or of_here or "fclass" in self._beside:
            meanings |= {"f": ALONG, "t": AGAINST}  # From and to, as Geofabrik has them too.
        elif {"T", "F"} & set(self.written):  # PostgreSQL's true and false are in lower case.
            meanings = {code: way for code, way in meanings.items() if code not in ("t", "f")}
        if of_here and any(found):  # A link with no value is not navigable.
            meanings[""] = NEITHER
        # N is "no" beside Y, and "neither way" in ArcGIS and in TomTom's MultiNet.
        of_tomtom = "fjnctid" in self._beside
        if (found & {"ft", "tf", "b"} or of_tomtom) and "y" not in found:
            meanings["n"] = NEITHER
            if not (found & {"", "b"} or of_tomtom):
                del meanings["n"]
        elif found == {"", "n"}:
            del meanings["n"]
        if not of_here and {"", "b"} < found <= _FROM_TO_BOTH | {""}:
            del meanings[""]
        # Only -1 or the names of a model show that 0 is both ways, and not one of two directions.
        of_a_model = any(
            name == "anode" or ("ab" in name and name.replace("ab", "ba", 1) in self._beside)
            for name in self._beside
        )
        if self.kind == DIRECTION and "-1" not in found and not of_a_model:
            del meanings["0"]
        return meanings


def plain_code(code: str) -> str:
    code = narrowed(code).lower().replace("\u2212", "-")
    code = re.sub(r"^https?://.*/", "", code)  # INSPIRE's codes may be addresses.
    if code in NULLS:
        return ""
    if number := re.fullmatch(r"\+?(-?\d+)([.,]0*)?", code):
        return number[1]
    return re.sub(r"[\W_]", "", code) if re.search(r"[a-z]", code) else code


def _legend(codes: Sequence[str], travels: Sequence[int]) -> str:
    pairs = sorted(zip(travels, codes, strict=True))
    return ", ".join(f"{code or 'empty'}={TRAVELS[travel]}" for travel, code in pairs[:8])
