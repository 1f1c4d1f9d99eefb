"""Ranks candidates, and turns each `top` into a list. docs/screening.md gives the method."""

import numpy as np

from factsplan._analysis.outage_ranking import rank_outages
from factsplan._analysis.widening import operable
from factsplan._grid.matching import same_branches
from factsplan._model.devices.sites import Sites
from factsplan._model.horizon import once_each
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD
from factsplan._record.insights import Marginals, Ranked
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.resolve import ResolvedStudy, with_choices

_MOST_HINTS = 10


def screen(study: ResolvedStudy, job: Job) -> tuple[ResolvedStudy, list[Ranked]]:
    """The study with each `top` turned into a list, and the rankings that chose them."""
    if isinstance(study, HorizonStudy):
        return _screen_horizon(study, job)
    outages: list[Ranked] = []
    candidates: list[Ranked] = []
    if top := study.spec.contingencies.top:
        job.announce("ranking the outages")
        outages = rank_outages(study, top, job)
        study = with_choices(study, "contingencies", [o.branch for o in outages if o.chosen])
    if top := study.spec.candidates.top:
        job.announce("ranking the candidates")
        if marginals := _bare_marginals(job.on(study.problem)):
            candidates = _rank_sites(study.site_pool, marginals, "before", top)
        study = with_choices(study, "candidates", [c.branch for c in candidates if c.chosen])
    return study, outages + candidates


def _bare_marginals(job: Job) -> Marginals | None:
    return next(filter(None, (split_of(wider).marginals() for wider, _ in operable(job))), None)


def _screen_horizon(study: HorizonStudy, job: Job) -> tuple[HorizonStudy, list[Ranked]]:
    """Each period has its own worst outages. The candidates are ranked over all periods."""
    if any(period.spec.contingencies.top for period in study.distinct_studies):
        jobs = {period.problem: period for period in job.periods()}
        study = study.changed(change=lambda one: screen(one, jobs[one.problem])[0])
    if not (top := study.spec.candidates.top):
        return study, []
    job.announce("ranking the candidates")
    network, jobs = (
        study.problem.network,
        {one.problem: one for one in job.on(study.problem).periods()},
    )
    found = once_each(lambda problem: _bare_marginals(jobs[problem]), study.problem.operated)
    sums, angle_rad = np.zeros((4, network.branch_count)), np.zeros(network.branch_count)
    for period, one, marginals in zip(
        study.problem.distinct, study.distinct_studies, found, strict=True
    ):
        if marginals is not None:
            row_there, rows = same_branches(study.case, one.case), one.problem.network.branch_rows
            wanted = [row_there.get(row, 0) for row in network.branch_rows.tolist()]
            is_there = np.isin(wanted, rows)
            there = np.searchsorted(rows, wanted)[is_there]
            sums[:, is_there] += period.weight * np.array(marginals[1:5])[:, there]
            angle_rad[is_there] = np.maximum(angle_rad[is_there], marginals.angle_rad[there])
    dearer, cheaper, by_push, by_rating = sums
    overall = Marginals(np.zeros(0), dearer, cheaper, by_push, by_rating, angle_rad)
    candidates = _rank_sites(study.site_pool, overall, "before", top)
    base = with_choices(study.base, "candidates", [c.branch for c in candidates if c.chosen])
    return study.changed(base), candidates


def worth_adding(study: ResolvedStudy, at_plan: Marginals) -> list[Ranked]:
    """The lines outside the candidates on which, to first order, one more device would pay."""
    ranking = _rank_sites(study.site_pool, at_plan, "after", 0)
    return [line for line in ranking[:_MOST_HINTS] if line.score and line.score > 0]


def _rank_sites(pool: Sites, marginals: Marginals, stage: str, top: int) -> list[Ranked]:
    dearer, cheaper = marginals.dearer[pool.branch], marginals.cheaper[pool.branch]
    # Each state takes the end of the range that suits it.
    score = -dearer * pool.min_compensation - cheaper * pool.max_compensation - pool.annual_cost
    score += marginals.by_push[pool.branch] * pool.push_mw
    score += marginals.by_rating[pool.branch] * (pool.rating_factor - 1)
    # Past the lines that pay, net scores would only list the cheapest devices, useful or not.
    cover = (score + pool.annual_cost) / np.maximum(pool.annual_cost, 1)
    order = np.lexsort((-np.round(cover, 6), -np.round(np.maximum(score, 0))))
    # Merely naming such a line would hold its angle back, and could make the study infeasible.
    order = order[marginals.angle_rad[pool.branch[order]] < SITE_ANGLE_LIMIT_RAD]
    # A line is listed once, with its best type.
    order = order[np.sort(np.unique(pool.branch[order], return_index=True)[1])]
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
            pool.type_names[site],
        )
        for position, site in enumerate(order.tolist(), 1)
    ]
