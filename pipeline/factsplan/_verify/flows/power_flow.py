"""A plain DC power flow, for many states of one grid at once."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._verify.flows.circuit import Circuit, Equations

# A shortcut's flows are taken only if they balance every bus this closely.
_BALANCE_MW = 1e-7
# Below this, a change comes close to splitting the grid or cancelling its reactances.
LEAST_SINGULAR_VALUE = 1e-7
# A device that changes its reactance by less than this factor brings that no closer.
PLAIN_RATIO = 100
_OUTAGES_KEPT = 64


class PowerFlow(NamedTuple):
    """A row for each state. It is NaN if the reactances leave the flows undetermined."""

    angle_rad: Floats
    flow_mw: Floats
    # At the first bus of each island: the island's injections, which should sum to zero.
    unbalanced_mw: Floats

    def of(self, state: int) -> Self | None:
        state_flow = type(self)(*(part[state] for part in self))
        return None if np.isnan(state_flow.unbalanced_mw).all() else state_flow


class _Updates(NamedTuple):
    """Outages of equally many branches, which the intact grid's factors can solve."""

    # By outage: its place among those given, and the branches that change, devices first.
    places: Ints
    rows: Ints
    # By outage and opened branch: the unknowns after one radian of shift on it.
    responses: Floats
    # By outage: the angle across each of its rows after one radian on each.
    across: Floats


