"""What Python calls of the compiled code for outage states."""

from typing import Annotated, Any

import numpy as np

from factsplan._basics.arrays import Floats, Signs
from factsplan._compiling.marks import entry
from factsplan._solve.by_state.kernel.bundle import BundleArrays, solve_bundle, solve_intact
from factsplan._solve.by_state.kernel.direction_search import new_search
from factsplan._solve.by_state.kernel.exact_state import Care, StateSolver
from factsplan._solve.by_state.kernel.lagrangian import free_dispatch
from factsplan._solve.by_state.kernel.placement_search import PlacementSearch, search_placements
from factsplan._solve.kernel.changes import Listed, new_changes, packed
from factsplan._solve.kernel.network_lp import new_network_lp
from factsplan._solve.kernel.outage_lp import new_outage_lp
from factsplan._solve.kernel.setting_up import (
    Inputs,
    Setting,
    as_records,
    set_hour,
)
from factsplan._solve.kernel.starts import Starts, new_starts
from factsplan._solve.kernel.units import lose_units


@entry
def new_solver(inputs: Inputs) -> StateSolver:
    grid, units, devices, outages, hour = as_records(inputs)
    lp = new_outage_lp(units, new_network_lp(grid, devices, outages, hour), 0)
    free_lp = new_outage_lp(units, new_network_lp(grid, devices, outages, hour), 0)
    search = new_search(len(devices.branch))
    return StateSolver(lp, free_lp, new_starts(1), search, np.zeros(0), new_starts(1))


@entry
def empty_starts(count: int) -> Starts:
    return new_starts(count)


@entry
def solve(
    solver: StateSolver,
    setting: Setting,
    base_mw: Floats,
    aim: Floats,
    intact: tuple[Starts, bool, Signs],
    fields: Annotated[Any, BundleArrays],
    starts: Starts,
    care: tuple[int, float, bool],
) -> Listed:
    """Gives the operations. `intact` is that state's basis, whether to renew it, and how."""
    solver.aim, net = aim, solver.lp.net
    set_hour(net.hour, setting)
    # A search that stalled has left its cutoff.
    net.lp.cutoff = solver.free_lp.net.lp.cutoff = np.inf
    solver.intact_start = intact[0]
    if intact[1]:
        solve_intact(solver, base_mw, intact[2])
    bundle, changes = BundleArrays(*fields), new_changes(0, len(net.outages.outage))
    changes.base_mw = base_mw
    solve_bundle(solver, bundle, starts, changes, Care(*care))
    return packed(changes)


@entry
def buy_devices(
    solver: StateSolver,
    setting: Setting,
    outage: int,
    slope_per_mwh: Floats,
    fields: Annotated[Any, PlacementSearch],
) -> tuple[float, int]:
    """With the base dispatch free, and charged at minus this slope: the floor, and the pivots."""
    free = solver.free_lp
    set_hour(free.net.hour, setting)
    free_dispatch(free, slope_per_mwh)
    lose_units(free.net, 1 + outage)
    pivots = free.net.lp.pivot_count
    floor = search_placements(free, 1 + outage, PlacementSearch(*fields))
    return floor, free.net.lp.pivot_count - pivots
