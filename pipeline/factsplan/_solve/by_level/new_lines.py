"""The levels of a study that offers new lines. docs/year.md has the proof.

A line that is wholly built is a branch of the grid, so each set of them has a pool of its own. Any
other is a `Transfer`, whose cuts hold whether or not it is built.
"""

import math
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Bools, Floats
from factsplan._model.devices.kind import Line
from factsplan._model.devices.sites import Sites
from factsplan._model.devices.transfer import Transfer
from factsplan._model.level_operation import Decisions
from factsplan._model.problem import Problem
from factsplan._record.iteration import GroupSweep
from factsplan._record.plan import Plan
from factsplan._solve.by_level.pool import LevelPool
from factsplan._solve.by_level.questions import LevelsReply, PlacementAsk
from factsplan._solve.job import Job


def level_pool(job: Job, *, with_marginals: bool = False) -> LevelPool:
    kind = LinePool if job.problem.projects.is_line.any() else LevelPool
    return kind(job, with_marginals=with_marginals)


class LinePool(LevelPool):
    """By itself, it is the pool in which no line is built."""

    def __init__(self, job: Job, *, with_marginals: bool = False) -> None:
        passes = job.tuning.passes
        passes = replace(passes, bytes_of_level_cuts=passes.bytes_of_level_cuts // 2)
        self._study_job = job = replace(job, tuning=replace(job.tuning, passes=passes))
        self._with_marginals, problem = with_marginals, job.problem
        self._is_line = np.append(np.zeros(len(problem.sites), bool), problem.projects.is_line)
        super().__init__(
            job.on(_with_lines(problem, np.zeros_like(self._is_line))),
            with_marginals=with_marginals,
        )
        # By their lines. The last was used last.
        self._others: dict[bytes, LevelPool] = {}

    def close(self) -> None:
        for pool in self._others.values():
            pool.close()
        super().close()

    def ask(self, ask: PlacementAsk) -> tuple[list[LevelsReply], GroupSweep]:
        is_closed = self._is_line & (ask.placement == 1)
        if not is_closed.any():
            return super().ask(ask)
        is_known = is_closed.tobytes() in self._others
        # A new pool has no cuts that could stand for its outage states.
        its_ask = ask._replace(
            placement=ask.placement[~is_closed], sweeps=ask.sweeps or not is_known
        )
        replies, sweep = self._pool_of(is_closed).ask(its_ask)
        replies = [
            reply._replace(
                cut=_for_every_plan(reply.cut, is_closed, reply.plain_floor),
                feasibility_cut=_for_every_plan(reply.feasibility_cut, is_closed, 0.0),
            )
            for reply in replies
        ]
        return replies, sweep._replace(placement=ask.placement)

    def plan(self, built: Bools) -> Plan:
        problem, is_closed = self._study_job.problem, self._is_line & built
        plan = (
            self._pool_of(is_closed).plan(built[~is_closed])
            if is_closed.any()
            else super().plan(built)
        )
        layout = Decisions.of(problem)
        transfers = [-1] * int((self._is_line & ~built).sum())
        new_place = np.insert(np.arange(layout.imbalance.stop), layout.u.stop, transfers)
        is_kept = new_place[: layout.dense_count + len(transfers)] >= 0
        levels = [level.moved(new_place, level.base_mw[is_kept]) for level in plan.levels]
        investment = math.fsum(problem.investments.annual_cost[built])
        total_cost = investment + math.fsum(plan.level_costs)
        return replace(
            plan, built=built, investment=investment, total_cost=total_cost, levels=levels
        )

    def _pool_of(self, is_closed: Bools) -> LevelPool:
        job, key = self._study_job, is_closed.tobytes()
        if (pool := self._others.pop(key, None)) is None:
            if len(self._others) >= job.tuning.passes.line_sets_kept:
                self._others.pop(next(iter(self._others))).close()
            pool = LevelPool(
                job.on(_with_lines(job.problem, is_closed)), with_marginals=self._with_marginals
            )
        self._others[key] = pool
        return pool


def _with_lines(problem: Problem, is_closed: Bools) -> Problem:
    """Its investments are the study's, less these lines."""
    sites, projects, network = problem.sites, problem.projects, problem.network
    is_transfer = projects.is_line & ~is_closed[len(sites) :]
    branches, count = projects.branch[is_transfer], int(is_transfer.sum())
    by_branch = network.reactance_pu, network.reactance_rad_per_mw, network.rating_mw
    lines = [
        Line(x_pu, x, mw, network.base_mva) for x_pu, x, mw in np.column_stack(by_branch)[branches]
    ]
    sites = Sites(
        np.append(sites.branch, branches),
        (*sites.type_names, *[Transfer.KIND] * count),
        (*sites.devices, *[Transfer()] * count),
        (*sites.lines, *lines),
        np.append(sites.annual_cost, projects.annual_cost[is_transfer]),
        np.append(sites.installed, np.zeros(count, dtype=bool)),
    )
    stored = projects.take(np.flatnonzero(~projects.is_line))
    return replace(problem.as_built(is_closed), sites=sites, projects=stored, given_plan=None)


def _for_every_plan(cut: Floats, is_closed: Bools, floor: float) -> Floats:
    """The cut holds for plans that have these lines. For any other, it then falls to the floor."""
    fall = max(cut[0] + np.maximum(cut[1:], 0).sum() - floor, 0.0)
    slopes = np.full(len(is_closed), fall)
    slopes[~is_closed] = cut[1:]
    return np.append(cut[0] - fall * is_closed.sum(), slopes)
