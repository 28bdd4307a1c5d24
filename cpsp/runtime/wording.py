"""Phrases that many messages share."""

from collections.abc import Sequence


def plural(noun: str, count: float) -> str:
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """As in "1 pair" and "2,000 pairs"."""
    return f"{count:,} {plural(noun, count)}"


def first_few(unit: str, lines: Sequence[int], count: int, most: int = 5) -> str:
    """As in "lines 2, 3, ...". `lines` are the first of `count`."""
    shown = [str(line) for line in lines[:most]]
    more = ", ..." if count > len(shown) else ""
    return f"{plural(unit, len(shown))} {', '.join(shown)}{more}"
