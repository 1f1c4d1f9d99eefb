"""Some outage states of one level, at one trial."""

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Ints, Signs, SignTable
from factsplan._compiling.loops import copy_into
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE
from factsplan._solve.by_state.kernel.direction_search import begin_search, solve_strictly
from factsplan._solve.by_state.kernel.exact_state import Care, StateSolver, settle_exactly
from factsplan._solve.kernel.changes import Changes, list_state
from factsplan._solve.kernel.floors import cost_per_hour
from factsplan._solve.kernel.limits import least_physical
from factsplan._solve.kernel.outage_lp import (
    OutageLp,
    begin_state,
    is_overloaded,
    note_operation,
    take_dispatch,
)
from factsplan._solve.kernel.starts import Starts, keep_start, take_start
from factsplan._solve.kernel.units import LOST, lose_units, restore_units

# The columns of a state's verdict. Money is in $/h. The first four are of the operation noted.
COST, REDISPATCH_MW, SHED_MW, IMBALANCE_MW, FLOOR = range(5)
IS_OVERLOADED, IS_PHYSICAL, DOUBTFUL_SITE, GAIN, WORK, VERDICT_WIDTH = range(5, 11)
# The hull's error is seldom more than this multiple of its worst site's, to first order.
_MOST_OVER_FIRST_ORDER = 20.0


@struct
class BundleArrays:
    """By state. Python fills in the first four, and reads the rest."""

    outages: Ints
    directions: SignTable
    # In $/h: what the master's cuts say already, and how far the state's may fall short of its
    # cost. With an infinite allowance, devices are left relaxed.
    estimates: Floats
    allowances: Floats
    verdicts: FloatTable
    ways: SignTable
    # A cut is its constant, then its slopes in P, and in delta forward and reverse. The hull's come
    # first. A state without a Lagrangian cut has a constant of minus infinity.
    cuts: FloatTable
    # Of the hull's cuts, by quantity. It is empty if they are not wanted.
    duals: FloatTable


@compiled
def solve_intact(solver: StateSolver, base_mw: Floats, directions: Signs) -> None:
    """From `intact_start`, which it renews."""
    lp, net = solver.lp, solver.lp.net
    take_dispatch(lp, base_mw)
    _begin(lp, len(net.outages.outage) - 1, directions)
    take_start(solver.intact_start, 0, net, 1.0)
    solve_strictly(lp)
    keep_start(solver.intact_start, 0, net)


@compiled
def solve_bundle(
    solver: StateSolver, bundle: BundleArrays, starts: Starts, changes: Changes, care: Care
) -> None:
    """Most outages hardly disturb a large grid, and start best from the intact grid's basis.

    A state that needs limits of its own keeps its own basis, in `starts`.
    """
    lp, net, is_whole = solver.lp, solver.lp.net, True
    for delta in net.hour.placement:
        is_whole &= delta == 0 or delta == 1
    take_dispatch(lp, changes.base_mw)
    for row, outage in enumerate(bundle.outages):
        curves = lose_units(net, 1 + outage)
        list_state(changes, 1 + outage)
        _begin(lp, 1 + outage, bundle.directions[row])
        has_start = starts.tight_count[row] > 0
        take_start(starts if has_start else solver.intact_start, row * has_start, net, 1.0)
        rows, pivots = net.lp.row_count, net.lp.pivot_count + solver.free_lp.net.lp.pivot_count
        solve_strictly(lp)
        if has_start or net.lp.row_count > rows:
            keep_start(starts, row, net)
        _judge(solver, bundle, row, changes, is_whole, care)
        pivots = net.lp.pivot_count + solver.free_lp.net.lp.pivot_count - pivots
        bundle.verdicts[row, WORK] = 1 + rows + pivots
        restore_units(net.lp, curves)


@compiled
def _begin(lp: OutageLp, state: int, given: Signs) -> None:
    net = lp.net
    directions, is_directed = net.hour.directions[state], net.devices.is_directed
    is_out = net.outages.site_is_out[net.outages.outage[state]]
    for site in range(len(given)):
        directions[site] = given[site] if is_directed[site] and not is_out[site] else 0
    begin_state(lp, state)


@compiled
def _judge(
    solver: StateSolver,
    bundle: BundleArrays,
    row: int,
    changes: Changes,
    is_whole: bool,
    care: Care,
) -> None:
    """The state has just been solved."""
    lp, net, verdict = solver.lp, solver.lp.net, bundle.verdicts[row]
    units, sites, cut = len(lp.dispatch_slope), len(lp.ways), bundle.cuts[row]
    site, _, gain = least_physical(net, net.state, lp.prices.by_control)
    if len(bundle.duals):
        if net.lp.row_count == 0:
            # Nothing was priced, so these are still another state's.
            lp.prices.by_quantity[:] = 0
        copy_into(bundle.duals[row], lp.prices.by_quantity, len(net.flow_mw))
    begin_search(solver.search, lp, changes.base_mw)
    cut[0], lagrangian_cut = lp.constant, bundle.cuts[len(bundle.outages) + row]
    copy_into(cut[1:], lp.dispatch_slope, units)
    copy_into(cut[1 + units :], lp.prices.forward, sites)
    copy_into(cut[1 + units + sites :], lp.prices.reverse, sites)
    note_operation(lp, changes)
    floor, rise = solver.search.tree.floors[0], _rise_to(solver.aim, lp)
    verdict[COST], verdict[FLOOR] = cost_per_hour(net, units, 1.0), floor + rise
    verdict[IS_OVERLOADED], verdict[IS_PHYSICAL] = is_overloaded(lp), site == NONE
    lagrangian_cut[0], allowance = -np.inf, bundle.allowances[row]
    is_wanted = is_whole and allowance < (
        _MOST_OVER_FIRST_ORDER * gain if care.is_rounding else np.inf
    )
    if is_wanted and site != NONE and not verdict[IS_OVERLOADED]:
        known = max(floor, bundle.estimates[row] - rise)
        cost, site = settle_exactly(solver, changes, known, allowance, care, lagrangian_cut)
        if cost < np.inf:
            verdict[COST], verdict[IS_PHYSICAL] = cost, True
    verdict[DOUBTFUL_SITE], verdict[GAIN] = site, gain
    copy_into(bundle.ways[row], lp.ways, sites)
    _add_up_powers(lp, changes, verdict)


@compiled
def _rise_to(aim: Floats, lp: OutageLp) -> float:
    """Of the hull's cut, from the placement tried."""
    by_site, placement, rise = lp.prices.by_site, lp.net.hour.placement, 0.0
    for site in range(len(aim)):
        rise += by_site[site] * (aim[site] - placement[site])
    return rise


@compiled
def _add_up_powers(lp: OutageLp, changes: Changes, verdict: Floats) -> None:
    base_mw, first, state = changes.base_mw, lp.net.lp.first, lp.net.state
    verdict[REDISPATCH_MW:FLOOR] = 0
    for change in range(changes.start[state], changes.end[state]):
        place, value_mw = changes.places[change], changes.values_mw[change]
        if place >= len(base_mw):
            is_shed = place < len(base_mw) + lp.net.grid.bus_count
            verdict[SHED_MW if is_shed else IMBALANCE_MW] += abs(value_mw)
        elif place < len(lp.dispatch_slope) and first[place] != LOST:
            verdict[REDISPATCH_MW] += abs(value_mw - base_mw[place])
