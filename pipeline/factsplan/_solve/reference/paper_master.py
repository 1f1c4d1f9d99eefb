"""The paper's master problem, (34)-(36)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array

from factsplan._basics.arrays import Floats
from factsplan._basics.stopping import Clock
from factsplan._lp.milp import solve_milp
from factsplan._lp.program import Program
from factsplan._model.operation import DOLLARS_PER_UNIT, Operation
from factsplan._model.problem import Problem
from factsplan._record.cuts import TakenCut
from factsplan._solve.reference.compiled import MasterProgram
from factsplan._solve.reference.device_equations import Form

# The kind of a cut whose value must not pass zero, where all others must not pass alpha.
FEASIBILITY = "feasibility"


class Choice(NamedTuple):
    placement: Floats
    base: list[Operation]
    # The master's objective here, in $/year.
    estimate: float


class PaperMaster:
    def __init__(self, problem: Problem, solver: str, clock: Clock) -> None:
        # The hull's rows change no integer point, and spare the solver most of its branching.
        self._master = MasterProgram.compile(problem, Form.BIG_M | Form.HULL)
        self._solver, self._clock = solver, clock
        self._alpha_down = _least_outage_cost(problem) / DOLLARS_PER_UNIT
        outputs = [level.output for level in self._master.levels]
        self._linked = np.concatenate([*outputs, self._master.delta])
        self._last: Floats | None = None
        self.cuts: list[TakenCut] = []

    def solve(self, gap: float) -> tuple[Choice | None, float]:
        """The choice, and Z_down in $/year. No choice if infeasible, or if the run must stop."""
        program = self._with_cuts()
        solution = solve_milp(self._solver, program, gap, self._clock, self._start(program))
        z_down = solution.bound * DOLLARS_PER_UNIT
        if solution.values is None or not solution.is_finished:
            return None, z_down
        # An output a hair past its limit would make the subproblems of a fixed unit infeasible.
        values = self._last = np.clip(solution.values, program.lower, program.upper)
        choice = Choice(
            np.abs(np.round(values[self._master.delta])),
            [level.operation(values) for level in self._master.levels],
            program.objective(values) * DOLLARS_PER_UNIT,
        )
        return choice, z_down

    def _with_cuts(self) -> Program:
        """Alpha is the last column, and the cuts are the last rows."""
        base, cuts = self._master.program, [taken.cut for taken in self.cuts]
        on_alpha = np.array([taken.kind != FEASIBILITY for taken in self.cuts], dtype=float)
        unit = np.where(on_alpha, DOLLARS_PER_UNIT, 1)
        slopes = np.zeros((len(cuts), len(base.cost)))
        for row, cut in zip(slopes, cuts, strict=True):
            row[self._linked] = np.concatenate([cut.dispatch_slope, cut.forward_slope])
        cut_rows = [csr_array(-slopes / unit[:, None]), csr_array(on_alpha[:, None])]  # (36)
        return Program(
            cost=np.append(base.cost, 1),  # (34)
            offset=base.offset,
            lower=np.append(base.lower, self._alpha_down),  # (35)
            upper=np.append(base.upper, math.inf),
            is_integer=np.append(base.is_integer, False),
            matrix=block_array([[base.matrix, None], cut_rows], format="csr"),
            row_lower=np.append(base.row_lower, np.array([cut.constant for cut in cuts]) / unit),
            row_upper=np.append(base.row_upper, np.full(len(cuts), math.inf)),
        )

    def _start(self, program: Program) -> Floats | None:
        """The last choice, with alpha raised to meet the cuts."""
        if self._last is None:
            return None
        start = self._last.copy()
        start[-1] += max((program.row_lower - program.matrix @ start).max(), 0)
        return start


def _least_outage_cost(problem: Problem) -> float:
    """Alpha_down: each running unit at its cheapest output. No other cost is ever negative."""
    costs = problem.generators.costs
    cheapest = [
        costs.least_per_hour(level.min_output_mw, level.max_output_mw) for level in problem.levels
    ]
    return math.fsum(
        problem.hours(state) * cheapest[state.level] @ problem.running(state)
        for state in problem.outage_states
    )
