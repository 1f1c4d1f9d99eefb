"""Records one run."""

import os
import platform
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO, Self

from _factsplan_mpi.team import Team
from factsplan._basics.arrays import Ints
from factsplan._basics.stopping import Clock
from factsplan._model.problem import Problem
from factsplan._record.alternatives import NOTHING_FOUND, Found
from factsplan._record.benefits import AreaBenefit, Benefits
from factsplan._record.bounds import relative_gap
from factsplan._record.checkpoint import Checkpoint, UnfinishedProof
from factsplan._record.insights import Marginals, Ranked
from factsplan._record.iteration import Iteration
from factsplan._record.options import Options
from factsplan._record.plan import Plan, Standing
from factsplan._record.status import Ending, Status
from factsplan._store import journal, layout, lock
from factsplan._store.files import remove_drafts, renamed_into_place, write_parquet
from factsplan._store.schema import Columns, default, format_version, make_table, schemas
from factsplan._store.write import checkpoint
from factsplan._store.write.ac_tables import AC_TABLES
from factsplan._store.write.bus_tables import write_loads, write_prices
from factsplan._store.write.inputs import write_study
from factsplan._store.write.plan_file import save_plan
from factsplan._store.write.plan_tables import write_plan_tables
from factsplan._store.write.proof_file import save_proof
from factsplan._store.write.rows.alternative_rows import alternative_rows, run_columns
from factsplan._store.write.rows.input_rows import cost_lines, input_rows
from factsplan._store.write.rows.insight_rows import benefit_rows, ranking_rows
from factsplan._store.write.rows.iteration_rows import iteration_rows
from factsplan._store.write.rows.plan_rows import device_rows
from factsplan._store.write.rows.project_rows import plan_project_rows
from factsplan._store.write.rows.unit_rows import availability_rows, label_columns
from factsplan._store.write.stored_run import has_rows, read_rows, read_run_row
from factsplan._store.write.upgrade import has_other_costs, upgrade_tables
from factsplan._study.resolve import ResolvedStudy

_LIBRARIES = ("factsplan", "highspy", "pyomo", "numpy", "scipy", "pyarrow", "duckdb", "mpi4py")


