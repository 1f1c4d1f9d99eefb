"""A plan in a run's checkpoint. `schemas/checkpoint.sql` has its form in each format."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from factsplan._model.level_operation import Decisions, LevelOperation
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.plan_parts import used_places
from factsplan._model.problem import Problem
from factsplan._record.plan import Plan
from factsplan._store import layout
from factsplan._store.files import column_names, read_parquet, write_parquet
from factsplan._store.schema import checkpoint_schema, list_arrays, list_column

_ROWS_PER_BATCH = 1000


def _plan_file(run_folder: Path, name: str) -> Path:
    return layout.table_file(run_folder / layout.CHECKPOINT, name)


def save_plan(run_folder: Path, name: str, problem: Problem, plan: Plan) -> None:
    schema, rows = checkpoint_schema("listed_checkpoint"), plan.levels
    saved, sites = used_places(problem, plan.built), np.flatnonzero(plan.built)

    def batches() -> Iterator[pa.Table]:
        for start in range(0, len(rows), _ROWS_PER_BATCH):
            batch = [
                (sites, row.base_mw[saved], *row[1:])
                for row in rows[start : start + _ROWS_PER_BATCH]
            ]
            lists = map(list_column, zip(*batch, strict=True))
            yield pa.table([[run_folder.name] * len(batch), *lists], schema=schema)

    file = _plan_file(run_folder, name)
    file.parent.mkdir(exist_ok=True)
    write_parquet(file, schema, batches())


def load_plan(run_folder: Path, name: str, problem: Problem) -> Plan | None:
    file = _plan_file(run_folder, name)
    if not file.exists():
        return None
    columns = column_names(file)
    form = "listed_" if "cells" in columns else "level_" if "counts" in columns else ""
    table = pa.concat_tables(read_parquet(file, checkpoint_schema(f"{form}checkpoint")))
    devices, *lists = map(list_arrays, table.columns[1:])
    if form == "listed_":
        built, layout = np.isin(np.arange(len(problem.sites)), devices[0]), Decisions.of(problem)
        base_mw = np.zeros((len(table), layout.dense_count))
        base_mw[:, used_places(problem, built)] = lists[0]
        return Plan.priced(problem, built, list(map(LevelOperation, base_mw, *lists[1:])))
    if form == "level_":
        cells = [np.arange(len(lists[1][0]))] * len(table)
        levels = list(map(LevelOperation, lists[0], cells, *lists[1:]))
        return Plan.priced(problem, devices[0], levels)
    operations = [
        Operation(output, u, dc_line, BusPowers(*relief[:2]), BusPowers(*relief[2:]))
        for output, u, dc_line, *relief in zip(*lists, strict=True)
    ]
    return Plan.of_states(problem, devices[0], dict(zip(problem.states, operations, strict=True)))
