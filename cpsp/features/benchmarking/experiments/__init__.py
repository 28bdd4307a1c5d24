"""The experiments of `cpsp bench`. Importing this imports none of them.

Each is a module with `run(artifacts: Sequence[Artifact], settings: Settings) -> list[Report]`.
"""

from dataclasses import dataclass

EXPERIMENTS = ("methods", "ranks", "pcd", "sharc")


@dataclass(frozen=True)
class Settings:
    #: How many pairs to measure; None leaves it to the experiment.
    pairs: int | None = None
    seed: int = 0
    #: For building. Queries are timed on one thread.
    threads: int | None = None
    #: Draw pairs from the largest strong component, not from all nodes.
    connected: bool = False
    #: How to search a bare graph.
    search: str | None = None
