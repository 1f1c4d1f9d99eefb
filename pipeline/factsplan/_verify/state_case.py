"""One state as a case of its own, which any power flow program can solve."""

from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.errors import InputError
from factsplan._grid.case import (
    ISOLATED_BUS,
    PIECEWISE_LINEAR_COST,
    REFERENCE_BUS,
    BranchColumn,
    BusColumn,
    Case,
    CaseInterface,
    CostColumn,
    GenColumn,
)
from factsplan._verify.findings import TOLERANCE_MW
from factsplan._verify.inputs.grid import Grid
from factsplan._verify.states import States

LOAD_BUS, GENERATOR_BUS = 1, 2


def state_case(state: States) -> Case:
    """Of a block of one state. Rows keep their places.

    Shedding, slacks, storage and DC lines become part of each bus's load.
    """
    operation, study, levels = state.operation, state.study, state.block.levels
    grid, cases, running = study.grid, state.cases, study.running[state.cells[0]]
    (closed,) = ~operation.screen.is_open(state.cells, np.arange(len(grid.branch_on)))
    solved = operation.screen.in_full(cases).of(0)
    if solved is None:
        where = state.describe(0)
        raise InputError(f"At {where}, the stored settings give no single power flow.")

    bus, gen, branch = grid.case.bus.copy(), grid.case.gen.copy(), grid.case.branch.copy()
    load_mw = state.block.load_mw.ravel()
    shed_mw = state.relief_mw(with_slacks=False).toarray().ravel()
    # Shed load keeps its power factor.
    served = 1 - np.divide(shed_mw, load_mw, out=np.zeros(len(bus)), where=load_mw > 0)
    bus[:, BusColumn.PD] = load_mw - state.eased_mw().toarray().ravel()
    bus[:, BusColumn.QD] = state.block.load_mvar[0] * served
    bus[:, BusColumn.VA] = np.degrees(solved.angle_rad)

    gen[:, GenColumn.PG] = state.values("dispatch", "p_mw").ravel()
    gen[:, GenColumn.STATUS] = running
    gen[:, GenColumn.PMIN], gen[:, GenColumn.PMAX] = np.vstack(study.output_limits_mw(levels))

    flowing = abs(solved.flow_mw) > TOLERANCE_MW
    bus[:, BusColumn.TYPE] = bus_types(grid, closed, flowing, gen)
    branch[operation.device_rows, BranchColumn.X] *= cases.ratio.ravel()
    branch[operation.device_rows, BranchColumn.SHIFT] += np.degrees(cases.push_rad).ravel()
    branch[:, BranchColumn.STATUS] = closed & (bus[grid.from_bus, BusColumn.TYPE] != ISOLATED_BUS)
    branch[:, BranchColumn.RATE_A] = np.nan_to_num(state.rating_mva.ravel(), posinf=0)
    (emergency_mw,) = study.levels.limit_mw(levels, study.keys["grid"]["emergency_rating"])
    for column in (BranchColumn.RATE_B, BranchColumn.RATE_C):
        branch[:, column] = np.nan_to_num(
            emergency_mw * operation.rating_factor(levels)[0], posinf=0
        )
    if not state.is_base:
        branch[:, [BranchColumn.ANGLE_MIN, BranchColumn.ANGLE_MAX]] = -360, 360

    stand_ins = _stand_in_units(grid, bus, running)
    fuels, others = grid.case.generator_fuels, grid.case.other_fuels
    names = grid.case.generator_names
    return replace(
        grid.case,
        bus=bus,
        gen=np.vstack([gen, stand_ins]),
        branch=branch,
        gencost=_cost_table([*study.units.cost_points, *[np.eye(2, k=-1)] * len(stand_ins)]),
        dcline=grid.case.dcline[:0],
        generator_fuels=fuels and (*fuels, *["other"] * len(stand_ins)),
        other_fuels=others and (*others, *[""] * len(stand_ins)),
        generator_names=names and (*names, *[""] * len(stand_ins)),
        new_branch_names=None,
        interfaces=() if state.is_short_term else _interfaces(state, branch),
    )


def _interfaces(state: States, branch: Floats) -> tuple[CaseInterface, ...]:
    """Numbered as in the study. MATPOWER refuses one that has no branch in service."""
    interfaces, found = state.study.interfaces, []
    limits_mw = interfaces.limit_mw(is_base=state.is_base).tolist()
    for number, (members, limit_mw) in enumerate(
        zip(interfaces.members, limits_mw, strict=True), 1
    ):
        rows = [way * (row + 1) for row, way in members.items() if branch[row, BranchColumn.STATUS]]
        if rows and limit_mw < np.inf:
            found.append(CaseInterface(number, tuple(rows), -np.inf, limit_mw))
    return tuple(found)


def bus_types(grid: Grid, closed: Bools, flowing: Bools, gen: Floats) -> Floats:
    """Each island has one reference bus, unless it is dead: without generators and flows."""
    running, case_type = gen[:, GenColumn.STATUS] > 0, grid.case.bus[:, BusColumn.TYPE]
    has_unit = grid.at_buses(grid.unit_bus, running * 1.0) > 0
    capacity_mw = grid.at_buses(grid.unit_bus, gen[:, GenColumn.PMAX] * running)
    island = grid.islands(closed)
    best_first = np.lexsort((-capacity_mw, case_type != REFERENCE_BUS, ~has_unit))
    types = np.where(has_unit & (case_type != LOAD_BUS), GENERATOR_BUS, LOAD_BUS)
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
