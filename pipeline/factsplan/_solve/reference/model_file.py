"""Writes the undecomposed model as a file that other solvers read."""

import re
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import numpy as np
import pyomo.environ as pyo

from factsplan._model.problem import Problem
from factsplan._solve.reference.device_equations import Form
from factsplan._solve.reference.planning import build_planning_model


def write_model(problem: Problem, form: Form, suffix: str, file: BinaryIO) -> None:
    """`suffix` is .lp or .mps. Each delta is named after its branch's row in the case.

    Where a branch has several sites, their number follows, and then the type's name, as far as
    the file's format allows.
    """
    model = build_planning_model(problem, form)
    sites = problem.sites
    rows = problem.network.branch_rows[sites.branch]
    is_shared = np.bincount(sites.line_of)[sites.line_of] > 1
    by_name = pyo.TextLabeler()

    def label(component: Any) -> str:
        if component.parent_component() is model.delta:
            site = component.index()
            if (project := site - len(sites)) >= 0:
                return f"project_{project + 1}_{_plain(problem.projects.names[project])}"
            if not is_shared[site]:
                return f"delta_{rows[site]}"
            number = 1 + site - sites.first_of_line[sites.line_of[site]]
            return f"delta_{rows[site]}_{number}_{_plain(sites.type_names[site])}"
        return str(by_name(component))

    # Pyomo writes only to a path.
    with TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{suffix}"
        model.write(str(draft), io_options={"labeler": label})
        with draft.open("rb") as written:
            copyfileobj(written, file)


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "_", name)
