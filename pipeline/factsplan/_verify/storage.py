"""Checks that each storage unit keeps to its size, and ends each cycle as it began it."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Floats
from factsplan._verify.cells import places_in
from factsplan._verify.findings import Findings, Subject
from factsplan._verify.inputs.levels import SeriesLevels
from factsplan._verify.projects import is_priced
from factsplan._verify.study import StoredStudy

_COLUMNS = "charge_mw", "discharge_mw", "energy_mwh"


def energy_errors_mwh(
    charge_mw: Floats,
    discharge_mw: Floats,
    energy_mwh: Floats,
    efficiency: Floats,
    row_hours: float,
) -> Floats:
    """By level of one cycle, and unit: how far the energy lies above what it should be."""
    before_mwh = np.vstack([energy_mwh[-1:], energy_mwh[:-1]])
    net_mw = charge_mw * efficiency**0.5 - discharge_mw / efficiency**0.5
    return np.asarray(energy_mwh - before_mwh - row_hours * net_mw)


class StoredSchedule:
    """Arrays are by level, and by unit in service. What has no row is NaN."""

    def __init__(self, study: StoredStudy, case: str, projects: Collection[str]) -> None:
        """`case` is the first word of its table, and `projects` names those that are built."""
        self._study, self._case = study, case
        listed = study.keys["grid"].get("storage", ())
        self._units = [keys for keys in listed if not is_priced(keys) or keys["name"] in projects]
        numbers = study.grid.bus_numbers.tolist()
        self.bus = np.array([numbers.index(keys["bus"]) for keys in self._units], dtype=np.int64)
        table = study.table(f"{case}_storage")
        level = places_in(table["load_level"], study.levels.names)
        unit = places_in(
            table["name"], pa.array([keys["name"] for keys in self._units], pa.string())
        )
        is_known = (level >= 0) & (unit >= 0)
        self._values = np.full((3, len(study.levels), len(self._units)), np.nan)
        for values, column in zip(self._values, _COLUMNS, strict=True):
            values[level[is_known], unit[is_known]] = table[column].to_numpy()[is_known]
        self._row_count = len(table)
        charge_mw, discharge_mw, _ = np.nan_to_num(self._values)
        self.output_mw: Floats = discharge_mw - charge_mw
        self.cost_per_hour: Floats = discharge_mw @ self._of_units("discharge_cost", 0)

    def _of_units(self, key: str, otherwise: float) -> Floats:
        return np.array([keys.get(key, otherwise) for keys in self._units], dtype=float)

    def check(self, findings: Findings) -> None:
        levels, count = self._study.levels, len(self._units)
        if self._row_count != len(levels) * count:
            findings.add(
                "record",
                f"The table {self._case}_storage should have a row for each level and unit there.",
            )
        if not count:
            return

        def subject(quantity: str, first: int = 0) -> Subject:
            return lambda place: (
                f"In the {self._case}, at {levels.describe(first + place // count)}, {quantity} of "
                f'the storage "{self._units[place % count]["name"]}"'
            )

        power_mw, charge_mw = self._of_units("power_mw", 0), self._of_units("charge_mw", np.nan)
        sizes = (
            np.where(np.isnan(charge_mw), power_mw, charge_mw),
            power_mw,
            self._of_units("energy_mwh", 0),
        )
        for column, values, size in zip(_COLUMNS, self._values, sizes, strict=True):
            findings.within("storage", subject(column), values, (0, size))
        assert isinstance(levels, SeriesLevels)
        row_hours, starts = levels.cycles(self._study.keys["time_series"])
        for start, stop in pairwise([*starts, len(levels)]):
            charge, discharge, energy = self._values[:, start:stop]
            error_mwh = energy_errors_mwh(
                charge, discharge, energy, self._of_units("efficiency", 1), row_hours
            )
            findings.equal("storage", subject("the MWh beyond the balance", start), error_mwh, 0)
