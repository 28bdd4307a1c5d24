"""`cpsp reweight`."""

import time

import numpy as np

from cpsp.errors import UsageError
from cpsp.graph.artifact import Artifact
from cpsp.graph.graph import inverse
from cpsp.graph.network import Network
from cpsp.graph.provenance import stage_record
from cpsp.importers.osm.profile import parse_profile
from cpsp.importers.traffic.areas import Areas
from cpsp.importers.traffic.files import TrafficFile, TrafficFiles
from cpsp.importers.traffic.held_files import Held, Listing, load_held, store_held
from cpsp.importers.traffic.speeds import SpeedFiles
from cpsp.importers.traffic.turns import TurnFiles
from cpsp.importers.traffic.weights import apply_weights
from cpsp.methods.partitioners.kept import kept_partition
from cpsp.roads.rebuilding import ImportedRoads, stand_ins
from cpsp.runtime.progress import log
from cpsp.runtime.storage.group import Group


def reweight(
    artifact: Artifact, files: TrafficFiles, *, keep: bool = False, reset: bool = False
) -> Artifact:
    """The import's weights with these files applied, and the artifact's partition.

    The files that the artifact holds must be named again, unless `keep` builds on them or `reset`
    drops them.
    """
    if keep and reset:
        raise UsageError("--keep builds on the earlier files and --reset drops them; give one")
    began, old = time.perf_counter(), artifact.network
    _ = old.graph  # Raises if it was dropped.
    has_speeds = old.has_roads and old.has_second
    if has_speeds and (files.weights or files.decimals is not None):
        raise UsageError(f"{artifact.name} is a map with speeds, and no weights; give --speeds")
    if not has_speeds and (files.speeds or files.turns):
        raise UsageError(f"{artifact.name} has weights, and no speeds or turns; give --weights")
    if files.areas and not (old.has_roads and old.geographic):
        raise UsageError(
            f"{artifact.name} is not on the globe, so no polygon can hold its roads; import it "
            "with its coordinates and --crs, or give --weights"
        )
    listing = Listing.of(artifact)
    if not (keep or reset):
        listing.require_named(files, artifact.name)
    kept, listing = (load_held(old, listing), listing) if keep else (Held(), Listing([], {}))
    has_areas = files.areas or kept.polygons
    areas = Areas(files.areas, kept.polygons, files.reading) if has_areas else None
    network, held, read = (_apply_to_map if has_speeds else _apply_to_graph)(
        old, files, areas, kept
    )
    partition = carried_partition(artifact, network)
    for file in read:
        file.report()
    counts = [file.record() for file in read] + (areas.report() if areas else [])
    listing = listing.followed_by(files, counts)
    store_held(network, listing, held._replace(polygons=areas.polygons if areas else None))
    record = stage_record("reweight", time.perf_counter() - began, **listing._asdict())
    log.info("reweighted in %.2f s", record["seconds"])
    undone = ["reweight", "preprocess", "prune", *(["partition"] if partition is None else [])]
    earlier = [stage for stage in artifact.stages if stage["stage"] not in undone]
    return Artifact(network, partition, stages=[*earlier, record])


def carried_partition(artifact: Artifact, network: Network) -> Group | None:
    """The artifact's partition for a rebuilt network, whose junctions may have other nodes."""
    old, partition = artifact.network, kept_partition(artifact)
    if partition is None or np.array_equal(old.junction_of, network.junction_of):
        return partition
    like, arrays = stand_ins(old, network), dict(partition.arrays)
    if "order" in arrays:
        rank = inverse(partition.permutation("order", old.node_count))
        arrays["order"] = np.argsort(rank[like], kind="stable").astype(np.int32)
    else:
        cells = partition.indices("cell", old.node_count, len(partition.arrays["radius"]))
        used, cell = np.unique(cells[like], return_inverse=True)
        arrays = {name: by_cell[used] for name, by_cell in arrays.items() if name != "cell"}
        arrays["cell"] = cell.astype(np.int32)
    return Group(partition.attrs, arrays)


def _apply_to_map(
    network: Network, files: TrafficFiles, areas: Areas | None, kept: Held
) -> tuple[Network, Held, list[TrafficFile]]:
    imported = ImportedRoads(network)
    speeds = SpeedFiles(imported, network.ids, kept.speeds)
    turns = TurnFiles(imported, network.ids, kept.turns)
    text = network.source.get("profile_text")
    modes = parse_profile(text, network.source["profile"]).modes if text else []
    read = [speeds.read(path, files, modes) for path in files.speeds]
    read += [turns.read(path, files, modes) for path in files.turns]
    held = Held(speeds.by_segment if files.speeds else kept.speeds, turns.costs())
    by_segment = areas.applied(imported, held.speeds) if areas else held.speeds
    return imported.rebuild(by_segment, held.turns), held, read


def _apply_to_graph(
    network: Network, files: TrafficFiles, areas: Areas | None, kept: Held
) -> tuple[Network, Held, list[TrafficFile]]:
    factors = areas.applied(ImportedRoads(network)) if areas else None
    network, weights, read = apply_weights(network, files, factors, kept.weights)
    return network, Held(weights=weights), read
