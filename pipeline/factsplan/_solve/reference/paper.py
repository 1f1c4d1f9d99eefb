"""The paper's two-phase method (its section 4.3) and MBD. docs/paper.md explains both."""

import math
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from _factsplan_mpi.team import Pool
from factsplan._basics.errors import SolverError
from factsplan._model.problem import State
from factsplan._record.bounds import relative_gap
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.cuts import Cut, TakenCut
from factsplan._record.iteration import Phase, Sweep
from factsplan._record.options import Method, Options, target_gap
from factsplan._record.plan import Plan
from factsplan._record.trial import Trial
from factsplan._solve.by_state.decomposition import operate_plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.reference.paper_master import FEASIBILITY, Choice, PaperMaster
from factsplan._solve.reference.paper_states import CutSource, Outcome, PaperStates, PaperTrial

# A master is solved only to this share of the gap that is left: early ones would waste the rest.
_SHARE_OF_GAP = 0.25
_LOOSEST_GAP = 0.01
# For phase one, then phase two.
_CUT_SOURCES = {
    Method.PAPER: (CutSource.RELAXED, CutSource.FIXED),
    Method.MBD: (CutSource.TIGHTENED, CutSource.DIRECTED),
}


def solve_in_two_phases(
    job: Job, incumbent: Incumbent, start: Checkpoint, options: Options
) -> None:
    problem, epsilon = job.problem, target_gap(options.gap)
    first, second = _CUT_SOURCES[options.method]
    if incumbent.baseline is None:
        incumbent.set_baseline(operate_plan(job, problem.sites.installed))
    gap = _SHARE_OF_GAP * epsilon
    states = partial(PaperStates, problem, options.solver, gap, job.clock.seconds_left)
    with job.team.scatter(states, problem.outage_states) as pool:
        master = PaperMaster(problem, options.solver, job.clock)
        master.cuts += start.cuts
        loop = _Loop(job, incumbent, master, pool, epsilon)
        if start.phase < Phase.DIRECTED:
            loop.converge(Phase.RELAXED, first)  # Steps 2-4
        loop.converge(Phase.DIRECTED, second)  # Steps 5-8


class _Swept(NamedTuple):
    trial: Trial
    outcomes: dict[State, Outcome]
    record: Sweep


