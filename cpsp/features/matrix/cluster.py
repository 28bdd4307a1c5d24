"""Matrix rows from a Dask cluster whose workers map the same file."""

import logging
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpsp import __version__
from cpsp.artifacts.reader import read_artifact
from cpsp.errors import CpspError
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.parallel import blocks

#: A task costs the scheduler about a millisecond, so it takes several blocks if it can.
_CELLS_A_TASK = 1 << 21
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 600
_prepared: dict[str, Callable[[Ends], Int64s]] = {}
_preparing = threading.Lock()


class _Setup(NamedTuple):
    key: str
    path: str
    search: str | None
    #: The version of cpsp and the file's checksums, which a worker must find the same.
    identity: tuple[str, str]
    targets: Ends
    second: bool


def cluster_rows(
    address: str,
    router: LocationRouter,
    sources: Ends,
    targets: Ends,
    second: bool,
    parts: list[slice],
) -> Iterator[Int64s]:
    """The costs of each part of the sources, in order, with few tasks under way at a time."""
    path = str(Path(router.network.group.file).absolute())
    identity = __version__, router.nodes.artifact.tree().fingerprint()
    setup = _Setup(uuid.uuid4().hex, path, router.nodes.search, identity, targets, second)
    with _connect(address) as client:
        from distributed import KilledWorker

        running: deque[Any] = deque()
        try:
            client.wait_for_workers(1, _WORKER_SECONDS)
            shared = client.submit(_Setup, *setup, key=f"cpsp-job-{setup.key}")
            ahead = 2 * max(sum(client.nthreads().values()), 1)
            cells = len(sources.locations) * len(targets.locations)
            fitting = _CELLS_A_TASK * len(parts) // max(cells, 1)
            for task in blocks(len(parts), max(min(fitting, len(parts) // ahead), 1)):
                some = [sources.take(part) for part in parts[task]]
                running.append(client.submit(_rows, shared, some, pure=False))
                if len(running) > ahead:
                    yield from running.popleft().result()
            while running:
                yield from running.popleft().result()
        except (KilledWorker, OSError, ImportError, RuntimeError, CancelledError) as error:
            raise CpspError(
                f"the Dask cluster at {address} failed ({error!r}); check that it has workers, "
                "with cpsp installed and enough memory"
            ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise CpspError("--dask needs Dask; run `pip install 'dask[distributed]'`") from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CpspError(
            f"no Dask scheduler answers at {address}; start `dask scheduler`, or correct --dask"
        ) from error


def _rows(setup: _Setup, parts: Sequence[Ends]) -> list[Int64s]:
    """Runs on a worker, which keeps the latest job's targets prepared."""
    with _preparing:
        if setup.key not in _prepared:
            artifact = read_artifact(setup.path)
            if (__version__, artifact.tree().fingerprint()) != setup.identity:
                raise CpspError(
                    f"a Dask worker has another {setup.path}, or another version of cpsp; give all "
                    "workers the same of both"
                )
            _prepared.clear()
            _prepared[setup.key] = LocationRouter(artifact, setup.search).rows_between(
                _copied(setup.targets), setup.second
            )
        rows = _prepared[setup.key]
    return [rows(_copied(sources)) for sources in parts]


def _copied(ends: Ends) -> Ends:
    """Dask may deliver read-only arrays, for which kernels would compile anew."""
    return ends.take(np.arange(len(ends.locations)))
