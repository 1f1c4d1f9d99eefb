"""Ranks branches as outages and as candidates. docs/screening.md gives the method."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from factsplan._arrays import Floats
from factsplan._model.plan import Operation
from factsplan._solve.loop import Clock, Loop
from factsplan._solve.marginals import Marginals, find_marginals
from factsplan._solve.master import Master, Proposal
from factsplan._solve.monitor import Monitor, Monitors
from factsplan._solve.region import Region
from factsplan._solve.rounds import Executor, Trial
from factsplan._solve.subproblem import Subproblems
from factsplan._study.problem import SITE_ANGLE_LIMIT_RAD, Contingency, Problem, Sites
from factsplan._study.resolve import ResolvedStudy, with_choices

# If the grid is infeasible without devices, branches are ranked with its ratings this much wider.
_WIDENINGS = (1.0, 1.02, 1.05, 1.1, 1.2, 1.5, 2.0, 5.0, 100.0, 1e6)
# Outages priced by an LP: this many times the number wanted, and at least this many.
_SHORTLIST_MULTIPLE, _SHORTEST_LIST = 3, 200
_MOST_HINTS = 10


class Ranked(NamedTuple):
    """One line of a ranking. Money is in dollars a year."""

    kind: str
    stage: str
    position: int
    branch: int
    score: float | None
    sensitivity: float | None = None
    annual_cost: float | None = None
    chosen: bool = False


def screen(
    study: ResolvedStudy, executor: Executor, clock: Clock
) -> tuple[ResolvedStudy, list[Ranked]]:
    """The study with each `top` turned into a list, and the rankings that chose them."""
    outages: list[Ranked] = []
    candidates: list[Ranked] = []
    if top := study.spec.contingencies.top:
        outages = _rank_outages(study, top, executor, clock)
        study = with_choices(study, "contingencies", [o.branch for o in outages if o.chosen])
    if top := study.spec.candidates.top:
        tried = (find_marginals(wider, executor, clock) for wider, _ in _operable(study.problem))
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


def _operable(problem: Problem) -> Iterator[tuple[Problem, Proposal]]:
    """Ever wider versions of the problem, each with its best operation if no outage mattered."""
    network = problem.network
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
        if (proposal := Master(intact).solve(region)) is not None:
            yield replace(problem, network=wider), proposal


def _rank_outages(study: ResolvedStudy, top: int, executor: Executor, clock: Clock) -> list[Ranked]:
    operable = next(_operable(study.problem), None)
    if operable is None:
        return []
    problem, proposal = operable
    by_loading = _by_loading(problem, proposal.base, study.outage_pool, clock)
    shortlist = by_loading[: max(_SHORTLIST_MULTIPLE * top, _SHORTEST_LIST)]
    probability = study.spec.contingencies.probability
    extra_cost = probability * _extra_costs(problem, proposal, shortlist, executor, clock)
    order = np.argsort(-np.round(extra_cost), kind="stable").tolist()
    scored = [(shortlist[place], float(extra_cost[place])) for place in order]
    unpriced = [(branch, None) for branch in by_loading[len(shortlist) :]]
    return [
        Ranked("contingency", "before", position, branch, score, chosen=position <= top)
        for position, (branch, score) in enumerate([*scored, *unpriced], 1)
    ]


def _by_loading(
    problem: Problem, base: Sequence[Operation], pool: Sequence[int], clock: Clock
) -> list[int]:
    """Worst first, by the overload that each outage leaves before anything is moved."""
    monitors = Monitors(problem)
    flows_mw = np.array(list(map(monitors.flows_mw, problem.base_states, base)))
    hours = np.array([level.hours for level in problem.levels])
    rating_mw = problem.network.emergency_rating_mw
    overload_mwh, loading = np.zeros((2, len(pool)))
    for place, branch in enumerate(pool):
        clock.check()
        outage = Monitor(monitors, (branch,)).outage
        after_mw = np.abs(outage.flows_mw(flows_mw))
        stranded_mw = after_mw[:, outage.ties].sum(axis=1)
        overload_mwh[place] = hours @ (
            np.maximum(after_mw - rating_mw, 0).sum(axis=1) + stranded_mw
        )
        loading[place] = hours @ np.square(np.square(after_mw / rating_mw)).sum(axis=1)
    order = np.lexsort((-np.round(loading, 3), -np.round(overload_mwh)))
    return [pool[place] for place in order.tolist()]


def _extra_costs(
    problem: Problem, proposal: Proposal, branches: Sequence[int], executor: Executor, clock: Clock
) -> Floats:
    """What a year of each outage would cost, beyond a year under emergency limits with none."""
    names = problem.network.branch_names
    outages = [Contingency(names[branch], 0.0, (branch,)) for branch in branches]
    trying = replace(problem, contingencies=(Contingency("nothing", 0.0), *outages))
    executor.scatter(partial(Subproblems, trying), trying.outage_states)
    trial = Trial(proposal.dispatch_mw, proposal.placement, Region.everything(trying).directions)
    outcomes = Loop(trying, executor, clock).sweep(trial).outcomes.values()
    per_hour = np.reshape(
        [outcome.priced.cost.total for outcome in outcomes],
        (len(problem.levels), -1),
    )
    hours = np.array([level.hours for level in problem.levels])
    return np.asarray(hours @ (per_hour[:, 1:] - per_hour[:, :1]))
