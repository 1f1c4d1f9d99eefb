"""One outage state as it truly is: each device's flow runs one way or the other."""

from typing import NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._compiling.loops import copy_into, dot
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.snapshot import take_snapshot
from factsplan._solve.by_state.kernel.direction_search import (
    Search,
    begin_search,
    branch,
    set_directions,
    solve_strictly,
    undo,
)
from factsplan._solve.by_state.kernel.lagrangian import free_dispatch
from factsplan._solve.kernel.changes import Changes
from factsplan._solve.kernel.direction_tree import NEXT_SITE, PARENT, SITE, WAY, join_leaves
from factsplan._solve.kernel.network_lp import follow_directions
from factsplan._solve.kernel.outage_lp import OutageLp, begin_state, operate
from factsplan._solve.kernel.starts import Starts, keep_start, take_start
from factsplan._solve.kernel.units import lose_units

# At a rounding, the first search has only to find a slope in P.
_BRANCHINGS_FOR_A_SLOPE = 12


class Care(NamedTuple):
    """The first two are as in `Tuning`."""

    most_branchings: int
    hull_error_left: float
    # Whether only cuts are wanted, at the `aim`, and no operation.
    is_rounding: bool


@struct
class StateSolver:
    lp: OutageLp
    # The same state with its base dispatch set free, and the basis that it starts from.
    free_lp: OutageLp
    free_start: Starts
    search: Search
    # The placement at which the cuts are wanted. The hour's own may be a rounding of it.
    aim: Floats
    # In the trial for which it was found, the basis of the state that loses nothing.
    intact_start: Starts


@compiled
def settle_exactly(
    solver: StateSolver, changes: Changes, known: float, allowance: float, care: Care, cut: Floats
) -> tuple[float, int]:
    """After `begin_search`, whose root has an impossible setting. Money is in $/h.

    Gives the cost of a physical operation, and the site whose direction is most in doubt. If the
    floor that is `known` falls short by over the allowance, `cut` may get a Lagrangian cut.
    """
    lp, search, base_mw = solver.lp, solver.search, changes.base_mw
    tree, hour = search.tree, lp.net.hour
    take_snapshot(search.snapshot, lp.net.lp)
    site, cost = tree.nodes[0, NEXT_SITE], operate(lp, changes, np.inf)
    if cost - known <= allowance:
        return cost, site
    undo(search, lp)
    goal = _enough(cost, known, allowance, care)
    leaf = branch(
        search,
        lp,
        base_mw,
        (goal, cost),
        _BRANCHINGS_FOR_A_SLOPE if care.is_rounding else care.most_branchings,
    )
    floor = tree.floors[leaf]
    set_directions(search, lp, leaf)
    follow_directions(lp.net)
    solve_strictly(lp)
    keep_start(solver.free_start, 0, lp.net)
    if floor < goal:
        cost = min(cost, operate(lp, changes, cost))
    set_directions(search, lp, 0)
    if floor - known <= allowance / 2:
        return cost, site

    units, sites, free = len(lp.dispatch_slope), len(search.given), solver.free_lp
    slope = cut[1 : 1 + units]
    copy_into(slope, search.dispatch_slope[leaf], units)
    free_dispatch(free, slope)
    lose_units(free.net, lp.net.state)
    begin_state(free, lp.net.state)
    take_start(solver.free_start, 0, free.net, 1.0)
    solve_strictly(free)
    begin_search(search, free, base_mw)
    charge = dot(slope, base_mw, units)
    goal = _enough(floor, known, allowance, care) - charge
    leaf = branch(search, free, base_mw, (goal, floor - charge), care.most_branchings)
    floor, forward = tree.floors[leaf], cut[1 + units : 1 + units + sites]
    reverse = cut[1 + units + sites :]
    placement, is_harmless = hour.placement, lp.net.devices.is_harmless
    cut[0] = join_leaves(tree, placement, search.given, is_harmless, solver.aim, forward, reverse)
    # Other directions may be cheaper at another dispatch.
    while floor < goal and leaf > 0:
        if tree.nodes[leaf, WAY] == -lp.ways[tree.nodes[leaf, SITE]]:
            site = tree.nodes[leaf, SITE]
        leaf = tree.nodes[leaf, PARENT]
    return cost, site


@compiled
def _enough(cost: float, known: float, allowance: float, care: Care) -> float:
    return (
        cost if np.isinf(cost) else cost - max(allowance / 2, care.hull_error_left * (cost - known))
    )
