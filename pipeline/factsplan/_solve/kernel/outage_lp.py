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
def take_dispatch(own: OutageLp, base_mw: Floats) -> None:
    """(40) enters as the units' limits, and not as rows."""
    begin_units(own.net)
    add_ramped_units(own.net, own.units, base_mw, own.cost_slopes)
    end_units(own)


@compiled
def end_units(own: OutageLp) -> None:
    add_dc_lines(own.net)
    own.shared = own.net.lp.variable_count, own.net.lp.point_count


@compiled
def begin_state(own: OutageLp, state: int) -> None:
    restart(own.net, state, own.shared[0], own.shared[1])
    add_devices(own.net, state)


@compiled
def solve_state(own: OutageLp) -> None:
    """Minimises (37), with (39). It leaves the state priced, and measured unless it was cut off."""
    net = own.net
    while True:
        simplex.solve(net.lp)
        if net.lp.is_cut_off or not add_violated_limits(net):
            find_prices(net, own.prices, 1.0)
            if not add_gainful_relief(net, own.prices, 1.0):
                return


@compiled
def is_overloaded(own: OutageLp) -> bool:
    return not own.net.lp.is_cut_off and worst_excess(own.net.lp, own.net.row_item) > TOLERANCE_MW


@compiled
def take_cut(own: OutageLp, base_mw: Floats) -> float:
    """Gives its value here, in $/h. Call it once for each solve.

    At these prices a unit's least cost is convex in its base output, and its tangent has the slope
    mu, the dual of (40). The sites' prices are those of (41).
    """
    net, prices, units, price = own.net, own.prices, own.units, own.unit_price
    settle_buses(net, prices, 1.0)
    by_control, bus, slopes, first = prices.by_control, units.bus, own.cost_slopes, net.lp.first
    up_cost, down_cost, mu = units.up_cost_per_mwh, units.down_cost_per_mwh, own.dispatch_slope
    for unit in range(len(bus)):
        price[unit] = by_control[bus[unit]]
        slope = min(max(slopes[unit, 0] - price[unit], -up_cost[unit]), down_cost[unit])
        slope = min(max(slope, slopes[unit, 1] - price[unit]), slopes[unit, 2] - price[unit])
        mu[unit] = 0.0 if first[unit] == LOST else slope
    least_net_costs(net.lp, len(bus), price, own.least_cost)
    floor = prices.constant + own.least_cost.sum()
    own.constant = floor - dot(mu, base_mw, len(mu))
    return float(floor + dot(prices.by_site, net.hour.placement, len(prices.by_site)))


@compiled
def note_operation(own: OutageLp, changes: Changes) -> None:
    note_state(changes, own.net, own.net.state)
    ways, flow_mw, branch = own.ways, own.net.flow_mw, own.net.devices.branch
    for site in range(len(ways)):
        own_mw = flow_mw[branch[site]]
        ways[site] = FORWARD if own_mw > TOLERANCE_MW else REVERSE * (own_mw < -TOLERANCE_MW)


@compiled
def operate(own: OutageLp, changes: Changes, to_beat: float) -> float:
    """Make the solution physical, and turn round the flows that rest at zero while that gains.

    Gives the cost in $/h, and notes the operation if that is under `to_beat`.
    """
    net, state = own.net, own.net.state
    directions = net.hour.directions[state]
    given, best, is_first = directions.copy(), np.inf, True
    while True:
        while fix_impossible_settings(net, state):
            follow_directions(net)
            solve_state(own)
        cost = np.inf if is_overloaded(own) else cost_per_hour(net, len(own.units.bus), 1.0)
        has_gained = cost < best - _LEAST_GAIN_PER_HOUR
        if has_gained and cost < to_beat:
            note_operation(own, changes)
        best = cost if has_gained else best
        if not (has_gained or is_first) or not turn_resting_flows(net, state, given):
            break
        is_first = False
        follow_directions(net)
        solve_state(own)
    copy_into(directions, given, len(given))
    return best
