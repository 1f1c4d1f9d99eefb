"""One outage state at one base dispatch, (37)-(41): its optimum, its cut and a real operation."""

import numpy as np

from factsplan._basics.arrays import Floats, FloatTable, Signs
from factsplan._compiling.loops import copy_into, dot
from factsplan._compiling.marks import compiled, struct
from factsplan._lp import simplex
from factsplan._lp.piecewise_lp import worst_excess
from factsplan._model.devices.directions import FORWARD, REVERSE
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.kernel.changes import Changes, note_state
from factsplan._solve.kernel.floors import (
    Prices,
    add_gainful_relief,
    cost_per_hour,
    find_prices,
    least_net_costs,
    new_prices,
    settle_buses,
)
from factsplan._solve.kernel.inputs import Units
from factsplan._solve.kernel.limits import (
    add_violated_limits,
    fix_impossible_settings,
    turn_resting_flows,
)
from factsplan._solve.kernel.network_lp import (
    NetworkLp,
    add_dc_lines,
    add_devices,
    follow_directions,
    restart,
)
from factsplan._solve.kernel.units import LOST, add_ramped_units, begin_units

_LEAST_GAIN_PER_HOUR = 0.01
# No shift factor passes 1 unless a reactance is negative. A larger one could only leave an
# operation dearer than it need be.
_MOST_FACTOR = 4


@struct
class OutageLp:
    units: Units
    net: NetworkLp
    prices: Prices
    # How many variables and points all the states share.
    shared: tuple[int, int]
    # Of the last cut, in $/h: its constant, and its slopes in P. Those in delta are the prices'.
    constant: float
    dispatch_slope: Floats
    # By site, of the last operation that was noted: which way its flow runs, or EITHER at rest.
    ways: Signs
    # As `add_ramped_units` has them.
    cost_slopes: FloatTable
    # Room to work in, by unit.
    unit_price: Floats
    least_cost: Floats


@compiled
def new_outage_lp(units: Units, net: NetworkLp, marginal_count: int) -> OutageLp:
    count, prices = len(units.bus), new_prices(net.grid, len(net.hour.placement), marginal_count)
    # fmt: off
    return OutageLp(
        units, net, prices, (0, 0), 0.0, np.zeros(count), np.zeros(len(prices.by_site), np.int8),
        np.zeros((count, 3)), np.zeros(count), np.zeros(count),
    )
    # fmt: on


@compiled
def take_dispatch(outage_lp: OutageLp, base_mw: Floats) -> None:
    """(40) enters as the units' limits, and not as rows."""
    begin_units(outage_lp.net)
    add_ramped_units(outage_lp.net, outage_lp.units, base_mw, outage_lp.cost_slopes)
    end_units(outage_lp)


@compiled
def end_units(outage_lp: OutageLp) -> None:
    add_dc_lines(outage_lp.net)
    outage_lp.shared = outage_lp.net.lp.variable_count, outage_lp.net.lp.point_count


@compiled
def begin_state(outage_lp: OutageLp, state: int) -> None:
    restart(outage_lp.net, state, outage_lp.shared[0], outage_lp.shared[1])
    add_devices(outage_lp.net, state)


@compiled
def solve_state(outage_lp: OutageLp) -> None:
    """Minimises (37), with (39). It leaves the state priced, and measured unless it was cut off."""
    net = outage_lp.net
    while True:
        simplex.solve(net.lp)
        if net.lp.is_cut_off or not add_violated_limits(net):
            find_prices(net, outage_lp.prices, 1.0)
            if not add_gainful_relief(net, outage_lp.prices, 1.0):
                return


@compiled
def solve_for_operation(outage_lp: OutageLp) -> None:
    """As `solve_state`, but it may leave the last prices, unless some bus may want relief."""
    net = outage_lp.net
    simplex.solve(net.lp)
    while not net.lp.is_cut_off and add_violated_limits(net):
        simplex.solve(net.lp)
    total = 0.0
    for row in range(net.lp.row_count):
        total += abs(net.lp.duals[row])
    if _MOST_FACTOR * total > min(net.grid.shedding_cost_per_mwh, net.grid.imbalance_cost_per_mwh):
        solve_state(outage_lp)