class RunWriter:
    """Holds the run's lock until it is closed."""

    def __init__(self, folder: Path, problem: Problem, held_lock: BinaryIO) -> None:
        self.folder, self._problem, self._lock = folder, problem, held_lock
        # The ranks that make the rows of the large tables.
        self.team = Team()
        self._row: dict[str, Any] = {}
        self._has_other_costs = False
        self._saved_plans: dict[str, Plan | None] = {}

    @classmethod
    def create(
        cls,
        folder: Path,
        study: ResolvedStudy,
        rankings: Sequence[Ranked],
        identity: Mapping[str, object],
        group_of_level: Ints | None = None,
    ) -> Self:
        """Make the run's folder, whole or not at all. `identity` is more columns of `runs`."""
        folder.parent.mkdir(parents=True, exist_ok=True)
        # The draft lies outside the folder of runs, where no pattern for runs can match it.
        with renamed_into_place(
            folder, folder.parent.parent / f"{layout.new_run_id()}.tmp"
        ) as draft:
            write_study(study, draft, folder.name)
            writer = cls(folder, study.problem, lock.take(draft))
            writer._fill(draft, study, rankings, identity, group_of_level)
        return writer

    def _fill(
        self,
        draft: Path,
        study: ResolvedStudy,
        rankings: Sequence[Ranked],
        identity: Mapping[str, object],
        group_of_level: Ints | None,
    ) -> None:
        """Every table, as it is before the solve."""
        problem = study.problem
        self._row = {field.name: default(field) for field in list(schemas()["runs"])[1:]} | {
            "study": problem.name,
            "status": Status.RUNNING,
            "evaluation": problem.given_plan is not None,
            "started_at": _now(),
            "grid_case": study.spec.grid.case,
            "format_version": format_version(),
            "notes": list(study.notes),
            "split_by": "state" if group_of_level is None else "level",
            "series_rows": study.series_rows,
            **identity,
        }
        rows = input_rows(problem, group_of_level)
        rows |= {"runs": _columns([self._row]), "rankings": ranking_rows(problem, rankings)}
        rows["generators"] = {**rows["generators"], **label_columns(study)}
        batches: dict[str, Iterable[Columns]] = {
            table: [columns] for table, columns in rows.items()
        }
        batches["availability"] = availability_rows(study)
        for table in schemas():
            self._write(table, batches.get(table, []), draft)

    @classmethod
    def reopen(cls, folder: Path, problem: Problem) -> tuple[Self, Checkpoint]:
        """Take over a stored run, and say where it had got to."""
        writer = cls(folder, problem, lock.take(folder))
        remove_drafts(folder)
        writer._take_over()
        start = checkpoint.load_checkpoint(folder, problem, writer._row)
        if has_other_costs(folder, problem):
            # Its cuts still lie under the costs, which have only risen. The rest is found again.
            writer._forget_results()
            start = Checkpoint(Standing(), start.iteration_count, start.seconds, cuts=start.cuts)
        writer._saved_plans = {"best": start.standing.best, "baseline": start.standing.baseline}
        return writer, start

    def _take_over(self) -> None:
        self._row = read_run_row(self.folder)
        upgrade_tables(self.folder, self._row["format_version"])
        # It is stored with the next change to the row, after every other file has its new form.
        self._row["format_version"] = format_version()
        del self._row["run_id"]

    def begin(self, first_iteration: int, options: Options, hosts: Sequence[str]) -> None:
        job_id = os.environ.get("SLURM_JOB_ID")
        attempts = read_rows(self.folder, "attempts")
        attempt = {
            "attempt": len(attempts) + 1,
            "first_iteration": first_iteration,
            "started_at": _now(),
            "ranks": len(hosts),
            "hosts": list(hosts),
            "slurm_job_id": job_id,
        }
        self._write("attempts", [_columns([*attempts, attempt])])
        self._update(
            **attempt_columns(options, hosts), status=Status.RUNNING, message=None, finished_at=None
        )
        if self._problem.levels and not has_rows(self.folder, "bus_loads"):
            write_loads(self.team, self.folder, self._problem)

    def record_iteration(self, standing: Standing, iteration: Iteration) -> None:
        """Plans are saved first, so that no stored upper bound lacks its plan."""
        self._save_plans(standing)
        rows = iteration_rows(self._problem, iteration)
        tables = {
            name: make_table(name, self.folder.name, columns) for name, columns in rows.items()
        }
        journal.append(self.folder, iteration.number, tables)
        if self._has_other_costs:
            self._renew_costs()

    def _forget_results(self) -> None:
        shutil.rmtree(self.folder / layout.CHECKPOINT, ignore_errors=True)
        for table in schemas():
            if table.startswith(("plan_", "baseline_")):
                self._write(table, [])
        self.record_alternatives(Standing(), NOTHING_FOUND)
        self._has_other_costs = True

    def _renew_costs(self) -> None:
        """Only now, so that an attempt which ends before any iteration changes nothing of this."""
        slopes, intercepts = cost_lines(self._problem)
        columns = _columns(read_rows(self.folder, "generators"))
        self._write(
            "generators", [{**columns, "cost_slopes": slopes, "cost_intercepts": intercepts}]
        )
        self._has_other_costs = False

    def record_table(self, table: str, rows: Sequence[Mapping[str, object]]) -> None:
        """Replaces the whole table. Each row has every column but `run_id`."""
        self._write(table, [_columns(rows)] if rows else [])

    def record_benefits(self, benefits: Benefits) -> None:
        for table, rows in benefit_rows(self._problem, benefits).items():
            self.record_table(table, rows)

    def record_proof(self, proof: UnfinishedProof | None) -> None:
        save_proof(self.folder, proof)

    def record_prices(
        self,
        prefix: str,
        prices: Marginals | None,
        hints: Sequence[Ranked] = (),
        areas: Sequence[AreaBenefit] = (),
    ) -> None:
        """`prefix` is the first word of the table's name. The hints go with the plan's prices."""
        case = {"year": None, "future": None, "with_devices": prefix == "plan"}
        others = read_rows(self.folder, "area_benefits")
        others = [row for row in others if row["with_devices"] != case["with_devices"]]
        self.record_table("area_benefits", [*others, *(case | area._asdict() for area in areas)])
        if prices:
            write_prices(self.team, self.folder, f"{prefix}_prices", self._problem, prices)
        else:
            self._write(f"{prefix}_prices", [])
        if prefix == "plan":
            before = [row for row in read_rows(self.folder, "rankings") if row["stage"] == "before"]
            kept = [_columns(before)] if before else []
            self._write("rankings", [*kept, ranking_rows(self._problem, hints)])

    def record_alternatives(self, standing: Standing, found: Found) -> None:
        """What the run's own row says of them is written with it."""
        for table, rows in alternative_rows(self._problem, standing, found).items():
            self.record_table(table, rows)
        self._row |= run_columns(found)

    def finish(
        self, standing: Standing, iteration_count: int, clock: Clock, ending: Ending
    ) -> None:
        """The run's own row is written last, so a run that has ended has all of its tables."""
        self._save_plans(standing)
        self._store(standing, iteration_count, clock, ending)

    def _write_operation(self, standing: Standing, clock: Clock, ending: Ending) -> bool:
        """Whether outage states keep only their changes."""
        limit, is_by_level = self._row["row_limit"], self._row["split_by"] == "level"
        return write_plan_tables(
            self.team, self.folder, self._problem, standing, limit, is_by_level=is_by_level
        ).changes_only

    def _store(
        self, standing: Standing, iteration_count: int, clock: Clock, ending: Ending
    ) -> None:
        best, baseline = standing.best, standing.baseline
        costs = standing.upper_bound, baseline.total_cost if baseline else None
        if (self._row["total_cost"], self._row["cost_without_devices"]) not in (
            costs,
            (None, None),
        ):
            # They are of another plan, or of another way to operate it.
            for table in AC_TABLES:
                self._write(table, [])
        if best is not None:
            self._write("plan_devices", [device_rows(self._problem, best)])
            self._write("plan_projects", [plan_project_rows(self._problem, best)])
        changes_only = self._write_operation(standing, clock, ending)
        journal.compact(self.folder)
        self._update(
            status=ending.status,
            message=ending.message,
            total_cost=standing.upper_bound,
            lower_bound=None if ending.status is Status.INFEASIBLE else standing.lower_bound,
            gap=relative_gap(standing.upper_bound, standing.lower_bound),
            cost_without_devices=baseline.total_cost if baseline else None,
            saving=baseline.total_cost - best.total_cost if baseline and best else None,
            investment=best.investment if best else None,
            changes_only=changes_only,
            iterations=iteration_count,
            seconds=clock.elapsed_seconds,
            finished_at=_now(),
        )

    def close(self) -> None:
        self._lock.close()

    def _save_plans(self, standing: Standing) -> None:
        for name, plan in (("baseline", standing.baseline), ("best", standing.best)):
            if plan is not None and plan is not self._saved_plans.get(name):
                save_plan(self.folder, name, self._problem, plan)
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
