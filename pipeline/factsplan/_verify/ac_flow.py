"""An AC power flow by PYPOWER's Newton method, with reactive limits and shared losses.

PYPOWER's own `runpf` gives all losses to the reference bus, which overloads the lines around it,
and its loop for reactive limits fails under NumPy 2.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pypower.makeYbus import makeYbus
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption

from factsplan._basics.arrays import Bools, Floats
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

_ROUNDS = 40
_SETTLED_MVA = 0.01
# A branch with no impedance has no admittance matrix.
_LEAST_REACTANCE_PU = 1e-6

Complexes = NDArray[np.complexfloating[Any, Any]]


class AcFlow(NamedTuple):
    losses_mw: float
    # NaN at a bus that is out of service.
    voltage_pu: Floats
    # At whichever end carries more.
    flow_mva: Floats


def ac_power_flow(grid: Grid, case: Case) -> AcFlow | None:
    """`case` is a state of `grid`. None if the power flow does not converge."""
    closed = case.branch[:, BranchColumn.STATUS] > 0
    bus, branch = case.bus.copy(), case.branch.copy()
    bus[:, BusColumn.NUMBER] = np.arange(len(bus))
    branch[:, BranchColumn.FROM_BUS], branch[:, BranchColumn.TO_BUS] = grid.from_bus, grid.to_bus
    ties = (branch[:, BranchColumn.R] == 0) & (branch[:, BranchColumn.X] == 0)
    branch[ties, BranchColumn.X] = _LEAST_REACTANCE_PU
    with warnings.catch_warnings():
        # A diverging iteration overflows, or meets a singular Jacobian.
        warnings.simplefilter("ignore")
        admittance, from_admittance, to_admittance = makeYbus(case.base_mva, bus, branch)
        voltage = _voltages(grid, case, closed, admittance)
    if voltage is None:
        return None
    sent_mva = voltage[grid.from_bus] * np.conj(from_admittance @ voltage) * case.base_mva
    returned_mva = voltage[grid.to_bus] * np.conj(to_admittance @ voltage) * case.base_mva
    return AcFlow(
        float((sent_mva + returned_mva).real.sum()),
        np.where(bus[:, BusColumn.TYPE] == ISOLATED_BUS, np.nan, abs(voltage)),
        np.maximum(abs(sent_mva), abs(returned_mva)),
    )


def _voltages(grid: Grid, case: Case, closed: Bools, admittance: Any) -> Complexes | None:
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
    options = ppoption(VERBOSE=0, PF_MAX_IT=20)
    for _ in range(_ROUNDS):
        power_pu = (output_mw + 1j * output_mvar - load_mva) / case.base_mva
        kinds = map(np.flatnonzero, (reference, regulated, live & ~reference & ~regulated))
        if (live & ~reference).any():
            voltage, converged, _ = newtonpf(admittance, power_pu, voltage, *kinds, options)
            if not converged:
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
