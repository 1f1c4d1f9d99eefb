"""Slurm's own commands."""

import os
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

from _factsplan_mpi.signals import read_to_end, start_child
from factsplan._errors import FactsplanError, InputError
from factsplan._stopping import REQUESTED


def check_available(mpi_plugin: str | None) -> None:
    for program in ("sbatch", "squeue", "srun"):
        if shutil.which(program) is None:
            raise InputError(
                f"Slurm's {program} is not on the PATH. Submit from a login node, or see the job "
                "script with --dry-run."
            )
    if mpi_plugin is not None:
        offered = _ask("srun", "--mpi=list")
        if mpi_plugin not in (offered.stdout + offered.stderr).replace(",", " ").split():
            raise InputError(
                f'This Slurm cannot start MPI with "{mpi_plugin}". Choose with --mpi.\n'
                f"{(offered.stdout + offered.stderr).strip()}"
            )


def sbatch(script: Path, wait: bool, on_queued: Callable[[str], None]) -> int:
    """Queue a job in its script's folder. If it is waited for, this gives its exit status."""
    flags = ["--parsable", f"--chdir={script.parent}", *(["--wait"] if wait else [])]
    child, job_id = start_child(["sbatch", *flags, str(script)]), None

    def watch(output: bytes) -> None:
        nonlocal job_id
        # A site's filters may print lines of their own. In a federation, ";CLUSTER" follows the id.
        starts = (line.partition(b";")[0] for line in output.split(b"\n")[:-1])
        if job_id is None and (job_id := next(filter(bytes.isdigit, starts), None)):
            on_queued(job_id.decode())
        if job_id is not None and REQUESTED.is_set():
            child.terminate()

    watch(read_to_end(child, watch))
    if job_id is None:
        raise InputError("sbatch refused the job, for the reason above. Nothing was queued.")
    return child.returncode


def own_array_tasks() -> set[tuple[str, str]]:
    """The job id and index of each of this user's tasks that is waiting or running."""
    listed = _ask("squeue", "--noheader", "--array", f"--user={os.getuid()}", "--format=%F %K")
    return {(job, index) for job, index in map(str.split, listed.stdout.splitlines())}


def _ask(*command: str) -> "subprocess.CompletedProcess[str]":
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode != 0:
        raise FactsplanError(f"{command[0]} failed: {done.stderr.strip()}")
    return done
