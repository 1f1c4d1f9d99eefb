"""Moves what a study's other files say into its own keys, so that it needs them no longer."""

from dataclasses import replace
from pathlib import Path

from factsplan._errors import InputError
from factsplan._grid.case import ISOLATED_BUS, BusColumn, Case
from factsplan._grid.sources import read_case
from factsplan._study.cost_file import read_cost_edits
from factsplan._study.grid_edits import apply_edits
from factsplan._study.load_profile import read_levels
from factsplan._study.parse import under_key
from factsplan._study.references import References
from factsplan._study.resolve import ResolvedStudy, resolve
from factsplan._study.series.files import read_series
from factsplan._study.spec import StudySpec, TimeSeries
from factsplan._text import garbled_note

# A stored or submitted study has its case beside it in UTF-8, and no cost table.
_SPENT_GRID_KEYS = dict.fromkeys(("encoding", "generator_costs", "generator_costs_encoding"))


def resolve_with_files(spec: StudySpec, folder: Path, origin: str) -> ResolvedStudy:
    grid = spec.grid
    names = [spec.name or "", *(own.name or "" for own in spec.contingencies.outages)]
    notes = garbled_note([*names, *(level.name for level in spec.load_levels)], "the study", None)
    with under_key(f"{origin}: grid.case"):
        case = read_case(grid.case, folder, grid.encoding, keep_faults=True)
    if grid.generator_costs is not None:
        with under_key(f"{origin}: grid.generator_costs"):
            from_file = read_cost_edits(folder / grid.generator_costs, case, grid)
        # The study's own edits keep their numbers in messages.
        grid = grid.model_copy(update={"generator_edits": [*grid.generator_edits, *from_file]})
    spec = spec.model_copy(update={"grid": grid.model_copy(update=_SPENT_GRID_KEYS)})
    series = None
    if (keys := spec.time_series) is not None:
        with under_key(origin):
            if rivals := sorted({"load_levels", "load_profile"} & spec.model_fields_set):
                raise InputError(
                    f"time_series: it makes the load levels, and so does {rivals[0]}. Remove one."
                )
            edited = apply_edits(case, spec.grid, References(case))
            series, hours, series_notes = read_series(keys, folder, edited)
        keys = TimeSeries(hours=hours, levels=keys.levels, representatives=keys.representatives)
        spec = spec.model_copy(update={"time_series": keys})
        notes += series_notes
    if (profile := spec.load_profile) is not None:
        with under_key(f"{origin}: load_profile"):
            if "load_levels" in spec.model_fields_set:
                raise InputError("it makes the load levels, and so does load_levels. Remove one.")
            levels, profile_notes = read_levels(profile, folder / profile.file, _load_mw(case))
        spec = spec.model_copy(update={"load_levels": levels, "load_profile": None})
        notes += profile_notes
    resolved = resolve(spec, case, origin, series)
    return replace(resolved, notes=(*resolved.notes, *notes))


def _load_mw(case: Case) -> float:
    return float(case.bus[case.bus[:, BusColumn.TYPE] != ISOLATED_BUS, BusColumn.PD].sum())