@compiled
def is_overloaded(outage_lp: OutageLp) -> bool:
    return (
        not outage_lp.net.lp.is_cut_off
        and worst_excess(outage_lp.net.lp, outage_lp.net.row_item) > TOLERANCE_MW
    )


@compiled
def take_cut(outage_lp: OutageLp, base_mw: Floats) -> float:
    """Gives its value here, in $/h. Call it once for each solve.

    At these prices a unit's least cost is convex in its base output, and its tangent has the slope
    mu, the dual of (40). The sites' prices are those of (41).
    """
    net, prices, price, bus = (
        outage_lp.net,
        outage_lp.prices,
        outage_lp.unit_price,
        outage_lp.units.bus,
    )
    settle_buses(net, prices, 1.0)
    by_control = prices.by_control
    for unit in range(len(bus)):
        price[unit] = by_control[bus[unit]]
    floor = prices.constant + price_units(outage_lp)
    outage_lp.constant = floor - dot(outage_lp.dispatch_slope, base_mw, len(bus))
    return float(floor + dot(prices.by_site, net.hour.placement, len(prices.by_site)))


@compiled
def price_units(outage_lp: OutageLp) -> float:
    """At `unit_price`, their least cost net of their income. It sets `dispatch_slope`."""
    lp, price, slopes = outage_lp.net.lp, outage_lp.unit_price, outage_lp.cost_slopes
    up_cost, down_cost = outage_lp.units.up_cost_per_mwh, outage_lp.units.down_cost_per_mwh
    mu, first = outage_lp.dispatch_slope, lp.first
    for unit in range(len(price)):
        slope = min(max(slopes[unit, 0] - price[unit], -up_cost[unit]), down_cost[unit])
        slope = min(max(slope, slopes[unit, 1] - price[unit]), slopes[unit, 2] - price[unit])
        mu[unit] = 0.0 if first[unit] == LOST else slope
    least_net_costs(lp, len(price), price, outage_lp.least_cost)
    return float(outage_lp.least_cost.sum())


@compiled
def note_operation(outage_lp: OutageLp, changes: Changes) -> None:
    note_state(changes, outage_lp.net, outage_lp.net.state)
    ways, flow_mw, branch = outage_lp.ways, outage_lp.net.flow_mw, outage_lp.net.devices.branch
    for site in range(len(ways)):
        site_mw = flow_mw[branch[site]]
        ways[site] = FORWARD if site_mw > TOLERANCE_MW else REVERSE * (site_mw < -TOLERANCE_MW)


@compiled
def make_physical(outage_lp: OutageLp) -> float:
    """Fixes the direction of each impossible setting. Gives the cost in $/h, or infinity."""
    net = outage_lp.net
    while fix_impossible_settings(net, net.state):
        follow_directions(net)
        solve_for_operation(outage_lp)
    return np.inf if is_overloaded(outage_lp) else cost_per_hour(net, len(outage_lp.units.bus), 1.0)


@compiled
def operate(outage_lp: OutageLp, changes: Changes, to_beat: float) -> float:
    """Make the solution physical, and turn round the flows that rest at zero while that gains.

    Gives the cost in $/h, and notes the operation if that is under `to_beat`.
    """
    net, state = outage_lp.net, outage_lp.net.state
    directions = net.hour.directions[state]
    given, best, is_first = directions.copy(), np.inf, True
    while True:
        cost = make_physical(outage_lp)
        has_gained = cost < best - _LEAST_GAIN_PER_HOUR
        if has_gained and cost < to_beat:
            note_operation(outage_lp, changes)
        best = cost if has_gained else best
        if not (has_gained or is_first) or not turn_resting_flows(net, state, given):
            break
        is_first = False
        follow_directions(net)
        solve_for_operation(outage_lp)
    copy_into(directions, given, len(given))
    return best
