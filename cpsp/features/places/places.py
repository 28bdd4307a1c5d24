"""`cpsp places`: from extracts to a table of points."""

import contextlib
import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

from cpsp.errors import UsageError
from cpsp.importers.osm.extracts import open_extract
from cpsp.importers.osm.importing import CREDIT
from cpsp.importers.osm.places import Selection, find_places
from cpsp.routing.runner import Answer, run_blocks
from cpsp.runtime.arrays import Floats
from cpsp.runtime.options import FilePath, Names, listed, parse_names, read_list
from cpsp.runtime.progress import log, progress
from cpsp.runtime.texts import texts_of
from cpsp.tables.forms import Contents, Piece, point_shapes
from cpsp.tables.kinds import Column, Number, Text
from cpsp.tables.output import Destination
from cpsp.tables.overwrite_guard import guard_outputs

_OWN: list[Column] = [Text("id"), Number("lon", 7), Number("lat", 7)]


def places(
    *extracts: FilePath,
    tag: Names | Mapping[str, Any],
    keep: Names = (),
    output: FilePath | None = None,
    format: str | None = None,
) -> Any:
    """List the places in OpenStreetMap extracts that have certain tags, as id,lon,lat,name.

    `tag` is as in "amenity=school,college", a list of such, or a mapping from keys to values.
    `keep` gives further keys a column.
    """
    selection, destination = _selection(tag), Destination(output, format)
    keys = list(dict.fromkeys(["name", *selection, *read_list("keep", parse_names, keep)]))
    if taken := [column.name for column in _OWN if column.name in keys]:
        raise UsageError(f"the output has a column {taken[0]} of its own; leave that key out")
    guard_outputs(extracts, {"-o": output})
    skipped, counts = Counter[str](), list[int]()

    def answer(block: tuple[list[str], Floats, list[dict[str, str]]]) -> Answer:
        ids, points, tags = block
        values = (texts_of([one.get(key, "") for one in tags]) for key in keys)
        shapes = point_shapes(points) if destination.has_shapes else ()
        return Answer([Piece([texts_of(ids), *points.T, *values], shapes=shapes)], kept=len(ids))

    with contextlib.ExitStack() as stack:
        opened = [stack.enter_context(open_extract(os.fspath(path))) for path in extracts]
        blocks = find_places(opened, selection, set(keys), skipped)
        with destination.opened(Contents([*_OWN, *map(Text, keys)], credit=CREDIT)) as table:
            run_blocks(
                answer, blocks, progress("writing", None, "place"), 1, [table], keep=counts.append
            )
    count = sum(counts)
    for why, number in (+skipped).items():
        log.warning("skipped %s: %s", why, f"{number:,}")
    if not count:
        log.warning("no place has any of these tags")
    log.info("found %s places", f"{count:,}")
    return destination.frame


def _selection(tag: Names | Mapping[str, Any]) -> Selection:
    """A key that is given bare, or with `*`, gets no values."""
    if isinstance(tag, Mapping):
        tag = [
            key if values in (None, True) else f"{key}={','.join(listed(values))}"
            for key, values in tag.items()
        ]
    by_key: dict[str, set[str]] = {}
    for text in listed(tag):
        key, equals, given = (part.strip() for part in text.partition("="))
        values = {value.strip() for value in given.split(",")} if equals else {"*"}
        if not key or "," in key or "" in values or "=" in given:
            raise UsageError(
                f"--tag: {text!r} is not one key and its values; write as in --tag "
                "amenity=school,college --tag shop"
            )
        by_key.setdefault(key, set()).update(values)
    return {key: frozenset(() if "*" in values else values) for key, values in by_key.items()}
