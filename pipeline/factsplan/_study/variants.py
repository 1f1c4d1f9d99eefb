"""A study, changed to price one plan or to have every row of its series."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._basics.wording import some
from factsplan._study.devices.choices import spec_with_plan
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References, plain_name
from factsplan._study.resolve import ResolvedStudy, edited_grid, with_keys
from factsplan._study.schedule import REPRESENTED

_WITH_YEAR = re.compile(r"(.*)@\s*([0-9]{1,9})\s*", re.DOTALL)


def with_plan(study: ResolvedStudy, references: Sequence[int | str]) -> ResolvedStudy:
    """The study of one given plan, such as ["14-16:valve@2035", "north link"]. No limit applies."""
    years = study.problem.years if isinstance(study, HorizonStudy) else ()
    devices, stages = [], []
    for reference in references:
        dated = _WITH_YEAR.fullmatch(str(reference)) if years else None
        if dated and int(dated[2]) not in years:
            hint = f"They are {some(years)}." if years[0] else "The study has no [horizon]."
            raise StudyKeyError("--build", f'in "{reference}", {dated[2]} is no study year. {hint}')
        devices.append(dated[1].strip() if dated else reference)
        stages.append(years.index(int(dated[2])) if dated else 0)
    base = study.base if isinstance(study, HorizonStudy) else study
    projects = {plain_name(name): name for name in base.problem.projects.names}
    given: dict[tuple[int | None, str], int] = {}
    on_branches, their_stages = [], []
    for reference, stage in zip(devices, stages, strict=True):
        if (name := projects.get(plain_name(str(reference)))) is None:
            _refuse_certain(base, str(reference))
            on_branches.append(reference)
            their_stages.append(stage)
        elif (None, name) in given:
            raise StudyKeyError("--build", f'"{name}" is listed twice. Remove one.')
        else:
            given[None, name] = stage
    grid = edited_grid(base.spec, base.case, base.series)
    spec, sites = spec_with_plan(base.spec, grid, on_branches)
    given |= zip(sites, their_stages, strict=True)
    base = with_keys(base, spec)
    if isinstance(study, HorizonStudy):
        return study.changed(base).giving(given)
    is_given = np.array([key in given for key in base.problem.investments.keys], dtype=bool)
    return replace(base, problem=replace(base.problem, given_plan=is_given))


def _refuse_certain(study: ResolvedStudy, reference: str) -> None:
    if plain_name(reference) in map(plain_name, study.problem.storage.names) and not References(
        study.case
    ).could_name_a_branch(reference):
        raise StudyKeyError(
            "--build", f'"{reference}" has no price, so it is there already. Remove it.'
        )


def reference_to(branch: int | None, name: str, year: int | None) -> str:
    """As `with_plan` takes it: a row of the case and a type of device, or None and a project."""
    return (name if branch is None else f"{branch}:{name}") + f"@{year}" * (year is not None)


def with_every_row(study: ResolvedStudy) -> ResolvedStudy:
    """The study with a level for each row of its series. Its costs, sites and plan are kept."""
    notes = tuple(note for note in study.notes if REPRESENTED not in note)
    if isinstance(study, HorizonStudy):
        return replace(study, notes=notes).changed(change=with_every_row)
    keys = study.spec.time_series
    if keys is None or not study.levels_represent_rows:
        return study
    keys = keys.model_copy(update={"levels": None, "representatives": None})
    spec = study.spec.model_copy(update={"time_series": keys})
    changed = with_keys(replace(study, notes=notes), spec)
    return replace(changed, problem=replace(changed.problem, given_plan=study.problem.given_plan))
