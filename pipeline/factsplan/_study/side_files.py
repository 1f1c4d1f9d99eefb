"""Moves what a study's other files say into its own keys, so that it needs them no longer."""

from dataclasses import replace
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._basics.text import garbled_note
from factsplan._grid.case import ISOLATED_BUS, BusColumn, Case
from factsplan._study.grid_edits import apply_edits
from factsplan._study.interfaces.from_case import with_case_interfaces
from factsplan._study.listings.files import with_listings
from factsplan._study.load_profile import read_levels
from factsplan._study.new_branches import with_new_branches
from factsplan._study.parse import under_key
from factsplan._study.pypsa.snapshots import read_grid
from factsplan._study.references import References
from factsplan._study.resolve import ResolvedStudy, resolve
from factsplan._study.series.factors import factor_files, with_factors, with_factors_stored
from factsplan._study.series.files import read_series
from factsplan._study.spec import GeneratorEdit, Grid, StudySpec, TimeSeries
from factsplan._study.tables.coordinates import with_coordinates
from factsplan._study.units.cost_file import read_cost_table
from factsplan._study.units.new_generators import costs_and_emissions, following, with_new_rows

# A stored or submitted study has its case beside it in UTF-8, and no cost table.
_SPENT_GRID_KEYS = dict.fromkeys(
    (
        "encoding",
        "generator_costs",
        "generator_costs_encoding",
        "generator_costs_sheet",
        "coordinates_sheet",
    )
)


def resolve_with_files(spec: StudySpec, folder: Path, origin: str) -> ResolvedStudy:
    names = [spec.name or "", *(outage.name or "" for outage in spec.contingencies.outages)]
    notes = garbled_note([*names, *(level.name for level in spec.load_levels)], "the study", None)
    with under_key(f"{origin}: grid.case"):
        spec, case, series, network_notes = read_grid(spec, folder)
    with under_key(origin):
        case, grid = with_new_branches(case, spec.grid)
        spec, factors = spec.model_copy(update={"grid": grid}), factor_files(spec)
    with under_key(f"{origin}: grid.coordinates"):
        grid, place_notes = with_coordinates(spec.grid, folder, case)
    notes += [*network_notes, *place_notes]
    with under_key(f"{origin}: grid.case_interfaces"):
        grid, case, interface_notes = with_case_interfaces(grid, case)
    notes += interface_notes
    with under_key(origin):
        case = with_new_rows(case, grid.new_generators)
    underlying = costs_and_emissions(case, grid.new_generators)
    if grid.generator_costs is not None:
        with under_key(f"{origin}: grid.generator_costs"):
            from_file, case = read_cost_table(folder / grid.generator_costs, case, grid)
        underlying += from_file
    with under_key(origin):
        spec = spec.model_copy(update={"grid": _with_edits(grid, underlying, case)})
    if series is None and (keys := spec.time_series) is not None:
        with under_key(origin):
            if rivals := sorted({"load_levels", "load_profile"} & spec.model_fields_set):
                raise InputError(
                    f"time_series: it makes the load levels, and so does {rivals[0]}. Remove one."
                )
            edited = apply_edits(
                case, grid.model_copy(update={"monitored": None}), References(case)
            )
            series, hours, series_notes = read_series(keys, folder, edited, factors)
        factors = factors if keys.file else []
        kept = keys.model_dump(include={"levels", "representatives", "cycle_hours", "row_hours"})
        keys = TimeSeries(hours=hours, **kept)
        spec = spec.model_copy(update={"time_series": keys})
        notes += series_notes
    if series is not None:
        with under_key(origin):
            series, spec = with_factors(series, factors, folder, case), with_factors_stored(spec)
    if (profile := spec.load_profile) is not None:
        with under_key(f"{origin}: load_profile"):
            if "load_levels" in spec.model_fields_set:
                raise InputError("it makes the load levels, and so does load_levels. Remove one.")
            levels, profile_notes = read_levels(profile, folder / profile.file, _load_mw(case))
        spec = spec.model_copy(update={"load_levels": levels, "load_profile": None})
        notes += profile_notes
    with under_key(origin):
        spec, series = following(spec, case, series)
        spec, series, listing_notes = with_listings(spec, case, folder, series)
    notes += listing_notes
    spent: dict[str, object] = _SPENT_GRID_KEYS | {"new_generators": []}
    spec = spec.model_copy(update={"grid": spec.grid.model_copy(update=spent)})
    resolved = resolve(spec, case, origin, series)
    return replace(resolved, notes=(*resolved.notes, *notes))


def _with_edits(grid: Grid, underlying: list[GeneratorEdit], case: Case) -> Grid:
    """They go first only where the order matters, since a stored run is known by its keys."""
    # Any message about the study's edits has their numbers as it wrote them.
    References(case).edited_units(grid.generator_edits)
    edits = [*grid.generator_edits, *underlying]
    factors = [(edit.capacity_scale, edit.cost_scale, edit.co2) for edit in edits]
    if grid.new_generators or set(factors) != {(None, None, None)}:
        edits = [*underlying, *grid.generator_edits]
    return grid.model_copy(update={"generator_edits": edits})


def _load_mw(case: Case) -> float:
    return float(case.bus[case.bus[:, BusColumn.TYPE] != ISOLATED_BUS, BusColumn.PD].sum())
