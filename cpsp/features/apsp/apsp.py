"""`cpsp apsp`: a summary of each source as CSV, and if asked, its row of the matrix in HDF5."""

import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from cpsp.features.apsp import Scheduling
from cpsp.features.apsp.vectors import AllPairs, Delivery
from cpsp.features.apsp.worker import FARTHEST, REACHED_COUNT, TOTAL
from cpsp.graph.network import Network
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log, progress
from cpsp.tables.reports.matrix_file import matrix_file
from cpsp.tables.writing import csv_header, csv_lines, id_texts, numerals, quoted, text_output

_LINES_A_WRITE = 65536


def write_all_pairs(
    network: Network, settings: Scheduling, output: str, matrix: str | None
) -> None:
    """The summaries wait for the end, so that their order is that of the nodes."""
    began = time.perf_counter()
    run = AllPairs(network, settings, with_rows=matrix is not None)
    log.info("%s", _listed(run.core.counts()))
    summaries = np.empty((network.junction_count, 3), np.int64)
    with text_output(output) as write:
        with closing(run.batches()) as batches, progress("apsp", len(summaries), "node") as advance:
            for batch in batches if matrix is None else _stored(batches, network, matrix):
                summaries[batch.junctions] = batch.summaries
                advance(len(batch.junctions))
        log.info("scheduler: %s, %s", settings.scheduler, _listed(run.calls()))
        log.info("vectors a thread: %d, seconds: %.2f", run.slots, time.perf_counter() - began)
        write(csv_header(["node", "reached", "total", "farthest"]))
        for part in blocks(len(summaries), _LINES_A_WRITE):
            write(_lines(network, part, summaries[part]))


def _stored(batches: Iterator[Delivery], network: Network, path: str) -> Iterator[Delivery]:
    """The same batches, each written to the matrix on its way."""
    ids = network.ids.of(np.arange(network.junction_count))
    with matrix_file(path, network, [network.metric], {"source": ids, "target": ids}) as file:
        for batch in batches:
            for junction, row in zip(batch.junctions.tolist(), batch.rows, strict=True):
                file.write(network.metric, junction, row)
            yield batch


def _lines(network: Network, junctions: slice, summaries: Int64s) -> memoryview:
    ids = quoted(id_texts(network.ids, np.arange(junctions.start, junctions.stop)))
    figures = (numerals(summaries[:, one], network.metric.decimals) for one in (TOTAL, FARTHEST))
    return csv_lines([ids, numerals(summaries[:, REACHED_COUNT]), *figures])


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{name}: {count:,}" for name, count in counts.items())
