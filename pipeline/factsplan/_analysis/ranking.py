"""Ranks candidates, and turns each `top` into a list. docs/screening.md gives the method."""

import numpy as np

from factsplan._analysis.outage_ranking import rank_outages
from factsplan._analysis.widening import operable
from factsplan._model.devices.sites import Sites
from factsplan._model.problem import SITE_ANGLE_LIMIT_RAD
from factsplan._record.insights import Marginals, Ranked
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of
from factsplan._study.resolve import ResolvedStudy, with_choices

_MOST_HINTS = 10


def screen(study: ResolvedStudy, job: Job) -> tuple[ResolvedStudy, list[Ranked]]:
    """The study with each `top` turned into a list, and the rankings that chose them."""
    outages: list[Ranked] = []
    candidates: list[Ranked] = []
    if top := study.spec.contingencies.top:
        job.announce("ranking the outages")
        outages = rank_outages(study, top, job)
        study = with_choices(study, "contingencies", [o.branch for o in outages if o.chosen])
    if top := study.spec.candidates.top:
        job.announce("ranking the candidates")
        tried = (split_of(wider).marginals() for wider, _ in operable(job.on(study.problem)))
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
