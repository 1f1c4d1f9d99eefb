"""A study as files that need nothing else."""

import hashlib
from dataclasses import replace
from pathlib import Path

import tomli_w

from factsplan._grid.matpower_writer import format_case
from factsplan._grid.sources import is_packaged
from factsplan._store import layout
from factsplan._store.files import write_parquet
from factsplan._study.carried_notes import as_comments
from factsplan._study.resolve import ResolvedStudy

_KEYS_ONLY_IF_USED = (
    ("grid", "load_edits"),
    ("grid", "new_generators"),
    ("operation", "carbon_price"),
)


def write_study(study: ResolvedStudy, folder: Path, case_name: str = layout.CASE_FILE) -> Path:
    """Write a study that runs as it stands, beside its case unless a package has that.

    Its series, if any, goes there too, as `_study.series.rows` describes. Returns the study file.
    """
    document = study.spec.model_dump(exclude_none=True)
    # So that a study which does without them compares as equal to its runs of earlier formats.
    for table, key in _KEYS_ONLY_IF_USED:
        if not document[table][key]:
            del document[table][key]
    document["grid"]["case"] = case_name
    folder.mkdir(parents=True, exist_ok=True)
    if study.series is not None:
        del document["load_levels"]
        keys = {key: value for key, value in document["time_series"].items() if value != []}
        document["time_series"] = {"file": layout.SERIES_FILE, **keys}
        table = study.series.as_table()
        write_parquet(folder / layout.SERIES_FILE, table.schema, [table])
    if not is_packaged(case_name):
        (folder / case_name).write_text(format_case(study.case, "case"), encoding="utf-8")
    (folder / layout.STUDY_FILE).write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / layout.STUDY_FILE


def copy_study(study: ResolvedStudy, folder: Path) -> Path:
    """The case keeps its name, by which `runs.grid_case` tells one grid from another."""
    case = study.spec.grid.case
    name = case if is_packaged(case) else Path(case).stem.replace(":", "_") + ".m"
    file = write_study(study, folder, name)
    # The copy has every choice filled in, and so would not give rise to the notes on them.
    file.write_text(as_comments(study.notes) + file.read_text(encoding="utf-8"), encoding="utf-8")
    return file


def input_hash(study: ResolvedStudy) -> str:
    """The same for the same problem, whatever the study and its case are called."""
    keys = study.spec.model_dump_json(
        exclude={"name": True, "grid": {"case", "coordinates"}}, exclude_defaults=True
    )
    given = study.problem.given_plan
    plan = "" if given is None else str(given.tolist())
    grid = format_case(
        replace(study.case, notes=(), generator_names=None, circuit_ids=None, other_fuels=None),
        "case",
    )
    digest = hashlib.sha256((keys + plan + grid).encode())
    if any(edit.fuel for edit in study.spec.grid.generator_edits):
        digest.update(str(study.case.fuels).encode())
    if (series := study.series) is not None:
        digest.update(str([tuple(target) for target in series.targets]).encode())
        digest.update(series.values_mw.astype("<f8").tobytes())
        if series.timestamps is not None:
            digest.update(series.timestamps.astype("<i8").tobytes())
        if series.weights is not None:
            digest.update(series.weights.astype("<f8").tobytes())
    return digest.hexdigest()
