"""A run's study, read from its folder."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.blocks import Block, blocks
from factsplan._basics.errors import InputError
from factsplan._record.status import Status
from factsplan._store import layout
from factsplan._store.files import stored_batches
from factsplan._store.raw_inputs import stored_case, stored_keys, stored_series
from factsplan._store.schema import schemas
from factsplan._verify.devices import Devices
from factsplan._verify.inputs.grid import Grid, Keys
from factsplan._verify.inputs.interfaces import Interfaces
from factsplan._verify.inputs.levels import Levels, ListedLevels, SeriesLevels
from factsplan._verify.inputs.mended_case import mended_case
from factsplan._verify.inputs.series import named_rows
from factsplan._verify.inputs.units import Units


class StoredStudy:
    """A state is a level and a cell. The cells are those of `Block`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (self.run,) = self.table("runs").to_pylist()
        if self.run["status"] == Status.RUNNING or self.run["investment"] is None:
            raise InputError(f"Run {folder.name} has no stored plan: it is {self.run['status']}.")
        self.keys = stored_keys(folder)
        self.outages: list[Keys] = self.table("contingencies").to_pylist()
        series = stored_series(folder) if "time_series" in self.keys else None
        try:
            case = mended_case(stored_case(folder), self.keys["grid"])
            self.grid = Grid(case, self.keys["grid"], named_rows(series, "generator"))
            self.devices = Devices(self.grid, self.keys)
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
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"Run {folder.name} cannot be read: its {layout.STUDY_FILE} does not fit its "
                f"case and tables ({error!r})."
            ) from error
        self._cells = [None, *self.outages, *self.short_term]
        self.cell_names: list[str | None] = [
            outage and outage["contingency"] for outage in self._cells
        ]
        # Those of the base state and the outage states, and then the rest.
        self.lasting_cells = range(1 + len(self.outages))
        self.short_term_cells = range(self.lasting_cells.stop, len(self._cells))
        shares = [outage["probability"] for outage in self.outages]
        self._shares = np.array([1 - sum(shares), *shares, *[0] * len(self.short_term)])

    def _has_short_term_state(self, outage: Keys) -> bool:
        if "short_term_rating" not in self.keys["operation"] or outage["generators"]:
            return False
        grid, rows = self.grid, np.array(outage["branches"], dtype=np.int64) - 1
        island = grid.islands(grid.branch_on & ~np.isin(np.arange(len(grid.branch_on)), rows))
        return bool((island[grid.from_bus[rows]] == island[grid.to_bus[rows]]).all())

    def batches(self, table: str) -> Iterator[pa.Table]:
        return stored_batches(layout.table_file(self.folder, table), schemas()[table])

    def table(self, table: str) -> pa.Table:
        return pa.concat_tables([schemas()[table].empty_table(), *self.batches(table)])

    @property
    def has_baseline(self) -> bool:
        return self.run["cost_without_devices"] is not None

    @property
    def state_count(self) -> int:
        """Without the short-term states."""
        return len(self.levels) * len(self.lasting_cells)

    def blocks(self) -> Iterator[Block]:
        width = max(len(self.grid.branch_on), len(self.grid.unit_on))
        return blocks(len(self.levels), len(self.outages), width, len(self.short_term))

    def is_short_term(self, block: Block) -> bool:
        return block.cells.start in self.short_term_cells

    def describe(self, block: Block, state: int) -> str:
        level, cell = map(int, block.locate(np.asarray(state)))
        outage = f" with {self.cell_names[cell]} out" if cell else ""
        return (
            self.levels.describe(level) + outage + ", in the short term" * self.is_short_term(block)
        )

    def hours(self, block: Block) -> Floats:
        """By level and cell."""
        return np.outer(self.levels.hours[block.levels], self._shares[block.cells])

    def closed(self, cells: range) -> Bools:
        """By cell and branch."""
        return self._without(self.grid.branch_on, cells, "branches")

    def running(self, cells: range) -> Bools:
        """By cell and unit."""
        return self._without(self.grid.unit_on, cells, "generators")

    def limit_mw(self, block: Block) -> Floats:
        """By level and branch, without devices."""
        rule = 1.0 if block.is_base else self.keys["grid"]["emergency_rating"]
        if self.is_short_term(block):
            rule = self.keys["operation"]["short_term_rating"]
        return self.levels.limit_mw(block.levels, rule)

    def output_limits_mw(self, levels: range) -> tuple[Floats, Floats]:
        """By level and unit."""
        high_mw = self.levels.available_mw(levels, self.units.max_mw)
        return np.minimum(self.units.min_mw, high_mw), high_mw

    def _without(self, in_service: Bools, cells: range, kind: str) -> Bools:
        kept = np.tile(in_service, (len(cells), 1))
        for is_on, cell in zip(kept, cells, strict=True):
            outage = self._cells[cell]
            for row in outage[kind] if outage else ():
                if 0 < row <= len(is_on):
                    is_on[row - 1] = False
        return kept
