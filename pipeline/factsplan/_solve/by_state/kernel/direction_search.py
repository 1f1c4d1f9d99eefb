"""Branch and bound on the flow directions of one state's devices, at a whole placement."""

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, IntTable, Signs
from factsplan._compiling.loops import copy_into, grown, grown_table
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE, raise_penalties
from factsplan._lp.snapshot import Snapshot, go_back, new_snapshot, take_snapshot
from factsplan._solve.kernel.limits import least_physical
from factsplan._solve.kernel.network_lp import follow_directions, forget_variables
from factsplan._solve.kernel.outage_lp import OutageLp, is_overloaded, solve_state, take_cut

# The columns of a node: where it came from, the direction that it fixes, and what to branch on.
PARENT, SITE, WAY, NEXT_SITE, NEXT_WAY, IS_LEAF = range(6)
# Limits are passed at a penalty, which is raised by this factor, so many times, if one is.
_DEARER, _RAISES = 100.0, 2


@struct
class Search:
    """Its leaves cover every way to settle the directions that are open in `given`."""

    given: Signs
    count: int
    nodes: IntTable
    # By node, in $/h: its cut's value here, and its slopes.
    floors: Floats
    dispatch_slope: FloatTable
    forward: FloatTable
    reverse: FloatTable
    snapshot: Snapshot


@compiled
def new_search(site_count: int) -> Search:
    table, given = np.zeros((1, 1)), np.zeros(site_count, np.int8)
    return Search(
        given, 0, np.zeros((1, 6), np.int64), np.zeros(0), table, table, table, new_snapshot()
    )


@compiled
def solve_strictly(own: OutageLp) -> None:
    """If a limit is still passed, nothing that the state can do would keep it."""
    solve_state(own)
    for raises in range(_RAISES):
        if not is_overloaded(own):
            return
        raise_penalties(own.net.lp, own.net.hour.penalty_per_mwh * _DEARER ** (raises + 1))
        solve_state(own)


@compiled
def begin_search(search: Search, own: OutageLp, base_mw: Floats) -> None:
    """The LP has just been solved with the directions given."""
    directions = own.net.hour.directions[own.net.state]
    copy_into(search.given, directions, len(directions))
    search.count = 0
    _add_node(search, own, base_mw, (NONE, NONE, 0))


@compiled
def branch(
    search: Search, own: OutageLp, base_mw: Floats, goal: tuple[float, float], most: int
) -> int:
    """Gives the lowest leaf, once it is physical or high enough, or after `most` splits.

    `goal` is what is high enough, and a cost that the lowest leaf cannot pass.
    """
    leaf, net = _lowest_leaf(search), own.net
    net.lp.cutoff = goal[1]
    for _ in range(most):
        site, way = search.nodes[leaf, NEXT_SITE], search.nodes[leaf, NEXT_WAY]
        if search.floors[leaf] >= goal[0] or site == NONE:
            break
        search.nodes[leaf, IS_LEAF] = False
        # Turning a flow round takes the LP far away, so that side goes first, and is undone.
        take_snapshot(search.snapshot, net.lp)
        for side in (-way, way):
            undo(search, own)
            set_directions(search, own, leaf)
            net.hour.directions[net.state, site] = side
            follow_directions(net)
            solve_strictly(own)
            _add_node(search, own, base_mw, (leaf, site, side))
        leaf = _lowest_leaf(search)
    net.lp.cutoff = np.inf
    set_directions(search, own, 0)
    return leaf


@compiled
def undo(search: Search, own: OutageLp) -> None:
    """Back to the search's snapshot."""
    forget_variables(own.net, search.snapshot.variable_count)
    go_back(search.snapshot, own.net.lp)


@compiled
def set_directions(search: Search, own: OutageLp, node: int) -> None:
    directions, nodes = own.net.hour.directions[own.net.state], search.nodes
    copy_into(directions, search.given, len(directions))
    while node > 0:
        directions[nodes[node, SITE]] = nodes[node, WAY]
        node = nodes[node, PARENT]


@compiled
def _add_node(search: Search, own: OutageLp, base_mw: Floats, fixing: tuple[int, int, int]) -> None:
    node, prices, units, sites = search.count, own.prices, len(own.units.bus), len(search.given)
    if node >= len(search.floors):
        search.floors = grown(search.floors, node + 1)
        room = len(search.floors)
        search.nodes = grown_table(search.nodes, room, 6)
        search.dispatch_slope = grown_table(search.dispatch_slope, room, units)
        search.forward = grown_table(search.forward, room, sites)
        search.reverse = grown_table(search.reverse, room, sites)
    nodes, search.count = search.nodes, node + 1
    nodes[node, PARENT], nodes[node, SITE], nodes[node, WAY] = fixing
    site, way, _ = least_physical(own.net, own.net.state, prices.by_control)
    nodes[node, NEXT_SITE], nodes[node, NEXT_WAY] = NONE if own.net.lp.is_cut_off else site, way
    nodes[node, IS_LEAF], search.floors[node] = True, take_cut(own, base_mw)
    copy_into(search.dispatch_slope[node], own.dispatch_slope, units)
    copy_into(search.forward[node], prices.forward, sites)
    copy_into(search.reverse[node], prices.reverse, sites)


@compiled
def _lowest_leaf(search: Search) -> int:
    lowest, nodes, floors = NONE, search.nodes, search.floors
    for node in range(search.count):
        if nodes[node, IS_LEAF] and (lowest == NONE or floors[node] < floors[lowest]):
            lowest = node
    return lowest
