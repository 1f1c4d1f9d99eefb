"""How a run operates the grid in every state, with its new devices or without them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._store.schema import SETTING_COLUMNS
from factsplan._verify.cells import Cells
from factsplan._verify.devices import Device
from factsplan._verify.flows.quiet import QuietScreen
from factsplan._verify.flows.screen import Screen
from factsplan._verify.inputs.levels import SeriesLevels
from factsplan._verify.storage import StoredSchedule
from factsplan._verify.study import StoredRun, StoredStudy

COST_COLUMNS = (
    *(f"{part}_cost_per_hour" for part in ("generation", "redispatch", "shedding", "imbalance")),
    *("hours", "cost_per_hour", "annual_cost", "up_mw", "down_mw", "shed_mw", "imbalance_mw"),
)
# In all else, a short-term state is as its base state.
SHORT_TERM_TABLES = ("flows", "setpoints")


def new_devices(study: StoredRun) -> list[Device]:
    """Those of the plan that the study offers, and only the first on a branch."""
    found: dict[int, Device] = {}
    for row in study.table("plan_devices").to_pylist():
        if device := study.devices.offered.get(((row["branch"] or 0) - 1, row["device_type"])):
            found.setdefault(device.row, device)
    return list(found.values())


class Operation:
    """Each table is read when it is first used."""

    def __init__(self, study: StoredStudy, *, with_devices: bool) -> None:
        projects = [project.name for project in study.new_projects()] if with_devices else []
        self.study = study = study.with_lines(projects)
        self.with_devices = with_devices
        self.name = "plan" if with_devices else "baseline"
        grid = study.grid
        self.storage = StoredSchedule(study, self.name, projects)
        branches, units, dc_lines = (
            np.arange(len(on)) + 1 for on in (grid.branch_on, grid.unit_on, grid.dc_line_on)
        )
        devices = study.devices.installed + (new_devices(study) if with_devices else [])
        self._rating_factor = np.ones(len(branches))
        self._dynamic = [device for device in devices if device.factor_column]
        self.equipped = np.zeros(len(branches), dtype=bool)
        for device in devices:
            self._rating_factor[device.row], self.equipped[device.row] = device.rating_factor, True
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
        self._tables |= {f"short_term_{table}": self._tables[table] for table in SHORT_TERM_TABLES}
        self._cells: dict[str, Cells] = {}
        self.screen = Screen(grid.circuit(), self.device_rows, study.outaged, study.interfaces.ways)
        self.quiet_screen = QuietScreen(self.screen)

    def rating_factor(self, levels: range) -> Floats:
        """By level and branch."""
        factor = np.tile(self._rating_factor, (len(levels), 1))
        for device in self._dynamic:
            assert isinstance(self.study.levels, SeriesLevels) and device.factor_column
            factor[:, device.row] = self.study.levels.factors(levels, device.factor_column)
        return factor

    def effects(self, settings: Floats) -> tuple[Floats, Floats]:
        """The factor on the reactance of each device's branch, and the added phase shift.

        A series voltage of 1 per unit shifts the phase by one radian.
        """
        is_tcsc = self.kinds == "tcsc"
        rad_per_unit = np.where(self.kinds == "pst", np.pi / 180, 1.0 * ~is_tcsc)
        return 1 + np.where(is_tcsc, settings, 0), np.where(is_tcsc, 0, settings * rad_per_unit)

    def cells(self, table: str) -> Cells:
        if table not in self._cells:
            key, elements, columns = self._tables[table]
            self._cells[table] = Cells(self.study, f"{self.name}_{table}", key, elements, *columns)
        return self._cells[table]

    def every_table(self) -> Iterator[Cells]:
        return map(self.cells, self._tables)

    @cached_property
    def is_listed(self) -> Bools:
        """By level and cell: whether the state is as its own rows say, or else as a quiet state.

        One that is due to have rows counts as listed, so that the lack of them is found.
        """
        study = self.study
        is_listed = np.full(
            (len(study.levels), len(study.cell_names)), not study.run["changes_only"]
        )
        is_listed[:, study.quiet_cell :] = False
        for cells in self.every_table():
            is_listed.reshape(-1)[cells.states()] = True
        loses_units = (study.running != study.grid.unit_on).any(axis=1)
        is_due = ((self.screen.lone_branch < 0) | loses_units)[study.lasting_cells]
        is_listed[:, : len(is_due)] |= is_due | ~is_listed[:, study.quiet_cell, None]
        return is_listed
