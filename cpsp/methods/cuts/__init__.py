"""Cluster pairs from the cuts of a nested dissection: the default method, and the fastest.

The order makes a tree in which the common ancestors of two nodes separate them. A node's label
has a *slot* for each ancestor, root first, so a distance is the least sum over the first k slots
of two labels, where k counts the common ancestors. Where labels for all nodes would be too
large, only a core has them, and the others reach it at portals.
docs/internals/cuts.md has the whole story.
"""

from cpsp.methods.declaration import Method
from cpsp.runtime.options import LIMIT

METHOD = Method(
    "cuts",
    "cpsp.methods.cuts.oracle:Cuts",
    options=(LIMIT,),
    prune_options=(LIMIT,),
    takes_memory=True,
    partitions=("dissection",),
    recover_partition="cpsp.methods.cuts.layout:recover_partition",
    searches=False,
    backs_up=False,
)
