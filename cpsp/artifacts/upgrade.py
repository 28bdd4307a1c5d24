"""Bringing the files of earlier format versions to today's form, in memory.

No other module knows an old form. Up to version 3, a stage copied its input's network as it was, so
a file of such a version may hold a network of any version before it. Kernels are imported
where they are needed, since `cpsp info` needs none.
"""

import tomllib
from typing import TYPE_CHECKING, Any

import numpy as np

from cpsp.graph.provenance import by_file_name
from cpsp.runtime.arrays import Array
from cpsp.runtime.storage.group import Group

if TYPE_CHECKING:
    from cpsp.graph.network import Network

#: In version 1: the columns of `points`, which has a row for each point of each edge.
_XY, _FIGURES, _EDGE, _NUMBER, _STANDING = slice(0, 2), slice(2, 5), 5, 6, 7
#: A profile whose `access_keys` name none of these is a walker's or a cyclist's.
_MOTOR_KEYS = {"motor_vehicle", "motorcar", "motorcycle", "hgv", "goods", "psv", "bus", "taxi"}
_MOTOR_OFF_ROAD_KMH, _OTHER_OFF_ROAD_KMH = 15.0, 5.0


def upgrade(root: Group, version: int) -> None:
    """Change the tree in place."""
    upgrade_facts(root, version)
    if version < 4 and "roads" in root.child("network").groups:
        roads = root.child("network").child("roads")
        try:
            _upgrade_roads(root.child("network"), roads)
        except IndexError:
            raise roads.out_of_range() from None


def upgrade_facts(root: Group, version: int) -> None:
    """The part that reads no array. What a network cannot regain is listed in its `lacks`."""
    if version >= 4:
        return
    for stage in root.attr("stages"):
        if stage["stage"] == "reweight":  # It recorded whole paths.
            stage["files"] = by_file_name({}, [*stage["files"]], [*stage["files"].values()])
    if "index" in root.groups and "forward_links" in root.child("index").arrays:
        _name_shortcuts(root.child("index"))
    network = root.child("network")
    network.attrs["lacks"] = _lacking(network)
    if _is_map(network):
        network.attr("source")["off_road_speed"] = _off_road_speed(network.attr("source"))


def _is_map(network: Group) -> bool:
    return "roads" in network.groups and len(network.attr("figures")) > 1


def _name_shortcuts(index: Group) -> None:
    """Those of `cuts` were rows of words: today's bytes at the widest widths, with no onsets."""
    index.arrays["tops"] = np.empty(0, np.uint32)
    for name in ("forward", "backward"):
        if f"{name}_links" in index.arrays:
            rows = index.values(f"{name}_links", np.uint32, (None, None))
            index.attrs["shortcut_bits"] = [30, 0, 32, 32 * (rows.shape[1] - 2)]
            index.arrays[f"{name}_shortcuts"] = rows.reshape(-1).view(np.uint8)
            del index.arrays[f"{name}_links"]
            index.checksums.pop(f"{name}_links", None)


def _lacking(network: Group) -> list[str]:
    holder = network.groups.get("roads", network)
    if "points" in holder.arrays:
        return ["speeds", "ways", "tolls"]
    if _is_map(network):
        return [] if holder.attrs.get("tolls") else ["tolls"]
    return [] if "grid" in network.attrs or "link_way" in holder.arrays else ["ways"]


def _upgrade_roads(group: Group, roads: Group) -> None:
    from cpsp.graph.network import Network

    network = Network(group)
    if "points" in roads.arrays:
        _unpack_points(network)
        _name_edge_based_nodes(network)
    if "corners" not in roads.arrays:
        _rebuild_tree(network, roads)
    roads.arrays["open_standing"] = np.empty(0, np.int32)
    if len(roads.values("closures", np.int32, (None, 2))) or not roads.attrs.get("own_turns", True):
        _restore_standing(network, roads)


def _restore_standing(network: "Network", roads: Group) -> None:
    """The components were those of the roads and turns that `reweight` had left open."""
    from cpsp.roads.assembly import standing_of
    from cpsp.roads.customization import TurnCosts
    from cpsp.roads.edge_based import expand
    from cpsp.roads.rebuilding import ImportedRoads

    _replace(roads, open_standing=roads.values("standing", np.int32))
    roads.attrs["largest_open_component"] = roads.attr("largest_component")
    imported = ImportedRoads(network)
    base = imported.base
    turns = expand(base, base.allowed, TurnCosts(imported.rule).topology(base))
    standing, roads.attrs["largest_component"] = standing_of(base, turns, base.allowed)
    _replace(roads, standing=standing)


