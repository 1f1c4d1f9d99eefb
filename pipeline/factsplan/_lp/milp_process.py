"""The process in which the Pyomo methods' MILPs are solved. `milp.py` starts it.

It answers each request with better and better solutions, the last of them marked finished unless
the solver was stopped, and then None. A failure is sent as a SolverError.
"""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.errors import SolverError
from factsplan._lp import HIGHS
from factsplan._lp.program import STATUS, Program, Solution, load_highs, run_highs

_WATCH_SECONDS = 0.5
_DEAR_HEURISTICS = ("rins", "rens", "root_reduced_cost", "feasibility_jump")


class Request(NamedTuple):
    solver: str
    program: Program
    gap: float
    start: Floats | None
    heuristics: bool
    # On the clock of time.time(), which processes share.
    deadline: float


def _solve_with_highs(request: Request, send: Callable[[Solution], None]) -> None:
    program, proven = request.program, -math.inf

    def send_point(event: Any) -> None:
        send(Solution(np.array(event.data_out.mip_solution)))

    def send_bound(event: Any) -> None:
        nonlocal proven
        # An infinite bound claims infeasibility, which run_highs has yet to confirm.
        if proven < event.data_out.mip_dual_bound < math.inf:
            proven = event.data_out.mip_dual_bound
            send(Solution(bound=proven))

    highs = load_highs(program)
    highs.setOptionValue("mip_rel_gap", request.gap)
    for name in _DEAR_HEURISTICS:
        highs.setOptionValue(f"mip_heuristic_run_{name}", request.heuristics)
    if request.start is not None:
        highs.setSolution(len(request.start), np.arange(len(request.start)), request.start)
    highs.cbMipImprovingSolution.subscribe(send_point)
    highs.cbMipInterrupt.subscribe(send_bound)
    if run_highs(highs) == STATUS.kInfeasible:
        send(Solution(None, math.inf, is_finished=True))
        return
    info = highs.getInfo()
    bound = info.mip_dual_bound if program.is_integer.any() else info.objective_function_value
    send(Solution(np.array(highs.getSolution().col_value), bound, is_finished=True))


def _solve_with_pyomo(request: Request, send: Callable[[Solution], None]) -> None:
    # Pyomo takes a second to import, and HiGHS does without it.
    import pyomo.environ as pyo

    from factsplan._lp.pyomo_solvers import solve_model

    program, matrix = request.program, request.program.matrix
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, j: pyo.Integers if program.is_integer[j] else pyo.Reals,
        bounds=lambda _, j: (float(program.lower[j]), float(program.upper[j])),
    )
    x = list(model.x.values())

    def weighted(weights: Floats, columns: Any) -> Any:
        return pyo.quicksum(w * x[j] for w, j in zip(weights.tolist(), columns, strict=True))

    def row(_: Any, i: int) -> Any:
        entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
        body = weighted(matrix.data[entries], matrix.indices[entries])
        low, high = float(program.row_lower[i]), float(program.row_upper[i])
        return body == low if low == high else (low, body, high)

    model.rows = pyo.Constraint(range(len(program.row_lower)), rule=row)
    costly = np.flatnonzero(program.cost)
    # Not every interface counts an objective's constant in its bound.
    model.one = pyo.Var(bounds=(1, 1))
    model.cost = pyo.Objective(
        expr=program.offset * model.one + weighted(program.cost[costly], costly)
    )
    report = solve_model(request.solver, model, request.gap, request.deadline - time.time())
    values = None
    if report.has_solution:
        # Solvers may leave out the variables that are zero.
        values = np.array([variable.value or 0.0 for variable in x])
    send(Solution(values, report.bound, report.is_finished))


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os.killpg(0, signal.SIGKILL)


def _serve(connection: Connection) -> None:
    # A scheduler signals every process of a job. The parent decides when this one ends.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, lambda *_: None)
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    while True:
        request = connection.recv()
        solve = _solve_with_highs if request.solver == HIGHS else _solve_with_pyomo
        try:
            solve(request, connection.send)
        except SolverError as error:
            connection.send(error)
        except Exception as error:
            connection.send(SolverError(f"{request.solver} failed: {error!r}"))
        else:
            connection.send(None)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv[1])))
