"""Finds a study by path or by the name of a bundled example, and reads it."""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._basics.given import as_in_toml, standing_in
from factsplan._basics.text import read_text
from factsplan._grid.pypsa.files import is_network
from factsplan._grid.sources import is_packaged
from factsplan._study.carried_notes import carried_notes
from factsplan._study.horizon.calendar import has_periods
from factsplan._study.horizon.reading import resolve_with_periods
from factsplan._study.parse import parse_spec
from factsplan._study.resolve import ResolvedStudy
from factsplan._study.series.files import entries
from factsplan._study.side_files import resolve_with_files
from factsplan._study.spec import Change, StudySpec

EXAMPLES = Path(__file__).parent.parent / "_examples"
_STUDY_LIMIT_BYTES = 64 * 2**20
_CASE_SUFFIXES = {".m", ".mat", ".raw"}


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def load_study(
    study: str | Path | Mapping[str, object], overrides: Mapping[str, object] | None = None
) -> ResolvedStudy:
    """The files that a dict of keys names are relative to the working folder."""
    objects: dict[str, object] = {}
    if isinstance(study, Mapping):
        path, origin, text = Path("study"), "study", ""
    else:
        path, origin = _locate(str(study)), str(study)
        text = read_text(path, limit_bytes=_STUDY_LIMIT_BYTES)
    keys = as_in_toml(study, objects) if isinstance(study, Mapping) else text
    spec = parse_spec(keys, origin, as_in_toml(overrides or {}, objects))
    named = [] if isinstance(study, Mapping) else [path.name]
    sources = spec.sources or [*named, *_files_named(spec)]
    spec = spec.model_copy(update={"name": spec.name or path.stem[:200], "sources": sources})
    with standing_in(objects):
        resolved = resolve_with_periods(spec, path.parent, origin, _load_period)
    return _with_carried_notes(resolved, text)


def _load_period(path: Path) -> ResolvedStudy:
    text = read_text(path, limit_bytes=_STUDY_LIMIT_BYTES)
    if has_periods(spec := parse_spec(text, str(path), {})):
        raise InputError(f"{path} is the study of one period, and cannot have periods itself.")
    return _with_carried_notes(resolve_with_files(spec, path.parent, str(path)), text)


def _with_carried_notes(study: ResolvedStudy, text: str) -> ResolvedStudy:
    return replace(study, notes=tuple(dict.fromkeys([*carried_notes(text), *study.notes])))


def files_read(study: str) -> list[Path]:
    """The study's file and then those that it names, in full. None for a bundled example."""
    if not Path(study).is_file():
        return []
    path = Path(study).parent.resolve() / Path(study).name
    spec = parse_spec(read_text(path, limit_bytes=_STUDY_LIMIT_BYTES), study, {})
    return [path, *(path.parent / name for name in _files_named(spec) if not is_packaged(name))]


def _files_named(spec: StudySpec) -> list[str]:
    names: list[object] = [spec.load_profile and spec.load_profile.file]
    names += [one.study for one in spec.periods]
    names += [keys.rating_factor_file for keys in spec.device_types]
    tables: list[StudySpec | Change] = [spec, *spec.changes]
    for keys in tables:
        if grid := keys.grid:
            names += [grid.case, grid.generator_costs, grid.subsystems]
            names += [name for name in (grid.monitored, grid.coordinates) if isinstance(name, str)]
        names.append(keys.contingencies and keys.contingencies.file)
        if series := keys.time_series:
            names += [series.file, *(entry.file for *_, entry in entries(series))]
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


def _locate(study: str) -> Path:
    path, examples = Path(study), example_names()
    if path.suffix.lower() in _CASE_SUFFIXES or is_packaged(study) or is_network(path):
        raise InputError(
            f"{study} is a case, not a study. Write a study for it with: factsplan init {study}"
        )
    if path.suffix.lower() in (".con", ".sub", ".mon"):
        raise InputError(
            f"{study} is not a study. Write one for it and its case with: "
            f"factsplan init CASE {study}"
        )
    try:
        if path.is_file() or (path.exists() and study not in examples):
            return path
    except OSError as error:
        raise InputError(f"{study}: {error.strerror}.") from error
    if study in examples:
        return EXAMPLES / f"{study}.toml"
    nearest = difflib.get_close_matches(study, examples, n=1)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    raise InputError(
        f"{study}: no such file or bundled example.{hint} The examples are {', '.join(examples)}."
    )
