"""What every step of a solve is given."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NoReturn, Self

from _factsplan_mpi.team import Answer, Pool, Team
from factsplan._arrays import Ints
from factsplan._model.problem import Problem
from factsplan._solve.tuning import Tuning
from factsplan._stopping import Clock, Stop


@dataclass(frozen=True)
class Job:
    problem: Problem
    team: Team = field(default_factory=Team)
    clock: Clock = field(default_factory=Clock)
    tuning: Tuning = field(default_factory=Tuning)
    # By level, if the study is split by level. Otherwise it is split by state.
    group_of_level: Ints | None = None
    on_step: Callable[[str], None] = lambda _: None

    def announce(self, step: str) -> None:
        """Work outside the iterations, which takes a while if there are many levels."""
        if len(self.problem.levels) > self.tuning.most_levels_in_master:
            self.on_step(step)

    def on(self, problem: Problem) -> Self:
        return replace(self, problem=problem)

    def ask(self, pool: Pool, question: object) -> list[Answer]:
        """Every item's answer. A worker gives None if its rank must stop."""
        self.clock.check()
        answers = pool.sweep(question)
        if any(answer.result is None for answer in answers):
            self.stop_with_another_rank()
        return answers

    def stop_with_another_rank(self) -> NoReturn:
        self.clock.check()
        # The signal has reached that rank, and not yet this one.
        raise Stop(is_interrupted=True)
