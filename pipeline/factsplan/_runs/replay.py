"""The study in which a stored run's plan is priced again: on every row, or in another study."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from factsplan._basics.errors import InputError
from factsplan._basics.wording import dollars, some
from factsplan._grid.matching import same_branches
from factsplan._record.status import Status
from factsplan._store import layout
from factsplan._store.raw_inputs import stored_case, stored_keys
from factsplan._store.schema import make_table
from factsplan._store.write.rows.input_rows import site_rows
from factsplan._store.write.stored_run import read_rows, read_run_row
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.load import load_study
from factsplan._study.resolve import ResolvedStudy
from factsplan._study.schedule import REPRESENTED
from factsplan._study.variants import reference_to, with_every_row, with_plan

Row = dict[str, Any]

# A case that is saved by another program may have its reactances rounded to five places.
_SAME_REACTANCE = {"rel_tol": 1e-4, "abs_tol": 1e-5}
_SIZES = "min_compensation", "max_compensation", "rating_mvar", "max_angle_degrees", "rating_factor"
_USE_EVALUATE = "To price other devices, use: factsplan evaluate STUDY --build BRANCHES"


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
        study = _stored_year(folder, run)
        rows = [device["branch"] for device in devices]
    else:
        study, lines = other, {line["branch"]: line for line in read_rows(folder, "branches")}
        moved = same_branches(stored_case(folder), other.case)
        rows = [_same_line(lines[built["branch"]], moved, other, folder.name) for built in devices]
    # A study of one year has the whole plan in service.
    is_dated = study.spec.horizon is not None
    plan = [
        reference_to(row, built["device_type"], built["year"] if is_dated else None)
        for row, built in zip(rows, devices, strict=True)
    ]
    projects = read_rows(folder, "plan_projects")
    for project in projects:
        if project["name"] not in study.problem.projects.names:
            raise InputError(
                f'Run {folder.name} builds "{project["name"]}", which {study.origin} does not '
                f"offer. {_USE_EVALUATE}"
            )
        plan.append(reference_to(None, project["name"], project["year"] if is_dated else None))
    try:
        study = with_every_row(with_plan(study, plan))
    except InputError as error:
        cause = str(error).removeprefix("--build: ")
        raise InputError(
            f"The plan of run {folder.name} does not fit {study.origin}: {cause}"
        ) from error
    if other is not None:
        notes = _differences(folder, dict(zip(rows, devices, strict=True)), study)
        study = replace(
            study, notes=(*study.notes, *notes, *_other_projects(folder, projects, study))
        )
    return Replay(study, {"replay_of": folder.name, "predicted_saving": run["saving"]})


def _stored_year(folder: Path, run: Row) -> ResolvedStudy:
    """It lists the outages and candidates that the run's `top` chose."""
    study = load_study(folder / layout.STUDY_FILE)
    periods = study.distinct_studies if isinstance(study, HorizonStudy) else [study]
    if all(period.series is None for period in periods):
        raise InputError(
            f"Run {folder.name} has no time series. Name a study of the same grid that has one: "
            f"factsplan replay {folder.name} --study STUDY"
        )
    kept = [note for note in run["notes"] if REPRESENTED not in note]
    return replace(study, notes=tuple(dict.fromkeys([*kept, *study.notes])))


def _same_line(line: Row, moved: dict[int, int], study: ResolvedStudy, run_id: str) -> int:
    """Its row in the study's case. Rows move when a case gains or loses a branch."""
    network = study.problem.network
    start = f"Run {run_id} has a device on {line['name']} (row {line['branch']}), but"
    if (row := moved.get(line["branch"], 0)) not in network.branch_rows:
        raise InputError(f"{start} {study.origin} has no such line in service. {_USE_EVALUATE}")
    reactance_pu = network.reactance_pu[network.branch_rows == row].item()
    if not math.isclose(reactance_pu, line["reactance_pu"], **_SAME_REACTANCE):
        raise InputError(
            f"{start} that is not the same line in {study.origin}: its reactance is "
            f"{reactance_pu:g} p.u. there, and {line['reactance_pu']:g} in the run. {_USE_EVALUATE}"
        )
    return row


def _differences(folder: Path, devices: dict[int, Row], study: ResolvedStudy) -> Iterator[str]:
    """`devices` are the run's, by their rows in this study, whose own keys size and price them."""
    problem = study.problem
    stored = {(site["branch"], site["device_type"]): site for site in read_rows(folder, "sites")}
    sites = make_table("sites", folder.name, site_rows(problem)).to_pylist()
    names = dict(
        zip(problem.network.branch_rows.tolist(), problem.network.branch_names, strict=True)
    )
    resized, paid, cost = [], 0.0, 0.0
    for site in (site for site in sites if site["given"]):
        device = devices[site["branch"]]
        before = stored[device["branch"], device["device_type"]]
        if site["kind"] != before["kind"]:
            raise InputError(
                f'The type "{site["device_type"]}" is of the kind {before["kind"]} in run '
                f"{folder.name}, and {site['kind']} in {study.origin}. {_USE_EVALUATE}"
            )
        if not all(math.isclose(site[key] or 0, before[key] or 0, rel_tol=1e-3) for key in _SIZES):
            resized.append(names[site["branch"]])
        paid, cost = paid + before["annual_cost"], cost + site["annual_cost"]
    if resized:
        yield f"This study gives a device another size than the replayed run did: {some(resized)}."
    if abs(cost - paid) >= 0.5:
        yield (
            f"The devices are priced as this study says: {dollars(cost)} a year, where the "
            f"replayed run paid {dollars(paid)}."
        )


def _other_projects(folder: Path, projects: list[Row], study: ResolvedStudy) -> Iterator[str]:
    built = {project["name"] for project in projects}
    before, now = (
        {
            keys["name"]: keys
            for table in ("new_branches", "storage")
            for keys in grid.get(table, ())
            if keys["name"] in built
        }
        for grid in (stored_keys(folder)["grid"], study.spec.grid.model_dump(exclude_none=True))
    )
    if changed := [f'"{name}"' for name in before if before[name] != now[name]]:
        yield f"This study gives a project another size or price than the run did: {some(changed)}."
