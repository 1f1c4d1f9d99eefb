"""Every outage state of a level, (37)-(41), at one base dispatch. Their cuts are summed in one.

The state that loses nothing is solved first. Where no line limits that, it also settles each outage
that overloads nothing. Any other state starts from its own last basis, or else from that one's.
"""

import numpy as np

from factsplan._arrays import Bools, Floats
from factsplan._lp import simplex
from factsplan._lp.compiling import add_multiple, compiled, copy_into, dot, struct
from factsplan._lp.piecewise_lp import NONE, PiecewiseLp, add_variable, extend, worst_excess
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.year.kernel.changes import Changes, note_state
from factsplan._solve.year.kernel.floors import (
    Prices,
    add_gainful_relief,
    cost_per_hour,
    find_prices,
    least_net_costs,
    new_prices,
    settle_buses,
)
from factsplan._solve.year.kernel.inputs import Units
from factsplan._solve.year.kernel.limits import (
    add_violated_limits,
    fix_impossible_settings,
    least_physical,
    measure,
    turn_resting_flows,
    u_mw,
    worst_violation,
)
from factsplan._solve.year.kernel.network_lp import (
    SHARED,
    NetworkLp,
    add_control,
    add_dc_lines,
    add_devices,
    follow_directions,
    restart,
)
from factsplan._solve.year.kernel.starts import Starts, keep_start, take_start

_LEAST_GAIN_PER_HOUR = 0.01


@struct
class Sweeper:
    units: Units
    net: NetworkLp
    prices: Prices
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
    # By unit: its cost's slope at the base output, and at each end of its ramp.
    slope_at: Floats
    slope_below: Floats
    slope_above: Floats
    # Room to work in, by unit.
    unit_price: Floats
    least_cost: Floats


@compiled
def new_sweeper(units: Units, net: NetworkLp, starts: Starts, marginal_count: int) -> Sweeper:
    count, sites = len(units.bus), len(net.hour.placement)
    width, prices = 1 + count + sites + marginal_count, new_prices(net.grid, sites, marginal_count)
    # fmt: off
    return Sweeper(
        units, net, prices, starts, np.zeros(width), 0.0, 0.0, False, (NONE, NONE, 0, 0.0),
        np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count),
    )
    # fmt: on


@compiled
def add_unit(net: NetworkLp, units: Units, unit: int, start_mw: float, weight: float) -> None:
    cost, slopes, intercepts = -np.inf, units.slope_per_mwh, units.intercept_per_hour
    for line in range(slopes.shape[1]):
        cost = max(cost, slopes[unit, line] * start_mw + intercepts[unit, line])
    add_control(net, units.bus[unit], SHARED, start_mw, weight * cost)


@compiled
def extend_unit(
    lp: PiecewiseLp, units: Units, unit: int, end_mw: float, weight: float, extra: float
) -> None:
    ends_mw, slopes = units.ends_mw, units.slope_per_mwh
    for line in range(slopes.shape[1]):
        extend(lp, min(ends_mw[unit, line], end_mw), weight * slopes[unit, line] + extra)
        if ends_mw[unit, line] >= end_mw:
            break


@compiled
def sweep(sweeper: Sweeper, changes: Changes, is_whole: bool, takes_all: bool) -> None:
    """At the base dispatch of `changes`. Only with `takes_all` are outages of no weight solved."""
    net, outages, starts = sweeper.net, sweeper.net.outages, sweeper.starts
    lp, intact, probability = net.lp, len(outages.outage) - 1, outages.probability
    _add_units(sweeper, changes.base_mw)
    shared = lp.variable_count, lp.point_count
    sweeper.cut[:] = sweeper.floor = sweeper.cost = 0
    sweeper.is_overloaded, sweeper.doubt = False, (NONE, NONE, 0, 0.0)
    _begin(net, intact, shared)
    take_start(starts, net, intact, 1.0)
    _solve(sweeper)
    keep_start(starts, net)
    is_settled = _settle_unharmed(sweeper, changes, takes_all)
    for state in range(1, len(probability)):
        if not is_settled[state] and (probability[state] > 0 or takes_all):
            curves = _lose_units(net, state)
            _begin(net, state, shared)
            take_start(starts, net, state if starts.tight_count[state] else intact, 1.0)
            _solve(sweeper)
            keep_start(starts, net)
            floor = _take_cut(sweeper, changes.base_mw, probability[state])
            if is_whole:
                _operate(sweeper, changes, floor)
            for unit, first, last in curves:
                lp.first[unit], lp.last[unit], lp.place[unit] = first, last, first


