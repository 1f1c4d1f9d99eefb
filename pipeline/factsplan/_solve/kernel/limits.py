"""Measures a solution's flows, and adds the limits that it breaks."""

import numpy as np

from factsplan._basics.arrays import Floats, Ints, Signs
from factsplan._compiling.loops import add_multiple, copy_into
from factsplan._compiling.marks import compiled
from factsplan._lp.piecewise_lp import NONE
from factsplan._model.devices.directions import FORWARD, REVERSE
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._solve.kernel.network_lp import (
    SHARED,
    NetworkLp,
    add_limit,
    item_limits_mw,
    parts_of,
)
from factsplan._solve.kernel.power_flow import factors_of, follow_changes, move, moves_of, shares_of

# Enough to save most rounds. More would mostly be relieved by these.
LIMITS_PER_ROUND = 4
# A solve of the power flow takes about as long as adding this many columns of shift factors.
_MOST_MOVES_FROM_ANCHOR = 16
_QUANTITIES_PER_LOOK = 64
# The sites' flows are measured by themselves on a grid this large, if so few controls have moved.
_QUANTITIES_PER_SITE, _MOST_MOVES_TO_SITES = 80, 64
# Among settings that have no price, the one that is furthest off is branched on.
_LEAST_PRICE_PER_MWH = 1e-3


@compiled
def read_controls(net: NetworkLp) -> None:
    """Those that all of the LP's states share."""
    now_mw, before_mw, control, acts_in = net.scratch, net.control_mw, net.control, net.acts_in
    value, changes = net.lp.value, 0
    now_mw[: len(before_mw)] = 0
    for variable in range(net.lp.variable_count):
        if control[variable] != NONE and acts_in[variable] == SHARED:
            now_mw[control[variable]] += value[variable]
    for place in range(len(before_mw)):
        changes += now_mw[place] != before_mw[place]
        before_mw[place] = now_mw[place]
    net.is_stale |= changes > 0


@compiled
def u_mw(net: NetworkLp, state: int, site: int) -> float:
    variable = net.u[state if net.devices.is_instant[site] else net.state, site]
    return 0.0 if variable == NONE else float(net.lp.value[variable])


@compiled
def measure_shared(net: NetworkLp) -> None:
    """Into `intact_mw`, after `read_controls`."""
    if not net.is_stale:
        return
    intact_mw, control_mw, anchor_control_mw = net.intact_mw, net.control_mw, net.anchor_control_mw
    net.is_stale, count, changes = False, len(intact_mw), 0
    for control in range(len(control_mw)):
        changes += control_mw[control] != anchor_control_mw[control]
    if net.has_anchor and changes <= _MOST_MOVES_FROM_ANCHOR:
        copy_into(intact_mw, net.anchor_mw, count)
        for control in range(len(control_mw)):
            if control_mw[control] != anchor_control_mw[control]:
                rise_mw = control_mw[control] - anchor_control_mw[control]
                add_multiple(intact_mw, rise_mw, moves_of(net.grid, control), count)
        return
    move(net.grid, control_mw, intact_mw)
    add_multiple(intact_mw, 1.0, net.hour.rest_mw, count)
    if not net.has_anchor:
        copy_into(net.anchor_mw, intact_mw, count)
        copy_into(anchor_control_mw, control_mw, len(control_mw))
        net.has_anchor = True


@compiled
def measure(net: NetworkLp, state: int) -> None:
    """Into `flow_mw`, after `read_controls`."""
    flow_mw, outages, grid = net.flow_mw, net.outages, net.grid
    count, outage = len(flow_mw), outages.outage[state]
    measure_shared(net)
    copy_into(flow_mw, net.intact_mw, count)
    # A u moves no balance, and the angles and interfaces follow from the flows.
    branches, has_moved = len(grid.from_bus), False
    for site in net.hour.active:
        setting_mw = u_mw(net, state, site) * net.devices.is_instant[site]
        if setting_mw != 0:
            add_multiple(flow_mw, setting_mw, moves_of(grid, grid.bus_count + site), branches)
            flow_mw[branches + grid.site_line[site]] += setting_mw
            has_moved = True
    if has_moved:
        follow_changes(grid, flow_mw, net.intact_mw)
    before_mw, first, end = (
        net.scratch,
        outages.opened_start[outage],
        outages.opened_start[outage + 1],
    )
    for place in range(first, end):
        before_mw[place - first] = flow_mw[outages.opened[place]]
    for place in range(first, end):
        add_multiple(flow_mw, before_mw[place - first], shares_of(grid, outages, place), count)


