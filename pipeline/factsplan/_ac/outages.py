"""AC power flows after each outage, from an AC operating point, with the run's actions applied."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from factsplan._ac.optimal_flow import OperatingPoint
from factsplan._analysis.actions import needed_settings
from factsplan._basics.arrays import Floats
from factsplan._grid.case import (
    ISOLATED_BUS,
    BranchColumn,
    BusColumn,
    Case,
    DcLineColumn,
    GenColumn,
)
from factsplan._verify.ac.flow import AcFlow, ac_power_flow
from factsplan._verify.state_case import bus_types
from factsplan._verify.states import States


class AcState(NamedTuple):
    cell: int
    # None if the power flow does not converge.
    flow: AcFlow | None
    # By branch: its limit, and what the run's own state has on it.
    rating_mva: Floats
    dc_flow_mw: Floats


def base_state(base: States, point: OperatingPoint) -> AcState:
    return AcState(0, point.flow, base.rating_mva[0], _dc_flows_mw(base)[0])


def after_outages(base: States, point: OperatingPoint) -> Iterator[AcState]:
    """Units, shedding and DC lines move as far as in the run. A device is set as the guide says."""
    study, block, operation = base.study, base.block, base.operation
    low_mw, high_mw = (side[0] for side in block.output_limits_mw)
    start, (load_mw,) = _starting_case(base, point), block.load_mw
    for cells in study.lasting_cells[1:], study.short_term_cells:
        for states in block.in_blocks(np.zeros(len(cells), dtype=np.int64), np.asarray(cells)):
            rise_mw = states.values("dispatch", "p_mw") - block.output_mw
            output_mw = (point.output_mva.real + rise_mw).clip(low_mw, high_mw)
            shed_mw = point.shed_mw + _shed_mw(states) - _shed_mw(base)
            shed_mw = shed_mw.clip(0, load_mw.clip(min=0))
            sent_mw = point.sent_mw + _sent_mw(states) - _sent_mw(base)
            needed = needed_settings(states)
            settings = np.where(needed == base.settings, point.settings, needed)
            decisions = zip(output_mw, shed_mw, sent_mw, settings, strict=True)
            for cell, decided, dc_flow_mw in zip(
                states.cells.tolist(), decisions, _dc_flows_mw(states), strict=True
            ):
                case = _outage_case(start, base, cell, *decided)
                flow = ac_power_flow(operation.study.grid, case)
                yield AcState(cell, flow, states.rating_mva[0], dc_flow_mw)


def _shed_mw(states: States) -> Floats:
    return np.asarray(states.relief_mw(with_slacks=False).toarray())


def _sent_mw(states: States) -> Floats:
    return states.values("dc_flows", "sent_mw")


def _dc_flows_mw(states: States) -> Floats:
    branches = np.arange(len(states.study.grid.branch_on))
    return states.operation.screen.flows(states.cases, states.limits, branches).flow_mw


def _starting_case(base: States, point: OperatingPoint) -> Case:
    """With the point's voltages, which the units then hold. Its loads are not yet among them."""
    grid, storage = base.study.grid, base.operation.storage
    bus, gen = grid.case.bus.copy(), grid.case.gen.copy()
    bus[:, BusColumn.PD] = -grid.at_buses(storage.bus, storage.output_mw[base.block.levels[0]])
    bus[:, BusColumn.QD] = -point.converter_mvar
    bus[:, BusColumn.VM] = np.nan_to_num(point.flow.voltage_pu, nan=1)
    bus[:, BusColumn.VA] = np.degrees(point.angle_rad)
    gen[:, GenColumn.QG], gen[:, GenColumn.VG] = (
        point.output_mva.imag,
        bus[grid.unit_bus, BusColumn.VM],
    )
    gen[:, GenColumn.PMAX] = base.block.output_limits_mw[1][0]
    return replace(grid.case, bus=bus, gen=gen)


def _outage_case(
    start: Case,
    base: States,
    cell: int,
    output_mw: Floats,
    shed_mw: Floats,
    sent_mw: Floats,
    settings: Floats,
) -> Case:
    study, operation, grid = base.study, base.operation, base.study.grid
    bus, gen, branch = start.bus.copy(), start.gen.copy(), start.branch.copy()
    (load_mw,), lines = base.block.load_mw, start.dcline
    served = 1 - np.divide(shed_mw, load_mw, out=np.zeros(len(bus)), where=load_mw > 0)
    bus[:, BusColumn.PD] += load_mw * served
    bus[:, BusColumn.QD] += base.block.load_mvar[0] * served
    sent_mw = sent_mw.clip(*lines[:, [DcLineColumn.PMIN, DcLineColumn.PMAX]].T) * grid.dc_line_on
    loss_mw = lines[:, DcLineColumn.LOSS_MW] + lines[:, DcLineColumn.LOSS_FRACTION] * sent_mw
    bus[:, BusColumn.PD] += grid.at_buses(grid.dc_from_bus, sent_mw)
    bus[:, BusColumn.PD] -= grid.at_buses(grid.dc_to_bus, (sent_mw - loss_mw) * grid.dc_line_on)
    gen[:, GenColumn.PG], gen[:, GenColumn.STATUS] = output_mw, study.running[cell]
    closed = grid.branch_on.copy()
    closed[study.outaged[cell]] = False
    bus[:, BusColumn.TYPE] = bus_types(grid, closed, np.zeros(len(closed), dtype=bool), gen)
    ratio, push_rad = operation.effects(settings)
    branch[operation.device_rows, BranchColumn.X] *= ratio
    branch[operation.device_rows, BranchColumn.SHIFT] += np.degrees(push_rad)
    branch[:, BranchColumn.STATUS] = closed & (bus[grid.from_bus, BusColumn.TYPE] != ISOLATED_BUS)
    return replace(start, bus=bus, gen=gen, branch=branch)
