"""The screens, against a plain power flow of every state of random grids."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from factsplan._basics import superposition
from factsplan._verify.flows.circuit import Circuit
from factsplan._verify.flows.quiet import QuietScreen
from factsplan._verify.flows.screen import NEAR_MW, Cases, Limits, Screen
from support.quiet import plain_flows_mw

BUSES, LEVELS, DEVICES = 24, 5, np.array([1, 7, 30, 33])


class RandomGrid:
    """A ring with chords and an idle spur. Each kind of limit is passed in a few states."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        ring, near = np.arange(BUSES - 1), rng.integers(0, BUSES - 1, 14)
        start = np.concatenate([ring, near, [0]])
        end = np.append(np.append(ring + 1, near + rng.integers(2, 6, 14)) % len(ring), BUSES - 1)
        count = len(start)
        shift_rad = rng.uniform(-0.05, 0.05, count) * (rng.random(count) < 0.1)
        rad_per_mw = rng.uniform(1e-3, 4e-3, count)
        self.circuit = Circuit(BUSES, start, end, np.ones(count, bool), rad_per_mw, shift_rad)
        self.outaged = [(), *((branch,) for branch in range(count)), (2, 31), (7, 25)]
        self.ways = rng.choice([-1.0, 0, 1], (2, count), p=[0.05, 0.9, 0.05])
        self.screen = Screen(self.circuit, DEVICES, self.outaged, csr_array(self.ways))
        self.injection_mw = self.balanced_mw(1, 1) + 0.2 * self.balanced_mw(LEVELS, 1)

    def balanced_mw(self, count, share):
        is_used = self.rng.random((count, BUSES - 1)) < share
        power_mw = self.rng.uniform(-60, 60, is_used.shape) * is_used
        power_mw[:, 0] -= power_mw.sum(axis=1)
        return np.pad(power_mw, ((0, 0), (0, 1)))

    def cases(self, levels, cells):
        shape = len(cells), len(DEVICES)
        ratio = 1 + self.rng.uniform(-0.7, 0.2, shape) * (self.rng.random(shape) < 0.5)
        push_rad = self.rng.uniform(-0.02, 0.02, shape) * (self.rng.random(shape) < 0.3)
        rises_mw = csr_array(0.1 * self.balanced_mw(len(cells), 0.1))
        return Cases(self.injection_mw, levels, cells, rises_mw, ratio, push_rad)

    def solve(self, cases):
        """By state: the flows, and the angles."""
        circuit, found = self.circuit, []
        injections_mw = cases.injection_mw[cases.levels] + cases.rises_mw.toarray()
        for cell, injection_mw, ratio, push_rad in zip(
            cases.cells, injections_mw, cases.ratio, cases.push_rad, strict=True
        ):
            rad_per_mw, shift_rad = circuit.rad_per_mw.copy(), circuit.shift_rad.copy()
            rad_per_mw[DEVICES] *= ratio
            shift_rad[DEVICES] += push_rad
            given = rad_per_mw, shift_rad, injection_mw, self.outaged[cell]
            flow_mw = plain_flows_mw(circuit.from_bus, circuit.to_bus, *given)
            angle_rad = flow_mw * rad_per_mw + shift_rad
            angle_rad[list(self.outaged[cell])] = np.nan
            found.append((flow_mw, angle_rad))
        return np.transpose(found, (1, 0, 2))

    def limits(self, flow_mw, angle_rad):
        """And by state and branch, or by state alone, whether one of them is near."""

        def over(values):
            most = np.nanmax(values, axis=0)
            return most + most * self.rng.choice([-0.05, 1], len(most), p=[0.1, 0.9])

        limit_mw, most_rad = over(abs(flow_mw)).clip(1), over(abs(angle_rad)).clip(0.08)
        interface_mw = (flow_mw @ self.ways.T).max(axis=0) - [0.5, -0.5]
        is_near = (abs(flow_mw) >= limit_mw - NEAR_MW) | (abs(angle_rad) >= most_rad)
        has_any = is_near.any(axis=1) | (flow_mw @ self.ways.T >= interface_mw).any(axis=1)
        limits = Limits(np.tile(limit_mw, (LEVELS, 1)), -most_rad, most_rad, interface_mw)
        return limits, is_near, has_any


@pytest.fixture(params=range(8))
def grid(request, monkeypatch):
    if request.param % 2:
        monkeypatch.setattr(superposition, "_MOST_KEPT_VALUES", 500)
    return RandomGrid(request.param)


def test_every_flow_that_is_near_a_limit_is_among_those_found(grid):
    cases = grid.cases(*np.indices((LEVELS, len(grid.outaged))).reshape(2, -1))
    flow_mw, angle_rad = grid.solve(cases)
    limits, is_near, _ = grid.limits(flow_mw, angle_rad)
    found = grid.screen.flows(cases, limits, np.array([5]))
    assert {5, *np.flatnonzero(is_near.any(axis=0))} <= set(found.branches)
    assert len(found.branches) < flow_mw.shape[1]
    np.testing.assert_allclose(found.flow_mw, flow_mw[:, found.branches], atol=1e-7)
    np.testing.assert_allclose(found.angle_rad, angle_rad[:, found.branches], atol=1e-9)
    np.testing.assert_allclose(found.interface_mw, flow_mw @ grid.ways.T, atol=1e-7)
    assert not found.unbalanced_mw.nnz and not found.is_unsolved.any()


def test_just_the_unlisted_states_that_are_near_a_limit_stay_in_doubt(grid):
    screen, shape = QuietScreen(grid.screen), (LEVELS, len(grid.outaged))
    # The second time, the flows leave the box of the first.
    for scale in 0.3, 3:
        grid.injection_mw = scale * grid.injection_mw
        quiet = grid.cases(np.arange(LEVELS), np.zeros(LEVELS, dtype=int))
        levels, cells = np.indices(shape).reshape(2, -1)
        limits, _, has_any = grid.limits(*grid.solve(quiet.take(levels)._replace(cells=cells)))
        is_unlisted = (grid.rng.random(shape) < 0.8) & (np.arange(shape[1]) > 0)
        # The spur and the outages of two branches are never cleared.
        is_due = is_unlisted & (has_any.reshape(shape) | (np.arange(shape[1]) >= shape[1] - 3))
        assert is_due[:, :-3].any() and (is_unlisted & ~is_due).any()
        np.testing.assert_array_equal(screen.doubtful(quiet, limits, is_unlisted), is_due.nonzero())
