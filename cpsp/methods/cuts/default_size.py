"""How many bytes an index may take if no budget is given. It depends on the graph alone."""

from cpsp.graph.network import Network

#: Labels for all nodes take at most the greater of these.
MOST_BYTES, MOST_BYTES_A_JUNCTION = 10**9, 800
#: An index with portals gets the first share of that, and with turn costs at most the second.
_PORTALS, _WITH_TURN_COSTS = 0.85, 0.525
#: With turn costs, a file of over so many bytes is cut to this share, which slows pairs of
#: coordinates very little, and to no more than the second size. But a large map keeps the last
#: share of its full labels, or its upward searches would be long.
_LARGE_FILE, _SHARE, _CUT_FILE, _LEAST_SHARE = 185 * 10**6, 0.235, 120 * 10**6, 1 / 40


def has_turn_costs(network: Network) -> bool:
    """Whether it is a map on which most directed edges have a node of their own."""
    return network.has_roads and network.node_count > 2 * network.junction_count


def most_room(network: Network) -> int:
    return max(MOST_BYTES, MOST_BYTES_A_JUNCTION * network.junction_count)


def default_room(network: Network, full: int) -> int:
    """`full` is what labels for all nodes would take."""
    most = most_room(network)
    room = most if full <= most else int(_PORTALS * most)
    file = network.group.nbytes + min(full, room)
    if not has_turn_costs(network) or file <= _LARGE_FILE:
        return room
    least = min(_WITH_TURN_COSTS * most, _LEAST_SHARE * full)
    return int(max(min(_SHARE * file, _CUT_FILE) - network.group.nbytes, least))
