"""Node selections: cluster pairs with one portal each.

Epple, "Computing Shortest Path Distances based on Cluster-Pairs", section 3.2.

A *selection* is two node sets A and B, its two *sides*, with a *portal* that lies on a shortest
path from each node of A to each of B. A *cover* is a set of selections; it is *complete* if every
pair with a path lies in one. docs/internals/selections.md has the whole story.
"""

from cpsp.methods.declaration import Method
from cpsp.runtime.options import LIMIT, Option

STRATEGY = Option(
    "strategy",
    "How selections grow: greedy, or the thesis's Algorithm 3.7 (valid) or 3.8 (useful).",
    default="greedy",
    choices=("greedy", "valid", "useful"),
)

METHOD = Method(
    "selections",
    "cpsp.methods.selections.oracle:Selections",
    options=(LIMIT, STRATEGY),
    prune_options=(LIMIT,),
    searches=False,
    backs_up=False,
)
