"""A study with a stored run's representative rows, outages and candidates, to compare with it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyarrow as pa

from factsplan._basics.arrays import Bools
from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted, some
from factsplan._grid.matching import same_branches, same_generators
from factsplan._grid.network import generator_labels
from factsplan._model.problem import Problem
from factsplan._record.options import LIKE_TAG
from factsplan._store import layout
from factsplan._store.raw_inputs import stored_case, stored_keys, stored_series
from factsplan._store.write.stored_run import read_rows, read_run_row
from factsplan._study.horizon.joining import HorizonStudy
from factsplan._study.references import References
from factsplan._study.resolve import ResolvedStudy, resolve
from factsplan._study.schedule import REPRESENTED
from factsplan._study.spec import BranchList, Contingencies, JointOutage, TimeSeries
from factsplan._study.variants import reference_to, with_plan

_TAKEN_KEY = re.compile(
    r"contingencies.*|time_series\.(levels|hours|representatives)|candidates\.top"
    r"|(candidates|device_types\[\d+\])\.branches.*"
)
# Rows of the study's case: branches, and units.
_Elements = tuple[tuple[int, ...], tuple[int, ...]]


def made_like(study: ResolvedStudy, folder: Path) -> ResolvedStudy:
    """Its notes say what was taken of the run in this folder, and what was not."""
    if isinstance(study, HorizonStudy):
        return _horizon_like(study, folder)
    taking = _Taking(study, _period_like(folder, None, None))
    changes = {"time_series": taking.time_series(), "contingencies": taking.contingencies()}
    if layout.period_folders(folder):
        notes, taking = taking.notes, _Taking(study, folder)
        taking.notes = notes
    return _with_taken(study, changes | taking.candidates(), taking.notes, folder)


def _horizon_like(study: HorizonStudy, folder: Path) -> HorizonStudy:
    """Each period is like the run's own of that year and future, or else the nearest."""
    horizon, first = study.problem, dict[ResolvedStudy, Path]()
    for period, (its_study, _) in zip(horizon.periods, study.periods, strict=True):
        first.setdefault(
            its_study, _period_like(folder, horizon.years[period.stage], period.future)
        )

    def period_like(period: ResolvedStudy) -> ResolvedStudy:
        its = _Taking(period, first[period], folder.name)
        changes = {"time_series": its.time_series(), "contingencies": its.contingencies()}
        return _with_taken(period, changes, its.notes, folder)

    taking = _Taking(study.base, folder)
    changed = study.changed(_with_taken(study.base, taking.candidates(), [], folder), period_like)
    changed = replace(changed, notes=tuple(dict.fromkeys([*changed.notes, *taking.notes])))
    if horizon.given_plan is None:
        return changed
    return cast(HorizonStudy, with_plan(changed, _given_devices(horizon, horizon.given_plan)))


def _period_like(folder: Path, year: int | None, future: str | None) -> Path:
    """A run of one year stands for every period."""
    if not (periods := read_rows(folder, "periods")):
        return folder
    nearest = min(
        periods, key=lambda row: (abs((row["year"] or 0) - (year or 0)), row["future"] != future)
    )
    return folder / layout.PERIODS / str(nearest["period_run_id"])


def _given_devices(problem: Problem, given: Bools) -> list[str]:
    rows = problem.network.branch_rows.tolist()
    return [
        reference_to(None if branch is None else rows[branch], name, problem.year_of(place))
        for place, (branch, name) in enumerate(problem.investments.keys)
        if given[place]
    ]


def _with_taken(
    study: ResolvedStudy, keys: Mapping[str, Any], notes: Sequence[str], folder: Path
) -> ResolvedStudy:
    try:
        changed = resolve(
            study.spec.model_copy(update=keys), study.case, study.origin, study.series
        )
        if (given := study.problem.given_plan) is not None:
            changed = with_plan(changed, _given_devices(study.problem, given))
    except InputError as error:
        raise InputError(f"--like: run {folder.name} does not fit {error}") from error
    # What the study's keys gave rise to is said anew. What reading its files did still holds.
    outdated = resolve(study.spec, study.case, study.origin, study.series).notes
    read = [note for note in study.notes if note not in outdated]
    return replace(changed, notes=tuple(dict.fromkeys([*changed.notes, *read, *notes])))


