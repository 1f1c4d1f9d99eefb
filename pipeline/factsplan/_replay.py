"""The study in which a stored run's plan is priced again: on every row, or in another study."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from factsplan._errors import InputError
from factsplan._grid.network import Network
from factsplan._record.status import Status
from factsplan._store import layout
from factsplan._store.write.stored_run import read_rows, read_run_row
from factsplan._study.load import load_study
from factsplan._study.resolve import ResolvedStudy, with_every_row, with_plan
from factsplan._study.schedule import REPRESENTED
from factsplan._wording import dollars

# A case that is saved by another program may have its reactances rounded to five places.
_SAME_REACTANCE = {"rel_tol": 1e-4, "abs_tol": 1e-5}
_USE_EVALUATE = "To price devices on other lines, use: factsplan evaluate STUDY --build BRANCHES"


class Replay(NamedTuple):
    study: ResolvedStudy
    # Of `runs`.
    columns: dict[str, object]


def prepare_replay(folder: Path, other: ResolvedStudy | None) -> Replay:
    run, devices = read_run_row(folder), read_rows(folder, "plan_devices")
    if run["total_cost"] is None or run["status"] == Status.RUNNING:
        raise InputError(
            f"Run {folder.name} has no plan to replay: its status is {run['status']}."
            + f" To go on with it: factsplan resume {folder.name}"
            * (run["status"] != Status.INFEASIBLE)
        )
    if other is None:
        study = _own_study(folder, run)
        rows = [device["branch"] for device in devices]
    else:
        study, lines = other, {line["branch"]: line for line in read_rows(folder, "branches")}
        rows = [_same_line(lines[own["branch"]], other, folder.name) for own in devices]
    try:
        study = with_every_row(with_plan(study, rows))
    except InputError as error:
        cause = str(error).removeprefix("--build: ")
        raise InputError(
            f"The plan of run {folder.name} does not fit {study.origin}: {cause}"
        ) from error
    columns = {"replay_of": folder.name, "predicted_saving": run["saving"]}
    return Replay(_noting_other_costs(study, run["investment"]), columns)


def _own_study(folder: Path, run: dict[str, Any]) -> ResolvedStudy:
    """It lists the outages and candidates that the run's `top` chose."""
    study = load_study(folder / layout.STUDY_FILE)
    if study.series is None:
        raise InputError(
            f"Run {folder.name} has no time series. Name a study of the same grid that has one: "
            f"factsplan replay {folder.name} --study STUDY"
        )
    kept = [note for note in run["notes"] if not note.startswith(REPRESENTED)]
    return replace(study, notes=tuple(dict.fromkeys([*kept, *study.notes])))


def _same_line(line: dict[str, Any], study: ResolvedStudy, run_id: str) -> int:
    """Its row in the study's case. Rows move when a case gains or loses a branch."""
    network = study.problem.network
    start = f"Run {run_id} has a device on {line['name']} (row {line['branch']}), but"
    if (branch := _counterpart(line, network)) is None:
        raise InputError(f"{start} {study.origin} has no such line in service. {_USE_EVALUATE}")
    reactance_pu = float(network.reactance_pu[branch])
    if not math.isclose(reactance_pu, line["reactance_pu"], **_SAME_REACTANCE):
        raise InputError(
            f"{start} that is not the same line in {study.origin}: its reactance is "
            f"{reactance_pu:g} p.u. there, and {line['reactance_pu']:g} in the run. {_USE_EVALUATE}"
        )
    return int(network.branch_rows[branch])


def _counterpart(line: dict[str, Any], network: Network) -> int | None:
    """By name if it can be. A line that is turned round, or gains a circuit, has another name."""
    if line["name"] in network.branch_names:
        return network.branch_names.index(line["name"])
    ends = network.bus_numbers[[network.from_bus, network.to_bus]].T.tolist()
    circuits = [at for at, own in enumerate(ends) if {*own} == {line["from_bus"], line["to_bus"]}]
    if len(circuits) == 1 and "#" not in line["name"] + network.branch_names[circuits[0]]:
        return circuits[0]
    return next((at for at in circuits if network.branch_rows[at] == line["branch"]), None)


def _noting_other_costs(study: ResolvedStudy, investment: float) -> ResolvedStudy:
    problem = study.problem
    here = float(problem.sites.annual_cost[problem.given_plan].sum())
    if abs(here - investment) < 0.5:
        return study
    note = (
        f"The devices are sized and priced as this study says: {dollars(here)} a year, where the "
        f"replayed run paid {dollars(investment)}."
    )
    return replace(study, notes=(*study.notes, note))
