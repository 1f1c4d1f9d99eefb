"""Puts like levels together. A group has one estimate in the master."""

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._model.problem import Problem
from factsplan._solve.job import Job


def group_levels(problem: Problem, most_groups: int) -> Ints:
    """By level, its group. They are halved again and again, across their greatest spread.

    The levels of a cycle stay together.
    """
    lengths = [len(cycle) for cycle in problem.cycles] or [1] * len(problem.levels)
    if len(lengths) <= most_groups:
        return np.repeat(np.arange(len(lengths)), lengths)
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
    if problem.cycles:
        starts = [cycle.start for cycle in problem.cycles]
        features_mw = np.add.reduceat(features_mw, starts) / np.array(lengths)[:, None]
    group = np.zeros(len(lengths), dtype=np.int64)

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
    return np.repeat(group, lengths)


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
        values *= job.tuning.cycles.passes_like_a_cycle if len(problem.storage) else 1
        most_values = max(most_values, values)
    return most_values // tuning.values_per_effort
