"""Moves what a study's CSV files say into its own keys, so that it needs them no longer."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from factsplan._errors import InputError
from factsplan._grid.case import ISOLATED_BUS, BusColumn, Case
from factsplan._study.cost_file import read_cost_edits
from factsplan._study.load_profile import read_levels
from factsplan._study.spec import StudySpec


@contextmanager
def under_key(origin: str, key: str) -> Iterator[None]:
    """Say which key of which study led to a faulty file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {key}: {error}") from error


def with_side_files(spec: StudySpec, case: Case, folder: Path, origin: str) -> StudySpec:
    if spec.grid.generator_costs is not None:
        with under_key(origin, "grid.generator_costs"):
            from_file = read_cost_edits(folder / spec.grid.generator_costs, case)
        # Edits keep their numbers in messages, and their costs still replace the file's.
        edits = spec.grid.generator_edits
        priced = [edit.generators for edit in edits if edit.cost is not None]
        rows = {row for own in priced if own != "all" for row in own}
        kept = [] if "all" in priced else [e for e in from_file if e.generators[0] not in rows]
        update = {"generator_edits": [*edits, *kept], "generator_costs": None}
        spec = spec.model_copy(update={"grid": spec.grid.model_copy(update=update)})
    if spec.load_profile is not None:
        with under_key(origin, "load_profile"):
            if "load_levels" in spec.model_fields_set:
                raise InputError("it makes the load levels, and so does load_levels. Remove one.")
            live = case.bus[:, BusColumn.TYPE] != ISOLATED_BUS
            load_mw = float(case.bus[live, BusColumn.PD].sum())
            levels = read_levels(spec.load_profile, folder / spec.load_profile.file, load_mw)
        spec = spec.model_copy(update={"load_levels": levels, "load_profile": None})
    return spec
