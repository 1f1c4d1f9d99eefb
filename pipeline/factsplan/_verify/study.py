"""A run's study, read from its folder."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from factsplan._arrays import Bools, Floats
from factsplan._errors import InputError
from factsplan._grid.case import BusColumn
from factsplan._record.status import Status
from factsplan._store import layout
from factsplan._store.files import read_parquet
from factsplan._store.raw_inputs import stored_case, stored_keys
from factsplan._store.schema import schemas
from factsplan._verify.devices import Devices
from factsplan._verify.grid import Grid, Keys
from factsplan._verify.mended_case import mended_case
from factsplan._verify.units import Units


@dataclass(frozen=True)
class State:
    level: Keys
    # A row of the table `contingencies`.
    outage: Keys | None
    hours: float
    # Where the base state of its load level stands among the states.
    base: int

    @property
    def names(self) -> tuple[str, str | None]:
        return self.level["name"], self.outage["contingency"] if self.outage else None

    def __str__(self) -> str:
        level, outage = self.names
        return f'load level "{level}"' + (f" with {outage} out" if outage else "")


class StoredStudy:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (self.run,) = self.table("runs").to_pylist()
        if self.run["status"] == Status.RUNNING or self.run["investment"] is None:
            raise InputError(f"Run {folder.name} has no stored plan: it is {self.run['status']}.")
        self.keys = stored_keys(folder)
        self.outages: list[Keys] = self.table("contingencies").to_pylist()
        try:
            self.grid = Grid(mended_case(stored_case(folder), self.keys["grid"]), self.keys["grid"])
            self.units = Units(self.grid, self.keys, self.table("generators"))
            self.devices = Devices(self.grid, self.keys)
            self.states = self._states()
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"Run {folder.name} cannot be read: its {layout.STUDY_FILE} does not fit its "
                f"case and tables ({error!r})."
            ) from error

    def batches(self, table: str) -> Iterator[pa.Table]:
        path = layout.table_file(self.folder, table)
        try:
            yield from read_parquet(path, schemas()[table])
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"Cannot read {path}: {error}") from error

    def table(self, table: str) -> pa.Table:
        return pa.concat_tables([schemas()[table].empty_table(), *self.batches(table)])

    def _states(self) -> list[State]:
        """Level by level, with the base state first."""
        intact = 1 - sum(outage["probability"] for outage in self.outages)
        states: list[State] = []
        for level in self.keys["load_levels"]:
            base, hours = len(states), level["hours"]
            states.append(State(level, None, intact * hours, base))
            states += [State(level, out, out["probability"] * hours, base) for out in self.outages]
        return states

    def load_scale(self, state: State) -> Floats:
        area = self.grid.case.bus[:, BusColumn.AREA]
        scale = np.where(self.grid.bus_on, float(state.level["scale"]), 0.0)
        for number, factor in state.level["area_scale"].items():
            scale[area == int(number)] *= factor
        return scale

    def load_mw(self, state: State) -> Floats:
        return self.grid.case.bus[:, BusColumn.PD] * self.load_scale(state)

    def closed(self, state: State) -> Bools:
        return _without(self.grid.branch_on, state.outage["branches"] if state.outage else [])

    def running(self, state: State) -> Bools:
        return _without(self.grid.unit_on, state.outage["generators"] if state.outage else [])

    def limit_mw(self, state: State) -> Floats:
        return self.grid.emergency_rating_mw if state.outage else self.grid.rating_mw


def _without(in_service: Bools, rows: list[int]) -> Bools:
    kept = in_service.copy()
    kept[[row - 1 for row in rows if 0 < row <= len(kept)]] = False
    return kept
