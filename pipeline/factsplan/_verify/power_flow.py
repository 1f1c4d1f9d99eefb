"""A plain DC power flow, for many states of one grid at once."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._verify.circuit import Circuit, Equations

# A shortcut's flows are taken only if they balance every bus this closely.
_BALANCE_MW = 1e-7
# Below this, a change comes close to splitting the grid or cancelling its reactances.
_LEAST_SINGULAR_VALUE = 1e-7


class PowerFlow(NamedTuple):
    """A row for each state. It is NaN if the reactances leave the flows undetermined."""

    angle_rad: Floats
    flow_mw: Floats
    # At the first bus of each island: the island's injections, which should sum to zero.
    unbalanced_mw: Floats

    def of(self, state: int) -> Self | None:
        own = type(self)(*(part[state] for part in self))
        return None if np.isnan(own.unbalanced_mw).all() else own


class PowerFlows:
    """Most states are solved from one factorisation, in which `devices` may change reactance.

    That gives only the angles. The flows follow from the state's own reactances, and if they do
    not then balance every bus, the state is solved by itself.
    """

    def __init__(self, circuit: Circuit, devices: Ints) -> None:
        self._circuit, self._devices = circuit, devices
        self._intact: Equations | None = None
        with suppress(RuntimeError):
            self._intact = Equations(circuit)
            self._device_responses = _responses(self._intact, devices)

    def solve(
        self, outaged: Sequence[Sequence[int]], ratio: Floats, injection_mw: Floats
    ) -> PowerFlow:
        """By state: the branches out, the factor on each device's reactance, and the injections."""
        count, circuit = len(outaged), self._circuit
        sizes = circuit.bus_count, len(circuit.closed), circuit.bus_count
        solved = PowerFlow(*(np.full((count, size), np.nan) for size in sizes))
        is_solved, lengths = np.zeros(count, dtype=bool), np.array(list(map(len, outaged)))
        for length in np.unique(lengths).tolist() if self._intact else ():
            own = np.flatnonzero(lengths == length)
            opened = np.array([outaged[state] for state in own.tolist()], dtype=np.int64)
            with np.errstate(all="ignore"):
                found, is_solved[own] = self._updated(opened, ratio[own], injection_mw[own])
            for whole, part in zip(solved, found, strict=True):
                whole[own] = part
        for state in np.flatnonzero(~is_solved).tolist():
            alone = self._alone(outaged[state], ratio[state], injection_mw[[state]])
            for whole, part in zip(solved, alone, strict=True):
                whole[[state]] = part
        return solved

    def _alone(self, outaged: Sequence[int], ratio: Floats, injection_mw: Floats) -> PowerFlow:
        circuit = self._circuit
        closed, rad_per_mw = circuit.closed.copy(), circuit.rad_per_mw.copy()
        closed[list(outaged)] = False
        rad_per_mw[self._devices] *= ratio
        try:
            equations = Equations(circuit._replace(closed=closed, rad_per_mw=rad_per_mw))
        except RuntimeError:
            return PowerFlow(*np.full((3, 1), np.nan))
        unknowns = equations.unknowns(injection_mw, circuit.shift_rad[None])
        angle_rad = unknowns[:, : circuit.bus_count]
        return PowerFlow(
            angle_rad, equations.flows_mw(unknowns), equations.unbalanced_mw(injection_mw)
        )

    def _updated(
        self, opened: Ints, ratio: Floats, injection_mw: Floats
    ) -> tuple[PowerFlow, Bools]:
        """A branch that keeps a share of its susceptance acts as a phase shift of the rest."""
        intact, circuit, devices = self._intact, self._circuit, self._devices
        assert intact is not None
        states = np.arange(len(opened))[:, None]
        rows = np.hstack([np.tile(devices, (len(opened), 1)), opened])
        is_out = (devices[:, None] == opened[:, None]).any(axis=2)
        kept = np.hstack([np.where(is_out, 1, 1 / ratio), np.zeros(opened.shape)])
        is_sound = (np.isfinite(kept) & ~(intact.is_short[rows] & (kept != 1))).all(axis=1)
        kept[~is_sound] = 1
        unknowns = intact.unknowns(injection_mw, circuit.shift_rad[None])
        if rows.size:
            distinct, places = np.unique(opened, return_inverse=True)
            responses = np.vstack([self._device_responses, _responses(intact, distinct)])
            which = rows.copy()
            which[:, : len(devices)] = np.arange(len(devices))
            which[:, len(devices) :] = len(devices) + places.reshape(opened.shape)
            start, end = circuit.from_bus[rows], circuit.to_bus[rows]
            across = responses[which[:, None], start[..., None]]
            across -= responses[which[:, None], end[..., None]]
            system = np.eye(rows.shape[1]) - (1 - kept)[..., None] * across
            is_sound &= np.linalg.svd(system, compute_uv=False)[:, -1] >= _LEAST_SINGULAR_VALUE
            system[~is_sound] = np.eye(rows.shape[1])
            drop_rad = unknowns[states, start] - unknowns[states, end] - circuit.shift_rad[rows]
            shift_rad = np.zeros((len(opened), len(responses)))
            shift_rad[states, which] = np.linalg.solve(system, ((1 - kept) * drop_rad)[..., None])[
                ..., 0
            ]
            unknowns += shift_rad @ responses
        flow_mw = intact.flows_mw(unknowns)
        flow_mw[:, devices] *= kept[:, : len(devices)]
        flow_mw[states, opened] = 0
        is_sound &= intact.worst_mismatch_mw(injection_mw, flow_mw) <= _BALANCE_MW
        angle_rad = unknowns[:, : circuit.bus_count]
        return PowerFlow(angle_rad, flow_mw, intact.unbalanced_mw(injection_mw)), is_sound


def _responses(equations: Equations, branches: Ints) -> Floats:
    """The unknowns after one radian of shift on each. Short branches are never changed this way."""
    circuit = equations.circuit
    shift_rad = 1.0 * (branches[:, None] == np.arange(len(circuit.closed))) * ~equations.is_short
    return equations.unknowns(np.zeros((len(branches), circuit.bus_count)), shift_rad)
