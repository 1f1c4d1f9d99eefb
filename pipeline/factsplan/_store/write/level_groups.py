"""The names under which groups of levels are stored."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from factsplan._basics.arrays import Ints
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem
from factsplan._store import layout
from factsplan._store.write.stored_run import read_rows


def group_names(problem: Problem, count: int) -> list[str]:
    """Where each level is a group by itself, they are in the same order."""
    if count == len(problem.levels):
        return [level.name for level in problem.levels]
    return [f"group {number + 1}" for number in range(count)]


def horizon_group_names(horizon: Horizon, period_of_group: Sequence[int]) -> list[str]:
    return [
        f"period {horizon.distinct[place].number}, group {number}"
        for place, groups in groupby(period_of_group)
        for number, _ in enumerate(groups, 1)
    ]


def stored_groups(run_folder: Path, problem: Problem) -> Ints | None:
    """By level, its group. None unless the run is split by level."""
    if isinstance(problem, Horizon):
        by_period = [
            stored_groups(layout.period_folder(run_folder, period.number), period.problem)
            for period in problem.distinct
        ]
        found = [groups for groups in by_period if groups is not None]
        return np.concatenate(found) if found else None
    names = [row["level_group"] for row in read_rows(run_folder, "load_levels")]
    if None in names:
        return None
    numbers = {name: place for place, name in enumerate(group_names(problem, len(set(names))))}
    return np.array([numbers[name] for name in names])
