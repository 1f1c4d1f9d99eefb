"""Slurm's own commands."""

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from _factsplan_mpi.joining import STATED_SIZE_VARIABLE
from _factsplan_mpi.signals import read_to_end, start_child
from _factsplan_mpi.slurm_step import forget_launcher
from factsplan._basics.errors import FactsplanError, InputError
from factsplan._basics.stopping import REQUESTED

# Slurm's default: indices end below MaxArraySize, and ours start at 1.
_USUAL_ARRAY_TASKS = 1000
# Those of sbatch would repeat the job, wait for it, or move its log. Those of squeue hide jobs.
_UNWANTED = re.compile(r"SBATCH_(ARRAY_INX|WAIT|OUTPUT|ERROR)|SQUEUE_.*")
# Inside a job, all but the way to the controller describe that job, and sbatch would hand them on.
_OF_THIS_JOB = re.compile(rf"SLURM_(?!CONF|CLUSTERS|JWT).*|SRUN_.*|{STATED_SIZE_VARIABLE}")


@dataclass(frozen=True)
class Submission:
    job_id: str
    # None unless the job went to a cluster that --clusters or its variables named.
    cluster: str | None
    sbatch: "subprocess.Popen[bytes]"

    def wait(self) -> int:
        """The job's exit status if it was queued with --wait. A request to stop ends the wait."""
        read_to_end(self.sbatch, lambda _: self.sbatch.terminate() if REQUESTED.is_set() else None)
        return self.sbatch.returncode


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


def sbatch(script: Path, flags: Sequence[str]) -> Submission:
    """Queue a job in its script's folder. Flags beat SBATCH_ variables, which beat the script."""
    command = ["sbatch", "--parsable", f"--chdir={script.parent}", *flags, str(script)]
    child = start_child(command, _environment())
    assert child.stdout is not None
    for line in child.stdout:
        # A site's filters may print lines of their own.
        job_id, _, cluster = line.decode(errors="replace").strip().partition(";")
        if job_id.isdecimal():
            return Submission(job_id, cluster or None, child)
    child.communicate()
    raise InputError("sbatch refused the job, for the reason above.")


def most_array_tasks() -> int:
    """How many tasks the site allows in one job array."""
    try:
        settings = _ask("scontrol", "show", "config").stdout
    except (FactsplanError, OSError):
        # A dry run needs no Slurm, and otherwise sbatch will say what is wrong.
        return _USUAL_ARRAY_TASKS
    limits = [int(n) - 1 for n in re.findall(r"(?m)^MaxArraySize\s*=\s*(\d+)", settings)]
    limits += map(int, re.findall(r"(?i)\bmax_array_tasks=(\d+)", settings))
    if (most := min(limits, default=_USUAL_ARRAY_TASKS)) < 1:
        raise InputError("This Slurm allows no job arrays. Sweep without --submit, in a job.")
    return most


def queued_array_tasks(cluster: str | None) -> set[tuple[str, str]]:
    """The job id and index of each of this user's tasks that is waiting or running."""
    flags = ["--all", "--noheader", "--array", f"--user={os.getuid()}", "--format=%F %K"]
    listed = _ask("squeue", *flags, *([f"--clusters={cluster}"] if cluster else []))
    return set(re.findall(r"(?m)^(\d+) (\d+)$", listed.stdout))


def _environment() -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not _UNWANTED.fullmatch(name)}
    if "SLURM_JOB_ID" not in kept:
        return kept
    forget_launcher(kept)
    return {name: value for name, value in kept.items() if not _OF_THIS_JOB.fullmatch(name)}


def _ask(*command: str) -> "subprocess.CompletedProcess[str]":
    done = subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        env=_environment(),
    )
    if done.returncode != 0:
        raise FactsplanError(f"{command[0]} failed: {done.stderr.strip()}")
    return done
