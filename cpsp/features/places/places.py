"""`cpsp places`: from extracts to a table of points."""

import contextlib
from collections import Counter
from collections.abc import Sequence

from cpsp.errors import UsageError
from cpsp.importers.osm import CREDIT
from cpsp.importers.osm.extracts import open_extract
from cpsp.importers.osm.places import Selection, find_places
from cpsp.runtime.progress import log
from cpsp.runtime.texts import texts_of
from cpsp.tables.formats import has_shapes
from cpsp.tables.forms import Contents, Piece, point_shapes
from cpsp.tables.kinds import Column, Number, Text
from cpsp.tables.output import table_output

_OWN: list[Column] = [Text("id"), Number("lon", 7), Number("lat", 7)]


def write_places(
    paths: Sequence[str], selection: Selection, keep: Sequence[str], output: str, form: str
) -> None:
    keys, skipped, count = list(dict.fromkeys(["name", *selection, *keep])), Counter[str](), 0
    if taken := [column.name for column in _OWN if column.name in keys]:
        raise UsageError(f"the output has a column {taken[0]} of its own; leave that key out")
    contents = Contents([*_OWN, *map(Text, keys)], credit=CREDIT)
    with contextlib.ExitStack() as stack:
        extracts = [stack.enter_context(open_extract(path)) for path in paths]
        blocks = find_places(extracts, selection, set(keys), skipped)
        with table_output(output, form, contents) as table:
            for ids, points, tags in blocks:
                values = (texts_of([one.get(key, "") for one in tags]) for key in keys)
                shapes = point_shapes(points) if has_shapes(form) else ()
                table.write(table.encode(Piece([texts_of(ids), *points.T, *values], shapes=shapes)))
                count += len(ids)
    for why, number in (+skipped).items():
        log.warning("skipped %s: %s", why, f"{number:,}")
    if not count:
        log.warning("no place has any of these tags")
    log.info("found %s places", f"{count:,}")
