"""Checks each state's balance, flows, limits and ramps."""

import math
from collections.abc import Callable

import numpy as np

from factsplan._arrays import Bools, Floats
from factsplan._grid.case import DcLineColumn
from factsplan._store.kept_flows import LOADED_SHARE, keeps_every_flow
from factsplan._verify.findings import TOLERANCE_MW, Findings, Subject
from factsplan._verify.operation import Cells, Operation
from factsplan._verify.power_flow import PowerFlow

_SITE_ANGLE_RAD = math.pi / 3  # (23)-(24)
# What 1e-4 MW moves the angle across a branch of 1 p.u. on 100 MVA.
_TOLERANCE_RAD = 1e-6
_TOLERANCE_SETTING = 1e-9
_STATES_PER_BLOCK = 32


def check_states(operation: Operation, findings: Findings) -> None:
    tables = operation.dispatch, operation.flows, operation.setpoints, operation.dc_flows
    for cells in (*tables, operation.shedding):
        check_no_strays(cells, findings)
    numbers = range(len(operation.study.states))
    for start in numbers[::_STATES_PER_BLOCK]:
        block = numbers[start : start + _STATES_PER_BLOCK]
        solved = operation.power_flow(block)
        for place, number in enumerate(block):
            check = _StateCheck(operation, number, findings)
            check.units()
            check.shedding()
            check.dc_lines()
            check.settings()
            check.network(solved.of(place))


def check_no_strays(cells: Cells, findings: Findings) -> None:
    if cells.stray_rows:
        findings.add(
            "record",
            f"{cells.stray_rows:,} rows of {cells.table} name a state or an element that the "
            "study or the plan does not have.",
        )


