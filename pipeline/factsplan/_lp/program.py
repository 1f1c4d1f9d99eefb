"""A mixed-integer linear program as arrays, and how HiGHS is given one."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import highspy
import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import SolverError
from factsplan._lp.warm_lp import PRIMAL_SIMPLEX, run_status

STATUS = highspy.HighsModelStatus
# Every objective here is bounded below, so "unbounded or infeasible" can only be the latter.
_INFEASIBLE = (STATUS.kInfeasible, STATUS.kUnboundedOrInfeasible)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `offset + cost . x`, with bounds on `x` and on `matrix x`."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    is_integer: Bools
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats

    def objective(self, values: Floats) -> float:
        return float(self.offset + self.cost @ values)

    def relaxed(self) -> Self:
        return replace(self, is_integer=np.zeros_like(self.is_integer))

    def with_fixed(self, columns: Ints | Bools, values: Floats | float) -> Self:
        """The columns are no longer integers: with none left, the program is an LP."""
        lower, upper, is_integer = self.lower.copy(), self.upper.copy(), self.is_integer.copy()
        lower[columns] = upper[columns] = values
        is_integer[columns] = False
        return replace(self, lower=lower, upper=upper, is_integer=is_integer)

    def with_row_bounds(self, rows: Ints, low: Floats | float, high: Floats | float) -> Self:
        row_lower, row_upper = self.row_lower.copy(), self.row_upper.copy()
        row_lower[rows], row_upper[rows] = low, high
        return replace(self, row_lower=row_lower, row_upper=row_upper)


class Solution(NamedTuple):
    """The best point found, if any, and a proven bound, which is infinite if there is no point."""

    values: Floats | None = None
    bound: float = -math.inf
    is_finished: bool = False


def load_highs(program: Program) -> highspy.Highs:
    highs, matrix = highspy.Highs(), program.matrix
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    status = highs.passModel(
        len(program.cost),
        len(program.row_lower),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        program.is_integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model.")
    return highs


def run_highs(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Optimal, infeasible or interrupted. A surprise must survive a cold start with no presolve."""
    if (status := run_status(highs)) not in (STATUS.kOptimal, STATUS.kInterrupt):
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        status = run_status(highs)
    if status == STATUS.kUnknown:
        # Extreme prices can defeat the dual simplex, and play no part in the primal's first phase.
        highs.clearSolver()
        highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        status = run_status(highs)
    if status in _INFEASIBLE:
        return STATUS.kInfeasible
    if status not in (STATUS.kOptimal, STATUS.kInterrupt):
        raise SolverError(f"HiGHS ended with the status: {highs.modelStatusToString(status)}.")
    return status


def solve_within_nodes(program: Program, most_nodes: int) -> Solution:
    """Of a small MILP, whatever the clock says. If HiGHS fails, there is no point and no bound."""
    highs = load_highs(program)
    options = {"mip_max_nodes": most_nodes, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if (status := run_status(highs)) not in (STATUS.kOptimal, STATUS.kSolutionLimit):
        return Solution()
    found = highs.getSolution()
    values = np.array(found.col_value) if found.value_valid else None
    return Solution(values, highs.getInfo().mip_dual_bound, status == STATUS.kOptimal)
