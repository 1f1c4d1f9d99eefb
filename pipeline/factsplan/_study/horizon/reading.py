"""Reads a study and, if it has any, the study of each of its periods."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from factsplan._basics.errors import InputError
from factsplan._grid.case import Case
from factsplan._study.horizon.calendar import Calendar, has_periods
from factsplan._study.horizon.joining import PeriodStudy, joined
from factsplan._study.horizon.merging import Merged, check_unpriced, in_words, merged
from factsplan._study.parse import under_key
from factsplan._study.pypsa.snapshots import read_grid
from factsplan._study.resolve import ResolvedStudy
from factsplan._study.series.size import MOST_VALUES
from factsplan._study.side_files import resolve_with_files
from factsplan._study.spec import Grid, StudySpec

# Loads and limits, in the levels of all periods. Rank 0 holds them, at 8 bytes each.
_MOST_VALUES = 2 * MOST_VALUES


def resolve_with_periods(
    spec: StudySpec, folder: Path, origin: str, load: Callable[[Path], ResolvedStudy]
) -> ResolvedStudy:
    """`load` reads the study of a period that is stored."""
    base = resolve_with_files(spec, folder, origin)
    # A network brings its own.
    keys = {key: getattr(base.spec, key) for key in ("horizon", "futures", "changes")}
    if not has_periods(spec := spec.model_copy(update=keys)):
        return base
    with under_key(origin):
        calendar = Calendar(spec)
    base = replace(base, spec=base.spec.model_copy(update={"changes": [], "periods": []}))
    if not spec.periods:
        return joined(base, _changed_periods(spec, calendar, base, folder))
    files = {period.study for period in spec.periods}
    _check_size(base, len(files))
    studies = {name: load(folder / name) for name in files}
    return joined(base, [PeriodStudy(studies[one.study], one.changes) for one in spec.periods])


def _changed_periods(
    spec: StudySpec, calendar: Calendar, base: ResolvedStudy, folder: Path
) -> list[PeriodStudy]:
    cases: dict[str, Case] = {}

    def case_of(grid: Grid) -> Case:
        if grid.case not in cases:
            cases[grid.case] = read_grid(StudySpec(grid=grid), folder).case
        return cases[grid.case]

    with under_key(base.origin):
        check_unpriced(spec)
        # Sizes come from the base study, whatever becomes of the branch that a new one is like.
        lines = {"new_branches": base.spec.grid.new_branches} if spec.grid.new_branches else {}
        spec = spec.model_copy(update={"grid": spec.grid.model_copy(update=lines)})
        wanted = [merged(spec, calendar.changes(*period), case_of) for period in calendar.periods]
    identities = [one.spec.model_dump_json() for one in wanted]
    _check_size(base, len(set(identities)))
    studies, periods = dict[str, ResolvedStudy](), []
    for period, one, identity in zip(calendar.periods, wanted, identities, strict=True):
        if identity not in studies:
            origin = f"{base.origin}, in {calendar.label(*period)}"
            studies[identity] = study = _resolved(one, folder, origin)
            _check_size(study, 1, sum(map(_value_count, studies.values())) - _value_count(study))
        said = [
            line for place in calendar.changes(*period) for line in in_words(spec.changes[place])
        ]
        periods.append(PeriodStudy(studies[identity], said))
    return periods


def _resolved(period: Merged, folder: Path, origin: str) -> ResolvedStudy:
    try:
        study = resolve_with_files(period.spec, folder, origin)
    except InputError as error:
        raise InputError(period.as_written(str(error))) from error
    if has_periods(study.spec):
        raise InputError(
            f"{origin}: grid.case: {study.spec.grid.case} has periods or scenarios of its own. "
            "Choose one with grid.period and grid.scenario."
        )
    return replace(study, notes=(*study.notes, *period.notes))


def _value_count(study: ResolvedStudy) -> int:
    problem = study.problem
    return len(problem.levels) * (problem.network.bus_count + 2 * len(problem.generators))


def _check_size(study: ResolvedStudy, count: int, other_values: int = 0) -> None:
    """For so many periods like this one."""
    if (values := count * _value_count(study) + other_values) > _MOST_VALUES:
        raise InputError(
            f"{study.origin}: the horizon is too large to hold. Its periods come to {values:,} "
            f"loads and limits or more, and at most {_MOST_VALUES:,} fit. Give fewer study years "
            "or futures, or set time_series.levels."
        )
