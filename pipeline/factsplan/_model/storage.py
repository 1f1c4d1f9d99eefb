"""Storage units, which move energy between the levels of a cycle."""

from dataclasses import dataclass

import numpy as np

from factsplan._basics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Storage:
    """All but `row_hours` are by unit. A unit that is on offer has these sizes once it is built."""

    names: tuple[str, ...]
    bus: Ints
    # The most that it gives, and takes.
    power_mw: Floats
    charge_mw: Floats
    energy_mwh: Floats
    # Of the round trip.
    efficiency: Floats
    discharge_cost_per_mwh: Floats
    # How long each level lasts, whatever it stands for.
    row_hours: float

    def __len__(self) -> int:
        return len(self.names)

    @property
    def most(self) -> Floats:
        """Of a level's decisions: every charge in MW, every discharge, and then every energy."""
        return np.concatenate([self.charge_mw, self.power_mw, self.energy_mwh])

    @property
    def stored_mwh_per_mw(self) -> tuple[Floats, Floats]:
        """What a level of charging adds to the energy, and what one of discharging takes."""
        one_way = np.sqrt(self.efficiency)
        return self.row_hours * one_way, self.row_hours / one_way

    def output_mw(self, decisions: Floats) -> Floats:
        """The discharge less the charge. The last axis is as in `most`."""
        charge_mw, discharge_mw, _ = np.split(decisions, 3, axis=-1)
        return np.asarray(discharge_mw - charge_mw)

    def cost_per_hour(self, decisions: Floats) -> Floats:
        return np.asarray(np.split(decisions, 3, axis=-1)[1] @ self.discharge_cost_per_mwh)


_NONE = np.zeros(0)
NO_STORAGE = Storage((), np.zeros(0, dtype=np.int64), _NONE, _NONE, _NONE, _NONE, _NONE, 1.0)
