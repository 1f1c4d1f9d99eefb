"""A copy of a run's study that has the margins which AC suggests, and those edits by themselves."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import tomli_w

from factsplan._basics.errors import InputError, cannot_write
from factsplan._report.files.output import check_outside_runs, make_folder
from factsplan._report.summary import Row
from factsplan._store import layout
from factsplan._store.files import renamed_into_place
from factsplan._store.raw_inputs import stored_keys
from factsplan._store.write.stored_run import read_rows

EDITS_FILE = "margins.toml"


def check_margins_folder(store: Path, folder: Path) -> None:
    check_outside_runs(store, folder)
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder} exists already. Give --margins a new or empty folder.")


def write_margins(run_folder: Path, margins: Sequence[Row], folder: Path) -> Path:
    """Gives the study's file."""
    make_folder(folder.resolve().parent)
    try:
        with renamed_into_place(folder.resolve()) as draft:
            for source in (run_folder, *layout.period_folders(run_folder)):
                _copy(source, margins, draft / source.relative_to(run_folder))
            text = _edits_text(stored_keys(run_folder)["grid"], margins)
            (draft / EDITS_FILE).write_text(text, encoding="utf-8")
    except OSError as error:
        again = "repeat the command, or choose another place."
        raise InputError(
            cannot_write(folder, error, "The AC results are stored.", again)
        ) from error
    return folder / layout.STUDY_FILE


def _copy(source: Path, margins: Sequence[Row], target: Path) -> None:
    target.mkdir(parents=True)
    for name in layout.CASE_FILE, layout.SERIES_FILE:
        if (source / name).exists():
            shutil.copyfile(source / name, target / name)
    keys = stored_keys(source)
    # A period may lack a line that another has.
    row_of = {row["name"]: row["branch"] for row in read_rows(source, "branches")}
    keys["grid"]["branch_edits"] += [
        {"branches": [row_of[name]], "margin": margin}
        for name, margin in _of_kind(margins, "branch").items()
        if name in row_of
    ]
    for interface in keys["grid"].get("interfaces", ()):
        interface["limit"] = _reduced_limit(interface, margins)
    (target / layout.STUDY_FILE).write_text(tomli_w.dumps(keys), encoding="utf-8")


def _of_kind(margins: Sequence[Row], kind: str) -> dict[str, float]:
    return {one["name"]: one["margin"] for one in margins if one["kind"] == kind}


def _reduced_limit(interface: Row, margins: Sequence[Row]) -> float:
    return float(
        interface["limit"] * (1 - _of_kind(margins, "interface").get(interface["name"], 0))
    )


def _edits_text(grid: Row, margins: Sequence[Row]) -> str:
    parts = ["# Margins for reactive power and losses. Add them to the end of a study.\n"]
    parts += [
        f"[[grid.branch_edits]]\nbranches = [{_quoted(name)}]\nmargin = {margin}\n"
        for name, margin in _of_kind(margins, "branch").items()
    ]
    parts += [
        f"# In the interface {_quoted(one['name'])}, "
        f"set: limit = {_reduced_limit(one, margins):.1f}\n"
        for one in grid.get("interfaces", ())
        if one["name"] in _of_kind(margins, "interface")
    ]
    return "\n".join(parts)


def _quoted(text: str) -> str:
    return tomli_w.dumps({"text": text}).removeprefix("text = ").rstrip("\n")
