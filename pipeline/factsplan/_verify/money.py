"""Prices the devices and every state again, and checks the stored costs against that."""

import math

import numpy as np
from numpy.typing import ArrayLike

from factsplan._basics.arrays import Floats
from factsplan._basics.wording import some
from factsplan._verify.block_check import BlockCheck
from factsplan._verify.devices import Device
from factsplan._verify.findings import Findings
from factsplan._verify.inputs.grid import Grid, Keys
from factsplan._verify.operation import new_devices
from factsplan._verify.projects import Project, check_projects
from factsplan._verify.states import States
from factsplan._verify.study import StoredRun, StoredStudy


def rounding(amount: ArrayLike) -> Floats:
    """The same sum in another order differs by less than this."""
    return np.asarray(1e-4 + 1e-10 * np.abs(amount))


def check_investment(study: StoredRun, findings: Findings) -> float:
    """Returns the annual cost of the new devices and projects."""
    grid, unused = (
        study.grid,
        {(device.row + 1, device.type_name): device for device in new_devices(study)},
    )
    devices = list(unused.values())
    for row in study.table("plan_devices").to_pylist():
        if device := unused.pop((row["branch"], row["device_type"]), None):
            _check_device(grid, device, row, findings)
        else:
            findings.add(
                "device",
                f'Row {row["branch"]} is not a candidate for the type "{row["device_type"]}", or '
                "has two new devices.",
            )

    check_projects(study.projects, study.table("plan_projects").to_pylist(), findings)
    bought: list[Device | Project] = [*devices, *study.new_projects()]
    investment = math.fsum(one.annual_cost for one in bought)
    limits = study.keys["candidates"]
    most, budget = limits.get("max_devices", math.inf), limits.get("budget", math.inf)
    findings.within("device", lambda _: "The number of new devices", len(devices), (0, most), 0)
    findings.within(
        "device", lambda _: "The investment", investment, (0, budget), rounding(investment)
    )
    return investment


def _check_device(grid: Grid, device: Device, stored: Keys, findings: Findings) -> None:
    named = f"the device on {grid.name_branch(device.row)}"
    if stored["kind"] != device.kind:
        findings.add("device", f"The kind of {named} should be {device.kind}.")
    expected = {
        "from_bus": grid.bus_numbers[grid.from_bus[device.row]],
        "to_bus": grid.bus_numbers[grid.to_bus[device.row]],
        "rating_mvar": device.rating_mvar,
        "annual_cost": device.annual_cost,
    }
    for column, value in expected.items():

        def subject(_: int, column: str = column) -> str:
            return f"The {column} of {named}"

        if stored[column] is not None or not math.isnan(value):
            kind = "cost" if column == "annual_cost" else "device"
            findings.equal(kind, subject, stored[column], value, rounding(value))


def check_operating_cost(check: BlockCheck) -> float:
    """Returns the annual cost of these states."""
    expected, rows = _cost_columns(check.states), check.states.rows("costs")
    check.count_rows(rows, np.ones(1, dtype=bool), True, lambda _: "")
    for column, values in expected.items():
        subject, due = check.subject(column, lambda _: "", 1, rows.places), values[rows.places]
        check.findings.equal("cost", subject, rows.values[column], due, rounding(due))
    return float(expected["annual_cost"].sum())


def _cost_columns(states: States) -> dict[str, Floats]:
    """By state. Only the units that an outage moves or stops are priced anew."""
    study, size, block = states.study, states.size, states.block
    units, prices, base_cost = study.units, study.keys["operation"], block.unit_cost_per_hour
    state, unit, output_mw = states.outputs
    level, runs = states.levels[state], study.running[states.cells[state], unit]
    output_mw = np.nan_to_num(output_mw)
    change_mw = (output_mw - np.nan_to_num(block.output_mw[level, unit])) * runs
    up_mw, down_mw = change_mw.clip(min=0), (-change_mw).clip(min=0)

    def summed(values: Floats) -> Floats:
        return np.bincount(state, values, size).astype(float)

    shedding = states.rows("shedding")
    shed_mw, surplus_mw, deficit_mw = (
        np.bincount(shedding.places // shedding.shape[1], np.nan_to_num(values_mw), size).astype(
            float
        )
        for values_mw in shedding.values.values()
    )
    parts = {
        "generation_cost_per_hour": base_cost.sum(axis=1)[states.levels]
        + states.operation.storage.cost_per_hour[block.levels.start + states.levels]
        + summed(units.cost_per_hour(unit, output_mw) * runs - base_cost[level, unit]),
        "redispatch_cost_per_hour": summed(
            up_mw * units.up_cost_per_mwh[unit] + down_mw * units.down_cost_per_mwh[unit]
        ),
        "shedding_cost_per_hour": prices["load_shedding_cost"] * shed_mw,
        "imbalance_cost_per_hour": prices["imbalance_cost"] * (surplus_mw + deficit_mw),
    }
    hours, per_hour = states.hours, np.sum([*parts.values()], axis=0)
    return parts | {
        "hours": hours,
        "cost_per_hour": per_hour,
        "annual_cost": hours * per_hour,
        "up_mw": summed(up_mw),
        "down_mw": summed(down_mw),
        "shed_mw": shed_mw,
        "imbalance_mw": surplus_mw + deficit_mw,
    }


def check_totals(
    study: StoredStudy, investment: float, total: float, baseline: float | None, findings: Findings
) -> None:
    run = study.run
    expected = {"investment": investment, "total_cost": total}
    if baseline is not None:
        expected |= {"cost_without_devices": baseline, "saving": baseline - total}
    elif run["saving"] is not None or len(study.table("baseline_costs")):
        findings.add("record", "The run has a baseline or a saving, but no cost_without_devices.")
    names = list(expected)
    if study.units.cut_short and total - (run["total_cost"] or 0) > rounding(total):
        findings.add(
            "record",
            f"The release that made this run understated the quadratic cost of generator "
            f"{some(row + 1 for row in study.units.cut_short)} below its Pmin. Run the study "
            "again, under another --run-id.",
        )
    findings.equal(
        "cost",
        lambda place: f"The run's {names[place]}",
        [run[name] for name in names],
        list(expected.values()),
        rounding([investment, *[abs(total) + abs(baseline or 0)] * (len(names) - 1)]),
    )
    if (bound := run["lower_bound"]) is not None:
        limits = (-math.inf, total)
        findings.within("cost", lambda _: "The run's lower_bound", bound, limits, rounding(total))
    if bound:
        gap = (total - bound) / abs(bound)
        tolerance = rounding(total) / abs(bound)
        findings.equal("cost", lambda _: "The run's gap", run["gap"], gap, tolerance)
