"""A job's folder in the store, which holds all that the job reads.

STORE/jobs/NAME/job.sbatch        the script
STORE/jobs/NAME/job.json          Slurm's id for it, and the run of each task
STORE/jobs/NAME/RUN/study.toml    each run's inputs, as they were when it was queued
STORE/jobs/NAME/slurm-*.out       the logs
"""

import json
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from factsplan._cluster import script, slurm
from factsplan._cluster.command import PlannedRun
from factsplan._cluster.request import JobRequest
from factsplan._errors import FactsplanError, InputError
from factsplan._options import Options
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
    job_id: str | None = field(default=None, init=False)
    folder: Path = field(init=False)

    def __post_init__(self) -> None:
        self.store = self.store.resolve()
        self.folder = self.store / _JOBS / layout.new_run_id()

    def script(self, *, reads_copies: bool = True) -> str:
        runs = [self._copy_of(run) for run in self.runs] if reads_copies else self.runs
        return script.render(
            self.name, runs, self.options, self.store, self.request, is_array=self.is_array
        )

    def submit(self, wait: bool, on_queued: Callable[["Job"], None]) -> int:
        """If the job is waited for, this gives its exit status."""
        text = self.script()
        slurm.check_available(self.request.mpi_plugin())

        def record(job_id: str) -> None:
            self.job_id = job_id
            on_queued(self)
            run_ids = [run.run_id for run in self.runs]
            with renamed_into_place(self.folder / _RECORD_FILE) as draft:
                draft.write_text(json.dumps({"job_id": job_id, "run_ids": run_ids}))

        try:
            for run in self.runs:
                shutil.copytree(run.study.parent, self._copy_of(run).study.parent)
            (self.folder / _SCRIPT_FILE).write_text(text, encoding="utf-8")
            return slurm.sbatch(self.folder / _SCRIPT_FILE, wait, record)
        except OSError as error:
            kind = InputError if self.job_id is None else FactsplanError
            raise kind(
                f"Cannot write to the store {self.store}: {error.strerror or error}."
            ) from error
        finally:
            if self.job_id is None:
                shutil.rmtree(self.folder, ignore_errors=True)

    def _copy_of(self, run: PlannedRun) -> PlannedRun:
        return replace(run, study=self.folder / run.run_id / layout.STUDY_FILE)


def queued_run_ids(store: Path) -> set[str]:
    """The runs for which a task of a job array is waiting or running."""
    records = [json.loads(file.read_text()) for file in (store / _JOBS).glob(f"*/{_RECORD_FILE}")]
    tasks = slurm.own_array_tasks() if records and shutil.which("squeue") else set()
    return {
        run_id
        for record in records
        for index, run_id in enumerate(record["run_ids"], 1)
        if (record["job_id"], str(index)) in tasks
    }
