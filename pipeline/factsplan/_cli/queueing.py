"""What `submit` and `sweep` do, and what they print. Each gives the command's exit status."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from _factsplan_mpi.joining import announced_size
from _factsplan_mpi.signals import catch_stop_signals
from factsplan._basics.errors import EXIT_RESUMABLE, FactsplanError, InputError
from factsplan._basics.stopping import REQUESTED
from factsplan._basics.wording import counted, dollars
from factsplan._cli.common import log, print_json
from factsplan._cli.session import announce
from factsplan._cluster.command import PlannedRun
from factsplan._cluster.jobs import Job, job_arrays, queued_run_ids
from factsplan._cluster.outcomes import Outcome, exit_status
from factsplan._cluster.request import JobRequest
from factsplan._cluster.settings import parse_settings
from factsplan._cluster.slurm import Submission
from factsplan._cluster.sweep import Sweep, described, plan_sweep, run_here
from factsplan._record.options import Options
from factsplan._record.status import UNANSWERED
from factsplan._report.summarising import summarise
from factsplan._report.text.result import print_summary
from factsplan._report.text.terminal import gap_text, make_console, print_table
from factsplan._runs.like import like_tags, made_like
from factsplan._store import layout
from factsplan._store.files import scratch_folder
from factsplan._store.lock import is_live
from factsplan._store.query.catalog import Catalog
from factsplan._store.write.inputs import copy_study, input_hash
from factsplan._store.write.stored_run import read_run_row
from factsplan._study.load import files_read, load_study

_FIGURES = ("total_cost", "lower_bound", "gap", "saving")


@dataclass(frozen=True)
class Queueing:
    study: str
    like: str | None
    options: Options
    tags: Mapping[str, str]
    store: Path
    wait: bool
    dry_run: bool
    as_json: bool

    def submit(self, request: JobRequest, run_id: str | None) -> int:
        study, tags, like = load_study(self.study), self.tags, self._like_folder()
        if like is not None:
            study, tags = made_like(study, like), like_tags(tags, like)
        study, run_id = announce(study), run_id or layout.new_run_id()
        self._check_can_go_on(layout.run_folder(self.store, run_id), input_hash(study))

        def job_for(study_file: Path) -> Job:
            # A copy of the study has what --like takes already.
            run = PlannedRun(run_id, study_file, tags, like.name if like and self.dry_run else None)
            return Job(study.problem.name, [run], self.options, self.store, request)

        if self.dry_run:
            log("A job that is submitted reads a copy of the study. This script reads it in place.")
            files = files_read(self.study)
            return self._print_script(
                job_for(files[0] if files else Path(self.study)).script(files)
            )
        with scratch_folder() as folder:
            job = job_for(copy_study(study, folder))
            (job_status,) = self._send([job])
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

    def sweep(
        self,
        settings: Sequence[str],
        request: JobRequest | None,
        ranks: int | None,
        plan: Sequence[str] | None,
    ) -> int:
        if announced_size() > 1:
            raise InputError("Each rank would run the whole sweep. Start it alone, with --ranks.")
        with scratch_folder() as folder:
            values, like = parse_settings(settings), self._like_folder()
            sweep = plan_sweep(self.study, values, self.options, self.tags, folder, like, plan)
            queued = queued_run_ids(self.store)
            due = [run for run in sweep.runs if run.run_id not in queued and self._is_due(run)]
            log(f"Sweep {sweep.name}: {counted(len(sweep.runs), 'run')}, {len(due):,} to do")
            for note in sweep.notes:
                log(f"Note: {note}")
            jobs, statuses = [], []
            if request is not None and due:
                jobs = job_arrays(sweep.name, due, self.options, self.store, request)
                if len(jobs) > 1:
                    most = counted(len(jobs[0].runs), "run")
                    log(f"A job array takes at most {most}, so there are {len(jobs):,} arrays.")
                if self.dry_run:
                    which = "this script" if len(jobs) == 1 else "the first one's script, below,"
                    log(f"The copies of the study that {which} reads are made on submission.")
                    return self._print_script(jobs[0].script())
                statuses = self._send(jobs)
            elif not self.dry_run:
                statuses = self._run_in_turn(sweep, due, ranks)
        if jobs and (not self.wait or REQUESTED.is_set()):
            queued |= {run.run_id for run in due}
        outcomes = [Outcome.read(self.store, run.run_id) for run in sweep.runs]
        self._print_sweep(sweep, outcomes, queued, jobs)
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

    def _like_folder(self) -> Path | None:
        catalog = Catalog(self.store)
        return None if self.like is None else catalog.sound_folder(catalog.find(self.like))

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

    def _send(self, jobs: Sequence[Job]) -> list[int]:
        """Queue them all. Gives their exit statuses if they are waited for, and else zeros."""
        catch_stop_signals(REQUESTED)
        sent: list[Submission] = []
        for job in jobs:
            if sent and job.request.max_running:
                # Slurm counts the running tasks of each array apart.
                job.request = job.request.after(sent[-1].job_id)
            try:
                sent.append(job.submit(self.wait))
            except InputError as error:
                if not sent:
                    raise InputError(f"{error} Nothing was queued.") from error
                count = sum(len(earlier.runs) for earlier in jobs[: len(sent)])
                raise FactsplanError(
                    f"{error} Queued before that: {counted(count, 'run')}. If the queue is full, "
                    "repeat the command later for the rest."
                ) from error
            log(f"Job {job.job_id} has its script and log in {job.folder}")
        statuses = [submission.wait() for submission in sent]
        if not self.wait:
            return [0] * len(sent)
        if REQUESTED.is_set():
            for submission in sent:
                log(f"Job {submission.job_id} goes on. To stop it: scancel {submission.job_id}")
            return [EXIT_RESUMABLE] * len(sent)
        return statuses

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
        if exported := sorted(name for name in os.environ if name.startswith("SBATCH_")):
            log(f"If you give it to sbatch, these beat its #SBATCH lines: {', '.join(exported)}.")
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
        elif summary.run["status"] not in UNANSWERED:
            print_summary(make_console(), summary)
        if summary.run["message"]:
            log(summary.run["message"])

    def _print_sweep(
        self, sweep: Sweep, outcomes: Sequence[Outcome], queued: set[str], jobs: Sequence[Job]
    ) -> None:
        entries, rows = [], []
        for run, outcome in zip(sweep.runs, outcomes, strict=True):
            is_waiting = run.run_id in queued and not (outcome.is_finished or outcome.is_live)
            status = "queued" if is_waiting else outcome.status
            figures = {name: getattr(outcome, name) for name in _FIGURES}
            entries.append({"run_id": run.run_id, "tags": run.tags, "status": status} | figures)
            money = ("-" if n is None else dollars(n) for n in (outcome.total_cost, outcome.saving))
            values = (run.tags[key] for key in sweep.keys)
            rows.append(
                (
                    *values,
                    run.run_id,
                    status,
                    *money,
                    gap_text(outcome.total_cost, outcome.lower_bound),
                )
            )
        if self.as_json:
            first, every = _job_json(jobs[0] if jobs else None), [_job_json(job) for job in jobs]
            print_json({"sweep": sweep.name} | first | {"jobs": every, "runs": entries})
            return
        headings = [*sweep.keys, "Run", "Status", "Total cost", "Saving", "Gap"]
        print_table(make_console(), headings, rows, range(len(headings) - 3, len(headings)))


def _job_json(job: Job | None) -> dict[str, object]:
    return {"slurm_job_id": job and job.job_id, "job_folder": job and str(job.folder)}
