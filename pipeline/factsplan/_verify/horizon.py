"""The check of a run over a horizon: each period by itself, and then how they add up."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from factsplan._basics.arrays import Floats
from factsplan._basics.wording import period_label
from factsplan._grid.matching import same_branches
from factsplan._store import layout
from factsplan._verify.check import Verdict, verify
from factsplan._verify.devices import Device
from factsplan._verify.findings import Findings, Violation
from factsplan._verify.inputs.grid import Keys
from factsplan._verify.money import check_investment, rounding
from factsplan._verify.operation import new_devices
from factsplan._verify.projects import Project
from factsplan._verify.study import StoredRun, StoredStudy


class StoredHorizon(StoredRun):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.periods: list[Keys] = self.table("periods").sort_by("period").to_pylist()
        with self._reading():
            self._read_grid(None)
            futures = self.keys.get("futures") or [{"name": None, "weight": 1}]
            total = math.fsum(future["weight"] for future in futures)
            self.weights = {future["name"]: future["weight"] / total for future in futures}
            self.worths = _worths(self.keys.get("horizon"))
        self.worth = math.fsum(self.worths.values())
        built_in = {row["branch"]: row["year"] for row in self.table("plan_devices").to_pylist()}
        # Each new device, with the year in which it enters service.
        self.schedule = [(device, built_in[device.row + 1]) for device in new_devices(self)]

        since = {row["name"]: row["year"] for row in self.table("plan_projects").to_pylist()}
        self.project_schedule = [(one, since[one.name]) for one in self.new_projects()]

    def projects_in_service(self, year: int | None) -> list[Project]:
        return [one for one, since in self.project_schedule if (since or 0) <= (year or 0)]

    def in_service(self, year: int | None) -> list[Device]:
        return [device for device, since in self.schedule if (since or 0) <= (year or 0)]


def _worths(horizon: Keys | None) -> dict[int | None, float]:
    if horizon is None:
        return {None: 1.0}
    years = horizon["years"]
    if "worths" in horizon:
        return dict(zip(years, horizon["worths"], strict=True))
    worths = dict.fromkeys(years, 0.0)
    for year in range(years[0], horizon["last_year"] + 1):
        standing_for_it = max(study_year for study_year in years if study_year <= year)
        worths[standing_for_it] += 1 / (1 + horizon["discount_rate"]) ** (year - years[0])
    return worths


def verify_horizon(
    horizon: StoredHorizon, on_step: Callable[[str], None] = lambda _: None
) -> Verdict:
    findings, verdicts = Findings(), dict[str, Verdict]()
    check_investment(horizon, findings)
    listed = [(period["year"], period["future"]) for period in horizon.periods]
    if listed != list(product(horizon.worths, horizon.weights)):
        findings.add("record", "The table periods does not list each study year in each future.")
        return Verdict(0, 0, math.nan, None, 0, findings)
    if any(
        year not in horizon.worths for _, year in [*horizon.schedule, *horizon.project_schedule]
    ):
        findings.add("device", "A device enters service in a year that is no study year.")
    amounts = []
    for period in horizon.periods:
        label, run_id = period_label(period["year"], period["future"]), period["period_run_id"]
        study = StoredStudy(horizon.folder / layout.PERIODS / Path(run_id).name)
        found = Findings()
        if run_id not in verdicts:
            verdicts[run_id] = verify(study, partial(_step_in, label, on_step))
            found.take(verdicts[run_id].findings)
        _check_devices(horizon, study, period["year"], found)
        amounts.append(_checked_amounts(horizon, period, study, verdicts[run_id], found))
        found.named = [Violation(kind, f"In {label}: {message}") for kind, message in found.named]
        findings.take(found)
    investment, operating, baseline = np.sum(amounts, axis=0).tolist()
    expected = {
        "worth": horizon.worth,
        "investment": investment,
        "total_cost": investment + operating,
    }
    expected |= {"cost_without_devices": baseline, "saving": baseline - investment - operating}
    _check_columns(horizon.run, expected, "The run's", findings)
    if (bound := horizon.run["lower_bound"]) is not None:
        total = investment + operating
        findings.within(
            "cost", lambda _: "The lower bound", bound, (-np.inf, total), rounding(total)
        )
    return Verdict(
        sum(verdict.states for verdict in verdicts.values()),
        sum(verdict.short_term_states for verdict in verdicts.values()),
        investment + operating,
        None if math.isnan(baseline) else baseline,
        sum(verdict.insecure_states for verdict in verdicts.values()),
        findings,
    )


def _step_in(label: str, on_step: Callable[[str], None], step: str) -> None:
    on_step(f"{label}, {step}")


def _check_devices(
    horizon: StoredHorizon, study: StoredStudy, year: int | None, findings: Findings
) -> None:
    """The period has what is in service by then, in the base study's sizes, wherever it can."""
    if study.new_projects() != horizon.projects_in_service(year):
        findings.add("device", "The projects in service are not those that the plan has by then.")
    row_here = same_branches(horizon.grid.case, study.grid.case)
    due = {
        (row_here.get(device.row + 1, 0) - 1, device.type_name): device
        for device in horizon.in_service(year)
    }
    used = {(device.row, device.type_name): device for device in new_devices(study)}
    for key in sorted(used.keys() | (due.keys() & study.devices.offered.keys())):
        named = f"the device on {study.grid.name_branch(key[0])}"
        if key not in due or key not in used:
            findings.add(
                "device", f"By the plan, {named} is {'not ' * (key not in due)}in service."
            )
            continue
        sizes = [
            (one.min_setting, one.max_setting, one.rating_factor) for one in (used[key], due[key])
        ]
        if used[key].kind != due[key].kind or not np.allclose(
            sizes[0], sizes[1], rtol=1e-9, atol=0
        ):
            findings.add("device", f"The size of {named} is not that of the base study.")


def _checked_amounts(
    horizon: StoredHorizon, period: Keys, study: StoredStudy, verdict: Verdict, findings: Findings
) -> Floats:
    """The period's parts of the levelised investment, operation and cost without devices."""
    share, weight = (
        horizon.worths[period["year"]] / horizon.worth,
        horizon.weights[period["future"]],
    )
    investment = math.fsum(device.annual_cost for device in horizon.in_service(period["year"]))
    investment += math.fsum(one.annual_cost for one in horizon.projects_in_service(period["year"]))
    operating = verdict.total_cost - math.fsum(one.annual_cost for one in new_devices(study))
    operating -= math.fsum(one.annual_cost for one in study.new_projects())
    baseline = math.nan if verdict.cost_without_devices is None else verdict.cost_without_devices
    expected = {
        "share": share,
        "weight": weight,
        "investment": investment,
        "operating_cost": operating,
    }
    expected |= {
        "operating_cost_without_devices": baseline,
        "saving": baseline - operating - investment,
    }
    _check_columns(period, expected, "In the table periods,", findings)
    return np.asarray(share * weight * np.array([investment, operating, baseline]))


def _check_columns(
    row: Keys, expected: Mapping[str, float], whose: str, findings: Findings
) -> None:
    """NaN stands for NULL. A saving is as exact as the costs that it lies between."""
    most_off = rounding(np.nanmax(np.abs(list(expected.values()))))
    for column, value in expected.items():
        if row[column] is not None or not math.isnan(value):
            subject = partial("{} {}".format, whose, column)
            tolerance = 1e-9 if column in ("share", "weight", "worth") else most_off
            findings.equal("cost", subject, row[column], value, tolerance)
