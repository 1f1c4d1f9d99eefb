"""Solves a Pyomo model with any solver that Pyomo finds."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output

from factsplan._basics.errors import InputError, SolverError

_ENDED = pyo.TerminationCondition
# Every objective here is bounded below, so "infeasible or unbounded" can only be the former.
_INFEASIBLE = (_ENDED.infeasible, _ENDED.infeasibleOrUnbounded)
_STOPPED = (_ENDED.maxTimeLimit, _ENDED.resourceInterrupt, _ENDED.userInterrupt)
# Pyomo's older interfaces have no common name for the relative gap.
_GAP_OPTIONS = {
    "cbc": "ratioGap",
    "cplex": "mip_tolerances_mipgap",
    "glpk": "mipgap",
    "gurobi": "MIPGap",
    "scip": "limits/gap",
    "xpress": "miprelstop",
}


class Report(NamedTuple):
    """`bound` is infinite for an infeasible model. With `has_solution`, the variables hold it."""

    has_solution: bool
    bound: float
    is_finished: bool


def check_solver(name: str) -> None:
    """A trial shows that the solver runs, is licensed, knows whole numbers and proves a bound."""
    model = pyo.ConcreteModel()
    model.count = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.enough = pyo.Constraint(expr=2 * model.count >= 1)
    model.cost = pyo.Objective(expr=model.count)
    try:
        with LoggingIntercept(module="pyomo"), capture_output(capture_fd=True):
            report = solve_model(name, model, gap=0.0, seconds=60)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"--solver {name} failed on a trial problem: {error}") from error
    if not (report.has_solution and math.isclose(report.bound, 1, rel_tol=1e-6)):
        raise InputError(
            f"--solver {name} did not prove the optimum of a trial problem. "
            "Choose a solver of mixed-integer linear programs."
        )


def solve_model(name: str, model: pyo.ConcreteModel, gap: float, seconds: float) -> Report:
    solver = _find(name)
    settings = getattr(solver, "config", ())
    if key := next((key for key in ("rel_gap", "mip_gap") if key in settings), None):
        solver.config[key] = gap
    elif option := _GAP_OPTIONS.get(name.partition("_")[0]):
        solver.options[option] = gap
    # Some solvers take only whole seconds.
    limit = {"timelimit": max(math.ceil(seconds), 1)} if math.isfinite(seconds) else {}
    results = solver.solve(model, load_solutions=False, **limit)

    ended = results.solver.termination_condition
    if ended in _INFEASIBLE:
        return Report(False, math.inf, is_finished=True)
    if ended != _ENDED.optimal and ended not in _STOPPED:
        raise SolverError(f"{name} ended with the status: {ended}.")
    bound, cost = results.problem.lower_bound, results.problem.upper_bound
    # A solver that was stopped early may hand back a fractional point, with no cost.
    has_solution = len(results.solution) > 0 and _is_finite(cost)
    if has_solution:
        results.solver.status = pyo.SolverStatus.ok
        model.solutions.load_from(results)
    return Report(has_solution, bound if _is_finite(bound) else -math.inf, ended == _ENDED.optimal)


def _is_finite(value: Any) -> bool:
    """Solvers write infinity as 1e20 or more."""
    return isinstance(value, int | float) and abs(value) < 1e20


def _find(name: str) -> Any:
    """A solver's Python package is tried before its program: it reports bounds in full."""
    # Pyomo would run any program of a name that it does not know.
    known = [interface for interface in (f"{name}_direct", name) if interface in pyo.SolverFactory]
    if not known:
        raise InputError(
            f'--solver is "{name}", which Pyomo does not know. '
            "Give a name such as highs, gurobi, cplex, xpress or scip."
        )
    for interface in known:
        solver = pyo.SolverFactory(interface)
        if solver.available(exception_flag=False):
            return solver
    raise InputError(
        f"--solver is {name}, which is not installed or has no licence. "
        "Install its Python package, or put its program on PATH."
    )