@compiled
def _add_units(sweeper: Sweeper, base_mw: Floats) -> None:
    """(27) and (29)-(32). The first point of all is kept for the units that are lost."""
    net, units, hour = sweeper.net, sweeper.units, sweeper.net.hour
    restart(net, 0, 0, 0)
    add_variable(net.lp, 0.0, 0.0)
    net.lp.variable_count = 0
    for unit in range(len(units.bus)):
        own_mw, low_mw, high_mw = base_mw[unit], hour.min_output_mw[unit], hour.max_output_mw[unit]
        bottom_mw, top_mw = own_mw - units.ramp_down_mw[unit], own_mw + units.ramp_up_mw[unit]
        add_unit(net, units, unit, max(bottom_mw, low_mw), 1.0)
        down_cost = units.down_cost_per_mwh[unit]
        net.lp.heights[net.lp.point_count - 1] += down_cost * (own_mw - max(bottom_mw, low_mw))
        extend_unit(net.lp, units, unit, own_mw, 1.0, -down_cost)
        extend_unit(net.lp, units, unit, min(top_mw, high_mw), 1.0, units.up_cost_per_mwh[unit])
        left, right = _slopes_at(units, unit, own_mw)
        inner = (right if own_mw <= low_mw else left) + (left if own_mw >= high_mw else right)
        sweeper.slope_at[unit] = inner / 2
        below, above = _slopes_at(units, unit, bottom_mw)[0], _slopes_at(units, unit, top_mw)[1]
        sweeper.slope_below[unit] = below if bottom_mw > low_mw else -np.inf
        sweeper.slope_above[unit] = above if top_mw < high_mw else np.inf
    add_dc_lines(net)


@compiled
def _slopes_at(units: Units, unit: int, output_mw: float) -> tuple[float, float]:
    ends_mw, left = units.ends_mw, 0
    while ends_mw[unit, left] < output_mw:
        left += 1
    right = left
    while ends_mw[unit, right] <= output_mw:
        right += 1
    return units.slope_per_mwh[unit, left], units.slope_per_mwh[unit, right]


@compiled
def _lose_units(net: NetworkLp, state: int) -> list[tuple[int, int, int]]:
    """Fixes each at nothing, and gives what its curve was."""
    lp, outages, curves = net.lp, net.outages, []
    for place in range(outages.lost_start[state], outages.lost_start[state + 1]):
        unit = outages.lost_unit[place]
        curves.append((unit, lp.first[unit], lp.last[unit]))
        lp.first[unit] = lp.last[unit] = lp.place[unit] = 0
    return curves


@compiled
def _begin(net: NetworkLp, state: int, shared: tuple[int, int]) -> None:
    restart(net, state, shared[0], shared[1])
    add_devices(net, state)


@compiled
def _solve(sweeper: Sweeper) -> None:
    """It leaves the state measured."""
    net = sweeper.net
    while True:
        simplex.solve(net.lp)
        if not add_violated_limits(net):
            find_prices(net, sweeper.prices, 1.0)
            if not add_gainful_relief(net, sweeper.prices, 1.0):
                return


