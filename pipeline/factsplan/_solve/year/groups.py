"""Puts like levels together. A group has one estimate in the master."""

from dataclasses import replace

import numpy as np

from factsplan._arrays import Ints
from factsplan._model.problem import Problem
from factsplan._solve.job import Job


def with_split(job: Job, *, only_if_needed: bool = False, more_weightless: bool = False) -> Job:
    """Split by level if there are many, or if the master that holds them cannot state them.

    With `more_weightless`, `top` is about to add outages of probability 0.
    """
    problem, tuning = job.problem, job.tuning
    is_needed = problem.base_shedding or len(problem.rated_branches) or problem.short_term
    # That master knows an outage only by its cost, so it would not see one that lasts no time.
    is_needed = is_needed or more_weightless
    is_needed = is_needed or any(own.probability == 0 for own in problem.contingencies)
    # Its tree is slow to find that no direction of the flows gives a state an operation.
    is_needed = is_needed or problem.interfaces.must_carry_power
    if is_needed or (len(problem.levels) > tuning.most_levels_in_master and not only_if_needed):
        return replace(job, group_of_level=_group_levels(problem, tuning.level_groups))
    return job


def _group_levels(problem: Problem, most_groups: int) -> Ints:
    """By level, its group. They are halved again and again, across their greatest spread."""
    if len(problem.levels) <= most_groups:
        return np.arange(len(problem.levels))
    areas = np.unique(problem.network.area, return_inverse=True)[1]
    features_mw = np.array(
        [
            np.concatenate([np.bincount(areas, own.load_mw), own.max_output_mw, own.rating_mw])
            for own in problem.levels
        ]
    )
    features_mw = np.nan_to_num(features_mw, posinf=0)
    features_mw = features_mw[:, np.ptp(features_mw, axis=0) > 0]
    group = np.zeros(len(problem.levels), dtype=np.int64)

    def split(levels: Ints, first: int, count: int) -> None:
        if count == 1:
            group[levels] = first
            return
        spread_mw = features_mw[levels] - features_mw[levels].mean(axis=0)
        if spread_mw.size:
            widest = np.linalg.eigh(spread_mw.T @ spread_mw)[1][:, -1]
            levels = levels[np.argsort(spread_mw @ widest, kind="stable")]
        middle = len(levels) * (count // 2) // count
        split(levels[:middle], first, count // 2)
        split(levels[middle:], first + count // 2, count - count // 2)

    split(np.arange(len(group)), 0, most_groups)
    return group


def size_effort(job: Job, *, sweeps: bool) -> int:
    """What the study's size adds to a pass over its levels, in solves of the master."""
    problem, tuning = job.problem, job.tuning
    outages = len(problem.contingencies) * (sweeps and problem.intact_probability < 1)
    width = problem.network.branch_count + len(problem.generators)
    values = len(problem.levels) * width * (tuning.outages_like_a_base_state + outages)
    return values // tuning.values_per_effort
