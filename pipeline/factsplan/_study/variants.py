"""A study, changed to price one plan or to have every row of its series."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from factsplan._basics.wording import some
from factsplan._study.devices.choices import spec_with_plan
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.parse import StudyKeyError
from factsplan._study.resolve import ResolvedStudy, edited_grid, with_keys
from factsplan._study.schedule import REPRESENTED

_WITH_YEAR = re.compile(r"(.*)@\s*([0-9]{1,9})\s*", re.DOTALL)


def with_plan(study: ResolvedStudy, references: Sequence[int | str]) -> ResolvedStudy:
    """The study of one given plan, such as ["14-16:valve@2035", 7]. No limit on devices applies."""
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
    spec, given = spec_with_plan(base.spec, edited_grid(base.spec, base.case, base.series), devices)
    base = with_keys(base, spec)
    if isinstance(study, HorizonStudy):
        return study.changed(base).giving(dict(zip(given, stages, strict=True)))
    sites = base.problem.sites
    is_given = [site in given for site in zip(sites.branch.tolist(), sites.type_names, strict=True)]
    return replace(base, problem=replace(base.problem, given_plan=np.array(is_given, dtype=bool)))


def reference_to(branch: int, device_type: str, year: int | None) -> str:
    """As `with_plan` takes it. The branch is a row of the case."""
    return f"{branch}:{device_type}" + f"@{year}" * (year is not None)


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
