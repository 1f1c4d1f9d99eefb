"""Writes the tables of a run's plan and of its baseline."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from factsplan._model.problem import Problem
from factsplan._model.shift_factors import ShiftFactors
from factsplan._record.plan import Standing
from factsplan._store import layout
from factsplan._store.files import copy_file, parquet_writer
from factsplan._store.kept_rows import KeptRows
from factsplan._store.schema import make_table, schemas
from factsplan._store.write.plan_rows import PLAN_TABLES, PlanRows


def write_plan_tables(
    run_folder: Path, problem: Problem, standing: Standing, row_limit: int, *, is_by_level: bool
) -> KeptRows:
    both = {"plan": standing.best, "baseline": standing.baseline}
    plans = {prefix: plan for prefix, plan in both.items() if plan is not None}
    if is_same := len(plans) == 2 and standing.best is standing.baseline:
        del plans["baseline"]
    branch_count = problem.network.branch_count
    outage_count = len(problem.contingencies) + len(problem.short_term_outages)
    kept = KeptRows.of(len(problem.levels), outage_count, branch_count, row_limit)
    has_many_outputs = len(problem.states) * len(problem.generators) > row_limit
    if not kept.every_flow and (is_by_level or has_many_outputs) and plans:
        kept = kept._replace(changes_only=True)
    shift_factors = ShiftFactors(problem)
    rows = {prefix: PlanRows(shift_factors, plan, kept) for prefix, plan in plans.items()}
    # Both have the same branches, so that their duration curves can be compared.
    is_watched = np.zeros(branch_count, dtype=bool)
    for plan_rows in () if kept.every_base_flow else rows.values():
        is_watched |= plan_rows.watched_branches()
    for prefix, plan_rows in rows.items():
        tables = {part: f"{prefix}_{part}" for part in PLAN_TABLES}
        with ExitStack() as files:
            append = {
                part: files.enter_context(
                    parquet_writer(layout.table_file(run_folder, table), schemas()[table])
                )
                for part, table in tables.items()
            }
            for batch in plan_rows.batches(is_watched):
                for part, columns in batch.items():
                    append[part](make_table(tables[part], run_folder.name, columns))
    for part in PLAN_TABLES if is_same else ():
        source = layout.table_file(run_folder, f"plan_{part}")
        copy_file(source, layout.table_file(run_folder, f"baseline_{part}"))
    return kept
