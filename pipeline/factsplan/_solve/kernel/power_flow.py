"""Flows and shift factors, from the sparse factors of `IntactGrid`.

Rows of factors are kept while there is room. Each is the same whenever it is worked out, so what is
kept has no bearing on any answer.
"""

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._compiling.marks import compiled
from factsplan._solve.kernel.inputs import Grid, Outages


class Undetermined(Exception):
    """Without some branch, the reactances cancel."""


@compiled
def move(grid: Grid, control_mw: Floats, quantity_mw: Floats) -> None:
    """How far these controls move each quantity."""
    unknowns, equation, island = grid.unknowns, grid.triangles.bus_equation, grid.island
    buses, site_branch, reactance = grid.bus_count, grid.site_branch, grid.site_reactance
    first_island, first_line = len(quantity_mw) - (island.max() + 1), len(grid.from_bus)
    unknowns[:] = quantity_mw[first_line:] = 0
    for bus in range(buses):
        if control_mw[bus] != 0:
            unknowns[equation[bus]] += control_mw[bus]
            quantity_mw[first_island + island[bus]] += control_mw[bus]
    for line in range(len(grid.dc_min_mw)):
        sent_mw = control_mw[buses + len(site_branch) + line]
        ends = (grid.dc_from_bus[line], -1.0), (grid.dc_to_bus[line], grid.dc_efficiency[line])
        for bus, share in ends:
            unknowns[equation[bus]] += share * sent_mw
            quantity_mw[first_island + island[bus]] += share * sent_mw
    for site in range(len(site_branch)):
        u_mw, branch = control_mw[buses + site], site_branch[site]
        if u_mw != 0 and grid.is_transfer[site]:
            unknowns[equation[grid.from_bus[branch]]] += u_mw
            unknowns[equation[grid.to_bus[branch]]] -= u_mw
        elif u_mw != 0:
            _add_shift(grid, branch, reactance[site] * u_mw)
    _solve(grid)
    _read_flows(grid, quantity_mw)
    for site in range(len(site_branch)):
        u_mw, branch = control_mw[buses + site], site_branch[site]
        if u_mw != 0:
            quantity_mw[branch] -= (
                grid.susceptance[branch] * reactance[site] + grid.is_transfer[site]
            ) * u_mw
            quantity_mw[first_line + grid.site_line[site]] += u_mw
    _follow_flows(grid, quantity_mw)


@compiled
def factors_of(grid: Grid, quantity: int) -> Floats:
    """By control. The row holds until another is asked for."""
    slot = quantity % len(grid.kept_quantity)
    if grid.kept_quantity[slot] != quantity:
        _find_factors(grid, quantity, grid.kept_factors[slot])
        grid.kept_quantity[slot] = quantity
    return grid.kept_factors[slot]  # type: ignore[no-any-return]


@compiled
def moves_of(grid: Grid, control: int) -> Floats:
    """By quantity. The column holds until another is asked for."""
    slot = control % len(grid.kept_control)
    if grid.kept_control[slot] != control:
        grid.one_control_mw[control] = 1
        move(grid, grid.one_control_mw, grid.kept_moves[slot])
        grid.one_control_mw[control], grid.kept_control[slot] = 0, control
    return grid.kept_moves[slot]  # type: ignore[no-any-return]


@compiled
def shares_of(grid: Grid, outages: Outages, place: int) -> Floats:
    """By quantity, for an opened branch. Only one that is lost alone can be missing."""
    slot = outages.slot[place]
    shares: Floats = outages.kept_shares[slot]
    if outages.kept_place[slot] != place:
        branch, count = outages.opened[place], len(grid.from_bus)
        grid.unknowns[:] = shares[count:] = 0
        _add_shift(grid, branch, 1.0)
        _solve(grid)
        _read_flows(grid, shares)
        shares[branch] -= grid.susceptance[branch]
        if shares[branch] == 0:
            raise Undetermined
        scale = -1 / shares[branch]
        for other in range(count):
            shares[other] *= scale
        shares[branch] = -1
        _follow_flows(grid, shares)
        outages.kept_place[slot] = place
    return shares


