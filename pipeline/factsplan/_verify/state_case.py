"""One state as a case of its own, which any power flow program can solve."""

from dataclasses import replace

import numpy as np

from factsplan._arrays import Bools, Floats
from factsplan._errors import InputError
from factsplan._grid.case import (
    ISOLATED_BUS,
    PIECEWISE_LINEAR_COST,
    REFERENCE_BUS,
    BranchColumn,
    BusColumn,
    Case,
    CostColumn,
    GenColumn,
)
from factsplan._verify.findings import TOLERANCE_MW
from factsplan._verify.grid import Grid
from factsplan._verify.operation import Operation

LOAD_BUS, GENERATOR_BUS = 1, 2


def state_case(operation: Operation, number: int) -> Case:
    """Rows keep their places. Shedding, slacks and DC lines become part of each bus's load."""
    study = operation.study
    grid, state = study.grid, study.states[number]
    closed, running = study.closed(state), study.running(state)
    reactance_pu = operation.reactance_pu(number)
    solved = operation.power_flow([number]).of(0)
    if solved is None:
        raise InputError(f"At {state}, the stored settings give no single power flow.")

    bus, gen, branch = grid.case.bus.copy(), grid.case.gen.copy(), grid.case.branch.copy()
    load_mw, shed_mw = study.load_mw(state), operation.by_bus("shed_mw", number)
    # Shed load keeps its power factor.
    served = 1 - np.divide(shed_mw, load_mw, out=np.zeros(len(bus)), where=load_mw > 0)
    bus[:, BusColumn.PD] = operation.demand_mw(number)
    bus[:, BusColumn.QD] *= study.load_scale(state) * served
    bus[:, BusColumn.VA] = np.degrees(solved.angle_rad)

    gen[:, GenColumn.PG] = operation.dispatch.at("p_mw", number)
    gen[:, GenColumn.STATUS] = running
    gen[:, GenColumn.PMIN], gen[:, GenColumn.PMAX] = study.units.available_mw(state.level)

    flowing = abs(solved.flow_mw) > TOLERANCE_MW
    bus[:, BusColumn.TYPE] = _bus_types(grid, closed, flowing, gen)
    branch[:, BranchColumn.X] = reactance_pu
    branch[:, BranchColumn.STATUS] = closed & (bus[grid.from_bus, BusColumn.TYPE] != ISOLATED_BUS)
    branch[:, BranchColumn.RATE_A] = np.nan_to_num(study.limit_mw(state), posinf=0)
    for column in (BranchColumn.RATE_B, BranchColumn.RATE_C):
        branch[:, column] = np.nan_to_num(grid.emergency_rating_mw, posinf=0)
    if state.outage:
        branch[:, [BranchColumn.ANGLE_MIN, BranchColumn.ANGLE_MAX]] = -360, 360

    stand_ins = _stand_in_units(grid, bus, running)
    fuels = grid.case.generator_fuels
    return replace(
        grid.case,
        bus=bus,
        gen=np.vstack([gen, stand_ins]),
        branch=branch,
        gencost=_cost_table([*study.units.cost_points, *[np.eye(2, k=-1)] * len(stand_ins)]),
        dcline=grid.case.dcline[:0],
        generator_fuels=fuels and (*fuels, *["other"] * len(stand_ins)),
    )


def _bus_types(grid: Grid, closed: Bools, flowing: Bools, gen: Floats) -> Floats:
    """Each island has one reference bus, unless it is dead: without generators and flows."""
    running, own_type = gen[:, GenColumn.STATUS] > 0, grid.case.bus[:, BusColumn.TYPE]
    has_unit = grid.at_buses(grid.unit_bus, running * 1.0) > 0
    capacity_mw = grid.at_buses(grid.unit_bus, gen[:, GenColumn.PMAX] * running)
    island = grid.islands(closed)
    best_first = np.lexsort((-capacity_mw, own_type != REFERENCE_BUS, ~has_unit))
    types = np.where(has_unit & (own_type != LOAD_BUS), GENERATOR_BUS, LOAD_BUS)
    types[best_first[np.unique(island[best_first], return_index=True)[1]]] = REFERENCE_BUS
    live = np.isin(island, [*island[has_unit], *island[grid.from_bus[flowing]]])
    return np.where(live, types, ISOLATED_BUS).astype(float)


def _stand_in_units(grid: Grid, bus: Floats, running: Bools) -> Floats:
    """MATPOWER needs a generator at each reference bus. These give no power."""
    needy = bus[:, BusColumn.TYPE] == REFERENCE_BUS
    needy[grid.unit_bus[running]] = False
    units = np.zeros((needy.sum(), len(GenColumn)))
    units[:, GenColumn.BUS] = grid.bus_numbers[needy]
    units[:, [GenColumn.VG, GenColumn.MBASE, GenColumn.STATUS]] = 1, grid.case.base_mva, 1
    return units


def _cost_table(cost_points: list[Floats]) -> Floats:
    first = CostColumn.FIRST_TERM
    table = np.zeros((len(cost_points), first + max(points.size for points in cost_points)))
    for row, points in zip(table, cost_points, strict=True):
        row[[CostColumn.MODEL, CostColumn.COUNT]] = PIECEWISE_LINEAR_COST, len(points)
        row[first : first + points.size] = points.ravel()
    return table
