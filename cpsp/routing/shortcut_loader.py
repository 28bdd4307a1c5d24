"""What routes use, found in a CCH: one upward search for each location serves all its trips."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.build_inputs import BuildInputs
from cpsp.graph.cost import INFINITE, NO_WEIGHT
from cpsp.graph.graph import Graph, grouped
from cpsp.graph.locations import NOWHERE, Connectors
from cpsp.graph.network import Network
from cpsp.graph.paths import Paths
from cpsp.methods.cch import upward_search
from cpsp.methods.cch.ancestry import Tree
from cpsp.methods.cch.elimination_tree import elimination_tree
from cpsp.methods.cch.hierarchy import hierarchy_of, raise_sums, sink_loads, unpacked
from cpsp.methods.cch.rphast import EndSums, Rphast
from cpsp.methods.partitioners import PARTITIONERS
from cpsp.methods.partitioners.kept import kept_partition
from cpsp.roads.routes import Routes
from cpsp.roads.ways import DirectedLinks, require_figures
from cpsp.routing.ends import Ends
from cpsp.routing.link_loader import LinkLoader, Load, Uses
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Bools, Floats, Int32s, Int64s, bounds_of
from cpsp.runtime.memory import reuse_freed_arrays
from cpsp.runtime.options import load
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log

#: The hierarchy of a graph with no more nodes is made in a few seconds: with an order, and without.
_QUICK_WITH_ORDER, _QUICK = 2_000_000, 300_000
#: On a larger graph it pays for a route from an index for so many nodes, or for so many searches.
_NODES_A_ROUTE, _SEARCHES = 10, 100
#: A graph with a higher tree has no small cuts.
_HIGHEST = 4000
#: Trips that seldom share a location are taken so many at a time, for the sake of the cache.
_UNSHARED, _TRIPS_A_LOCATION, _REGIONS = 4096, 4, 8
_BYTES_A_TRIP = 4000
#: Values that fill one in so many of their range are told apart by a table, and not by sorting.
_DENSE = 32


def link_loader(
    router: LocationRouter, pairs: float, threads: int | None, figures: Sequence[str] = ()
) -> LinkLoader:
    """The quicker way for about so many pairs. On all but the largest graphs it is one way.

    `figures` that the network lacks are refused before the work.
    """
    artifact, network = router.nodes.artifact, router.network
    require_figures(network, figures)
    links = router.links
    graph, kept = network.graph, kept_partition(artifact)
    ordered = kept is not None and "order" in kept.arrays
    few = _SEARCHES if artifact.index is None else network.node_count / _NODES_A_ROUTE
    if pairs < few and network.node_count > (_QUICK_WITH_ORDER if ordered else _QUICK):
        return LinkLoader(router, links, pays_up_to=few)
    order = kept.permutation("order", network.node_count) if kept and ordered else None
    try:
        if order is None:
            dissect = load(PARTITIONERS["dissection"].function)
            order = dissect(BuildInputs(network, {}, 0, threads)).arrays["order"]
        if (tree := elimination_tree(graph, order)).depth.max() < _HIGHEST:
            return ShortcutLoader(router, links, tree)
    except CpspError as error:
        log.info("%s", error)
    log.info("there is no hierarchy for %s, so routes are found one by one", artifact.name)
    return LinkLoader(router, links)


class _End(NamedTuple):
    """The sources of some trips, or their targets, each once."""

    locations: Int64s
    leaving: bool
    connectors: Connectors
    searches: upward_search.Searches


class _Met(NamedTuple):
    """Some trips."""

    ends: tuple[_End, _End]
    found: Bools
    #: Those that pass a junction, and for each end the cell at which each of them turns down.
    climbing: Int64s
    cells: Int64s
    #: Those that stay on one edge.
    direct: Int64s


class ShortcutLoader(LinkLoader):
    """Its pieces are the directed links and then the shortcuts."""

    def __init__(self, router: LocationRouter, links: DirectedLinks, tree: Tree) -> None:
        super().__init__(router, links)
        graph = router.network.graph
        self._hierarchy = hierarchy_of(_without_ties(router.network, links), tree)
        self.piece_count += len(self._hierarchy.halves)
        self._never_entered = np.bincount(graph.head, minlength=graph.node_count) == 0
        reuse_freed_arrays(_UNSHARED * _BYTES_A_TRIP)

    def routes(self, sources: Int64s, targets: Int64s) -> tuple[Bools, Routes]:
        met = self._met(self._distinct(sources, targets))
        up, down = (self._uses_up_to(*both) for both in zip(met.ends, met.cells, strict=True))
        direct = self._direct_uses(sources[met.direct], targets[met.direct])
        in_order = [*up, *(Uses(one.trip[::-1], one.piece[::-1]) for one in down[::-1])]
        trips = [*(met.climbing[one.trip] for one in in_order), met.direct[direct.trip]]
        first, order = grouped(np.concatenate(trips), len(sources))
        pieces = np.concatenate([one.piece for one in (*in_order, direct)])[order]
        halves, counts = self._hierarchy.halves, self._link_counts
        links = unpacked(halves, self.links.of_arcs, counts, pieces)
        sources, targets = np.where(met.found, [sources, targets], NOWHERE)
        return met.found, Routes(bounds_of(counts[pieces])[first], links, sources, targets)

    @cached_property
    def _link_counts(self) -> Int32s:
        """By piece."""
        return self.by_piece([np.ones(self.links.count)])[0].astype(np.int32)

    def by_piece(self, figures: Sequence[Array]) -> Floats:
        values = np.zeros((len(figures), self.piece_count))
        values[:, : self.links.count] = super().by_piece(figures)
        for row in values:
            raise_sums(self._hierarchy.halves, self.links.of_arcs, *self._split(row))
        return values

    def by_link(self, loads: Floats) -> Floats:
        for row in loads:
            sink_loads(self._hierarchy.halves, self.links.of_arcs, *self._split(row))
        return loads[:, : self.links.count]

    def sums(self, values: Floats, sources: Int64s, targets: Int64s) -> Floats:
        sums = np.zeros((len(values), len(sources)))
        for part, met in self._in_parts(sources, targets):
            for end, cells in zip(met.ends, met.cells, strict=True):
                distinct, which = _numbered(cells, len(end.searches.cell))
                found = sum(
                    one.sums(values, len(distinct)) for one in self._uses_up_to(end, distinct)
                )
                sums[:, part[met.climbing]] += np.take(found, which, axis=1)
            if len(direct := part[met.direct]):
                uses = self._direct_uses(sources[direct], targets[direct])
                sums[:, direct] = uses.sums(values, len(direct))
        return sums

    def rows_to(self, values: Floats, targets: Int64s) -> Callable[[Int64s], Floats]:
        of_shortcuts = np.ascontiguousarray(values[:, self.links.count :])
        sweep = Rphast(self._hierarchy, of_shortcuts, self._end_sums(values, targets, False))
        edges = self._edges_of(targets)

        def rows(sources: Int64s) -> Floats:
            costs, sums = sweep.rows(self._end_sums(values, sources, True))
            row, column = np.nonzero(self._edges_of(sources)[:, None] == edges)
            direct = self._direct_costs(sources[row], targets[column])
            stays = (direct < INFINITE) & (direct <= costs[row, column])
            row, column = row[stays], column[stays]
            uses = self._direct_uses(sources[row], targets[column])
            sums[:, row, column] = uses.sums(values, len(row))
            return sums.reshape(len(values), -1)

        return rows

    def rows_with_directions(self, values: Floats, targets: Ends) -> Callable[[Ends], Floats]:
        from cpsp.routing.sides import DirectTrips, Side, side_of

        def stretch_sums(keys: Int64s, sources: Int64s, targets: Int64s) -> Floats:
            directed = keys[keys >= 0].astype(np.int32)
            routes = Routes(bounds_of(keys >= 0), directed, sources, targets)
            return self.uses_of(routes).sums(values, len(keys))

        def end_sums(side: Side, leaving: bool) -> EndSums:
            _, keys, locations = side.served
            trips = (locations, np.full(len(keys), NOWHERE))[:: 1 if leaving else -1]
            return EndSums(self._placed(side.connectors), stretch_sums(keys, *trips))

        turns, of_shortcuts = self.router.turns, np.ascontiguousarray(values[:, self.links.count :])
        into = side_of(turns, targets, False)
        sweep = Rphast(self._hierarchy, of_shortcuts, end_sums(into, False))
        direct = DirectTrips(turns, into.spots)

        def rows(sources: Ends) -> Floats:
            out = side_of(turns, sources, True)
            costs, sums = sweep.rows(end_sums(out, True))
            starts, stops, along = direct.of(out.spots)
            np.minimum.at(costs, (starts.owner, stops.owner), along)
            stays = (along < INFINITE) & (along == costs[starts.owner, stops.owner])
            starts, stops = starts.take(stays), stops.take(stays)
            found = stretch_sums(stops.key, starts.location, stops.location)
            sums[:, starts.owner, stops.owner] = found
            return sums.reshape(len(values), -1)

        return rows

    def loads(self, sources: Int64s, targets: Int64s, amounts: Floats) -> tuple[Bools, list[Load]]:
        found, loads = np.empty(len(sources), bool), list[Load]()
        for part, met in self._in_parts(sources, targets):
            found[part], climbing = met.found, amounts.take(part[met.climbing], axis=1)
            for end, cells in zip(met.ends, met.cells, strict=True):
                distinct, which = _numbered(cells, len(end.searches.cell))
                sums = [np.bincount(which, row, len(distinct)) for row in climbing]
                by_cell = np.array(sums, np.float64)
                loads += [uses.load(by_cell) for uses in self._uses_up_to(end, distinct)]
            if len(direct := part[met.direct]):
                uses = self._direct_uses(sources[direct], targets[direct])
                loads.append(uses.load(amounts[:, direct]))
        return found, loads

    def _uses_up_to(self, end: _End, cells: Int64s) -> list[Uses]:
        """From their locations up to these cells: parts of edges, and then shortcuts."""
        upward = self._hierarchy.forward if end.leaving else self._hierarchy.backward
        paths = upward_search.upward_paths(self._hierarchy.chains, upward, end.searches, cells)
        shortcuts = Uses(paths.path, paths.shortcut + np.int64(self.links.count))
        if not self._inside_edges(end.locations):
            return [shortcuts]
        own = np.repeat(end.locations, np.diff(end.connectors.first))[paths.connector]
        return [self._part_uses(own, end.connectors.node[paths.connector], end.leaving), shortcuts]

    def _end_sums(self, values: Floats, locations: Int64s, leaving: bool) -> EndSums:
        first, node, _ = connectors = self.router.connectors(locations, leaving)
        uses = self._part_uses(np.repeat(locations, np.diff(first)), node, leaving)
        return EndSums(self._placed(connectors), uses.sums(values, len(node)))

    def _part_uses(self, locations: Int64s, connectors: Int64s, leaving: bool) -> Uses:
        paths = Paths(np.arange(len(locations) + 1), connectors.astype(np.int32))
        source, target = (locations, np.full(len(locations), NOWHERE))[:: 1 if leaving else -1]
        return self.uses_of(self.links.follow(source, paths, target))

    def _direct_costs(self, sources: Int64s, targets: Int64s) -> Int64s:
        costs = np.where(sources == targets, 0, INFINITE)
        if self._inside_edges(sources) and self._inside_edges(targets):
            costs = self.router.roads.direct(sources, targets)
        costs[sources == NOWHERE] = INFINITE
        return costs

    def _inside_edges(self, locations: Int64s) -> bool:
        """Whether any of them is."""
        return bool(locations.max(initial=0) >= self.router.network.junction_count)

    def _edges_of(self, locations: Int64s) -> Int64s:
        """With a negative number of its own for a junction."""
        edges = self.router.roads.edges_of(locations) if self._inside_edges(locations) else -1
        return np.where(edges < 0, -2 - locations, edges)

    def _direct_uses(self, sources: Int64s, targets: Int64s) -> Uses:
        paths = Paths(np.zeros(len(sources) + 1, np.int64), np.empty(0, np.int32))
        return self.uses_of(self.links.follow(sources, paths, targets))

    def _in_parts(self, sources: Int64s, targets: Int64s) -> Iterator[tuple[Array, _Met]]:
        """Some trips at a time: all if they share their locations, or else ones that lie alike."""
        count, ends = self.router.network.node_count, self._distinct(sources, targets)
        distinct = len(ends[0][0]) + len(ends[1][0])
        if len(sources) <= _UNSHARED or _are_shared(len(sources), distinct):
            yield np.arange(len(sources)), self._met(ends)
            return
        start, stop = (self._position_near(locations)[which] for locations, which in ends)
        order = np.argsort(start * _REGIONS // count * count + stop, kind="stable")
        for some in blocks(len(order), _UNSHARED):
            part = order[some]
            yield part, self._met(self._distinct(sources[part], targets[part]))

    def _distinct(self, *ends: Int64s) -> list[tuple[Int64s, Int64s]]:
        """For each end its different locations, and each trip's among them."""
        found = [_numbered(end - NOWHERE, int(end.max(initial=0)) + 2) for end in ends]
        return [(distinct + NOWHERE, which) for distinct, which in found]

    def _position_near(self, locations: Int64s) -> Int64s:
        if self._inside_edges(locations):
            edges = self.router.roads.edges_of(locations)
            locations = np.where(edges < 0, locations, self.links.ends[1][2 * edges])
        return self._hierarchy.position[locations].astype(np.int64)

    def _met(self, distinct: list[tuple[Int64s, Int64s]]) -> _Met:
        (sources, row), (targets, column) = distinct
        chains, pairs = self._hierarchy.chains, (row, column)
        exits = self.router.connectors(sources, True)
        entries = self._useful(self.router.connectors(targets, False), exits)
        branches = self._branches(exits), self._branches(entries)
        if _are_shared(len(row), len(sources) + len(targets)):
            counts = [upward_search.all_cells(chains, one) for one in branches]
        else:
            counts = upward_search.cells_needed(chains, branches, pairs)
        out = upward_search.searches_of(chains, self._hierarchy.forward, branches[0], counts[0])
        into = upward_search.searches_of(chains, self._hierarchy.backward, branches[1], counts[1])
        ends = _End(sources, True, exits, out), _End(targets, False, entries, into)
        costs = self._direct_costs(sources := sources[row], targets := targets[column])
        cells = upward_search.meetings(chains, (out, into), pairs, costs)
        found, climbing = costs < INFINITE, np.flatnonzero(cells[0] != upward_search.NO_CELL)
        direct = np.flatnonzero(found & (cells[0] == upward_search.NO_CELL) & (sources != targets))
        return _Met(ends, found, climbing, cells.take(climbing, axis=1), direct)

    def _useful(self, entries: Connectors, exits: Connectors) -> Connectors:
        """An entry that no arc leads to serves only the trips that begin at that very node."""
        kept, starts = ~self._never_entered[entries.node], self._never_entered[exits.node]
        kept[~kept] = np.isin(entries.node[~kept], exits.node[starts])
        return Connectors(bounds_of(kept)[entries.first], entries.node[kept], entries.cost[kept])

    def _branches(self, connectors: Connectors) -> upward_search.Branches:
        apart = self._never_entered[connectors.node]
        return upward_search.branches_of(self._hierarchy.chains, self._placed(connectors), apart)

    def _placed(self, connectors: Connectors) -> Connectors:
        """With positions for nodes."""
        return connectors._replace(node=self._hierarchy.position[connectors.node].astype(np.int64))

    def _split(self, by_piece: Floats) -> tuple[Floats, Floats]:
        return by_piece[: self.links.count], by_piece[self.links.count :]


def _without_ties(network: Network, links: DirectedLinks) -> Graph:
    """No round trip may be free, or a route might make it.

    Where the second figure is not in use, it gets random numbers. Those single out one of any tied
    routes, whichever way that is searched for, and favour one with few arcs.
    """
    graph = network.graph
    if network.has_second:
        return graph._replace(cost=graph.cost + ((graph.cost == 0) & (links.of_arcs >= 0)))
    least = max(NO_WEIGHT // 2 // graph.node_count, 1)
    extra = np.random.default_rng(0).integers(least, 2 * least, len(graph.cost))
    return graph._replace(cost=graph.cost + extra)


def _are_shared(trips: int, locations: int) -> bool:
    return _TRIPS_A_LOCATION * locations <= trips


def _numbered(values: Int64s, bound: int) -> tuple[Int64s, Int64s]:
    """The different ones of some values below `bound`, and which of those each is."""
    if bound > _DENSE * len(values):
        return np.unique(values, return_inverse=True)
    present, number = np.zeros(bound, bool), np.empty(bound, np.int64)
    present[values] = True
    distinct = np.flatnonzero(present)
    number[distinct] = np.arange(len(distinct))
    return distinct, number[values]
