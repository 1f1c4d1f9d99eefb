"""Settles in bulk the outage states that share the intact grid's basis. The others get an LP."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from _factsplan_mpi.team import Pool
from factsplan._arrays import Ints
from factsplan._model.problem import Contingency, Problem, State
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.iteration import Outcome
from factsplan._record.trial import Trial
from factsplan._solve.job import Job
from factsplan._solve.subproblem.intact_optimum import IntactOptimum, OutageFactors
from factsplan._solve.subproblem.recourse import Recourse
from factsplan._solve.subproblem.state import Subproblems
from factsplan._solve.tuning import Tuning


def scatter_states(job: Job) -> Pool:
    """Give the outage states their homes, ready for trials."""
    problem, blocks = job.problem, block_of_state(job.problem, job.tuning)
    solver = Subproblems if blocks is None else BunchedStates
    make_solver = partial(solver, problem, job.tuning, job.clock.seconds_left)
    return job.team.scatter(make_solver, problem.outage_states, blocks)


def block_of_state(problem: Problem, tuning: Tuning) -> list[int] | None:
    """For each outage state. None if the study is too small for bunching."""
    if len(problem.contingencies) < tuning.fewest_outages_to_bunch:
        return None
    count = _block_count(problem, tuning)
    return [state.cell[1] % count for state in problem.outage_states]


def _block_count(problem: Problem, tuning: Tuning) -> int:
    """Blocks interleave, since neighbours in the list are often alike in the work they need."""
    return -(-len(problem.contingencies) // tuning.outages_per_bunch)


class BunchedStates:
    """The states that live on one rank.

    A block is always screened whole, so its sums round alike however many ranks there are.
    """

    def __init__(self, problem: Problem, tuning: Tuning, seconds_left: float) -> None:
        self._subproblems = Subproblems(problem, tuning, seconds_left)
        self._tuning, self._block_count = tuning, _block_count(problem, tuning)
        intact = replace(problem, contingencies=(Contingency("nothing", 0.0),))
        self._shift_factors = ShiftFactors(intact)
        self._recourse = Recourse(self._shift_factors)
        self._branch = _lone_branches(problem, self._shift_factors)
        # Of the last block only, whose levels are screened in a row.
        self._factors: dict[int, OutageFactors] = {}
        self._trial: Trial | None = None
        self._levels: dict[int, _Level] = {}
        self._idle_trials: Counter[State] = Counter()

    def __call__(self, state: State, trial: Trial) -> Outcome | None:
        if self._subproblems.clock.must_stop():
            return None
        if trial is not self._trial:
            self._take(trial)
        level, (_, outage) = self._levels[state.level], state.cell
        block = outage % self._block_count
        if block not in level.blocks:
            level.blocks.add(block)
            self._screen(state.level, block)
        return level.settled.get(outage) or self._subproblems(state, trial)

    def _take(self, trial: Trial) -> None:
        """What is settled stays so at each level for which nothing has changed."""
        self._trial = trial
        for number, directions in enumerate(trial.directions):
            asked = trial.key(number, directions)
            if number not in self._levels or self._levels[number].asked != asked:
                self._levels[number] = _Level(
                    self._shift_factors, self._recourse, number, trial, asked, self._tuning
                )

    def _screen(self, number: int, block: int) -> None:
        level, outages = self._levels[number], self._outages(block)
        if level.optimum is None or len(outages) == 0:
            return
        if block not in self._factors:
            self._factors = {block: OutageFactors.of(self._shift_factors, self._branch[outages])}
        settled = level.optimum.settle(self._factors[block], level.is_usual[outages])
        for row, outage in enumerate(outages.tolist()):
            state = State(number, outage - 1)
            if row not in settled:
                del self._idle_trials[state]
                continue
            level.settled[outage] = settled[row]
            self._idle_trials[state] += 1
            if self._idle_trials[state] == self._tuning.trials_with_idle_lp:
                self._subproblems.release(state)

    def _outages(self, block: int) -> Ints:
        outages = np.arange(block, len(self._branch), self._block_count)
        return outages[self._branch[outages] >= 0]


class _Level:
    """One load level under one trial. Outages are numbered as in `State.cell`."""

    def __init__(
        self,
        shift_factors: ShiftFactors,
        recourse: Recourse,
        number: int,
        trial: Trial,
        asked: bytes,
        tuning: Tuning,
    ) -> None:
        self.asked = asked
        directions = trial.directions[number]
        usual = np.sort(directions[1:], axis=0)[len(directions[1:]) // 2]
        self.is_usual = ((directions == usual) | (trial.placement == 0)).all(axis=1)
        intact = replace(trial, directions=np.tile(usual, (number + 1, 2, 1)))
        self.optimum = IntactOptimum.find(shift_factors, recourse, State(number, 0), intact, tuning)
        self.blocks: set[int] = set()
        self.settled: dict[int, Outcome] = {}


def _lone_branches(problem: Problem, shift_factors: ShiftFactors) -> Ints:
    """As in `State.cell`: the branch that fails, or -1 if the outage cannot be screened."""
    lone = [
        outage.branches[0]
        if shift_factors.grid.is_lone_outage(outage.branches) and not outage.generators
        else -1
        for outage in problem.contingencies
    ]
    return np.append(-1, np.where(np.isin(lone, problem.sites.branch), -1, lone))
