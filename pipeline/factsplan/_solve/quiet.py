"""Settles the quiet outage states in bulk, and gives an LP only to the others."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from factsplan._arrays import Ints
from factsplan._solve.intact_optimum import IntactOptimum, OutageFactors
from factsplan._solve.levers import Levers
from factsplan._solve.loop import Clock
from factsplan._solve.monitor import Monitors
from factsplan._solve.rounds import Executor, Outcome, Trial
from factsplan._solve.subproblem import Subproblems
from factsplan._study.problem import Contingency, Problem, State

# A short list of outages has been picked for its harm, and few of its states are quiet.
_FEWEST_OUTAGES = 128
_OUTAGES_PER_BLOCK = 32
# A state's LP is freed once it has been quiet for this many trials in a row.
_QUIET_TRIALS_WITH_LP = 8


def scatter_states(executor: Executor, problem: Problem, clock: Clock) -> None:
    """Give the outage states their homes, ready for trials."""
    blocks = block_of_state(problem)
    solver = Subproblems if blocks is None else ScreenedStates
    executor.scatter(partial(solver, problem, clock.seconds_left), problem.outage_states, blocks)


def block_of_state(problem: Problem) -> list[int] | None:
    """For each outage state. None if the study is too small to screen."""
    if len(problem.contingencies) < _FEWEST_OUTAGES:
        return None
    count = _block_count(problem)
    return [state.cell[1] % count for state in problem.outage_states]


def _block_count(problem: Problem) -> int:
    """Blocks interleave, since neighbours in the list are often alike in the work they need."""
    return -(-len(problem.contingencies) // _OUTAGES_PER_BLOCK)


class ScreenedStates:
    """The states that live on one rank.

    A block is always screened whole, so its sums round alike however many ranks there are.
    """

    def __init__(self, problem: Problem, seconds_left: float) -> None:
        self._subproblems = Subproblems(problem, seconds_left)
        self._block_count = _block_count(problem)
        intact = replace(problem, contingencies=(Contingency("nothing", 0.0),))
        self._monitors = Monitors(intact)
        self._levers = Levers(self._monitors)
        self._branch = _lone_branches(problem, self._monitors)
        # Of the last block only, whose levels are screened in a row.
        self._factors: dict[int, OutageFactors] = {}
        self._trial: Trial | None = None
        self._levels: dict[int, _Level] = {}
        self._quiet_trials: Counter[State] = Counter()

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
                self._levels[number] = _Level(self._monitors, self._levers, number, trial, asked)

    def _screen(self, number: int, block: int) -> None:
        level, outages = self._levels[number], self._outages(block)
        if level.optimum is None or len(outages) == 0:
            return
        if block not in self._factors:
            self._factors = {block: OutageFactors.of(self._monitors, self._branch[outages])}
        settled = level.optimum.settle(self._factors[block], level.is_usual[outages])
        for row, outage in enumerate(outages.tolist()):
            state = State(number, outage - 1)
            if row not in settled:
                del self._quiet_trials[state]
                continue
            level.settled[outage] = settled[row]
            self._quiet_trials[state] += 1
            if self._quiet_trials[state] == _QUIET_TRIALS_WITH_LP:
                self._subproblems.release(state)

    def _outages(self, block: int) -> Ints:
        outages = np.arange(block, len(self._branch), self._block_count)
        return outages[self._branch[outages] >= 0]


class _Level:
    """One load level under one trial. Outages are numbered as in `State.cell`."""

    def __init__(
        self, monitors: Monitors, levers: Levers, number: int, trial: Trial, asked: bytes
    ) -> None:
        self.asked = asked
        directions = trial.directions[number]
        usual = np.sort(directions[1:], axis=0)[len(directions[1:]) // 2]
        self.is_usual = ((directions == usual) | (trial.placement == 0)).all(axis=1)
        intact = replace(trial, directions=np.tile(usual, (number + 1, 2, 1)))
        self.optimum = IntactOptimum.find(monitors, levers, State(number, 0), intact)
        self.blocks: set[int] = set()
        self.settled: dict[int, Outcome] = {}


def _lone_branches(problem: Problem, monitors: Monitors) -> Ints:
    """As in `State.cell`: the branch that fails, or -1 if the outage cannot be screened."""
    lone = [
        outage.branches[0]
        if monitors.grid.is_lone_outage(outage.branches) and not outage.generators
        else -1
        for outage in problem.contingencies
    ]
    return np.append(-1, np.where(np.isin(lone, problem.sites.branch), -1, lone))
