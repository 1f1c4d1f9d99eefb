"""An LP with columns at rest must answer as the whole LP does."""

import numpy as np
import pytest
from scipy.optimize import linprog

from factsplan._lp.sifted_lp import SiftedLp, Sifting

EAGER = Sifting(idle_solves_before_rest=0, grace_solves=0, woken_per_round=3, fewest_to_rest=1)


@pytest.mark.parametrize("seed", range(4))
def test_every_solve_agrees_with_scipy(seed):
    rng, lp = np.random.default_rng(seed), SiftedLp("a test", EAGER)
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
