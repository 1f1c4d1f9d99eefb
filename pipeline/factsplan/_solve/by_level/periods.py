"""The levels of every period of a horizon, on their ranks. docs/horizon.md explains it."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._model.horizon import DistinctPeriod, Horizon
from factsplan._record.iteration import GroupSweep
from factsplan._record.plan import Plan
from factsplan._solve.by_level.new_lines import level_pool
from factsplan._solve.by_level.pool import LevelPool
from factsplan._solve.by_level.questions import LevelsReply, PlacementAsk
from factsplan._solve.job import Job

# The levels' own cuts are for speed alone, so the periods share the room of so many studies.
_MOST_STUDIES_OF_CUTS = 2


class _Question(NamedTuple):
    """To the pool of one problem."""

    pool: int
    placement: bytes
    allowance: float
    sweeps: bool
    depth: int


class PeriodPool:
    """As a `LevelPool`, with the groups of each distinct period in turn, and money levelised.

    Periods that have one problem share a pool. It is asked nothing twice, where the answer to a
    whole placement cannot change.
    """

    def __init__(self, job: Job, horizon: Horizon) -> None:
        self._horizon = horizon
        problems = list(dict.fromkeys(horizon.operated))
        self._pool_of = [problems.index(problem) for problem in horizon.operated]
        passes = job.tuning.passes
        room = int(passes.bytes_of_level_cuts * min(1, _MOST_STUDIES_OF_CUTS / len(problems)))
        tuning = replace(job.tuning, passes=replace(passes, bytes_of_level_cuts=room))
        jobs = {period.problem: period for period in replace(job, tuning=tuning).periods()}
        with ExitStack() as stack:
            self._pools = [stack.enter_context(closing(level_pool(jobs[one]))) for one in problems]
            self._open = stack.pop_all()
        self.hours = np.concatenate([one.weight * pool.hours for one, pool in self._each()])
        self.closest_depth = min(pool.closest_depth for pool in self._pools)
        self.is_large = any(pool.is_large for pool in self._pools)
        self._answers: dict[_Question, tuple[list[LevelsReply], GroupSweep]] = {}
        self._most_answers = job.tuning.passes.answers_kept_per_period * len(problems)
        # By distinct period, what it was last asked. By pool, what it last solved.
        self._asked: list[tuple[_Question, PlacementAsk]] = []
        self._solved: dict[int, _Question] = {}
        self._plans = WeakValueDictionary[_Question, Plan]()

    def close(self) -> None:
        self._open.close()

    def _each(self) -> Iterator[tuple[DistinctPeriod, LevelPool]]:
        for period, number in zip(self._horizon.distinct, self._pool_of, strict=True):
            yield period, self._pools[number]

    @property
    def plain_floor(self) -> float:
        return math.fsum(period.weight * pool.plain_floor for period, pool in self._each())

    @property
    def base_floors(self) -> Floats:
        """By level of each distinct period in turn."""
        return np.concatenate([pool.base_floors for _, pool in self._each()])

    def allowance(self, tolerance: float, depth: int = 0) -> float:
        return math.fsum(
            one.weight * pool.allowance(tolerance, depth) for one, pool in self._each()
        )

    def ask(self, ask: PlacementAsk) -> tuple[list[LevelsReply], GroupSweep]:
        started, self._asked = time.perf_counter(), []
        replies, sweeps, answers = list[LevelsReply](), list[GroupSweep](), dict(self._answers)
        for period, number in zip(self._horizon.distinct, self._pool_of, strict=True):
            placement = self._horizon.placement_in(period, ask.placement)
            has_outages = period.problem.intact_probability < 1
            its_ask = ask._replace(placement=placement, sweeps=ask.sweeps or not has_outages)
            question = _Question(
                number, placement.tobytes(), its_ask.allowance, its_ask.sweeps, its_ask.depth
            )
            self._asked.append((question, its_ask))
            if question in answers:
                found, sweep = answers[question]
                sweep = sweep._replace(group_seconds=[0.0] * len(found), bundles=())
            else:
                found, sweep = answers[question] = self._solve(question, its_ask)
            if its_ask.sweeps and not (placement % 1).any():
                self._keep(question, answers[question])
            replies += [self._levelised(period, reply) for reply in found]
            sweeps.append(sweep)
        return replies, _joined(ask.placement, sweeps, time.perf_counter() - started)

    def _solve(
        self, question: _Question, ask: PlacementAsk
    ) -> tuple[list[LevelsReply], GroupSweep]:
        self._solved.pop(question.pool, None)
        answer = self._pools[question.pool].ask(ask)
        self._solved[question.pool] = question
        return answer

    def _keep(self, question: _Question, answer: tuple[list[LevelsReply], GroupSweep]) -> None:
        """In place of the one that was used longest ago."""
        self._answers.pop(question, None)
        self._answers[question] = answer
        if len(self._answers) > self._most_answers:
            del self._answers[next(iter(self._answers))]

    def _levelised(self, period: DistinctPeriod, reply: LevelsReply) -> LevelsReply:
        return reply._replace(
            cut=period.weight * self._horizon.cut_from(period, reply.cut),
            cost=period.weight * reply.cost,
            feasibility_cut=self._horizon.cut_from(period, reply.feasibility_cut),
        )

    def plan(self, built: Bools) -> Plan | None:
        """Of the placement that was last asked about.

        A pool holds only its last operations, so it may have to find these again. If it then finds
        none, there is no plan.
        """
        plans = []
        for question, ask in self._asked:
            if (plan := self._plans.get(question)) is None:
                if self._solved.get(question.pool) != question:
                    replies, _ = self._solve(question, ask)
                    if not all(math.isfinite(reply.cost) for reply in replies):
                        return None
                plan = self._plans[question] = self._pools[question.pool].plan(ask.placement == 1)
            plans.append(plan)
        return Plan.of_periods(self._horizon, built, plans)


def _joined(placement: Floats, sweeps: Sequence[GroupSweep], seconds: float) -> GroupSweep:
    firsts = accumulate((len(sweep.ranks) for sweep in sweeps), initial=0)
    return GroupSweep(
        placement,
        [row for sweep in sweeps for row in sweep.dispatch_mw],
        np.concatenate([sweep.cost_per_hour for sweep in sweeps]),
        [rank for sweep in sweeps for rank in sweep.ranks],
        [spent for sweep in sweeps for spent in sweep.group_seconds],
        seconds,
        [
            work._replace(level=first + work.level)
            for first, sweep in zip(firsts, sweeps, strict=False)
            for work in sweep.bundles
        ],
        [place for place, sweep in enumerate(sweeps) for _ in sweep.ranks],
    )
