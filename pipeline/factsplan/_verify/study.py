"""A run's study, read from its folder."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.errors import InputError
from factsplan._record.status import Status
from factsplan._store import layout
from factsplan._store.files import stored_batches
from factsplan._store.raw_inputs import stored_case, stored_keys, stored_series
from factsplan._store.schema import QUIET, schemas
from factsplan._verify.devices import Devices
from factsplan._verify.inputs.grid import Grid, Keys
from factsplan._verify.inputs.interfaces import Interfaces
from factsplan._verify.inputs.levels import Levels, ListedLevels, SeriesLevels
from factsplan._verify.inputs.mended_case import mended_case
from factsplan._verify.inputs.series import named_rows
from factsplan._verify.inputs.units import Units
from factsplan._verify.projects import Project, offered_projects


class StoredRun:
    """What a run of one year and a run over a horizon both have."""

    grid: Grid
    devices: Devices

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (self.run,) = self.table("runs").to_pylist()
        if self.run["status"] == Status.RUNNING or self.run["investment"] is None:
            raise InputError(f"Run {folder.name} has no stored plan: it is {self.run['status']}.")
        self.keys = stored_keys(folder)

    def _read_grid(self, series: pa.Table | None) -> None:
        case = mended_case(stored_case(self.folder), self.keys["grid"])
        self.grid = Grid(case, self.keys["grid"], named_rows(series, "generator"))
        self.devices = Devices(
            self.grid, self.keys, None if series is None else series.column_names
        )
        self.projects = offered_projects(self.keys)

    def new_projects(self) -> list[Project]:
        """Those of the plan that the study offers."""
        names = dict.fromkeys(self.table("plan_projects")["name"].to_pylist())
        return [self.projects[name] for name in names if name in self.projects]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"Run {self.folder.name} cannot be read: its {layout.STUDY_FILE} does not fit its "
                f"case and tables ({error!r})."
            ) from error

    def batches(self, table: str) -> Iterator[pa.Table]:
        return stored_batches(layout.table_file(self.folder, table), schemas()[table])

    def table(self, table: str) -> pa.Table:
        return pa.concat_tables([schemas()[table].empty_table(), *self.batches(table)])


class StoredStudy(StoredRun):
    """A state is a level and a cell.

    Cell 0 is the base state. A cell for each outage follows, then one for each short-term state,
    and last the two quiet cells, which stand for the states of those two kinds that are left out.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        if "periods" in self.keys:
            raise InputError(
                f"Run {folder.name} has several periods, and this needs one. Name it by its number "
                f"in the table periods, as in {layout.period_id(folder.name, 1)}."
            )
        self.outages: list[Keys] = self.table("contingencies").to_pylist()
        series = stored_series(folder) if "time_series" in self.keys else None
        with self._reading():
            self._read_grid(series)
            self.interfaces = Interfaces(self.grid, self.keys["grid"].get("interfaces", []))
            self.levels: Levels = (
                ListedLevels(self.keys["load_levels"], self.grid)
                if series is None
                else SeriesLevels(self.keys["time_series"], series, self.grid)
            )
            self.units = Units(self.grid, self.keys, self.table("generators"), self.levels)
            # The outages that have a short-term state.
            self.short_term = [
                outage for outage in self.outages if self._has_short_term_state(outage)
            ]
        self.lasting_cells = range(1 + len(self.outages))
        self.short_term_cells = range(
            self.lasting_cells.stop, self.lasting_cells.stop + len(self.short_term)
        )
        self.quiet_cell, self.short_term_quiet_cell = (
            self.short_term_cells.stop,
            self.short_term_cells.stop + 1,
        )
        by_cell = [None, *self.outages, *self.short_term]
        self.cell_names: list[str | None] = [outage and outage["contingency"] for outage in by_cell]
        self.cell_names += [QUIET, QUIET]
        by_cell += [None, None]
        # By cell: the branches that are out, and whether each unit runs.
        self.outaged = [_failing(outage, "branches", self.grid.branch_on) for outage in by_cell]
        self.running: Bools = np.tile(self.grid.unit_on, (len(by_cell), 1))
        for is_running, outage in zip(self.running, by_cell, strict=True):
            is_running[_failing(outage, "generators", self.grid.unit_on)] = False
        # With the new lines on offer, built or not.
        self.branch_count = int(self.grid.branch_on.sum())
        shares = [outage["probability"] for outage in self.outages]
        # By cell, of its level's hours.
        self.shares = np.array([1 - sum(shares), *shares, *[0] * (len(self.short_term) + 2)])

    def with_lines(self, built: Collection[str]) -> Self:
        """As `Grid.with_lines`. The outage of a line that is not built loses nothing."""
        study = copy(self)
        study.grid = self.grid.with_lines(built)
        study.outaged = [
            [row for row in rows if study.grid.branch_on[row]] for rows in self.outaged
        ]
        return study

    def _has_short_term_state(self, outage: Keys) -> bool:
        if "short_term_rating" not in self.keys["operation"] or outage["generators"]:
            return False
        grid, rows = self.grid, np.array(outage["branches"], dtype=np.int64) - 1
        island = grid.islands(
            grid.branch_on & ~grid.is_project & ~np.isin(np.arange(len(grid.branch_on)), rows)
        )
        return bool((island[grid.from_bus[rows]] == island[grid.to_bus[rows]]).all())

    @property
    def has_baseline(self) -> bool:
        return self.run["cost_without_devices"] is not None

    @property
    def state_count(self) -> int:
        """Without the short-term states."""
        return len(self.levels) * len(self.lasting_cells)

    def is_short_term(self, cell: int) -> bool:
        return cell in self.short_term_cells or cell == self.short_term_quiet_cell

    def describe(self, level: int, cell: int) -> str:
        outage = f" with {self.cell_names[cell]} out" if cell else ""
        if cell >= self.quiet_cell:
            outage = " after the outages that have no rows of their own"
        moment = ", in the short term" * self.is_short_term(cell)
        return self.levels.describe(level) + outage + moment

    def limit_mw(self, levels: range, cell: int) -> Floats:
        """By level and branch, without devices, and before its margin."""
        rule = self.keys["grid"]["emergency_rating"] if cell else 1.0
        if self.is_short_term(cell):
            rule = self.keys["operation"]["short_term_rating"]
        return self.levels.limit_mw(levels, rule)

    def output_limits_mw(self, levels: range) -> tuple[Floats, Floats]:
        """By level and unit."""
        high_mw = self.levels.available_mw(levels, self.units.max_mw)
        return np.minimum(self.units.min_mw, high_mw), high_mw


def _failing(outage: Keys | None, kind: str, is_on: Bools) -> list[int]:
    """Rows from 0, of those in service."""
    rows = dict.fromkeys(outage[kind] if outage else ())
    return [row - 1 for row in rows if 0 < row <= len(is_on) and is_on[row - 1]]
