"""The benefits of a plan's devices, as the store's table."""

from pathlib import Path

from factsplan._model.problem import Problem
from factsplan._record.benefits import Benefits
from factsplan._record.status import Status
from factsplan._store.schema import schemas, since
from factsplan._store.write.stored_run import read_rows, read_run_row

# In $/year: a run's total, and that without devices.
Costs = tuple[float | None, float | None]


def benefit_rows(problem: Problem, benefits: Benefits) -> list[dict[str, object]]:
    return [
        {
            "branch": int(problem.network.branch_rows[problem.sites.branch[site]]),
            "device_type": problem.sites.type_names[site],
            **benefit._asdict(),
            "sample_levels": benefits.sample_levels,
        }
        for site, benefit in benefits.by_site.items()
    ]


def stores_benefits(format_version: int) -> bool:
    return format_version >= since(schemas()["device_benefits"])


def lacks_benefits(run_folder: Path) -> bool:
    """Of a run that should have them. One of an earlier format gets them in its report."""
    return (
        stores_benefits(read_run_row(run_folder)["format_version"])
        and bool(read_rows(run_folder, "plan_devices"))
        and not read_rows(run_folder, "device_benefits")
    )


def costs_of_benefits(run_folder: Path) -> Costs | None:
    """Of the plans that its stored benefits are for. A run that was killed may have others."""
    row = read_run_row(run_folder)
    if row["status"] == Status.RUNNING or not read_rows(run_folder, "device_benefits"):
        return None
    return row["total_cost"], row["cost_without_devices"]
