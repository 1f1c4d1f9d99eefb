"""A HiGHS LP that grows and changes between solves, and keeps its basis."""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import SolverError

# At 10,000 MW, a coefficient this small moves a flow by less than the solver's tolerance.
_NEGLIGIBLE_COEFFICIENT = 1e-11
_DEVEX, _DUAL, PRIMAL_SIMPLEX = 1, 1, 4
_WARM = {"presolve": "off", "solver": "simplex", "simplex_strategy": _DUAL}
# A solve that takes this many pivots for each row and column has stalled, and is tried another way.
_PIVOTS_PER_LINE = 10
# Over a hundred times what a warm solve takes.
_STALL_SECONDS, _STALL_SECONDS_PER_ENTRY = 10, 5e-5
# A thousand times HiGHS's tolerance on a row.
_LEAST_INFEASIBILITY = 1e-4
_MOST_IPM_ITERATIONS = 300
# As a share of the cutoff. A solve gives up two of these past it, and claims only one.
_CUTOFF_MARGIN = 5e-4
# Each starts from scratch.
_RETRIES: tuple[dict[str, object], ...] = (
    {"presolve": "on"},
    {},
    {"solver": "ipm"},
    {"simplex_strategy": PRIMAL_SIMPLEX},
    {"solver": "ipm", "presolve": "on"},
)
_STATUS = highspy.HighsModelStatus


@contextmanager
def fresh_scheduler() -> Iterator[None]:
    """HiGHS keeps one pool of threads for all models, and refuses a model that asks for another.

    So the pool that the caller's own solves left is dropped, and so is ours at the end.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def run_status(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Solves. After an error, the model's status may be stale, and is not believed."""
    has_failed = highs.run() == highspy.HighsStatus.kError
    return _STATUS.kSolveError if has_failed else highs.getModelStatus()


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
            ipm_iteration_limit=_MOST_IPM_ITERATIONS,
            small_matrix_value=_NEGLIGIBLE_COEFFICIENT / 10,
        )
        # Under the optimum, if the last solve ended past its cutoff.
        self._floor: float | None = None
        self._ray: Floats | None = None
        self.row_count = 0
        self.column_count = 0

    def add_columns(
        self,
        cost: Floats,
        lower: ArrayLike,
        upper: ArrayLike,
        entries: Floats | None = None,
        rows: Ints | None = None,
    ) -> Ints:
        """`entries` has a line for each new column. `rows` is as `columns` in `add_rows`."""
        count = len(cost)
        packed = _pack(np.zeros((count, 0)) if entries is None else entries, rows)
        self._check(
            self._highs.addCols(count, cost, _filled(lower, count), _filled(upper, count), *packed)
        )
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def add_dense_columns(self, cost: Floats, lower: Floats, upper: Floats) -> Ints:
        """Columns that will be in most rows, and whose finite bounds and entries never change."""
        return self.add_columns(cost, lower, upper)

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

    def solve(self, *, may_be_infeasible: bool = False, cutoff: float = np.inf) -> bool:
        """True at an optimum. False if it is infeasible, by a ray that checks or by two solves.

        An objective at or past `cutoff` may be only a floor under the optimum.
        """
        self._floor = self._ray = None
        # On its way to proving an LP infeasible, the dual simplex often loses its accuracy.
        margin = _CUTOFF_MARGIN * abs(cutoff)
        self._set(objective_bound=cutoff + 2 * margin)
        statuses = [self._run()]
        if statuses[0] == _STATUS.kUnknown:
            # It has missed a tolerance, which a fresh factorisation nearly always mends.
            self._highs.setBasis(self._highs.getBasis())
            statuses = [self._run()]
        if statuses[0] == _STATUS.kObjectiveBound:
            self._floor = cutoff + margin
            return True
        if may_be_infeasible and statuses[0] == _STATUS.kInfeasible:
            self._ray = self._checked_ray(_LEAST_INFEASIBILITY)
            if self._ray is not None:
                return False
        for retry in _RETRIES:
            if statuses[-1] == _STATUS.kOptimal:
                break
            if may_be_infeasible and statuses.count(_STATUS.kInfeasible) == 2:
                break
            self._highs.clearSolver()
            self._set(**retry, objective_bound=np.inf)
            statuses.append(self._run(patience=len(statuses)))
            self._set(**_WARM)
        if statuses[-1] == _STATUS.kOptimal:
            return True
        if may_be_infeasible and statuses.count(_STATUS.kInfeasible) >= 2:
            self._ray = self._checked_ray(0.0)
            return False
        endings = ", ".join(self._highs.modelStatusToString(status) for status in statuses)
        raise SolverError(f"HiGHS could not solve {self._purpose}. Its attempts ended: {endings}.")

    def solution(self) -> "LpSolution":
        return LpSolution(self._highs.getSolution())

    def basis(self) -> tuple[Ints, Ints]:
        """The columns and the rows that are basic."""
        status, basic = self._highs.getBasicVariables()
        self._check(status)
        return basic[basic >= 0], -1 - basic[basic < 0]

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue()) if self._floor is None else self._floor

    def as_arrays(self) -> tuple[Floats, Floats, sparse.csr_array, Floats]:
        """The costs, the columns' lower and upper bounds, the matrix, and the rows' bounds."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        parts = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        matrix = sparse.csc_array(parts, (self.row_count, self.column_count)).tocsr()
        bounds = np.array([lp.col_lower_, lp.col_upper_]), np.array([lp.row_lower_, lp.row_upper_])
        return np.array(lp.col_cost_), bounds[0], matrix, bounds[1]

    def delete_columns(self, columns: Ints) -> None:
        self._check(self._highs.deleteCols(len(columns), columns))
        self.column_count -= len(columns)

    def _run(self, patience: int = 1) -> highspy.HighsModelStatus:
        """HiGHS can stall without pivoting, so a solve far too long for its size is ended too."""
        highs = self._highs
        seconds = _STALL_SECONDS + _STALL_SECONDS_PER_ENTRY * highs.getNumNz()
        pivots = _PIVOTS_PER_LINE * (self.row_count + self.column_count + 100)
        self._set(
            time_limit=highs.getRunTime() + patience * seconds,
            simplex_iteration_limit=patience * pivots,
        )
        return run_status(highs)

    def dual_ray(self) -> Floats | None:
        """Of an infeasible LP, signed as the rows' duals are. None unless one has been checked."""
        return self._ray

    def _checked_ray(self, margin: float) -> Floats | None:
        """Farkas: the rows, weighted by the ray, ask for more than the columns can give."""
        if not self._highs.getDualRayExist()[1]:
            return None
        status, _, ray = self._highs.getDualRay()
        self._check(status)
        if not np.any(ray):
            return None
        (_, column_bounds, matrix, row_bounds), ray = (
            self.as_arrays(),
            np.array(ray) / np.abs(ray).max(),
        )
        weights = np.concatenate([ray, -(ray @ matrix)])
        ends = np.where(weights > 0, *np.hstack([row_bounds, column_bounds]))
        counts = np.isfinite(ends) | (np.abs(weights) > _NEGLIGIBLE_COEFFICIENT)
        return ray if weights[counts] @ ends[counts] > margin else None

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
