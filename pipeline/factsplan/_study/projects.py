"""A study's storage, and the new lines and storage that it offers."""

import numpy as np

from factsplan._model.investments import NO_PROJECTS, RESERVED_TYPE_NAMES, Projects
from factsplan._model.storage import NO_STORAGE, Storage
from factsplan._study.devices.offers import annuity_factor
from factsplan._study.grid_edits import EditedGrid
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import check_new_name, plain_name
from factsplan._study.series.cycles import row_hours
from factsplan._study.series.rows import Series
from factsplan._study.spec import NewBranch, StorageUnit, StudySpec


def build_storage(spec: StudySpec, grid: EditedGrid, series: Series | None) -> Storage:
    if not (units := spec.grid.storage):
        return NO_STORAGE
    numbers = grid.network.bus_numbers.tolist()
    taken = {plain_name(name) for name in grid.references.branch_names}
    for number, keys in enumerate(units, 1):
        key, name = f"grid.storage[{number}]", f'"{keys.name}"'
        if keys.is_project:
            check_new_name(keys.name, taken, key)
            if grid.references.could_name_a_branch(keys.name):
                raise StudyKeyError(
                    f"{key}.name", f"in a plan, {name} would read as a branch. Rename it."
                )
        if keys.name in (other.name for other in units[: number - 1]):
            raise StudyKeyError(f"{key}.name", f"{name} names another storage unit too. Rename it.")
        if keys.bus not in numbers:
            raise StudyKeyError(
                f"{key}.bus",
                f"{name} is at bus {keys.bus}, which the case does not have in service.",
            )
        if missing := [size for size in ("power_mw", "energy_mwh") if not getattr(keys, size)]:
            raise StudyKeyError(
                key, f"{name} has no size. Give it {' and '.join(missing)} above 0."
            )
        if series is None:
            raise StudyKeyError(
                key,
                f"{name} needs hours that follow one another, and load levels do not. Give the "
                "study a [time_series].",
            )
    assert series is not None and spec.time_series is not None
    return Storage(
        names=tuple(keys.name for keys in units),
        bus=np.array([numbers.index(keys.bus) for keys in units]),
        power_mw=np.array([keys.power_mw for keys in units], float),
        charge_mw=np.array(
            [keys.power_mw if keys.charge_mw is None else keys.charge_mw for keys in units], float
        ),
        energy_mwh=np.array([keys.energy_mwh for keys in units], float),
        efficiency=np.array([keys.efficiency for keys in units], float),
        discharge_cost_per_mwh=np.array([keys.discharge_cost or 0 for keys in units], float),
        row_hours=row_hours(spec.time_series, series),
    )


def build_projects(spec: StudySpec, grid: EditedGrid) -> Projects:
    found = []
    for table in "new_branches", "storage":
        for place, keys in enumerate(getattr(spec.grid, table)):
            cost = _annual_cost(keys, spec, f"grid.{table}[{place + 1}]")
            if cost is not None and table == "storage":
                found.append((keys.name, -1, place, cost))
            elif cost is not None:
                found.append((keys.name, grid.network.branch_names.index(keys.name), -1, cost))
    if not found:
        return NO_PROJECTS
    for number, device_type in enumerate(spec.device_types, 1):
        if device_type.name in RESERVED_TYPE_NAMES:
            raise StudyKeyError(
                f"device_types[{number}].name",
                f'beside projects, "{device_type.name}" names a plan of those alone. Rename it.',
            )
    names, branches, units, costs = zip(*found, strict=True)
    return Projects(names, np.array(branches), np.array(units), np.array(costs, dtype=float))


def _annual_cost(keys: NewBranch | StorageUnit, spec: StudySpec, key: str) -> float | None:
    if keys.annual_cost is not None and keys.capital_cost is not None:
        raise StudyKeyError(
            key, f'"{keys.name}" has both capital_cost and annual_cost. Remove one.'
        )
    if keys.capital_cost is not None:
        years = keys.lifetime_years or spec.device.lifetime_years
        return keys.capital_cost * annuity_factor(spec.device.interest_rate, years) + (
            keys.upkeep or 0
        )
    if (keys.lifetime_years, keys.upkeep) != (None, None):
        raise StudyKeyError(
            key,
            f'"{keys.name}" has a lifetime_years or upkeep, which go with a capital_cost. Give '
            "that, or remove them.",
        )
    return keys.annual_cost
