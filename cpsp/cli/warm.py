import os

import click

from cpsp.cli import common
from cpsp.errors import CpspError
from cpsp.runtime.progress import announce


@common.subcommand("warm")
@click.option(
    "--portable",
    is_flag=True,
    help="Compile for all processors of this one's family, as an image needs.",
)
@common.threads_option
def command(portable: bool, threads: int | None) -> None:
    """Compile beforehand what the main commands need."""
    from cpsp.runtime.cache_folders import writable_folder
    from cpsp.runtime.processors import portable_processors

    if (cache := writable_folder()) is None:
        raise CpspError(
            "there is no folder to keep the kernels in; "
            "set CPSP_CACHE_DIR to one that you alone can write"
        )
    if portable:  # Numba reads these when it is imported.
        os.environ.update(NUMBA_CPU_NAME=portable_processors()[0], NUMBA_CPU_FEATURES="")
    from cpsp.cli.warm_up.workers import warm_up

    announce(f"compiled {warm_up(threads)} kernels into {cache}")