def _replace(group: Group, **arrays: Array) -> None:
    group.arrays |= arrays
    for name in arrays:
        group.checksums.pop(name, None)


def _off_road_speed(source: dict[str, Any]) -> float:
    try:
        keys = tomllib.loads(source.get("profile_text", "")).get("access_keys")
    except tomllib.TOMLDecodeError:
        keys = None
    if keys is None:
        has_motor = source.get("profile") not in ("foot", "bicycle")
    else:
        has_motor = bool(_MOTOR_KEYS & set(keys))
    return _MOTOR_OFF_ROAD_KMH if has_motor else _OTHER_OFF_ROAD_KMH


def _rebuild_tree(network: "Network", roads: Group) -> None:
    """Before version 3, a leaf of the tree was no diagonal of its box, and had several segments."""
    from cpsp.roads.box_tree import EDGE, build_tree, store_tree
    from cpsp.roads.layout import load_shapes, segment_count

    shapes = load_shapes(roads, network.junction_count)
    roads.offsets("first_segment", len(shapes.head) // 2, segment_count(shapes))
    snappable = np.zeros(len(shapes.head) // 2, bool)
    snappable[roads.values("strips", np.int32, (None, 2))[:, EDGE]] = True
    tree = Group()
    store_tree(build_tree(shapes, snappable), tree)
    _replace(roads, **tree.arrays)


def _name_edge_based_nodes(network: "Network") -> None:
    """In version 1 each is its junction's arrival, or has its one arc to an arrival there."""
    count = network.junction_count
    if network.node_count > count and network.has_graph:
        junction = np.arange(network.node_count, dtype=np.int32)
        junction[network.arrival] = np.arange(count)
        tail, head = network.graph.tails(), network.graph.head
        arrives = np.isin(head, network.arrival[network.arrival >= count])
        junction[tail[arrives]] = junction[head[arrives]]
        network.group.arrays["copied"] = junction[count:]


def _unpack_points(network: "Network") -> None:
    """The roads of version 1. They have no ways, classes, speeds or restrictions."""
    from cpsp.graph.frame import GLOBE
    from cpsp.graph.graph import offsets_of
    from cpsp.roads.layout import EdgeShapes, shape_edges

    old, junctions = network.group.child("roads"), network.junction_count
    points = old.values("points", np.int32, (None, 8))
    count = len(old.values("first_point", np.int32)) - 1
    first, number = old.offsets("first_point", count, len(points)), points[:, _NUMBER]
    sound = (np.diff(first) > 1).all() and 0 <= number.min() <= number.max() < network.ids.count
    old.require(sound, "points holds a value out of range")
    xy = np.zeros((network.ids.count, 2), np.int32)
    xy[number] = points[:, _XY]
    head = np.column_stack([number[first[1:] - 1], number[first[:-1]]]).ravel()
    shapes = EdgeShapes(first - np.arange(count + 1, dtype=np.int32), head, xy, junctions)
    entry_node = old.indices("entry_node", None, network.node_count)
    entries = np.diff(old.offsets("first_entry", 2 * count, len(entry_node)))
    listed = np.repeat(entries > 1, entries)
    segments = old.indices("segments", None, len(points))
    edge = points[segments, _EDGE]
    arrays = {
        "first_segment": shapes.first_segment,
        "head": head,
        "xy": xy,
        "shape_edge": shape_edges(shapes),
        "kind": np.zeros(count, np.int32),
        "speeds": np.zeros((1, 2)),
        "traits": np.zeros(1, np.uint8),
        "run": np.empty(0, np.uint32),
        "figures": np.ascontiguousarray(np.delete(points[:, _FIGURES], first[:-1], axis=0)),
        "closures": np.empty((0, 2), np.int32),
        "standing": points[first[:-1], _STANDING],
        "first_entry": offsets_of(np.repeat(np.arange(2 * count), entries)[listed], 2 * count),
        "entry_node": entry_node[listed],
        "entry_duration": np.zeros(np.count_nonzero(listed), np.int32),
        "strips": np.column_stack([edge, segments - edge]),
    }
    metric = "time" if network.metric.name == "duration_s" else "distance"
    old.attrs |= {"frame": GLOBE._asdict(), "metric": metric}
    for name in ("points", "first_point", "segments"):
        del old.arrays[name]
    _replace(old, **arrays)