@compiled
def _settle_unharmed(sweeper: Sweeper, changes: Changes, takes_all: bool) -> Bools:
    """The outages after which the operation just found, with every device idle, is still best."""
    net, outages = sweeper.net, sweeper.net.outages
    is_settled, weight = np.zeros(len(outages.probability), np.bool_), 0.0
    if sweeper.prices.is_congested or worst_excess(net.lp, net.row_item) > TOLERANCE_MW:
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
    sweeper.cost += weight * cost_per_hour(net, len(sweeper.units.bus), 1.0)
    _take_cut(sweeper, changes.base_mw, weight)
    return is_settled


@compiled
def _take_cut(sweeper: Sweeper, base_mw: Floats, weight: float) -> float:
    """Adds the state's cut to the sum, and gives its value here.

    At these prices a unit's least cost is convex in its base output, and the slope is its tangent.
    """
    net, prices, units, cut = sweeper.net, sweeper.prices, sweeper.units, sweeper.cut
    settle_buses(net, prices, 1.0)
    count, price, least, by_control = (
        len(units.bus),
        sweeper.unit_price,
        sweeper.least_cost,
        prices.by_control,
    )
    bus, up_cost, down_cost, first = (
        units.bus,
        units.up_cost_per_mwh,
        units.down_cost_per_mwh,
        net.lp.first,
    )
    slope_at, below, above = sweeper.slope_at, sweeper.slope_below, sweeper.slope_above
    for unit in range(count):
        price[unit] = by_control[bus[unit]]
    least_net_costs(net.lp, count, price, least)
    constant = floor = prices.constant
    for unit in range(count):
        if first[unit] != 0:
            slope = min(max(slope_at[unit] - price[unit], -up_cost[unit]), down_cost[unit])
            slope = min(max(slope, below[unit] - price[unit]), above[unit] - price[unit])
            cut[1 + unit] += weight * slope
            constant += least[unit] - slope * base_mw[unit]
            floor += least[unit]
    sites = len(prices.by_site)
    cut[0] += weight * constant
    add_multiple(cut[1 + count :], weight, prices.by_site, sites)
    add_multiple(cut[1 + count + sites :], weight, prices.marginals, len(prices.marginals))
    floor += dot(prices.by_site, net.hour.placement, sites)
    sweeper.floor += weight * floor
    return floor


@compiled
def _operate(sweeper: Sweeper, changes: Changes, floor: float) -> None:
    """Find a physical operation, and turn round the flows that rest at zero while that gains."""
    net, state = sweeper.net, sweeper.net.state
    directions, weight = net.hour.directions[state], net.outages.probability[state]
    if worst_excess(net.lp, net.row_item) > TOLERANCE_MW:
        sweeper.is_overloaded = True
        return
    site, way, _ = least_physical(net, state, sweeper.prices.by_control)
    given = directions if site == NONE else directions.copy()
    cost = _physical_cost(sweeper)
    note_state(changes, net, state)
    while site != NONE and turn_resting_flows(net, state, given):
        follow_directions(net)
        _solve(sweeper)
        turned_cost = _physical_cost(sweeper)
        if not turned_cost < cost - _LEAST_GAIN_PER_HOUR:
            break
        cost = turned_cost
        note_state(changes, net, state)
    copy_into(directions, given, len(given))
    doubt = np.inf if np.isinf(cost) else weight * (cost - floor)
    sweeper.cost += np.inf if np.isinf(cost) else weight * cost
    if site != NONE and doubt > sweeper.doubt[3]:
        sweeper.doubt = state, site, way, doubt


@compiled
def _physical_cost(sweeper: Sweeper) -> float:
    """Fix the direction of each impossible setting as its flow runs, until none is left."""
    net = sweeper.net
    while fix_impossible_settings(net, net.state):
        follow_directions(net)
        _solve(sweeper)
    has_failed = worst_excess(net.lp, net.row_item) > TOLERANCE_MW
    return np.inf if has_failed else cost_per_hour(net, len(sweeper.units.bus), 1.0)
