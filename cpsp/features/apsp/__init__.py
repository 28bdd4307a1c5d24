"""All pairs in linear space: CoreAPSP. Importing this module imports no kernel.

Sasse, "Linear Space All-Pairs Shortest-Paths Computation on Road Networks".

Directions aside, the *2-core* is what remains once all dead ends are peeled off; those are *tree
nodes*. A core node with two core neighbours is a *path node*, and one with more a *separator*.
Path nodes form *chains* between separators, or *rings* that have none. A *vector* holds the
weights from one source to all nodes. Only separators need a search; all other vectors follow from
the vectors of one or two nodes nearby.
"""

from dataclasses import dataclass

SCHEDULERS = ("waves", "checking", "simple", "tree", "core", "dijkstra")
#: Two separators, a path node between them, and a node of its tree.
FEWEST_VECTORS = 4


@dataclass(frozen=True)
class Scheduling:
    """The distances depend on none of these."""

    scheduler: str = "waves"
    #: The most vectors that one thread of `waves` stores. With too few, it repeats searches.
    vectors: int = 100
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.scheduler not in SCHEDULERS:
            raise ValueError(f"scheduler must be one of {SCHEDULERS}, not {self.scheduler!r}")
        if self.vectors < FEWEST_VECTORS:
            raise ValueError(f"vectors must be at least {FEWEST_VECTORS}, not {self.vectors}")
