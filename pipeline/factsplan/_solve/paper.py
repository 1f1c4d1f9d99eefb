"""The paper's two-phase method (its section 4.3) and MBD. docs/paper.md explains both."""

import math
from functools import partial

import numpy as np

from factsplan._arrays import Floats
from factsplan._errors import SolverError
from factsplan._model.plan import Plan, price
from factsplan._solve.benders import find_baseline
from factsplan._solve.loop import Loop, Phase, Stop, Sweep, TakenCut
from factsplan._solve.paper_master import FEASIBILITY, Choice, PaperMaster
from factsplan._solve.paper_states import CutSource, PaperStates, PaperTrial, is_cut_short
from factsplan._solve.rounds import Cut

# A master is solved only to this share of the gap that is left: early ones would waste the rest.
_SHARE_OF_GAP = 0.25
_LOOSEST_GAP = 0.01


def solve_paper(loop: Loop, epsilon: float, solver: str) -> None:
    method = _Decomposition(loop, epsilon, solver)
    if loop.restored is None or loop.restored.phase < Phase.DIRECTED:
        method.converge(Phase.RELAXED, CutSource.RELAXED)  # Steps 2-4
    method.converge(Phase.DIRECTED, CutSource.FIXED)  # Steps 5-8


def solve_mbd(loop: Loop, epsilon: float, solver: str) -> None:
    _Decomposition(loop, epsilon, solver).converge(Phase.RELAXED, CutSource.TIGHTENED)


class _Decomposition:
    def __init__(self, loop: Loop, epsilon: float, solver: str) -> None:
        problem, clock = loop.problem, loop.clock
        self._loop, self._problem, self._epsilon = loop, problem, epsilon
        self._tightest_gap = _SHARE_OF_GAP * epsilon
        if loop.baseline is None:
            loop.baseline = find_baseline(problem, loop.executor, clock)
        states = partial(PaperStates, problem, solver, self._tightest_gap, clock.seconds_left)
        loop.executor.scatter(states, problem.outage_states)
        self._master = PaperMaster(problem, solver, clock)
        if loop.restored is not None:
            self._master.cuts += loop.restored.cuts

    def converge(self, phase: Phase, source: CutSource) -> None:
        """Iterate until Z_down meets or passes the phase's least Z_up, or no plan is left."""
        loop, master = self._loop, self._master
        z_up = math.inf if loop.upper_bound is None else loop.upper_bound
        z_down = -math.inf if loop.lower_bound is None else loop.lower_bound
        while True:
            gap = self._master_gap(z_up, z_down)
            choice, bound = master.solve(gap)
            if phase is Phase.RELAXED and all(taken.proven for taken in master.cuts):
                loop.prove(bound)
            if choice is None:
                self._confirm_infeasible()
                return
            sweep = self._sweep(choice, source)
            taken, cost = self._learn(choice, sweep, source)
            master.cuts.append(taken)
            loop.finish_iteration(phase, sweep, [taken])

            z_up, z_down = min(z_up, cost), max(z_down, bound)
            # The second test ends a master whose bound is held back only by its tolerances.
            if z_up - z_down <= self._epsilon * abs(z_down) or (
                gap == self._tightest_gap and z_up <= choice.estimate
            ):
                return

    def _master_gap(self, z_up: float, z_down: float) -> float:
        if not math.isfinite(z_up - z_down) or z_down == 0:
            return max(_LOOSEST_GAP, self._tightest_gap)
        share = _SHARE_OF_GAP * (z_up - z_down) / abs(z_down)
        return max(min(share, _LOOSEST_GAP), self._tightest_gap)

    def _confirm_infeasible(self) -> None:
        """Alpha has no upper bound, so only base states and feasibility cuts can exclude a plan."""
        self._loop.clock.check()
        if self._loop.best or self._loop.baseline:
            raise SolverError(
                "The solver called the master problem infeasible, though a plan is known. "
                "Check the case for extreme reactances."
            )

    def _sweep(self, choice: Choice, source: CutSource) -> Sweep:
        problem = self._problem
        dispatch_mw = np.array([operation.output_mw for operation in choice.base])
        shape = len(problem.levels), 1 + len(problem.contingencies), len(problem.sites)
        trial = PaperTrial(dispatch_mw, choice.placement, np.zeros(shape, np.int8), source)
        sweep = self._loop.sweep(trial)
        if any(map(is_cut_short, sweep.outcomes.values())):
            self._loop.clock.check()
            # The signal has reached another rank, and not yet this one.
            raise Stop("interrupted")
        return sweep

    def _learn(self, choice: Choice, sweep: Sweep, source: CutSource) -> tuple[TakenCut, float]:
        """Offer the plan, if it is one. Gives the cut, and Z_up under the LPs that made it."""
        problem, trial = self._problem, sweep.trial
        mu, beta = np.zeros_like(trial.dispatch_mw), np.zeros_like(trial.placement)
        if any(outcome.overload_mw for outcome in sweep.outcomes.values()):
            return _exclusion(trial.placement, mu.ravel()), math.inf

        states = {
            state: price(problem, state, operation.output_mw, operation)
            for state, operation in zip(problem.base_states, choice.base, strict=True)
        }
        z_up = problem.sites.annual_cost @ trial.placement
        z_up += sum(problem.hours(state) * priced.cost.total for state, priced in states.items())
        constant = 0.0
        for state, outcome in sweep.outcomes.items():
            hours = problem.hours(state)
            states[state] = outcome.priced
            mu[state.level] += hours * outcome.cut.dispatch_slope  # (42)
            beta += hours * outcome.cut.forward_slope  # (43)
            constant += hours * outcome.cut.constant
            z_up += hours * outcome.cut.at(state, trial)  # (44), (45)
        if source is not CutSource.RELAXED:
            self._loop.offer(Plan.priced(problem, trial.placement == 1, states))
        cut = Cut(constant, mu.ravel(), beta, beta)
        return TakenCut(None, cut, source.value, source is not CutSource.FIXED), float(z_up)


def _exclusion(placement: Floats, no_slope: Floats) -> TakenCut:
    """Rules out one placement. The slacks of (38) undo any dispatch, so it alone is at fault."""
    slope = 2 * placement - 1
    return TakenCut(
        None, Cut(float(1 - placement.sum()), no_slope, slope, slope), FEASIBILITY, True
    )
