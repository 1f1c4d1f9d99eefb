"""A bundle of a level's outage states, at one base dispatch. Their cuts are summed in one.

The state that loses nothing is solved first. Where no line limits that, it also settles each outage
that overloads nothing. Any other state starts from its own last basis, or else from that one's.
"""

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._compiling.loops import add_multiple
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE
from factsplan._solve.kernel.changes import Changes, note_state
from factsplan._solve.kernel.floors import cost_per_hour
from factsplan._solve.kernel.limits import least_physical, measure, u_mw, worst_violation
from factsplan._solve.kernel.outage_lp import (
    OutageLp,
    begin_state,
    is_overloaded,
    operate,
    solve_state,
    take_cut,
    take_dispatch,
)
from factsplan._solve.kernel.starts import Starts, keep_start, take_start
from factsplan._solve.kernel.units import lose_units, restore_units


@struct
class SweepSums:
    """Of some outage states, each weighted by its probability."""

    # The constant, then the slopes in P and in delta, then any marginals.
    cut: Floats
    # In $/h: what the cut says at this dispatch, and what the operations cost.
    floor: float
    cost: float
    is_overloaded: bool
    # The state, site and direction where fixing one would raise the floor most, and by how much.
    doubt: tuple[int, int, int, float]


@struct
class Sweeper:
    lp: OutageLp
    changes: Changes
    sums: SweepSums


@compiled
def no_sums(cut_length: int) -> SweepSums:
    return SweepSums(np.zeros(cut_length), 0.0, 0.0, False, (NONE, NONE, 0, 0.0))


@compiled
def sweep(sweeper: Sweeper, states: Ints, starts: Starts, is_whole: bool) -> None:
    """At the base dispatch of its `changes`. The last slot of `starts` is the intact state's."""
    lp, net, changes = sweeper.lp, sweeper.lp.net, sweeper.changes
    take_dispatch(lp, changes.base_mw)
    sweeper.sums, changes.count, intact = no_sums(len(sweeper.sums.cut)), 0, len(states)
    begin_state(lp, len(net.outages.outage) - 1)
    take_start(starts, intact, net, 1.0)
    solve_state(lp)
    keep_start(starts, intact, net)
    is_settled = _settle_unharmed(sweeper, states)
    for slot, state in enumerate(states):
        if not is_settled[slot]:
            curves, changes.start[state], changes.end[state] = lose_units(net, state), 0, 0
            begin_state(lp, state)
            take_start(starts, slot if starts.tight_count[slot] else intact, net, 1.0)
            solve_state(lp)
            keep_start(starts, slot, net)
            floor = _add_cut(sweeper, net.outages.probability[state])
            if is_whole:
                _operate(sweeper, floor)
            restore_units(net.lp, curves)


@compiled
def _settle_unharmed(sweeper: Sweeper, states: Ints) -> Bools:
    """The outages after which the operation just found, with every device idle, is still best."""
    net, outages, changes = sweeper.lp.net, sweeper.lp.net.outages, sweeper.changes
    is_settled, weight = np.zeros(len(states), np.bool_), 0.0
    if sweeper.lp.prices.is_congested or is_overloaded(sweeper.lp):
        return is_settled
    for site in net.hour.active:
        low, high = net.devices.min_compensation[site], net.devices.max_compensation[site]
        if u_mw(net, net.state, site) != 0 or low > 0 or high < 0:
            return is_settled
    note_state(changes, net, net.state)
    for slot, state in enumerate(states):
        if outages.lost_start[state] == outages.lost_start[state + 1]:
            measure(net, state)
            if worst_violation(net, state)[0] == NONE:
                is_settled[slot] = True
                weight += outages.probability[state]
                changes.start[state], changes.end[state] = changes.start[-1], changes.end[-1]
    sweeper.sums.cost += weight * cost_per_hour(net, len(sweeper.lp.units.bus), 1.0)
    _add_cut(sweeper, weight)
    return is_settled


@compiled
def _add_cut(sweeper: Sweeper, weight: float) -> float:
    """Adds the state's cut to the sum, and gives its value here."""
    lp, prices, cut = sweeper.lp, sweeper.lp.prices, sweeper.sums.cut
    floor = take_cut(lp, sweeper.changes.base_mw)
    count, sites = len(lp.dispatch_slope), len(prices.by_site)
    cut[0] += weight * lp.constant
    add_multiple(cut[1:], weight, lp.dispatch_slope, count)
    add_multiple(cut[1 + count :], weight, prices.by_site, sites)
    add_multiple(cut[1 + count + sites :], weight, prices.marginals, len(prices.marginals))
    sweeper.sums.floor += weight * floor
    return floor


@compiled
def _operate(sweeper: Sweeper, floor: float) -> None:
    lp, net, state, sums = sweeper.lp, sweeper.lp.net, sweeper.lp.net.state, sweeper.sums
    if is_overloaded(lp):
        sums.is_overloaded = True
        return
    site, way, _ = least_physical(net, state, lp.prices.by_control)
    cost, weight = operate(lp, sweeper.changes, np.inf), net.outages.probability[state]
    doubt = np.inf if np.isinf(cost) else weight * (cost - floor)
    sums.cost += np.inf if np.isinf(cost) else weight * cost
    if site != NONE and doubt > sums.doubt[3]:
        sums.doubt = state, site, way, doubt
