"""Streets: a network as its importer gave it, cut into edges. Any graph of it is made from this."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Bytes, Floats, Int32s, Int64s, bounds_of
from cpsp.graph.frame import Frame
from cpsp.graph.graph import grouped
from cpsp.roads.layout import CONTINUES, EdgeShapes, load_shapes, ranges, segment_count
from cpsp.roads.lines import OBSTACLES, RESTRICTED_AGAINST, RESTRICTED_ALONG
from cpsp.storage.group import Group

#: Darts in a row.
Darts = tuple[int, ...]


class Kinds(NamedTuple):
    """The distinct kinds of edge."""

    #: By side: km/h, or 0 if it is not allowed. Where lines have weights, 1 or 0.
    speeds: Floats
    road_class: Int32s
    traits: Bytes


class Controls(NamedTuple):
    """What governs the passing of junctions."""

    #: Junctions at which a trip can only turn round; and at which it can only begin or end.
    barriers: Int32s
    zones: Int32s
    #: By dart that leads up to obstacles, in ascending order: a bit for each kind of them.
    obstacle_dart: Int32s = np.empty(0, np.int32)
    obstacle_kinds: Bytes = np.empty(0, np.uint8)
    #: Ban i is the darts `first_ban[i]` to `first_ban[i + 1]`, which no route may take in a row.
    first_ban: Int32s = np.zeros(1, np.int32)
    ban_dart: Int32s = np.empty(0, np.int32)

    @property
    def bans(self) -> set[Darts]:
        darts, first = self.ban_dart.tolist(), self.first_ban.tolist()
        return {tuple(darts[start:end]) for start, end in pairwise(first)}

    def with_bans(self, bans: set[Darts]) -> "Controls":
        ordered = sorted(bans)
        return self._replace(
            first_ban=bounds_of(np.array([len(ban) for ban in ordered], int)).astype(np.int32),
            ban_dart=np.array([dart for ban in ordered for dart in ban], np.int32),
        )


@dataclass
class Streets:
    frame: Frame
    shapes: EdgeShapes
    #: By edge: its row of `kinds`.
    kind: Int32s
    kinds: Kinds
    class_names: list[str]
    #: By line: its way's id; and by line and side its weight, unless lines have speeds.
    line_way: Int64s
    line_weights: Int64s | None
    controls: Controls

    @property
    def junction_count(self) -> int:
        return self.shapes.junction_count

    @property
    def head(self) -> Int32s:
        """By dart."""
        return self.shapes.head

    def tail(self, darts: Array) -> Int32s:
        return self.head[darts ^ 1]

    def has(self, trait: int) -> Bools:
        """By edge."""
        return (self.kinds.traits & trait > 0)[self.kind]

    @property
    def line(self) -> Int32s:
        """By edge."""
        return np.cumsum(~self.has(CONTINUES), dtype=np.int32) - 1

    @property
    def way(self) -> Int64s:
        """By edge."""
        return self.line_way[self.line]

    @property
    def road_class(self) -> Int32s:
        """By edge: an index into `class_names`."""
        return self.kinds.road_class[self.kind]

    @property
    def speeds(self) -> Floats:
        """By dart."""
        return self.kinds.speeds[self.kind].ravel()

    @cached_property
    def allowed(self) -> Bools:
        """By dart: whether the importer left it open."""
        return (self.kinds.speeds > 0)[self.kind].ravel()

    @cached_property
    def restricted(self) -> Bools:
        """By dart."""
        sides = np.column_stack([self.has(RESTRICTED_ALONG), self.has(RESTRICTED_AGAINST)])
        return sides.ravel() & self.allowed

    @cached_property
    def leaving(self) -> tuple[Int32s, Int32s]:
        """Where each junction's darts begin, and those: of its edges with an allowed side."""
        darts = np.flatnonzero(np.repeat(self.allowed[::2] | self.allowed[1::2], 2)).astype(
            np.int32
        )
        first, order = grouped(self.tail(darts), self.junction_count)
        return first, darts[order]

    @cached_property
    def degree(self) -> Int32s:
        """By junction: how many roads meet there."""
        return np.diff(self.leaving[0])

    @property
    def segment_edge(self) -> Int32s:
        counts = np.diff(self.shapes.first_segment)
        return np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    def segment_ends(self) -> tuple[Int32s, Int32s]:
        """By segment: the numbers of the points that it runs from and to."""
        first, edge = self.shapes.first_segment, self.segment_edge
        end = np.arange(len(edge), dtype=np.int32) - edge + self.junction_count
        start = end - 1
        start[first[:-1]], end[first[1:] - 1] = self.head[1::2], self.head[::2]
        return start, end

    def number_along(self, darts: Array, steps: int) -> Int32s:
        """Of the point so many segments after each dart's start, or else at its end."""
        edge, first = darts >> 1, self.shapes.first_segment
        start, end = first[edge], first[edge + 1]
        shape = np.where(darts & 1, end - steps, start + steps) - edge + (self.junction_count - 1)
        return np.where(steps < end - start, shape, self.head[darts]).astype(np.int32)


