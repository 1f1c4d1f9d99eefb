"""Writes the undecomposed model as a file that other solvers read."""

from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import pyomo.environ as pyo

from factsplan._model.problem import Problem
from factsplan._solve.reference.device_equations import Form
from factsplan._solve.reference.planning import build_planning_model


def write_model(problem: Problem, form: Form, suffix: str, file: BinaryIO) -> None:
    """`suffix` is .lp or .mps. Each delta is named after its branch's row in the case."""
    model = build_planning_model(problem, form)
    rows = problem.network.branch_rows[problem.sites.branch]
    by_name = pyo.TextLabeler()

    def label(component: Any) -> str:
        if component.parent_component() is model.delta:
            return f"delta_{rows[component.index()]}"
        return str(by_name(component))

    # Pyomo writes only to a path.
    with TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{suffix}"
        model.write(str(draft), io_options={"labeler": label})
        with draft.open("rb") as written:
            copyfileobj(written, file)
