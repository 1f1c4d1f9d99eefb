"""Delta in a master: its cost, and the limits on what may be built."""

from dataclasses import dataclass

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._lp.numbered_lp import NumberedLp
from factsplan._model.operation import DOLLARS_PER_UNIT
from factsplan._model.problem import Problem
from factsplan._solve.master.region import Region

_INTEGER_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Optimum:
    """Of a master. `bound` is a floor, in $/year, under every plan in its region."""

    bound: float
    placement: Floats
    # In $/year: how the bound rises with each delta.
    placement_reduced_cost: Floats


def fractional_sites(placement: Floats) -> Bools:
    return np.abs(placement - np.round(placement)) > _INTEGER_TOLERANCE


class Placement:
    """Only the sites of some lines are held in the LP. Each of the others has a delta of 0."""

    def __init__(self, lp: NumberedLp, problem: Problem) -> None:
        self._lp, self._investments = lp, problem.investments
        self._max_devices = np.inf if problem.max_devices is None else problem.max_devices
        self._cost = problem.investments.annual_cost / DOLLARS_PER_UNIT
        # The count of new devices, and the budget.
        self._shares = np.array([1.0 * problem.investments.is_new_device, problem.cost_in_service])
        budget = np.inf if problem.annual_budget is None else problem.annual_budget
        self._shares[1] *= np.isfinite(budget)
        none = np.zeros(0, dtype=np.int64)
        self._rows = lp.add_rows(-np.inf, [np.inf, budget], np.zeros((2, 0)), none)
        # The sites held, in rising order. By site, its column; by line, the row of its rivals.
        self.held, self.columns = none, np.full(len(self._cost), -1)
        self._rival_rows = np.full(problem.investments.rival_set_count, -1)
        self._bounds: Floats = np.zeros((2, len(self._cost)))
        self._most = np.inf

    def hold(self, sites: Ints, entries: Floats, rows: Ints) -> None:
        """All the sites of some lines, each with its entries in these rows."""
        entries, rows = np.hstack([self._shares.T[sites], entries]), np.append(self._rows, rows)
        self.columns[sites] = self._lp.add_columns(self._cost[sites], 0, 0, entries, rows)
        self.held, self._bounds[:, sites] = np.flatnonzero(self.columns >= 0), 0
        lines, counts = np.unique(self._investments.rival_set[sites], return_counts=True)
        if len(lines := lines[counts > 1]):
            rivals = 1.0 * (lines[:, None] == self._investments.rival_set[sites])
            self._rival_rows[lines] = self._lp.add_rows(-np.inf, 1, rivals, self.columns[sites])

    def release(self, sites: Ints) -> tuple[Ints, Ints]:
        """Gives the rows and the columns to delete."""
        lines, columns = np.unique(self._investments.rival_set[sites]), self.columns[sites]
        rows = self._rival_rows[lines]
        self.columns[sites] = self._rival_rows[lines] = -1
        self.held = np.flatnonzero(self.columns >= 0)
        return rows[rows >= 0], columns

    def restrict(self, region: Region) -> None:
        held, bounds = self.held, np.array([region.lower, region.upper])
        if len(changed := held[(bounds != self._bounds).any(axis=0)[held]]):
            self._lp.set_column_bounds(self.columns[changed], *bounds[:, changed])
        self._bounds = bounds
        if (most := float(min(self._max_devices, region.max_devices))) != self._most:
            self._most = most
            self._lp.set_row_bounds(self._rows[:1], np.array([-np.inf]), np.array([most]))

    def read(self, values: Floats) -> Floats:
        placement = np.zeros(len(self._cost))
        placement[self.held] = values[self.columns[self.held]]
        return np.asarray(np.minimum(np.maximum(placement, self._bounds[0]), self._bounds[1]))

    def reduced_costs(self, duals: Floats, weight: float) -> Floats:
        """By site, from these rows alone. `weight` is on the cost."""
        return np.asarray(weight * self._cost - duals[self._rows] @ self._shares)
