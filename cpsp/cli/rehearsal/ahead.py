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
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cpsp.cli.process import shorten_start_up
from cpsp.runtime.cache_folders import writable_folder
from cpsp.runtime.parallel import thread_count
from cpsp.runtime.progress import compile_listeners

#: The second process takes about 300 MB, which a tight limit may not have to spare.
_LEAST_MEMORY = 2 * 10**9
#: Beside the work on a larger file, compiling does not count.
_LARGEST_FILE = 200 * 10**6


def compile_ahead(command: str, options: Mapping[str, Any]) -> None:
    """Start the second process as soon as a kernel proves to be missing."""
    started: list[subprocess.Popen[bytes]] = []

    def start(_: str) -> None:
        with contextlib.suppress(OSError):
            if not started and (subject := _subject(command, options)):
                started.append(_second_process(subject))

    compile_listeners.append(start)


def _subject(command: str, options: Mapping[str, Any]) -> str | None:
    """What the second process works on: what this one reaches late, or only the next command."""
    if not _has_room(options.get("threads")):
        return None
    if command in ("import-osm", "import-graph"):
        return command
    if command in ("preprocess", "query", "matrix", "nearest", "accessibility", "isochrone"):
        file = Path(options.get("graph") or options["index"]).resolve()
        return str(file) if file.is_file() and file.stat().st_size <= _LARGEST_FILE else None
    return None


def _has_room(threads: int | None) -> bool:
    from cpsp.runtime.memory import memory_limit

    cores = min(thread_count(threads), thread_count(None))
    return cores > 1 and memory_limit() >= _LEAST_MEMORY and writable_folder() is not None


def _second_process(subject: str) -> subprocess.Popen[bytes]:
    """It ends when its input does, which happens however this process ends."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, subject],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,  # Ctrl-C would not let it remove its folder.
    )


def _be_the_second_process(subject: str) -> None:
    os.nice(19)
    shorten_start_up()
    writable_folder()  # Found now, since its name may be relative.
    folder, over = Path(tempfile.mkdtemp(prefix="cpsp-")), threading.Event()

    def work() -> None:
        from cpsp.cli.rehearsal.script import rehearse_beside, staged

        with staged(folder):
            rehearse_beside(subject)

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
    _be_the_second_process(sys.argv[1])
