"""What the chosen sites achieve, and how far that can be from the best, in words and numbers."""

import math
from typing import NamedTuple

from cpsp.runtime.wording import counted

#: A smaller gap is the rounding of sums.
_NO_GAP = 1e-9


class Outcome(NamedTuple):
    """People are sums of weights, and costs are in the index's metric."""

    sites: int
    people: float
    #: Those who reach a new or existing place, within the cut-off if there is one.
    served: float
    #: Those who have no road, and the others whom no choice could serve.
    no_road: float
    out_of_reach: float
    #: The weighted cost of the served.
    total: float
    #: The least total, the most people served, or the fewest sites that any choice could have.
    bound: float


def described(outcome: Outcome, metric: str, within: str | None, is_share: bool) -> str:
    sites, people, served, no_road, out_of_reach, total, bound = outcome
    near = "reach a site" if within is None else f"are within {within} of a site"
    lines = [
        f"With {counted(sites, 'new site')}, {amount(served)} of {amount(people)} people "
        f"({percent(served / people)}) {near}."
    ]
    if is_share:
        verdict = (
            "so this is optimal" if bound == sites else f"so at most {sites - bound:,.0f} fewer"
        )
        lines.append(f"Proven bound: no fewer than {bound:,.0f} will do, {verdict}.")
    elif within is not None:
        gap = (bound - served) / people
        shown = amount(served if gap < _NO_GAP else math.ceil(100 * bound) / 100)
        verdict = _verdict(gap, "of the people more")
        lines.append(f"Proven bound: no choice serves more than {shown}, {verdict}.")
    else:
        gap = (total - bound) / (total or 1)
        shown = amount(total if gap < _NO_GAP else math.floor(100 * bound) / 100)
        lines += [
            f"Their total {metric} is {amount(total)}, and the mean {amount(total / served)}.",
            f"Proven bound: no choice that serves them has a total below {shown}, "
            f"{_verdict(gap, 'less')}.",
        ]
    rest = people - served - no_road - out_of_reach
    left_out = [
        f"{amount(count)} {who}"
        for count, who in (
            (no_road, "with no road"),
            (out_of_reach, "with no candidate in reach"),
            (rest * (rest > _NO_GAP * people), "whom only other candidates would serve"),
        )
        if count
    ]
    return "\n".join(lines + [f"Not served: {'; '.join(left_out)}."] * bool(left_out))


def amount(value: float) -> str:
    return f"{value:.3g}" if value < 1 else f"{value:,.2f}".removesuffix(".00")


def percent(share: float) -> str:
    """Rounded down, so that `--share` can ask for it, and 100 % is everybody."""
    return f"{math.floor(10_000 * share + 1e-9) / 100:g} %"


def _verdict(gap: float, direction: str) -> str:
    if gap < _NO_GAP:
        return "so this is optimal"
    return f"so at most {math.ceil(10_000 * gap) / 100:g} % {direction}"
