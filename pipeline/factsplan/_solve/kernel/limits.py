"""Adds the limits that a solution breaks, and finds the settings that no device could have."""

from factsplan._basics.arrays import Floats, Signs
from factsplan._compiling.marks import compiled
from factsplan._lp.piecewise_lp import NONE
from factsplan._model.devices.directions import FORWARD, REVERSE
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.kernel.measuring import measure, measure_sites, read_controls, u_mw
from factsplan._solve.kernel.network_lp import (
    NetworkLp,
    add_limit,
    item_limits_mw,
    parts_of,
)

# Enough to save most rounds. More would mostly be relieved by these.
LIMITS_PER_ROUND = 4
_QUANTITIES_PER_LOOK = 64
# Among settings that have no price, the one that is furthest off is branched on.
_LEAST_PRICE_PER_MWH = 1e-3


@compiled
def worst_violation(net: NetworkLp, state: int) -> tuple[int, float]:
    """After `measure`: the item furthest past its limits that has no row, or NONE, and how far."""
    hour, outages, flow_mw = net.hour, net.outages, net.flow_mw
    limits, outage, widening = outages.limits[state], outages.outage[state], hour.widening
    lower_mw, upper_mw, worst = hour.lower_mw[limits], hour.upper_mw[limits], (NONE, TOLERANCE_MW)
    for start in range(0, len(flow_mw), _QUANTITIES_PER_LOOK):
        end = min(start + _QUANTITIES_PER_LOOK, len(flow_mw))
        if _is_any_outside(
            flow_mw[start:end], lower_mw[start:end], upper_mw[start:end], widening[start:end]
        ):
            for quantity in range(start, end):
                measured_mw, width = flow_mw[quantity], widening[quantity]
                low_mw, high_mw = lower_mw[quantity] * width, upper_mw[quantity] * width
                if max(low_mw - measured_mw, measured_mw - high_mw) > worst[1]:
                    worst = _worse(net, state, quantity, measured_mw, worst)
    for place in range(outages.exception_start[outage], outages.exception_start[outage + 1]):
        worst = _worse(
            net, state, outages.exception[place], flow_mw[outages.exception[place]], worst
        )
    return _worst_setting(net, state, worst)


@compiled
def _worst_setting(net: NetworkLp, state: int, worst: tuple[int, float]) -> tuple[int, float]:
    flow_mw, directions = net.flow_mw, net.hour.directions[state]
    for site in net.hour.active:
        if directions[site] != 0 or off_mw(net, state, site) > 0:
            for item in range(len(flow_mw) + 3 * site, len(flow_mw) + 3 * site + 3):
                quantity, weight, _ = parts_of(net, item)
                measured_mw = weight * flow_mw[quantity] + u_mw(net, state, site)
                worst = _worse(net, state, item, measured_mw, worst)
    return worst


@compiled
def _is_any_outside(flow_mw: Floats, lower_mw: Floats, upper_mw: Floats, widening: Floats) -> bool:
    """With no branch in it, this loop uses vector instructions."""
    count = 0
    for place in range(len(flow_mw)):
        measured_mw, width = flow_mw[place], widening[place]
        count += (lower_mw[place] * width - measured_mw > TOLERANCE_MW) | (
            measured_mw - upper_mw[place] * width > TOLERANCE_MW
        )
    return count > 0


@compiled
def _worse(
    net: NetworkLp, state: int, item: int, value_mw: float, worst: tuple[int, float]
) -> tuple[int, float]:
    lower_mw, upper_mw = item_limits_mw(net, state, item)
    excess_mw = max(lower_mw - value_mw, value_mw - upper_mw)
    if excess_mw <= worst[1]:
        return worst
    row_state, row_item = net.row_state, net.row_item
    for row in range(net.lp.row_count):
        if row_item[row] == item and row_state[row] == state:
            return worst
    return item, excess_mw


@compiled
def _add_violated_settings(net: NetworkLp) -> bool:
    """After `measure_sites`."""
    count = net.lp.row_count
    for _ in net.hour.active:
        item = _worst_setting(net, net.state, (NONE, TOLERANCE_MW))[0]
        if item == NONE:
            break
        add_limit(net, net.state, item)
    return net.lp.row_count > count


@compiled
def add_violated_limits(net: NetworkLp) -> bool:
    """Of the LP's own state. If there are none, `flow_mw` is that state's."""
    read_controls(net)
    if measure_sites(net) and _add_violated_settings(net):
        return True
    measure(net, net.state)
    for added in range(LIMITS_PER_ROUND):
        item = worst_violation(net, net.state)[0]
        if item == NONE:
            return added > 0
        add_limit(net, net.state, item)
    return True


@compiled
def off_mw(net: NetworkLp, state: int, site: int) -> float:
    """How far a site's u lies outside what its share of a device can give at its flow."""
    devices = net.devices
    if not devices.is_directed[site] or net.outages.site_is_out[net.outages.outage[state], site]:
        return 0.0
    flow_mw = net.flow_mw[devices.branch[site]] * net.hour.placement[site]
    low_mw, high_mw = (
        devices.min_compensation[site] * flow_mw,
        devices.max_compensation[site] * flow_mw,
    )
    setting_mw = u_mw(net, state, site)
    return float(max(min(low_mw, high_mw) - setting_mw, setting_mw - max(low_mw, high_mw), 0.0))


@compiled
def least_physical(net: NetworkLp, state: int, by_control: Floats) -> tuple[int, int, float]:
    """After `measure`: the site whose impossible setting gains most, or NONE; its flow's direction;
    and that gain in $/h.
    """
    worst = NONE, FORWARD, 0.0
    for site in net.hour.active:
        error_mw = off_mw(net, state, site)
        if net.hour.directions[state, site] == 0 and error_mw > TOLERANCE_MW:
            gain = error_mw * (abs(by_control[net.grid.bus_count + site]) + _LEAST_PRICE_PER_MWH)
            if gain > worst[2]:
                is_forward = net.flow_mw[net.devices.branch[site]] >= 0
                worst = site, FORWARD if is_forward else REVERSE, gain
    return worst


@compiled
def fix_impossible_settings(net: NetworkLp, state: int) -> bool:
    """After `measure`: give each the direction in which its flow runs. False if there is none."""
    directions, has_fixed = net.hour.directions[state], False
    for site in net.hour.active:
        if directions[site] == 0 and off_mw(net, state, site) > TOLERANCE_MW:
            directions[site] = FORWARD if net.flow_mw[net.devices.branch[site]] >= 0 else REVERSE
            has_fixed = True
    return has_fixed


@compiled
def turn_resting_flows(net: NetworkLp, state: int, given: Signs) -> bool:
    """After `measure`: reverse each direction that holds its flow at zero, unless it was given."""
    directions, has_turned = net.hour.directions[state], False
    for site in net.hour.active:
        is_resting = abs(net.flow_mw[net.devices.branch[site]]) <= TOLERANCE_MW
        if is_resting and directions[site] != given[site]:
            directions[site], has_turned = -directions[site], True
    return has_turned
