"""Writes the tables of a run's plan and of its baseline."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from _factsplan_mpi.team import Team
from factsplan._basics.arrays import Bools
from factsplan._model.plan_parts import PlanPart, plan_parts, without_series
from factsplan._model.problem import Problem
from factsplan._record.plan import Standing
from factsplan._store import layout
from factsplan._store.files import copy_file
from factsplan._store.kept_rows import KeptRows
from factsplan._store.parquet_parts import EncodedRows
from factsplan._store.shared_tables import SharedTables, encoded
from factsplan._store.write.rows.plan_rows import PLAN_TABLES, PlanRows


class _Wanted(NamedTuple):
    run_id: str
    plan: int
    prefix: str
    # By branch: whether every base state has its flow.
    is_watched: Bools


def write_plan_tables(
    team: Team,
    run_folder: Path,
    problem: Problem,
    standing: Standing,
    row_limit: int,
    *,
    is_by_level: bool,
) -> KeptRows:
    both = {"plan": standing.best, "baseline": standing.baseline}
    plans = {prefix: plan for prefix, plan in both.items() if plan is not None}
    if is_same := len(plans) == 2 and standing.best is standing.baseline:
        del plans["baseline"]
    branch_count, level_count = problem.network.branch_count, len(problem.levels)
    outage_count = len(problem.contingencies) + len(problem.short_term_outages)
    kept = KeptRows.of(level_count, outage_count, branch_count, row_limit)
    if not plans:
        return kept
    output_count = level_count * (1 + len(problem.contingencies)) * len(problem.generators)
    if not kept.every_flow and (is_by_level or output_count > row_limit):
        kept = kept._replace(changes_only=True)
    parts = plan_parts(problem, [(plan.built, plan.levels) for plan in plans.values()])
    devices = [plan.built for plan in plans.values()]
    make_worker = partial(_Worker, without_series(problem), devices, kept)
    with SharedTables(team, make_worker, parts) as shared:
        # Both have the same branches, so that their duration curves can be compared.
        is_watched = np.zeros(branch_count, dtype=bool)
        for is_loaded in () if kept.every_base_flow else shared.ask(None):
            is_watched |= is_loaded
        for number, prefix in enumerate(plans):
            tables = [f"{prefix}_{name}" for name in PLAN_TABLES]
            shared.write(run_folder, tables, _Wanted(run_folder.name, number, prefix, is_watched))
    for name in PLAN_TABLES if is_same else ():
        source = layout.table_file(run_folder, f"plan_{name}")
        copy_file(source, layout.table_file(run_folder, f"baseline_{name}"))
    return kept


class _Worker:
    def __init__(self, problem: Problem, devices: Sequence[Bools], kept: KeptRows) -> None:
        self._rows = [PlanRows(problem, built, kept, plan) for plan, built in enumerate(devices)]

    def __call__(self, part: PlanPart, wanted: _Wanted | None) -> Bools | dict[str, EncodedRows]:
        """With nothing wanted, the branches to watch."""
        if wanted is None:
            return np.asarray(np.any([rows.watched_branches(part) for rows in self._rows], axis=0))
        found = self._rows[wanted.plan].rows(part, wanted.is_watched)
        return encoded(wanted.run_id, {f"{wanted.prefix}_{name}": found[name] for name in found})
