"""Every outage state of a level, at one base dispatch. Their cuts are summed in one.

The state that loses nothing is solved first. Where no line limits that, it also settles each outage
that overloads nothing. Any other state starts from its own last basis, or else from that one's.
"""

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._compiling.loops import add_multiple
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE
from factsplan._solve.kernel.changes import Changes, note_state
from factsplan._solve.kernel.floors import cost_per_hour
from factsplan._solve.kernel.inputs import Units
from factsplan._solve.kernel.limits import least_physical, measure, u_mw, worst_violation
from factsplan._solve.kernel.network_lp import NetworkLp
from factsplan._solve.kernel.outage_lp import (
    OutageLp,
    begin_state,
    is_overloaded,
    new_outage_lp,
    operate,
    solve_state,
    take_cut,
    take_dispatch,
)
from factsplan._solve.kernel.starts import Starts, keep_start, take_start
from factsplan._solve.kernel.units import lose_units, restore_units


@struct
class Sweeper:
    lp: OutageLp
    # By state.
    starts: Starts
    # The constant, then the slopes in P and in delta, then any marginals, each weighted by the
    # states' probabilities.
    cut: Floats
    # In $/h, and weighted: what the cut says at this dispatch, and what the operations cost.
    floor: float
    cost: float
    is_overloaded: bool
    # The state, site and direction where fixing one would raise the floor most, and by how much.
    doubt: tuple[int, int, int, float]


@compiled
def new_sweeper(units: Units, net: NetworkLp, starts: Starts, marginal_count: int) -> Sweeper:
    cut = np.zeros(1 + len(units.bus) + len(net.hour.placement) + marginal_count)
    lp = new_outage_lp(units, net, marginal_count)
    return Sweeper(lp, starts, cut, 0.0, 0.0, False, (NONE, NONE, 0, 0.0))


@compiled
def sweep(sweeper: Sweeper, changes: Changes, is_whole: bool, takes_all: bool) -> None:
    """At the base dispatch of `changes`. Only with `takes_all` are outages of no weight solved."""
    lp, net, starts = sweeper.lp, sweeper.lp.net, sweeper.starts
    intact, probability = len(net.outages.outage) - 1, net.outages.probability
    take_dispatch(lp, changes.base_mw)
    sweeper.cut[:] = sweeper.floor = sweeper.cost = 0
    sweeper.is_overloaded, sweeper.doubt = False, (NONE, NONE, 0, 0.0)
    begin_state(lp, intact)
    take_start(starts, intact, net, 1.0)
    solve_state(lp)
    keep_start(starts, intact, net)
    is_settled = _settle_unharmed(sweeper, changes, takes_all)
    for state in range(1, len(probability)):
        if not is_settled[state] and (probability[state] > 0 or takes_all):
            curves = lose_units(net, state)
            begin_state(lp, state)
            take_start(starts, state if starts.tight_count[state] else intact, net, 1.0)
            solve_state(lp)
            keep_start(starts, state, net)
            floor = _add_cut(sweeper, changes.base_mw, probability[state])
            if is_whole:
                _operate(sweeper, changes, floor)
            restore_units(net.lp, curves)


@compiled
def _settle_unharmed(sweeper: Sweeper, changes: Changes, takes_all: bool) -> Bools:
    """The outages after which the operation just found, with every device idle, is still best."""
    net, outages = sweeper.lp.net, sweeper.lp.net.outages
    is_settled, weight = np.zeros(len(outages.probability), np.bool_), 0.0
    if sweeper.lp.prices.is_congested or is_overloaded(sweeper.lp):
        return is_settled
    for site in net.hour.active:
        low, high = net.devices.min_compensation[site], net.devices.max_compensation[site]
        if u_mw(net, net.state, site) != 0 or low > 0 or high < 0:
            return is_settled
    note_state(changes, net, net.state)
    for state in range(1, len(is_settled)):
        keeps_units = outages.lost_start[state] == outages.lost_start[state + 1]
        if keeps_units and (outages.probability[state] > 0 or takes_all):
            measure(net, state)
            if worst_violation(net, state)[0] == NONE:
                is_settled[state] = True
                weight += outages.probability[state]
                changes.start[state], changes.end[state] = changes.start[-1], changes.end[-1]
    sweeper.cost += weight * cost_per_hour(net, len(sweeper.lp.units.bus), 1.0)
    _add_cut(sweeper, changes.base_mw, weight)
    return is_settled


@compiled
def _add_cut(sweeper: Sweeper, base_mw: Floats, weight: float) -> float:
    """Adds the state's cut to the sum, and gives its value here."""
    lp, prices, cut = sweeper.lp, sweeper.lp.prices, sweeper.cut
    floor, count, sites = take_cut(lp, base_mw), len(lp.dispatch_slope), len(prices.by_site)
    cut[0] += weight * lp.constant
    add_multiple(cut[1:], weight, lp.dispatch_slope, count)
    add_multiple(cut[1 + count :], weight, prices.by_site, sites)
    add_multiple(cut[1 + count + sites :], weight, prices.marginals, len(prices.marginals))
    sweeper.floor += weight * floor
    return floor


@compiled
def _operate(sweeper: Sweeper, changes: Changes, floor: float) -> None:
    lp, net, state = sweeper.lp, sweeper.lp.net, sweeper.lp.net.state
    if is_overloaded(lp):
        sweeper.is_overloaded = True
        return
    site, way, _ = least_physical(net, state, lp.prices.by_control)
    cost, weight = operate(lp, changes, np.inf), net.outages.probability[state]
    doubt = np.inf if np.isinf(cost) else weight * (cost - floor)
    sweeper.cost += np.inf if np.isinf(cost) else weight * cost
    if site != NONE and doubt > sweeper.doubt[3]:
        sweeper.doubt = state, site, way, doubt
