"""A study as files that need nothing else."""

import hashlib
from pathlib import Path

import tomli_w

from factsplan._grid.matpower_writer import format_case
from factsplan._store import layout
from factsplan._study.resolve import ResolvedStudy


def write_study(study: ResolvedStudy, folder: Path) -> Path:
    """Write a study that runs as it stands, beside its case. Returns the study file."""
    document = study.spec.model_dump(exclude_none=True)
    document["grid"]["case"] = layout.CASE_FILE
    folder.mkdir(parents=True, exist_ok=True)
    (folder / layout.CASE_FILE).write_text(format_case(study.case, "case"), encoding="utf-8")
    (folder / layout.STUDY_FILE).write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / layout.STUDY_FILE


def input_hash(study: ResolvedStudy) -> str:
    """The same for the same problem, whatever the study and its case are called."""
    keys = study.spec.model_dump_json(
        exclude={"name": True, "grid": {"case"}}, exclude_defaults=True
    )
    given = study.problem.given_plan
    plan = "" if given is None else str(given.tolist())
    return hashlib.sha256((keys + plan + format_case(study.case, "case")).encode()).hexdigest()
