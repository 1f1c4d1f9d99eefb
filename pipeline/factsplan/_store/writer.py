"""Records one run."""

import hashlib
import os
import platform
import secrets
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import tomli_w

from factsplan._errors import InputError
from factsplan._grid.matpower_writer import format_case
from factsplan._options import Options
from factsplan._solve.loop import Iteration, Loop, relative_gap
from factsplan._solve.methods import Ending
from factsplan._solve.monitor import Monitors
from factsplan._store import journal, layout
from factsplan._store.files import renamed_into_place, write_parquet
from factsplan._store.input_rows import input_rows
from factsplan._store.iteration_rows import iteration_rows
from factsplan._store.plan_rows import PlanRows, device_rows
from factsplan._store.schema import Columns, format_version, make_table, schemas
from factsplan._study.resolve import ResolvedStudy

_LIBRARIES = ("factsplan", "highspy", "pyomo", "numpy", "scipy", "pyarrow", "duckdb", "mpi4py")


class RunWriter:
    def __init__(
        self, store: Path, study: ResolvedStudy, options: Options, hosts: Sequence[str]
    ) -> None:
        """Makes the run's folder, whole or not at all."""
        self._problem = study.problem
        started = _now()
        self.run_id = f"{started:%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
        self._folder = store / layout.RUNS / self.run_id
        inputs = _input_files(study)
        self._row: dict[str, object] = dict.fromkeys(schemas()["runs"].names[1:]) | {
            "study": study.problem.name,
            "status": "running",
            "method": str(options.method),
            "evaluation": study.problem.given_plan is not None,
            "ranks": len(hosts),
            "started_at": started,
            "target_gap": options.gap,
            "time_limit_seconds": options.time_limit_seconds,
            "solver": options.solver,
            "tags": {},
            "grid_case": study.spec.grid.case,
            "input_hash": _input_hash(study, inputs[layout.CASE_FILE]),
            "host": hosts[0],
            "slurm_job_id": os.environ.get("SLURM_JOB_ID"),
            "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
            "format_version": format_version(),
            "notes": list(study.notes),
        }
        try:
            self._create(store, inputs)
        except OSError as error:
            raise InputError(
                f"Cannot write to the store {store}: {error.strerror}. Choose another with --store."
            ) from error

    def _create(self, store: Path, inputs: dict[str, str]) -> None:
        self._folder.parent.mkdir(parents=True, exist_ok=True)
        with renamed_into_place(self._folder, store / f"{self.run_id}.tmp") as draft:
            draft.mkdir()
            for name, text in inputs.items():
                (draft / name).write_text(text, encoding="utf-8")
            rows = input_rows(self._problem) | {"runs": self._run_columns()}
            for table in schemas():
                self._write(draft, table, [rows[table]] if table in rows else [])

    def record_iteration(self, iteration: Iteration) -> None:
        rows = iteration_rows(self._problem, iteration)
        tables = {name: make_table(name, self.run_id, columns) for name, columns in rows.items()}
        journal.append(self._folder, iteration.number, tables)

    def finish(self, loop: Loop, ending: Ending) -> None:
        """The run's own row is written last, so a run that has ended has all of its tables."""
        best, baseline = loop.best, loop.baseline
        if best is not None:
            self._write(self._folder, "plan_devices", [device_rows(self._problem, best)])
            monitors = Monitors(self._problem)
            for prefix, plan in (("plan", best), ("baseline", baseline)):
                for name, batches in (PlanRows(monitors, plan).tables() if plan else {}).items():
                    self._write(self._folder, f"{prefix}_{name}", batches)
        journal.compact(self._folder)
        self._row |= {
            "status": ending.status,
            "message": ending.message,
            "total_cost": loop.upper_bound,
            "lower_bound": loop.lower_bound,
            "gap": relative_gap(loop.upper_bound, loop.lower_bound),
            "cost_without_devices": baseline.total_cost if baseline else None,
            "saving": baseline.total_cost - best.total_cost if baseline and best else None,
            "investment": best.investment if best else None,
            "iterations": loop.iteration_count,
            "seconds": loop.clock.elapsed_seconds,
            "finished_at": _now(),
        }
        self._write(self._folder, "runs", [self._run_columns()])

    def _run_columns(self) -> Columns:
        return {column: [value] for column, value in self._row.items()}

    def _write(self, folder: Path, table: str, batches: Iterable[Columns]) -> None:
        tables = (make_table(table, self.run_id, columns) for columns in batches)
        write_parquet(layout.table_file(folder, table), schemas()[table], tables)


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _input_files(study: ResolvedStudy) -> dict[str, str]:
    """A study that runs as it stands, beside its case."""
    document = study.spec.model_dump(exclude_none=True)
    document["grid"]["case"] = layout.CASE_FILE
    return {
        layout.STUDY_FILE: tomli_w.dumps(document),
        layout.CASE_FILE: format_case(study.case, "case"),
    }


def _input_hash(study: ResolvedStudy, case_text: str) -> str:
    """The same for the same problem, whatever the study and its case are called."""
    keys = study.spec.model_dump_json(
        exclude={"name": True, "grid": {"case"}}, exclude_defaults=True
    )
    return hashlib.sha256((keys + case_text).encode()).hexdigest()
