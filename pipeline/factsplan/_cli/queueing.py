"""What `submit` and `sweep` do, and what they print. Each gives the command's exit status."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from _factsplan_mpi.joining import announced_size
from _factsplan_mpi.signals import catch_stop_signals
from factsplan._cli.common import log, print_json
from factsplan._cli.session import announce
from factsplan._cluster.command import PlannedRun
from factsplan._cluster.jobs import Job, queued_run_ids
from factsplan._cluster.outcomes import Outcome, exit_status
from factsplan._cluster.request import JobRequest
from factsplan._cluster.settings import parse_settings
from factsplan._cluster.sweep import Sweep, described, plan_sweep, run_here
from factsplan._errors import EXIT_RESUMABLE, InputError
from factsplan._options import Options
from factsplan._report.result_text import print_summary
from factsplan._report.summary import summarise
from factsplan._report.terminal import make_console, percent, print_table
from factsplan._stopping import REQUESTED
from factsplan._store import layout
from factsplan._store.catalog import Catalog
from factsplan._store.inputs import copy_study, input_hash
from factsplan._store.lock import is_live
from factsplan._store.stored_run import read_run_row
from factsplan._study.load import load_study
from factsplan._wording import counted, dollars

_FIGURES = ("total_cost", "lower_bound", "gap", "saving")


@dataclass(frozen=True)
class Queueing:
    study: str
    options: Options
    tags: Mapping[str, str]
    store: Path
    wait: bool
    dry_run: bool
    as_json: bool

    def submit(self, request: JobRequest, run_id: str | None) -> int:
        study, run_id = announce(load_study(self.study)), run_id or layout.new_run_id()
        self._check_can_go_on(layout.run_folder(self.store, run_id), input_hash(study))

        def job_for(study_file: Path) -> Job:
            run = PlannedRun(run_id, study_file, self.tags)
            return Job(study.problem.name, [run], self.options, self.store, request)

        if self.dry_run:
            log("A job that is submitted reads a copy of the study. This script reads it in place.")
            given = Path(self.study)
            job = job_for(given.absolute() if given.is_file() else given)
            return self._print_script(job.script(reads_copies=False))
        with TemporaryDirectory() as folder:
            job = job_for(copy_study(study, Path(folder)))
            job_status = self._send(job)
        result: dict[str, object] = {"run_id": run_id} | _job_json(job)
        if not self.wait or REQUESTED.is_set():
            self._print_result(result, f"Submitted job {job.job_id} as run {run_id}")
            return job_status
        outcome = Outcome.read(self.store, run_id)
        if outcome.status == "missing":
            self._print_result(result | {"status": outcome.status}, "The job stored no run.")
        else:
            self._print_run(run_id, result)
        if not outcome.is_finished:
            log(f"The log is in {job.folder}. To go on, submit again with --run-id {run_id}.")
        return exit_status([outcome], [job_status])

    def sweep(self, settings: Sequence[str], request: JobRequest | None, ranks: int | None) -> int:
        if announced_size() > 1:
            raise InputError("Each rank would run the whole sweep. Start it alone, with --ranks.")
        with TemporaryDirectory() as folder:
            values = parse_settings(settings)
            sweep = plan_sweep(self.study, values, self.options, self.tags, Path(folder))
            queued = queued_run_ids(self.store)
            due = [run for run in sweep.runs if run.run_id not in queued and self._is_due(run)]
            log(f"Sweep {sweep.name}: {counted(len(sweep.runs), 'run')}, {len(due):,} to do")
            for note in sweep.notes:
                log(f"Note: {note}")
            job, statuses = None, []
            if request is not None and due:
                job = Job(sweep.name, due, self.options, self.store, request, is_array=True)
                if self.dry_run:
                    log("The copies of the study that this script reads are made on submission.")
                    return self._print_script(job.script())
                statuses.append(self._send(job))
            elif not self.dry_run:
                statuses = self._run_in_turn(sweep, due, ranks)
        if job is not None and (not self.wait or REQUESTED.is_set()):
            queued |= {run.run_id for run in due}
        outcomes = [Outcome.read(self.store, run.run_id) for run in sweep.runs]
        self._print_sweep(sweep, outcomes, queued, job)
        if self.dry_run or (request is not None and not self.wait):
            return 0
        if status := exit_status(outcomes, statuses):
            unfinished = sum(not outcome.is_finished for outcome in outcomes)
            log(
                f"Not finished: {counted(unfinished, 'run')}. Repeat the command to go on."
                if unfinished
                else "Some combinations are infeasible. To see why: factsplan show RUN"
            )
        return status

    def _check_can_go_on(self, run_folder: Path, expected_hash: str) -> None:
        """The job would be refused for these too, but only after its wait in the queue."""
        if not run_folder.exists():
            return
        if read_run_row(run_folder)["input_hash"] != expected_hash:
            raise InputError(f"Run {run_folder.name} is of another study. Choose another --run-id.")
        if is_live(run_folder):
            raise InputError(f"Run {run_folder.name} is still running. Stop it, or let it end.")

    def _is_due(self, run: PlannedRun) -> bool:
        outcome = Outcome.read(self.store, run.run_id)
        return not (outcome.is_finished or outcome.is_live)

    def _send(self, job: Job) -> int:
        catch_stop_signals(REQUESTED)
        status = job.submit(
            self.wait, lambda _: log(f"Job {job.job_id} has its script and log in {job.folder}")
        )
        if not self.wait:
            return 0
        if REQUESTED.is_set():
            log(f"Job {job.job_id} goes on. To stop it: scancel {job.job_id}")
            return EXIT_RESUMABLE
        return status

    def _run_in_turn(self, sweep: Sweep, due: Sequence[PlannedRun], ranks: int | None) -> list[int]:
        catch_stop_signals(REQUESTED)
        statuses = []
        for number, run in enumerate(due, 1):
            # Another sweep may have come to it first.
            if not REQUESTED.is_set() and self._is_due(run):
                log(f"{number} of {len(due)}: {described({k: run.tags[k] for k in sweep.keys})}")
                statuses.append(run_here(run, self.options, self.store, ranks))
        return statuses

    def _print_script(self, script: str) -> int:
        self._print_result({"script": script}, script.rstrip())
        return 0

    def _print_result(self, result: Mapping[str, object], text: str) -> None:
        if self.as_json:
            print_json(result)
        else:
            print(text)

    def _print_run(self, run_id: str, about_job: Mapping[str, object]) -> None:
        summary = summarise(Catalog(self.store), run_id)
        if self.as_json:
            print_json(summary.as_json() | dict(about_job))
        elif summary.run["status"] not in ("infeasible", "failed"):
            print_summary(make_console(), summary)
        if summary.run["message"]:
            log(summary.run["message"])

    def _print_sweep(
        self, sweep: Sweep, outcomes: Sequence[Outcome], queued: set[str], job: Job | None
    ) -> None:
        entries, rows = [], []
        for run, outcome in zip(sweep.runs, outcomes, strict=True):
            is_waiting = run.run_id in queued and not (outcome.is_finished or outcome.is_live)
            status = "queued" if is_waiting else outcome.status
            figures = {name: getattr(outcome, name) for name in _FIGURES}
            entries.append({"run_id": run.run_id, "tags": run.tags, "status": status} | figures)
            money = ("-" if n is None else dollars(n) for n in (outcome.total_cost, outcome.saving))
            values = (run.tags[key] for key in sweep.keys)
            rows.append((*values, run.run_id, status, *money, percent(outcome.gap)))
        if self.as_json:
            print_json({"sweep": sweep.name} | _job_json(job) | {"runs": entries})
            return
        headings = [*sweep.keys, "Run", "Status", "Total cost", "Saving", "Gap"]
        print_table(make_console(), headings, rows, range(len(headings) - 3, len(headings)))


def _job_json(job: Job | None) -> dict[str, object]:
    return {"slurm_job_id": job and job.job_id, "job_folder": job and str(job.folder)}
