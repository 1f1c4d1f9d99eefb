"""The LP of one state, with only the limits and the shedding that it has been found to need.

A base state's LP also holds the short-term states that restrict it. Each has its own u for the
devices that act at once. A row is an `item` of a state: a quantity's limits, or one of three rows
for a site. With f its flow, those are `u - mid * f`, which is its hull, and `u - low * f` and
`u - high * f`, whose signs its direction fixes.
"""

import numpy as np

from factsplan._basics.arrays import Floats, Ints, IntTable
from factsplan._compiling.loops import grown
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import (
    NONE,
    PiecewiseLp,
    add_row,
    add_variable,
    extend,
    keep_first,
    new_lp,
    set_limits,
)
from factsplan._model.devices.directions import EITHER, FORWARD, REVERSE
from factsplan._solve.kernel.inputs import Devices, Grid, Hour, Outages
from factsplan._solve.kernel.power_flow import factors_of, shares_of

SHARED = -1
HULL, LOW, HIGH = range(3)
# No bus needs so much, and a variable must end somewhere.
_MOST_IMBALANCE_MW = 1e7
# So that a device which gains nothing does nothing. It is in no bound and no total.
_LEAST_SETTING_COST_PER_MWH, _MOST_SETTING_COST_PER_MWH = 1e-7, 0.5


@struct
class NetworkLp:
    grid: Grid
    devices: Devices
    outages: Outages
    hour: Hour
    lp: PiecewiseLp
    state: int
    # By variable: its control or NONE, and the one state that it acts in, or SHARED.
    control: Ints
    acts_in: Ints
    # By row. The item of a row that is none of the network's is negative.
    row_state: Ints
    row_item: Ints
    # Variables, or NONE: by state and site, and by bus.
    u: IntTable
    relief: Ints
    # The shared controls when last read. Unless they are stale, the intact grid's quantities with
    # those alone.
    control_mw: Floats
    is_stale: bool
    intact_mw: Floats
    # The same, when the power flow was last solved for this level. Most states differ little.
    has_anchor: bool
    anchor_control_mw: Floats
    anchor_mw: Floats
    # By which the row of a quantity stays inside its limits. It is 0 wherever a floor is taken.
    margin_mw: float
    # In $/h: devices stay idle that would together gain less. That keeps the LP small.
    idling_per_hour: float
    # The quantities in the state that was last measured.
    flow_mw: Floats
    # Room to work in, by control or by opened branch.
    scratch: Floats


@compiled
def new_network_lp(grid: Grid, devices: Devices, outages: Outages, hour: Hour) -> NetworkLp:
    quantities, controls = len(grid.is_balance), grid.kept_factors.shape[1]
    none, u = np.zeros(0, np.int64), np.full(hour.directions.shape, NONE)
    # fmt: off
    return NetworkLp(
        grid, devices, outages, hour, new_lp(), 0, none, none, none, none, u,
        np.full(grid.bus_count, NONE), np.zeros(controls), True, np.zeros(quantities),
        False, np.zeros(controls), np.zeros(quantities), 0.0, 0.0, np.zeros(quantities),
        np.zeros(max(controls, quantities)),
    )
    # fmt: on


@compiled
def restart(net: NetworkLp, state: int, variable_count: int, point_count: int) -> None:
    """Keep only the first variables, which are neither relief nor any u.

    With none, the level may be another.
    """
    forget_variables(net, variable_count)
    keep_first(net.lp, variable_count, point_count)
    net.state, net.is_stale = state, True
    net.has_anchor &= variable_count > 0


@compiled
def forget_variables(net: NetworkLp, variable_count: int) -> None:
    """All after the first few, which are about to be dropped."""
    control, acts_in, buses = net.control, net.acts_in, net.grid.bus_count
    sites, row_of = len(net.hour.placement), net.lp.row_of
    for variable in range(variable_count, net.lp.variable_count):
        if row_of[variable] == NONE and 0 <= control[variable] < buses:
            net.relief[control[variable]] = NONE
        elif row_of[variable] == NONE and buses <= control[variable] < buses + sites:
            state = net.state if acts_in[variable] == SHARED else acts_in[variable]
            net.u[state, control[variable] - buses] = NONE


@compiled
def add_control(net: NetworkLp, control: int, acts_in: int, start_mw: float, cost: float) -> int:
    lp = net.lp
    variable = add_variable(lp, start_mw, cost)
    _describe(net, variable, control, acts_in)
    for row in range(lp.row_count):
        state, item = net.row_state[row], net.row_item[row]
        if item >= 0 and acts_in in (SHARED, state):
            quantity, weight, site = parts_of(net, item)
            entry = weight * _factor(net, state, quantity, control)
            lp.entries[row, variable] = entry + (
                site != NONE and control == net.grid.bus_count + site
            )
    return variable


