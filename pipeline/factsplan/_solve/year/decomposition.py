"""One iteration of a study that is split by level: a placement, tried on every level."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._model.problem import Problem
from factsplan._record.cuts import Cut, CutKind, LevelGroup, TakenCut
from factsplan._record.iteration import GroupSweep, Phase
from factsplan._record.plan import LevelPlan, Plan
from factsplan._solve.incumbent import Incumbent
from factsplan._solve.job import Job
from factsplan._solve.year.master import PlacementMaster
from factsplan._solve.year.worker import Ask, Collect, LevelWorker, Reply

T = TypeVar("T")


class Priced(NamedTuple):
    """A placement. Money is in $/year, with the devices."""

    floor: float
    # Infinite unless the placement is whole, and every state was operated.
    cost: float
    # The levels that it cannot serve.
    hopeless: list[int]
    is_cut_short: bool


class LevelPool:
    """The groups of levels, on their ranks. Closing it frees those."""

    def __init__(self, job: Job, group_of_level: Ints, *, with_marginals: bool = False) -> None:
        self._job, problem = job, job.problem
        self.groups = [np.flatnonzero(group_of_level == own) for own in np.unique(group_of_level)]
        self.hours = np.bincount(group_of_level, [level.hours for level in problem.levels])
        make_worker = partial(
            LevelWorker, problem, job.tuning, job.clock.seconds_left, with_marginals
        )
        self._pool = job.team.scatter(make_worker, self.groups)

    def close(self) -> None:
        self._pool.close()

    def ask(self, ask: Ask) -> tuple[list[Reply], GroupSweep]:
        started = time.perf_counter()
        replies, ranks, seconds = map(list, zip(*self._job.ask(self._pool, ask), strict=True))
        dispatch_mw = np.array([reply.dispatch_mw for reply in replies])
        cost_per_hour = np.array([reply.cost for reply in replies]) / self.hours
        elapsed = time.perf_counter() - started
        return replies, GroupSweep(
            ask.placement, dispatch_mw, cost_per_hour, ranks, seconds, elapsed
        )

    def plan(self, built: Bools) -> LevelPlan:
        """Of the placement that was last asked about."""
        by_group = [answer.result for answer in self._job.ask(self._pool, Collect())]
        return LevelPlan.priced(self._job.problem, built, self.by_level(by_group))

    def by_level(self, by_group: Sequence[Sequence[T]]) -> list[T]:
        joined = [own for group in by_group for own in group]
        return [joined[place] for place in np.argsort(np.concatenate(self.groups)).tolist()]


class LevelDecomposition:
    """A warm master, and the levels on their ranks. Closing it frees those."""

    def __init__(self, job: Job, incumbent: Incumbent, cuts: Sequence[TakenCut] = ()) -> None:
        assert job.group_of_level is not None
        self.job, self.problem, self.incumbent = job, job.problem, incumbent
        self.levels = LevelPool(job, job.group_of_level)
        self.master = PlacementMaster(job, self.levels.hours)
        self.master.add_cuts(cuts)
        self.phase, self.has_cuts = Phase.BASELINE, bool(cuts)
        self.has_weighty_outages = self.problem.intact_probability < 1
        self._effort = 0
        # In $/h: a typical level's cost.
        self._scale: float | None = None

    def close(self) -> None:
        self.levels.close()

    @property
    def effort(self) -> int:
        return self.master.solve_count + self._effort

    def iterate(
        self,
        placement: Floats,
        tolerance: float,
        *,
        sweeps: bool = True,
        depth: int = 0,
        offer: Callable[[Plan], None] | None = None,
    ) -> Priced:
        """A level's floor may fall short by this share of a typical level's cost.

        A plan goes to the incumbent if that wants it, or else to `offer` if that is given.
        """
        allowance = tolerance * self._typical_cost_per_hour()
        replies, sweep = self.levels.ask(Ask(placement, allowance, sweeps, depth))
        self._effort += self.job.tuning.effort_of_sweep
        cuts = self._cuts(replies)
        self.master.add_cuts(cuts)
        self.has_cuts = True
        investment = float(self.problem.sites.annual_cost @ placement)
        priced = Priced(
            investment + math.fsum(own.cut[0] + own.cut[1:] @ placement for own in replies),
            investment + math.fsum(own.cost for own in replies),
            sorted(level for own in replies for level in own.hopeless),
            any(own.is_cut_short for own in replies),
        )
        built = placement == 1
        if math.isfinite(priced.cost) and (offer or self.incumbent.wants(built, priced.cost)):
            (offer or self.incumbent.offer)(self.levels.plan(built))
        self.incumbent.finish_iteration(self.phase, sweep, cuts)
        return priced

    def _cuts(self, replies: Sequence[Reply]) -> list[TakenCut]:
        def taken(number: int, cut: Floats, kind: CutKind) -> TakenCut:
            slope = cut[1:]
            return TakenCut(LevelGroup(number), Cut(cut[0], np.zeros(0), slope, slope), kind, True)

        cuts = []
        for number, (reply, hours) in enumerate(zip(replies, self.levels.hours, strict=True)):
            cuts.append(taken(number, reply.cut / hours, CutKind.LEVELS))
            if reply.feasibility_cut.any():
                mean = reply.feasibility_cut / len(reply.hopeless)
                cuts.append(taken(number, mean, CutKind.FEASIBILITY))
        return cuts

    def _typical_cost_per_hour(self) -> float:
        if self._scale is None:
            self._scale = typical_cost_per_hour(self.levels, self.problem)
        return self._scale


def typical_cost_per_hour(levels: LevelPool, problem: Problem) -> float:
    """Roughly, from the base states with no new device."""
    placement = 1.0 * problem.sites.installed
    replies, _ = levels.ask(Ask(placement, math.inf, sweeps=False))
    floors = [reply.cut[0] + reply.cut[1:] @ placement for reply in replies]
    return max(float(np.abs(floors).sum() / levels.hours.sum()), 1.0)
