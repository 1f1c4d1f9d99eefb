"""The cuts of a stored run, as the master takes them."""

from pathlib import Path
from typing import Any

import numpy as np

from factsplan._model.problem import Problem, State
from factsplan._record.cuts import Cut, Group, TakenCut
from factsplan._store.journal import read_iterations
from factsplan._store.schema import list_arrays


def stored_cuts(run_folder: Path, problem: Problem) -> list[TakenCut]:
    table = read_iterations(run_folder, "cuts")
    levels = {level.name: place for place, level in enumerate(problem.levels)}
    outages = {outage.name: place for place, outage in enumerate(problem.contingencies)}

    def subject(row: dict[str, Any]) -> State | Group | None:
        if row["load_level"] is None:
            return None
        if row["members"] is None:
            return State(levels[row["load_level"]], outages[row["contingency"]])
        return Group(levels[row["load_level"]], np.array([outages[own] for own in row["members"]]))

    names = ["load_level", "contingency", "members", "kind", "proven", "constant"]
    labels = table.select(names).to_pylist()
    slopes = (
        list_arrays(table[f"{way}_coefficients"]) for way in ("dispatch", "forward", "reverse")
    )
    return [
        TakenCut(
            subject(row),
            Cut(row["constant"], dispatch, forward, reverse),
            row["kind"],
            row["proven"],
        )
        for row, dispatch, forward, reverse in zip(labels, *slopes, strict=True)
    ]
