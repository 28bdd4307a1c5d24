"""What some trips add up to, in words."""

from collections.abc import Sequence

from cpsp.graph.network import Figure
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.quantities import METRES, SECONDS, unit_of_figure


def total_words(figures: Sequence[Figure], costs: Int64s) -> str:
    """As in "4.1 km in 8 min 50 s", or "total weight 7"."""
    words = {}
    for figure in figures:
        unit, total = unit_of_figure(figure.name), float(figure.of(costs).sum())
        words[unit] = f"total {figure.name} {total:,.{figure.decimals}f}"
        if unit == SECONDS:
            words[unit] = time_words(total)
        elif unit == METRES:
            words[unit] = f"{total / 1000:,.1f} km" if total >= 1000 else f"{total:.0f} m"
    if {*words} == {METRES, SECONDS}:
        return f"{words[METRES]} in {words[SECONDS]}"
    return ", ".join(words.values())


def time_words(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return "{:,} h {} min".format(*divmod(round(seconds / 60), 60))
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
