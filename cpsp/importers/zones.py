"""`--zones`: the nodes at which trips begin and end, but never pass."""

from collections.abc import Sequence

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import NodeIds
from cpsp.graph.provenance import without_folder
from cpsp.importers.links import Links
from cpsp.runtime.texts import texts_of
from cpsp.tables.columns import TableLayout
from cpsp.tables.lookup import find_ids, find_role
from cpsp.tables.reader import read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.unread import refuse_unread

_OTHER_NAMES = ("id", "zone", "zone_id", "centroid", "taz")


def with_listed_zones(links: Links, text: TextFile, reading: Reading) -> Links:
    """The file has an id on each line, or is a table with a column of them."""
    ids = NodeIds(links.ids)

    def is_data(fields: Sequence[str]) -> bool:
        numbers, malformed = find_ids(ids, texts_of(fields))
        return bool(numbers[0] >= 0 if ids.are_names else not malformed[0])

    layouts = [
        TableLayout(("node",), is_data, bare=True),
        *(TableLayout((role,), is_data, last_resort=True) for role in _OTHER_NAMES),
    ]
    table, found, strangers = read_table(text, layouts, Reading()), [np.empty(0, np.int64)], []
    role = table.heading.layout.roles[0]
    for block in table.blocks():
        block.require_no_surplus(text.name)
        numbers = find_role(ids, block, role).numbers
        found.append(numbers[numbers >= 0])
        strangers += block.role(role).strings(np.flatnonzero(numbers < 0))
    if not len(zones := np.unique(np.concatenate(found))):
        raise CpspError(f"{text.name} names no node of {links.name}; list node ids, one a line")
    if strangers:
        cause = (
            f"{text.name}: {len(strangers):,} ids are no nodes of {links.name}, such as "
            f"{strangers[0][:40]!r}"
        )
        refuse_unread("unknown-zones", cause, "correct them", reading)
    clause = f"the {len(zones):,} nodes of {without_folder(text.name)} carry no through traffic"
    return (links.saying(clause) if links.account else links).with_zones(zones)
