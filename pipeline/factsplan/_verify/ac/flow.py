"""An AC power flow by lightsim2grid's Newton method, with reactive limits and shared losses.

Giving all losses to the reference bus would overload the lines around it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import needing_extra
from factsplan._grid.case import (
    ISOLATED_BUS,
    REFERENCE_BUS,
    BranchColumn,
    BusColumn,
    Case,
    GenColumn,
)
from factsplan._verify.inputs.grid import Grid
from factsplan._verify.state_case import GENERATOR_BUS

with needing_extra("ac", "An AC power flow"):
    from lightsim2grid.algorithm import NRSing_KLU

_ROUNDS, _NEWTON_STEPS, _MISMATCH_PU = 40, 20, 1e-8
_SETTLED_MVA = 0.01
# A branch with no impedance has no admittance matrix.
_LEAST_REACTANCE_PU = 1e-5

Complexes = NDArray[np.complexfloating[Any, Any]]


class AcFlow(NamedTuple):
    # NaN at a bus that is out of service.
    voltage_pu: Floats
    # Into each branch, at its from bus and at its to bus.
    sent_mva: Complexes
    returned_mva: Complexes

    @property
    def losses_mw(self) -> float:
        return float((self.sent_mva + self.returned_mva).real.sum())

    @property
    def flow_mva(self) -> Floats:
        """At whichever end carries more."""
        return np.asarray(np.maximum(abs(self.sent_mva), abs(self.returned_mva)))

    @property
    def flow_mw(self) -> Floats:
        """Half way along, which is what a DC flow stands for."""
        return (self.sent_mva - self.returned_mva).real / 2


def impedance_pu(branch: Floats) -> Complexes:
    impedance = branch[:, BranchColumn.R] + 1j * branch[:, BranchColumn.X]
    return np.where(impedance == 0, 1j * _LEAST_REACTANCE_PU, impedance)


def ac_power_flow(grid: Grid, case: Case) -> AcFlow | None:
    """`case` is a state of `grid`. None if the power flow does not converge."""
    bus, branch, starts, ends = case.bus, case.branch, grid.from_bus, grid.to_bus
    closed = branch[:, BranchColumn.STATUS] > 0
    tap = np.where(branch[:, BranchColumn.TAP] == 0, 1, branch[:, BranchColumn.TAP])
    turns = tap * np.exp(1j * np.radians(branch[:, BranchColumn.SHIFT]))
    series = closed / impedance_pu(branch)
    to_to = series + 0.5j * closed * branch[:, BranchColumn.B]
    from_from, from_to, to_from = to_to / tap**2, -series / turns.conj(), -series / turns
    shunt = (bus[:, BusColumn.GS] + 1j * bus[:, BusColumn.BS]) / case.base_mva
    buses = np.arange(len(bus))
    rows = np.concatenate([starts, starts, ends, ends, buses])
    columns = np.concatenate([starts, ends, starts, ends, buses])
    entries = np.concatenate([from_from, from_to, to_from, to_to, shunt])
    admittance = csc_matrix((entries, (rows, columns)), (len(bus), len(bus)))
    with np.errstate(all="ignore"):
        voltage = _voltages(grid, case, closed, admittance)
    if voltage is None:
        return None
    at_from, at_to = voltage[starts], voltage[ends]
    return AcFlow(
        np.where(bus[:, BusColumn.TYPE] == ISOLATED_BUS, np.nan, abs(voltage)),
        at_from * np.conj(from_from * at_from + from_to * at_to) * case.base_mva,
        at_to * np.conj(to_from * at_from + to_to * at_to) * case.base_mva,
    )


class _Newton:
    """For one island. The library's solver takes a single reference bus."""

    def __init__(self, admittance: csc_matrix, buses: Ints, reference: Bools) -> None:
        is_whole = len(buses) == admittance.shape[0]
        self._admittance = admittance if is_whole else csc_matrix(admittance[buses][:, buses])
        self._buses, self._reference = buses, reference[buses]
        self._solver, self._regulated = NRSing_KLU(), np.zeros(0, dtype=bool)

    def solve(self, voltage: Complexes, power_pu: Complexes, regulated: Bools) -> bool:
        """It changes `voltage`, and says whether it converged."""
        buses, reference, regulated = self._buses, self._reference, regulated[self._buses]
        if not np.array_equal(regulated, self._regulated):
            # It keeps the pattern of its Jacobian, which depends on the kinds of bus.
            self._solver.reset()
            self._regulated = regulated
        slack, held, free = (
            np.flatnonzero(kind).astype(np.int32)
            for kind in (reference, regulated, ~reference & ~regulated)
        )
        given = self._admittance, voltage[buses], power_pu[buses], slack, 1.0 * reference
        if not self._solver.solve(*given, held, free, _NEWTON_STEPS, _MISMATCH_PU):
            return False
        voltage[buses] = self._solver.get_V()
        return True


def _voltages(grid: Grid, case: Case, closed: Bools, admittance: csc_matrix) -> Complexes | None:
    bus, gen = case.bus, case.gen[: len(grid.unit_bus)]
    running = gen[:, GenColumn.STATUS] > 0

    def summed(column: GenColumn) -> Floats:
        return grid.at_buses(grid.unit_bus[running], gen[running, column])

    reference = bus[:, BusColumn.TYPE] == REFERENCE_BUS
    regulated = bus[:, BusColumn.TYPE] == GENERATOR_BUS
    live = bus[:, BusColumn.TYPE] != ISOLATED_BUS
    load_mva = bus[:, BusColumn.PD] + 1j * bus[:, BusColumn.QD]
    output_mw, output_mvar = summed(GenColumn.PG), summed(GenColumn.QG)
    low_mvar, high_mvar = summed(GenColumn.QMIN), summed(GenColumn.QMAX)

    # Units share their island's losses by their spare capacity; with none, the reference does.
    island = grid.islands(closed)
    spare_mw = (summed(GenColumn.PMAX) - output_mw).clip(min=0) + 1e-9 * reference
    share = np.nan_to_num(spare_mw / np.bincount(island, spare_mw)[island])

    magnitude = np.ones(len(bus))
    magnitude[grid.unit_bus[running]] = gen[running, GenColumn.VG]
    case_pu = np.where(bus[:, BusColumn.VM] > 0, bus[:, BusColumn.VM], 1)
    magnitude = np.where(reference | regulated, magnitude, case_pu)
    voltage: Complexes = np.asarray(
        magnitude * np.exp(1j * np.radians(bus[:, BusColumn.VA])), complex
    )
    members = (np.flatnonzero(island == number) for number in np.unique(island[live & ~reference]))
    solvers = [_Newton(admittance, buses, reference) for buses in members]
    for _ in range(_ROUNDS):
        power_pu = (output_mw + 1j * output_mvar - load_mva) / case.base_mva
        if not all(solver.solve(voltage, power_pu, regulated) for solver in solvers):
            return None
        given_mva = voltage * np.conj(admittance @ voltage) * case.base_mva + load_mva
        extra_mw = np.bincount(island, (given_mva.real - output_mw) * reference)
        if abs(extra_mw).max() > _SETTLED_MVA:
            output_mw = output_mw + share * extra_mw[island]
            continue
        allowed_mvar = given_mva.imag.clip(low_mvar, high_mvar)
        limited = regulated & (abs(given_mva.imag - allowed_mvar) > _SETTLED_MVA)
        if not limited.any():
            return voltage
        output_mvar, regulated = np.where(limited, allowed_mvar, output_mvar), regulated & ~limited
    return None