def numbers_along(shapes: EdgeShapes, edges: Int64s) -> tuple[Int64s, Int64s]:
    """Where each edge's points begin, and their numbers."""
    start = shapes.first_segment[edges]
    counts = shapes.first_segment[edges + 1] - start + 1
    first, numbers = bounds_of(counts), ranges(start - edges + (shapes.junction_count - 1), counts)
    numbers[first[:-1]], numbers[first[1:] - 1] = shapes.head[2 * edges + 1], shapes.head[2 * edges]
    return first, numbers


def store_streets(streets: Streets) -> Group:
    first_segment, head, xy, _ = streets.shapes
    arrays = {"first_segment": first_segment, "head": head, "xy": xy, "kind": streets.kind}
    arrays |= streets.kinds._asdict() | streets.controls._asdict()
    group = Group({"frame": streets.frame._asdict(), "classes": streets.class_names}, arrays)
    group.arrays["line_way"] = streets.line_way
    if streets.line_weights is not None:
        group.arrays["line_weights"] = streets.line_weights
    return group


def load_streets(group: Group, junctions: int) -> Streets:
    """Every index is checked."""
    shapes, classes = load_shapes(group, junctions), group.attr("classes")
    darts, speeds = len(shapes.head), group.values("speeds", np.float64, (None, 2))
    group.indices("head", darts, junctions)
    first_segment = group.offsets("first_segment", darts // 2, segment_count(shapes))
    group.require(np.diff(first_segment).all(), "first_segment leaves an edge empty")
    kinds = Kinds(
        speeds,
        group.indices("road_class", len(speeds), len(classes)),
        group.values("traits", np.uint8, len(speeds)),
    )
    kind = group.indices("kind", darts // 2, len(speeds))
    lines = int(np.count_nonzero((kinds.traits & CONTINUES == 0)[kind]))
    obstacle_dart, ban_dart = (
        group.indices(f"{one}_dart", None, darts) for one in ("obstacle", "ban")
    )
    controls = Controls(
        group.indices("barriers", None, junctions),
        group.indices("zones", None, junctions),
        obstacle_dart,
        group.bounded("obstacle_kinds", np.uint8, len(obstacle_dart), 0, 1 << len(OBSTACLES)),
        group.offsets("first_ban", len(group.values("first_ban", np.int32)) - 1, len(ban_dart)),
        ban_dart,
    )
    weighted = "line_weights" in group.arrays
    return Streets(
        Frame(**group.attr("frame")),
        shapes,
        kind,
        kinds,
        classes,
        group.values("line_way", np.int64, lines),
        group.values("line_weights", np.int64, (lines, 2)) if weighted else None,
        controls,
    )
