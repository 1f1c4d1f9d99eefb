"""What a run needs to go on: its plans, cuts and bounds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from factsplan._model.operation import BusPowers, Operation, price
from factsplan._model.problem import Problem, State
from factsplan._record.checkpoint import Checkpoint
from factsplan._record.cuts import Cut, Group, TakenCut
from factsplan._record.iteration import Phase
from factsplan._record.plan import Plan, Standing, StatePlan
from factsplan._store import journal, layout
from factsplan._store.files import read_parquet, write_parquet
from factsplan._store.schema import checkpoint_schema, list_column, schemas
from factsplan._store.write.proof_file import load_proof


def _plan_file(run_folder: Path, name: str) -> Path:
    return layout.table_file(run_folder / layout.CHECKPOINT, name)


def save_plan(run_folder: Path, name: str, problem: Problem, plan: Plan) -> None:
    assert isinstance(plan, StatePlan)
    operations = plan.operations(problem.states)
    columns = {
        "run_id": [run_folder.name] * len(operations),
        "built": list_column([plan.built] * len(operations)),
        "output_mw": list_column([operation.output_mw for operation in operations]),
        "u_mw": list_column([operation.u_mw for operation in operations]),
        "dc_line_mw": list_column([operation.dc_line_mw for operation in operations]),
        "shed_bus": list_column([operation.shed.bus for operation in operations]),
        "shed_mw": list_column([operation.shed.mw for operation in operations]),
        "imbalance_bus": list_column([operation.imbalance.bus for operation in operations]),
        "imbalance_mw": list_column([operation.imbalance.mw for operation in operations]),
    }
    file = _plan_file(run_folder, name)
    file.parent.mkdir(exist_ok=True)
    write_parquet(file, checkpoint_schema(), [pa.table(columns, checkpoint_schema())])


def _load_plan(run_folder: Path, name: str, problem: Problem) -> Plan | None:
    file = _plan_file(run_folder, name)
    if not file.exists():
        return None
    table = pa.concat_tables(read_parquet(file, checkpoint_schema()))
    lists = [_arrays(table[column]) for column in table.column_names[1:]]
    operations = [
        Operation(output, u, dc_line, BusPowers(*relief[:2]), BusPowers(*relief[2:]))
        for _, output, u, dc_line, *relief in zip(*lists, strict=True)
    ]
    states = {
        state: price(problem, state, operations[state.level].output_mw, operation)
        for state, operation in zip(problem.states, operations, strict=True)
    }
    return StatePlan.priced(problem, lists[0][0], states)


def _arrays(column: pa.ChunkedArray) -> list[np.ndarray]:
    return list(column.to_numpy())


def load_checkpoint(run_folder: Path, problem: Problem, run_row: Mapping[str, Any]) -> Checkpoint:
    baseline, best = (_load_plan(run_folder, name, problem) for name in ("baseline", "best"))
    if baseline and best and best.total_cost == baseline.total_cost:
        best = baseline
    elif baseline and best and (best.built == baseline.built).all():
        baseline = min(baseline, best, key=lambda plan: plan.total_cost)
    none = {"iteration": 0, "phase": Phase.BASELINE, "lower_bound": None, "elapsed_seconds": 0.0}
    last: Mapping[str, Any] = [none, *_read(run_folder, "iterations").to_pylist()][-1]
    bounds = [own for own in (run_row["lower_bound"], last["lower_bound"]) if own is not None]
    return Checkpoint(
        Standing(best, baseline, max(bounds, default=None)),
        last["iteration"],
        max(run_row["seconds"] or 0.0, last["elapsed_seconds"]),
        Phase(last["phase"]),
        stored_cuts(run_folder, problem),
        load_proof(run_folder),
    )


def _read(run_folder: Path, table: str) -> pa.Table:
    schema = schemas()[table]
    files = journal.table_files(run_folder, table, layout.journal_entries(run_folder))
    parts = [part for file in files for part in read_parquet(file, schema)]
    return pa.concat_tables([schema.empty_table(), *parts])


def stored_cuts(run_folder: Path, problem: Problem) -> list[TakenCut]:
    table = _read(run_folder, "cuts")
    levels = {level.name: place for place, level in enumerate(problem.levels)}
    outages = {outage.name: place for place, outage in enumerate(problem.contingencies)}

    def subject(row: dict[str, Any]) -> State | Group | None:
        if row["load_level"] is None:
            return None
        if row["members"] is None:
            return State(levels[row["load_level"]], outages[row["contingency"]])
        return Group(levels[row["load_level"]], np.array([outages[own] for own in row["members"]]))

    names = ["load_level", "contingency", "members", "kind", "proven", "constant"]
    labels = table.select(names).to_pylist()
    slopes = (_arrays(table[f"{way}_coefficients"]) for way in ("dispatch", "forward", "reverse"))
    return [
        TakenCut(
            subject(row),
            Cut(row["constant"], dispatch, forward, reverse),
            row["kind"],
            row["proven"],
        )
        for row, dispatch, forward, reverse in zip(labels, *slopes, strict=True)
    ]
