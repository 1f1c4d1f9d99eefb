"""Reads the files that `contingencies.file`, `grid.subsystems` and `grid.monitored` name."""

from pathlib import Path

from factsplan._basics.text import decoding
from factsplan._grid.case import Case
from factsplan._grid.listings.con_file import read_con_file
from factsplan._grid.listings.contab import read_contab
from factsplan._grid.listings.mon_file import read_mon_file
from factsplan._grid.listings.selections import Selections
from factsplan._grid.sources import is_packaged, locate_case
from factsplan._study.grid_edits import apply_edits, with_units_on
from factsplan._study.listings.monitored import monitored_series, with_monitored
from factsplan._study.listings.outages import with_outages
from factsplan._study.parse import under_key
from factsplan._study.references import References
from factsplan._study.series.levels import check_targets
from factsplan._study.series.rows import Series
from factsplan._study.spec import StudySpec


def _listing_files(spec: StudySpec) -> list[str]:
    names = (spec.contingencies.file, spec.grid.subsystems, spec.grid.monitored)
    return [name for name in names if isinstance(name, str)]


def is_change_table(name: str) -> bool:
    return is_packaged(name) or name.lower().endswith(".m")


def with_listings(
    spec: StudySpec, case: Case, folder: Path, series: Series | None
) -> tuple[StudySpec, Series | None, list[str]]:
    """With notes."""
    notes: list[str] = []
    if series is not None:
        with under_key("time_series"):
            check_targets(series, case)
    if _listing_files(spec):
        available_rows = [] if series is None else series.of_kind("generator")[1].tolist()
        spec, notes = _with_files(spec, with_units_on(case, available_rows), folder)
    if series is not None and spec.grid.monitored is not None:
        series, said = monitored_series(series, spec.grid, case)
        notes += said
    return spec, series, notes


def _with_files(spec: StudySpec, case: Case, folder: Path) -> tuple[StudySpec, list[str]]:
    grid, outages, notes = spec.grid, spec.contingencies, list[str]()
    references = References(case)
    edited = apply_edits(case, grid, references)
    selections = Selections(edited)
    if grid.subsystems is not None:
        with under_key("grid.subsystems"), decoding(grid.encoding):
            notes += selections.subsystems.read(folder / grid.subsystems)
    if isinstance(grid.monitored, str):
        with under_key("grid.monitored"), decoding(grid.encoding):
            path = folder / grid.monitored
            grid, said = with_monitored(grid, read_mon_file(path, selections), path, edited)
        notes += said
    if outages.file is not None:
        with under_key("contingencies.file"), decoding(grid.encoding):
            if is_change_table(outages.file):
                path = locate_case(outages.file, folder)
                encoding = None if is_packaged(outages.file) else grid.encoding
                listed = read_contab(path, edited, encoding)
            else:
                listed = read_con_file(path := folder / outages.file, selections)
        outages, said = with_outages(outages, listed, path, edited, references)
        notes += said
    grid = grid.model_copy(update={"subsystems": None})
    return spec.model_copy(update={"grid": grid, "contingencies": outages}), notes
