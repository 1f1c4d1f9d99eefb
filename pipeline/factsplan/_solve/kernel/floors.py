"""Prices an LP's network limits at their duals, which leaves a floor in closed form.

With those limits priced, a state falls apart into one small problem for each unit, bus, site and DC
line. The sum of their least costs is a floor for any duals at all, so it rests neither on the
solver's accuracy nor on which rows the LP held. docs/proofs.md has the derivation.
"""

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._compiling.loops import add_multiple, least_of
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE, PiecewiseLp
from factsplan._model.devices.directions import FORWARD, REVERSE
from factsplan._model.tolerances import NEGLIGIBLE_MW
from factsplan._solve.kernel.inputs import Grid
from factsplan._solve.kernel.measuring import measure, read_controls
from factsplan._solve.kernel.network_lp import (
    NetworkLp,
    add_relief,
    parts_of,
    plain_limits_mw,
    rest_mw,
)
from factsplan._solve.kernel.power_flow import factors_of, shares_of

_BUSES_PER_ROUND = 16
_PRICE_TOLERANCE_PER_MWH = 1e-6


@struct
class Prices:
    """The floor is `constant + by_site . delta`, plus each unit's least cost net of its income."""

    constant: float
    by_site: Floats
    # What `by_site` would be if each flow ran that way in every state of the LP.
    forward: Floats
    reverse: Floats
    # Summed over the LP's states.
    by_control: Floats
    # Whether any limit but a balance has a price.
    is_congested: bool
    # Only for `find_marginals`: by bus, its price; then the four sums by branch.
    marginals: Floats
    # Of the state that was priced last.
    state_by_control: Floats
    by_quantity: Floats
    state_forward: Floats
    state_reverse: Floats


@compiled
def new_prices(grid: Grid, site_count: int, marginal_count: int) -> Prices:
    quantities, controls = len(grid.is_balance), grid.kept_factors.shape[1]
    # fmt: off
    return Prices(
        0.0, np.zeros(site_count), np.zeros(site_count), np.zeros(site_count), np.zeros(controls),
        False, np.zeros(marginal_count), np.zeros(controls), np.zeros(quantities),
        np.zeros(site_count), np.zeros(site_count),
    )
    # fmt: on


@compiled
def find_prices(net: NetworkLp, prices: Prices, weight: float) -> None:
    """`weight` is on the cost of shedding."""
    grid, lp, row_state, row_item = net.grid, net.lp, net.row_state, net.row_item
    by_control, by_site, buses = prices.by_control, prices.by_site, grid.bus_count
    by_control[:] = by_site[:] = prices.forward[:] = prices.reverse[:] = prices.marginals[:] = 0
    prices.constant, prices.is_congested = 0.0, False
    for row in range(lp.row_count):
        is_first = row_item[row] >= 0
        for earlier in range(row):
            if row_state[earlier] == row_state[row] and row_item[earlier] >= 0:
                is_first = False
                break
        if is_first:
            _price_state(net, prices, row_state[row])
    push_mw, is_out = net.devices.push_mw, net.outages.site_is_out[net.outages.outage[net.state]]
    for site in net.devices.held:
        if not is_out[site]:
            gain = push_mw[site] * abs(by_control[buses + site])
            by_site[site] -= gain
            prices.forward[site] -= gain
            prices.reverse[site] -= gain
    for line in range(len(grid.dc_min_mw)):
        price = by_control[buses + len(by_site) + line]
        prices.constant -= max(price * grid.dc_min_mw[line], price * grid.dc_max_mw[line])
    if len(prices.marginals):
        ceiling = weight * grid.shedding_cost_per_mwh if may_shed(net) else np.inf
        for bus in range(buses):
            bus_price = by_control[bus]
            prices.marginals[bus] = (
                min(bus_price, ceiling) if net.hour.load_mw[bus] > 0 else bus_price
            )


@compiled
def may_shed(net: NetworkLp) -> bool:
    return net.state != 0 or net.grid.base_shedding


