"""A grid that is infeasible without devices is ranked with its ratings just so much wider."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from factsplan._model.operation import Operation
from factsplan._model.problem import Problem
from factsplan._solve.job import Job
from factsplan._solve.splitting import split_of

_WIDENINGS = (1.0, 1.02, 1.05, 1.1, 1.2, 1.5, 2.0, 5.0, 100.0, 1e6)


def operable(job: Job) -> Iterator[tuple[Job, Sequence[Operation]]]:
    """Ever wider versions of the problem, each with its best base states if no outage mattered."""
    for widening in _WIDENINGS:
        wider = _widened(job.problem, widening)
        if (base := split_of(job.on(replace(wider, contingencies=()))).base_states()) is not None:
            yield job.on(wider), base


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
            level,
            rating_mw=widening * level.rating_mw,
            emergency_rating_mw=widening * level.emergency_rating_mw,
        )
        for level in problem.levels
    )
    if short_term is not None:
        short_term = replace(short_term, rating_mw=widening * short_term.rating_mw)
    interfaces = problem.interfaces.widened(widening)
    return replace(
        problem, network=network, levels=levels, short_term=short_term, interfaces=interfaces
    )