@compiled
def _find_factors(grid: Grid, quantity: int, factors: Floats) -> None:
    """The network is reciprocal, so they are its response to a shift on the quantity's branches."""
    buses, branches, site_branch = grid.bus_count, len(grid.from_bus), grid.site_branch
    line, shift_rad = quantity - branches, np.zeros(branches)
    if line < len(grid.line_branch):
        shift_rad[quantity if line < 0 else grid.line_branch[line]] = 1
    for member in range(len(grid.member_branch)):
        if grid.member_quantity[member] == quantity:
            shift_rad[grid.member_branch[member]] += grid.member_sign[member]
    grid.unknowns[:] = 0
    for branch in range(branches):
        if shift_rad[branch] != 0:
            _add_shift(grid, branch, shift_rad[branch])
    _solve(grid)
    island, angle_rad = grid.island, grid.angle_rad
    balanced_island = quantity - (len(grid.is_balance) - (island.max() + 1))
    for bus in range(buses):
        factors[bus] = angle_rad[bus] + (island[bus] == balanced_island)
    for site in range(len(site_branch)):
        branch = site_branch[site]
        by_shift = _flow_mw(grid, branch) - grid.susceptance[branch] * shift_rad[branch]
        factor = by_shift * grid.site_reactance[site]
        if grid.is_transfer[site]:
            across = angle_rad[grid.from_bus[branch]] - angle_rad[grid.to_bus[branch]]
            factor = across - shift_rad[branch]
        factors[buses + site] = factor + (grid.site_line[site] == line)
    for dc_line in range(len(grid.dc_min_mw)):
        delivered = grid.dc_efficiency[dc_line] * factors[grid.dc_to_bus[dc_line]]
        factors[buses + len(site_branch) + dc_line] = delivered - factors[grid.dc_from_bus[dc_line]]


@compiled
def _add_shift(grid: Grid, branch: int, shift_rad: float) -> None:
    triangles = grid.triangles
    for place in range(triangles.flow_start[branch], triangles.flow_start[branch + 1]):
        grid.unknowns[triangles.flow_equation[place]] += triangles.flow_weight[place] * shift_rad


@compiled
def _solve(grid: Grid) -> None:
    """In place, in `unknowns`. The angles are then in `angle_rad` too."""
    triangles, unknowns = grid.triangles, grid.unknowns
    start, row, lower, diagonal = (
        triangles.lower_start,
        triangles.lower_row,
        triangles.lower,
        triangles.diagonal,
    )
    for column in range(len(diagonal)):
        value = unknowns[column]
        if value != 0:
            for place in range(start[column], start[column + 1]):
                unknowns[row[place]] -= lower[place] * value
    start, other, upper = triangles.upper_start, triangles.upper_column, triangles.upper
    for column in range(len(diagonal) - 1, -1, -1):
        total = 0.0
        for place in range(start[column], start[column + 1]):
            total += upper[place] * unknowns[other[place]]
        unknowns[column] = (unknowns[column] - total) / diagonal[column]
    unknowns[len(diagonal)] = 0
    angle_rad, bus_unknown = grid.angle_rad, triangles.bus_unknown
    for bus in range(len(angle_rad)):
        angle_rad[bus] = unknowns[bus_unknown[bus]]


@compiled
def _flow_mw(grid: Grid, branch: int) -> float:
    triangles, total_mw = grid.triangles, 0.0
    for place in range(triangles.flow_start[branch], triangles.flow_start[branch + 1]):
        total_mw += triangles.flow_weight[place] * grid.unknowns[triangles.flow_unknown[place]]
    return total_mw


@compiled
def _read_flows(grid: Grid, flow_mw: Floats) -> None:
    angle_rad, from_bus, to_bus = grid.angle_rad, grid.from_bus, grid.to_bus
    susceptance = grid.susceptance
    for branch in range(len(from_bus)):
        across_rad = angle_rad[from_bus[branch]] - angle_rad[to_bus[branch]]
        flow_mw[branch] = susceptance[branch] * across_rad
    for branch in grid.couplers:
        flow_mw[branch] = _flow_mw(grid, branch)


@compiled
def _follow_flows(grid: Grid, quantity_mw: Floats) -> None:
    """Add the flows to the angles and the interfaces."""
    first, line_branch = len(grid.from_bus), grid.line_branch
    for line in range(len(line_branch)):
        quantity_mw[first + line] += quantity_mw[line_branch[line]]
    for member in range(len(grid.member_branch)):
        member_mw = grid.member_sign[member] * quantity_mw[grid.member_branch[member]]
        quantity_mw[grid.member_quantity[member]] += member_mw


@compiled
def follow_changes(grid: Grid, quantity_mw: Floats, before_mw: Floats) -> None:
    """Add each flow's change to the angles and the interfaces."""
    line_branch, angle_mw = grid.line_branch, quantity_mw[len(grid.from_bus) :]
    for line in range(len(line_branch)):
        branch = np.uint64(line_branch[line])
        angle_mw[line] += quantity_mw[branch] - before_mw[branch]
    for member, branch_of_member in enumerate(grid.member_branch):
        change_mw = quantity_mw[branch_of_member] - before_mw[branch_of_member]
        quantity_mw[grid.member_quantity[member]] += grid.member_sign[member] * change_mw
