"""Branches on the flow directions of one outage state's devices, at a whole placement."""

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Signs
from factsplan._compiling.loops import copy_into, grown_table
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE, raise_penalties
from factsplan._lp.snapshot import Snapshot, go_back, new_snapshot, take_snapshot
from factsplan._solve.kernel.direction_tree import (
    NEXT_SITE,
    NEXT_WAY,
    DirectionTree,
    add_node,
    fix_directions,
    lowest_leaf,
    new_tree,
    set_floor,
    set_next,
)
from factsplan._solve.kernel.limits import least_physical
from factsplan._solve.kernel.network_lp import follow_directions, forget_variables
from factsplan._solve.kernel.outage_lp import OutageLp, is_overloaded, solve_state, take_cut

# Limits are passed at a penalty, which is raised by this factor, so many times, if one is.
_DEARER, _RAISES = 100.0, 2


@struct
class Search:
    tree: DirectionTree
    # The directions at the root.
    given: Signs
    # By node: its cut's slopes in P.
    dispatch_slope: FloatTable
    snapshot: Snapshot


@compiled
def new_search(site_count: int) -> Search:
    given = np.zeros(site_count, np.int8)
    return Search(new_tree(site_count), given, np.zeros((1, 1)), new_snapshot())


@compiled
def solve_strictly(outage_lp: OutageLp) -> None:
    """If a limit is still passed, nothing that the state can do would keep it."""
    solve_state(outage_lp)
    for raises in range(_RAISES):
        if not is_overloaded(outage_lp):
            return
        net = outage_lp.net
        raise_penalties(net.lp, net.hour.penalty_per_mwh * _DEARER ** (raises + 1))
        solve_state(outage_lp)


@compiled
def begin_search(search: Search, outage_lp: OutageLp, base_mw: Floats) -> None:
    """The LP has just been solved with the directions given."""
    copy_into(search.given, outage_lp.net.hour.directions[outage_lp.net.state], len(search.given))
    _note_solved(search, add_node(search.tree, NONE, (NONE, NONE, 0)), outage_lp, base_mw)


@compiled
def branch(
    search: Search, outage_lp: OutageLp, base_mw: Floats, goal: tuple[float, float], most: int
) -> int:
    """Gives the lowest leaf, once it is physical or high enough, or after `most` splits.

    `goal` is what is high enough, and a cost that the lowest leaf cannot pass.
    """
    tree, net = search.tree, outage_lp.net
    leaf, net.lp.cutoff = lowest_leaf(tree, False), goal[1]
    for _ in range(most):
        site, way = tree.nodes[leaf, NEXT_SITE], tree.nodes[leaf, NEXT_WAY]
        if tree.floors[leaf] >= goal[0] or site == NONE:
            break
        # Turning a flow round takes the LP far away, so that side goes first, and is undone.
        take_snapshot(search.snapshot, net.lp)
        for side in (-way, way):
            undo(search, outage_lp)
            child = add_node(tree, leaf, (net.state, site, side))
            set_directions(search, outage_lp, child)
            follow_directions(net)
            solve_strictly(outage_lp)
            _note_solved(search, child, outage_lp, base_mw)
        leaf = lowest_leaf(tree, False)
    net.lp.cutoff = np.inf
    set_directions(search, outage_lp, 0)
    return leaf


@compiled
def undo(search: Search, outage_lp: OutageLp) -> None:
    """Back to the search's snapshot."""
    forget_variables(outage_lp.net, search.snapshot.variable_count)
    go_back(search.snapshot, outage_lp.net.lp)


@compiled
def set_directions(search: Search, outage_lp: OutageLp, node: int) -> None:
    directions = outage_lp.net.hour.directions
    copy_into(directions[outage_lp.net.state], search.given, len(search.given))
    fix_directions(search.tree.nodes, node, directions)


@compiled
def _note_solved(search: Search, node: int, outage_lp: OutageLp, base_mw: Floats) -> None:
    net, prices, units = outage_lp.net, outage_lp.prices, len(outage_lp.dispatch_slope)
    site, way, _ = least_physical(net, net.state, prices.by_control)
    set_next(search.tree, node, (net.state, NONE if net.lp.is_cut_off else site, way))
    set_floor(search.tree, node, take_cut(outage_lp, base_mw), prices.forward, prices.reverse)
    search.dispatch_slope = grown_table(search.dispatch_slope, node + 1, units)
    copy_into(search.dispatch_slope[node], outage_lp.dispatch_slope, units)