@compiled
def _price_state(net: NetworkLp, prices: Prices, state: int) -> None:
    lp, outages, grid, by_quantity = net.lp, net.outages, net.grid, prices.by_quantity
    in_state, duals, outage = prices.state_by_control, lp.duals, outages.outage[state]
    in_state[:] = by_quantity[:] = 0
    priced = [0][:0]
    for row in range(lp.row_count):
        if duals[row] != 0 and net.row_state[row] == state and net.row_item[row] >= 0:
            quantity, weight, _ = parts_of(net, net.row_item[row])
            by_quantity[quantity] += weight * duals[row]
            if quantity not in priced:
                priced.append(quantity)
            prices.is_congested |= not net.grid.is_balance[quantity]
    first, end = outages.opened_start[outage], outages.opened_start[outage + 1]
    moved = np.zeros(end - first)
    for quantity in priced:
        dual = by_quantity[quantity]
        limit_mw = plain_limits_mw(net, state, quantity)[0 if dual > 0 else 1]
        # A side without a limit can bear no price.
        if np.isinf(limit_mw):
            by_quantity[quantity] = 0
            continue
        prices.constant += dual * (limit_mw - rest_mw(net, state, quantity))
        add_multiple(in_state, dual, factors_of(grid, quantity), len(in_state))
        for place in range(first, end):
            moved[place - first] += dual * shares_of(grid, outages, place)[quantity]
    for place in range(first, end):
        add_multiple(
            in_state, moved[place - first], factors_of(grid, outages.opened[place]), len(in_state)
        )
    add_multiple(prices.by_control, 1.0, in_state, len(in_state))
    if prices.is_congested:
        _price_sites(net, prices, state, priced)
        if len(prices.marginals):
            _price_reactances(net, prices, state)


@compiled
def _price_sites(net: NetworkLp, prices: Prices, state: int, priced: list[int]) -> None:
    """Building gives up the idle flow's range, and gains the best ray of the direction."""
    devices, grid, by_site, outages = net.devices, net.grid, prices.by_site, net.outages
    forward, reverse, count = prices.state_forward, prices.state_reverse, len(by_site)
    branch, upper_mw = devices.branch, net.hour.upper_mw[outages.limits[state]]
    by_u, directions = prices.state_by_control[grid.bus_count :], net.hour.directions[state]
    lows, highs, push_mw = devices.min_compensation, devices.max_compensation, devices.push_mw
    is_out, is_instant = outages.site_is_out[outages.outage[state]], devices.is_instant
    # First as if no site's flow had a price. With no branch, this loop uses vector instructions.
    for site in range(count):
        at_low, at_high = -by_u[site] * lows[site], -by_u[site] * highs[site]
        most_mw, is_in = upper_mw[np.uint64(branch[site])], 1 - is_out[site]
        pushed = push_mw[site] * abs(by_u[site]) * is_instant[site]
        forward[site] = is_in * (most_mw * least_of(least_of(at_low, at_high), 0.0) - pushed)
        reverse[site] = is_in * (most_mw * least_of(least_of(-at_low, -at_high), 0.0) - pushed)
    for quantity in priced:
        if quantity < len(grid.from_bus):
            by_flow, most_mw = prices.by_quantity[quantity], upper_mw[quantity]
            for site in range(grid.first_site[quantity], grid.first_site[quantity + 1]):
                at_low, at_high = (
                    by_flow - by_u[site] * lows[site],
                    by_flow - by_u[site] * highs[site],
                )
                if devices.is_directed[site] and not is_out[site]:
                    forward[site] = most_mw * (min(at_low, at_high, 0.0) + abs(by_flow))
                    reverse[site] = most_mw * (min(-at_low, -at_high, 0.0) + abs(by_flow))
                elif not is_out[site]:
                    forward[site] -= most_mw * (net.hour.rating_factor[site] - 1) * abs(by_flow)
                    reverse[site] = forward[site]
    add_multiple(prices.forward, 1.0, forward, count)
    add_multiple(prices.reverse, 1.0, reverse, count)
    for site in range(count):
        by_site[site] += slope_of(forward[site], reverse[site], directions[site])


@compiled
def slope_of(forward: float, reverse: float, way: int) -> float:
    """Where the direction is open, only the lower slope is valid."""
    return least_of(reverse if way == REVERSE else forward, forward if way == FORWARD else reverse)


@compiled
def _price_reactances(net: NetworkLp, prices: Prices, state: int) -> None:
    """A share e more reactance acts as u = e * flow, and u as a transfer between its ends."""
    grid, by_bus, marginals = net.grid, prices.state_by_control, prices.marginals
    count, from_bus, to_bus, by_flow = (
        len(grid.from_bus),
        grid.from_bus,
        grid.to_bus,
        prices.by_quantity,
    )
    read_controls(net)
    measure(net, state)
    flow_mw, first, by_interfaces = net.flow_mw, grid.bus_count, net.scratch
    by_interfaces[:count] = 0
    for member, branch in enumerate(grid.member_branch):
        by_interfaces[branch] += grid.member_sign[member] * by_flow[grid.member_quantity[member]]
    for branch in range(count):
        by_u = by_bus[from_bus[branch]] - by_bus[to_bus[branch]] - by_flow[branch]
        by_u -= by_interfaces[branch]
        rise = -by_u * flow_mw[branch]
        marginals[first + branch + (count if rise < 0 else 0)] += rise
        marginals[first + 2 * count + branch] += abs(by_u)
        marginals[first + 3 * count + branch] += abs(by_flow[branch] * flow_mw[branch])


