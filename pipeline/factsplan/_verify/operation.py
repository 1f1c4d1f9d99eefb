"""How a run operates the grid in every state, with its new devices or without them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from factsplan._arrays import Bools, Floats, Ints
from factsplan._grid.case import BusColumn
from factsplan._verify.power_flow import PowerFlow, PowerFlows
from factsplan._verify.study import StoredStudy


class Cells:
    """A table's columns by state and element. NULL reads as NaN."""

    def __init__(
        self, study: StoredStudy, table: str, key: str | None, elements: Ints, *columns: str
    ) -> None:
        self.table, self._shape = table, (len(study.states), len(elements))
        # How many rows name no cell.
        self.stray_rows = 0
        levels = [level["name"] for level in study.keys["load_levels"]]
        outages = [None, *(outage["contingency"] for outage in study.outages)]
        cells = [np.zeros(0, dtype=np.int64)]
        values = {column: [np.zeros(0)] for column in columns}
        for batch in study.batches(table):
            level = _places(batch["load_level"], levels)
            outage = _places(batch["contingency"], outages)
            element = _places(batch[key], elements.tolist()) if key else np.zeros_like(level)
            known = (level >= 0) & (outage >= 0) & (element >= 0)
            cells.append(((level * len(outages) + outage) * len(elements) + element)[known])
            self.stray_rows += int((~known).sum())
            for column, parts in values.items():
                parts.append(batch[column].to_numpy()[known])
        # Only the rows are held, since a large run stores few of its flows.
        order = np.argsort(cell := np.concatenate(cells), kind="stable")
        self._cell = cell[order]
        self._values = {column: np.concatenate(parts)[order] for column, parts in values.items()}
        self._starts = np.searchsorted(self._cell, np.arange(len(study.states) + 1) * len(elements))

    def __getitem__(self, column: str) -> Floats:
        """Every state's values, with NaN where there is no row."""
        values = np.full(self._shape, np.nan)
        values.flat[self._cell] = self._values[column]
        return values

    @property
    def rows_by_state(self) -> Ints:
        return np.diff(self._starts)

    def rows(self, state: int) -> Ints:
        """How many rows name each element."""
        return np.bincount(self._elements(state)[1], minlength=self._shape[1])

    def at(self, column: str, state: int) -> Floats:
        """One state's values, with 0 where there is no row."""
        rows, elements = self._elements(state)
        values = np.zeros(self._shape[1])
        values[elements] = self._values[column][rows]
        return values

    def _elements(self, state: int) -> tuple[slice, Ints]:
        rows = slice(self._starts[state], self._starts[state + 1])
        return rows, self._cell[rows] - state * self._shape[1]


def _places(column: pa.ChunkedArray, known: Sequence[object]) -> Ints:
    found = pc.index_in(column, pa.array(known, column.type))
    return np.asarray(found.fill_null(-1).to_numpy(), dtype=np.int64)


class Operation:
    def __init__(self, study: StoredStudy, *, with_devices: bool) -> None:
        self.study, self.with_devices = study, with_devices
        self.name = "plan" if with_devices else "baseline"
        grid = study.grid
        branches, units, dc_lines = (
            np.arange(len(on)) + 1 for on in (grid.branch_on, grid.unit_on, grid.dc_line_on)
        )
        built = study.table("plan_devices")["branch"].to_pylist() if with_devices else []
        self.equipped: Bools = study.devices.installed | np.isin(branches, built)
        self.device_rows: Ints = np.flatnonzero(self.equipped)

        def cells(table: str, key: str | None, elements: Ints, *columns: str) -> Cells:
            return Cells(study, f"{self.name}_{table}", key, elements, *columns)

        self.dispatch = cells("dispatch", "generator", units, "p_mw")
        self.flows = cells("flows", "branch", branches, "flow_mw", "limit_mw")
        self.setpoints = cells(
            "setpoints", "branch", self.device_rows + 1, "compensation", "reactance_pu"
        )
        self.dc_flows = cells("dc_flows", "dc_line", dc_lines, "sent_mw", "received_mw")
        # Only the few buses that the table names get a column.
        named = study.table(f"{self.name}_shedding")["bus"].to_pylist()
        self.shedding_buses: Ints = np.flatnonzero(np.isin(grid.bus_numbers, named) & grid.bus_on)
        numbers = grid.bus_numbers[self.shedding_buses]
        self.shedding = cells("shedding", "bus", numbers, "shed_mw", "surplus_mw", "deficit_mw")

    def reactance_pu(self, state: int) -> Floats:
        reactance_pu = self.study.grid.reactance_pu.copy()
        reactance_pu[self.device_rows] *= 1 + self.setpoints.at("compensation", state)
        return reactance_pu

    def by_bus(self, column: str, state: int) -> Floats:
        """A column of the shedding table."""
        return self.study.grid.at_buses(self.shedding_buses, self.shedding.at(column, state))

    def demand_mw(self, state: int) -> Floats:
        """What each bus draws beside its shunt: its load, less shedding, slacks and DC lines."""
        grid = self.study.grid
        return (
            self.study.load_mw(self.study.states[state])
            - self.by_bus("shed_mw", state)
            - self.by_bus("deficit_mw", state)
            + self.by_bus("surplus_mw", state)
            + grid.at_buses(grid.dc_from_bus, self.dc_flows.at("sent_mw", state))
            - grid.at_buses(grid.dc_to_bus, self.dc_flows.at("received_mw", state))
        )

    def injection_mw(self, state: int) -> Floats:
        grid = self.study.grid
        output_mw = grid.at_buses(grid.unit_bus, self.dispatch.at("p_mw", state))
        return output_mw - self.demand_mw(state) - grid.case.bus[:, BusColumn.GS] * grid.bus_on

    def power_flow(self, states: Sequence[int]) -> PowerFlow:
        study = self.study
        outaged = [study.grid.branch_on & ~study.closed(study.states[state]) for state in states]
        return self._power_flows.solve(
            [np.flatnonzero(own).tolist() for own in outaged],
            1 + np.array([self.setpoints.at("compensation", state) for state in states]),
            np.array([self.injection_mw(state) for state in states]),
        )

    @cached_property
    def _power_flows(self) -> PowerFlows:
        return PowerFlows(self.study.grid.circuit(), self.device_rows)


def stored_operations(study: StoredStudy) -> list[Operation]:
    has_baseline = study.run["cost_without_devices"] is not None
    return [Operation(study, with_devices=own) for own in (True, False) if own or has_baseline]
