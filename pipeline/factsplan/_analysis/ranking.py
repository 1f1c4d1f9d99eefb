"""Ranks branches as outages and as candidates. docs/screening.md gives the method."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from factsplan._analysis.prices import find_marginals
from factsplan._arrays import Floats
from factsplan._model.devices.sites import Sites
from factsplan._model.operation import Operation
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD, Contingency, Problem
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.insights import Marginals, Ranked
from factsplan._record.trial import Trial
from factsplan._solve.job import Job
from factsplan._solve.master.master import Master, Proposal
from factsplan._solve.master.region import Region
from factsplan._solve.subproblem.bunching import scatter_states
from factsplan._stopping import REQUESTED
from factsplan._study.resolve import ResolvedStudy, with_choices

# If the grid is infeasible without devices, branches are ranked with its ratings this much wider.
_WIDENINGS = (1.0, 1.02, 1.05, 1.1, 1.2, 1.5, 2.0, 5.0, 100.0, 1e6)
_MOST_HINTS = 10
_OUTAGES_PER_BLOCK = 16


def screen(study: ResolvedStudy, job: Job) -> tuple[ResolvedStudy, list[Ranked]]:
    """The study with each `top` turned into a list, and the rankings that chose them."""
    outages: list[Ranked] = []
    candidates: list[Ranked] = []
    if top := study.spec.contingencies.top:
        outages = _rank_outages(study, top, job)
        study = with_choices(study, "contingencies", [o.branch for o in outages if o.chosen])
    if top := study.spec.candidates.top:
        tried = (find_marginals(wider) for wider, _ in _operable(job.on(study.problem)))
        if marginals := next(filter(None, tried), None):
            candidates = _rank_sites(study.site_pool, marginals, "before", top)
        study = with_choices(study, "candidates", [c.branch for c in candidates if c.chosen])
    return study, outages + candidates


def worth_adding(study: ResolvedStudy, at_plan: Marginals) -> list[Ranked]:
    """The lines outside the candidates on which, to first order, one more device would pay."""
    ranking = _rank_sites(study.site_pool, at_plan, "after", 0)
    return [line for line in ranking[:_MOST_HINTS] if line.score and line.score > 0]


def _rank_sites(pool: Sites, marginals: Marginals, stage: str, top: int) -> list[Ranked]:
    dearer, cheaper = marginals.dearer[pool.branch], marginals.cheaper[pool.branch]
    # Each state takes the end of the range that suits it.
    score = -dearer * pool.min_compensation - cheaper * pool.max_compensation - pool.annual_cost
    # Past the lines that pay, net scores would only list the cheapest devices, useful or not.
    cover = (score + pool.annual_cost) / np.maximum(pool.annual_cost, 1)
    order = np.lexsort((-np.round(cover, 6), -np.round(np.maximum(score, 0))))
    # Merely naming such a line would hold its angle back, and could make the study infeasible.
    order = order[marginals.angle_rad[pool.branch[order]] < SITE_ANGLE_LIMIT_RAD]
    return [
        Ranked(
            "candidate",
            stage,
            position,
            int(pool.branch[site]),
            float(score[site]),
            float(dearer[site] + cheaper[site]),
            float(pool.annual_cost[site]),
            position <= top,
        )
        for position, site in enumerate(order.tolist(), 1)
    ]


def _operable(job: Job) -> Iterator[tuple[Job, Proposal]]:
    """Ever wider versions of the problem, each with its best operation if no outage mattered."""
    problem, network = job.problem, job.problem.network
    for widening in _WIDENINGS:
        wider = replace(
            network,
            rating_mw=widening * network.rating_mw,
            emergency_rating_mw=widening * network.emergency_rating_mw,
            angle_min_rad=widening * network.angle_min_rad,
            angle_max_rad=widening * network.angle_max_rad,
        )
        intact = replace(problem, network=wider, contingencies=())
        region = Region.everything(intact).with_plan(problem.sites.installed)
        if (proposal := Master(Job(intact, tuning=job.tuning)).solve(region)) is not None:
            yield job.on(replace(problem, network=wider)), proposal


def _rank_outages(study: ResolvedStudy, top: int, job: Job) -> list[Ranked]:
    operable = next(_operable(job.on(study.problem)), None)
    if operable is None:
        return []
    job, proposal = operable
    by_loading = _by_loading(job, proposal.base, study.outage_pool)
    shortlist = by_loading[: max(job.tuning.shortlist_multiple * top, job.tuning.shortest_list)]
    probability = study.spec.contingencies.probability
    extra_cost = probability * _extra_costs(job, proposal, shortlist)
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
        shift_factors = ShiftFactors(problem)
        self._grid, self._rating_mw = shift_factors.grid, problem.network.emergency_rating_mw
        self._hours = np.array([level.hours for level in problem.levels])
        self._flows_mw = shift_factors.intact_flows_mw(
            np.array(list(map(shift_factors.injection_mw, problem.base_states, base))),
            np.array([operation.u_mw for operation in base]),
        )

    def __call__(self, branches: Sequence[int], _: None) -> Floats | None:
        """By outage: the overload in MWh, then a measure of the loading. None if told to stop."""
        if REQUESTED.is_set():
            return None
        found = []
        for outage in self._grid.outages([(branch,) for branch in branches]):
            after_mw = np.abs(outage.flows_mw(self._flows_mw))
            overload_mw = np.maximum(after_mw - self._rating_mw, 0).sum(axis=1)
            overload_mw += after_mw[:, outage.ties].sum(axis=1)
            loading = np.square(np.square(after_mw / self._rating_mw)).sum(axis=1)
            found.append([self._hours @ overload_mw, self._hours @ loading])
        return np.transpose(found)


def _extra_costs(job: Job, proposal: Proposal, branches: Sequence[int]) -> Floats:
    """What a year of each outage would cost, beyond a year under emergency limits with none."""
    problem, names = job.problem, job.problem.network.branch_names
    outages = [Contingency(names[branch], 0.0, (branch,)) for branch in branches]
    trying = replace(problem, contingencies=(Contingency("nothing", 0.0), *outages))
    trial = Trial(proposal.dispatch_mw, proposal.placement, Region.everything(trying).directions)
    with scatter_states(job.on(trying)) as states:
        outcomes = job.on(trying).sweep(states, trial).outcomes.values()
    per_hour = np.reshape(
        [outcome.priced.cost.total for outcome in outcomes],
        (len(problem.levels), -1),
    )
    hours = np.array([level.hours for level in problem.levels])
    return np.asarray(hours @ (per_hour[:, 1:] - per_hour[:, :1]))
