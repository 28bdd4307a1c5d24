"""`--baseline`: the same points on another index, where they may have other roads, or none."""

from dataclasses import replace

from cpsp.features.reach.hubs import Scope
from cpsp.routing.departures import require_one_metric
from cpsp.routing.ends import Ends, joined_ends
from cpsp.routing.headings import Facing
from cpsp.routing.job import Job
from cpsp.routing.locator import Located, Locator
from cpsp.routing.opening import IndexSource
from cpsp.routing.statuses import OK
from cpsp.runtime.arrays import Bytes
from cpsp.runtime.progress import log
from cpsp.tables.reader import Block


class Baseline:
    def __init__(self, job: Job, index: IndexSource) -> None:
        self._router = job.beside(index)
        self.network, self._locator = self._router.network, Locator(self._router, job.rule)
        require_one_metric(job.network, self.network)
        self._places: list[Ends] = []
        #: By block: how many of its points have a location on the other index alone.
        self._lost: dict[str, list[int]] = {"sources": [], "places": []}

    def locate(self, facing: Facing, block: Block) -> Located:
        self._locator.snaps(block.heading.layout)  # Raises if there are no roads for them.
        return facing.locate(self._locator, block, "", again=True)

    def add_places(self, facing: Facing, block: Block, beside: Bytes) -> None:
        """`beside` has their statuses on the job's own index."""
        self._places.append((located := self.locate(facing, block)).ends)
        self._note("places", located, beside)

    def sources(self, facing: Facing, block: Block, beside: Bytes) -> Located:
        """Call it once for each block."""
        self._note("sources", located := self.locate(facing, block), beside)
        return located

    def scope_like(self, scope: Scope) -> Scope:
        """Once all places are added. The bound is the caller's to set."""
        places = joined_ends(self._places)
        if scope.places.directions is not None:
            places = places.with_directions()
        second = scope.second and self.network.has_second
        return replace(scope, router=self._router, places=places, second=second)

    def warn(self, outcome: str = "their change is empty") -> None:
        """`outcome` is that for a source."""
        for kind, meaning in (("sources", outcome), ("places", "they count as new")):
            if count := sum(self._lost[kind]):
                log.warning(
                    "%s has no road or node for %s of the %s, so %s; check that it covers them",
                    *(self._router.network.group.file, f"{count:,}", kind, meaning),
                )

    def _note(self, kind: str, located: Located, beside: Bytes) -> None:
        self._lost[kind].append(int(((located.status != OK) & (beside == OK)).sum()))
