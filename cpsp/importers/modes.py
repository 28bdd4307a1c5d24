"""Columns that say who may use a link: AequilibraE's `modes`, GMNS's `allowed_uses`, and others."""

import re
from collections.abc import Mapping, Set

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.importers.direction_codes import CodeColumn
from cpsp.importers.limits import MAX_MODE_LISTS
from cpsp.importers.request import GraphFile
from cpsp.runtime.arrays import Bools
from cpsp.tables.numbers import NULLS
from cpsp.tables.roles import simplified
from cpsp.tables.unread import refuse_unread

#: Each group of uses, with the uses and other groups in it.
Groups = Mapping[str, Set[str]]
#: The names of such a column. A Shapefile cuts them off after ten letters.
MODE_COLUMNS = re.compile(
    r"(allowed|permitted|link|travel|transport)?modes?|modesallowed|tsysset"
    r"|(allowed|permitted)(uses?|us|mo|vehicles)"
)
#: These list all that is allowed. In the others an empty field restricts nothing.
_COMPLETE = ("modes", "tsysset")
#: The names of AequilibraE's four standard modes, the first of which stands for the others.
_SYNONYMS = {
    name: names[0]
    for names in map(
        str.split,
        (
            "car c auto drive",
            "walk w foot pedestrian ped",
            "bike b bicycle cycle",
            "transit t pt",
        ),
    )
    for name in names
}
_WORDS = {*_SYNONYMS, "all", "any", "none", "bus", "rail", "tram", "train", "truck", "ferry"}
#: A list of more characters counts as several towards the limit.
_USUAL_LIST = 200
_MODE = re.compile(r"[\w+-]+")


def uses_in(text: str) -> set[str]:
    """Those of a list, in lower case."""
    words = [] if text.lower() in NULLS else _MODE.findall(text.lower())
    return {_SYNONYMS.get(word, word) if len(word) > 1 else word for word in words}


def open_links(column: CodeColumn, groups: Groups, name: str, file: GraphFile) -> Bools:
    """Those that `--mode` may use. With none given, some mode must be able to use them all."""
    simple = simplified(column.name)
    if sum(1 + len(text) // _USUAL_LIST for text in column.written) > MAX_MODE_LISTS:
        raise CpspError(
            f"{name}: the column {column.name!r} passes the limit of {MAX_MODE_LISTS:,} different "
            f"lists of modes; say --ignore {column.name} if it holds none"
        )
    written = ["" if text.lower() in NULLS else text for text in column.written]
    # AequilibraE strings letters together, and tells their cases apart.
    by_letters = simple == "modes" and all(
        re.fullmatch("[A-Za-z]*", text) and (len(text) < 3 or text.lower() not in _WORDS)
        for text in written
    )
    listed = [set(text) if by_letters else _with_groups(uses_in(text), groups) for text in written]
    known = set[str]().union(*listed) - {"all", "any", "none"}
    for text, uses in zip(written, listed, strict=True):
        if uses & {"all", "any"} or not (text or (simple in _COMPLETE and known)):
            uses |= {"all", *known}
    shown = ", ".join(sorted(known)[:12])
    if not file.mode:
        if len(listed) > 1 and not set.intersection(*listed):
            refuse_unread(
                column.name,
                f"{name}: by the column {column.name!r}, no one mode may use every link",
                f"choose with --mode from {shown}",
                file.reading,
            )
        return np.ones(len(listed), bool)[column.numbers()]
    wanted = set[str]()
    for mode in file.mode:
        plain = _SYNONYMS.get(mode.lower(), mode.lower())
        found = {mode} & known or {one for one in known if _SYNONYMS.get(one, one) == plain}
        if known and not found:
            raise UsageError(
                f"{name} has no mode {mode!r} in its column {column.name!r}; choose with --mode "
                f"from {shown}"
            )
        wanted |= found
    return np.array([bool(uses & {"all", *wanted}) for uses in listed])[column.numbers()]


def _with_groups(uses: set[str], groups: Groups) -> set[str]:
    """With the members of its groups, and with the groups that it has in full."""
    while True:
        more = {use for group in uses & groups.keys() for use in groups[group]}
        more |= {group for group, members in groups.items() if members and members <= uses}
        if more <= uses:
            return uses
        uses = uses | more
