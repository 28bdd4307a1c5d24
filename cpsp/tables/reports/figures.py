"""A matplotlib figure that is saved whole or not at all."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cpsp.errors import CpspError, UsageError
from cpsp.runtime.storage.atomic import replacing

_FORMATS = ("svg", "png", "pdf")


def require_plotting(path: str) -> None:
    """Refuse now what `figure` would refuse after the work is done."""
    picture_format(path)
    # With no home folder, matplotlib warns about its cache, and cron would mail that.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise CpspError("pictures need matplotlib; run `pip install matplotlib`") from error


@contextlib.contextmanager
def figure(path: str, inches: tuple[float, float], *, grows: bool = False) -> Iterator[Any]:
    """One that `grows` is laid out by the caller, and takes in whatever is drawn around it."""
    require_plotting(path)
    import matplotlib
    from matplotlib.figure import Figure

    # A dollar sign in a user's file name is no formula.
    style: Any = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "cpsp"}
    style["hatch.linewidth"] = 0.4
    with matplotlib.rc_context(style):
        drawing = Figure(figsize=inches, layout=None if grows else "constrained")
        yield drawing
        with replacing(path) as file:
            drawing.savefig(
                file, format=picture_format(path), dpi=120, bbox_inches="tight" if grows else None
            )


def picture_format(path: str) -> str:
    if (form := Path(path).suffix.lower().removeprefix(".")) not in _FORMATS:
        raise UsageError(f"cannot tell the picture format of {path}; end its name in .svg or .png")
    return form