@compiled
def add_dc_lines(net: NetworkLp) -> None:
    grid = net.grid
    first = grid.bus_count + len(net.hour.placement)
    for line in range(len(grid.dc_min_mw)):
        add_control(net, first + line, SHARED, grid.dc_min_mw[line], 0.0)
        extend(net.lp, grid.dc_max_mw[line], 0.0)


@compiled
def add_devices(net: NetworkLp, state: int) -> None:
    """Give the state whichever u it lacks."""
    hour, devices, is_out = (
        net.hour,
        net.devices,
        net.outages.site_is_out[net.outages.outage[state]],
    )
    for site in hour.active:
        is_instant = devices.is_instant[site]
        if net.u[state, site] == NONE and not is_out[site] and (is_instant or state == net.state):
            lowest_mw, highest_mw = _u_range_mw(net, state, site)
            control, acts_in = net.grid.bus_count + site, state if is_instant else SHARED
            net.u[state, site] = add_control(net, control, acts_in, lowest_mw, 0.0)
            cost = net.idling_per_hour / (len(hour.active) * max(highest_mw, -lowest_mw, 1.0))
            cost = min(max(cost, _LEAST_SETTING_COST_PER_MWH), _MOST_SETTING_COST_PER_MWH)
            extend(net.lp, 0.0, -cost)
            extend(net.lp, highest_mw, cost)


@compiled
def _u_range_mw(net: NetworkLp, state: int, site: int) -> tuple[float, float]:
    """A whole device's direction may yet change, and is left to its rows."""
    devices, delta = net.devices, net.hour.placement[site]
    low, high = min(devices.min_compensation[site], 0.0), max(devices.max_compensation[site], 0.0)
    way = net.hour.directions[state, site] if delta < 1 else EITHER
    below = -low if way == FORWARD else high if way == REVERSE else max(-low, high)
    above = high if way == FORWARD else -low if way == REVERSE else max(-low, high)
    most_mw, push_mw = capacity_mw(net, state, site), devices.push_mw[site]
    return -delta * (below * most_mw + push_mw), delta * (above * most_mw + push_mw)


@compiled
def add_relief(net: NetworkLp, bus: int, weight: float) -> None:
    """Shedding, (33). After an outage, the slacks of (38) lie on either side of it."""
    grid, load_mw = net.grid, max(net.hour.load_mw[bus], 0.0)
    slack_mw = _MOST_IMBALANCE_MW * (net.state != 0)
    slack_cost = grid.imbalance_cost_per_mwh
    net.relief[bus] = add_control(net, bus, SHARED, -slack_mw, slack_mw * slack_cost)
    extend(net.lp, 0.0, -slack_cost)
    if net.state == 0 or grid.shedding_cost_per_mwh < slack_cost:
        extend(net.lp, load_mw, weight * grid.shedding_cost_per_mwh)
    extend(net.lp, slack_mw, slack_cost)


@compiled
def add_limit(net: NetworkLp, state: int, item: int) -> int:
    add_devices(net, state)
    lp, outages, grid = net.lp, net.outages, net.grid
    quantity, weight, site = parts_of(net, item)
    count, entries, control, acts_in = lp.variable_count, lp.new_row, net.control, net.acts_in
    entries[:count] = 0
    outage = outages.outage[state]
    for place in range(outages.opened_start[outage] - 1, outages.opened_start[outage + 1]):
        source, share = quantity, weight
        if place >= outages.opened_start[outage]:
            source = outages.opened[place]
            share = weight * shares_of(grid, outages, place)[quantity]
        factors = factors_of(grid, source)
        for variable in range(count):
            if control[variable] != NONE and acts_in[variable] in (SHARED, state):
                entries[variable] += share * factors[control[variable]]
    if site != NONE:
        entries[net.u[state, site]] += 1
    lower_mw, upper_mw = row_limits_mw(net, state, item)
    return add_given_row(net, state, item, lower_mw, upper_mw, net.hour.penalty_per_mwh)


@compiled
def add_given_row(
    net: NetworkLp, state: int, item: int, lower: float, upper: float, penalty: float
) -> int:
    row = add_row(net.lp, lower, upper, penalty)
    _describe(net, net.lp.slack[row], NONE, SHARED)
    if row >= len(net.row_state):
        net.row_state, net.row_item = grown(net.row_state, row + 1), grown(net.row_item, row + 1)
    net.row_state[row], net.row_item[row] = state, item
    return row


