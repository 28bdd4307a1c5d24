"""The grammars of this feature's options. The command line imports this, so it stays light."""

from cpsp.runtime.quantities import parse_number


def parse_share(text: str) -> float:
    """From 95% or 0.95. A bare 1 is everybody."""
    if not 0 < (share := parse_number(text)) <= 1:
        raise ValueError(f"{text!r} is no share of the people; write it as 95% or 0.95")
    return share
