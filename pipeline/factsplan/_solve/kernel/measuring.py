"""Works out the flows of an LP's solution."""

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._compiling.loops import add_multiple, copy_into
from factsplan._compiling.marks import compiled
from factsplan._lp.piecewise_lp import NONE
from factsplan._solve.kernel.network_lp import (
    SHARED,
    NetworkLp,
)
from factsplan._solve.kernel.power_flow import factors_of, follow_changes, move, moves_of, shares_of

# A solve of the power flow takes about as long as adding this many columns of shift factors.
_MOST_MOVES_FROM_ANCHOR = 16
# The sites' flows are measured by themselves on a grid this large, if so few controls have moved.
_QUANTITIES_PER_SITE, _MOST_MOVES_TO_SITES = 80, 64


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
def _measure_shared(net: NetworkLp) -> None:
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
    _measure_shared(net)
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
def measure_sites(net: NetworkLp) -> bool:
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
