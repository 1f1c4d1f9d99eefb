"""A HiGHS LP that grows and changes between solves, and keeps its basis."""

import highspy
import numpy as np
from numpy.typing import ArrayLike

from factsplan._arrays import Floats, Ints
from factsplan._errors import SolverError

# At 10,000 MW, a coefficient this small moves a flow by less than the solver's tolerance.
_NEGLIGIBLE_COEFFICIENT = 1e-11
_DEVEX, _DUAL, _PRIMAL = 1, 1, 4
_WARM = {"presolve": "off", "solver": "simplex", "simplex_strategy": _DUAL}
# Each starts from scratch.
_RETRIES: tuple[dict[str, object], ...] = (
    {},
    {"presolve": "on"},
    {"solver": "ipm"},
    {"simplex_strategy": _PRIMAL},
    {"solver": "ipm", "presolve": "on"},
)
_STATUS = highspy.HighsModelStatus


class WarmLp:
    def __init__(self, purpose: str) -> None:
        self._purpose = purpose
        self._highs = highspy.Highs()
        self._set(
            output_flag=False,
            threads=1,
            **_WARM,
            # Steepest-edge weights cost more to rebuild after each change than they save.
            simplex_dual_edge_weight_strategy=_DEVEX,
            small_matrix_value=_NEGLIGIBLE_COEFFICIENT / 10,
        )
        self.row_count = 0
        self.column_count = 0

    def add_columns(
        self, cost: Floats, lower: ArrayLike, upper: ArrayLike, entries: Floats | None = None
    ) -> Ints:
        """`entries` has a line for each new column, and a place in it for each row."""
        count = len(cost)
        packed = _pack(np.zeros((count, 0)) if entries is None else entries, None)
        self._check(
            self._highs.addCols(count, cost, _filled(lower, count), _filled(upper, count), *packed)
        )
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def add_rows(
        self, lower: ArrayLike, upper: ArrayLike, entries: Floats, columns: Ints | None = None
    ) -> Ints:
        """`columns` says where the entries go, row by row or for all rows; by default, in order."""
        count = len(entries)
        bounds = _filled(lower, count), _filled(upper, count)
        self._check(self._highs.addRows(count, *bounds, *_pack(entries, columns)))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def delete_rows(self, rows: Ints) -> None:
        self._check(self._highs.deleteRows(len(rows), rows))
        self.row_count -= len(rows)

    def set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._check(self._highs.changeColsCost(len(columns), columns, cost))

    def set_entry(self, row: int, column: int, value: float) -> None:
        self._check(self._highs.changeCoeff(row, column, value))

    def solve(self, *, may_be_infeasible: bool = False) -> bool:
        """True at an optimum, and False if a second solve from scratch confirms infeasibility."""
        self._highs.run()
        statuses = [self._highs.getModelStatus()]
        for retry in _RETRIES:
            if statuses[-1] == _STATUS.kOptimal:
                break
            if may_be_infeasible and statuses.count(_STATUS.kInfeasible) == 2:
                break
            self._highs.clearSolver()
            self._set(**retry)
            self._highs.run()
            statuses.append(self._highs.getModelStatus())
            self._set(**_WARM)
        if statuses[-1] == _STATUS.kOptimal:
            return True
        if may_be_infeasible and statuses.count(_STATUS.kInfeasible) >= 2:
            return False
        endings = ", ".join(self._highs.modelStatusToString(status) for status in statuses)
        raise SolverError(f"HiGHS could not solve {self._purpose}. Its attempts ended: {endings}.")

    def solution(self) -> "LpSolution":
        return LpSolution(self._highs.getSolution())

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value))

    def _check(self, status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused a change to {self._purpose}.")


class LpSolution:
    """Copies a vector out of HiGHS only when it is asked for."""

    def __init__(self, solution: highspy.HighsSolution) -> None:
        self._solution = solution

    def values(self) -> Floats:
        return np.array(self._solution.col_value)

    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)

    def row_duals(self) -> Floats:
        return np.array(self._solution.row_dual)


def _filled(value: ArrayLike, count: int) -> Floats:
    return np.full(count, value, dtype=float)


def _pack(entries: Floats, places: Ints | None) -> tuple[int, Ints, Ints, Floats]:
    kept = np.abs(entries) > _NEGLIGIBLE_COEFFICIENT
    counts = kept.sum(axis=1)
    index = np.nonzero(kept)[1] if places is None else np.broadcast_to(places, kept.shape)[kept]
    return len(index), np.cumsum(counts) - counts, index, entries[kept]
