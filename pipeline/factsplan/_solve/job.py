"""What every step of a solve is given."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from _factsplan_mpi.team import Answer, Pool, Team
from factsplan._basics.arrays import Ints
from factsplan._basics.stopping import Clock, Stop
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem
from factsplan._solve.tuning import Tuning


@dataclass(frozen=True)
class Job:
    problem: Problem
    team: Team = field(default_factory=Team)
    clock: Clock = field(default_factory=Clock)
    tuning: Tuning = field(default_factory=Tuning)
    # By level, if the study is split by level. Otherwise it is split by state.
    # A horizon lists those of its distinct periods in turn, each numbered from 0.
    group_of_level: Ints | None = None
    # It is told of each step, and whether that is sure to take a while.
    on_step: Callable[[str, bool], None] = lambda *_: None
    on_note: Callable[[str], None] = lambda _: None

    def announce(self, step: str) -> None:
        """Work outside the iterations."""
        levels = sum(len(problem.levels) for problem in self.problem.operated)
        self.on_step(step, levels > self.tuning.level_groups.most_levels_in_master)

    def periods(self) -> list[Self]:
        """A job for each of `Problem.operated`."""
        problem, groups = self.problem, self.group_of_level
        if not isinstance(problem, Horizon):
            return [self]
        by_period = [None] * len(problem.distinct) if groups is None else problem.by_period(groups)
        return [
            replace(self, problem=period, group_of_level=period_groups)
            for period, period_groups in zip(problem.operated, by_period, strict=True)
        ]

    def on(self, problem: Problem) -> Self:
        return replace(self, problem=problem)

    def ask(self, pool: Pool, question: object) -> list[Answer]:
        """Every item's answer. A worker gives None if its rank must stop."""
        self.clock.check()
        started = time.monotonic()
        answers = pool.sweep(question)
        if (done := sum(answer.result is not None for answer in answers)) < len(answers):
            stop = self.stop_of_another_rank()
            stop.lost_pass = done / len(answers), time.monotonic() - started
            raise stop
        return answers

    def stop_of_another_rank(self) -> Stop:
        """With time left, a signal has reached that rank, and not yet this one."""
        return Stop(is_interrupted=self.clock.interrupted() or self.clock.seconds_left > 0)
