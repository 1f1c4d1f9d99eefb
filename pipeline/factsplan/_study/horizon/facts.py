"""What `check` and the store say of each period."""

from typing import Any

from factsplan._model.horizon import once_each
from factsplan._model.problem import Problem
from factsplan._study.horizon.joining import HorizonStudy


def period_facts(study: HorizonStudy) -> list[dict[str, Any]]:
    horizon, keys = study.problem, study.spec.horizon
    last_years = (
        [None] if keys is None else [*(year - 1 for year in keys.years[1:]), keys.last_year]
    )
    peaks_mw = once_each(_peak_load_mw, (period.study.problem for period in study.periods))
    return [
        {
            "period": number,
            "year": horizon.years[period.stage],
            "future": period.future,
            "last_year": last_years[period.stage],
            "share": horizon.share_of(period),
            "weight": period.future_weight,
            "changes": list(changes),
            "peak_load_mw": peak_mw,
            "capacity_mw": float(its.problem.generators.max_mw.sum()),
            "series_rows": its.series_rows,
        }
        for number, (period, (its, changes), peak_mw) in enumerate(
            zip(horizon.periods, study.periods, peaks_mw, strict=True), 1
        )
    ]


def _peak_load_mw(problem: Problem) -> float:
    return float(
        max(level.load_mw.sum() for level in problem.levels) + problem.fixed_demand_mw.sum()
    )
