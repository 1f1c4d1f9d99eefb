"""A study as files that need nothing else."""

import hashlib
from dataclasses import replace
from pathlib import Path

import tomli_w

from factsplan._grid.matpower_writer import format_case
from factsplan._grid.sources import is_packaged
from factsplan._model.horizon import once_each
from factsplan._store import layout
from factsplan._store.files import write_parquet
from factsplan._study.carried_notes import as_comments
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.resolve import ResolvedStudy

# So that a study which does without them compares as equal to its runs of earlier formats.
_KEYS_ONLY_IF_USED = (
    *(("grid", "load_edits"), ("grid", "new_generators"), ("operation", "carbon_price")),
    *(("grid", "new_branches"), ("grid", "storage")),
    *(("", "futures"), ("", "changes"), ("", "periods")),
)


def write_study(study: ResolvedStudy, folder: Path, run_id: str) -> None:
    """Write a run's study, which runs as it stands, with its case and any series.

    `_study.series.rows` describes the series' file.
    """
    for number, period in _periods(study).items():
        period_id = layout.period_id(run_id, number)
        write_study(period, folder / layout.PERIODS / period_id, period_id)
    _write(study, folder, layout.CASE_FILE, run_id)


def _periods(study: ResolvedStudy) -> dict[int, ResolvedStudy]:
    """The distinct ones, by their numbers."""
    if not isinstance(study, HorizonStudy):
        return {}
    numbers = [period.number for period in study.problem.distinct]
    return dict(zip(numbers, study.distinct_studies, strict=True))


def _write(study: ResolvedStudy, folder: Path, case_name: str, run_id: str) -> Path:
    document = study.spec.model_dump(exclude_none=True)
    # Periods that are the same name one file, and so are known to be the same.
    first = {id(period): number for number, period in reversed(_periods(study).items())}
    for period, changes in study.periods if isinstance(study, HorizonStudy) else ():
        file = f"{layout.PERIODS}/{layout.period_id(run_id, first[id(period)])}/{layout.STUDY_FILE}"
        document["periods"].append({"study": file, "changes": list(changes)})
    for table, key in _KEYS_ONLY_IF_USED:
        if not (keys := document.get(table, document))[key]:
            del keys[key]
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
    for number, period in _periods(study).items():
        copy_study(period, folder / layout.PERIODS / layout.period_id("", number))
    file = _write(study, folder, name, "")
    # The copy has every choice filled in, and so would not give rise to the notes on them.
    file.write_text(as_comments(study.notes) + file.read_text(encoding="utf-8"), encoding="utf-8")
    return file


def input_hash(study: ResolvedStudy) -> str:
    """The same for the same problem, whatever the study and its case are called."""
    keys = study.spec.model_dump_json(
        exclude={"name": True, "sources": True, "grid": {"case", "coordinates"}},
        exclude_defaults=True,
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
    if isinstance(study, HorizonStudy):
        digest.update(str(once_each(input_hash, (one.study for one in study.periods))).encode())
    return digest.hexdigest()
