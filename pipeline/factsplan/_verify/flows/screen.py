"""The flows of very many states, on the few branches where they may be near a limit.

Every state is the intact grid plus a few changes: to injections, and a u in MW on each branch that
is opened or has a device, which shifts its flow equation. So its flows are a sum of responses that
are found once. Each response comes with the error in its own balance, and a state whose sum of
those is not negligible gets a power flow of its own.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.superposition import KnownRows, Superposition, Term
from factsplan._verify.findings import TOLERANCE_MW
from factsplan._verify.flows.circuit import Circuit, Equations
from factsplan._verify.flows.power_flow import (
    LEAST_SINGULAR_VALUE,
    PLAIN_RATIO,
    PowerFlow,
    PowerFlows,
    is_regular,
)

# A flow is near its limit from this far off, which is where a run starts to store it.
NEAR_MW = 1e-3
# Over all the buses. No flow is wrong by more.
MOST_ERROR_MW = TOLERANCE_MW / 10


class Cases(NamedTuple):
    """States, as a power flow sees them."""

    # By level and bus.
    injection_mw: Floats
    # By state.
    levels: Ints
    cells: Ints
    # By state and bus: what it adds to the injections of its level.
    rises_mw: csr_array
    # By state and device: the factor on its branch's reactance, and the added phase shift.
    ratio: Floats
    push_rad: Floats

    def take(self, states: Ints) -> Self:
        taken: list[Any] = [by_state[states] for by_state in self[1:]]
        return type(self)(self.injection_mw, *taken)


class Limits(NamedTuple):
    # By level and branch, either way.
    flow_mw: Floats
    # By branch.
    low_rad: Floats
    high_rad: Floats
    interface_mw: Floats


class Flows(NamedTuple):
    """On every other branch, every state is clear of its limits."""

    branches: Ints
    # By state and each of those. On an open branch the flow is 0, and the angle is NaN.
    flow_mw: Floats
    angle_rad: Floats
    # By state and interface.
    interface_mw: Floats
    # By state and the first bus of each island that is out of balance.
    unbalanced_mw: csr_array
    # Where the reactances leave the flows undetermined, the rest is 0.
    is_unsolved: Bools


class Screen:
    """A row of responses has each branch's flow, each interface's, and last the error."""

    def __init__(
        self, circuit: Circuit, devices: Ints, outaged: Sequence[Sequence[int]], ways: csr_array
    ) -> None:
        """`outaged` is by cell, and `ways` by interface and branch."""
        self.circuit, self.devices, self.ways, self._outaged = circuit, devices, ways, outaged
        self._opened = np.full((len(outaged), max(1, *map(len, outaged))), -1)
        for row, branches in zip(self._opened, outaged, strict=True):
            row[: len(branches)] = branches
        # By cell: its branch if it has just one, or else -1.
        self.lone_branch = np.where((self._opened >= 0).sum(axis=1) == 1, self._opened[:, 0], -1)
        self._power_flows, self._intact = PowerFlows(circuit, devices), None
        with suppress(RuntimeError):
            self._intact = Equations(circuit)
        self._may_cancel = bool((circuit.rad_per_mw[circuit.closed] < 0).any())
        width = len(circuit.closed) + ways.shape[0] + 1
        self._by_bus = KnownRows(self._find_by_bus, circuit.bus_count, width)
        self.by_u = KnownRows(self._find_by_u, len(circuit.closed), width)
        # The latest injections by level, and their responses.
        self._start: tuple[Floats, Floats] = np.zeros(0), np.zeros(0)

    def is_open(self, cells: Ints, branches: Ints) -> Bools:
        """By state and branch."""
        is_out = (self._opened[cells][:, :, None] == branches).any(axis=1)
        return np.asarray(is_out | ~self.circuit.closed[branches])

    def in_full(self, cases: Cases) -> PowerFlow:
        """Of states that have one cell."""
        injection_mw = cases.injection_mw[cases.levels] + cases.rises_mw.toarray()
        outaged = [self._outaged[cases.cells[0]]]
        return self._power_flows.solve(outaged, cases.ratio, injection_mw, cases.push_rad)

    def flows(self, cases: Cases, limits: Limits, wanted: Ints) -> Flows:
        """Also on the `wanted` branches, those of the devices and those of the interfaces."""
        circuit, count = self.circuit, len(cases.cells)
        low_mw, high_mw = self.clear_mw(limits)
        is_taken, (summed, is_sound) = np.zeros(len(circuit.closed), bool), self.superposed(cases)
        is_taken[np.concatenate([wanted, self.devices, self.ways.indices])] = True
        if summed and not is_taken.all():
            is_taken |= summed.may_reach(low_mw, high_mw)[: len(is_taken)]
        apart: list[tuple[Ints, PowerFlow]] = []
        for cell in np.unique(cases.cells[~is_sound]).tolist():
            states = np.flatnonzero(~is_sound & (cases.cells == cell))
            apart.append((states, solved := self.in_full(cases.take(states))))
            low, high = (side[cases.levels[states], : len(is_taken)] for side in (low_mw, high_mw))
            is_taken |= ((solved.flow_mw <= low) | (solved.flow_mw >= high)).any(axis=0)
        branches = np.flatnonzero(is_taken)
        flow_mw = summed.at(branches) if summed else np.zeros((count, len(branches)))
        unbalanced_mw, is_unsolved = self.unbalanced_mw(cases, is_sound), np.zeros(count, bool)
        for states, solved in apart:
            is_unsolved[states] = np.isnan(solved.unbalanced_mw[:, 0])
            flow_mw[states] = solved.flow_mw[:, branches]
            unbalanced_mw += _faults(count, states, solved.unbalanced_mw)
        is_open = self.is_open(cases.cells, branches) | is_unsolved[:, None]
        flow_mw[is_open] = 0
        angle_rad = flow_mw * circuit.rad_per_mw[branches]
        equipped = np.searchsorted(branches, self.devices)
        angle_rad[:, equipped] = angle_rad[:, equipped] * cases.ratio + cases.push_rad
        angle_rad += circuit.shift_rad[branches]
        angle_rad[is_open] = np.nan
        interface_mw = np.zeros((count, 0))
        if self.ways.shape[0]:
            interface_mw = flow_mw @ self.ways[:, branches].T
        return Flows(branches, flow_mw, angle_rad, interface_mw, unbalanced_mw, is_unsolved)

    def clear_mw(self, limits: Limits, held: Cases | None = None) -> tuple[Floats, Floats]:
        """By level and column of a response: between these, no limit is near.

        On a device's branch that holds only for the settings of `held`, which has a state a level.
        """
        circuit, count = self.circuit, len(limits.flow_mw)
        rad_per_mw, shift_rad = circuit.rad_per_mw[None], circuit.shift_rad[None]
        if held is not None:
            rad_per_mw, shift_rad = rad_per_mw.repeat(count, 0), shift_rad.repeat(count, 0)
            rad_per_mw[held.levels[:, None], self.devices] *= held.ratio
            shift_rad[held.levels[:, None], self.devices] += held.push_rad
        with np.errstate(all="ignore"):
            ends_mw = [(side - shift_rad) / rad_per_mw for side in limits[1:3]]
        by_branch = (
            np.fmax(-limits.flow_mw, np.fmin(*ends_mw)) + NEAR_MW,
            np.fmin(limits.flow_mw, np.fmax(*ends_mw)) - NEAR_MW,
        )
        high_mw = np.tile(np.append(limits.interface_mw - NEAR_MW, np.inf), (count, 1))
        low_mw = np.full(high_mw.shape, -np.inf)
        return np.hstack([by_branch[0], low_mw]), np.hstack([by_branch[1], high_mw])

    def unbalanced_mw(self, cases: Cases, is_taken: Bools) -> csr_array:
        """As in `Flows`, for these states, whose islands are those of the intact grid."""
        count, states = len(cases.cells), np.flatnonzero(is_taken)
        if self._intact is None:
            return csr_array((count, self.circuit.bus_count))
        buses, island = self._intact.first_buses, self._intact.island
        by_level_mw = [np.bincount(island, level_mw) for level_mw in cases.injection_mw]
        sum_mw = np.array(by_level_mw, dtype=float)[cases.levels]
        rises = cases.rises_mw.tocoo()
        np.add.at(sum_mw.reshape(-1), rises.row * len(buses) + island[rises.col], rises.data)
        found = _faults(count, states, sum_mw[states])
        by_bus = found.data, buses[found.indices], found.indptr
        return csr_array(by_bus, (count, self.circuit.bus_count))

    def superposed(self, cases: Cases) -> tuple[Superposition | None, Bools]:
        """And by state, whether that can be trusted."""
        count, intact = len(cases.cells), self._intact
        if intact is None:
            return None, np.zeros(count, dtype=bool)
        if self._start[0] is not cases.injection_mw:
            start = self._respond(cases.injection_mw, self.circuit.shift_rad[None])
            self._start = cases.injection_mw, start
        rises = cases.rises_mw.tocoo()
        moved = Term.of(self._by_bus, count, rises.row, rises.col, rises.data)
        summed = Superposition(self._start[1], cases.levels, (moved,))
        with np.errstate(all="ignore"):
            summed, is_sound = self._with_u(summed, cases, intact)
            error_mw = summed.start[cases.levels, -1]
            for weights, rows in summed.terms:
                error_mw += abs(weights) @ rows.table[rows.slots, -1]
            # A link to an island stays closed, which is the same if it carries nothing.
            for opened in self._opened[cases.cells].T:
                error_mw += np.where(opened >= 0, np.abs(summed.each_at(opened)), 0)
        return summed, is_sound & (error_mw <= MOST_ERROR_MW)

    def is_short(self, branches: Ints) -> Bools:
        """No u can stand for a change to such a branch."""
        assert self._intact is not None
        return np.asarray(self._intact.is_short[branches])

    def _with_u(
        self, summed: Superposition, cases: Cases, intact: Equations
    ) -> tuple[Superposition, Bools]:
        """A device's u is its push, plus its compensation times its flow. An open branch's stops
        its flow. A state has a slot for each, and pads the rest with -1.
        """
        count, opened = len(cases.cells), self._opened[cases.cells]
        is_active = (cases.ratio != 1) | (cases.push_rad != 0)
        is_active &= ~self.is_open(cases.cells, self.devices)
        is_plain = (cases.ratio > 1 / PLAIN_RATIO) & (cases.ratio < PLAIN_RATIO)
        is_plain &= np.isfinite(cases.push_rad) & ~intact.is_short[self.devices]
        is_sound = np.asarray((is_plain | ~is_active).all(axis=1))
        is_sound &= ~(intact.is_short[opened] & (opened >= 0)).any(axis=1)
        is_active &= is_sound[:, None]
        states, slots = np.arange(count)[:, None], active_slots(is_active)
        is_used, width = is_active[states, slots], slots.shape[1]
        branches = np.hstack([np.where(is_used, self.devices[slots], -1), opened])
        branches[~is_sound] = -1
        if not (is_changed := branches >= 0).any():
            return summed, is_sound
        rows = self.by_u(changed := np.unique(branches[is_changed]))
        row = np.searchsorted(changed, branches)
        is_link = np.abs(rows.table[rows.slots, changed]) < LEAST_SINGULAR_VALUE
        is_link[is_link] = (
            np.abs(rows.table[rows.slots[is_link]]).max(axis=1) < LEAST_SINGULAR_VALUE
        )
        is_changed[:, width:] &= ~is_link[row[:, width:]]

        flow_mw = summed.at(self.devices)[states, slots]
        flow_mw = np.column_stack([flow_mw, *map(summed.each_at, opened.T)])
        push_mw = (cases.push_rad / self.circuit.rad_per_mw[self.devices])[states, slots]
        push_mw = np.where(is_changed, np.hstack([push_mw, np.zeros(opened.shape)]), 0)
        by_flow = np.hstack([cases.ratio[states, slots] - 1, np.ones(opened.shape)])
        by_flow = np.where(is_changed, by_flow, 0)
        system = (
            -by_flow[..., None]
            * rows.each_at(row[:, None], branches[..., None])
            * is_changed[:, None]
        )
        diagonal = np.arange(branches.shape[1])
        system[:, diagonal, diagonal] += (diagonal < width) | ~is_changed
        # Reactances that are all positive cannot cancel.
        is_doubtful = (is_changed[:, width:].sum(axis=1) > 1) | self._may_cancel
        is_doubtful |= np.abs(system[:, width, width]) < LEAST_SINGULAR_VALUE
        is_sound[is_doubtful] &= is_regular(system[is_doubtful])
        system[~is_sound] = np.eye(len(diagonal))
        u_mw = np.linalg.solve(system, (push_mw + by_flow * flow_mw)[..., None])[..., 0]
        is_changed &= is_sound[:, None]

        def term(taken: slice) -> Term:
            is_entry = is_changed[:, taken]
            entries = (
                np.nonzero(is_entry)[0],
                branches[:, taken][is_entry],
                u_mw[:, taken][is_entry],
            )
            return Term.of(self.by_u, count, *entries)

        layers = (slice(slot, slot + 1) for slot in diagonal[width:])
        return summed.plus(term(slice(width)), *map(term, layers)), is_sound

    def _find_by_bus(self, buses: Ints) -> Floats:
        injection_mw = 1.0 * (buses[:, None] == np.arange(self.circuit.bus_count))
        return self._respond(injection_mw, np.zeros((1, len(self.circuit.closed))))

    def _find_by_u(self, branches: Ints) -> Floats:
        every = np.arange(len(self.circuit.closed))
        shift_rad = (branches[:, None] == every) * self.circuit.rad_per_mw * ~self.is_short(every)
        return self._respond(np.zeros((len(branches), self.circuit.bus_count)), shift_rad)

    def _respond(self, injection_mw: Floats, shift_rad: Floats) -> Floats:
        assert self._intact is not None
        with np.errstate(all="ignore"):
            unknowns = self._intact.unknowns(injection_mw, shift_rad)
            flow_mw = self._intact.flows_mw(unknowns, shift_rad)
            error_mw = np.abs(self._intact.mismatch_mw(injection_mw, flow_mw)).sum(axis=1)
        return np.column_stack([flow_mw, (self.ways @ flow_mw.T).T, error_mw])


def active_slots(is_active: Bools) -> Ints:
    """By state: its active devices, then others, as far as the most that any state has."""
    order = np.argsort(~is_active, axis=1, kind="stable")
    return order[:, : is_active.sum(axis=1).max(initial=0)]


def _faults(count: int, states: Ints, unbalanced_mw: Floats) -> csr_array:
    rows, columns = np.nonzero(np.abs(unbalanced_mw) > TOLERANCE_MW)
    entries = unbalanced_mw[rows, columns], (states[rows], columns)
    return csr_array(entries, (count, unbalanced_mw.shape[1]))
