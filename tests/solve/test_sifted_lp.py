"""An LP with columns at rest must answer as the whole LP does."""

import numpy as np
import pytest
from scipy.optimize import linprog

from factsplan._lp import sifted_lp
from factsplan._lp.sifted_lp import SiftedLp
from factsplan._solve import master
from support.grids import random_study
from support.reference_model import ReferenceModel
from support.running import solve


@pytest.fixture(autouse=True)
def _eager_to_rest(monkeypatch):
    for name in ("_IDLE_SOLVES_BEFORE_REST", "_GRACE_SOLVES"):
        monkeypatch.setattr(sifted_lp, name, 0)
    monkeypatch.setattr(sifted_lp, "_FEWEST_TO_REST", 1)
    monkeypatch.setattr(sifted_lp, "_WOKEN_PER_ROUND", 3)


@pytest.mark.parametrize("seed", range(4))
def test_every_solve_agrees_with_scipy(seed):
    rng, lp = np.random.default_rng(seed), SiftedLp("a test")
    cost, bounds = rng.normal(size=33), np.column_stack([-rng.random(33), rng.random(33)])
    plain = lp.add_columns(cost[:3], *bounds[:3].T)
    dense = lp.add_dense_columns(cost[3:], *bounds[3:].T)
    rows, limits, verdicts, fewest_held = np.zeros((0, 33)), np.zeros((2, 0)), set(), 33
    for step in range(120):
        if step % 4 == 0:
            rows = np.vstack([rows, rng.normal(size=33)])
            limits = np.hstack([limits, [[-np.inf], [rng.normal()]]])
            lp.add_rows(*limits[:, -1:], rows[-1:], np.append(plain, dense))
        elif step % 4 == 1 and len(rows) > 4:
            rows, limits = rows[1:], limits[:, 1:]
            lp.delete_rows(np.array([0]))
        elif step % 4 == 2:
            row = rng.integers(len(rows), size=1)
            limits[:, row] = rng.normal(0, 7) + np.array([[0], [1]])
            lp.set_row_bounds(row, *limits[:, row])
        elif step % 8 == 3:
            cost[3:] += rng.normal(0, 0.2, 30)
            lp.set_costs(dense, cost[3:])
        sides, ends = np.vstack([-rows, rows]), np.append(-limits[0], limits[1])
        whole = linprog(cost, sides[np.isfinite(ends)], ends[np.isfinite(ends)], bounds=bounds)
        verdicts.add(whole.success)
        if whole.success and step % 3 == 0:
            assert lp.solve(cutoff=whole.fun - 0.5)
            assert whole.fun - 0.5 <= lp.objective() <= whole.fun + 1e-7
        assert lp.solve(may_be_infeasible=True) == whole.success
        fewest_held = min(fewest_held, lp.column_count)
        if whole.success:
            solution = lp.solution()
            assert lp.objective() == pytest.approx(whole.fun, abs=1e-7)
            assert solution.values() == pytest.approx(whole.x, abs=1e-6)
            reduced_costs = cost - solution.row_duals() @ rows
            assert solution.reduced_costs() == pytest.approx(reduced_costs, abs=1e-6)
    assert verdicts == {True, False}
    assert fewest_held < 15


@pytest.mark.parametrize("seed", [8, 26, 41])
def test_a_sifted_master_proves_the_optimum(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(master, "_FEWEST_UNITS_TO_SIFT", 1)
    study = random_study(tmp_path, seed)
    optimum = ReferenceModel(study).optimum()
    _, loop, _ = solve(study, gap=1e-6)
    assert loop.upper_bound == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1e-6) <= loop.lower_bound <= optimum * (1 + 1e-8)


def test_priced_overloads_do_not_hide_an_infeasible_study(tmp_path, monkeypatch):
    monkeypatch.setattr(master, "_FEWEST_UNITS_TO_SIFT", 1)
    study = random_study(tmp_path, 4)
    assert ReferenceModel(study).optimum() is None
    assert solve(study)[0].status == "infeasible"
