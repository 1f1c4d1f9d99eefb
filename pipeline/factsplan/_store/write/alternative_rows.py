"""Alternative plans, as the store's tables and back."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from factsplan._basics.arrays import Bools
from factsplan._model.problem import Problem
from factsplan._record.alternatives import Earlier, Entry, Found
from factsplan._record.plan import Standing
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
    }


def run_columns(found: Found) -> Row:
    return {
        "alternatives_finished": found.is_finished,
        "alternatives_proven": found.is_list_proven if found.listed else None,
        "unlisted_lower_bound": _finite(found.unlisted_bound) if found.listed else None,
    }


def read_earlier(run_folder: Path, problem: Problem) -> Earlier:
    tables = "alternatives", "device_counts", "type_plans"
    listed, counts, types = (read_rows(run_folder, table) for table in tables)
    site_rows = problem.network.branch_rows[problem.sites.branch].tolist()
    sites = list(zip(site_rows, problem.sites.type_names, strict=True))

    def built(branches: list[int], types: list[str] | None) -> Bools:
        new = set(zip(branches, types or ["tcsc"] * len(branches), strict=True))
        return np.logical_or([site in new for site in sites], problem.sites.installed)

    entries = [
        Entry(built(row["branches"], row["device_types"]), row["total_cost"], row["secure"])
        for row in listed + counts + types
        if row["total_cost"] is not None
    ]
    return Earlier(entries, _bounds(counts, "max_devices"), _bounds(types, "device_type"))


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
    new = np.flatnonzero(entry.built & ~sites.installed).tolist()
    values = (
        problem.network.branch_rows[sites.branch[new]].tolist(),
        [sites.type_names[site] for site in new],
        cost,
        cost - standing.best.total_cost,
        None if standing.baseline is None else standing.baseline.total_cost - cost,
        math.fsum(sites.annual_cost[entry.built]),
        entry.is_secure,
    )
    return dict(zip(names, values, strict=True))


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
