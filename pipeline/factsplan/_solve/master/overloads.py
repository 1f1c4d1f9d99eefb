"""Lets the master's base states pass their limits at a price, while it seeks its optimum.

Towards an infeasible node of a large grid, the dual simplex pivots on the tiny factors of distant
buses, and may never recover. A priced overload stops each such step first. It only relaxes the LP,
so bounds hold, and an optimum that uses one is solved again without.
"""

import numpy as np

from factsplan._arrays import Floats, Ints
from factsplan._lp.warm_lp import WarmLp

# A tenth of HiGHS's tolerance on a row.
_NOTICED_MW = 1e-8


class Overloads:
    def __init__(self, lp: WarmLp) -> None:
        self._lp = lp
        self._columns = np.zeros(0, dtype=np.int64)
        self._most_mw = np.inf

    def add(self, rows: Ints, cost_per_mw: float) -> None:
        columns = self._lp.add_slack_columns(rows, cost_per_mw, self._most_mw)
        self._columns = np.append(self._columns, columns)

    def are_used(self, values: Floats) -> bool:
        return self._most_mw > 0 and bool((values[self._columns] > _NOTICED_MW).any())

    def allow(self, *, is_allowed: bool) -> None:
        most_mw = np.inf if is_allowed else 0.0
        if most_mw != self._most_mw:
            self._most_mw, zeros = most_mw, np.zeros(len(self._columns))
            self._lp.set_column_bounds(self._columns, zeros, zeros + most_mw)
