"""Records one run."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO, Self

from factsplan._model.plan import Plan
from factsplan._options import Options
from factsplan._solve.alternatives import Found
from factsplan._solve.loop import Iteration, Loop, relative_gap
from factsplan._solve.marginals import Marginals
from factsplan._solve.methods import Ending
from factsplan._solve.monitor import Monitors
from factsplan._solve.screening import Ranked
from factsplan._store import checkpoint, journal, layout, lock
from factsplan._store.alternative_rows import alternative_rows, run_columns
from factsplan._store.files import remove_drafts, renamed_into_place, write_parquet
from factsplan._store.input_rows import input_rows
from factsplan._store.inputs import write_study
from factsplan._store.insight_rows import price_rows, ranking_rows
from factsplan._store.iteration_rows import iteration_rows
from factsplan._store.plan_rows import PlanRows, device_rows
from factsplan._store.proof_file import save_frontier
from factsplan._store.schema import Columns, format_version, make_table, schemas
from factsplan._store.stored_run import read_rows, read_run_row
from factsplan._study.problem import Problem
from factsplan._study.resolve import ResolvedStudy

_LIBRARIES = ("factsplan", "highspy", "pyomo", "numpy", "scipy", "pyarrow", "duckdb", "mpi4py")
# A run that is killed outright searches again what it had closed since the last of these saves.
_FRONTIER_PERIOD_SECONDS = 30


class RunWriter:
    """Holds the run's lock until it is closed."""

    def __init__(self, folder: Path, problem: Problem, held_lock: BinaryIO) -> None:
        self.folder, self._problem, self._lock = folder, problem, held_lock
        self._row: dict[str, Any] = {}
        self._saved_plans: dict[str, Plan | None] = {}
        self._frontier_saved_seconds = 0.0

    @classmethod
    def create(
        cls,
        folder: Path,
        study: ResolvedStudy,
        rankings: Sequence[Ranked],
        identity: Mapping[str, object],
    ) -> Self:
        """Make the run's folder, whole or not at all. `identity` is more columns of `runs`."""
        problem = study.problem
        row = dict.fromkeys(schemas()["runs"].names[1:]) | {
            "study": problem.name,
            "status": "running",
            "evaluation": problem.given_plan is not None,
            "started_at": _now(),
            "grid_case": study.spec.grid.case,
            "format_version": format_version(),
            "notes": list(study.notes),
            **identity,
        }
        rows = input_rows(problem)
        rows |= {"runs": _columns([row]), "rankings": ranking_rows(problem, rankings)}
        folder.parent.mkdir(parents=True, exist_ok=True)
        # The draft lies outside the folder of runs, where no pattern for runs can match it.
        with renamed_into_place(
            folder, folder.parent.parent / f"{layout.new_run_id()}.tmp"
        ) as draft:
            write_study(study, draft)
            writer = cls(folder, problem, lock.take(draft))
            for table in schemas():
                writer._write(table, [rows[table]] if table in rows else [], draft)
        writer._row = row
        return writer

    @classmethod
    def reopen(cls, folder: Path, loop: Loop) -> Self:
        """Take over a stored run, and put the loop where it had got to."""
        writer = cls(folder, loop.problem, lock.take(folder))
        remove_drafts(folder)
        writer._row = read_run_row(folder)
        del writer._row["run_id"]
        checkpoint.restore(folder, loop, writer._row)
        writer._saved_plans = {"best": loop.best, "baseline": loop.baseline}
        return writer

    @property
    def stored_total_cost(self) -> float | None:
        """Of the last attempt that ended."""
        total_cost: float | None = self._row["total_cost"]
        return total_cost

    def begin(self, loop: Loop, options: Options, hosts: Sequence[str]) -> None:
        job_id = os.environ.get("SLURM_JOB_ID")
        attempts = read_rows(self.folder, "attempts")
        attempt = {
            "attempt": len(attempts) + 1,
            "first_iteration": loop.iteration_count + 1,
            "started_at": _now(),
            "ranks": len(hosts),
            "hosts": list(hosts),
            "slurm_job_id": job_id,
        }
        self._write("attempts", [_columns([*attempts, attempt])])
        self._update(
            **attempt_columns(options, hosts), status="running", message=None, finished_at=None
        )

    def record_iteration(self, loop: Loop, iteration: Iteration) -> None:
        """Plans are saved first, so that no stored upper bound lacks its plan."""
        self._save_plans(loop)
        rows = iteration_rows(self._problem, iteration)
        tables = {name: make_table(name, self.folder.name, own) for name, own in rows.items()}
        journal.append(self.folder, iteration.number, tables)
        if iteration.elapsed_seconds > self._frontier_saved_seconds + _FRONTIER_PERIOD_SECONDS:
            save_frontier(self.folder, loop.frontier)
            self._frontier_saved_seconds = iteration.elapsed_seconds

    def record_insights(self, prices: Mapping[str, Marginals], hints: Sequence[Ranked]) -> None:
        """`prices` is by the first word of the table's name. What is not given is cleared."""
        for prefix in ("plan", "baseline"):
            own = prices.get(prefix)
            self._write(f"{prefix}_prices", [price_rows(self._problem, own)] if own else [])
        before = [row for row in read_rows(self.folder, "rankings") if row["stage"] == "before"]
        kept = [_columns(before)] if before else []
        self._write("rankings", [*kept, ranking_rows(self._problem, hints)])

    def record_alternatives(self, loop: Loop, found: Found) -> None:
        """What the run's own row says of them is written with it."""
        for table, rows in alternative_rows(loop, found).items():
            self._write(table, [_columns(rows)] if rows else [])
        self._row |= run_columns(found)

    def finish(self, loop: Loop, ending: Ending) -> None:
        """The run's own row is written last, so a run that has ended has all of its tables."""
        best, baseline = loop.best, loop.baseline
        self._save_plans(loop)
        save_frontier(self.folder, loop.frontier)
        if best is not None:
            self._write("plan_devices", [device_rows(self._problem, best)])
        monitors = Monitors(self._problem)
        for prefix, plan in (("plan", best), ("baseline", baseline)):
            for name, batches in (PlanRows(monitors, plan).tables() if plan else {}).items():
                self._write(f"{prefix}_{name}", batches)
        journal.compact(self.folder)
        self._update(
            status=ending.status,
            message=ending.message,
            total_cost=loop.upper_bound,
            lower_bound=None if ending.status == "infeasible" else loop.lower_bound,
            gap=relative_gap(loop.upper_bound, loop.lower_bound),
            cost_without_devices=baseline.total_cost if baseline else None,
            saving=baseline.total_cost - best.total_cost if baseline and best else None,
            investment=best.investment if best else None,
            iterations=loop.iteration_count,
            seconds=loop.clock.elapsed_seconds,
            finished_at=_now(),
        )

    def close(self) -> None:
        self._lock.close()

    def _save_plans(self, loop: Loop) -> None:
        for name, plan in (("baseline", loop.baseline), ("best", loop.best)):
            if plan is not None and plan is not self._saved_plans.get(name):
                checkpoint.save_plan(self.folder, name, self._problem, plan)
                self._saved_plans[name] = plan

    def _update(self, **columns: object) -> None:
        self._row |= columns
        self._write("runs", [_columns([self._row])])

    def _write(self, table: str, batches: Iterable[Columns], folder: Path | None = None) -> None:
        tables = (make_table(table, self.folder.name, columns) for columns in batches)
        write_parquet(layout.table_file(folder or self.folder, table), schemas()[table], tables)


def attempt_columns(options: Options, hosts: Sequence[str]) -> dict[str, object]:
    """The columns of `runs` that each attempt sets anew."""
    return {
        "method": str(options.method),
        "solver": options.solver,
        "target_gap": options.gap,
        "time_limit_seconds": options.time_limit_seconds,
        **asdict(options.alternatives),
        "alternatives_finished": False if options.alternatives else None,
        "alternatives_proven": None,
        "unlisted_lower_bound": None,
        "ranks": len(hosts),
        "host": hosts[0],
        "slurm_job_id": os.environ.get("SLURM_JOB_ID"),
        "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
    }


def _columns(rows: Sequence[Mapping[str, object]]) -> Columns:
    return {column: [_storable(row[column]) for row in rows] for column in rows[-1]}


def _storable(value: object) -> object:
    """A message may quote a path that is not UTF-8, as Parquet's text must be."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)