def like_tags(tags: Mapping[str, str], folder: Path) -> dict[str, str]:
    if tags.get(LIKE_TAG, folder.name) != folder.name:
        raise InputError(f'--tag cannot set "{LIKE_TAG}": --like sets it.')
    return {**tags, LIKE_TAG: folder.name}


def check_not_taken(varied_keys: Iterable[str]) -> None:
    for key in varied_keys:
        if _TAKEN_KEY.fullmatch("".join(key.lower().split())):
            raise InputError(f"--set cannot vary {key}, which --like takes from its run. Drop one.")


class _Taking:
    """The run's choices as keys of the study, whose case may have other rows."""

    def __init__(self, study: ResolvedStudy, folder: Path, run_id: str | None = None) -> None:
        self._study, self._folder, self._run = study, folder, f"run {run_id or folder.name}"
        self._keys, self._case = stored_keys(folder), stored_case(folder)
        network = study.problem.network
        self._names = dict(zip(network.branch_rows.tolist(), network.branch_names, strict=True))
        self._lines = {line["branch"]: line for line in read_rows(folder, "branches")}
        # By row of the run's case, for what is in service in both.
        self._branch_row = _among(same_branches(self._case, study.case), self._lines, self._names)
        units = [unit["generator"] for unit in read_rows(folder, "generators")]
        self._unit_row = _among(
            same_generators(self._case, study.case), units, study.problem.generators.rows.tolist()
        )
        if 2 * len(self._branch_row) < len(self._lines):
            raise InputError(
                f"--like: {study.origin} has only {len(self._branch_row):,} of the "
                f"{len(self._lines):,} branches of {self._run}. Name a run of the same grid."
            )
        self.notes = [
            f"Like {self._run}: its outages, with their probabilities, and its candidates take the "
            "place of the study's."
        ]
        matched = set(self._branch_row.values())
        new = [name for row, name in self._names.items() if row not in matched]
        labels, matched = generator_labels(study.case), set(self._unit_row.values())
        new += [labels[row - 1] for row in study.problem.generators.rows if row not in matched]
        if new:
            self.notes.append(f"Not in {self._run}, and so no outage or candidate: {some(new)}.")

    def time_series(self) -> TimeSeries | None:
        keys, series = self._study.spec.time_series, self._study.series
        row_count, taken = read_run_row(self._folder)["series_rows"], self._keys.get("time_series")
        if keys is None or series is None or taken is None or row_count != len(series):
            self._keep_levels(row_count)
            return keys
        chosen = taken.get("representatives")
        if chosen:
            self.notes.append(f"{REPRESENTED}, and they are the rows and weights of {self._run}.")
        if keys.hours != taken["hours"]:
            self.notes.append(
                f"The series stands for {taken['hours']:,g} hours, as in {self._run}."
            )
        stored, mine = stored_series(self._folder), series.as_table()
        for column, what in (("timestamp", "dates"), ("weight", "weights")):
            if _column(stored, column) != _column(mine, column):
                self.notes.append(
                    f"The series has other {what} than that of {self._run}, and keeps them. Rows "
                    "are matched by their numbers."
                )
        levels = len(chosen) if chosen else None
        update = {"hours": taken["hours"], "levels": levels, "representatives": chosen}
        return keys.model_copy(update=update)

    def _keep_levels(self, row_count: int | None) -> None:
        study = self._study
        if study.series is not None and self._keys.get("time_series", {}).get("representatives"):
            raise InputError(
                f"--like: the representative rows of {self._run} stand for a series of "
                f"{row_count:,} rows, and {study.origin} has {len(study.series):,}. Give it the "
                "same hours, or leave --like out."
            )
        stored = [
            (row["load_level"], row["hours"]) for row in read_rows(self._folder, "load_levels")
        ]
        levels = [(level.name, level.hours) for level in study.problem.levels]
        if study.series is not None or row_count is not None or stored != levels:
            self.notes.append(
                f"Not taken from {self._run}: its {counted(len(stored), 'load level')}, as the "
                "study's loads are given for other hours. So the costs are not comparable."
            )

    def contingencies(self) -> Contingencies:
        probability = self._keys["contingencies"]["probability"]
        labels = generator_labels(self._case)
        taken: dict[tuple[frozenset[int], ...], tuple[_Elements, str | None, float]] = {}
        lost, lessened = [], []
        for outage in read_rows(self._folder, "contingencies"):
            name, branches, units = outage["contingency"], outage["branches"], outage["generators"]
            rows = _rows(branches, self._branch_row), _rows(units, self._unit_row)
            if not any(rows):
                lost.append(name)
                continue
            if sum(map(len, rows)) < len(branches) + len(units):
                lessened.append(name)
            parts = [self._lines[row]["name"] for row in branches] + [labels[r - 1] for r in units]
            # A name that only lists the elements is made anew, as theirs may have changed.
            label, key = None if name == " + ".join(parts) else name, tuple(map(frozenset, rows))
            rows, label, earlier = taken.get(key, (rows, label, 0.0))
            taken[key] = rows, label, earlier + outage["probability"]
        if lost:
            self.notes.append(
                f"Not taken from {self._run}, as the study has nothing of it in service: "
                f"{counted(len(lost), 'outage')} ({some(lost)}). Those hours go to the intact grid."
            )
        if lessened:
            self.notes.append(
                f"Taken from {self._run} without what the study lacks: "
                f"{counted(len(lessened), 'outage')} ({some(lessened)})."
            )
        singles: dict[str, BranchList] = {"branches": [], "generators": []}
        joint = []
        for (branches, units), name, share in taken.values():
            names: BranchList = [self._names[row] for row in branches]
            if name is None and share == probability and len(branches) + len(units) == 1:
                singles["branches"] += names
                singles["generators"] += units
            else:
                given = None if share == probability else share
                joint.append(
                    JointOutage(name=name, branches=names, generators=[*units], probability=given)
                )
        return Contingencies(probability=probability, outages=joint).model_copy(update=singles)

    def candidates(self) -> dict[str, Any]:
        """The types, their prices and the limits on a plan stay the study's."""
        spec, problem = self._study.spec, self._study.problem
        network, sites = problem.network, problem.sites
        unfit = {*network.branch_rows[sites.branch[sites.installed]]}
        unfit |= {*network.branch_rows[(network.reactance_pu == 0) | ~network.is_built]}
        unrated = {*network.branch_rows[np.isinf(network.rating_mw)]}
        offered = [site for site in read_rows(self._folder, "sites") if not site["installed"]]
        references, lost = References(self._case), dict[str, None]()

        def taken(listed: BranchList | str, types: Iterable[str]) -> BranchList:
            if isinstance(listed, str):
                wanted = set(types)
                rows = [site["branch"] for site in offered if site["device_type"] in wanted]
            else:
                rows = [row + 1 for row in references.branch_rows(listed, "--like")]
            names: BranchList = []
            for row in dict.fromkeys(rows):
                line, here = self._lines[row], self._branch_row.get(row)
                if here is None or here in unfit or (here in unrated and line["rating_mw"]):
                    lost[line["name"]] = None
                else:
                    names.append(self._names[here])
            return names

        # By type: the branches that it lists, or None if it follows the candidates.
        lists = {
            keys.get("name", keys["kind"]): keys.get("branches")
            for keys in self._keys.get("device_types", [])
        }
        types = []
        for keys in spec.device_types:
            name = keys.name or keys.kind
            listed = lists.get(name, keys.branches)
            if name in lists and listed is not None:
                listed = taken(listed, [name])
            types.append(keys.model_copy(update={"branches": listed}))
        following = {site["device_type"] for site in offered} - {
            name for name, listed in lists.items() if listed is not None
        }
        shared = taken(self._keys["candidates"]["branches"], following)
        if not spec.device_types and lists.get("tcsc") is not None:
            shared = taken(lists["tcsc"], ["tcsc"])
        if lost:
            self.notes.append(
                f"Not taken from {self._run}, as out of service, unrated or equipped in the study: "
                f"{counted(len(lost), 'candidate')} ({some(lost)})."
            )
        candidates = spec.candidates.model_copy(update={"branches": shared, "top": None})
        return {"candidates": candidates, "device_types": types}


def _among(pairs: dict[int, int], firsts: Iterable[int], seconds: Iterable[int]) -> dict[int, int]:
    wanted = set(seconds)
    return {row: pairs[row] for row in firsts if pairs.get(row) in wanted}


def _rows(rows: Iterable[int], counterparts: dict[int, int]) -> tuple[int, ...]:
    return tuple(counterparts[row] for row in rows if row in counterparts)


def _column(table: pa.Table, name: str) -> list[object] | None:
    return table[name].to_pylist() if name in table.column_names else None
