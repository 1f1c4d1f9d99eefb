"""A job's folder in the store, which holds all that the job reads.

STORE/jobs/NAME/job.sbatch        the script
STORE/jobs/NAME/job.json          Slurm's id for it, its cluster, and the run of each task
STORE/jobs/NAME/RUN/study.toml    each run's inputs, as they were when it was queued
STORE/jobs/NAME/slurm-*.out       the logs
"""

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from factsplan._basics.errors import FactsplanError, InputError, cannot_write
from factsplan._cluster import script, slurm
from factsplan._cluster.command import PlannedRun
from factsplan._cluster.request import JobRequest
from factsplan._record.options import Options
from factsplan._store import layout
from factsplan._store.files import renamed_into_place

_JOBS, _SCRIPT_FILE, _RECORD_FILE = "jobs", "job.sbatch", "job.json"


@dataclass
class Job:
    name: str
    runs: Sequence[PlannedRun]
    options: Options
    store: Path
    request: JobRequest
    is_array: bool = False
    submission: slurm.Submission | None = field(default=None, init=False)
    folder: Path = field(init=False)

    def __post_init__(self) -> None:
        self.store = self.store.resolve()
        self.folder = self.store / _JOBS / layout.new_run_id()

    @property
    def job_id(self) -> str | None:
        return self.submission.job_id if self.submission else None

    def script(self, files_in_place: Sequence[Path] | None = None) -> str:
        """It reads copies of the studies, unless it is given the files to read in place."""
        runs = [self._copy_of(run) for run in self.runs] if files_in_place is None else self.runs
        return script.render(
            self.name,
            runs,
            self.options,
            self.store,
            self.request,
            is_array=self.is_array,
            files_in_place=files_in_place or (),
        )

    def submit(self, wait: bool) -> slurm.Submission:
        text = self.script()
        flags = script.flags(self.name, len(self.runs), self.request, is_array=self.is_array)
        slurm.check_available(self.request.mpi_plugin())
        try:
            for run in self.runs:
                shutil.copytree(run.study.parent, self._copy_of(run).study.parent)
            (self.folder / _SCRIPT_FILE).write_text(text, encoding="utf-8")
            sent = slurm.sbatch(self.folder / _SCRIPT_FILE, [*flags, *(["--wait"] if wait else [])])
            self.submission = sent
            run_ids = [run.run_id for run in self.runs]
            record = {"job_id": sent.job_id, "cluster": sent.cluster, "run_ids": run_ids}
            with renamed_into_place(self.folder / _RECORD_FILE) as draft:
                draft.write_text(json.dumps(record))
            return sent
        except OSError as error:
            place, again = f"to the store {self.store}", "repeat the command."
            if self.job_id is None:
                raise InputError(cannot_write(place, error, "No file is left.", again)) from error
            kept, again = f"Job {self.job_id} is queued all the same.", "it can store its run."
            raise FactsplanError(cannot_write(place, error, kept, again)) from error
        finally:
            if self.job_id is None:
                shutil.rmtree(self.folder, ignore_errors=True)

    def _copy_of(self, run: PlannedRun) -> PlannedRun:
        return replace(run, study=self.folder / run.run_id / layout.STUDY_FILE)


def job_arrays(
    name: str, runs: Sequence[PlannedRun], options: Options, store: Path, request: JobRequest
) -> list[Job]:
    """As few as the site's limit on an array allows."""
    most = slurm.most_array_tasks()
    shares = (runs[start : start + most] for start in range(0, len(runs), most))
    return [Job(name, share, options, store, request, is_array=True) for share in shares]


def queued_run_ids(store: Path) -> set[str]:
    """The runs for which a task of a job array is waiting or running."""
    records = [json.loads(file.read_text()) for file in (store / _JOBS).glob(f"*/{_RECORD_FILE}")]
    clusters = {record.get("cluster") for record in records}
    has_slurm = shutil.which("squeue") is not None
    tasks = {name: slurm.queued_array_tasks(name) if has_slurm else set() for name in clusters}
    return {
        run_id
        for record in records
        for index, run_id in enumerate(record["run_ids"], 1)
        if (record["job_id"], str(index)) in tasks[record.get("cluster")]
    }
