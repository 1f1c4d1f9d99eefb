"""What every method shares: the broadcast and gather, the best bounds, the record and the clock."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from factsplan._errors import FalseBoundError
from factsplan._model.plan import Plan
from factsplan._solve.frontier import Frontier
from factsplan._solve.rounds import Cut, Executor, Group, Outcome, Trial
from factsplan._study.problem import Problem, State

# Rounding may carry a bound this far past a plan's cost, as a share of it. More is a fault.
_CROSSING_TOLERANCE = 1e-7


class Phase(IntEnum):
    BASELINE = 0
    RELAXED = 1
    DIRECTED = 2
    EXACT = 3
    ALTERNATIVES = 4


class Stop(Exception):
    """The run must end now, with what it has."""

    def __init__(self, status: str) -> None:
        super().__init__(status)
        self.status = status


class Sweep(NamedTuple):
    trial: Trial
    outcomes: dict[State, Outcome]
    ranks: list[int]
    state_seconds: list[float]
    seconds: float


class TakenCut(NamedTuple):
    """With no state, it is over all states, in $/year, with each level's slopes in turn."""

    state: State | Group | None
    cut: Cut
    kind: str
    proven: bool


class Restored(NamedTuple):
    """Where a resumed run had got to."""

    phase: Phase
    cuts: Sequence[TakenCut]


class Iteration(NamedTuple):
    number: int
    phase: Phase
    lower_bound: float | None
    upper_bound: float | None
    sweep: Sweep
    cuts: Sequence[TakenCut]
    master_seconds: float
    elapsed_seconds: float


Recorder = Callable[[Iteration], None]


@dataclass
class Clock:
    time_limit_seconds: float | None = None
    interrupted: Callable[[], bool] = lambda: False
    # Of a resumed run's earlier attempts. They do not count against the limit.
    earlier_seconds: float = 0.0
    started: float = field(default_factory=time.monotonic)

    @property
    def elapsed_seconds(self) -> float:
        return self.earlier_seconds + time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        limit = math.inf if self.time_limit_seconds is None else self.time_limit_seconds
        return limit - (time.monotonic() - self.started)

    def must_stop(self) -> bool:
        return self.interrupted() or self.seconds_left <= 0

    def check(self) -> None:
        if self.must_stop():
            raise Stop("interrupted" if self.interrupted() else "time_limit")


def relative_gap(total_cost: float | None, lower_bound: float | None) -> float | None:
    if total_cost is None or lower_bound is None:
        return None
    if total_cost == lower_bound:
        return 0.0
    return (total_cost - lower_bound) / abs(lower_bound) if lower_bound else None


def is_proven(cost: float | None, bound: float | None, gap: float) -> bool:
    """Either may be infinite."""
    if cost is None or bound is None or bound == -math.inf:
        return False
    proven = relative_gap(cost, min(bound, cost))
    return proven is not None and proven <= gap


def checked_bound(bound: float, cost: float) -> float:
    """A floor under some plans, of which one has this cost. Only rounding is taken off it."""
    if bound > cost + _CROSSING_TOLERANCE * abs(cost) + 1:
        raise FalseBoundError(
            f"A lower bound ({bound:,.2f}) passed the cost of a plan ({cost:,.2f}), so the "
            "solver's numbers cannot be trusted. Check the case for extreme reactances."
        )
    return min(bound, cost)


class Loop:
    def __init__(self, problem: Problem, executor: Executor, clock: Clock) -> None:
        self.problem, self.executor, self.clock = problem, executor, clock
        self.recorders: Sequence[Recorder] = ()
        self.iteration_count = 0
        self.best: Plan | None = None
        self.baseline: Plan | None = None
        self.restored: Restored | None = None
        # What is left of the search that proves the bound over all plans.
        self.frontier: Frontier | None = None
        self._proven: float | None = None
        self._master_started = time.perf_counter()

    @property
    def upper_bound(self) -> float | None:
        return None if self.best is None else self.best.total_cost

    @property
    def lower_bound(self) -> float | None:
        return self._proven

    def is_within(self, gap: float) -> bool:
        return is_proven(self.upper_bound, self.lower_bound, gap)

    def prove(self, bound: float) -> None:
        """Take a bound that holds for every plan. It is infinite if there is none."""
        if self.best is not None:
            bound = checked_bound(bound, self.best.total_cost)
        if math.isfinite(bound) and (self._proven is None or bound > self._proven):
            self._proven = bound

    def withdraw_proof(self) -> None:
        self._proven = self.frontier = None

    def offer(self, plan: Plan) -> None:
        # A better use of the installed devices must not pass for a saving from new ones.
        has_no_new_device = (plan.built == self.problem.sites.installed).all()
        if has_no_new_device and self.baseline and plan.total_cost < self.baseline.total_cost:
            self.baseline = plan
        if self.best is None or plan.total_cost < self.best.total_cost:
            self.best = plan
            if self._proven is not None:
                self._proven = checked_bound(self._proven, plan.total_cost)

    def sweep(self, trial: Trial) -> Sweep:
        self.clock.check()
        started = time.perf_counter()
        answers = self.executor.sweep(trial)
        outcomes = [outcome for outcome, _, _ in answers if outcome is not None]
        if len(outcomes) < len(answers):
            self.clock.check()
            # The signal has reached another rank, and not yet this one.
            raise Stop("interrupted")
        return Sweep(
            trial,
            dict(zip(self.problem.outage_states, outcomes, strict=True)),
            [rank for _, rank, _ in answers],
            [seconds for _, _, seconds in answers],
            time.perf_counter() - started,
        )

    def finish_iteration(self, phase: Phase, sweep: Sweep, cuts: Sequence[TakenCut]) -> None:
        iteration = Iteration(
            self.iteration_count + 1,
            phase,
            self.lower_bound,
            self.upper_bound,
            sweep,
            cuts,
            time.perf_counter() - self._master_started - sweep.seconds,
            self.clock.elapsed_seconds,
        )
        for record in self.recorders:
            record(iteration)
        self.iteration_count += 1
        self._master_started = time.perf_counter()