@compiled
def worst_violation(net: NetworkLp, state: int) -> tuple[int, float]:
    """After `measure`: the item furthest past its limits that has no row, or NONE, and how far."""
    hour, outages, flow_mw = net.hour, net.outages, net.flow_mw
    limits, outage, widening = outages.limits[state], outages.outage[state], hour.widening
    lower_mw, upper_mw, worst = hour.lower_mw[limits], hour.upper_mw[limits], (NONE, TOLERANCE_MW)
    for start in range(0, len(flow_mw), _QUANTITIES_PER_LOOK):
        end = min(start + _QUANTITIES_PER_LOOK, len(flow_mw))
        if _is_any_outside(flow_mw[start:end], lower_mw[start:end], upper_mw[start:end]):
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
def _is_any_outside(flow_mw: Floats, lower_mw: Floats, upper_mw: Floats) -> bool:
    """With no branch in it, this loop uses vector instructions. Limits are only ever widened."""
    count = 0
    for place in range(len(flow_mw)):
        measured_mw = flow_mw[place]
        count += (lower_mw[place] - measured_mw > TOLERANCE_MW) | (
            measured_mw - upper_mw[place] > TOLERANCE_MW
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
def _measure_sites(net: NetworkLp) -> bool:
    """As `measure` of the LP's own state, but only the active sites' flows, and only if that is
    much quicker on a large grid. False if it is not.
    """
    grid, outages, active, state = net.grid, net.outages, net.hour.active, net.state
    if not (net.has_anchor and 0 < _QUANTITIES_PER_SITE * len(active) < len(net.flow_mw)):
        return False
    outage = outages.outage[state]
    first, end = outages.opened_start[outage], outages.opened_start[outage + 1]
    branches = np.zeros(len(active) + end - first, np.int64)
    for place, site in enumerate(active):
        branches[place] = grid.site_branch[site]
    copy_into(branches[len(active) :], outages.opened[first:end], end - first)
    controls, rises_mw = _moves_from_anchor(net), net.scratch
    if len(controls) > _MOST_MOVES_TO_SITES + len(active):
        return False
    intact_mw = np.zeros(len(branches))
    for place, branch in enumerate(branches):
        factors, total_mw = factors_of(grid, branch), net.anchor_mw[branch]
        for change in range(len(controls)):
            total_mw += rises_mw[change] * factors[controls[change]]
        intact_mw[place] = total_mw
    for opened in range(first, end):
        shares, lost_mw = shares_of(grid, outages, opened), intact_mw[len(active) + opened - first]
        for place in range(len(active)):
            intact_mw[place] += lost_mw * shares[branches[place]]
    for place in range(len(active)):
        net.flow_mw[branches[place]] = intact_mw[place]
    return True


@compiled
def _moves_from_anchor(net: NetworkLp) -> Ints:
    """The controls that have moved, with how far in `scratch`. It stops once there are too many."""
    control_mw, anchor_mw, rises_mw, count = net.control_mw, net.anchor_control_mw, net.scratch, 0
    controls = np.zeros(1 + _MOST_MOVES_TO_SITES + len(net.hour.active), np.int64)
    for site in net.hour.active:
        if net.devices.is_instant[site]:
            controls[count], rises_mw[count] = net.grid.bus_count + site, u_mw(net, net.state, site)
            count += 1
    for control in range(len(control_mw)):
        if control_mw[control] != anchor_mw[control] and count < len(controls):
            controls[count], rises_mw[count] = control, control_mw[control] - anchor_mw[control]
            count += 1
    return controls[:count]


@compiled
def _add_violated_settings(net: NetworkLp) -> bool:
    """After `_measure_sites`."""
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
    if _measure_sites(net) and _add_violated_settings(net):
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
