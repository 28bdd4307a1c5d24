"""Cluster pairs for 4-neighbour grids: a well-separated pair decomposition.

Epple, "Computing Shortest Path Distances based on Cluster-Pairs", section 3.1.

A *patch* is the cells in one square of a quadtree. Cells have *positions* in Z-order, so that a
patch is a range of them. A *separation* is two patches with a rule for all distances between them:
either shortest paths pass a *portal* in each, or it is *trivial* and they are Manhattan distances.
"""

from cpsp.methods.declaration import Method

#: Positions, distances and patches then fit 16 bits, and the builder's table of distances 2.1 GB.
MAX_CELLS = 32_768

METHOD = Method(
    "wspd",
    "cpsp.methods.wspd.oracle:Wspd",
    unprunable_because="its query is recursive, so one missing separation would lose the answers "
    "of all those that lead to it",
    searches=False,
    backs_up=False,
    needs_grid=True,
)
