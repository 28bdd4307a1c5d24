"""From links to a network."""

from typing import Any

import numpy as np

from cpsp.graph.crs import is_wgs84
from cpsp.graph.network import Figure, Geometry, Network, make_network
from cpsp.importers.limits import require_room
from cpsp.importers.links import Links
from cpsp.importers.weights import Ends, Scale, weighted_graph


def network_of(links: Links, scale: Scale, source: dict[str, Any]) -> Network:
    """If `links` has a `crs`, its coordinates have been brought to WGS 84."""
    links.require_weights()
    columns = [links.forward, *([links.backward] if links.backward else [])]
    require_room(links.name, links.node_count, len(links.tail) * len(columns))
    zones = np.empty(0, np.int64) if links.zones is None else np.flatnonzero(links.zones)
    ends = Ends(links.node_count, links.tail, links.head, zones)
    graph, decimals, _ = weighted_graph(ends, columns, scale)
    figure = Figure("distance", decimals)
    if links.crs is not None and not is_wgs84(links.crs):
        source = source | {"crs": links.crs}
    arrival, geometry = ends.arrival() if len(zones) else None, None
    if links.points is not None:
        geometry = Geometry(np.vstack([links.points, links.points[zones]]), links.crs is not None)
    return make_network(graph, links.ids, [figure], source, geometry=geometry, arrival=arrival)
