"""Puts like levels together. A group is one piece of work, and has one estimate in the master."""

import numpy as np

from factsplan._arrays import Ints
from factsplan._model.problem import Problem


def group_levels(problem: Problem, most_groups: int) -> Ints:
    """By level, its group. They are halved again and again, across their greatest spread."""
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

    split(np.arange(len(group)), 0, min(most_groups, len(group)))
    return group
