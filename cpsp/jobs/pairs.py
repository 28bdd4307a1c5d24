"""`cpsp query`: a stream of pairs in, a stream of answers out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cpsp.jobs.answers import Answers, Csv, GeoJson
from cpsp.jobs.locating import Locator
from cpsp.jobs.scenarios import is_scenario, read_scenario
from cpsp.jobs.statuses import OK, BadRows, statuses_of
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.trips import Trips
from cpsp.runtime.parallel import blocks, eager_map
from cpsp.runtime.progress import progress
from cpsp.tables.reader import Block, Table, read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.writing import text_output

_ENDS = ("source", "target")
#: Rows to hold the routes of at a time.
_ROUTES_A_BLOCK = 256


@dataclass(frozen=True)
class Query:
    pairs: str = "-"
    output: str = "-"
    paths: bool = False
    geojson: bool = False
    reading: Reading = field(default_factory=Reading)
    snap_rule: SnapRule = field(default_factory=SnapRule)
    threads: int | None = None


def answer_pairs(trips: Trips, query: Query) -> BadRows:
    network, locator = trips.network, Locator(trips, query.snap_rule)
    routed = query.paths or query.geojson
    if routed:
        _ = network.graph  # Raises if it was dropped.
    if query.geojson:
        network.require_geometry("GeoJSON")
    text = TextFile(query.pairs, query.reading.encoding)
    if network.grid is not None and is_scenario(text.peek()):
        table = read_scenario(text, network.grid)
    else:
        table = read_table(text, locator.layouts(_ENDS), query.reading)
    snaps = locator.snaps(table.heading.layout)
    form = (GeoJson if query.geojson else Csv)(network, table.heading.names, snaps, query.paths)

    def answer(block: Block) -> tuple[Answers, bytes | memoryview]:
        answers = _answer(trips, locator, block, routed)
        return answers._replace(routes=None), form.rows(answers)

    size = min(trips.router.oracle.batch, _ROUTES_A_BLOCK) if routed else trips.router.oracle.batch
    bad_rows, between = BadRows(table.text.name), b""
    with text_output(query.output) as write, progress("answering", None, "pair") as advance:
        write(form.opening())
        for answers, lines in eager_map(answer, _in_parts(table, size), query.threads):
            write(between)
            write(lines)
            between = form.between
            bad_rows.add(answers.status, answers.block.rows.line)
            advance(len(answers.status))
        write(form.closing)
    return bad_rows


def _in_parts(table: Table, size: int) -> Iterator[Block]:
    for block in table.blocks():
        for part in blocks(len(block.rows.line), size):
            yield block._replace(rows=block.rows.part(part))


def _answer(trips: Trips, locator: Locator, block: Block, routed: bool) -> Answers:
    sources, targets = ends = [locator.locate(block, end) for end in _ENDS]
    costs = trips.costs(sources.places, targets.places, trips.network.has_second)
    status = statuses_of(costs, np.maximum(sources.status, targets.status))
    snap_metres = [end.snap_metres for end in ends if end.snap_metres is not None]
    if not routed:
        return Answers(block, costs, status, snap_metres, None)
    rows = zip(sources.places.tolist(), targets.places.tolist(), status == OK, strict=True)
    routes = [trips.route(source, target) if ok else None for source, target, ok in rows]
    return Answers(block, costs, status, snap_metres, routes)
