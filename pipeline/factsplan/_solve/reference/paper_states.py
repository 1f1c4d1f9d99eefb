"""The paper's subproblems, (37)-(41), on the rank that owns them."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import REQUESTED, Clock, Stop
from factsplan._lp.milp import solve_milp
from factsplan._lp.program import STATUS, Program, load_highs, run_highs
from factsplan._model.operation import HourlyCost, Operation, PricedOperation, price
from factsplan._model.problem import Problem, State
from factsplan._record.cuts import Cut
from factsplan._record.trial import Trial
from factsplan._solve.reference.compiled import ABSENT, StateProgram, read
from factsplan._solve.reference.device_equations import Form

_DEVEX = 1
# Small beside any kink of the cost, and large beside HiGHS's tolerance of 1e-7 MW.
_NUDGE = 1e-6


class CutSource(StrEnum):
    """The LP whose duals make a cut. Its value is the kind that the store gives the cut."""

    # Step 3: the big-M form with y relaxed.
    RELAXED = "big_m"
    # Step 7: the big-M form with y fixed at the MILP's optimum.
    FIXED = "directed_big_m"
    # MBD: the big-M form with y relaxed, tightened by each branch's hull.
    TIGHTENED = "hull"
    # MBD: the same, with each built device's direction as at the MILP's optimum.
    DIRECTED = "directed_hull"

    @property
    def solves_milp(self) -> bool:
        return self in (CutSource.FIXED, CutSource.DIRECTED)


@dataclass(frozen=True, eq=False)
class PaperTrial(Trial):
    source: CutSource


class _Vertex(NamedTuple):
    values: Floats
    objective: float
    link_duals: Floats


def _known_feasible(vertex: _Vertex | None) -> _Vertex:
    if vertex is None:
        raise SolverError("HiGHS called a subproblem infeasible, though a solution is known.")
    return vertex


class Outcome(NamedTuple):
    """One state's answer to a trial."""

    priced: PricedOperation
    cut: Cut
    # Whether no operation, slacks included, keeps every flow within its limit.
    is_overloaded: bool = False


class PaperStates:
    """Each state keeps its arrays and last basis: a HiGHS model of each would take gigabytes."""

    def __init__(self, problem: Problem, solver: str, gap: float, seconds_left: float) -> None:
        self._problem, self._solver, self._gap = problem, solver, gap
        self._clock = Clock(seconds_left, REQUESTED.is_set)
        self._compiled: dict[State, StateProgram] = {}
        self._bases: dict[State, Any] = {}

    def __call__(self, state: State, trial: Trial) -> Outcome | None:
        assert isinstance(trial, PaperTrial)
        try:
            self._clock.check()
            return self._solve(state, trial) or self._overloaded()
        except Stop:
            return None

    def _solve(self, state: State, trial: PaperTrial) -> Outcome | None:
        """None if the placement leaves no way to keep the flows within their limits."""
        problem, base_mw, placement = self._problem, trial.dispatch_mw[state.level], trial.placement
        if state not in self._compiled:
            self._compiled[state] = StateProgram.compile(problem, state, Form.BIG_M | Form.HULL)
        program, columns, link_rows, hull_rows = self._compiled[state]
        given = np.concatenate([base_mw, placement])
        tightened = program.with_row_bounds(link_rows, given, given)  # (40), (41)
        literal = tightened.with_row_bounds(hull_rows, -math.inf, math.inf)

        cut_lp = literal if trial.source in (CutSource.RELAXED, CutSource.FIXED) else tightened
        if trial.source.solves_milp:
            operated = self._solve_exactly(state, tightened, placement)
        else:
            operated = self._solve_lp(state, cut_lp)
        if operated is None:
            return None
        flow_mw, y = read(operated.values, columns.site_flow), read(operated.values, columns.y)
        if trial.source is CutSource.FIXED:
            # Where no device is built either y is optimal, and the flow's own direction is taken.
            cut_lp = self._with_y(state, cut_lp, np.where(placement == 1, y, flow_mw < 0))
        elif trial.source is CutSource.DIRECTED:
            # Closing the other direction, unlike fixing y at 1, leaves delta free to fall.
            closed = np.where(y > 0.5, columns.forward, columns.y)[placement == 1]
            cut_lp = cut_lp.with_fixed(closed[closed != ABSENT], 0)
        return Outcome(
            price(problem, state, base_mw, columns.operation(operated.values)),
            self._make_cut(state, cut_lp, base_mw, placement),
        )

    def _make_cut(self, state: State, program: Program, base_mw: Floats, placement: Floats) -> Cut:
        """At a whole delta the duals of (41) are not unique, and most make a feeble cut.

        The best are those that hold a hair's breadth inside [0, 1], if the LP is feasible there.
        """
        link_rows = self._compiled[state].link_rows
        for nudge in (_NUDGE, 0.0):
            given = np.concatenate([base_mw, placement + nudge * (1 - 2 * placement)])
            if vertex := self._solve_lp(state, program.with_row_bounds(link_rows, given, given)):
                break
        vertex = _known_feasible(vertex)
        mu, beta = np.split(vertex.link_duals, [len(base_mw)])
        return Cut(float(vertex.objective - vertex.link_duals @ given), mu, beta, beta)

    def _solve_exactly(self, state: State, program: Program, placement: Floats) -> _Vertex | None:
        """Step 6. The relaxation's own directions often prove optimal, and spare the MILP."""
        columns = self._compiled[state].columns
        if (relaxed := self._solve_lp(state, program)) is None:
            return None
        y = placement * (read(relaxed.values, columns.site_flow) < 0)
        guess = self._solve_lp(state, self._with_y(state, program, y))
        if guess and guess.objective - relaxed.objective <= self._gap * abs(relaxed.objective):
            return guess
        start = guess.values if guess else None
        solution = solve_milp(
            self._solver, program, self._gap, self._clock, start, heuristics=False
        )
        self._clock.check()
        if solution.values is None:
            return None
        y = np.round(read(solution.values, columns.y))
        return _known_feasible(self._solve_lp(state, self._with_y(state, program, y)))

    def _with_y(self, state: State, program: Program, y: Floats) -> Program:
        columns = self._compiled[state].columns.y
        return program.with_fixed(columns[columns != ABSENT], y[columns != ABSENT])

    def _solve_lp(self, state: State, program: Program) -> _Vertex | None:
        highs = load_highs(program.relaxed())
        # An outage's matrix is the same at every level, so one level's basis starts the next.
        basis = self._bases.get(state) or self._bases.get(state._replace(level=state.level - 1))
        if basis is not None:
            highs.setBasis(basis)
            # Steepest-edge weights would cost more than the few pivots that remain.
            highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        highs.cbSimplexInterrupt.subscribe(self._interrupt_if_due)
        status = run_highs(highs)
        self._clock.check()
        if status == STATUS.kInfeasible:
            return None
        self._bases[state] = highs.getBasis()
        solution = highs.getSolution()
        return _Vertex(
            np.array(solution.col_value),
            highs.getInfo().objective_function_value,
            np.array(solution.row_dual)[self._compiled[state].link_rows],
        )

    def _interrupt_if_due(self, event: Any) -> None:
        if self._clock.must_stop():
            event.interrupt()

    def _overloaded(self) -> Outcome:
        problem = self._problem
        by_unit, by_site = np.zeros(len(problem.generators)), np.zeros(len(problem.sites))
        idle = Operation(by_unit, by_site, np.zeros(len(problem.network.dc_lines)))
        return Outcome(
            PricedOperation(idle, HourlyCost(0.0)),
            Cut(0.0, by_unit, by_site, by_site),
            is_overloaded=True,
        )
