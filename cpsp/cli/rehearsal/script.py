"""What is rehearsed. A command or option with kernels of its own needs a line here."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

from cpsp.cli.main import cpsp
from cpsp.cli.rehearsal.town import SIDE, files
from cpsp.querying.index import Index
from cpsp.runtime.progress import log

#: The README's three commands. What they need late comes first, since they do the rest themselves.
FIRST_RUN = """
import-graph arcs.csv -o directed.h5
preprocess directed.h5 -o directed.h5
query directed.h5 node-pairs.csv -o out.csv
import-osm town.opl -o graph.h5
preprocess graph.h5 -o index.h5
query index.h5 pairs.csv -o out.csv
"""
_OTHER_BUILDS = """
import-graph arcs.csv --undirected --coordinates coordinates.csv -o undirected.h5
preprocess undirected.h5 -o undirected.h5
import-graph named-arcs.csv -o named.h5
preprocess named.h5 -o named.h5
query named.h5 named-pairs.csv --paths -o out.csv
import-graph arcs.gr -o out.h5
import-osm town.opl --profile foot --metric distance -o out.h5
partition graph.h5 -o out.h5
prune index.h5 --limit 4 -o small.h5
reweight directed.h5 --weights arcs.csv -o out.h5
"""
#: Asked of each index, by each kind of point that it takes.
_QUESTIONS = """
query {index} {pairs} -o out.csv
query {index} {pairs} --paths -o out.csv
matrix {index} {points} -o out.csv
matrix {index} {points} -o out.h5
nearest {index} {points} {points} -k 2 -o out.csv
accessibility {index} {points} {points} --within 60 --sum jobs -o out.csv
verify {index} --pairs 20
"""
_ON_ROADS = """
query index.h5 pairs.csv --format geojson -o out.geojson
isochrone index.h5 points.csv --within 20 --lines -o out.geojson
"""


def rehearse(script: str) -> None:
    """Run each line as a command, in the folder that `staged` prepared."""
    for line in filter(None, script.splitlines()):
        cpsp.main(line.split(), "cpsp", standalone_mode=False)


def rehearse_all() -> None:
    rehearse(FIRST_RUN + _OTHER_BUILDS + _ON_ROADS)
    for index in ("directed.h5", "undirected.h5", "index.h5", "small.h5"):
        rehearse(_QUESTIONS.format(index=index, pairs="node-pairs.csv", points="nodes.csv"))
    for index in ("index.h5", "small.h5"):
        rehearse(_QUESTIONS.format(index=index, pairs="pairs.csv", points="points.csv"))
    _use_from_python(Index("index.h5"))


def _use_from_python(index: Index) -> None:
    points = index.snap([0.001, 0.002], [0.001, 0.002])
    for sources, targets in ((1, SIDE), ([1, 2], [SIDE, 1]), (points, points[::-1])):
        index.distances(sources, targets)
        index.matrix(sources, targets)
        index.paths(sources, targets)
        index.routes(sources, targets)


@contextlib.contextmanager
def staged(folder: Path) -> Iterator[None]:
    """Work among the town's files, and keep what the commands say about them from the user."""
    for name, text in files().items():
        (folder / name).write_text(text)
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with (
            contextlib.chdir(folder),
            Path("out.txt").open("w") as output,
            contextlib.redirect_stdout(output),
            contextlib.redirect_stderr(output),
        ):
            yield
    finally:
        log.setLevel(level)
