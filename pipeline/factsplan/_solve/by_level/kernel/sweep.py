"""A bundle of a level's outage states, at one base dispatch. Their cuts are summed in one.

The state that loses nothing is solved first, and settles the quiet ones. Any other state starts
from its own last basis, or else from that one's.
"""

import numpy as np

from factsplan._basics.arrays import Floats, Ints, IntTable
from factsplan._compiling.loops import add_multiple
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE
from factsplan._solve.by_level.kernel.quiet import Quiet, add_quiet_cuts, find_quiet
from factsplan._solve.kernel.changes import Changes, forget_states, list_state
from factsplan._solve.kernel.limits import least_physical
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
    quiet: Quiet
    changes: Changes
    sums: SweepSums
    # Those whose directions its hour may still have.
    nodes: IntTable


@compiled
def no_sums(cut_length: int) -> SweepSums:
    return SweepSums(np.zeros(cut_length), 0.0, 0.0, False, (NONE, NONE, 0, 0.0))


@compiled
def sweep(
    sweeper: Sweeper, states: Ints, starts: Starts, is_whole: bool, quiet_gap_per_hour: float
) -> None:
    """At the base dispatch of its `changes`. The last slot of `starts` is the intact state's.

    A quiet state may cost `quiet_gap_per_hour` more than its floor. If that is NaN, none is quiet.
    """
    lp, net, changes, quiet = sweeper.lp, sweeper.lp.net, sweeper.changes, sweeper.quiet
    net.idling_per_hour = 0.0 if np.isnan(quiet_gap_per_hour) else quiet_gap_per_hour
    take_dispatch(lp, changes.base_mw)
    forget_states(changes)
    sweeper.sums, intact = no_sums(len(sweeper.sums.cut)), len(states)
    begin_state(lp, len(net.outages.outage) - 1)
    take_start(starts, intact, net, 1.0)
    solve_state(lp)
    keep_start(starts, intact, net)
    has_quiet = not np.isnan(quiet_gap_per_hour) and find_quiet(
        quiet, lp, changes, states, quiet_gap_per_hour, is_whole
    )
    if has_quiet:
        sums = sweeper.sums
        weight, sums.floor = add_quiet_cuts(
            quiet, lp, changes.base_mw, states, quiet_gap_per_hour, sums.cut
        )
        sums.cost = weight * quiet.cost if is_whole else 0.0
    for slot, state in enumerate(states):
        if not (has_quiet and quiet.is_quiet[slot]):
            curves = lose_units(net, state)
            list_state(changes, state)
            begin_state(lp, state)
            take_start(starts, slot if starts.tight_count[slot] else intact, net, 1.0)
            solve_state(lp)
            keep_start(starts, slot, net)
            floor = _add_cut(sweeper, net.outages.probability[state])
            if is_whole:
                _operate(sweeper, floor)
            restore_units(net.lp, curves)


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