@compiled
def follow_directions(net: NetworkLp) -> None:
    """After the hour's directions have changed."""
    _renew_limits(net, len(net.flow_mw))


@compiled
def set_margin(net: NetworkLp, margin_mw: float) -> None:
    net.margin_mw = margin_mw
    _renew_limits(net, 0)


@compiled
def _renew_limits(net: NetworkLp, first_item: int) -> None:
    for row in range(net.lp.row_count):
        if net.row_item[row] >= first_item:
            lower_mw, upper_mw = row_limits_mw(net, net.row_state[row], net.row_item[row])
            set_limits(net.lp, row, lower_mw, upper_mw)


@compiled
def parts_of(net: NetworkLp, item: int) -> tuple[int, float, int]:
    """A row is `weight * quantity`, plus the u of the site if that is not NONE."""
    if item < len(net.flow_mw):
        return item, 1.0, NONE
    site, kind = divmod(item - len(net.flow_mw), 3)
    low, high = net.devices.min_compensation[site], net.devices.max_compensation[site]
    return net.devices.branch[site], -((low + high) / 2, low, high)[kind], site


@compiled
def capacity_mw(net: NetworkLp, state: int, site: int) -> float:
    return float(net.hour.upper_mw[net.outages.limits[state], net.devices.branch[site]])


@compiled
def plain_limits_mw(net: NetworkLp, state: int, quantity: int) -> tuple[float, float]:
    """With no new device."""
    outages = net.outages
    outage, limits = outages.outage[state], outages.limits[state]
    for place in range(outages.exception_start[outage], outages.exception_start[outage + 1]):
        if outages.exception[place] == quantity:
            return -outages.exception_mw[place], outages.exception_mw[place]
    return net.hour.lower_mw[limits, quantity], net.hour.upper_mw[limits, quantity]


@compiled
def item_limits_mw(net: NetworkLp, state: int, item: int) -> tuple[float, float]:
    hour = net.hour
    if item < len(net.flow_mw):
        lower_mw, upper_mw = plain_limits_mw(net, state, item)
        return lower_mw * hour.widening[item], upper_mw * hour.widening[item]
    site, kind = divmod(item - len(net.flow_mw), 3)
    low, high = net.devices.min_compensation[site], net.devices.max_compensation[site]
    delta, most_mw = hour.placement[site], capacity_mw(net, state, site)
    # The range of the flow that the line carries beside this device's share.
    idle_mw = (hour.widening[net.devices.branch[site]] - delta) * most_mw
    if kind == HULL:
        off_mw = ((high - low) * delta * most_mw + abs(low + high) * idle_mw) / 2
        return -off_mw, off_mw
    sign = hour.directions[state, site] * (1 if kind == LOW else -1)
    off_mw = abs(low if kind == LOW else high) * idle_mw
    return (-off_mw if sign > 0 else -np.inf), (off_mw if sign < 0 else np.inf)


@compiled
def row_limits_mw(net: NetworkLp, state: int, item: int) -> tuple[float, float]:
    lower_mw, upper_mw = item_limits_mw(net, state, item)
    quantity, weight, _ = parts_of(net, item)
    at_rest_mw = weight * rest_mw(net, state, quantity)
    margin_mw = min(net.margin_mw, (upper_mw - lower_mw) / 4) if item < len(net.flow_mw) else 0.0
    return lower_mw + margin_mw - at_rest_mw, upper_mw - margin_mw - at_rest_mw


@compiled
def rest_mw(net: NetworkLp, state: int, quantity: int) -> float:
    outages, intact_mw, outage = net.outages, net.hour.rest_mw, net.outages.outage[state]
    total_mw = float(intact_mw[quantity])
    for place in range(outages.opened_start[outage], outages.opened_start[outage + 1]):
        share = shares_of(net.grid, outages, place)[quantity]
        total_mw += share * intact_mw[outages.opened[place]]
    return total_mw


@compiled
def _factor(net: NetworkLp, state: int, quantity: int, control: int) -> float:
    outages, grid, outage = net.outages, net.grid, net.outages.outage[state]
    total = float(factors_of(grid, quantity)[control])
    for place in range(outages.opened_start[outage], outages.opened_start[outage + 1]):
        share = shares_of(grid, outages, place)[quantity]
        total += share * factors_of(grid, outages.opened[place])[control]
    return total


@compiled
def _describe(net: NetworkLp, variable: int, control: int, acts_in: int) -> None:
    if variable >= len(net.control):
        net.control, net.acts_in = (
            grown(net.control, variable + 1),
            grown(net.acts_in, variable + 1),
        )
    net.control[variable], net.acts_in[variable] = control, acts_in
