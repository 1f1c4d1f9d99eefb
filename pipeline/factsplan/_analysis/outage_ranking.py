"""Ranks branches as outages. docs/screening.md gives the method."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from factsplan._analysis.widening import operable
from factsplan._basics.arrays import Floats
from factsplan._basics.stopping import REQUESTED
from factsplan._model.operation import Operation
from factsplan._model.problem import Contingency, Problem
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.insights import Ranked
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of
from factsplan._study.resolve import ResolvedStudy

_OUTAGES_PER_BLOCK = 16
# Loading only orders the outages that overload nothing, so a sample of the levels will do for it.
_MOST_LEVELS_FOR_LOADING = 25
_LEVELS_PER_SOLVE = 256


def rank_outages(study: ResolvedStudy, top: int, job: Job) -> list[Ranked]:
    found = next(operable(job.on(study.problem)), None)
    if found is None:
        return []
    job, base = found
    by_loading = _by_loading(job, base, study.outage_pool)
    shortlist = by_loading[
        : max(job.tuning.ranking.shortlist_multiple * top, job.tuning.ranking.shortest_list)
    ]
    extra_cost: Floats = np.zeros(len(shortlist))
    if probability := study.spec.contingencies.probability:
        extra_cost = probability * _extra_costs(job, base, shortlist)
    order = np.argsort(-np.round(extra_cost), kind="stable").tolist()
    scored = [(shortlist[place], float(extra_cost[place])) for place in order]
    unpriced = [(branch, None) for branch in by_loading[len(shortlist) :]]
    return [
        Ranked("contingency", "before", position, branch, score, chosen=position <= top)
        for position, (branch, score) in enumerate([*scored, *unpriced], 1)
    ]


def _by_loading(job: Job, base: Sequence[Operation], pool: Sequence[int]) -> list[int]:
    """Worst first, by the overload that each outage leaves before anything is moved."""
    starts = range(0, len(pool), _OUTAGES_PER_BLOCK)
    blocks = [pool[start : start + _OUTAGES_PER_BLOCK] for start in starts]
    with job.team.scatter(partial(_Loadings, job.problem, base), blocks) as workers:
        found = [answer.result for answer in job.ask(workers, None)]
    overload_mwh, loading = np.hstack([np.zeros((2, 0)), *found])
    order = np.lexsort((-np.round(loading, 3), -np.round(overload_mwh)))
    return [pool[place] for place in order.tolist()]


class _Loadings:
    def __init__(self, problem: Problem, base: Sequence[Operation]) -> None:
        shift_factors, count = ShiftFactors(problem), len(base)
        self._grid, self._hours = (
            shift_factors.grid,
            np.array([level.hours for level in problem.levels]),
        )
        # By branch and level.
        self._flows_mw, self._rating_mw = np.empty((2, problem.network.branch_count, count))
        for start in range(0, count, _LEVELS_PER_SOLVE):
            levels = slice(start, start + _LEVELS_PER_SOLVE)
            self._flows_mw[:, levels] = shift_factors.base_flows_mw(
                range(count)[levels], base[levels]
            ).T
        for level in range(count):
            self._rating_mw[:, level] = problem.limit_mw(level, after_outage=True)
        self._interfaces = problem.interfaces
        # By level and interface.
        self._excess_mw = (
            problem.interfaces.sums(self._flows_mw.T) - problem.interfaces.emergency_limit_mw
        )
        self._peak_mw = np.abs(self._flows_mw).max(axis=1)
        self._room_mw = self._rating_mw.min(axis=1) - self._peak_mw
        sample = np.unique(np.linspace(0, count - 1, _MOST_LEVELS_FOR_LOADING).round().astype(int))
        self._sample = self._hours[sample], self._flows_mw.T[sample], self._rating_mw.T[sample]

    def __call__(self, branches: Sequence[int], _: None) -> Floats | None:
        """By outage: the overload in MWh, then a measure of the loading. None if told to stop."""
        if REQUESTED.is_set():
            return None
        found, (hours, flows_mw, rating_mw) = [], self._sample
        for outage in self._grid.outages([(branch,) for branch in branches]):
            opened, factors = list(outage.opened), outage.factors
            at_risk = np.flatnonzero(self._peak_mw[opened] @ np.abs(factors) > self._room_mw)
            after_mw = self._flows_mw[at_risk] + factors[:, at_risk].T @ self._flows_mw[opened]
            overload_mw = np.maximum(np.abs(after_mw) - self._rating_mw[at_risk], 0).sum(axis=0)
            overload_mw += np.abs(self._flows_mw[list(outage.island_links)]).sum(axis=0)
            moved_mw = self._flows_mw[opened].T @ self._interfaces.sums(factors)
            overload_mw += np.maximum(self._excess_mw + moved_mw, 0).sum(axis=1)
            sample_mw = outage.flows_mw(flows_mw)
            loading = np.square(np.square(sample_mw / rating_mw)).sum(axis=1)
            loading += (self._interfaces.loading(sample_mw, after_outage=True) ** 4).sum(axis=1)
            found.append([self._hours @ overload_mw, hours @ loading])
        return np.transpose(found)


def _extra_costs(job: Job, base: Sequence[Operation], branches: Sequence[int]) -> Floats:
    """What a year of each outage would cost, beyond a year under emergency limits with none."""
    problem, names = job.problem, job.problem.network.branch_names
    outages = [Contingency(names[branch], 0.0, (branch,)) for branch in branches]
    outages.insert(0, Contingency("nothing", 0.0))
    job = job.on(replace(problem, contingencies=tuple(outages), short_term=None))
    per_hour = split_of(job).outage_costs_per_hour(base)
    hours = np.array([level.hours for level in problem.levels])
    return np.asarray(hours @ (per_hour[:, 1:] - per_hour[:, :1]))
