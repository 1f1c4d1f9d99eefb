"""Finds the few outages that could bring a quantity to its limit, without solving each.

To lose a branch is to send across its ends the transfer that stops its flow. A quantity with little
headroom is held against every outage. Any other can be reached only by an outage that moves it by
a good share of its rating, and each outage keeps a short list of the quantities that it moves most.
"""

import numpy as np

from factsplan._basics.arrays import Bools, Floats, FloatTable, Ints, IntTable
from factsplan._compiling.loops import add_multiple, copy_into
from factsplan._compiling.marks import compiled, struct
from factsplan._lp.piecewise_lp import NONE
from factsplan._solve.kernel.inputs import Grid, Outages
from factsplan._solve.kernel.network_lp import NetworkLp
from factsplan._solve.kernel.power_flow import factors_of, moves_of, shares_of

# A state that comes this close to a limit is listed, since the store keeps that flow. It has a
# little to spare for rounding.
NEAR_LIMIT_MW = 1.2e-3
# Of a quantity's scale. A line at its base rating still has more, under the usual emergency rating.
_LITTLE_HEADROOM = 0.08
_MOST_MOVED = 24
_LEAST_PIVOT = 1e-6


@struct
class Screen:
    # By outage: its branch, if it loses nothing else, is no coupler and splits nothing. Else NONE.
    lone_branch: Ints
    # By quantity: about its limit. Any positive value gives a true answer.
    scale_mw: Floats
    # By branch: its place in `Outages.opened`.
    opened_place: Ints
    # For each MW sent across its ends: the change in its own flow.
    self_share: Floats
    # The same for the quantities that it moves most for their scale, in falling order.
    moved: IntTable
    moved_share: FloatTable
    # The most that it moves any other, over that one's scale.
    rest_reach: Floats
    # The largest of its shift factors by bus, in size.
    largest_factor: Floats
    # Of the last screening.
    is_suspect: Bools
    transfer_mw: Floats
    # Room to work in, by branch.
    shares: Floats
    spill: Floats
    # And by quantity: how far it may fall and rise, and how far one outage moves it.
    below_mw: Floats
    above_mw: Floats
    rise_mw: Floats
    is_tight: Bools


@compiled
def new_screen(grid: Grid, outages: Outages, lone_branch: Ints, scale_mw: Floats) -> Screen:
    count, width = len(grid.from_bus), min(_MOST_MOVED, len(scale_mw) - 1)
    # fmt: off
    screen = Screen(
        lone_branch, scale_mw, np.zeros(count, np.int64), np.zeros(count),
        np.zeros((count, width), np.int64), np.zeros((count, width)), np.zeros(count),
        np.zeros(count), np.zeros(count, np.bool_), np.zeros(count), np.zeros(count),
        np.zeros(count), scale_mw.copy(), scale_mw.copy(), scale_mw.copy(),
        np.zeros(len(scale_mw), np.bool_),
    )
    # fmt: on
    for outage, branch in enumerate(lone_branch):
        if branch != NONE:
            factors, largest = factors_of(grid, branch), 0.0
            for bus in range(grid.bus_count):
                largest = max(largest, abs(factors[bus]))
            share = factors[grid.from_bus[branch]] - factors[grid.to_bus[branch]] - 1
            screen.self_share[branch], screen.largest_factor[branch] = share, largest
            place = screen.opened_place[branch] = outages.opened_start[outage]
            _keep_most_moved(screen, branch, shares_of(grid, outages, place))
    return screen