@compiled
def add_gainful_relief(net: NetworkLp, prices: Prices, weight: float) -> bool:
    """At the buses whose prices call for it most."""
    grid, gains, price, load_mw = net.grid, net.scratch, prices.by_control, net.hour.load_mw
    slack_cost = grid.imbalance_cost_per_mwh if net.state != 0 else np.inf
    shedding_cost, relief, count = weight * grid.shedding_cost_per_mwh, net.relief, 0
    if not (
        may_shed(net) and is_any_dearer(price[: grid.bus_count], min(slack_cost, shedding_cost))
    ):
        return False
    for bus in range(grid.bus_count):
        gain = max(
            abs(price[bus]) - slack_cost, price[bus] - shedding_cost if load_mw[bus] > 0 else 0
        )
        gains[bus] = gain if gain > _PRICE_TOLERANCE_PER_MWH and relief[bus] == NONE else 0
        count += gains[bus] > 0
    for _ in range(min(count, _BUSES_PER_ROUND)):
        bus = int(np.argmax(gains[: grid.bus_count]))
        gains[bus] = 0
        add_relief(net, bus, weight)
    return count > 0


@compiled
def is_any_dearer(price_per_mwh: Floats, ceiling_per_mwh: float) -> bool:
    """In size."""
    count = 0
    for place in range(len(price_per_mwh)):
        count += abs(price_per_mwh[place]) > ceiling_per_mwh
    return count > 0


@compiled
def settle_buses(net: NetworkLp, prices: Prices, weight: float) -> None:
    """Slacks have no upper bound, so no bus price may pass their cost. Then shedding is priced."""
    grid, price, load_mw, dearest = net.grid, prices.by_control, net.hour.load_mw, 0.0
    cost = weight * grid.shedding_cost_per_mwh
    if not is_any_dearer(price[: grid.bus_count], min(cost, grid.imbalance_cost_per_mwh)):
        return
    for bus in range(grid.bus_count):
        dearest = max(dearest, abs(price[bus]))
    if net.state != 0 and dearest > grid.imbalance_cost_per_mwh:
        scale = grid.imbalance_cost_per_mwh / dearest
        prices.constant *= scale
        add_multiple(price, scale - 1, price, len(price))
        for slopes in (prices.by_site, prices.forward, prices.reverse):
            add_multiple(slopes, scale - 1, slopes, len(slopes))
    if may_shed(net) and dearest > cost:
        for bus in range(grid.bus_count):
            prices.constant += min(cost - price[bus], 0.0) * max(load_mw[bus], 0.0)


@compiled
def least_net_costs(lp: PiecewiseLp, count: int, price: Floats, least: Floats) -> None:
    """For each of the first variables: the least of its cost less its income at that price."""
    first, last, place, slopes, points, heights = (
        lp.first,
        lp.last,
        lp.place,
        lp.slopes,
        lp.points,
        lp.heights,
    )
    for variable in range(count):
        at, income = place[variable], price[variable]
        while at < last[variable] and income > slopes[at]:
            at += 1
        while at > first[variable] and income < slopes[at - 1]:
            at -= 1
        least[variable] = heights[at] - income * points[at]


@compiled
def cost_per_hour(net: NetworkLp, unit_count: int, weight: float) -> float:
    """Of the units, shedding and slacks in the LP's solution."""
    lp, grid, total = net.lp, net.grid, 0.0
    place, slopes, points, heights, value = lp.place, lp.slopes, lp.points, lp.heights, lp.value
    for unit in range(unit_count):
        at = place[unit]
        total += heights[at] + slopes[at] * (value[unit] - points[at])
    control = net.control
    for variable in range(unit_count, lp.variable_count):
        if 0 <= control[variable] < grid.bus_count:
            shed_mw, imbalance_mw = relief_mw(net, control[variable])
            total += weight * grid.shedding_cost_per_mwh * shed_mw
            total += grid.imbalance_cost_per_mwh * abs(imbalance_mw)
    return total


@compiled
def relief_mw(net: NetworkLp, bus: int) -> tuple[float, float]:
    """The load shed, and the imbalance, at a bus that has relief in the LP."""
    grid, total_mw = net.grid, net.lp.value[net.relief[bus]]
    is_cheaper = net.state == 0 or grid.shedding_cost_per_mwh < grid.imbalance_cost_per_mwh
    shed_mw = min(max(total_mw, 0.0), max(net.hour.load_mw[bus], 0.0) * is_cheaper)
    imbalance_mw = (total_mw - shed_mw) * (net.state != 0)
    return shed_mw * (shed_mw > NEGLIGIBLE_MW), imbalance_mw * (abs(imbalance_mw) > NEGLIGIBLE_MW)
