"""Which buses hang together, and which branches hold them so."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from factsplan._basics.arrays import Bools, Ints
from factsplan._grid.network import Network


def island_of_bus(network: Network, without: Sequence[int] = ()) -> Ints:
    """Number the islands from 0, with the given branches open."""
    closed = network.is_built
    closed[list(without)] = False
    graph = coo_array(
        (np.ones(closed.sum()), (network.from_bus[closed], network.to_bus[closed])),
        shape=(network.bus_count, network.bus_count),
    )
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def island_links(network: Network, outaged: Sequence[int]) -> list[int]:
    """The fewest of the outaged branches that would join the islands up again."""
    if not (outaged := [branch for branch in outaged if branch not in network.unbuilt_branches]):
        return []
    return spanning_branches(network, outaged, island_of_bus(network, outaged))


def spanning_branches(
    network: Network, branches: Iterable[int], group_of_bus: Ints | None = None
) -> list[int]:
    """Those that close no loop with the ones before them. The buses of a group count as one."""
    if not (branches := list(branches)):
        return []
    # It takes a fifth of a second to import, and most runs do without it.
    from scipy.cluster.hierarchy import DisjointSet

    groups = DisjointSet()
    spanning = []
    for branch in branches:
        buses = np.array([network.from_bus[branch], network.to_bus[branch]])
        ends = (buses if group_of_bus is None else group_of_bus[buses]).tolist()
        for end in ends:
            groups.add(end)
        if groups.merge(*ends):
            spanning.append(branch)
    return spanning


def bridges(network: Network) -> Bools:
    """Whether the loss of each branch alone splits the grid, by Tarjan's low-link search."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(network.bus_count)]
    ends = zip(network.from_bus.tolist(), network.to_bus.tolist(), strict=True)
    for branch, (start, end) in enumerate(ends):
        if branch not in network.unbuilt_branches:
            neighbours[start].append((end, branch))
            neighbours[end].append((start, branch))
    is_bridge = np.zeros(network.branch_count, dtype=bool)
    depth = [-1] * network.bus_count
    lowest = [0] * network.bus_count
    for root in range(network.bus_count):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, arrival, unseen = path[-1]
            for neighbour, branch in unseen:
                if depth[neighbour] < 0:
                    depth[neighbour] = lowest[neighbour] = len(path)
                    path.append((neighbour, branch, iter(neighbours[neighbour])))
                    break
                if branch != arrival:
                    lowest[bus] = min(lowest[bus], depth[neighbour])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[bus])
                    is_bridge[arrival] = lowest[bus] > depth[parent]
    return is_bridge
