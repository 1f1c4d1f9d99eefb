"""How a run operates the grid in every state, with its new devices or without them."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.blocks import Block
from factsplan._grid.case import BusColumn
from factsplan._store.schema import SETTING_COLUMNS
from factsplan._verify.cells import BlockRows, Cells
from factsplan._verify.devices import Device
from factsplan._verify.power_flow import PowerFlow, PowerFlows
from factsplan._verify.study import StoredStudy

COST_COLUMNS = (
    *(f"{part}_cost_per_hour" for part in ("generation", "redispatch", "shedding", "imbalance")),
    *("hours", "cost_per_hour", "annual_cost", "up_mw", "down_mw", "shed_mw", "imbalance_mw"),
)
# In all else, a short-term state is as its base state.
_SHORT_TERM_TABLES = ("flows", "setpoints")


def new_devices(study: StoredStudy) -> list[Device]:
    """Those of the plan that the study offers, and only the first on a branch."""
    found: dict[int, Device] = {}
    for row in study.table("plan_devices").to_pylist():
        if device := study.devices.offered.get(((row["branch"] or 0) - 1, row["device_type"])):
            found.setdefault(device.row, device)
    return list(found.values())


class Operation:
    """Each table is read when it is first used."""

    def __init__(self, study: StoredStudy, *, with_devices: bool) -> None:
        self.study, self.with_devices = study, with_devices
        self.name = "plan" if with_devices else "baseline"
        grid = study.grid
        branches, units, dc_lines = (
            np.arange(len(on)) + 1 for on in (grid.branch_on, grid.unit_on, grid.dc_line_on)
        )
        devices = study.devices.installed + (new_devices(study) if with_devices else [])
        self.rating_factor = np.ones(len(branches))
        self.equipped = np.zeros(len(branches), dtype=bool)
        for device in devices:
            self.rating_factor[device.row], self.equipped[device.row] = device.rating_factor, True
        # Those that take a setting, and the row of each.
        self.devices = [device for device in devices if device.kind in SETTING_COLUMNS]
        self.device_rows: Ints = np.array([device.row for device in self.devices], dtype=np.int64)
        self.kinds = np.array([device.kind for device in self.devices], dtype=str)
        # Only the buses that the table names get a column.
        named = pc.unique(study.table(f"{self.name}_shedding")["bus"]).to_pylist()
        self.shedding_buses: Ints = np.flatnonzero(np.isin(grid.bus_numbers, named) & grid.bus_on)
        shedding = grid.bus_numbers[self.shedding_buses]
        # By the end of a table's name: the column that names an element, those, and the values.
        self._tables: dict[str, tuple[str | None, NDArray[Any], tuple[str, ...]]] = {
            "dispatch": ("generator", units, ("p_mw",)),
            "flows": ("branch", branches, ("flow_mw", "limit_mw")),
            "interface_flows": ("interface", study.interfaces.names, ("flow_mw", "limit_mw")),
            "setpoints": (
                "branch",
                self.device_rows + 1,
                (*SETTING_COLUMNS.values(), "reactance_pu"),
            ),
            "dc_flows": ("dc_line", dc_lines, ("sent_mw", "received_mw")),
            "shedding": ("bus", shedding, ("shed_mw", "surplus_mw", "deficit_mw")),
            "costs": (None, np.zeros(1, dtype=np.int64), COST_COLUMNS),
        }
        self._tables |= {f"short_term_{table}": self._tables[table] for table in _SHORT_TERM_TABLES}
        self._cells: dict[str, Cells] = {}
        self.power_flows = PowerFlows(grid.circuit(), self.device_rows)
        buses = eye_array(len(grid.bus_on), format="csr")
        self.at_units, self.at_shedding, self.at_senders, self.at_receivers = (
            csr_array(buses[bus_rows].T)
            for bus_rows in (grid.unit_bus, self.shedding_buses, grid.dc_from_bus, grid.dc_to_bus)
        )
        # The same cells come again for level after level.
        self.in_service = lru_cache(2)(self._in_service)

    def cells(self, table: str) -> Cells:
        if table not in self._cells:
            key, elements, columns = self._tables[table]
            self._cells[table] = Cells(self.study, f"{self.name}_{table}", key, elements, *columns)
        return self._cells[table]

    def every_table(self) -> Iterator[Cells]:
        return map(self.cells, self._tables)

    def _in_service(self, cells: range) -> tuple[Bools, Bools, list[list[int]]]:
        closed = self.study.closed(cells)
        outaged = [
            np.flatnonzero(is_out).tolist() for is_out in self.study.grid.branch_on & ~closed
        ]
        return closed, self.study.running(cells), outaged


class States:
    """A block of an operation's states. Arrays broadcast to level, cell and element."""

    def __init__(self, operation: Operation, block: Block) -> None:
        self.operation, self.block, self.study = operation, block, operation.study
        self.closed, self.running, self._outaged = operation.in_service(block.cells)
        # Whether a value that has no row is that of the base state.
        self.has_changes_only: bool = self.study.run["changes_only"] and not block.is_base
        self.is_short_term = self.study.is_short_term(block)
        self._rows: dict[str, BlockRows] = {}

    def rows(self, table: str) -> BlockRows:
        if self.is_short_term and table not in _SHORT_TERM_TABLES:
            return self.base.rows(table)
        if table not in self._rows:
            cells = self.operation.cells("short_term_" * self.is_short_term + table)
            self._rows[table] = cells.of(self.block)
        return self._rows[table]

    def values(self, table: str, column: str) -> Floats:
        otherwise = self.base.values(table, column) if self.has_changes_only else 0.0
        return self.rows(table).dense(column, otherwise)

    @cached_property
    def base(self) -> "States":
        """Those of the same levels."""
        return States(self.operation, Block(self.block.levels, range(1)))

    @cached_property
    def output_mw(self) -> Floats:
        return self.values("dispatch", "p_mw")

    @cached_property
    def load_mw(self) -> Floats:
        return self.study.levels.load_mw(self.block.levels)[:, None]

    @cached_property
    def limit_mw(self) -> Floats:
        return self.study.limit_mw(self.block)[:, None] * self.operation.rating_factor

    @cached_property
    def relief_mw(self) -> dict[str, Floats]:
        """By column of the table of shedding, for `shedding_buses`."""
        rows = self.rows("shedding")
        return {column: rows.dense(column) for column in rows.values}

    def _settings(self, kind: str) -> Floats:
        """By `devices`. It is 0 for the other kinds, and on an open branch."""
        is_held = self.is_short_term and kind == "pst"
        is_used = self.closed[:, self.operation.device_rows] & (self.operation.kinds == kind)
        values = (self.base if is_held else self).values("setpoints", SETTING_COLUMNS[kind])
        return np.where(is_used, values, 0)

    def reactance_ratio(self) -> Floats:
        return 1 + self._settings("tcsc")

    def added_shift_rad(self) -> Floats:
        """In the DC model, a series voltage of 1 per unit shifts the phase by one radian."""
        return self._settings("sssc") + np.radians(self._settings("pst"))

    def demand_mw(self) -> Floats:
        """What each bus draws beside its shunt: its load, less shedding, slacks and DC lines."""
        operation, relief_mw, demand_mw = self.operation, self.relief_mw, self.load_mw
        if len(operation.shedding_buses):
            eased_mw = relief_mw["shed_mw"] + relief_mw["deficit_mw"] - relief_mw["surplus_mw"]
            demand_mw = demand_mw - at_buses(operation.at_shedding, eased_mw)
        if self.study.grid.dc_line_on.any():
            sent_mw = at_buses(operation.at_senders, self.values("dc_flows", "sent_mw"))
            received_mw = at_buses(operation.at_receivers, self.values("dc_flows", "received_mw"))
            demand_mw = demand_mw + sent_mw - received_mw
        return demand_mw

    def power_flow(self) -> PowerFlow:
        """A row for each state."""
        grid, size = self.study.grid, self.block.size
        drawn_mw = self.demand_mw() + grid.case.bus[:, BusColumn.GS] * grid.bus_on
        injection_mw = at_buses(self.operation.at_units, self.output_mw) - drawn_mw
        if self.is_short_term:
            injection_mw = np.repeat(injection_mw, len(self.block.cells), axis=1)
        given = self.reactance_ratio(), injection_mw, self.added_shift_rad()
        return self.operation.power_flows.solve(
            self._outaged, *(array.reshape(size, -1) for array in given)
        )


def at_buses(placing: csr_array, power_mw: Floats) -> Floats:
    """`placing` is by bus and element."""
    levels, cells, elements = power_mw.shape
    summed_mw = placing @ power_mw.reshape(levels * cells, elements).T
    return np.asarray(summed_mw.T).reshape(levels, cells, -1)
