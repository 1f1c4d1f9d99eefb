"""The compiled code's flows and factors, against Kirchhoff's laws in one dense system."""

import numpy as np
import pytest

from factsplan._model.shift_factors import ShiftFactors
from factsplan._solve.by_state.kernel.entries import new_solver
from factsplan._solve.kernel import arrays
from factsplan._solve.kernel.power_flow import factors_of, move, shares_of
from factsplan._study.load import load_study
from support.grids import bus, line, price, unit, write_case, write_study
from support.optima import BY_LEVEL, check_optimum

# Buses 1 to 6 and 7 to 9 are islands. 4-5 has no reactance, and 5-6 and 6-4 next to none.
ENDS = [(1, 2), (2, 3), (3, 1), (3, 4), (5, 1), (2, 1), (4, 5), (5, 6), (6, 4), (6, 2)]
ENDS += [(7, 8), (8, 9), (9, 7)]
REACTANCE_PU = np.array([0.1, 0.2, 0.15, -0.02, 0.3, 0.25, 0, 1e-8, 2e-8, 0.12, 0.1, 0.05, 0.2])
BUSES, ISLANDS = 9, [range(6), range(6, 9)]
SITES, OUTAGES = [1, 4, 12], [1, 2, 4, 7, 8, 11]
# By interface, the sign of each branch's flow in it.
INTERFACES = [{1: 1, 3: -1, 7: 1}, {12: -1, 2: 1}]
DC_LINES = [(2, 8, 0.02), (3, 6, 0.0)]


def two_islands(folder):
    write_case(
        folder / "grid.m",
        [bus(number, 20, kind=3 if number in (1, 7) else 1) for number in range(1, BUSES + 1)],
        [unit(1, 200), unit(6, 200), unit(9, 200)],
        [line(*ends, x, rating=45) for ends, x in zip(ENDS, REACTANCE_PU, strict=True)],
        [price(10), price(50), price(70)],
        [[*ends, 1, 0, 0, 0, 0, 1, 1, 0, 15, 0, 0, 0, 0, 0, loss] for *ends, loss in DC_LINES],
    )
    interfaces = [
        {
            "name": f"path {number}",
            "branches": ["{}-{}#1".format(*ENDS[row - 1][::sign]) for row, sign in signs.items()],
            "limit": 60,
        }
        for number, signs in enumerate(INTERFACES)
    ]
    return write_study(
        folder,
        grid={"dc_lines": True, "interfaces": interfaces},
        contingencies={"branches": OUTAGES, "probability": 0.01},
        candidates={"branches": SITES},
        device={"annual_cost": 20_000},
    )


def expected_factors(without=None):
    """By quantity and control. The first bus of each island takes up its mismatch."""
    buses, branches, sites = np.eye(BUSES), len(ENDS), np.subtract(SITES, 1)
    incidence = np.array([buses[start - 1] - buses[end - 1] for start, end in ENDS])
    by_dc = [(1 - loss) * buses[end - 1] - buses[start - 1] for start, end, loss in DC_LINES]
    injection = np.hstack([buses, np.zeros((BUSES, len(sites))), np.transpose(by_dc)])
    u = np.zeros((branches, injection.shape[1]))
    u[sites, BUSES + np.arange(len(sites))] = 1
    free = np.delete(np.arange(BUSES), [island[0] for island in ISLANDS])
    # The unknowns are the flows and the angles. Across a branch, angle = x (flow + u).
    x = np.diag(REACTANCE_PU)
    system = np.block([[-x, incidence[:, free]], [incidence.T[free], np.zeros((len(free),) * 2)]])
    given = np.vstack([x @ u, injection[free]])
    if without is not None:
        system[without], given[without] = np.eye(len(system))[without], 0
    flow = np.linalg.solve(system, given)[:branches]
    across = [sum(sign * flow[row - 1] for row, sign in signs.items()) for signs in INTERFACES]
    mismatch = [injection[island].sum(axis=0) for island in ISLANDS]
    return np.vstack([flow, (flow + u)[sites], across, mismatch])


def found(solver, control_mw, quantities, places):
    """What the controls move, the factors of these quantities, and these outages' shares."""
    grid, outages = solver.lp.net.grid, solver.lp.net.outages
    moved_mw = np.ones(len(grid.is_balance))
    move(grid, control_mw, moved_mw)
    factors = [factors_of(grid, quantity).copy() for quantity in quantities]
    return moved_mw, factors, [shares_of(grid, outages, place).copy() for place in places]


@pytest.mark.parametrize("kept_bytes", [2**20, 400, 0])
def test_flows_and_factors_follow_kirchhoff_s_laws(kept_bytes, tmp_path, monkeypatch):
    """The lesser sizes leave room for a few rows, and for one."""
    monkeypatch.setattr(arrays, "KEPT_FACTOR_BYTES", kept_bytes)
    problem, rng = load_study(two_islands(tmp_path)).problem, np.random.default_rng(0)
    shift_factors, intact = ShiftFactors(problem), expected_factors()
    assert np.flatnonzero(shift_factors.grid.is_coupler).tolist() == [6, 7, 8]
    solver = new_solver(arrays.kernel_inputs(shift_factors))
    control_mw = rng.normal(0, 50, intact.shape[1])
    quantities, places = (rng.permutation(3 * len(items)) // 3 for items in (intact, OUTAGES))
    moved_mw, factors, shares = found(solver, control_mw, quantities, places)
    assert moved_mw == pytest.approx(intact @ control_mw, abs=1e-6)
    assert np.array(factors) == pytest.approx(intact[quantities], abs=1e-8)
    for branch, share in zip(np.take(OUTAGES, places) - 1, shares, strict=True):
        after = intact + np.outer(share, intact[branch])
        assert after == pytest.approx(expected_factors(branch), abs=1e-8)


@pytest.mark.parametrize("parts", [{}, {"tuning": BY_LEVEL}], ids=["by state", "by level"])
def test_with_room_for_one_row_a_run_reaches_the_optimum(parts, tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "KEPT_FACTOR_BYTES", 0)
    assert check_optimum(two_islands(tmp_path), **parts).best.built.any()
