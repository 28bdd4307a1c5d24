"""Joining the objects of several extracts by id."""

from collections.abc import Sequence

import numpy as np

from cpsp.errors import CpspError
from cpsp.importers.osm.opl import ID, NODES, VERSION, Objects, joined_objects


def merged(parts: Sequence[Objects]) -> Objects:
    """Each in its newest version. Of a way that extracts cut differently, each piece stays."""
    objects = joined_objects(parts)
    facts = objects.facts
    order = np.lexsort((-facts[:, NODES], -facts[:, VERSION], facts[:, ID]))
    best = np.empty_like(order)
    best[order] = order[np.searchsorted(facts[order, ID], facts[order, ID])]
    kept, first = best == np.arange(len(best)), np.cumsum(facts[:, NODES]) - facts[:, NODES]

    def nodes_of(way: int) -> set[int]:
        return set(objects.node[first[way] : first[way] + facts[way, NODES]].tolist())

    for way in np.flatnonzero(~kept & (facts[:, VERSION] == facts[best, VERSION])).tolist():
        kept[way] = not nodes_of(way) <= nodes_of(best[way])
    return objects.take(kept)


def require_own_ids(ways: Sequence[Objects], names: Sequence[str]) -> None:
    """A negative id means something only within its file."""
    for ids in ([one.facts[:, ID] for one in ways], [one.node for one in ways]):
        new = np.concatenate([np.unique(own[own < 0]) for own in ids])
        if len(np.unique(new)) < len(new):
            raise CpspError(
                f"some of {', '.join(names)} use the same negative ids for objects of their own; "
                "merge them in the editor first"
            )