class PowerFlows:
    """Most states are solved from one factorisation, in which `devices` may change.

    That gives only the angles. The flows follow from the state's own reactances, and if they do
    not then balance every bus, the state is solved by itself. An outage that splits the grid has a
    factorisation of its own.
    """

    def __init__(self, circuit: Circuit, devices: Ints) -> None:
        self._circuit, self._devices = circuit, devices
        self._intact: Equations | None = None
        with suppress(RuntimeError):
            self._intact = Equations(circuit)
            self._device_responses = _responses(self._intact, devices)
        self._may_cancel = bool((circuit.rad_per_mw[circuit.closed] < 0).any())
        # The same outages come again for level after level.
        self._prepared = lru_cache(_OUTAGES_KEPT)(self._prepare)

    def solve(
        self,
        outaged: Sequence[Sequence[int]],
        ratio: Floats,
        injection_mw: Floats,
        push_rad: Floats | None = None,
    ) -> PowerFlow:
        """By state: the factor on each device's reactance, the injections, and each added shift.

        The states take the sets of outaged branches in turn, as many times over as there are.
        """
        given = ratio, injection_mw, np.zeros(ratio.shape) if push_rad is None else push_rad
        count, circuit = len(injection_mw), self._circuit
        by_outage = np.arange(count).reshape(-1, len(outaged))
        updates, apart = self._prepared(tuple(map(tuple, outaged)))
        parts: list[tuple[Ints, PowerFlow]] = []
        is_solved = np.zeros(count, dtype=bool)
        for update in updates:
            states = by_outage[:, update.places].ravel()
            taken = given if len(states) == count else [part[states] for part in given]
            with np.errstate(all="ignore"):
                found, is_solved[states] = self._updated(update, *taken)
            parts.append((states, found))
        for place, flows in apart.items():
            states = by_outage[:, place]
            parts.append((states, flows.solve([()], *(part[states] for part in given))))
            is_solved[states] = True
        if len(parts) == 1 and is_solved.all():
            return parts[0][1]
        for state in np.flatnonzero(~is_solved).tolist():
            alone = self._alone(outaged[state % len(outaged)], *(part[state] for part in given))
            parts.append((np.array([state]), alone))
        sizes = circuit.bus_count, len(circuit.closed), circuit.bus_count
        solved = PowerFlow(*(np.empty((count, size)) for size in sizes))
        for states, found in parts:
            for whole, part in zip(solved, found, strict=True):
                whole[states] = part
        return solved

    def _prepare(
        self, outaged: tuple[tuple[int, ...], ...]
    ) -> tuple[list[_Updates], dict[int, "PowerFlows"]]:
        circuit, devices, intact = self._circuit, self._devices, self._intact
        lengths, updates = np.array(list(map(len, outaged))), []
        is_apart = lengths > 0
        for length in np.unique(lengths).tolist() if intact else ():
            assert intact is not None
            places = np.flatnonzero(lengths == length)
            opened = np.array([outaged[place] for place in places.tolist()], dtype=np.int64)
            responses = _responses(intact, opened.ravel())
            responses = responses.reshape(*opened.shape, responses.shape[1])
            rows = np.hstack([np.tile(devices, (len(places), 1)), opened])
            start, end = circuit.from_bus[rows], circuit.to_bus[rows]
            by_device = self._device_responses.T[start] - self._device_responses.T[end]
            outage = np.arange(len(places))[:, None]
            by_opened = responses[outage, :, start] - responses[outage, :, end]
            is_sound = ~intact.is_short[opened].any(axis=1)
            is_sound &= is_regular(np.eye(length) - by_opened[:, len(devices) :])
            is_apart[places[is_sound]] = False
            if is_sound.any():
                parts = places, rows, responses, np.concatenate([by_device, by_opened], axis=2)
                updates.append(_Updates(*(part[is_sound] for part in parts)))
        return updates, {
            place: PowerFlows(self._without(outaged[place]), devices)
            for place in np.flatnonzero(is_apart).tolist()
        }

    def _without(self, outaged: Sequence[int]) -> Circuit:
        closed = self._circuit.closed.copy()
        closed[list(outaged)] = False
        return self._circuit._replace(closed=closed)

    def _alone(
        self, outaged: Sequence[int], ratio: Floats, injection_mw: Floats, push_rad: Floats
    ) -> PowerFlow:
        circuit, injection_mw = self._without(outaged), injection_mw[None]
        rad_per_mw, shift_rad = circuit.rad_per_mw.copy(), circuit.shift_rad.copy()
        shift_rad[self._devices] += push_rad
        rad_per_mw[self._devices] *= ratio
        try:
            equations = Equations(circuit._replace(rad_per_mw=rad_per_mw, shift_rad=shift_rad))
        except RuntimeError:
            return PowerFlow(*np.full((3, 1), np.nan))
        unknowns = equations.unknowns(injection_mw, shift_rad[None])
        angle_rad = unknowns[:, : circuit.bus_count]
        return PowerFlow(
            angle_rad,
            equations.flows_mw(unknowns, shift_rad),
            equations.unbalanced_mw(injection_mw),
        )

    def _updated(
        self, update: _Updates, ratio: Floats, injection_mw: Floats, push_rad: Floats
    ) -> tuple[PowerFlow, Bools]:
        """A branch that keeps a share of its susceptance acts as a phase shift of the rest."""
        intact, circuit, devices = self._intact, self._circuit, self._devices
        assert intact is not None
        count, outage_count = len(injection_mw), len(update.places)
        states, outage = np.arange(count)[:, None], np.arange(count) % outage_count
        rows = update.rows[outage]
        opened = rows[:, len(devices) :]
        is_out = (devices[:, None] == opened[:, None]).any(axis=2)
        kept = np.hstack([np.where(is_out, 1, 1 / ratio), np.zeros(opened.shape)])
        added_rad = np.hstack([np.where(is_out, 0, push_rad), np.zeros(opened.shape)])
        is_changed = (kept != 1) | (added_rad != 0)
        is_sound = (np.isfinite(kept) & ~(intact.is_short[rows] & is_changed)).all(axis=1)
        kept[~is_sound] = 1
        unknowns = intact.unknowns(injection_mw, circuit.shift_rad[None])
        if added_rad.any():
            unknowns += added_rad[:, : len(devices)] @ self._device_responses
        if rows.size:
            system = np.eye(rows.shape[1]) - (1 - kept)[..., None] * update.across[outage]
            # Reactances that are all positive cannot cancel.
            is_doubtful = ~((ratio > 1 / PLAIN_RATIO) & (ratio < PLAIN_RATIO)).all(axis=1)
            is_doubtful |= self._may_cancel
            is_sound[is_doubtful] &= is_regular(system[is_doubtful])
            system[~is_sound] = np.eye(rows.shape[1])
            start, end = circuit.from_bus[rows], circuit.to_bus[rows]
            drop_rad = unknowns[states, start] - unknowns[states, end] - circuit.shift_rad[rows]
            drop_rad -= added_rad
            shift_rad = np.linalg.solve(system, ((1 - kept) * drop_rad)[..., None])[..., 0]
            if len(devices):
                unknowns += shift_rad[:, : len(devices)] @ self._device_responses
            by_outage = unknowns.reshape(-1, outage_count, unknowns.shape[1])
            for depth, outage_shift_rad in enumerate(shift_rad.T[len(devices) :]):
                by_outage += (
                    outage_shift_rad.reshape(-1, outage_count, 1) * update.responses[:, depth]
                )
        flow_mw = intact.flows_mw(unknowns, circuit.shift_rad)
        flow_mw[:, devices] -= intact.mw_per_rad[devices] * added_rad[:, : len(devices)]
        flow_mw[:, devices] *= kept[:, : len(devices)]
        flow_mw[states, opened] = 0
        is_sound &= (np.abs(intact.mismatch_mw(injection_mw, flow_mw)) <= _BALANCE_MW).all(axis=1)
        angle_rad = unknowns[:, : circuit.bus_count]
        return PowerFlow(angle_rad, flow_mw, intact.unbalanced_mw(injection_mw)), is_sound


def is_regular(matrices: Floats) -> Bools:
    singular_values = np.linalg.svd(matrices, compute_uv=False)
    return np.asarray((singular_values >= LEAST_SINGULAR_VALUE).all(axis=1))


def _responses(equations: Equations, branches: Ints) -> Floats:
    """The unknowns after one radian of shift on each. Short branches are never changed this way."""
    circuit = equations.circuit
    shift_rad = 1.0 * (branches[:, None] == np.arange(len(circuit.closed))) * ~equations.is_short
    return equations.unknowns(np.zeros((len(branches), circuit.bus_count)), shift_rad)
