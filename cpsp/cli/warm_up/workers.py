"""Running the warm-up in a process for each core, since Numba compiles on one thread."""

import contextlib
import logging
import multiprocessing
import os
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from cpsp.cli.warm_up.script import Task, phases
from cpsp.cli.warm_up.town import files
from cpsp.runtime.cache_folders import cache_folders
from cpsp.runtime.memory import memory_limit
from cpsp.runtime.parallel import thread_count
from cpsp.runtime.progress import compile_listeners, log, progress
from cpsp.runtime.system import host

_BYTES_A_PROCESS = 10**9


def warm_up(threads: int | None) -> int:
    """Return how many kernels were compiled."""
    steps, compiled = phases(), 0
    count = min(thread_count(threads), memory_limit() // _BYTES_A_PROCESS, max(map(len, steps)))
    with (
        host.scratch_folder() as folder,
        ProcessPoolExecutor(max(count, 1), initializer=_prepare_worker) as pool,
        progress("compiling", sum(map(len, steps)), "task") as advance,
    ):
        for tasks in steps:
            for kernels in pool.map(partial(_perform, folder), tasks):
                compiled += kernels
                advance(1)
    return compiled


def _prepare_worker() -> None:
    """It ends with its parent, however that ends."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    log.setLevel(logging.ERROR)
    cache_folders()  # Found before it leaves the folder that a relative name refers to.


def _perform(parent: Path, task: Task) -> int:
    """Work among the town's files, and keep what the commands say about them from the user."""
    folder, compiled = Path(tempfile.mkdtemp(dir=parent)), list[str]()
    for name, text in files().items():
        (folder / name).write_text(text)
    compile_listeners[:] = [compiled.append]
    with (
        contextlib.chdir(folder),
        Path("out.txt").open("w") as output,
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
    ):
        task()
    return len(compiled)
