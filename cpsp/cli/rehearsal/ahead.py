"""Compiling ahead: while a first run compiles what it needs now, a second process compiles what
it and the next commands will need. They share nothing but the cache, so neither ever waits.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from cpsp.cli.process import shorten_start_up
from cpsp.runtime.cache_folders import writable_folder
from cpsp.runtime.parallel import thread_count
from cpsp.runtime.progress import compile_listeners

_HELPED = {"import-osm", "import-graph", "preprocess", "query"}
#: The second process takes about 300 MB, which a tight limit may not have to spare.
_LEAST_MEMORY = 2 * 10**9


def compile_ahead(command: str, threads: int | None) -> None:
    """Start the second process as soon as a kernel proves to be missing."""
    started: list[subprocess.Popen[bytes]] = []

    def start(_: str) -> None:
        if not started and _has_room(threads):
            with contextlib.suppress(OSError):
                started.append(_second_process())

    if command in _HELPED:
        compile_listeners.append(start)


def _has_room(threads: int | None) -> bool:
    from cpsp.runtime.memory import memory_limit

    cores = min(thread_count(threads), thread_count(None))
    return cores > 1 and memory_limit() >= _LEAST_MEMORY and writable_folder() is not None


def _second_process() -> subprocess.Popen[bytes]:
    """It ends when its input does, which happens however this process ends."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,  # Ctrl-C would not let it remove its folder.
    )


def _be_the_second_process() -> None:
    os.nice(19)
    shorten_start_up()
    writable_folder()  # Found now, since its name may be relative.
    folder, over = Path(tempfile.mkdtemp(prefix="cpsp-")), threading.Event()

    def work() -> None:
        from cpsp.cli.rehearsal.script import FIRST_RUN, rehearse, staged

        with staged(folder):
            rehearse(FIRST_RUN)

    def end_after(task: Callable[[], object]) -> None:
        try:
            task()
        finally:
            over.set()

    for task in (work, sys.stdin.read):
        threading.Thread(target=end_after, args=[task]).start()
    over.wait()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    _be_the_second_process()