@compiled
def _keep_most_moved(screen: Screen, branch: int, outage_factors: Floats) -> None:
    moved, scale_mw, width = screen.moved[branch], screen.scale_mw, screen.moved.shape[1]
    reach, order = np.zeros(width + 1), np.full(width + 1, branch)
    for quantity in range(len(scale_mw)):
        size, place = abs(outage_factors[quantity]) / scale_mw[quantity], width
        if size > reach[width] and quantity != branch:
            while place and size > reach[place - 1]:
                reach[place], order[place], place = reach[place - 1], order[place - 1], place - 1
            reach[place], order[place] = size, quantity
    for place in range(width):
        moved[place] = order[place]
        screen.moved_share[branch, place] = (
            -screen.self_share[branch] * outage_factors[order[place]]
        )
    screen.rest_reach[branch] = reach[width] * abs(screen.self_share[branch])


@compiled
def is_clear(screen: Screen, outage: int) -> bool:
    """After `find_suspects`: whether every quantity is proven to keep its distance."""
    branch = screen.lone_branch[outage]
    return bool(branch != NONE and not screen.is_suspect[branch])


@compiled
def find_suspects(
    screen: Screen,
    net: NetworkLp,
    flow_mw: Floats,
    limits: int,
    distance_mw: float,
    tcscs: tuple[Ints, Floats],
) -> None:
    """`flow_mw` is the intact grid's quantities, which must stay `distance_mw` inside the limits.

    `tcscs` is the sites that keep their compensation, and that. Any other site keeps its u.
    """
    grid, widening, scale_mw, is_tight = (
        net.grid,
        net.hour.widening,
        screen.scale_mw,
        screen.is_tight,
    )
    lower_mw, upper_mw = net.hour.lower_mw[limits], net.hour.upper_mw[limits]
    sites, is_suspect, transfer_mw = tcscs[0], screen.is_suspect, screen.transfer_mw
    shares, is_balance, count = screen.shares, grid.is_balance, len(screen.shares)
    follow = _follow_transfers(screen, grid, sites, tcscs[1])
    for branch in range(count):
        transfer_mw[branch] = -flow_mw[branch] / shares[branch] if shares[branch] != 0 else 0.0
        is_suspect[branch] = not abs(shares[branch]) > _LEAST_PIVOT
    below_mw, above_mw = screen.below_mw, screen.above_mw
    for quantity in range(len(flow_mw)):
        low_mw = lower_mw[quantity] * widening[quantity] + distance_mw - flow_mw[quantity]
        high_mw = upper_mw[quantity] * widening[quantity] - distance_mw - flow_mw[quantity]
        if is_balance[quantity]:
            # No such outage moves it.
            low_mw, high_mw = -np.inf, np.inf
        below_mw[quantity], above_mw[quantity] = low_mw, high_mw
        is_tight[quantity] = min(-low_mw, high_mw) < _LITTLE_HEADROOM * scale_mw[quantity]
        if is_tight[quantity]:
            _transfer_shares(grid, quantity, shares)
            factors = factors_of(grid, quantity)
            for place, site in enumerate(sites):
                add_multiple(shares, factors[grid.bus_count + site], follow[place], count)
            for branch in range(count):
                rise_mw = shares[branch] * transfer_mw[branch]
                is_suspect[branch] |= (rise_mw < low_mw) | (rise_mw > high_mw)
    moved, moved_share, spills = screen.moved, screen.moved_share, screen.spill
    for branch in range(count):
        if is_suspect[branch]:
            continue
        spill = spills[branch] * abs(transfer_mw[branch])
        is_sure = screen.rest_reach[branch] * abs(transfer_mw[branch]) + spill <= _LITTLE_HEADROOM
        for place in range(moved.shape[1]):
            quantity = moved[branch, place]
            rise_mw = moved_share[branch, place] * transfer_mw[branch]
            if not is_sure or abs(rise_mw) <= (_LITTLE_HEADROOM - spill) * scale_mw[quantity]:
                break
            doubt_mw = spill * scale_mw[quantity]
            is_within = below_mw[quantity] + doubt_mw <= rise_mw <= above_mw[quantity] - doubt_mw
            is_sure = is_within or is_tight[quantity]
        if not is_sure:
            is_suspect[branch] = _reaches_a_limit(screen, net, branch, sites, follow)


