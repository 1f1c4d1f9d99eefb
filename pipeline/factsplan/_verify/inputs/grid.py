"""The stored case with the study's edits. Every array has one entry for each row of the case."""

from collections.abc import Collection
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._grid.case import (
    ISOLATED_BUS,
    BranchColumn,
    BusColumn,
    Case,
    DcLineColumn,
    GenColumn,
)
from factsplan._verify.flows.circuit import Circuit
from factsplan._verify.inputs.references import Rows

Keys = dict[str, Any]
# A limit: a multiple of the base limit, or a column of the case.
Rule = float | str


class Grid:
    def __init__(self, case: Case, keys: Keys, units_with_series: Ints) -> None:
        self.case, self.rows = case, Rows(case)
        self.bus_numbers: Ints = case.bus[:, BusColumn.NUMBER].astype(np.int64)
        self._bus_row = {number: row for row, number in enumerate(self.bus_numbers.tolist())}
        self.bus_on: Bools = case.bus[:, BusColumn.TYPE] != ISOLATED_BUS

        self.from_bus = self._bus_rows(case.branch[:, BranchColumn.FROM_BUS])
        self.to_bus = self._bus_rows(case.branch[:, BranchColumn.TO_BUS])
        self.reactance_pu = case.branch[:, BranchColumn.X]
        self.branch_on: Bools = case.branch[:, BranchColumn.STATUS] != 0
        rate_mw = case.branch[:, BranchColumn.RATE_A].copy()
        self.margin = np.zeros(len(rate_mw))
        for edit in keys["branch_edits"]:
            rows = self.rows.edited_branches(edit)
            self.margin[rows] = edit.get("margin", self.margin[rows])
            rate_mw[rows] = edit.get("rating", rate_mw[rows])
            self.branch_on[rows] = edit.get("in_service", self.branch_on[rows])
        self.branch_on &= self.bus_on[self.from_bus] & self.bus_on[self.to_bus]
        self.rating_scale: float = keys["rating_scale"]
        self._monitored = np.zeros(len(rate_mw), dtype=bool)
        self._monitored[self.rows.branches(keys.get("monitored", "all"))] = True
        self._monitored[list(case.new_branches)] = True
        offered = [
            one["name"]
            for one in keys.get("new_branches", ())
            if {"annual_cost", "capital_cost"} & one.keys()
        ]
        # Until `with_lines` says otherwise, these count as in service.
        self.project_rows = dict(zip(offered, self.rows.branches(offered).tolist(), strict=True))
        self.is_project: Bools = np.isin(np.arange(len(rate_mw)), list(self.project_rows.values()))
        is_free = (rate_mw == 0) | ~self._monitored
        self.rating_mw = np.where(is_free, np.inf, rate_mw * self.rating_scale)

        self.unit_bus = self._bus_rows(case.gen[:, GenColumn.BUS])
        self.unit_on: Bools = case.gen[:, GenColumn.STATUS] > 0
        self.unit_on[units_with_series] = True
        self.capacity_scale = np.ones(len(case.gen))
        for edit in keys["generator_edits"]:
            rows = self.rows.edited_units(edit)
            self.capacity_scale[rows] *= edit.get("capacity_scale", 1)
            self.unit_on[rows] = edit.get("in_service", self.unit_on[rows])
        self.unit_on &= self.bus_on[self.unit_bus]
        gen = case.gen.copy()
        for column in (GenColumn.PMIN, GenColumn.PMAX, GenColumn.QMIN, GenColumn.QMAX):
            gen[self.capacity_scale == 0, column] = 0
            gen[:, column] *= self.capacity_scale
        self.case, self._load_edits = replace(case, gen=gen), keys.get("load_edits", [])

        self.dc_from_bus = self._bus_rows(case.dcline[:, DcLineColumn.FROM_BUS])
        self.dc_to_bus = self._bus_rows(case.dcline[:, DcLineColumn.TO_BUS])
        self.dc_line_on: Bools = (case.dcline[:, DcLineColumn.STATUS] > 0) & keys["dc_lines"]
        self.dc_line_on &= self.bus_on[self.dc_from_bus] & self.bus_on[self.dc_to_bus]

    def with_lines(self, built: Collection[str]) -> Self:
        """Of the new lines on offer, only these are in service."""
        grid = copy(self)
        grid.branch_on = self.branch_on.copy()
        grid.branch_on[[row for name, row in self.project_rows.items() if name not in built]] = (
            False
        )
        return grid

    def grown_mw(self, load_mw: Floats) -> Floats:
        """After the edits of loads, by level and bus."""
        for edit in self._load_edits:
            is_named = self.bus_on.copy()
            if "areas" in edit:
                is_named &= np.isin(self.case.bus[:, BusColumn.AREA], edit["areas"])
            elif edit["buses"] != "all":
                is_named &= np.isin(self.bus_numbers, edit["buses"])
            grown_mw = load_mw * edit.get("scale", 1) + edit.get("add_mw", 0)
            load_mw = np.where(is_named, grown_mw, load_mw)
        return load_mw

    def _bus_rows(self, numbers: Floats) -> Ints:
        return np.array([self._bus_row[int(number)] for number in numbers], dtype=np.int64)

    def limit_mw(self, rule: Rule) -> Floats:
        if not isinstance(rule, str):
            return self.rating_mw * float(rule)
        column = {"rateB": BranchColumn.RATE_B, "rateC": BranchColumn.RATE_C}[rule]
        rate_mw = np.where(self._monitored, self.case.branch[:, column], 0)
        return np.where(np.isin(rate_mw, (0, np.inf)), self.rating_mw, rate_mw * self.rating_scale)

    def angle_limits_rad(self) -> tuple[Floats, Floats]:
        """As MATPOWER's makeAang reads them."""
        low, high = self.case.branch[:, [BranchColumn.ANGLE_MIN, BranchColumn.ANGLE_MAX]].T
        limited = ((low != 0) | (high != 0)) & ((low > -360) | (high < 360))
        return (
            np.where(limited & (low >= -360), np.radians(low), -np.inf),
            np.where(limited & (high <= 360), np.radians(high), np.inf),
        )

    def circuit(self) -> Circuit:
        tap, shift_degrees = self.case.branch[:, [BranchColumn.TAP, BranchColumn.SHIFT]].T
        # A branch that is out of service may have any data.
        rad_per_mw, shift_rad = np.where(
            self.branch_on,
            [self.reactance_pu * np.where(tap == 0, 1, tap), np.radians(shift_degrees)],
            0,
        )
        rad_per_mw /= self.case.base_mva
        return Circuit(
            len(self.bus_on), self.from_bus, self.to_bus, self.branch_on, rad_per_mw, shift_rad
        )

    def islands(self, closed: Bools) -> Ints:
        """For each bus, the number of its island when only these branches are closed."""
        return self.circuit()._replace(closed=closed).islands()

    def at_buses(self, bus: Ints, power_mw: Floats) -> Floats:
        return np.bincount(bus, power_mw, len(self.bus_numbers)).astype(float)

    def name_branch(self, row: int) -> str:
        if (names := self.case.new_branch_names) and names[row]:
            return f'branch "{names[row]}" (row {row + 1})'
        start, end = self.bus_numbers[[self.from_bus[row], self.to_bus[row]]]
        circuit = f" ckt {ids[row]}" if (ids := self.case.circuit_ids) else ""
        label = f"{labels[row]}, " if (labels := self.case.branch_labels) else ""
        return f"branch {start}-{end}{circuit} ({label}row {row + 1})"

    def name_bus(self, row: int) -> str:
        return f"bus {self.bus_numbers[row]}"
