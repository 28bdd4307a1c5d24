"""Building an index: with a label for every node if that fits, and otherwise with portals."""

import math
import sys
from collections.abc import Callable

import numpy as np

from cpsp.errors import CpspError, NoRoom
from cpsp.graph.build_inputs import BuildInputs
from cpsp.graph.network import Network
from cpsp.methods.cch.ancestry import record_bytes, records_of
from cpsp.methods.cch.contraction import NO_SMALL_CUTS, contract_in_order
from cpsp.methods.cch.elimination_tree import elimination_tree
from cpsp.methods.cuts.budget import lengths_within, share_lost
from cpsp.methods.cuts.cell_pairs import Weights, computed_table
from cpsp.methods.cuts.cell_table import row_bytes, table_bytes
from cpsp.methods.cuts.core import Choice, Chooser
from cpsp.methods.cuts.default_size import default_room, has_turn_costs, most_room
from cpsp.methods.cuts.labels import Labelled, Rises, computed_labels, without_labels
from cpsp.methods.cuts.layout import DIRECTIONS, lay_out, load_portals, starts_in_order, width_of
from cpsp.methods.cuts.onsets import Direction, order_by_onsets
from cpsp.methods.cuts.packing import packing_of
from cpsp.methods.cuts.portal_lists import CLOSED_NODE, CORE_NODE, Roles, computed_upward
from cpsp.methods.cuts.portals import GRAIN, LINE
from cpsp.methods.cuts.tight import tight_rises, upward_arcs_of
from cpsp.roads.box_tree import BYTES_A_STRIP
from cpsp.roads.connectors import one_ends
from cpsp.runtime.arrays import Array, Bools, Int32s, Int64s, bounds_of
from cpsp.runtime.memory import require_memory
from cpsp.runtime.storage.group import Group

_MAX_SLOTS = GRAIN << 32
_SMALLER = "build a smaller index with --memory SIZE"
#: A front needs this share of the full labels' bytes, and may leave this share of the pairs to the
#: portals behind it. Those get so many times the least that they can take.
_LEAST_FRONT, _MOST_LOST, _BEHIND_FRONT = 0.15, 0.2, 2.5
_FRONT_METADATA = 4096
#: The table has at most so many cells for each cube root of the nodes, which bounds its time; and
#: cells have so many nodes at least. It takes at most this share of the room that is free.
_CELLS, _LEAST_CELL, _TABLE_SHARE = 7, 100, 0.25
_FEWEST_CELLS = 16
#: Full labels gain by a table only on roads, and if they are too large for the cache.
_CACHED_BYTES = 20 * 10**6
#: From so many nodes on, the exact sizes would take minutes to find.
_LARGE = 2_000_000
#: Bytes a node: less than any index takes, and a little more than the least on roads; what a build
#: needs while it holds the contraction, and later beside its index.
_NEVER_ENOUGH, _ABOUT_ENOUGH, _CONTRACTING, _WORKING = 20, 90, 190, 90


def refuse_early(network: Network, room: int | None) -> None:
    """On a large graph, refuse by rules of thumb what cannot fit its budget or this machine."""
    count = network.node_count
    if count >= _LARGE and room is not None and room < _NEVER_ENOUGH * count:
        raise NoRoom(_ABOUT_ENOUGH * count, estimated=True)
    if count >= _LARGE and network.has_roads:
        index = min(most_room(network), room or default_room(network, sys.maxsize))
        require_memory(max(_CONTRACTING * count, index + _WORKING * count), "the index", _SMALLER)


