"""A plan in a run's checkpoint. `schemas/checkpoint.sql` has its form in each format."""

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from factsplan._model.horizon import Horizon
from factsplan._model.level_operation import Decisions, LevelOperation
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.plan_parts import used_places
from factsplan._model.problem import Problem
from factsplan._record.plan import Plan
from factsplan._store import layout
from factsplan._store.files import column_names, read_footer, read_parquet, write_parquet
from factsplan._store.schema import checkpoint_schema, list_arrays, list_column

_ROWS_PER_BATCH = 1000
_BUILT_KEY = b"factsplan.built_sites"


def _plan_file(run_folder: Path, name: str) -> Path:
    return layout.table_file(run_folder / layout.CHECKPOINT, name)


def save_plan(run_folder: Path, name: str, problem: Problem, plan: Plan) -> None:
    schema = checkpoint_schema("listed_checkpoint")

    def batches(operated: Problem, its_plan: Plan) -> Iterator[pa.Table]:
        saved, sites = used_places(operated, its_plan.built), np.flatnonzero(its_plan.built)
        for start in range(0, len(its_plan.levels), _ROWS_PER_BATCH):
            rows = its_plan.levels[start : start + _ROWS_PER_BATCH]
            batch = [(sites, row.base_mw[saved], *row[1:]) for row in rows]
            lists = map(list_column, zip(*batch, strict=True))
            yield pa.table([[run_folder.name] * len(batch), *lists], schema=schema)

    file = _plan_file(run_folder, name)
    file.parent.mkdir(exist_ok=True)
    tables = chain.from_iterable(map(batches, problem.operated, plan.periods or [plan]))
    footer = {_BUILT_KEY: json.dumps(np.flatnonzero(plan.built).tolist())} if plan.periods else None
    write_parquet(file, schema, tables, footer)


def load_plan(run_folder: Path, name: str, problem: Problem) -> Plan | None:
    file = _plan_file(run_folder, name)
    if not file.exists():
        return None
    columns = column_names(file)
    form = "listed_" if "cells" in columns else "level_" if "counts" in columns else ""
    table = pa.concat_tables(read_parquet(file, checkpoint_schema(f"{form}checkpoint")))
    if isinstance(problem, Horizon):
        rows = problem.by_period(np.arange(len(table)))
        parts = [table.slice(span[0], len(span)) for span in rows]
        built = np.isin(
            np.arange(len(problem.investments)), json.loads(read_footer(file)[_BUILT_KEY])
        )
        return Plan.of_periods(problem, built, list(map(_listed_plan, problem.operated, parts)))
    if form == "listed_":
        return _listed_plan(problem, table)
    devices, *lists = map(list_arrays, table.columns[1:])
    if form == "level_":
        cells = [np.arange(len(lists[1][0]))] * len(table)
        levels = list(map(LevelOperation, lists[0], cells, *lists[1:]))
        return Plan.priced(problem, devices[0], levels)
    operations = [
        Operation(output, u, dc_line, BusPowers(*relief[:2]), BusPowers(*relief[2:]))
        for output, u, dc_line, *relief in zip(*lists, strict=True)
    ]
    return Plan.of_states(problem, devices[0], dict(zip(problem.states, operations, strict=True)))


def _listed_plan(problem: Problem, table: pa.Table) -> Plan:
    devices, *lists = map(list_arrays, table.columns[1:])
    built, layout = np.isin(np.arange(len(problem.investments)), devices[0]), Decisions.of(problem)
    base_mw = np.zeros((len(table), layout.dense_count))
    base_mw[:, used_places(problem, built)] = lists[0]
    return Plan.priced(problem, built, list(map(LevelOperation, base_mw, *lists[1:])))
