"""The grammar of `--accuracy`. The command line imports this, so it stays light."""

from cpsp.runtime.quantities import METRES, parse_number

LEAST_ACCURACY, MOST_ACCURACY = 0.5, 500


def parse_accuracy(text: str) -> float:
    if not LEAST_ACCURACY <= (metres := parse_number(text, METRES)) <= MOST_ACCURACY:
        raise ValueError(f"the accuracy {text} is not from 0.5 to 500; give metres")
    return metres
