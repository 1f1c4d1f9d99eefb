"""A plan in a run's checkpoint. Format 1 has a row for each state, later ones for each level."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from factsplan._model.level_operation import LevelOperation
from factsplan._model.operation import BusPowers, Operation
from factsplan._model.problem import Problem
from factsplan._record.plan import Plan
from factsplan._store import layout
from factsplan._store.files import column_names, read_parquet, write_parquet
from factsplan._store.schema import checkpoint_schema, list_arrays, list_column

_ROWS_PER_BATCH = 1000


def _plan_file(run_folder: Path, name: str) -> Path:
    return layout.table_file(run_folder / layout.CHECKPOINT, name)


def save_plan(run_folder: Path, name: str, plan: Plan) -> None:
    schema, rows = checkpoint_schema("level_checkpoint"), plan.levels

    def batches() -> Iterator[pa.Table]:
        for start in range(0, len(rows), _ROWS_PER_BATCH):
            batch = [(plan.built, *row) for row in rows[start : start + _ROWS_PER_BATCH]]
            lists = map(list_column, zip(*batch, strict=True))
            yield pa.table([[run_folder.name] * len(batch), *lists], schema=schema)

    file = _plan_file(run_folder, name)
    file.parent.mkdir(exist_ok=True)
    write_parquet(file, schema, batches())


def load_plan(run_folder: Path, name: str, problem: Problem) -> Plan | None:
    file = _plan_file(run_folder, name)
    if not file.exists():
        return None
    is_by_level = "counts" in column_names(file)
    schema = checkpoint_schema("level_checkpoint" if is_by_level else "checkpoint")
    built, *lists = map(list_arrays, pa.concat_tables(read_parquet(file, schema)).columns[1:])
    if is_by_level:
        return Plan.priced(problem, built[0], list(map(LevelOperation, *lists)))
    operations = [
        Operation(output, u, dc_line, BusPowers(*relief[:2]), BusPowers(*relief[2:]))
        for output, u, dc_line, *relief in zip(*lists, strict=True)
    ]
    return Plan.of_states(problem, built[0], dict(zip(problem.states, operations, strict=True)))
