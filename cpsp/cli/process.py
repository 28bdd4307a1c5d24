"""Settings for a process that is cpsp's alone. As a library, cpsp makes none of them."""

import gc
import os
import signal

from cpsp.runtime.system import host


def stop_on_signals() -> None:
    """Let a signal itself end the process, which is the only way out of a running kernel.

    Output appears by rename, so there is nothing to clean up.
    """
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    host.prepare_process()


def shorten_start_up() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The collector would walk all that the imports create, again and again.
    gc.set_threshold(200_000, 20, 100)
