"""From links to a network. One with coordinates gets roads, as a map does."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.graph.crs import is_wgs84
from cpsp.graph.frame import GLOBE, plane_around
from cpsp.graph.graph import Graph
from cpsp.graph.network import Figure, Geometry, Network, make_network
from cpsp.importers.limits import require_room
from cpsp.importers.links import Links
from cpsp.importers.weights import CLOSED, MAX_DECIMALS, Ends, Scale, weighted_graph, with_decimals
from cpsp.roads.assembly import assemble
from cpsp.roads.lines import Lines, Numbered, Weights
from cpsp.roads.ways import Ways, arcs_between, store_ways
from cpsp.runtime.arrays import Array, Int32s, Int64s

#: A huge weight is so many times the next smaller. It does no harm if so many fit a distance.
_LEAP, _HUGE_IN_A_ROW = 100, 100


def network_of(links: Links, scale: Scale, source: dict[str, Any]) -> Network:
    """If `links` has a `crs`, its coordinates have been brought to WGS 84."""
    links.require_weights()
    columns = [links.forward, *([links.backward] if links.backward else [])]
    require_room(links.name, links.node_count, len(links.tail) * len(columns))
    zones = np.empty(0, np.int64) if links.zones is None else np.flatnonzero(links.zones)
    ends = Ends(links.node_count, links.tail, links.head, zones)
    graph, decimals, weights = weighted_graph(ends, columns, scale)
    figure = Figure("distance", decimals)
    if links.crs is not None and not is_wgs84(links.crs):
        source = source | {"crs": links.crs}
    link: Array
    if links.points is not None and (drawn := _lines(links, figure, weights, zones)):
        del graph
        network, link = assemble(drawn[0], source), drawn[1]
    else:
        arrival, geometry = ends.arrival() if len(zones) else None, None
        if links.points is not None:
            points = np.vstack([links.points, links.points[zones]])
            geometry = Geometry(points, links.crs is not None)
        network = make_network(
            graph, links.ids, [figure], source, geometry=geometry, arrival=arrival
        )
        link = _arc_links(graph, ends, weights)
        if len(graph.head) < np.count_nonzero(ends.tail != ends.head) * len(columns):
            network.group.attrs["had_parallel_links"] = True
    ways = links.ways or Ways(np.arange(1, len(links.tail) + 2))
    store_ways(network, link, ways, links.carried)
    return network


def _lines(
    links: Links, figure: Figure, weights: list[Int64s], zones: Int64s
) -> tuple[Lines, Int64s] | None:
    """Links that share their course become one line, so that a point on it can go either way.

    With the lines comes, by directed edge, what `_arc_links` gives by arc. None if there is none.
    """
    assert links.points is not None
    values = np.column_stack([*weights, np.full(len(links.tail), CLOSED)][:2])
    courses, tail, head = links.courses(), links.tail, links.head
    frame = GLOBE if links.crs else plane_around(np.vstack([links.points, courses.points]))
    units = frame.units(courses.points).astype(np.int64)
    locations = units[:, 0] << 32 | units[:, 1] & 0xFFFFFFFF
    second, last_but_one = locations[courses.first[:-1] + 1], locations[courses.first[1:] - 2]
    turned = np.where(tail == head, second > last_but_one, tail > head)
    values[turned] = values[turned, ::-1]
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    keys = np.array([np.add.reduceat(locations, courses.first[:-1]), high, low])
    drawn = (values >= 0).any(axis=1) & ((tail != head) | (np.diff(courses.first) > 2))
    if not drawn.any():
        return None
    order = np.flatnonzero(drawn)[np.lexsort(keys[:, drawn])]
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
    ranks = np.where(values < 0, NO_WEIGHT, values)[order] << SHIFT | order[:, None]
    least, cheapest = np.divmod(np.minimum.reduceat(ranks, starts), 1 << SHIFT)
    kept = order[starts]
    courses = courses.take(kept).reversed(turned[kept])
    node = np.zeros(len(courses.points), np.int64)
    node[courses.first[:-1]], node[courses.first[1:] - 1] = low[kept], high[kept]
    lines = Lines(
        courses.first,
        node,
        frame.units(courses.points),
        weights=Weights(figure, np.where(least == NO_WEIGHT, CLOSED, least)),
        frame=frame,
        numbered=Numbered(links.ids, frame.units(links.points)),
        zones=zones,
    )
    return lines, (2 * cheapest + (turned[cheapest] ^ np.arange(2))).ravel()


def _arc_links(graph: Graph, ends: Ends, weights: list[Int64s]) -> Int32s:
    """By arc: twice the first of the cheapest links that it stands for, plus its direction."""
    link, arrival = np.zeros(len(graph.head), np.int32), ends.arrival()
    for direction in reversed(range(len(weights))):
        tail, head = (ends.head, ends.tail) if direction else (ends.tail, ends.head)
        arcs = arcs_between(graph, tail, arrival[head] if len(ends.zones) else head)
        found = np.flatnonzero(arcs >= 0)[::-1]
        found = found[graph.cost[arcs[found]] >> SHIFT == weights[direction][found]]
        link[arcs[found]] = 2 * found + direction
    return link


def without_huge_weights(links: Links, decimals: int | None) -> Links:
    """Some tables close a direction by a huge weight, for whose sake the others would be rounded.

    Huge weights stand far above all the others. Where the other direction's is small, they close.
    """
    columns = [links.forward, *([links.backward] if links.backward else [])]
    needed = max(-int(one.exponent[one.digits > 0].min(initial=0)) for one in columns)
    sizes = np.array([one.sizes() for one in columns])
    decimals = min(needed if decimals is None else decimals, MAX_DECIMALS)
    if sizes.max(initial=0) * 10.0**decimals < NO_WEIGHT / _HUGE_IN_A_ROW:
        return links
    rising = np.sort(sizes[sizes > 0])
    leaps = (rising[1:] > _LEAP * rising[:-1]) & (rising[1:] > np.cumsum(rising)[:-1])
    leaps[: len(rising) // 4] = False
    ends = Ends(links.node_count, links.tail, links.head)
    if not leaps.any() or with_decimals(ends, columns, decimals):
        return links
    huge = sizes > rising[leaps.argmax()]
    clause = f"huge weights, as on {links.row} {links.lines[huge.any(axis=0).argmax()]}, "
    if links.backward is None or huge.all(axis=0).sum() == huge.any(axis=0).sum():
        return links.saying(clause + "leave the others fewer decimals (Inf closes a link)")
    forward, backward = (one.only(~marks) for one, marks in zip(columns, huge, strict=True))
    clause += f"were taken to close {huge.sum():,} directions, as on a oneway street"
    return replace(links, forward=forward, backward=backward).saying(clause)
