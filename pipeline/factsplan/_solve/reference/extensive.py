"""The undecomposed method: every state in one MILP."""

import numpy as np
from scipy.sparse import block_diag, coo_array

from factsplan._basics.arrays import Floats
from factsplan._basics.stopping import Clock
from factsplan._lp.milp import solve_milp
from factsplan._lp.program import Program, Solution
from factsplan._model.level_operation import LevelOperation
from factsplan._model.operation import DOLLARS_PER_UNIT, Operation
from factsplan._model.problem import Problem
from factsplan._record.options import Options
from factsplan._record.plan import Plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.reference.compiled import ABSENT, MasterProgram, StateProgram
from factsplan._solve.reference.device_equations import Form

_EXACT_GAP = 1e-9
# Keeps rounding from leaving the proven gap just above the one asked for.
_GAP_MARGIN = 0.99


def solve_extensive(job: Job, incumbent: Incumbent, options: Options) -> None:
    clock, installed, gap = job.clock, job.problem.sites.installed, options.gap
    whole = _Undecomposed(job.problem, clock)

    def solve(program: Program, target: float, start: Floats | None = None) -> Solution:
        solution = solve_milp(options.solver, program, target, clock, start)
        if solution.values is not None:
            incumbent.offer(whole.plan(solution.values))
        return solution

    baseline = Solution()
    if incumbent.baseline is None:
        baseline = solve(whole.without_new_devices(), _EXACT_GAP)
        if installed.all():
            incumbent.prove(baseline.bound * DOLLARS_PER_UNIT)
        if not baseline.is_finished:
            clock.check()
        incumbent.set_baseline(None if baseline.values is None else whole.plan(baseline.values))
        if installed.all():
            return
    best = solve(whole.program, _EXACT_GAP if gap is None else _GAP_MARGIN * gap, baseline.values)
    incumbent.prove(best.bound * DOLLARS_PER_UNIT)
    if not best.is_finished:
        clock.check()


class _Undecomposed:
    """The master and every subproblem side by side, with (40) and (41) tying them together.

    One Pyomo model of every state would take gigabytes, and could not be stopped while it compiled.
    """

    def __init__(self, problem: Problem, clock: Clock) -> None:
        master = MasterProgram.compile(problem, Form.HULL)
        states = []
        for state in problem.outage_states:
            clock.check()
            states.append(StateProgram.compile(problem, state, Form.HULL))
        for state in problem.short_term_states:
            clock.check()
            states.append(StateProgram.compile_short_term(problem, state, Form.HULL))
        parts = [master.program, *(subproblem.program for subproblem in states)]
        weights = [1, *(problem.hours(state) / DOLLARS_PER_UNIT for state in problem.outage_states)]
        weights += [0] * len(problem.short_term_states)
        first_row, first_column = np.cumsum([(0, 0), *(part.matrix.shape for part in parts)], 0).T

        matrix = block_diag([part.matrix for part in parts], format="csr")
        if states:
            rows = np.hstack(
                [subproblem.link_rows + first_row[n] for n, subproblem in enumerate(states, 1)]
            )
            links = master.links
            columns = [links[state.level] for state in problem.outage_states]
            columns += [
                master.short_term_links(problem, state) for state in problem.short_term_states
            ]
            matrix -= coo_array((np.ones(len(rows)), (rows, np.hstack(columns))), matrix.shape)
        self.program = Program(
            cost=np.concatenate([w * part.cost for w, part in zip(weights, parts, strict=True)]),
            offset=float(np.dot(weights, [part.offset for part in parts])),
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
            is_integer=np.concatenate([part.is_integer for part in parts]),
            matrix=matrix,
            row_lower=np.concatenate([part.row_lower for part in parts]),
            row_upper=np.concatenate([part.row_upper for part in parts]),
        )
        self._problem, self._delta = problem, master.delta
        # Each state's columns, and the column from which they count.
        self._states = [(level, 0) for level in master.levels]
        self._states += zip(
            [subproblem.columns for subproblem in states], first_column[1:-1], strict=True
        )

    def without_new_devices(self) -> Program:
        installed = self._problem.sites.installed
        idle_y = [
            first + columns.y[~installed & (columns.y != ABSENT)] for columns, first in self._states
        ]
        program = self.program.with_fixed(self._delta, 1.0 * installed)
        return program.with_fixed(np.concatenate(idle_y), 0)

    def plan(self, values: Floats) -> Plan:
        problem = self._problem
        operations = [columns.operation(values[first:]) for columns, first in self._states]
        count, by_level = len(problem.states), [list[Operation]() for _ in problem.levels]
        for state, operation in zip(problem.states, operations[:count], strict=True):
            by_level[state.level].append(operation)
        for state, short_term in zip(problem.short_term_states, operations[count:], strict=True):
            base = operations[state.level]
            u_mw = np.where(problem.sites.is_instant, short_term.u_mw, base.u_mw)
            u_mw *= problem.sites_in_service(state)
            by_level[state.level].append(Operation(base.output_mw, u_mw, base.dc_line_mw))
        levels = [LevelOperation.of(problem, level_operations) for level_operations in by_level]
        return Plan.priced(problem, values[self._delta] > 0.5, levels)
