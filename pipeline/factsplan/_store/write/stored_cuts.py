"""The cuts of a stored run, as the master takes them."""

from pathlib import Path
from typing import Any

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem, State
from factsplan._record.cuts import Cut, Group, LevelGroup, TakenCut
from factsplan._store.journal import read_iterations
from factsplan._store.schema import list_arrays
from factsplan._store.write.level_groups import group_names, horizon_group_names, stored_groups


def stored_cuts(run_folder: Path, problem: Problem) -> list[TakenCut]:
    table = read_iterations(run_folder, "cuts")
    levels = {level.name: place for place, level in enumerate(problem.levels)}
    outages = {outage.name: place for place, outage in enumerate(problem.contingencies)}

    group_of_level = stored_groups(run_folder, problem)
    names, periods = list[str](), list[int]()
    if isinstance(problem, Horizon) and group_of_level is not None:
        counts = [groups.max() + 1 for groups in problem.by_period(group_of_level)]
        periods = np.repeat(np.arange(len(counts)), counts).tolist()
        names = horizon_group_names(problem, periods)
    elif group_of_level is not None:
        names = group_names(problem, group_of_level.max() + 1)
    groups = {name: LevelGroup(number) for number, name in enumerate(names)}

    def subject(row: dict[str, Any]) -> State | Group | LevelGroup | None:
        if row["load_level"] is None:
            return None
        if groups:
            return groups[row["load_level"]]
        if row["members"] is None:
            return State(levels[row["load_level"]], outages[row["contingency"]])
        return Group(
            levels[row["load_level"]], np.array([outages[name] for name in row["members"]])
        )

    names = ["load_level", "contingency", "members", "kind", "proven", "constant"]
    labels = table.select(names).to_pylist()
    slopes = (
        list_arrays(table[f"{way}_coefficients"]) for way in ("dispatch", "forward", "reverse")
    )

    def cut(row: dict[str, Any], dispatch: Floats, forward: Floats, reverse: Floats) -> Cut:
        if isinstance(problem, Horizon):
            stage = problem.distinct[periods[groups[row["load_level"]].number]].stage
            forward = reverse = problem.slopes(forward, stage)
        return Cut(row["constant"], dispatch, forward, reverse)

    return [
        TakenCut(
            subject(row),
            cut(row, dispatch, forward, reverse),
            row["kind"],
            row["proven"],
        )
        for row, dispatch, forward, reverse in zip(labels, *slopes, strict=True)
    ]
