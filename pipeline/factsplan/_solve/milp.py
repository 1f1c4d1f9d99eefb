"""Solves a Pyomo model with HiGHS, under the run's clock.

Pyomo compiles the model to matrices, which is faster than its solver interface on large models and
leaves HiGHS's interrupt callbacks within reach.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from factsplan._arrays import Floats
from factsplan._errors import SolverError
from factsplan._solve.loop import Clock

_STATUS = highspy.HighsModelStatus
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kInterrupt)
# The objective is bounded below, so "unbounded or infeasible" can only be the latter.
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)


class MilpResult(NamedTuple):
    """`bound` is infinite for an infeasible model. With `has_solution`, the variables hold it."""

    has_solution: bool
    bound: float


def solve_milp(
    model: pyo.ConcreteModel, clock: Clock, gap: float, *, warm_start: bool = False
) -> MilpResult:
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    integers = np.flatnonzero([variable.is_integer() for variable in form.columns])
    highs = _load(form, integers)
    highs.setOptionValue("mip_rel_gap", gap)
    if warm_start:
        start = np.array([variable.value or 0.0 for variable in form.columns])
        highs.setSolution(len(start), np.arange(len(start)), start)

    status = _run(highs, clock)
    if status in _INFEASIBLE:
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        status = _run(highs, clock)
    if status in _INFEASIBLE:
        return MilpResult(False, math.inf)
    if status != _STATUS.kOptimal and status not in _STOPPED:
        raise SolverError(f"HiGHS ended with the status: {highs.modelStatusToString(status)}.")
    info = highs.getInfo()
    if len(integers):
        bound = float(info.mip_dual_bound) if info.mip_node_count >= 0 else -math.inf
    else:
        bound = float(info.objective_function_value) if status == _STATUS.kOptimal else -math.inf
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return MilpResult(False, bound)
    values = _with_whole_integers(highs, integers)
    for variable, value in zip(form.columns, values.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    return MilpResult(True, bound)


def _load(form: Any, integers: Any) -> highspy.Highs:
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    side = np.array([row.bound_type for row in form.rows])
    matrix = form.A.tocsr()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    count = len(form.columns)
    statuses = [
        highs.addVars(
            count,
            np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        ),
        highs.changeColsCost(count, np.arange(count), form.c.toarray()[0]),
        highs.changeObjectiveOffset(float(form.c_offset[0])),
        highs.addRows(
            len(side),
            np.where(side <= 0, form.rhs, -np.inf),
            np.where(side >= 0, form.rhs, np.inf),
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        ),
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8)),
    ]
    if highspy.HighsStatus.kError in statuses:
        raise SolverError("HiGHS refused the model.")
    return highs


def _run(highs: highspy.Highs, clock: Clock) -> highspy.HighsModelStatus:
    def interrupt_if_due(event: Any) -> None:
        if clock.interrupted():
            event.interrupt()

    highs.setOptionValue("time_limit", max(clock.seconds_left, 0.0))
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt):
        callback.subscribe(interrupt_if_due)
    highs.run()
    highs.clearCallbacks()
    return highs.getModelStatus()


def _with_whole_integers(highs: highspy.Highs, integers: Any) -> Floats:
    """HiGHS accepts 1e-6 as zero, which on a 1,000 MW line lends a device that was not built."""
    values = np.array(highs.getSolution().col_value)
    whole = np.round(values[integers])
    if np.abs(values[integers] - whole).max(initial=0) < 1e-10:
        return values
    highs.changeColsIntegrality(len(integers), integers, np.zeros(len(integers), np.uint8))
    highs.changeColsBounds(len(integers), integers, whole, whole)
    highs.setOptionValue("time_limit", math.inf)
    highs.run()
    if (status := highs.getModelStatus()) != _STATUS.kOptimal:
        raise SolverError(
            "HiGHS's solution holds only within its tolerance on whole numbers "
            f"({highs.modelStatusToString(status)})."
        )
    return np.array(highs.getSolution().col_value)
