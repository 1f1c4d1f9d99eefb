"""A run's folder, read by the process that may go on with it."""

from itertools import starmap
from pathlib import Path
from typing import Any

import pyarrow as pa

from factsplan._basics.errors import InputError
from factsplan._record.status import Status
from factsplan._store import layout
from factsplan._store.files import read_parquet
from factsplan._store.schema import format_version, schemas, since
from factsplan._store.write.rows.insight_rows import BENEFIT_TABLES
from factsplan._study.load import load_study
from factsplan._study.resolve import ResolvedStudy
from factsplan._study.variants import reference_to, with_plan

# In $/year: a run's total, and that without devices.
Costs = tuple[float | None, float | None]


def read_rows(run_folder: Path, table: str) -> list[dict[str, Any]]:
    file = layout.table_file(run_folder, table)
    try:
        parts = list(read_parquet(file, schemas()[table]))
    except (OSError, ValueError, pa.ArrowException) as error:
        raise InputError(f"{file} is damaged, or of a later release: {error}") from error
    return [row for part in parts for row in part.to_pylist(maps_as_pydicts="lossy")]


def has_rows(run_folder: Path, table: str) -> bool:
    return any(map(len, read_parquet(layout.table_file(run_folder, table), schemas()[table])))


def priced_plans(run_folder: Path) -> dict[str, float]:
    """By the first word of its table: the cost of each plan whose bus prices are stored."""
    row, costs = read_run_row(run_folder), {}
    for prefix, column in (("plan", "total_cost"), ("baseline", "cost_without_devices")):
        if has_rows(run_folder, f"{prefix}_prices"):
            costs[prefix] = row[column]
    return costs


def has_touches(run_folder: Path) -> bool:
    """Whether its prices and benefits are stored, or those of all its periods."""
    return all(
        len(priced_plans(folder)) >= 1 + (read_run_row(folder)["cost_without_devices"] is not None)
        and not _lacks_benefits(folder)
        for folder in layout.period_folders(run_folder) or [run_folder]
    )


def stores_benefits(version: int) -> bool:
    return version >= since(schemas()["device_benefits"])


def _lacks_benefits(run_folder: Path) -> bool:
    """Of a run that should have them. One of an earlier format gets them in its report."""
    return (
        stores_benefits(read_run_row(run_folder)["format_version"])
        and any(has_rows(run_folder, table) for table in ("plan_devices", "plan_projects"))
        and not _has_benefits(run_folder)
    )


def _has_benefits(run_folder: Path) -> bool:
    return any(has_rows(run_folder, table) for table in BENEFIT_TABLES)


def costs_of_benefits(run_folder: Path) -> Costs | None:
    """Of the plans that its stored benefits are for. A run that was killed may have others."""
    row = read_run_row(run_folder)
    if row["status"] == Status.RUNNING or not _has_benefits(run_folder):
        return None
    return row["total_cost"], row["cost_without_devices"]


def read_run_row(run_folder: Path) -> dict[str, Any]:
    (row,) = read_rows(run_folder, "runs")
    if row["format_version"] > format_version():
        raise InputError(f"Run {run_folder.name} is of a later release. Upgrade factsplan.")
    return row


def stored_study(run_folder: Path) -> ResolvedStudy:
    study = load_study(run_folder / layout.STUDY_FILE)
    if not read_run_row(run_folder)["evaluation"]:
        return study
    sites, projects = (read_rows(run_folder, table) for table in ("sites", "projects"))
    given = [
        (row["branch"], row["device_type"], row["given_year"]) for row in sites if row["given"]
    ]
    given += [(None, row["name"], row["given_year"]) for row in projects if row["given"]]
    return with_plan(study, list(starmap(reference_to, given)))