@compiled
def _reaches_a_limit(
    screen: Screen, net: NetworkLp, branch: int, sites: Ints, follow: FloatTable
) -> bool:
    """From every quantity's exact change."""
    grid, rise_mw, transfer_mw = net.grid, screen.rise_mw, screen.transfer_mw[branch]
    outage_factors = shares_of(grid, net.outages, screen.opened_place[branch])
    moved_mw = -screen.self_share[branch] * transfer_mw
    for quantity in range(len(rise_mw)):
        rise_mw[quantity] = moved_mw * outage_factors[quantity]
    for place, site in enumerate(sites):
        moves = moves_of(grid, grid.bus_count + site)
        add_multiple(rise_mw, follow[place, branch] * transfer_mw, moves, len(rise_mw))
    below_mw, above_mw, count = screen.below_mw, screen.above_mw, 0
    for quantity in range(len(rise_mw)):
        count += (rise_mw[quantity] < below_mw[quantity]) | (rise_mw[quantity] > above_mw[quantity])
    return count > 0


@compiled
def _transfer_shares(grid: Grid, quantity: int, shares: Floats) -> None:
    """By branch: how a MW sent across its ends moves the quantity, less what is on that branch."""
    factors, from_bus, to_bus = factors_of(grid, quantity), grid.from_bus, grid.to_bus
    for branch in range(len(shares)):
        shares[branch] = factors[from_bus[branch]] - factors[to_bus[branch]]
    if quantity < len(shares) + len(grid.line_branch):
        shares[
            quantity if quantity < len(shares) else grid.line_branch[quantity - len(shares)]
        ] -= 1
    for member, branch in enumerate(grid.member_branch):
        if grid.member_quantity[member] == quantity:
            shares[branch] -= grid.member_sign[member]


@compiled
def _follow_transfers(screen: Screen, grid: Grid, sites: Ints, compensation: Floats) -> FloatTable:
    """By site and branch: how each u changes for a MW sent, as it stays that share of its flow.

    `shares` gets the change in the branch's own flow, or 0 where that is not known. `spill` gets
    the most that these changes of u move any quantity, over its scale.
    """
    count, size, shares, spill = len(screen.shares), len(sites), screen.shares, screen.spill
    follow, system = np.zeros((size, count)), np.zeros((size, size))
    for row, site in enumerate(sites):
        _transfer_shares(grid, grid.site_branch[site], shares)
        add_multiple(follow[row], compensation[row], shares, count)
        factors = factors_of(grid, grid.site_branch[site])
        for column, other in enumerate(sites):
            system[row, column] = (row == column) - compensation[row] * factors[
                grid.bus_count + other
            ]
    shares[:] = spill[:] = 0
    if not _eliminate(system, follow):
        return follow
    copy_into(shares, screen.self_share, count)
    scale_mw, self_share = screen.scale_mw, screen.self_share
    for row, site in enumerate(sites):
        moves, reach, by_branch = moves_of(grid, grid.bus_count + site), 0.0, follow[row]
        for quantity in range(len(moves)):
            reach = max(reach, abs(moves[quantity]) / scale_mw[quantity])
        for branch in range(count):
            shares[branch] += moves[branch] * by_branch[branch] * (self_share[branch] != 0)
            spill[branch] += reach * abs(by_branch[branch])
    return follow


@compiled
def _eliminate(system: FloatTable, sides: FloatTable) -> bool:
    """Solves in place, by Gauss and Jordan. False if a pivot is too small to trust."""
    for pivot in range(len(system)):
        if not abs(system[pivot, pivot]) > _LEAST_PIVOT**0.5:
            return False
        for row in range(len(system)):
            # On the pivot's own row, this divides by the pivot.
            factor = ((row == pivot) - system[row, pivot]) / system[pivot, pivot]
            add_multiple(system[row], factor, system[pivot], len(system))
            add_multiple(sides[row], factor, sides[pivot], sides.shape[1])
    return True