class _StateCheck:
    def __init__(self, operation: Operation, number: int, findings: Findings) -> None:
        self._operation, self._number, self._findings = operation, number, findings
        self._study, self._grid = operation.study, operation.study.grid
        self._state = self._study.states[number]
        self._closed = self._study.closed(self._state)
        self._is_site = self._study.devices.candidate | operation.equipped
        self._where = f"In the {operation.name}, at {self._state}"

    def _subject(self, quantity: str, element: Callable[[int], str]) -> Subject:
        return lambda place: f"{self._where}, {quantity} {element(place)}"

    def _rows(self, cells: Cells, due: Bools, element: Callable[[int], str]) -> None:
        subject = self._subject(f"the number of rows in {cells.table} for", element)
        self._findings.equal("record", subject, cells.rows(self._number), due, 0)

    def units(self) -> None:
        def name(row: int) -> str:
            return f"generator {row + 1}"

        dispatch, units = self._operation.dispatch, self._study.units
        self._rows(dispatch, self._grid.unit_on, name)
        running, output_mw = self._study.running(self._state), dispatch.at("p_mw", self._number)
        low_mw, high_mw = units.available_mw(self._state.level)
        subject = self._subject("the output in MW of", name)
        self._findings.within("output", subject, output_mw, (low_mw * running, high_mw * running))
        change_mw = (output_mw - dispatch.at("p_mw", self._state.base)) * running
        subject = self._subject("the redispatch in MW of", name)
        self._findings.within("ramp", subject, change_mw, (-units.ramp_down_mw, units.ramp_up_mw))

    def shedding(self) -> None:
        shedding, buses = self._operation.shedding, self._operation.shedding_buses

        def name(place: int) -> str:
            return self._grid.name_bus(buses[place])

        self._rows(shedding, shedding.rows(self._number) > 0, name)
        sheddable_mw = np.maximum(self._study.load_mw(self._state)[buses], 0)
        most_mw = {"shed_mw": sheddable_mw, "surplus_mw": np.inf, "deficit_mw": np.inf}
        for column, high_mw in most_mw.items():
            self._findings.within(
                "shedding",
                self._subject(f"{column} at", name),
                shedding.at(column, self._number),
                (0, np.asarray(high_mw) if self._state.outage else 0),
            )

    def dc_lines(self) -> None:
        def name(row: int) -> str:
            return f"DC line {row + 1}"

        flows, lines, on = self._operation.dc_flows, self._grid.case.dcline, self._grid.dc_line_on
        self._rows(flows, on, name)
        sent_mw = flows.at("sent_mw", self._number)
        low_mw, high_mw = np.where(on, lines[:, [DcLineColumn.PMIN, DcLineColumn.PMAX]].T, 0)
        self._findings.within(
            "limit", self._subject("sent_mw of", name), sent_mw, (low_mw, high_mw)
        )
        loss_mw = lines[:, DcLineColumn.LOSS_MW] + lines[:, DcLineColumn.LOSS_FRACTION] * sent_mw
        self._findings.equal(
            "flow",
            self._subject("received_mw of", name),
            flows.at("received_mw", self._number),
            np.where(on, sent_mw - loss_mw, 0),
        )

    def settings(self) -> None:
        setpoints, rows = self._operation.setpoints, self._operation.device_rows

        def name(place: int) -> str:
            return f"the device on {self._grid.name_branch(rows[place])}"

        devices, active = self._study.devices, self._closed[rows]
        self._rows(setpoints, active, name)
        self._findings.within(
            "setting",
            self._subject("the compensation of", name),
            setpoints.at("compensation", self._number),
            (devices.min_compensation[rows] * active, devices.max_compensation[rows] * active),
            _TOLERANCE_SETTING,
        )
        self._findings.equal(
            "setting",
            self._subject("reactance_pu with", name),
            setpoints.at("reactance_pu", self._number),
            self._operation.reactance_pu(self._number)[rows] * active,
            _TOLERANCE_SETTING * abs(self._grid.reactance_pu[rows]),
        )

    def network(self, solved: PowerFlow | None) -> None:
        grid, findings = self._grid, self._findings
        limit_mw = self._study.limit_mw(self._state)
        if solved is None:
            findings.add("flow", f"{self._where}, the power flow has no single solution.")
            return
        subject = self._subject("supply less demand in MW in the island of", grid.name_bus)
        findings.equal("balance", subject, solved.unbalanced_mw, 0)
        self._stored_flows(solved.flow_mw, limit_mw)
        subject = self._subject("the flow in MW on", grid.name_branch)
        limit_mw = np.where(self._closed, limit_mw, 0)
        findings.within("limit", subject, solved.flow_mw, (-limit_mw, limit_mw))
        self._angles(solved.angle_rad)

    def _stored_flows(self, flow_mw: Floats, limit_mw: Floats) -> None:
        grid, flows, number = self._grid, self._operation.flows, self._number
        is_stored, due = flows.rows(number) > 0, grid.branch_on
        if self._state.outage and not keeps_every_flow(len(self._study.states), int(due.sum())):
            is_loaded = abs(flow_mw) >= LOADED_SHARE * limit_mw + TOLERANCE_MW
            due = due & (self._is_site | is_loaded | is_stored)
        self._rows(flows, due, grid.name_branch)
        stored_limit_mw = flows.at("limit_mw", number)
        self._findings.equal(
            "record",
            self._subject("limit_mw of", grid.name_branch),
            np.where(np.isnan(stored_limit_mw), np.inf, stored_limit_mw),
            np.where(is_stored, limit_mw, 0),
        )
        subject = self._subject("the stored flow in MW on", grid.name_branch)
        self._findings.equal("flow", subject, flows.at("flow_mw", number), flow_mw * is_stored)

    def _angles(self, angle_rad: Floats) -> None:
        grid = self._grid
        high_rad = np.where(self._is_site, _SITE_ANGLE_RAD, np.inf)
        low_rad = -high_rad
        if self._state.outage is None:
            own_low_rad, own_high_rad = grid.angle_limits_rad()
            low_rad, high_rad = np.maximum(low_rad, own_low_rad), np.minimum(high_rad, own_high_rad)
        self._findings.within(
            "angle",
            self._subject("the angle in radians across", grid.name_branch),
            angle_rad[grid.from_bus] - angle_rad[grid.to_bus],
            (np.where(self._closed, low_rad, -np.inf), np.where(self._closed, high_rad, np.inf)),
            _TOLERANCE_RAD,
        )
