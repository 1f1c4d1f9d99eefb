"""What a horizon stores of its periods, in its own tables."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from factsplan._model.horizon import Horizon
from factsplan._record.benefits import Benefit, Benefits
from factsplan._record.plan import Standing
from factsplan._store import layout
from factsplan._store.schema import Columns
from factsplan._store.write.stored_run import read_rows
from factsplan._study.horizon.facts import period_facts
from factsplan._study.horizon.joining import HorizonStudy

Row = dict[str, Any]
_RESULTS = ("investment", "operating_cost", "operating_cost_without_devices", "saving")


def period_columns(study: HorizonStudy, run_id: str) -> Columns:
    """Of `periods`, before there are results."""
    rows = period_facts(study)
    for row, period in zip(rows, study.problem.periods, strict=True):
        number = study.problem.distinct[period.distinct].number
        row |= {"period_run_id": layout.period_id(run_id, number), **dict.fromkeys(_RESULTS)}
    return {column: [row[column] for row in rows] for column in rows[0]}


def with_results(rows: Sequence[Row], horizon: Horizon, standing: Standing) -> list[Row]:
    found = []
    for row, period in zip(rows, horizon.periods, strict=True):
        best, baseline, _ = standing.in_period(horizon, period.distinct)
        before = baseline.total_cost if baseline else None
        investment = after = saving = None
        if standing.best is not None and best is not None:
            in_service = horizon.in_service(1.0 * standing.best.built, period.stage)
            investment = math.fsum(horizon.offers.annual_cost * in_service)
            after = math.fsum(best.level_costs)
            saving = None if before is None else before - after - investment
        found.append(row | dict(zip(_RESULTS, (investment, after, before, saving), strict=True)))
    return found


def area_rows(horizon: Horizon, folders: Sequence[Path]) -> list[Row]:
    """`folders` are those of the distinct periods."""
    by_period = [read_rows(folder, "area_benefits") for folder in folders]
    return [
        row | {"year": horizon.years[period.stage], "future": period.future}
        for period in horizon.periods
        for row in by_period[period.distinct]
    ]


def levelised_benefits(horizon: Horizon, standing: Standing, folders: Sequence[Path]) -> Benefits:
    """There are none until every period has its own."""
    if standing.best is None:
        return Benefits({})
    new = np.flatnonzero(standing.best.built & ~horizon.investments.installed).tolist()
    site_of_offer = {int(horizon.offer_of[site]): site for site in new}
    terms: dict[int, list[tuple[float, Row]]] = {site: [] for site in new}
    for period, plan, folder in zip(horizon.distinct, standing.best.periods, folders, strict=True):
        stored = {row["branch"]: row for row in read_rows(folder, "device_benefits")}
        stored |= {row["name"]: row for row in read_rows(folder, "project_benefits")}
        rows, keys = period.problem.network.branch_rows, period.problem.investments.keys
        for site in np.flatnonzero(plan.built & (period.offer_of >= 0)).tolist():
            branch, name = keys[site]
            if (row := stored.get(name if branch is None else rows[branch])) is None:
                return Benefits({})
            terms[site_of_offer[period.offer_of[site]]].append((period.weight, row))

    def levelised(site: int, column: str) -> float | None:
        if any(row[column] is None for _, row in terms[site]):
            return None
        return math.fsum(weight * row[column] for weight, row in terms[site])

    by_site = {
        site: Benefit(levelised(site, "alone"), levelised(site, "last_added")) for site in new
    }
    samples = [row["sample_levels"] for listed in terms.values() for _, row in listed]
    return Benefits(by_site, max(filter(None, samples), default=None))
