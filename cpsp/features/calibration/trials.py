"""A map under any values of a model's parameters: its index, and its profile."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.calibration.model import Model
from cpsp.features.calibration.observed import Observed
from cpsp.features.calibration.route_terms import Meter
from cpsp.graph.artifact import Artifact
from cpsp.importers.osm.profile import FERRY_CLASSES, parse_profile, profile_text
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.roads.turn_rule import TurnRule
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats
from cpsp.runtime.parallel import blocks, ordered_map
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from cpsp.stages.reweight import carried_partition

_DELAYS = ("junction", "turn", "signal", "crossing", "u_turn", "stop", "give_way", "gate")
#: What a profile accepts.
_FACTORS = (0.01, 100)
_TRIPS_A_BLOCK = 4096


class Trials:
    def __init__(self, artifact: Artifact, seed: int, threads: int | None) -> None:
        network = artifact.network
        if network.source.get("format") != "osm":
            raise CpspError(
                f"{artifact.name} has no profile to fit; make the graph with `cpsp import-osm`"
            )
        self._imported = ImportedRoads(network)
        self._last, self._seed, self._threads = artifact, seed, threads
        self.profile = parse_profile(network.source["profile_text"], network.source["profile"])
        rule, classes = self._imported.rule, self._imported.base.class_names
        delays = {name: getattr(rule, name) for name in _DELAYS} if rule else {}
        self.model = Model(classes, delays, frozenset(FERRY_CLASSES))
        units = [self._rule(dict.fromkeys(delays, 0.0) | {name: 1.0}) for name in delays]
        self._meter = Meter(self._imported, units)

    def at(self, values: Floats) -> "Trial":
        imported, (slowdowns, delays) = self._imported, self._split(values)
        by_edge = imported.base.speeds.reshape(-1, 2) / slowdowns[imported.base.road_class, None]
        rule = self._rule(delays) if delays else None
        network = imported.rebuild(by_edge[imported.segment_edge], rule=rule)
        self._last = Artifact(network, carried_partition(self._last, network))
        if self._last.partition is None or self._last.partition.attr("method") != "dissection":
            self._last = partition(self._last, "dissection", seed=self._seed, threads=self._threads)
        index = preprocess(self._last, "cuts", seed=self._seed, threads=self._threads)
        return Trial(LocationRouter(index), self._meter, slowdowns, self._threads)

    def as_written(self, values: Floats) -> Floats:
        """Rounded as they will be in the profile, so that what is judged is what is written."""
        factors, delays = self._entries(values)
        written = replace(self.profile, factors=factors)
        slowdowns = [
            self.profile.factor_of(one) / written.factor_of(one) for one in self.model.classes
        ]
        return np.array([*np.log(slowdowns), *delays.values()])

    def profile_text(self, values: Floats) -> str:
        factors, delays = self._entries(values)
        return profile_text(replace(self.profile, factors=factors, delays=delays))

    def _entries(self, values: Floats) -> tuple[dict[str, float], dict[str, float]]:
        """Of the profile's [factors] and [delays]."""
        factors, (slowdowns, delays) = dict(self.profile.factors), self._split(values)
        # A plain class comes first, since its factor passes on to its ways with a limit.
        for name, slowdown in sorted(zip(self.model.classes, slowdowns.tolist(), strict=True)):
            factor = self.profile.factor_of(name)
            if slowdown != 1:
                factors[name] = float(f"{np.clip(factor / slowdown, *_FACTORS):.3g}")
            elif replace(self.profile, factors=factors).factor_of(name) != factor:
                factors[name] = factor
        return factors, {name: round(seconds, 2) for name, seconds in delays.items()}

    def _split(self, values: Floats) -> tuple[Floats, dict[str, float]]:
        """Each class's slowdown, and each delay's seconds."""
        seconds, is_speed = self.model.seconds(values), self.model.is_speed
        return seconds[is_speed], dict(
            zip(self.model.delays, seconds[~is_speed].tolist(), strict=True)
        )

    def _rule(self, delays: dict[str, Any]) -> TurnRule:
        assert self._imported.rule is not None
        return replace(self._imported.rule, **delays)


class Trial:
    def __init__(
        self, router: LocationRouter, meter: Meter, slowdowns: Floats, threads: int | None
    ) -> None:
        self.router, self._meter, self._slowdowns, self._threads = router, meter, slowdowns, threads

    def seconds(self, observed: Observed) -> Floats:
        """On the roads. Infinite where there is no route."""
        duration = next(one for one in self.router.network.figures if one.name == "duration_s")
        return duration.of(self.router.costs(observed.sources, observed.targets, True))

    def usage(self, observed: Observed) -> Floats:
        """A row for each trip, which has a route."""

        def of_block(block: slice) -> Floats:
            return self._meter.measure(
                self.router, observed.sources[block], observed.targets[block]
            )

        parts = ordered_map(of_block, blocks(len(observed.lines), _TRIPS_A_BLOCK), self._threads)
        usage = np.vstack(list(parts))
        usage[:, : len(self._slowdowns)] /= self._slowdowns
        return usage
