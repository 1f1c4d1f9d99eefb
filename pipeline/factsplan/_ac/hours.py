"""What a rank finds of an hour: its optima with the plan and without, and then its outages."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from factsplan._ac.networks import AcOptimalFlow, DcOptimalFlow
from factsplan._ac.optimal_flow import OperatingPoint
from factsplan._ac.outages import after_outages, base_state
from factsplan._ac.shortfalls import Shortfalls
from factsplan._ac.violations import changed_violations, excesses
from factsplan._basics.averages import weighted_median
from factsplan._basics.errors import SolverError
from factsplan._basics.stopping import REQUESTED
from factsplan._store.schema import schemas
from factsplan._verify.operation import Operation, new_devices
from factsplan._verify.states import States
from factsplan._verify.study import StoredStudy

TALLIES = "outage_states", "unsolved_states", "overloads", "voltage_violations"
# By table.
HourRows = dict[str, list[dict[str, Any]]]


class HourTask(NamedTuple):
    # Of the run, or of its period.
    folder: Path
    level: int


class _Side:
    """The grid with the plan, or without it."""

    def __init__(self, study: StoredStudy, *, with_devices: bool) -> None:
        self.operation = Operation(study, with_devices=with_devices)
        self.ac, self.dc = AcOptimalFlow(self.operation), DcOptimalFlow(self.operation)


class HourWorker:
    """It holds one period at a time. It answers None if it is asked to stop."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._sides: list[_Side] = []

    def __call__(self, task: HourTask, has_baseline: bool) -> HourRows | None:
        if task.folder != self._folder:
            self._sides.clear()
            study, self._folder = StoredStudy(task.folder), task.folder
            self._sides.append(_Side(study, with_devices=True))
            if has_baseline and (new_devices(study) or study.new_projects()):
                self._sides.append(_Side(study, with_devices=False))
        rows = _hour(self._sides, task.level)
        if rows and has_baseline and len(self._sides) == 1:
            rows["ac_results"].append(rows["ac_results"][0] | {"with_devices": False})
        return rows


def _hour(sides: Sequence[_Side], level: int) -> HourRows | None:
    study, results, bases, points = sides[0].operation.study, [], [], []
    for side in sides:
        base = States.of_one(side.operation, level, 0)
        results.append(result := dict.fromkeys(schemas()["ac_results"].names[1:]))
        result |= {"with_devices": side.operation.with_devices, "solved": False}
        try:
            point, dc_point = side.ac.solve(base), side.dc.solve(base)
        except SolverError as error:
            result["message"] = str(error)
            continue
        result |= _figures(base, point, dc_point)
        bases.append(base)
        points.append(point)
    rows: HourRows = {
        "ac_results": results,
        "ac_settings": [],
        "ac_violations": [],
        "ac_shortfalls": [],
    }
    if len(points) == len(sides):
        if not _check_outages(bases, points, rows):
            return None
        devices = zip(sides[0].operation.devices, points[0].settings, strict=True)
        rows["ac_settings"] = [{"branch": one.row + 1, "setting": value} for one, value in devices]
    key = {"period_run_id": study.folder.name, "load_level": study.levels.names[level]}
    return {table: [row | key for row in listed] for table, listed in rows.items()}


def _figures(base: States, point: OperatingPoint, dc_point: OperatingPoint) -> dict[str, Any]:
    # Where load is shed the price is that of shedding, which would swamp a mean.
    served_mw = (base.block.load_mw[0] - point.shed_mw).clip(min=0)
    return {
        "solved": True,
        "cost_per_hour": point.cost_per_hour,
        "dc_cost_per_hour": dc_point.cost_per_hour,
        "losses_mw": point.flow.losses_mw,
        "shed_mw": point.shed_mw.sum(),
        "price_per_mwh": weighted_median(point.price_per_mwh, served_mw),
    }


def _check_outages(
    bases: Sequence[States], points: Sequence[OperatingPoint], rows: HourRows
) -> bool:
    """It adds to `rows`, and says whether it came to the end."""
    study = bases[0].study
    shortfalls, tallies = Shortfalls(study), [Counter[str]() for _ in bases]
    for state in map(base_state, bases, points):
        shortfalls.note(state)
    for states in zip(*map(after_outages, bases, points), strict=True):
        if REQUESTED.is_set():
            return False
        found, cell = [excesses(study.grid, state) for state in states], states[0].cell
        for state, by_kind, tally in zip(states, found, tallies, strict=True):
            shortfalls.note(state)
            tally.update(outage_states=1, unsolved_states=not by_kind)
            for kind, excess in by_kind.items():
                column = "overloads" if kind == "overload" else "voltage_violations"
                tally[column] += int(excess.is_violated.sum())
        if len(found) == 2:
            where = {"contingency": study.cell_names[cell], "short_term": study.is_short_term(cell)}
            rows["ac_violations"] += [row | where for row in changed_violations(study.grid, *found)]
    for result, tally in zip(rows["ac_results"], tallies, strict=True):
        result |= {column: int(tally[column]) for column in TALLIES}
    rows["ac_shortfalls"] += shortfalls.rows()
    return True
