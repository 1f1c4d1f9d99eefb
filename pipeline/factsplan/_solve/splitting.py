"""Chooses how to split a study."""

from dataclasses import replace

from factsplan._solve.by_level.groups import group_levels
from factsplan._solve.by_level.split import ByLevel
from factsplan._solve.by_state.split import ByState
from factsplan._solve.job import Job
from factsplan._solve.split import Split


def split_of(job: Job) -> Split:
    return ByState(job) if job.group_of_level is None else ByLevel(job)


def with_split(job: Job, *, only_if_needed: bool = False, more_weightless: bool = False) -> Job:
    """Split by level if there are many, or if the master that holds them cannot state them.

    With `more_weightless`, `top` is about to add outages of probability 0.
    """
    problem, tuning = job.problem, job.tuning
    is_needed = problem.base_shedding or len(problem.rated_branches) or problem.short_term
    # That master knows an outage only by its cost, so it would not see one that lasts no time.
    is_needed = is_needed or more_weightless
    is_needed = is_needed or any(outage.probability == 0 for outage in problem.contingencies)
    # Its tree is slow to find that no direction of the flows gives a state an operation.
    is_needed = is_needed or problem.interfaces.must_carry_power
    if is_needed or (
        len(problem.levels) > tuning.level_groups.most_levels_in_master and not only_if_needed
    ):
        return replace(job, group_of_level=group_levels(problem, tuning.level_groups.most_groups))
    return job


def as_one_group(job: Job) -> Job:
    """For a sample of many levels, which is only priced."""
    return replace(job, group_of_level=group_levels(job.problem, 1))
