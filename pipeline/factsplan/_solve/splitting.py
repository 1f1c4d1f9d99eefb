"""Chooses how to split a study."""

from dataclasses import replace
from functools import partial

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._model.horizon import Horizon, once_each
from factsplan._model.problem import Problem
from factsplan._solve.by_level.groups import group_levels
from factsplan._solve.by_level.split import ByLevel
from factsplan._solve.by_state.split import ByState
from factsplan._solve.job import Job
from factsplan._solve.split import Split


def split_of(job: Job) -> Split:
    return ByState(job) if job.group_of_level is None else ByLevel(job)


def with_split(job: Job, more_outages: int = 0, their_probability: float = 1.0) -> Job:
    """Split by level if the study is large, or if the master that holds them cannot state them.

    `top` may be about to add more outages.
    """
    problem, tuning = job.problem, job.tuning.level_groups
    if isinstance(problem, Horizon):
        most = max(tuning.most_groups_of_horizon // len(problem.distinct), tuning.fewest_groups)
        groups = partial(group_levels, most_groups=min(most, tuning.most_groups))
        return replace(job, group_of_level=np.concatenate(once_each(groups, problem.operated)))
    levels, outages = len(problem.levels), len(problem.contingencies) + more_outages
    is_large = levels > tuning.most_levels_in_master or (
        levels > tuning.few_levels and levels * outages > tuning.most_outage_states_in_master
    )
    if is_large or (more_outages and their_probability == 0) or _needs_levels_apart(problem):
        return replace(job, group_of_level=group_levels(problem, tuning.most_groups))
    return job


def with_earlier_split(job: Job, group_of_level: Ints | None) -> Job:
    """A run's cuts are for the groups that it had, or else for single states."""
    if group_of_level is None and _needs_levels_apart(job.problem):
        return with_split(job)
    return replace(job, group_of_level=group_of_level)


def _needs_levels_apart(problem: Problem) -> bool:
    if problem.base_shedding or len(problem.rated_branches) or problem.short_term:
        return True
    if len(problem.storage) or len(problem.projects) or len(problem.sites.dynamic):
        return True
    # That master knows an outage only by its cost, so it would not see one that lasts no time. And
    # its tree is slow to find that no direction of the flows gives a state an operation.
    is_weightless = any(outage.probability == 0 for outage in problem.contingencies)
    return is_weightless or problem.interfaces.must_carry_power
