"""Copies of a study, which later edits to the user's files do not reach."""

import tomllib
from pathlib import Path

import tomli_w

from factsplan._store import layout
from factsplan._store.inputs import write_study
from factsplan._study.resolve import ResolvedStudy


def copy_study(study: ResolvedStudy, folder: Path) -> Path:
    """The case keeps its name, by which `runs.grid_case` tells one grid from another."""
    copy, case = write_study(study, folder), study.spec.grid.case
    if case.lower().startswith(("matpower:", "pglib:")):
        (folder / layout.CASE_FILE).unlink()
    else:
        case = Path(case).stem.replace(":", "_") + ".m"
        (folder / layout.CASE_FILE).replace(folder / case)
    document = tomllib.loads(copy.read_text(encoding="utf-8"))
    document["grid"]["case"] = case
    copy.write_text(tomli_w.dumps(document), encoding="utf-8")
    return copy
