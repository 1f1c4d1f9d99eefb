"""A grid that is infeasible without devices is ranked with its ratings just so much wider."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from factsplan._model.operation import Operation
from factsplan._model.problem import Problem
from factsplan._solve.job import Job
from factsplan._solve.master.master import Master
from factsplan._solve.master.region import Region
from factsplan._solve.methods import level_pool

_WIDENINGS = (1.0, 1.02, 1.05, 1.1, 1.2, 1.5, 2.0, 5.0, 100.0, 1e6)


def operable(job: Job) -> Iterator[tuple[Job, Sequence[Operation]]]:
    """Ever wider versions of the problem, each with its best base states if no outage mattered."""
    for widening in _WIDENINGS:
        wider = _widened(job.problem, widening)
        if (base := _base_states(job.on(replace(wider, contingencies=())))) is not None:
            yield job.on(wider), base


def _base_states(job: Job) -> Sequence[Operation] | None:
    problem, installed = job.problem, job.problem.sites.installed
    if job.group_of_level is None:
        region = Region.everything(problem).with_plan(installed)
        proposal = Master(Job(problem, tuning=job.tuning)).solve(region)
        return None if proposal is None else proposal.base
    with closing(level_pool(job)) as levels:
        if math.isinf(levels.operating_cost(installed, job.tuning.search_tolerance)):
            return None
        return [own.base_state(problem) for own in levels.plan(installed).levels]


def _widened(problem: Problem, widening: float) -> Problem:
    network, short_term = problem.network, problem.short_term
    network = replace(
        network,
        rating_mw=widening * network.rating_mw,
        emergency_rating_mw=widening * network.emergency_rating_mw,
        angle_min_rad=widening * network.angle_min_rad,
        angle_max_rad=widening * network.angle_max_rad,
    )
    levels = tuple(
        replace(
            own,
            rating_mw=widening * own.rating_mw,
            emergency_rating_mw=widening * own.emergency_rating_mw,
        )
        for own in problem.levels
    )
    if short_term is not None:
        short_term = replace(short_term, rating_mw=widening * short_term.rating_mw)
    interfaces = problem.interfaces.widened(widening)
    return replace(
        problem, network=network, levels=levels, short_term=short_term, interfaces=interfaces
    )
