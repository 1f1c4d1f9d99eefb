"""A network's investment periods and scenarios, as a study's horizon and futures."""

import numpy as np
from pydantic import ValidationError

from factsplan._basics.errors import InputError
from factsplan._grid.pypsa.outlook import Outlook
from factsplan._study.spec import Change, Future, GridChange, HorizonYears, StudySpec


def with_outlook(spec: StudySpec, outlook: Outlook) -> StudySpec:
    """The study's own horizon and futures come first. Its changes keep their numbers."""
    horizon, futures, changes = spec.horizon, spec.futures, list(spec.changes)
    try:
        if outlook.periods:
            horizon = horizon or _horizon(outlook.periods)
            for year in horizon.years:
                begun = [period for period in outlook.periods if period <= year]
                grid = GridChange(period=max(begun, default=min(outlook.periods)))
                changes.append(Change(from_year=year, grid=grid))
        if outlook.scenarios:
            futures = futures or [Future(name=n, weight=w) for n, w in outlook.scenarios.items()]
            changes += [Change(futures=[f.name], grid=GridChange(scenario=f.name)) for f in futures]
    except ValidationError as error:
        raise InputError(
            "the network's periods must be years, and its periods and scenarios need weights "
            "above 0. Or give the study its own [horizon] and [[futures]]."
        ) from error
    return spec.model_copy(update={"horizon": horizon, "futures": futures, "changes": changes})


def _horizon(periods: dict[int, tuple[float, float]]) -> HorizonYears:
    """The objective's weights are the worths, so a present value is PyPSA's own objective."""
    last_years = np.nan_to_num(periods[max(periods)][1], posinf=1)
    return HorizonYears(
        years=list(periods),
        last_year=max(periods) + max(round(last_years), 1) - 1,
        worths=[worth for worth, _ in periods.values()],
    )
