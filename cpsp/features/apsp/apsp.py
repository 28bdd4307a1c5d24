"""`cpsp apsp`: a summary of each source, and if asked, its row of the matrix in HDF5."""

import os
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from cpsp.errors import UsageError
from cpsp.features.apsp import FEWEST_VECTORS, SCHEDULERS, Scheduling
from cpsp.features.apsp.vectors import AllPairs, Delivery
from cpsp.features.apsp.worker import FARTHEST, REACHED_COUNT, TOTAL
from cpsp.graph.network import Network
from cpsp.routing.opening import IndexSource, artifact_of, path_of
from cpsp.routing.runner import Answer, run_blocks
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.options import (
    FilePath,
    parse_threads,
    read_choice,
    read_option,
    read_setting,
    whole_from,
)
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log, progress
from cpsp.runtime.storage.atomic import is_stream
from cpsp.tables.formats import format_of
from cpsp.tables.forms import Contents, Piece
from cpsp.tables.kinds import Column, Count, Number, id_column
from cpsp.tables.output import Destination
from cpsp.tables.overwrite_guard import guard_outputs
from cpsp.tables.reports.matrix_file import matrix_file

_LINES_A_WRITE = 65536


def apsp(
    graph: IndexSource,
    *,
    output: FilePath | None = None,
    matrix: FilePath | None = None,
    scheduler: str = Scheduling.scheduler,
    vectors: int = Scheduling.vectors,
    threads: int | None = None,
) -> Any:
    """Find the distances between all nodes, in linear memory, as node,reached,total,farthest.

    `matrix` names an HDF5 or OMX file for all the distances.
    """
    settings = Scheduling(
        read_choice("scheduler", SCHEDULERS, scheduler),
        read_setting("vectors", whole_from(FEWEST_VECTORS), vectors),
        read_option("threads", parse_threads, threads),
    )
    destination, path = Destination(output, offered=["csv"]), matrix and os.fspath(matrix)
    guard_outputs([path_of(graph)], {"-o": output, "--matrix": matrix})
    if path:
        format_of(path, offered=("hdf5", "omx"))
        if is_stream(path):
            raise UsageError("--matrix needs a file of its own, and no stream; name one")
    network = artifact_of(graph, settings.threads).network
    nodes, decimals = np.arange(network.junction_count), network.metric.decimals
    columns: list[Column] = [id_column("node", network.ids, nodes), Count("reached")]
    columns += [Number("total", decimals), Number("farthest", decimals)]
    summaries = _summaries(network, settings, str(path) if path else None)

    def answer(part: slice) -> Answer:
        figures = [summaries[part, one] / 10**decimals for one in (TOTAL, FARTHEST)]
        return Answer([Piece([nodes[part], summaries[part, REACHED_COUNT], *figures])])

    with destination.opened(Contents(columns)) as table:
        parts = blocks(len(nodes), _LINES_A_WRITE)
        run_blocks(answer, parts, progress("writing", None, "node"), 1, [table])
    return destination.frame


def _summaries(network: Network, settings: Scheduling, matrix: str | None) -> Int64s:
    """They wait for the end, so that their order is that of the nodes."""
    began = time.perf_counter()
    run = AllPairs(network, settings, with_rows=matrix is not None)
    log.info("%s", _listed(run.core.counts()))
    summaries = np.empty((network.junction_count, 3), np.int64)
    with closing(run.batches()) as batches, progress("apsp", len(summaries), "node") as advance:
        for batch in batches if matrix is None else _stored(batches, network, matrix):
            summaries[batch.junctions] = batch.summaries
            advance(len(batch.junctions))
    log.info("scheduler: %s, %s", settings.scheduler, _listed(run.calls()))
    log.info("vectors a thread: %d, seconds: %.2f", run.slots, time.perf_counter() - began)
    return summaries


def _stored(batches: Iterator[Delivery], network: Network, path: str) -> Iterator[Delivery]:
    """The same batches, each written to the matrix on its way."""
    ids = network.ids.of(np.arange(network.junction_count))
    with matrix_file(path, network, [network.metric], {"source": ids, "target": ids}) as file:
        for batch in batches:
            for junction, row in zip(batch.junctions.tolist(), batch.rows, strict=True):
                file.write(network.metric, junction, row)
            yield batch


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name}: {count:,}" for name, count in counts.items())
