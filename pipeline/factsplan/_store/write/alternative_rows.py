"""Alternative plans, as the store's tables and back."""

import math
from pathlib import Path

import numpy as np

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
                "max_devices": own.max_devices,
                **_plan_columns(problem, standing, own.entry),
                "lower_bound": _finite(own.bound),
                "proven": own.is_proven,
            }
            for own in found.counts
        ],
    }


def run_columns(found: Found) -> Row:
    return {
        "alternatives_finished": found.is_finished,
        "alternatives_proven": found.is_list_proven if found.listed else None,
        "unlisted_lower_bound": _finite(found.unlisted_bound) if found.listed else None,
    }


def read_earlier(run_folder: Path, problem: Problem) -> Earlier:
    listed, counts = (read_rows(run_folder, table) for table in ("alternatives", "device_counts"))
    site_rows = problem.network.branch_rows[problem.sites.branch]
    entries = [
        Entry(
            np.isin(site_rows, row["branches"]) | problem.sites.installed,
            row["total_cost"],
            row["secure"],
        )
        for row in listed + counts
        if row["total_cost"] is not None
    ]
    bounds = {
        row["max_devices"]: math.inf if row["lower_bound"] is None else row["lower_bound"]
        for row in counts
        if row["lower_bound"] is not None or row["proven"]
    }
    return Earlier(entries, bounds)


def _plan_columns(problem: Problem, standing: Standing, entry: Entry | None) -> Row:
    names = ("branches", "total_cost", "extra_cost", "saving", "investment", "secure")
    if entry is None:
        return dict.fromkeys(names)
    assert standing.best is not None
    sites, cost = problem.sites, entry.total_cost
    values = (
        problem.network.branch_rows[sites.branch[entry.built & ~sites.installed]].tolist(),
        cost,
        cost - standing.best.total_cost,
        None if standing.baseline is None else standing.baseline.total_cost - cost,
        math.fsum(sites.annual_cost[entry.built]),
        entry.is_secure,
    )
    return dict(zip(names, values, strict=True))


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
