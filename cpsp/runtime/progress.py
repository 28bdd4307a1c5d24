"""Progress bars and notices. They show on a terminal only, because cron mails all output."""

import contextlib
import functools
import logging
import sys
from collections.abc import Callable, Iterator

log = logging.getLogger("cpsp")
_interactive = False
#: Each is called with the name of a kernel that is about to be compiled.
compile_listeners: list[Callable[[str], None]] = []
#: Each is called with a report for people, and with whether a table goes to standard output.
report_listeners: list[Callable[[str, bool], None]] = []


def report(text: str, beside_data: bool = False) -> None:
    """The command line prints it. As a library, cpsp logs it."""
    for listener in report_listeners:
        listener(text, beside_data)
    if not report_listeners:
        log.info("%s", text)


def show_on_terminal() -> None:
    """The command line calls this; as a library, cpsp stays silent."""
    global _interactive
    _interactive = sys.stderr is not None and sys.stderr.isatty()


def announce(message: str) -> None:
    """Tell a person at a terminal, or the `-v` log."""
    if _interactive and not log.isEnabledFor(logging.INFO):
        print(f"cpsp: {message}", file=sys.stderr, flush=True)
    else:
        log.info("%s", message)


announce_once = functools.cache(announce)


def announce_compiling(kernel: str) -> None:
    announce_once("compiling kernels; later runs will find them ready")
    for listener in compile_listeners:
        listener(kernel)


@contextlib.contextmanager
def progress(task: str, total: int | None, unit: str) -> Iterator[Callable[[float], object]]:
    """Yield a function that advances the task's bar by so many units."""
    if not _interactive:
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(desc=task, total=total, unit=unit, unit_scale=True, leave=False, delay=0.5) as bar:
        yield bar.update
