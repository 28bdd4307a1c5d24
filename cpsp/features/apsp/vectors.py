"""All vectors of a network, streamed in batches from all threads."""

import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from typing import NamedTuple

import numpy as np

from cpsp.features.apsp import Scheduling
from cpsp.features.apsp.core import extract_core
from cpsp.features.apsp.plan import SOURCE, make_plan
from cpsp.features.apsp.schedulers import BY_NAME, RECALL, ROUTINE_NAMES
from cpsp.features.apsp.worker import Targets, Worker
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.graph import inverse
from cpsp.graph.network import Network
from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.runtime.memory import require_memory
from cpsp.runtime.parallel import blocks, thread_count

#: The distances in one batch: with rows, 8 MB of them; without, enough to hide Python's share.
_BATCH_WITH_ROWS, _BATCH = 1 << 20, 1 << 23
_MOST_STEPS_A_BATCH = 256
_SCRATCH_BYTES_A_NODE = 40


class Delivery(NamedTuple):
    """A row for each of some sources."""

    junctions: Int32s
    #: The junctions reached, and the sum and the greatest of their weights.
    summaries: Int64s
    #: The distances to all junctions, or no columns if they were not asked for.
    rows: Floats


def distance_vectors(
    network: Network, scheduler: str = "waves", threads: int | None = None
) -> Iterator[tuple[int, Floats]]:
    """Each junction once, in no set order, with its distances to all junctions; inf if none."""
    batches = AllPairs(network, Scheduling(scheduler, threads=threads), with_rows=True).batches()

    def vectors() -> Iterator[tuple[int, Floats]]:
        with closing(batches):
            for batch in batches:
                # Copies, lest a row that the caller keeps hold on to its whole batch.
                yield from zip(batch.junctions.tolist(), map(np.copy, batch.rows), strict=True)

    return vectors()


class AllPairs:
    """One run, planned, and refused if it is too large."""

    def __init__(self, network: Network, settings: Scheduling, *, with_rows: bool) -> None:
        count, scheduler = network.node_count, BY_NAME[settings.scheduler]
        self.core = extract_core(network.graph)
        self._node_at = inverse(self.core.number)
        is_junction = self._node_at < network.junction_count
        self._plan, most_stored = make_plan(self.core, scheduler.steps(self.core), is_junction)
        #: The vectors that each thread stores.
        self.slots = min(most_stored, scheduler.vectors or settings.vectors)
        self._row_length = network.junction_count if with_rows else 0

        size = (_BATCH_WITH_ROWS if with_rows else _BATCH) // count
        size = min(max(size, 1), _MOST_STEPS_A_BATCH)
        self._batches = blocks(len(self._plan.routine), size)
        threads = min(thread_count(settings.threads), len(self._batches))
        each = count * (4 * self.slots + _SCRATCH_BYTES_A_NODE) + 2 * 8 * size * self._row_length
        require_memory(threads * each, "apsp", "lower --vectors or --threads")
        targets = _targets(network, self.core.number)
        self._workers = [Worker(self.core, self._plan, targets, self.slots) for _ in range(threads)]

    def calls(self) -> dict[str, int]:
        """How often each routine has run: the columns of Sasse's table 4.2."""
        calls = np.sum([worker.calls for worker in self._workers], axis=0)
        return dict(zip(ROUTINE_NAMES, calls.tolist(), strict=True))

    def batches(self) -> Generator[Delivery, None, None]:
        """Do the work, at most one batch a thread ahead of the caller."""
        stretches, lock = _stretches(self._batches, len(self._workers)), threading.Lock()

        def take() -> Sequence[slice]:
            with lock:
                return next(stretches, ())

        def stream(worker: Worker) -> Iterator[Delivery]:
            for stretch in iter(take, ()):
                yield from (self._batch(worker, steps) for steps in stretch)

        return _interleaved([stream(worker) for worker in self._workers])

    def _batch(self, worker: Worker, steps: slice) -> Delivery:
        sources = self._plan.node[steps, SOURCE][self._plan.routine[steps] != RECALL]
        summaries = np.empty((len(sources), 3), np.int64)
        rows = np.empty((len(sources), self._row_length))
        worker.run(steps, summaries, rows)
        return Delivery(self._node_at[sources], summaries, rows)


def _targets(network: Network, number: Int32s) -> Targets:
    node = number[network.arrival]
    hidden = np.full(network.node_count, NO_WEIGHT, np.uint32)
    hidden[node] = 0
    return Targets(node, hidden, 10.0**network.metric.decimals)


def _stretches(batches: list[slice], threads: int) -> Iterator[list[slice]]:
    """Consecutive runs of batches, for threads to take as they come free.

    A thread starts each with an empty store and must recall a wave's front, so they begin long;
    they shrink so that all threads finish together.
    """
    done = 0
    while left := len(batches) - done:
        length = -(-left // (2 * threads - 1))
        yield batches[done : done + length]
        done += length


def _interleaved(streams: list[Iterator[Delivery]]) -> Generator[Delivery, None, None]:
    """Advance each stream on a thread of its own, and yield their batches as they come."""
    if len(streams) == 1:
        yield from streams[0]
        return
    with ThreadPoolExecutor(len(streams)) as pool:
        running = {pool.submit(next, stream, None): stream for stream in streams}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                stream = running.pop(future)
                if (batch := future.result()) is not None:
                    running[pool.submit(next, stream, None)] = stream
                    yield batch