class _Loop:
    def __init__(
        self, job: Job, incumbent: Incumbent, master: PaperMaster, states: Pool, epsilon: float
    ) -> None:
        self._job, self._problem, self._incumbent = job, job.problem, incumbent
        self._master, self._states = master, states
        self._epsilon, self._tightest_gap = epsilon, _SHARE_OF_GAP * epsilon

    def converge(self, phase: Phase, source: CutSource) -> None:
        """Iterate until Z_down meets or passes the phase's least Z_up, or no plan is left."""
        incumbent, master = self._incumbent, self._master
        z_up = math.inf if incumbent.upper_bound is None else incumbent.upper_bound
        z_down = -math.inf if incumbent.lower_bound is None else incumbent.lower_bound
        loosest_gap = _LOOSEST_GAP
        while True:
            left = relative_gap(z_up, z_down) if math.isfinite(z_up - z_down) else None
            gap = loosest_gap if left is None else min(_SHARE_OF_GAP * left, loosest_gap)
            choice, bound = master.solve(max(gap, self._tightest_gap))
            if phase is Phase.RELAXED and all(taken.proven for taken in master.cuts):
                incumbent.prove(bound)
            if choice is None:
                self._confirm_infeasible()
                return
            z_up, z_down = min(z_up, self._iterate(phase, choice, source)), max(z_down, bound)
            if z_up - z_down <= self._epsilon * abs(z_down):
                return
            # The master found nothing new. At the tightest gap, only tolerances hold Z_down back.
            if z_up - choice.estimate <= self._tightest_gap * abs(choice.estimate):
                if gap <= self._tightest_gap:
                    return
                loosest_gap = _SHARE_OF_GAP * gap

    def _confirm_infeasible(self) -> None:
        """Alpha has no upper bound, so only base states and feasibility cuts can exclude a plan."""
        self._job.clock.check()
        if self._incumbent.best or self._incumbent.baseline:
            raise SolverError(
                "The solver called the master problem infeasible, though a plan is known. "
                "Check the case for extreme reactances."
            )

    def _iterate(self, phase: Phase, choice: Choice, source: CutSource) -> float:
        """Take the choice's cut. Gives Z_up, (45), as that cut has it."""
        sweep = self._sweep(choice, source)
        if _is_infeasible(sweep):
            self._finish(phase, sweep, _exclusion(sweep.trial))
            return math.inf
        priced = self._priced(choice, sweep)
        if source.solves_milp:
            self._incumbent.offer(priced)
        self._finish(phase, sweep, self._aggregated_cut(sweep, source))
        # A cut may pass a hair under the cost, and the master could never close that gap.
        z_up = priced.total_cost - sum(
            self._problem.hours(state)
            * (outcome.priced.cost.total - outcome.cut.at(state, sweep.trial))
            for state, outcome in sweep.outcomes.items()
        )

        # MBD's first phase prices a choice with the MILPs too, unless its LPs already cost more.
        best = self._incumbent.best
        if source is CutSource.TIGHTENED and (best is None or priced.total_cost < best.total_cost):
            sweep = self._sweep(choice, CutSource.DIRECTED)
            if _is_infeasible(sweep):
                self._finish(phase, sweep, _exclusion(sweep.trial))
                return math.inf
            self._incumbent.offer(self._priced(choice, sweep))
            self._finish(phase, sweep)
        return z_up

    def _sweep(self, choice: Choice, source: CutSource) -> _Swept:
        problem = self._problem
        dispatch_mw = np.array([operation.output_mw for operation in choice.base])
        shape = len(problem.levels), 1 + len(problem.contingencies), len(problem.sites)
        trial = PaperTrial(dispatch_mw, choice.placement, np.zeros(shape, np.int8), source)
        started, answers = time.perf_counter(), self._job.ask(self._states, trial)
        outcomes = dict(
            zip(problem.outage_states, (answer.result for answer in answers), strict=True)
        )
        results = [
            (priced.cost.total, priced.up_mw + priced.down_mw, priced.shed_mw, priced.imbalance_mw)
            for priced, _, _ in outcomes.values()
        ]
        ranks, seconds = [answer.rank for answer in answers], [answer.seconds for answer in answers]
        elapsed = time.perf_counter() - started
        return _Swept(
            trial, outcomes, Sweep(trial, np.reshape(results, (-1, 4)), ranks, seconds, elapsed)
        )

    def _priced(self, choice: Choice, sweep: _Swept) -> Plan:
        """(44) and (45). It is a true plan only if the sweep held y to whole numbers."""
        problem = self._problem
        states = {state: outcome.priced.operation for state, outcome in sweep.outcomes.items()}
        states |= dict(zip(problem.base_states, choice.base, strict=True))
        return Plan.of_states(problem, choice.placement == 1, states)

    def _aggregated_cut(self, sweep: _Swept, source: CutSource) -> TakenCut:
        """(36), with its terms in the trial's own dispatch and placement moved to the constant."""
        trial, constant = sweep.trial, 0.0
        mu, beta = np.zeros_like(trial.dispatch_mw), np.zeros_like(trial.placement)
        for state, outcome in sweep.outcomes.items():
            hours = self._problem.hours(state)
            mu[state.level] += hours * outcome.cut.dispatch_slope  # (42)
            beta += hours * outcome.cut.forward_slope  # (43)
            constant += hours * outcome.cut.constant  # (44)
        cut = Cut(constant, mu.ravel(), beta, beta)
        return TakenCut(None, cut, source.value, proven=not source.solves_milp)

    def _finish(self, phase: Phase, sweep: _Swept, *cuts: TakenCut) -> None:
        self._master.cuts += cuts
        self._incumbent.finish_iteration(phase, sweep.record, cuts)


def _is_infeasible(sweep: _Swept) -> bool:
    return any(outcome.is_overloaded for outcome in sweep.outcomes.values())


def _exclusion(trial: Trial) -> TakenCut:
    """Rules out one placement. The slacks of (38) undo any dispatch, so it alone is at fault."""
    slope = 2 * trial.placement - 1
    cut = Cut(float(1 - trial.placement.sum()), np.zeros(trial.dispatch_mw.size), slope, slope)
    return TakenCut(None, cut, FEASIBILITY, proven=True)
