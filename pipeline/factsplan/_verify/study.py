"""A run's study, read from its folder."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from factsplan._arrays import Bools, Floats
from factsplan._blocks import Block, blocks
from factsplan._errors import InputError
from factsplan._record.status import Status
from factsplan._store import layout
from factsplan._store.files import stored_batches
from factsplan._store.raw_inputs import stored_case, stored_keys, stored_series
from factsplan._store.schema import schemas
from factsplan._verify.devices import Devices
from factsplan._verify.inputs.grid import Grid, Keys
from factsplan._verify.inputs.levels import Levels, ListedLevels, SeriesLevels
from factsplan._verify.inputs.mended_case import mended_case
from factsplan._verify.inputs.series import named_rows
from factsplan._verify.inputs.units import Units


class StoredStudy:
    """A state is a level and a cell. Cell 0 is the base state, and each outage follows."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (self.run,) = self.table("runs").to_pylist()
        if self.run["status"] == Status.RUNNING or self.run["investment"] is None:
            raise InputError(f"Run {folder.name} has no stored plan: it is {self.run['status']}.")
        self.keys = stored_keys(folder)
        self.outages: list[Keys] = self.table("contingencies").to_pylist()
        self.cell_names: list[str | None] = [None, *(own["contingency"] for own in self.outages)]
        shares = [own["probability"] for own in self.outages]
        self._shares = np.array([1 - sum(shares), *shares])
        series = stored_series(folder) if "time_series" in self.keys else None
        try:
            case = mended_case(stored_case(folder), self.keys["grid"])
            self.grid = Grid(case, self.keys["grid"], named_rows(series, "generator"))
            self.units = Units(self.grid, self.keys, self.table("generators"))
            self.devices = Devices(self.grid, self.keys)
            self.levels: Levels = (
                ListedLevels(self.keys["load_levels"], self.grid)
                if series is None
                else SeriesLevels(self.keys["time_series"], series, self.grid)
            )
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"Run {folder.name} cannot be read: its {layout.STUDY_FILE} does not fit its "
                f"case and tables ({error!r})."
            ) from error

    def batches(self, table: str) -> Iterator[pa.Table]:
        return stored_batches(layout.table_file(self.folder, table), schemas()[table])

    def table(self, table: str) -> pa.Table:
        return pa.concat_tables([schemas()[table].empty_table(), *self.batches(table)])

    @property
    def has_baseline(self) -> bool:
        return self.run["cost_without_devices"] is not None

    @property
    def state_count(self) -> int:
        return len(self.levels) * len(self.cell_names)

    def blocks(self) -> Iterator[Block]:
        width = max(len(self.grid.branch_on), len(self.grid.unit_on))
        return blocks(len(self.levels), len(self.outages), width)

    def describe(self, block: Block, state: int) -> str:
        level, cell = map(int, block.locate(np.asarray(state)))
        return self.levels.describe(level) + (f" with {self.cell_names[cell]} out" if cell else "")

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
        return self.levels.limit_mw(block.levels, rule)

    def output_limits_mw(self, levels: range) -> tuple[Floats, Floats]:
        """By level and unit."""
        high_mw = self.levels.available_mw(levels, self.units.max_mw)
        return np.minimum(self.units.min_mw, high_mw), high_mw

    def _without(self, in_service: Bools, cells: range, kind: str) -> Bools:
        kept = np.tile(in_service, (len(cells), 1))
        for own, cell in zip(kept, cells, strict=True):
            for row in self.outages[cell - 1][kind] if cell else ():
                if 0 < row <= len(own):
                    own[row - 1] = False
        return kept