class Builder:
    def __init__(self, inputs: BuildInputs, order: Int32s) -> None:
        network, graph = inputs.network, inputs.network.graph
        self._inputs, self._network, self._second = inputs, network, network.has_second
        self.tree = elimination_tree(graph, order)
        arcs_in = np.bincount(graph.head, minlength=graph.node_count)
        self._undirected = np.array_equal(arcs_in, np.diff(graph.first_out)) and all(
            np.array_equal(graph[i], network.reverse[i]) for i in range(len(graph))
        )
        self._directions = DIRECTIONS[: 1 if self._undirected else 2]
        self._slot_bytes = 4 * len(self._directions) * (1 + self._second)
        self._unpadded = self._to_leave_unpadded()

    def within(self, room: int | None) -> Group:
        """The fastest complete index whose arrays take at most `room` bytes, or the default's."""
        network, depth = self._network, self.tree.depth
        slots = int(width_of(depth + 1, self._unpadded).sum()) + LINE
        full = record_bytes(len(depth), 4) + self._slot_bytes * slots
        extra = {"one_end": one_ends(network)} if has_turn_costs(network) else {}
        beside = sum(array.nbytes for array in extra.values())
        bound = default_room(network, full) if room is None else room
        try:
            index = self._within(bound - beside, full, room is not None)
        except NoRoom as refusal:
            raise NoRoom(refusal.least + beside) from None
        index.arrays |= extra
        return index

    def _within(self, bound: int, full: int, strictly: bool) -> Group:
        depth = self.tree.depth
        if full <= bound:
            gains = self._network.has_roads and full > _CACHED_BYTES
            cells = self._cells_within(bound - full) if gains else 0
            return self.with_labels(depth + 1, self._unpadded, cells)
        require_memory(bound, "the index", _SMALLER)
        fixed = record_bytes(len(depth), 2) + 4 * len(self._directions) * (len(depth) + 1)
        fixed += 8 * (int(depth.max()) // LINE + 2 + len(self._directions))

        front: Array | None = None

        def choose(chooser: Chooser) -> tuple[Choice, int]:
            nonlocal front
            least = fixed + chooser.least
            if strictly and bound < least:
                raise NoRoom(min(least, full))
            require_memory(least, "the index", NO_SMALL_CUTS)
            behind = int(_BEHIND_FRONT * least)
            front = self._front_within(bound - behind - _FRONT_METADATA, full)
            room = max(bound if front is None else behind, least)
            cells = self._cells_within(int(_TABLE_SHARE * (room - least)))
            table = table_bytes(len(depth), cells, int(depth.max()) + 1)
            return chooser.within(room - fixed - table), cells

        index = self.with_portals(choose)
        if front is not None:
            index.groups["front"] = self.with_labels(front)
        return index

    def _cells_within(self, room: int) -> int:
        """The most cells for a table of so many bytes; 0 if too few to be of use."""
        count, height = len(self.tree.depth), int(self.tree.depth.max()) + 1
        fit = math.isqrt(max(room - table_bytes(count, 1, height), 0) // row_bytes(height))
        cells = min(fit, int(_CELLS * count ** (1 / 3)), count // _LEAST_CELL)
        return cells if cells >= _FEWEST_CELLS else 0

    def _to_leave_unpadded(self) -> Bools | bool:
        """On a map, the labels that give up their padding to pay for the tree that snaps points.

        The leaves come first. They are mostly junctions, whose labels points seldom read.
        """
        network, kept = self._network, self.tree.depth + 1
        if not (network.has_roads and network.has_second):
            return False
        arrays, leaves = network.group.child("roads").arrays, np.diff(kept, append=0) <= 0
        shapes = len(arrays.get("strips", ())) - len(arrays.get("kind", ()))
        saved = self._slot_bytes * (width_of(kept) - width_of(kept, leaves)).sum()
        return leaves if saved > BYTES_A_STRIP * shapes else True

    def _front_within(self, room: int, full: int) -> Array | None:
        """Lengths for the beginnings of all labels, if those are a better use of the room.

        They answer most pairs of nodes as fast as full labels do. Points on roads gain nothing.
        """
        if self._network.has_roads or room < _LEAST_FRONT * full:
            return None
        kept = lengths_within(self.tree, self.tree.depth + 1, None, room, self._slot_bytes)
        return kept if share_lost(self.tree.depth, kept) <= _MOST_LOST else None

    def with_labels(self, kept: Array, unpadded: Bools | bool = False, cells: int = 0) -> Group:
        """With a label of this length at each position. No other slot is ever computed.

        Only full labels can have a table, which gets at most so many cells.
        """
        tree, depth = self.tree, self.tree.depth
        records, start, slots = lay_out(tree, kept, unpadded)
        rows = 8 * len(self._directions) * (int(depth.max()) + 1) * int(kept.max())
        require_memory(self._slot_bytes * slots + rows, "the labels", _SMALLER)
        if slots > _MAX_SLOTS:
            raise CpspError(f"the labels would have over {_MAX_SLOTS:,} slots; {_SMALLER}")
        index = without_labels(records, kept, bool((kept > depth).all()), self._undirected)
        first, above, *costs = contract_in_order(self._network.graph, tree)
        rises = [Rises(first, above, cost) for cost in costs]
        self._label(index, Labelled(depth, start, kept.astype(np.int32)), rises, slots)
        del first, above, costs, rises
        self._pair_cells(index, np.arange(len(depth)), start, cells)
        return index

    def with_portals(self, choose: Callable[[Chooser], tuple[Choice, int]]) -> Group:
        """`choose` also gives the most cells.

        The lists come first, so that the contraction is gone before there is any label.
        """
        tree, depth, threads = self.tree, self.tree.depth, self._inputs.threads
        graph = self._network.graph
        self._network.release()
        shortcuts = contract_in_order(graph, tree)
        del graph
        self._network.release()
        directions = list(upward_arcs_of(shortcuts, depth))[: len(self._directions)]
        del shortcuts
        choice, cells = choose(Chooser(depth, directions, self._second, threads))
        theta, role, counts, widths, tops = choice
        core, line = np.flatnonzero(role == CORE_NODE), np.zeros_like(depth)
        lines = (depth[core] // LINE + 1).astype(np.int64)
        line[core] = start = starts_in_order(lines, lines)
        longer = bounds_of(np.bincount(lines, lines, 1).astype(np.int64))[:-1]
        rises = [tight_rises(arcs, core) for arcs in directions]
        packing = packing_of(widths, len(longer) - 1)
        upward = computed_upward(directions, Roles(depth, role, line), counts, packing)
        del line
        labelled = Labelled(depth[core], start * LINE, depth[core] + 1)
        index = without_labels(records_of(tree, 2), labelled.kept, True, self._undirected)
        index.attrs |= {
            "lookup_share": 1.0,
            "largest_subtree": theta,
            "core_share": round(len(core) / len(depth), 4),
            "closed_share": round(float((role == CLOSED_NODE).mean()), 4),
            "shortcut_bits": list(widths),
        }
        index.arrays |= {"longer": longer, "tops": tops}
        for direction, count, rows in zip(self._directions, counts, upward, strict=True):
            index.arrays[f"{direction}_first"] = first = np.zeros(len(depth) + 1, np.uint32)
            np.cumsum(count, out=first[1:])
            index.arrays[f"{direction}_shortcuts"] = rows
        self._label(index, labelled, rises, LINE * (int(lines.sum()) + 1))
        del choice, counts, rises
        lists = zip(load_portals(index, len(depth))[:2], self._weights(index), strict=True)
        order_by_onsets([Direction(*one) for one in lists][: len(upward)], role, threads)
        self._pair_cells(index, core, labelled.start, cells)
        return index

    def _label(self, index: Group, labelled: Labelled, rises: list[Rises], slots: int) -> None:
        by_direction = dict(zip(self._directions, rises, strict=False))
        index.arrays |= computed_labels(
            labelled, by_direction, slots, self._second, self._inputs.threads
        )

    def _weights(self, index: Group) -> tuple[Array, Array]:
        return index.arrays["forward_weight"], index.arrays[f"{self._directions[-1]}_weight"]

    def _pair_cells(self, index: Group, labelled: Int64s, start: Int64s, cells: int) -> None:
        """`labelled` has the positions whose labels have these starts."""
        if cells:
            theta = index.attrs.get("largest_subtree", 0)
            weights = Weights(*self._weights(index), labelled, start, theta)
            table = computed_table(
                self._network.graph, self.tree, weights, cells, self._inputs.threads
            )
            index.arrays |= table
            if table:
                index.attrs["cells"] = int(table["cell"].max()) + 1
