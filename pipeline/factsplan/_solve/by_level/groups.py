"""Puts like levels together. A group has one estimate in the master."""

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._model.problem import Problem
from factsplan._solve.job import Job


def group_levels(problem: Problem, most_groups: int) -> Ints:
    """By level, its group. They are halved again and again, across their greatest spread."""
    if len(problem.levels) <= most_groups:
        return np.arange(len(problem.levels))
    areas = np.unique(problem.network.area, return_inverse=True)[1]
    features_mw = np.array(
        [
            np.concatenate(
                [np.bincount(areas, level.load_mw), level.max_output_mw, level.rating_mw]
            )
            for level in problem.levels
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
    """What the study's size adds to a pass over its levels, in solves of the master.

    A horizon counts as its largest period, and so is allowed as many passes as that would be.
    """
    tuning, most_values = job.tuning.passes, 0
    for problem in job.problem.operated:
        outages = min(len(problem.contingencies), tuning.most_outages_solved)
        outages *= sweeps and problem.intact_probability < 1
        width = problem.network.branch_count + len(problem.generators)
        values = len(problem.levels) * width * (tuning.outages_like_a_base_state + outages)
        most_values = max(most_values, values)
    return most_values // tuning.values_per_effort
