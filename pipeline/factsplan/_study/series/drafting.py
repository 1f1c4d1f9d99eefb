"""Works out the `[time_series]` of a first study from the files alone."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from factsplan._basics.errors import InputError
from factsplan._grid.case import Case
from factsplan._study.series.files import NotAYearError, is_change_table, read_series
from factsplan._study.series.rows import LOAD_KINDS
from factsplan._study.series.targets import Targets
from factsplan._study.spec import LoadSeries, SeriesFile, TimeSeries

_HOURS = 8760


def draft_series(
    case: Case,
    loads: Sequence[str],
    availability: Sequence[str],
    ratings: Sequence[str],
    by: str | None,
) -> tuple[TimeSeries, list[str]]:
    """The keys, and a warning for each guess. Paths are from the working folder."""
    if by not in (None, *LOAD_KINDS):
        raise InputError(f'--by is "{by}". Give one of {", ".join(LOAD_KINDS)}.')
    entries, warnings = [], []
    for file in loads:
        if by is None and not is_change_table(file):
            entries.append(_likeliest(case, file))
            warnings.append(f'{file} is taken to be by = "{entries[-1].by}". Check that it is.')
        else:
            entries.append(_entry(file, by))
    keys = TimeSeries(
        loads=entries,
        availability=[SeriesFile(file=file) for file in availability],
        ratings=[SeriesFile(file=file) for file in ratings],
    )
    try:
        read_series(keys, Path(), case)
    except NotAYearError:
        keys = keys.model_copy(update={"hours": _HOURS})
        warnings.append(
            f"The rows are not one whole year. The study lets them stand for {_HOURS:,} hours."
        )
    return keys, warnings


def _entry(file: str, by: str | None) -> LoadSeries:
    return LoadSeries.model_validate({"file": file, "by": by})


def _likeliest(case: Case, file: str) -> LoadSeries:
    """Areas and buses often share numbers, so the peaks must be near the case's loads too."""
    known, misfits, faults = Targets(case), {}, []
    for by in ("area", "bus", "zone", "total"):
        try:
            series = read_series(TimeSeries(hours=_HOURS, loads=[_entry(file, by)]), Path(), case)[
                0
            ]
        except InputError as error:
            faults.append(error)
            continue
        case_mw = [known.case_value_mw(target) for target in series.targets]
        misfits[by] = float(np.abs(series.values_mw.max(axis=0) - case_mw).sum())
    if not misfits:
        raise InputError(f"Read by area: {faults[0]} For another reading, give --by.")
    return _entry(file, min(misfits, key=misfits.__getitem__))
