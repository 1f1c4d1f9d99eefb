"""Alternative plans, as the store's tables and back."""

import math
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem
from factsplan._record.alternatives import Earlier, Entry, Found, FuturePlan, cost_of
from factsplan._record.plan import Standing
from factsplan._store.write.rows.project_rows import built_projects
from factsplan._store.write.stored_run import read_rows

Row = dict[str, object]


def alternative_rows(problem: Problem, standing: Standing, found: Found) -> dict[str, list[Row]]:
    return {
        "alternatives": [
            {
                "position": position,
                **_plan_columns(problem, standing, entry),
                "lower_bound": _finite(bound),
            }
            for position, (entry, bound) in enumerate(found.listed, 1)
        ],
        "device_counts": [
            {
                "max_devices": best.max_devices,
                **_plan_columns(problem, standing, best.entry),
                "lower_bound": _finite(best.bound),
                "proven": best.is_proven,
            }
            for best in found.counts
        ],
        "type_plans": [
            {
                "device_type": best.device_type,
                **_plan_columns(problem, standing, best.entry),
                "lower_bound": _finite(best.bound),
                "proven": best.is_proven,
            }
            for best in found.types
        ],
        "future_plans": [_future_row(problem, standing, best) for best in found.futures],
    }


def _future_row(horizon: Problem, standing: Standing, best: FuturePlan) -> Row:
    assert isinstance(horizon, Horizon)
    common, baseline = (plan and plan.in_future(horizon, best.future) for plan in standing[:2])
    assert common is not None
    # The run may have found a better plan since.
    entry = min(best.entry, Entry.of(common), key=cost_of)
    columns = _plan_columns(horizon, Standing(common, baseline), entry)
    del columns["extra_cost"]
    return columns | {
        "future": best.future,
        "lower_bound": _finite(min(best.bound, entry.total_cost)),
        "proven": best.is_proven,
        "regret": common.total_cost - entry.total_cost,
    }


def run_columns(found: Found) -> Row:
    return {
        "alternatives_finished": found.is_finished,
        "alternatives_proven": found.is_list_proven if found.listed else None,
        "unlisted_lower_bound": _finite(found.unlisted_bound) if found.listed else None,
    }


def read_earlier(run_folder: Path, problem: Problem) -> Earlier:
    tables = "alternatives", "device_counts", "type_plans", "future_plans"
    listed, counts, types, futures = (read_rows(run_folder, table) for table in tables)
    rows = problem.network.branch_rows.tolist()
    offers = [
        (None if branch is None else rows[branch], name, problem.year_of(place))
        for place, (branch, name) in enumerate(problem.investments.keys)
    ]

    def entry(row: dict[str, Any]) -> Entry:
        kinds, built_in = row["device_types"] or repeat("tcsc"), row["years"] or repeat(None)
        new = set(zip(row["branches"], kinds, built_in, strict=False))
        new |= set(zip(repeat(None), row["projects"] or (), row["project_years"] or repeat(None)))
        built = np.logical_or([offer in new for offer in offers], problem.investments.installed)
        return Entry(built, row["total_cost"], row["secure"])

    entries = [entry(row) for row in listed + counts + types if row["total_cost"] is not None]
    bounds = _bounds(futures, "future")
    by_future = [
        FuturePlan(row["future"], entry(row), bounds.get(row["future"], -math.inf), row["proven"])
        for row in futures
    ]
    return Earlier(
        entries, _bounds(counts, "max_devices"), _bounds(types, "device_type"), by_future
    )


def _bounds(rows: list[dict[str, Any]], key: str) -> dict[Any, float]:
    return {
        row[key]: math.inf if row["lower_bound"] is None else row["lower_bound"]
        for row in rows
        if row["lower_bound"] is not None or row["proven"]
    }


def _plan_columns(problem: Problem, standing: Standing, entry: Entry | None) -> Row:
    names = (
        "branches",
        "device_types",
        "years",
        "projects",
        "project_years",
        "total_cost",
        "extra_cost",
        "saving",
        "investment",
        "secure",
    )
    if entry is None:
        return dict.fromkeys(names)
    assert standing.best is not None
    sites, cost = problem.sites, entry.total_cost
    new = np.flatnonzero(entry.built & problem.investments.is_new_device).tolist()
    projects = built_projects(problem, entry.built) if len(problem.projects) else None
    has_years = isinstance(problem, Horizon) and problem.years[0] is not None
    values = (
        problem.network.branch_rows[sites.branch[new]].tolist(),
        [sites.type_names[site] for site in new],
        list(map(problem.year_of, new)) if has_years else None,
        None if projects is None else list(projects),
        list(projects.values()) if has_years and projects is not None else None,
        cost,
        cost - standing.best.total_cost,
        None if standing.baseline is None else standing.baseline.total_cost - cost,
        math.fsum(problem.investments.annual_cost[entry.built]),
        entry.is_secure,
    )
    return dict(zip(names, values, strict=True))


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
