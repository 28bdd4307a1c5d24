"""The grammars of this feature's options. The command line imports this, so it stays light."""

import itertools
import re

from cpsp.runtime.quantities import METRES, AmbiguousError, Quantity, parse_number, parse_option

#: How a place counts for less with its cost.
STEP, LINEAR, EXPONENTIAL, GAUSSIAN = range(4)
DECAYS = {"step": STEP, "linear": LINEAR, "exponential": EXPONENTIAL, "gaussian": GAUSSIAN}
_BEYOND_ALL_COSTS = 1e100


def parse_cutoff(text: str) -> Quantity:
    try:
        cutoff = parse_option(text)
    except AmbiguousError:
        raise
    except ValueError:
        cutoff = Quantity(-1)
    if not 0 <= cutoff.value < _BEYOND_ALL_COSTS:
        raise ValueError(f"{text!r} is not a number from 0 up, such as 900 or 15min")
    return cutoff._replace(value=abs(cutoff.value))


def parse_cutoffs(text: str) -> list[Quantity]:
    parts = [part.strip() for part in text.split(",")]
    if any(re.match(r"0\d+(?![\d:])", part) for part in parts[1:]):
        raise ValueError(f"commas part the cut-offs in {text!r}, so write 1000 and not 1,000")
    for first, second in itertools.pairwise(text.split(",")):
        if _look_like_one(first, second):
            raise ValueError(
                f"{first},{second} may be one number or two cut-offs; write thousands without a "
                "mark and decimals with a point, or repeat --within for each cut-off"
            )
    return [parse_cutoff(part) for part in parts]


def _look_like_one(first: str, second: str) -> bool:
    """As 1,800 and 7,5 and 1,5km do. 50,100 and 60,600 are likelier series than numbers."""
    rest = re.fullmatch(r"(\d+)(\.\d+)?( ?[a-z]+)?", second)
    if not (rest and re.fullmatch(r"\s*\d\d?", first)):
        return False
    if len(rest[1]) == 3:
        is_series = int(first) % 5 == 0 and int(rest[1]) <= 5 * int(first)
        return not (is_series or int(first) % 30 == 0)
    return bool(rest[3]) or (len(second) == 1 and not 0 < int(first) < int(second))


def parse_verge(text: str) -> float:
    if not 0.001 <= (width := parse_number(text, METRES)) <= 100_000:
        raise ValueError(f"{text!r} is not a width from 0.001 to 100000")
    return width
