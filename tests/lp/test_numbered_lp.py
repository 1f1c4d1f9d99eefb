"""Rows and columns keep their numbers while others come and go."""

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from factsplan._lp.numbered_lp import NumberedLp
from factsplan._lp.sifted_lp import SiftedLp, Sifting
from factsplan._lp.warm_lp import WarmLp

EAGER = Sifting(idle_solves_before_rest=0, grace_solves=0, woken_per_round=3, fewest_to_rest=1)
# No more are ever in use at once, so a number that was not used again would pass the tables' ends.
ROWS, COLUMNS, DENSE = 8, 20, 10


class Twins:
    """An LP, and the same in plain tables by number. Each row has an upper limit."""

    def __init__(self, lp, rng):
        self.lp, self.rng = NumberedLp(lp), rng
        self.matrix, self.limit = np.zeros((ROWS, COLUMNS)), np.zeros(ROWS)
        self.cost, self.most = rng.normal(size=COLUMNS), 0.1 + rng.random(COLUMNS)
        self.rows = self.plain = np.zeros(0, dtype=np.int64)
        self.dense = self.lp.add_dense_columns(
            self.cost[:DENSE], np.zeros(DENSE), self.most[:DENSE]
        )
        self.add_columns()
        self.add_rows()

    @property
    def columns(self):
        return np.append(self.plain, self.dense)

    def add_columns(self):
        count = min(3, COLUMNS - len(self.columns))
        cost, entries = self.rng.normal(size=count), self.rng.normal(size=(count, len(self.rows)))
        new = self.lp.add_columns(cost, 0, 1, entries, self.rows)
        self.cost[new], self.most[new], self.matrix[np.ix_(self.rows, new)] = cost, 1, entries.T
        self.plain = self.rng.permutation(np.append(self.plain, new))

    def add_rows(self):
        count = min(2, ROWS - len(self.rows))
        limit, entries = (
            self.rng.normal(size=count),
            self.rng.normal(size=(count, len(self.columns))),
        )
        new = self.lp.add_rows(-np.inf, limit, entries, self.columns)
        self.limit[new], self.matrix[np.ix_(new, self.columns)] = limit, entries
        self.rows = self.rng.permutation(np.append(self.rows, new))

    def delete(self):
        (self.rows, rows), (self.plain, columns) = (
            np.split(numbers, [self.rng.integers(1, len(numbers) + 1)])
            for numbers in (self.rows, self.plain)
        )
        self.lp.delete(rows, columns)

    def change(self):
        row, column = self.rows[:1], self.plain[:1]
        self.limit[row], self.most[column] = self.rng.normal(0, 4), 0.1 + self.rng.random()
        self.matrix[row, column] = self.rng.normal()
        self.cost += self.rng.normal(0, 0.1, COLUMNS)
        self.lp.set_row_bounds(row, np.array([-np.inf]), self.limit[row])
        self.lp.set_column_bounds(column, np.zeros(1), self.most[column])
        self.lp.set_entry(row[0], column[0], self.matrix[row[0], column[0]])
        self.lp.set_costs(self.columns, self.cost[self.columns])


@pytest.mark.parametrize("is_sifted", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_every_solve_agrees_with_scipy(seed, is_sifted):
    rng, verdicts = np.random.default_rng(seed), set()
    twins = Twins(SiftedLp("a test", EAGER) if is_sifted else WarmLp("a test"), rng)
    for step in rng.choice([twins.add_columns, twins.add_rows, twins.delete, twins.change], 100):
        step()
        lp, rows, columns = twins.lp, twins.rows, twins.columns
        matrix, most = twins.matrix[np.ix_(rows, columns)], twins.most[columns]
        bounds = [(0, upper) for upper in most]
        whole = linprog(twins.cost[columns], matrix, twins.limit[rows], bounds=bounds)
        verdicts.add(whole.success)
        assert (lp.solve(may_be_infeasible=True), lp.row_count) == (whole.success, len(rows))
        if not whole.success:
            if (ray := lp.dual_ray()) is not None:
                # Farkas: the rows, so weighted, ask for more than the columns can give.
                assert ray[rows] @ twins.limit[rows] > np.maximum(ray[rows] @ matrix, 0) @ most
            continue
        values, reduced_costs, duals = lp.solution()
        assert lp.objective() == pytest.approx(whole.fun, abs=1e-7)
        assert values[columns] == pytest.approx(whole.x, abs=1e-6)
        assert duals[rows] == pytest.approx(whole.ineqlin.marginals, abs=1e-6)
        by_bounds = whole.lower.marginals + whole.upper.marginals
        assert reduced_costs[columns] == pytest.approx(by_bounds, abs=1e-6)
        basic_columns, basic_rows = lp.basis()
        assert (basic_columns[columns] == ((whole.x > 1e-9) & (whole.x < most - 1e-9))).all()
        assert (basic_rows[rows] == (whole.slack > 1e-9)).all()
    assert verdicts == {True, False}


def test_a_ray_that_proves_nothing_is_not_handed_on(monkeypatch):
    """Columns that are left out are priced by it, so a false one could lose a feasible node."""
    lp = WarmLp("a test")
    lp.add_columns(np.ones(2), 0, 1)
    lp.add_rows([3, -np.inf], [np.inf, 0.5], np.array([[1.0, 1.0], [1.0, -1.0]]))
    assert not lp.solve(may_be_infeasible=True)
    assert lp.dual_ray()[0] == 1
    false_ray = highspy.HighsStatus.kOk, True, np.array([0.0, -1.0])
    monkeypatch.setattr(highspy.Highs, "getDualRayExist", lambda _: false_ray[:2])
    monkeypatch.setattr(highspy.Highs, "getDualRay", lambda _: false_ray)
    assert not lp.solve(may_be_infeasible=True)
    assert lp.dual_ray() is None
