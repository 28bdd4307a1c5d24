"""A map's values in a few classes, each with a colour and words. A class includes its top."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from cpsp.runtime.arrays import Floats, Int64s
from cpsp.tables.reports.sheets import round_below

AMOUNT, COST, PER_CENT, GAIN, DELAY = range(5)
_MOST_CLASSES = 6
_ZERO, _NO_ANSWER, _OUT_OF_REACH, _IN_REACH = "#dddddd", "#8c8c8c", "#9467bd", "#1b9e77"


class Classes(NamedTuple):
    #: By value: the number of its key.
    numbers: Int64s
    #: Each a colour and a label.
    keys: list[tuple[Any, str]]


def classes_of(values: Floats, kind: int, missing: str, cutoffs: Sequence[float] = ()) -> Classes:
    """`missing` is the label of nan. A GAIN is a change in an amount, and a DELAY one in a cost.

    An infinite COST is out of reach, and an infinite DELAY has become so, or has ceased to be.
    The classes of a COST part at the `cutoffs`.
    """
    classes, known = Classes(np.zeros(len(values), np.int64), []), np.isfinite(values)

    def add(which: Any, colour: Any, label: str, *, always: bool = False) -> None:
        if always or which.any():
            classes.numbers[which] = len(classes.keys)
            classes.keys.append((colour, label))

    def add_range(sign: int, palette: str, prefix: str = "") -> None:
        from matplotlib import colormaps

        sizes = np.where(known, sign * values, -1)
        if not (inside := sizes >= 0 if kind == COST else sizes > 0).any():
            return
        tops = _tops(sizes[inside], kind, cutoffs)
        labels = _labels(tops, kind, bool((sizes[inside] % 1 == 0).all()), prefix)
        shades = np.linspace(0.3 if prefix else 0.15, 0.85, len(tops)) if tops[1:] else [0.6]
        number = np.searchsorted(tops[:-1], sizes)
        for i in range(len(tops))[::sign]:
            add(inside & (number == i), colormaps[palette](shades[i]), labels[i], always=True)

    if kind == COST:
        add_range(1, "YlOrRd")
        add(values == np.inf, _OUT_OF_REACH, "none in reach")
    else:
        is_change = kind in (GAIN, DELAY)
        add(values == -np.inf, _IN_REACH, "now in reach")
        add_range(-1, "Blues" if kind == DELAY else "Reds", "\N{MINUS SIGN}")
        add(values == 0, _ZERO, "no change" if is_change else "0")
        add_range(1, {GAIN: "Blues", DELAY: "Reds"}.get(kind, "YlGnBu"), "+" * is_change)
        add(values == np.inf, _OUT_OF_REACH, "cut off")
    add(np.isnan(values), _NO_ANSWER, missing)
    return classes


def _tops(sizes: Floats, kind: int, cutoffs: Sequence[float]) -> list[float]:
    """Round numbers. The last is infinite, unless all sizes are within a round number."""
    if kind == PER_CENT:
        return [20, 40, 60, 80, 95, 100]
    if kind == COST:
        usual = np.quantile(sizes, 0.95) or 1
        step = round_below(usual / 3)
        tops = step * np.arange(1, min(np.ceil(usual / step), _MOST_CLASSES) + 1)
        own = np.array([one for one in cutoffs if one < sizes.max()])
        tops = np.union1d(tops[(np.abs(tops[:, None] - own) > step / 2).all(axis=1)], own)
    else:
        # Equal numbers of points would hide the few high values, and equal steps the many low.
        shares = np.linspace(0, 1, _MOST_CLASSES + 1)[1:-1]
        ranked = np.quantile(sizes, shares, method="lower")
        tops = np.sqrt(ranked * shares * np.quantile(sizes, 0.99, method="higher"))
        tops = np.unique([float(f"{one:.1g}") for one in tops])
        tops = tops[np.append(True, tops[1:] > 1.25 * tops[:-1])]
        tops = tops[(tops >= sizes.min()) & (tops <= sizes.max())]
        if (sizes % 1 == 0).all():
            few = sizes.max() <= _MOST_CLASSES
            tops = np.arange(1, sizes.max() + 1) if few else np.unique(np.ceil(tops))
    return [*tops.tolist(), *[np.inf] * int(sizes.max() > tops.max(initial=-1))]


def _labels(tops: list[float], kind: int, are_whole: bool, prefix: str) -> list[str]:
    def shown(value: float) -> str:
        return f"{prefix}{Decimal(f'{value:.4g}' if value % 1 else f'{value:.0f}'):,f}"

    labels = []
    for low, top in zip([0, *tops], tops, strict=False):
        if are_whole and kind in (AMOUNT, GAIN):
            rest = " or more" if top == np.inf else f" to {shown(top)}" * (top > low + 1)
            labels.append(shown(low + 1) + rest)
        elif top == np.inf:
            labels.append(f"{'beyond' if prefix else 'over'} {shown(low) if low else 0}")
        else:
            labels.append(f"{shown(low)} to {shown(top)}" if low else f"up to {shown(top)}")
    return labels
